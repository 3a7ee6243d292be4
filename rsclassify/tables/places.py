"""Tables whose rows are places: which columns say where, and what they say."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from rsclassify.errors import InputError
from rsclassify.tables.angles import degrees
from rsclassify.tables.delimited import Row, Table, is_number

_AXES = {
    "longitude": "longitude lon long lng longitud longitudine decimallongitude londd longdd",
    "latitude": "latitude lat latitud latitudine decimallatitude latdd",
    "x": "x easting eastings east e xcoord coordx pointx utmx utme",
    "y": "y northing northings north n ycoord coordy pointy utmy utmn",
    "shape": "wkt geometry geom geo",
}
#: Words that a heading may have besides its axis, as in "GPS latitude (decimal degrees)".
_ASIDES = (
    "dd dms deg degree degrees dec decimal gps wgs epsg utm coord coordinate point plot site the "
    "centre center in m metres meters n s e w north south east west"
)
_GROUPED = re.compile(r"[-+]?\d{1,3}(?:([ ',.\u00a0\u202f])\d{3})(?:\1\d{3})*(?!\1)([.,]\d+)?")
_MOST_TITLE_ROWS = 100


class Located(NamedTuple):
    rows: list[Row]
    places: list[tuple[float, float]]
    in_degrees: bool


@dataclass(frozen=True)
class PlaceTable:
    table: Table
    header: Row
    axes: dict[str, int]  # the column of each of _AXES that it has
    rows: list[Row]

    @classmethod
    def of(cls, table: Table) -> "PlaceTable":
        for at, row in enumerate(table.rows[:_MOST_TITLE_ROWS]):
            if axes := _axes(row):
                # Files that were joined end to end repeat their header.
                rows = [other for other in table.rows[at + 1 :] if other.cells != row.cells]
                return cls(table, row, axes, rows)
        raise InputError(
            f"{table.name} has no coordinates: it starts with {table.quoted(table.rows[0])}; "
            "name its columns longitude and latitude, or x and y"
        )

    @property
    def fields(self) -> list[str]:
        taken = self.axes.values()
        return [cell for n, cell in enumerate(self.header.cells) if cell and n not in taken]

    def column(self, field: str) -> int:
        if self.header.cells.count(field) > 1:
            raise self.table.fault(self.header, f"has two columns {field!r}; remove one")
        return self.header.cells.index(field)

    @property
    def aligned(self) -> list[Row]:
        """The rows that are no wider than the header. The others have a stray delimiter."""
        return [row for row in self.rows if len(row.cells) <= len(self.header.cells)]

    def points(self, projected_first: bool) -> Located:
        """The rows whose coordinates can be read. Degrees are preferred: their CRS is known."""
        readers: list[Callable[[], Located]] = []
        readers += [self._geographic] if "latitude" in self.axes else []
        readers += [self._projected] if "y" in self.axes else []
        for read in readers[::-1] if projected_first else readers:
            if (found := read()).rows:
                return found
        return Located([], [], False)

    def _geographic(self, axes: tuple[str, str] = ("longitude", "latitude")) -> Located:
        across, up = (self.axes[axis] for axis in axes)
        west = "W" if {"w", "west"} & set(_words(self.header.cells[across])) else ""
        south = "S" if {"s", "south"} & set(_words(self.header.cells[up])) else ""
        found = Located([], [], True)
        for row in self.aligned:
            x, y = degrees(row.cell(across), "EW", west), degrees(row.cell(up), "NS", south)
            if x is not None and y is not None:
                found.rows.append(row)
                found.places.append((x, y))
        return found

    def _projected(self) -> Located:
        columns = self.axes["x"], self.axes["y"]
        if any("°" in row.cell(column) for row in self.rows for column in columns):
            return self._geographic(("x", "y"))
        plain = ((row, [_strip_thousands(row.cell(n)) for n in columns]) for row in self.aligned)
        kept = [(row, cells) for row, cells in plain if all(map(is_number, cells))]
        numbers = self.table.numbers([Row(row.line, cells) for row, cells in kept], (0, 1))
        return Located([row for row, _ in kept], [(x, y) for x, y in numbers], False)


def _strip_thousands(cell: str) -> str:
    """Take out thousands separators, where they cannot be decimal marks."""
    found = _GROUPED.fullmatch(cell)
    return cell.replace(found[1], "") if found and (found[2] or found[1] not in ".,") else cell


def _words(heading: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", heading).casefold())


def _axes(row: Row) -> dict[str, int]:
    """The column of each axis, if this row is a header. Of two headings, the plainer wins."""
    headings, asides = [_words(cell) for cell in row.cells], set(_ASIDES.split())
    axes: dict[str, int] = {}
    for axis, names in _AXES.items():
        fitting = [
            (len(words), rank, n)
            for n, words in enumerate(headings)
            for rank, name in enumerate(names.split())
            if name in words and set(words) <= asides | {name} and n not in axes.values()
        ]
        # A lone letter, such as N, is as likely to be a count.
        if fitting := [f for f in fitting if headings[f[2]] not in (["n"], ["e"])] or fitting:
            axes[axis] = min(fitting)[2]
    for pair in ({"longitude", "latitude"}, {"x", "y"}):
        if not pair <= axes.keys():
            axes = {axis: column for axis, column in axes.items() if axis not in pair}
    return axes if len(row.cells) > 1 or row.cells[0].lower() == "wkt" else {}
