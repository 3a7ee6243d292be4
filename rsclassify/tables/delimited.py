"""Tables as people type them and spreadsheets save them."""

import codecs
import csv
import io
import math
import os
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from rsclassify.errors import InputError
from rsclassify.support import limits
from rsclassify.support.messages import warn
from rsclassify.support.staging import PathLike
from rsclassify.tables.workbooks import sheet_text

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_ARCHIVE, _OLD_WORKBOOK = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
#: As QGIS names one sheet or layer of a file.
SHEET = "|layername="
#: In order of preference: where another of these parts the cells, commas are decimal commas.
_DELIMITERS = "\t;|,"
_MOST_LINES = 2**17
#: A spreadsheet would run text that starts like this, or would swallow its apostrophe.
_FORMULA = "[=+\\-@\t\r']"
_NUMBER = re.compile(r"[-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?", re.ASCII)
_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


class Row(NamedTuple):
    line: int
    cells: list[str]  # trimmed, and without the empty ones at the end

    def cell(self, column: int | None) -> str:
        return self.cells[column] if column is not None and column < len(self.cells) else ""


@dataclass(frozen=True)
class Table:
    name: str
    delimiter: str
    rows: list[Row]  # none is blank

    def fault(self, row: Row, problem: str) -> InputError:
        return InputError(f"line {row.line} of {self.name} {problem}")

    def quoted(self, row: Row) -> str:
        return shown(self.delimiter.join(row.cells), 90)

    def numbers(self, rows: Sequence[Row], columns: Sequence[int]) -> list[list[float]]:
        """These cells as numbers, with one decimal mark for all of them."""
        cells = [(row, row.cell(column)) for row in rows for column in columns]
        for row, cell in cells:
            if not is_number(cell):
                found = shown(cell) if cell else "nothing"
                raise self.fault(
                    row, f"has {found} where a number belongs; write plain ones, such as 1234.5"
                )
        self._check_decimal_marks(cells)
        return [[_number(row.cell(column)) for column in columns] for row in rows]

    def _check_decimal_marks(self, cells: list[tuple[Row, str]]) -> None:
        """1,234 may be a thousand times 1.234, so other cells or the delimiter must tell."""
        plain = (cell for _, cell in cells if not _MAYBE_THOUSANDS.fullmatch(cell))
        marks = {mark for cell in plain for mark in ".," if mark in cell}
        marks = marks or {"," if self.delimiter == ";" else "."}
        for row, cell in cells:
            has_other_mark = any(mark in cell for mark in {".", ","} - marks)
            if has_other_mark and _MAYBE_THOUSANDS.fullmatch(cell):
                raise self.fault(
                    row,
                    f"has {cell}, which may be a decimal or thousands; save it with commas "
                    "between cells, decimal points, and no thousands separators",
                )
            if len(marks) > 1 and "," in cell:
                raise self.fault(row, f"has {cell}, but others have decimal points; use one kind")


def read_text(path: PathLike) -> str:
    """The text of a file in any usual encoding, or of a workbook's sheet."""
    path, _, sheet = os.fspath(path).partition(SHEET)
    try:
        with Path(path).expanduser().open("rb") as file:
            data = file.read(limits.TABLE_BYTES + 1)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"cannot read {path}: {cause}; check the path") from error
    if len(data) > limits.TABLE_BYTES:
        raise InputError(
            f"{path} is over the {limits.TABLE_BYTES >> 20} MiB limit for a table; "
            "give one with a row for each class"
        )
    if data.startswith(_ARCHIVE):
        return sheet_text(data, path, sheet)
    if data.startswith(_OLD_WORKBOOK):
        raise InputError(f"{path} is an old or a locked workbook; save it as .xlsx or CSV UTF-8")
    return _decode(data, path)


def _decode(data: bytes, path: PathLike) -> str:
    marked = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
    if marked is None and data.count(0) > len(data) // 8:
        marked = "utf-16-be" if data[::2].count(0) > data[1::2].count(0) else "utf-16-le"
    partly_utf8 = not data.decode(errors="ignore").isascii()  # then it is no Windows code page
    for encoding in [marked or "utf-8"] if marked or partly_utf8 else ["utf-8", "cp1252"]:
        try:
            text = data.decode(encoding).removesuffix("\x1a")  # DOS's end of file
        except UnicodeDecodeError:
            continue
        if re.search("[\x00-\x08\x0e-\x1f]", text):
            break
        if encoding == "cp1252":
            word = next(word for word in re.split(r"[ -@\t\r\n]", text) if not word.isascii())
            message = (
                f"{path} is not UTF-8, and is read as Windows-1252, which gives {shown(word)}; "
                "if that is wrong, save it as CSV UTF-8"
            )
            warn("not_utf8", message, file=str(path))
        return text.replace("\ufeff", "")
    raise InputError(f"{path} is not plain text in one known encoding; save it as CSV UTF-8")


def parse(text: str, name: str, most_lines: int = _MOST_LINES) -> Table:
    """Find the delimiter, and leave out blank rows and blank columns at either side."""
    if max(text.count("\n"), text.count("\r")) > most_lines:
        raise InputError(f"{name} has over {most_lines:,} lines; give a shorter table")
    stated = re.match(r'(?i)"?sep=(.)"?[,;\t ]*(?=[\r\n])', text)  # Excel's hint
    text = text[stated.end() :] if stated else text
    delimiter = stated[1] if stated else _delimiter(text)
    reader, rows, line = _reader(text, delimiter, strict=True), [], 1
    try:
        for cells in reader:
            cells = [_clean(cell) for cell in cells]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                rows.append(Row(line, cells))
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f'line {line} of {name} cannot be read ({error}); put " around a cell that has '
            "one in it, and double those inside"
        ) from None
    if not rows:
        raise InputError(f"{name} is empty; give a table with a header and rows")
    margin = min(next(n for n, cell in enumerate(row.cells) if cell) for row in rows)
    return Table(name, delimiter, [Row(row.line, row.cells[margin:]) for row in rows])


def _reader(text: str, delimiter: str, strict: bool) -> Any:
    # Padding after a closing quote would count as a stray quote.
    text = re.sub(
        rf'(?<=[^"\s{re.escape(delimiter)}]") +(?=[\r\n{re.escape(delimiter)}])', "", text
    )
    stream = io.StringIO(text, newline="")
    return csv.reader(stream, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _delimiter(text: str) -> str:
    """The one that parts the most rows. Spaces count only if no other parts half as many."""

    def parted(delimiter: str) -> int:
        try:
            rows = _reader(text[: 2**18], delimiter, strict=False)
            return sum(sum(bool(cell.strip()) for cell in cells) > 1 for cells in rows)
        except csv.Error:
            return 0

    best = max(_DELIMITERS, key=parted)
    if parted(" ") > 2 * parted(best):
        return " "
    return best if parted(best) else ","


def _clean(cell: str) -> str:
    return re.sub(f"^'(?={_FORMULA})", "", unicodedata.normalize("NFC", cell.strip()))


def _number(cell: str) -> float:
    return float(cell.replace(",", ".").replace("\u2212", "-"))


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell.replace("\u2212", "-"))) and math.isfinite(_number(cell))


def shown(cell: str, most: int = 40) -> str:
    """Users' text, fit for a one-line message."""
    return repr(cell if len(cell) <= most else cell[: most - 3] + "...")


def to_csv(rows: Iterable[Sequence[object]]) -> str:
    """With the byte-order mark that Excel needs, and no text that it would run as a formula."""
    lines = (",".join(map(_format_cell, row)) + "\r\n" for row in rows)
    return "\ufeff" + "".join(lines)


def _format_cell(cell: object) -> str:
    if not isinstance(cell, str):
        return "" if cell is None else str(cell)
    cell = "'" + cell if re.match(_FORMULA, cell) else cell
    # Any delimiter is quoted, since a spreadsheet in another locale parts cells at another.
    return '"' + cell.replace('"', '""') + '"' if re.search(f'["\r\n{_DELIMITERS}]', cell) else cell
