"""A file of polygons, written a batch at a time, with a style for QGIS."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from rasterio.transform import Affine

from rsclassify.errors import OptionError, OutputError
from rsclassify.geometry.coordinates import DEGREES, NO_CRS, apply_affine, reproject
from rsclassify.geometry.grid import Grid
from rsclassify.output.layers import write_layer
from rsclassify.output.legend import polygon_qml
from rsclassify.records import LegendEntry
from rsclassify.support.process import ignoring
from rsclassify.support.staging import Outputs, PathLike, explaining

_DRIVERS = {".gpkg": "GPKG", ".geojson": "GeoJSON", ".json": "GeoJSON", ".shp": "ESRI Shapefile"}
_FIELDS = ("class", "name", "color", "area_ha")
_SHAPEFILE_BYTES = 2**31
_BATCH_BYTES, _BATCH_POLYGONS, _BATCH_POINTS = 2**24, 50_000, 2**17
#: A straight edge bends in degrees. With a point every so many pixels, it is out by millimetres.
_STRAIGHT_PIXELS = 16


class PolygonFile:
    """Polygons in the map's CRS, or as GeoJSON in degrees. Making one claims its files."""

    def __init__(
        self, outputs: Outputs, name: PathLike, grid: Grid, legend: Sequence[LegendEntry]
    ) -> None:
        path = Path(name).expanduser()
        if path.suffix.lower() not in _DRIVERS:
            raise OptionError(f"{name} would hold polygons; end it with .gpkg, .geojson or .shp")
        self._outputs, self._driver = outputs, _DRIVERS[path.suffix.lower()]
        self._grid, self._legend = grid, {entry.id: entry for entry in legend}
        self._transform = grid.transform or Affine.identity()
        self._crs = grid.crs if grid.transform else None
        parts, stale = [], []
        if self._driver == "ESRI Shapefile":
            name = path.with_suffix(".shp") if path.suffix != ".shp" else name  # as GDAL spells it
            parts = [".shx", ".dbf", ".cpg", ".prj"] if self._crs else [".shx", ".dbf", ".cpg"]
            stale = [path.with_suffix(end) for end in (".prj", ".qix", ".sbn", ".sbx")]
        self.path = outputs.claim(name, stale=stale)
        for end in parts:
            outputs.claim(path.with_suffix(end))
        # QGIS looks for NAME.qml beside a raster and a vector file alike, and the raster was first.
        style = path.with_suffix(".qml")
        taken = outputs.is_input(style) or path.with_suffix(".tif").exists()
        self._style = None if self._driver == "GPKG" or taken else outputs.claim(style)
        self._batch: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []
        self._bytes, self._written = 0, 0

    def memory_for(self, corners: int) -> int:
        """About how many bytes it takes to trace and write one polygon, as measured."""
        return corners * (330 if self._driver == "GeoJSON" else 120)

    def add(
        self,
        corners: np.ndarray,
        rings: np.ndarray,
        polygons: np.ndarray,
        classes: np.ndarray,
        hectares: np.ndarray,
    ) -> None:
        """`corners` are (2, n) columns and rows; then where each ring, and each polygon, starts."""
        import shapely

        # Outside rings are to run anticlockwise on the ground. Reading each backwards does that.
        if self._transform.determinant < 0:
            mirrors = np.repeat(rings[:-1] + rings[1:] - 1, np.diff(rings))
            corners = corners[:, mirrors - np.arange(len(mirrors))]
            del mirrors
        for first in range(0, len(classes), _BATCH_POLYGONS):
            part = slice(first, first + _BATCH_POLYGONS)
            starts = polygons[first : part.stop + 1]
            offsets = rings[starts[0] : starts[-1] + 1]
            cols, rows = corners[:, offsets[0] : offsets[-1]]
            points = np.column_stack(apply_affine(self._transform, cols, rows))
            shapes = shapely.from_ragged_array(
                shapely.GeometryType.POLYGON, points, (offsets - offsets[0], starts - starts[0])
            )
            self._bytes += points.nbytes
            del points
            shapes = self._as_json(shapes) if self._driver == "GeoJSON" else shapely.to_wkb(shapes)
            self._batch.append((shapes, classes[part], hectares[part]))
            waiting = sum(len(some) for some, _, _ in self._batch)
            if self._bytes > _BATCH_BYTES or waiting >= _BATCH_POLYGONS:
                self._flush()

    def finish(self) -> tuple[str, ...]:
        """Complete the file, and return notes on it."""
        self._flush()
        style, notes = polygon_qml([*self._legend.values()]), []
        if self._driver == "GeoJSON":
            self._append_text(["\n]}\n"])
        if self._driver == "GPKG":
            self._store_style(style)
        elif self._style:
            self._outputs.write_text(self._style, style)
        else:
            notes.append(
                f"No style was written, since {self.path.stem}.qml belongs to the raster; "
                "for one, choose another name or a .gpkg file."
            )
        if self._grid.transform is None:
            notes.append("The map has no geotransform, so the polygons are in columns and rows.")
        return tuple(notes)

    def _flush(self) -> None:
        empty = np.empty(0, object), np.empty(0, np.int32), np.empty(0)
        shapes, classes, hectares = map(np.concatenate, zip(empty, *self._batch, strict=True))
        self._batch, self._bytes = [], 0
        entries = [self._legend[number] for number in classes.tolist()]
        names, colors = [entry.name for entry in entries], [entry.color for entry in entries]
        columns = classes.astype(np.int32), np.array(names, object), np.array(colors, object)
        fields = dict(zip(_FIELDS, [*columns, hectares], strict=True))
        if self._driver == "GeoJSON":
            self._write_features(shapes, fields)
        elif len(shapes) or not self._written:
            self._write_layer(shapes, fields)
        self._written += len(shapes)

    def _write_layer(self, shapes: np.ndarray, fields: dict[str, np.ndarray]) -> None:
        unknown = NO_CRS if self._driver == "GPKG" else None
        with ignoring(Warning, "'crs' was not provided|2GB file size limit"):
            write_layer(
                self._outputs,
                self.path,
                shapes,
                fields,
                driver=self._driver,
                layer=self._layer,
                geometry_type="Polygon",
                crs=self._crs.to_wkt() if self._crs else unknown,
                append=self._written > 0,
            )
        if self._driver == "ESRI Shapefile":
            parts = [self._outputs.staged(self.path.with_suffix(end)) for end in (".shp", ".dbf")]
            if any(part.stat().st_size >= _SHAPEFILE_BYTES for part in parts):
                raise OutputError(f"{self.path} would pass a Shapefile's 2 GB; write a .gpkg file")

    @property
    def _layer(self) -> str:
        """The layer's name: the file's, unless a GeoPackage keeps that name for itself."""
        stem = self.path.stem
        kept = stem.lower().startswith(("gpkg", "sqlite_", "layer_styles")) or not stem[0].isalnum()
        return f"map_{stem}" if kept and self._driver == "GPKG" else stem

    def _store_style(self, style: str) -> None:
        """Put it in the table where QGIS looks for a layer's default style."""
        texts = {
            "f_table_catalog": "",
            "f_table_schema": "",
            "f_table_name": self._layer,
            "f_geometry_column": "geom",
            "styleName": "classes",
            "styleQML": style,
        } | dict.fromkeys(["styleSLD", "description", "owner", "ui"], "")
        fields = {name: np.array([text], object) for name, text in texts.items()}
        fields |= {
            "useAsDefault": np.array([True]),
            "update_time": np.array(["NaT"], "datetime64[s]"),
        }
        write_layer(self._outputs, self.path, None, fields, driver="GPKG", layer="layer_styles")

    def _as_json(self, shapes: np.ndarray) -> np.ndarray:
        import shapely

        crs, t = self._crs, self._transform
        if crs and (crs.is_projected or crs.is_geographic):
            if crs.is_projected:
                shapes = shapely.segmentize(shapes, _STRAIGHT_PIXELS * abs(t.determinant) ** 0.5)
            shapes = shapely.orient_polygons(shapely.transform(shapes, self._in_degrees))
        return shapely.to_geojson(shapes)

    def _in_degrees(self, points: np.ndarray) -> np.ndarray:
        middle = np.array(self._grid.shape)[::-1, None] / 2
        parts = np.array_split(points, len(points) // _BATCH_POINTS + 1)
        moved = np.hstack([reproject(self._crs, DEGREES, *part.T) for part in parts])
        if np.isnan(moved).any():
            raise OutputError(
                f"part of the map has no longitude and latitude, which {self.path} needs; "
                "write a .gpkg file"
            )
        if self._crs and self._crs.is_projected:
            # Longitudes run on past 180, or a polygon that crosses it would circle the Earth.
            x, y = apply_affine(self._transform, *middle)
            centre = np.nan_to_num(reproject(self._crs, DEGREES, x, y))
            moved[0] -= 360 * np.round((moved[0] - centre[0]) / 360.000001)
        return moved.T.round(9)

    def _write_features(self, shapes: np.ndarray, fields: dict[str, np.ndarray]) -> None:
        """GDAL would read the whole file again to add each batch."""

        def feature(number: int, shape: str, *values: Any) -> str:
            known = [None if value != value else value for value in values]
            properties = json.dumps(dict(zip(fields, known, strict=True)), ensure_ascii=False)
            comma = "," if number else ""
            return f'{comma}\n{{"type":"Feature","properties":{properties},"geometry":{shape}}}'

        if not self._outputs.staged(self.path).exists():
            self._append_text(['{"type":"FeatureCollection","features":['])
        rows = zip(shapes, *(column.tolist() for column in fields.values()), strict=True)
        self._append_text(feature(n, *row) for n, row in enumerate(rows, self._written))

    def _append_text(self, pieces: Any) -> None:
        staged = self._outputs.staged(self.path)
        with explaining(self.path), staged.open("ab") as file:
            file.writelines(piece.encode("utf-8", "replace") for piece in pieces)
