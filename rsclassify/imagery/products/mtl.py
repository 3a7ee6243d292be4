"""Landsat's metadata file, in any of its three forms."""

import codecs
import json
import math
import re
from dataclasses import dataclass

from rsclassify.imagery.products.folder import parse_xml


@dataclass(frozen=True)
class Mtl:
    """Values by group and key. Level-2 files use the same keys in two groups."""

    values: dict[tuple[str, str], str]

    def number(self, key: str, *groups: str) -> float | None:
        text = next((self.values[g, key] for g in groups if (g, key) in self.values), None)
        if text is None or text == "NULL":
            return None
        if not math.isfinite(number := float(text)):
            raise ValueError(f"{key} is {text}")
        return number

    def factors(self, quantity: str, band: str, *groups: str) -> tuple[float, float] | None:
        scale, offset = (
            self.number(f"{quantity}_{k}_BAND_{band}", *groups) for k in ("MULT", "ADD")
        )
        return (scale, offset) if scale and offset is not None else None


def parse_mtl(data: bytes) -> Mtl:
    """Read an MTL file in text, XML or JSON. Raises ValueError if it is damaged."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):  # saved again by an editor
        data = re.sub(r"^<\?xml.*?\?>", "", data.decode("utf-16")).encode()
    data = data.removeprefix(codecs.BOM_UTF8)
    start = data.lstrip()[:1]
    if start == b"<":
        groups = parse_xml(data).iter()
        values = {(g.tag, e.tag): (e.text or "").strip() for g in groups for e in g if not len(e)}
    elif start == b"{":
        values = _from_json(data)
    else:
        values = _from_text(data.decode("latin-1"))
    if not values:
        raise ValueError("it holds no values")
    return Mtl(values)


def _from_json(data: bytes) -> dict[tuple[str, str], str]:
    try:
        pending = [("", json.loads(data))]
    except RecursionError:
        raise ValueError("it is nested too deeply") from None
    values = {}
    while pending:
        group, entries = pending.pop()
        for key, value in entries.items():
            if isinstance(value, dict):
                pending.append((key, value))
            else:
                values[group, key] = str(value)
    return values


def _from_text(text: str) -> dict[tuple[str, str], str]:
    values, groups = {}, []
    for line in text.splitlines():
        key, equals, value = (part.strip() for part in line.partition("="))
        if key == "GROUP":
            groups.append(value)
        elif key == "END_GROUP":
            if not groups or groups.pop() != value:
                raise ValueError("its groups do not nest")
        elif equals and groups:
            values[groups[-1], key] = value.strip('"')
    if groups:
        raise ValueError("it ends early")
    return values
