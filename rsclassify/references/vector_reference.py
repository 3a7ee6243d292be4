"""Points, lines and polygons as examples or as a reference."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import shapely
from rasterio.features import rasterize
from rasterio.transform import Affine
from rasterio.windows import Window

from rsclassify.errors import InputError, OptionError
from rsclassify.geometry.antimeridian import bounds_of, needs_shift, shift_onto_grid
from rsclassify.geometry.coordinates import apply_affine, total_bounds
from rsclassify.geometry.grid import Grid
from rsclassify.geometry.reprojecting import batches, to_crs
from rsclassify.geometry.table_features import VectorFeature
from rsclassify.geometry.vectors import field_names, read_layers, vector_files
from rsclassify.output.canvas import BLOCK
from rsclassify.references.labels import Label, parse_labels, rename_labels
from rsclassify.references.reference import Feature, Reference, Samples, UnlabelledError
from rsclassify.support.addresses import label_of
from rsclassify.support.messages import count_of, listing, warn
from rsclassify.support.process import WARNING_FILTERS
from rsclassify.tables.class_tables import heading_key

_USUAL_FIELDS = ("class", "classname", "label", "landcover", "cover", "layer")
_OWN_FIELDS = re.compile("point|spot|row|column|(stratum|design).*", re.IGNORECASE)
#: Stands for a pixel that lies in polygons of different classes.
_DISPUTED = -1


class VectorReference(Reference):
    """Each point is a sample, and so is each pixel whose centre lies in a polygon."""

    def __init__(self, path: str, grid: Grid, field: str | None, table: Mapping[str, str]) -> None:
        super().__init__(label_of(path.partition("|")[0]), vector_files(path), {})
        placed, fields = grid.transform is not None, field_names(path)
        field = field or self._usual_field(fields)
        own = [name for name in fields if _OWN_FIELDS.fullmatch(name)]
        layers = read_layers(path, [field, *own], as_written=not placed)
        records, read = [record for layer in layers for record in layer.records], []
        for crs, _, some in layers:
            read += to_crs(some, crs, grid.crs, self.name, bounds_of(grid)) if placed else some
        self._grid = grid if placed else self._in_pixels([f.shape for f in read], fields, grid)
        texts = ["" if r.values[0] is None else str(r.values[0]).strip() for r in records]
        if not (labels := parse_labels(texts)):
            raise UnlabelledError(
                f"no feature of {self.name} has a value in {field}; fill it in, or check --field"
            )
        self.features = [
            Feature(where, labels.get(text), _filled_in(own, values[1:]))
            for (where, values), text in zip(records, texts, strict=True)
        ]
        self._leave_out([f.where for f in read if not texts[f.record]], field)
        self._labels = list(dict.fromkeys(labels.values()))
        self.check_class_count(len(self._labels))
        self.names = rename_labels(self._labels, table)
        codes = {label: code for code, label in enumerate(self._labels, 1)}
        self._codes = np.array([codes[labels[text]] if text else 0 for text in texts], np.int64)
        coded = [feature for feature in read if texts[feature.record]]
        points, shapes = list[VectorFeature](), list[VectorFeature]()
        for feature in self._across_antimeridian(coded):
            (points if "Point" in feature.shape.geom_type else shapes).append(feature)
        self.kind = "polygons or lines" if shapes else "points"
        if "spot" in fields and not shapes:
            self.kind = "spots, which are chosen for being typical"
        self._points = self._points_by_block(points)
        self._index_shapes(shapes)
        self.overlaps = bool(self._points or self._shapes)

    def _leave_out(self, blank: list[str], field: str) -> None:
        self.blank = len(blank)
        left_out = f"{count_of(len(blank), 'feature')} of {self.name} with nothing in {field}"
        if blank and field == "name":  # as in a file of spots, which need not all be answered
            self.notes.append(f"Skipped {left_out}.")
        elif blank:
            message = f"left out {left_out}, such as {blank[0]}"
            warn("unlabelled_features", message, file=self.name, features=len(blank))

    def _in_pixels(self, shapes: list[Any], fields: list[str], grid: Grid) -> Grid:
        """With no georeferencing, coordinates can only be columns and rows, as in spots."""
        box = total_bounds(shapes or [None])
        if not (box[:2].min() >= 0 and box[2] <= grid.width and box[3] <= grid.height):
            raise InputError(
                f"the map has no georeferencing to place {self.name} by; give a raster of labels"
            )
        if not {"row", "column"} <= set(fields):
            reading = f"{self.name} is read as columns and rows"
            warn("read_as_pixels", f"the raster has no georeferencing, so {reading}")
        return Grid(grid.width, grid.height, Affine.identity())

    def _usual_field(self, fields: list[str]) -> str:
        usual = (
            fields if len(fields) == 1 else [f for f in fields if heading_key(f) in _USUAL_FIELDS]
        )
        usual = usual or [name for name in fields if name.lower() == "name"]
        if not fields:
            raise InputError(f"{self.name} has no fields; add one that holds each feature's class")
        if len(usual) != 1:
            raise OptionError(
                f"{self.name} has the fields {listing(fields, 40)}; "
                "name the one that holds the class with --field"
            )
        self.notes.append(f"Reference classes: the field {usual[0]!r} of {self.name}")
        return usual[0]

    def _across_antimeridian(self, features: list[VectorFeature]) -> Iterator[VectorFeature]:
        turned = needs_shift(self._grid, shapely.bounds([f.shape for f in features]))
        for feature, turn in zip(features, turned, strict=True):
            for part in shift_onto_grid(self._grid, feature.shape) if turn else [feature.shape]:
                yield feature._replace(shape=part)

    def _index_shapes(self, features: list[VectorFeature]) -> None:
        shapes = np.array([shape for shape, _, _ in features], object)
        near = np.sort(shapely.STRtree(shapes).query(shapely.box(*bounds_of(self._grid))))
        if beyond := sorted(set(range(len(shapes))) - set(near.tolist())):
            self._note_beyond(len(beyond), "shape", features[beyond[0]].where)
        self._shapes = sorted((features[n][:2] for n in near), key=lambda f: self._codes[f[1]])
        self._index = shapely.STRtree([shape for shape, _ in self._shapes])

    def _note_beyond(self, count: int, noun: str, first: str) -> None:
        self.notes_on_beyond.append(f"Left out {count_of(count, noun)} beyond the map.")
        self.notes_on_beyond.append(f"The first {noun} beyond the map is {first} of {self.name}.")

    def _points_by_block(self, features: list[VectorFeature]) -> dict[Any, list[Any]]:
        assert self._grid.transform is not None
        shapes = np.array([shape for shape, _, _ in features], object)
        points, owners = shapely.get_coordinates(shapes, return_index=True)
        records = np.array([feature.record for feature in features], int)[owners]
        cols, rows = np.floor(apply_affine(~self._grid.transform, *points.T))
        inside = (cols >= 0) & (cols < self._grid.width) & (rows >= 0) & (rows < self._grid.height)
        if len(outside := owners[~inside]):
            self._note_beyond(len(outside), "point", features[outside[0]].where)
        found: dict[Any, list[Any]] = {}
        for row, col, n in np.column_stack([rows, cols, records])[inside].astype(int).tolist():
            corner = row - row % BLOCK, col - col % BLOCK
            found.setdefault(corner, []).append((row % BLOCK, col % BLOCK, self._codes[n], n))
        return found

    def samples(self, window: Window) -> Samples:
        (top, _), (left, _) = window.toranges()
        found = np.array(self._points.get((top, left), []), np.int64).reshape(-1, 4).T
        part = self._grid.crop(window)
        near = np.sort(self._index.query(shapely.box(*bounds_of(part))))
        if shapes := [self._shapes[n] for n in near]:
            highest, lowest = _burn(shapes[:], part), _burn(shapes[::-1], part)
            rows, cols = np.nonzero(highest >= 0)
            above, below = highest[rows, cols], lowest[rows, cols]
            codes = self._codes[above]
            codes[codes != self._codes[below]] = _DISPUTED
            found = np.hstack([found, [rows, cols, codes, above]])
        return Samples(*found)

    def decode(self, code: int) -> Label | None:
        return None if code == _DISPUTED else self._labels[code - 1]

    def note_on_unlabelled(self, pixels: int) -> str:
        return f"Left out {count_of(pixels, 'pixel')} where polygons of two classes overlap."


def _filled_in(names: list[str], values: tuple[Any, ...]) -> dict[str, Any]:
    return {name.lower(): v for name, v in zip(names, values, strict=True) if v is not None}


def _burn(shapes: list[tuple[Any, int]], grid: Grid) -> np.ndarray:
    """Draw the numbers on -1, the last on top. In batches: rasterio copies every point."""
    codes = np.full(grid.shape, -1, np.int32)
    for some in batches(shapes):
        with WARNING_FILTERS.held():
            rasterize(some, out=codes, transform=grid.transform)
    return codes
