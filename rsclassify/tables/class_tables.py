"""Tables that give classes their names and colours."""

import os
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from rsclassify.errors import InputError, OptionError
from rsclassify.tables import delimited
from rsclassify.tables.color_names import named_color
from rsclassify.tables.delimited import Row, Table, shown

#: The headings that each column may have, the likeliest first.
_HEADINGS = {
    "id": ("id", "value", "classid", "code", "class"),
    "name": ("name", "classname", "label"),
    "color": ("color", "colour"),
}


class Naming(NamedTuple):
    """A class's new name and colour. What is not given is None."""

    name: str | None = None
    color: str | None = None


def heading_key(cell: str) -> str:
    return re.sub(r"[\s_#-]", "", cell).casefold()


def known_columns(row: Row) -> dict[str, int]:
    """Where id, name and color are, if this row is a header."""
    keys = [heading_key(cell) for cell in row.cells]
    return {
        column: keys.index(found[0])
        for column, headings in _HEADINGS.items()
        if (found := [heading for heading in headings if heading in keys])
    }


def read_namings(given: Any, flag: str) -> dict[int, Naming]:
    """Names and colours by class number, from a table or from a mapping of id to name."""
    if isinstance(given, str | os.PathLike):
        return _from_table(delimited.parse(delimited.read_text(given), os.fspath(given)))
    if isinstance(given, Mapping) and given:
        found = {
            class_number(str(key)): Naming(name.strip() or None)
            for key, name in given.items()
            if isinstance(name, str)
        }
        if len(found) == len(given) and None not in found:
            return {number: naming for number, naming in found.items() if number is not None}
    raise OptionError(f"{flag} must be a CSV file, or a mapping of class numbers to names")


def read_renamings(given: Any, flag: str) -> dict[str, str]:
    """New names for labels, which may be numbers or text. From a table or a mapping."""
    if isinstance(given, Mapping) and given and all(isinstance(n, str) for n in given.values()):
        return {str(key).strip(): name.strip() for key, name in given.items() if name.strip()}
    if not isinstance(given, str | os.PathLike):
        raise OptionError(f"{flag} must be a CSV file, or a mapping of labels to names")
    table = delimited.parse(delimited.read_text(given), os.fspath(given))
    pairs = max(len(row.cells) for row in table.rows) == 2
    if pairs and not any({"id", "name"} <= known_columns(row).keys() for row in table.rows):
        # Old and new, under any header or none: a header renames nothing that a reference has.
        columns, width, rows = {"id": 0, "name": 1}, 2, table.rows
    else:
        columns, width, rows = _layout(table)
    found: dict[str, str] = {}
    for row in rows:
        check_width(table, row, width)
        label, name = row.cell(columns["id"]), row.cell(columns.get("name"))
        if name and not label:
            raise table.fault(row, f"has no id for {shown(name)}; give the label that it names")
        if name and found.setdefault(label, name) != name:
            raise table.fault(row, f"gives class {label} again, differently; keep one row for it")
    if not found:
        raise InputError(f"{table.name} names nothing; add a row of id and name for each class")
    return found


def class_number(cell: str) -> int | None:
    match = re.fullmatch(r"([-+]?[0-9]{1,18})(?:[.,](?:0{1,2}|0{4,}))?", cell)
    return int(match[1]) if match else None


def id_in(table: Table, row: Row, column: int) -> int:
    number = class_number(row.cell(column))
    if number is None:
        raise table.fault(row, f"has the id {shown(row.cell(column))}; give the class's number")
    return number


def naming_in(table: Table, row: Row, columns: Mapping[str, int]) -> Naming:
    name, color = row.cell(columns.get("name")), row.cell(columns.get("color"))
    color = named_color(color) or color
    if short := re.fullmatch("#([0-9a-fA-F]{3})", color):
        color = "".join(2 * digit for digit in short[1])
    if color and not re.fullmatch("#?[0-9a-fA-F]{6}", color):
        raise table.fault(
            row,
            f"has the colour {shown(color)}; write it like #1f78b4 or darkgreen, "
            "or if it is part of a name, put the name in quotes",
        )
    return Naming(name or None, "#" + color.lstrip("#").lower() if color else None)


def check_width(table: Table, row: Row, width: int) -> None:
    if len(row.cells) > width:
        raise table.fault(
            row,
            f"has {len(row.cells)} cells where there are {width} columns; "
            f"remove the rest, or put quotes around a cell that has {table.delimiter!r} in it",
        )


def check_headings(table: Table, header: Row) -> None:
    keys = [heading_key(cell) for cell in header.cells]
    for column in known_columns(header).values():
        if keys.count(keys[column]) > 1:
            raise table.fault(header, f"has two columns {shown(keys[column])}; remove one")


def _from_table(table: Table) -> dict[int, Naming]:
    columns, width, rows = _layout(table)
    found: dict[int, Naming] = {}
    for row in rows:
        check_width(table, row, width)
        number, naming = id_in(table, row, columns["id"]), naming_in(table, row, columns)
        if found.setdefault(number, naming) != naming:
            raise table.fault(row, f"gives class {number} again, differently; keep one row for it")
    if not found:
        raise InputError(f"{table.name} has only a header; add a row for each class")
    return found


def _layout(table: Table) -> tuple[dict[str, int], int, list[Row]]:
    """The columns, how many there are, and the rows below the header and any title."""
    if class_number(table.rows[0].cells[0]) is not None and len(table.rows[0].cells) > 1:
        return {"id": 0, "name": 1, "color": 2}, 3, table.rows
    for at, row in enumerate(table.rows):
        columns = known_columns(row)
        if "id" in columns and len(columns) > 1:
            check_headings(table, row)
            _check_unread(table, row, columns)
            return columns, len(row.cells), table.rows[at + 1 :]
    raise InputError(
        f"{table.name} has no columns id and name: it starts with "
        f"{shown(table.delimiter.join(table.rows[0].cells))}; give it the header id,name,color"
    )


def _check_unread(table: Table, header: Row, columns: Mapping[str, int]) -> None:
    """A table may only recolour. But if it has other columns, the names are likely among them."""
    if "name" not in columns and len(header.cells) > len(columns):
        raise table.fault(header, "has no column name; call the one with the names that")
