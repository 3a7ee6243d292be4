"""Longitudes and latitudes as people write them."""

import re

_PART = r"(\d+(?:[.,]\d*)?|[.,]\d+)"
_ANGLE = re.compile(
    rf"([NSEW]?)\s*([-+]?)\s*{_PART}"
    rf"(?:(?:\s*[°D:]\s*|\s+){_PART}(?:(?:\s*[':]\s*|\s+){_PART}\s*\"?|\s*'?)|\s*°?)"
    r"\s*([NSEW]?)",
    re.ASCII,
)
#: Word processors and keyboards offer many signs for degrees, minutes, seconds and minus.
_SIGNS = str.maketrans(
    dict.fromkeys("\u00ba\u02da", "°")
    | dict.fromkeys("\u2032\u2019\u2018\u00b4`", "'")
    | dict.fromkeys("\u2033\u201d\u201c", '"')
    | dict.fromkeys("\u2212\u2013", "-")
    | dict.fromkeys("\u00a0\u202f", " ")
)
_SCIENTIFIC = re.compile(r"[-+]?\d(?:[.,]\d+)?E[-+]\d\d?", re.ASCII)


def degrees(cell: str, hemispheres: str, usual: str = "") -> float | None:
    """Signed degrees, or None if it is no angle on the axis whose `hemispheres` are "EW" or "NS".

    `usual` is the hemisphere of a number that has neither a letter nor a sign.
    """
    text = cell.translate(_SIGNS).upper().replace("''", '"').strip()
    if _SCIENTIFIC.fullmatch(text):
        text = f"{float(text.replace(',', '.')):.15f}"
    if not (found := _ANGLE.fullmatch(text)):
        return None
    before, sign, *written, after = found.groups()
    letter = before + after
    if letter not in ("", *hemispheres) or (sign == "-" and letter == hemispheres[0]):
        return None
    parts = [float(part.replace(",", ".")) for part in written if part]
    if any(part % 1 for part in parts[:-1]) or any(part > 60 for part in parts[1:]):
        return None
    size = sum(part / 60**n for n, part in enumerate(parts))
    if size > (90 if hemispheres == "NS" else 360):
        return None
    negative = sign == "-" or (letter or ("" if sign else usual)) == hemispheres[1]
    return -size if negative else size
