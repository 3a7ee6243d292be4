"""Vector features from a table: points from its coordinates, or any shapes from its WKT."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely
from rasterio.crs import CRS
from rasterio.errors import CRSError

from rsclassify.errors import InputError
from rsclassify.geometry.coordinates import DEGREES, total_bounds
from rsclassify.support import limits
from rsclassify.support.addresses import label_of, local_file
from rsclassify.support.extras import load_pyogrio
from rsclassify.support.messages import count_of, warn
from rsclassify.tables import delimited
from rsclassify.tables.delimited import Row, Table
from rsclassify.tables.places import PlaceTable

SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods")
_MOST_ROWS = 2**22


class VectorFeature(NamedTuple):
    shape: shapely.Geometry
    record: int  # which of its file's records it is, or is a member of
    where: str  # in its file, such as "line 7"


class Record(NamedTuple):
    """A row of a table or a feature of a layer, without its shape."""

    where: str
    values: tuple[Any, ...]  # of the fields that were asked for; None where it has none


class Layer(NamedTuple):
    name: str
    crs: CRS | None
    records: list[Record]
    features: list[VectorFeature]  # of the records that have a shape


def open_table(file: str, sheet: str) -> PlaceTable:
    path, label = Path(file), label_of(file)
    elsewhere = local_file(file) != path.absolute() and (":" in file[2:] or file.startswith("/vsi"))
    if elsewhere or (path.is_file() and path.stat().st_size > limits.TABLE_BYTES):
        return PlaceTable.of(_fetch_table(file, label))
    text = delimited.read_text(file + (delimited.SHEET + sheet if sheet else ""))
    return PlaceTable.of(delimited.parse(text, label, _MOST_ROWS))


def _fetch_table(file: str, label: str) -> Table:
    """GDAL brings the cells, as text, of a table that is on a server, in an archive or huge."""
    pyogrio = load_pyogrio()
    try:
        columns = pyogrio.raw.read(file, read_geometry=False, HEADERS="NO")[3]
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
        raise ValueError(str(error)) from None
    cells = ([str(cell or "").strip() for cell in row] for row in zip(*columns, strict=True))
    rows = [Row(line, row) for line, row in enumerate(cells, 1) if any(row)]
    if not rows:
        raise InputError(f"{label} is empty; give a table with a row for each point")
    return Table(label, ",", rows)


def read_table(
    places: PlaceTable, file: str, name: str, fields: Sequence[str], as_written: bool
) -> Layer:
    """Every row with its text in `fields`, and the shapes of those that have one."""
    crs, shapes = _stated_crs(file), np.empty(0, object)
    rows: list[Row] = []
    if "shape" in places.axes:
        rows, shapes = _shapes(places)
        if rows and rows[0].cell(places.axes["shape"]).startswith("{"):
            crs = crs or DEGREES  # GeoJSON
    if not rows:
        rows, points, in_degrees = places.points(as_written or bool(crs and crs.is_projected))
        shapes = shapely.points(np.reshape(points, (-1, 2)))
        if in_degrees and not (crs and crs.is_geographic):
            crs = DEGREES
    elif crs is None and "latitude" in places.axes and abs(total_bounds(shapes)).max() <= 360:
        crs = DEGREES
    _account_for(places, rows)
    columns = [places.column(field) if field in places.fields else None for field in fields]
    records = []
    for row in places.rows:
        shifted = len(row.cells) > len(places.header.cells)  # its cells are under other headings
        values = (None if shifted else row.cell(column) or None for column in columns)
        records.append(Record(f"line {row.line}", tuple(values)))
    numbers = {row.line: number for number, row in enumerate(places.rows)}
    found = zip(shapes, (numbers[row.line] for row in rows), strict=True)
    features = [VectorFeature(shape, n, records[n].where) for shape, n in found]
    return Layer(name, crs, records, features)


def _shapes(places: PlaceTable) -> tuple[list[Row], np.ndarray]:
    rows = places.aligned
    cells = np.array([row.cell(places.axes["shape"]) for row in rows], object)
    read = shapely.from_geojson if any(c.startswith("{") for c in cells) else shapely.from_wkt
    shapes = read(cells, on_invalid="ignore")
    kept = np.flatnonzero(~(shapely.is_missing(shapes) | shapely.is_empty(shapes)))
    return [rows[n] for n in kept], shapely.force_2d(shapes[kept])


def _account_for(places: PlaceTable, kept: list[Row]) -> None:
    table, lines = places.table, {row.line for row in kept}
    if not places.rows:
        raise InputError(f"{table.name} has only a header; add a row for each point")
    if not (lost := [row for row in places.rows if row.line not in lines]):
        return
    first = lost[0]
    if len(first.cells) > len(places.header.cells):
        remedy = (
            "it has more cells than the header, so give each column a heading, and put quotes "
            f"around a cell that has {table.delimiter!r} in it"
        )
    elif "latitude" in places.axes:
        remedy = "write degrees like -3.25 or 3°15'W, and call projected columns x and y"
    else:
        remedy = "write plain numbers" if "y" in places.axes else "write shapes as WKT"
    example = f"line {first.line}, {table.quoted(first)}; {remedy}"
    if not kept:
        raise InputError(f"no row of {table.name} has coordinates that can be read: see {example}")
    warn(
        "unreadable_coordinates",
        f"left out {count_of(len(lost), 'row')} of {table.name} whose coordinates cannot be read, "
        f"such as {example}",
        rows=len(lost),
    )


def _stated_crs(file: str) -> CRS | None:
    beside = local_file(file) and Path(file).with_suffix(".prj")
    if not (beside and beside.is_file()):
        return None
    try:
        return CRS.from_user_input(delimited.read_text(beside).strip())
    except CRSError:
        message = f"{beside.name} holds no CRS that is known; correct or remove it"
        raise InputError(message) from None
