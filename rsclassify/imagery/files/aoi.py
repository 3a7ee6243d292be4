"""The area of interest: it crops the grid and masks what is left outside it."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from weakref import WeakSet

import numpy as np
import shapely
from rasterio.crs import CRS
from rasterio.transform import Affine
from rasterio.windows import Window

from rsclassify.errors import InputError, OptionError
from rsclassify.geometry.antimeridian import bounds_of, period_of, turns_of
from rsclassify.geometry.coordinates import apply_affine
from rsclassify.geometry.grid import Grid
from rsclassify.geometry.reprojecting import batches
from rsclassify.geometry.vectors import read_features, vector_files
from rsclassify.imagery.validity import OUTSIDE
from rsclassify.support.addresses import label_of
from rsclassify.support.staging import PathLike

_EDGES_AT_ONCE = 2**16
_MASKS: "WeakSet[PolygonMask]" = WeakSet()


def polygon_bytes() -> int:
    """The memory that the polygons of all open scenes take."""
    return sum(mask.nbytes for mask in _MASKS.copy())


@dataclass(frozen=True, eq=False)
class _Outlines:
    """Polygons as closed rings, end to end. Outer rings turn one way and holes the other."""

    points: np.ndarray  # (points, 2)
    joined: np.ndarray  # for each point, whether an edge leads to the next
    starts: np.ndarray  # of each polygon's points, and then their end

    @classmethod
    def of(cls, polygons: list[shapely.Polygon]) -> "_Outlines":
        """The outlines of these polygons. The list is emptied on the way, to save memory."""
        starts = np.concatenate([[0], shapely.get_num_coordinates(polygons).cumsum()])
        points, joined, done = np.empty((starts[-1], 2)), np.ones(starts[-1], bool), 0
        for some in batches(polygons):
            rings = shapely.get_rings(shapely.orient_polygons(some, exterior_cw=True))
            ends = done + shapely.get_num_coordinates(rings).cumsum()
            points[done : ends[-1]], joined[ends - 1] = shapely.get_coordinates(rings), False
            done = ends[-1]
        return cls(points, joined, starts)

    def boxes(self) -> np.ndarray:
        """Lowest x and y, then highest, shaped (polygons, 4)."""
        ends = (end.reduceat(self.points, self.starts[:-1]) for end in (np.minimum, np.maximum))
        return np.hstack(list(ends))

    def points_of(self, polygons: np.ndarray) -> np.ndarray:
        return _ranges(self.starts[polygons], self.starts[polygons + 1] - self.starts[polygons])

    def in_pixels(self, polygons: np.ndarray, shifts: np.ndarray, to_pixels: Affine) -> "_Outlines":
        """These polygons in pixel coordinates, each first moved by its shift in x."""
        counts = np.diff(self.starts)[polygons]
        starts = np.concatenate([[0], counts.cumsum()])
        points, joined = np.empty((starts[-1], 2)), np.empty(starts[-1], bool)
        for some in batches(list(range(len(polygons)))):
            taken, to = self.points_of(polygons[some]), slice(starts[some[0]], starts[some[-1] + 1])
            x, y = self.points[taken].T
            x = x + np.repeat(shifts[some], counts[some])
            points[to] = np.column_stack(apply_affine(to_pixels, x, y))
            joined[to] = self.joined[taken]
        return _Outlines(points, joined, starts)


class AreaOfInterest:
    """Polygons from a vector file, or bounds in the CRS of whichever grid it is laid on."""

    def __init__(self, aoi: PathLike | Sequence[float]) -> None:
        self._file = os.fspath(aoi) if isinstance(aoi, str | os.PathLike) else None
        if self._file and self._file.lower().endswith((".tif", ".tiff", ".jp2", ".img")):
            raise InputError(f"--aoi takes polygons; give the raster {self._file} to --mask")
        self._bounds = None if self._file else np.array(aoi, float)
        self._by_crs: dict[CRS | None, tuple[_Outlines, shapely.STRtree]] = {}
        self._by_grid: dict[Grid, tuple[Window, PolygonMask] | None] = {}
        self.label = label_of(self._file) if self._file else "the bounds"
        self.paths: list[Path] = vector_files(self._file) if self._file else []

    def on(self, grid: Grid) -> "tuple[Window, PolygonMask] | None":
        """The window of the grid that it needs, and its mask; None if it misses."""
        if grid not in self._by_grid:  # dates and scenes on one grid share their polygons
            self._by_grid[grid] = self._lay_on(grid)
        return self._by_grid[grid]

    def _lay_on(self, grid: Grid) -> "tuple[Window, PolygonMask] | None":
        if self._file and grid.transform is None:
            raise InputError(
                f"the imagery has no georeferencing to place {self.label} by; "
                "give --aoi as bounds in columns and rows"
            )
        outlines, index = self._indexed(grid.crs)
        (left, bottom, right, top), shifts = bounds_of(grid), np.array(turns_of(grid.crs))
        turns, near = index.query(shapely.box(left - shifts, bottom, right - shifts, top))
        if not len(near):
            return None
        laid = outlines.in_pixels(near, shifts[turns], ~(grid.transform or Affine.identity()))
        # The pixels whose centres lie in each polygon's box.
        cells = np.ceil(laid.boxes().clip(0, (grid.width, grid.height) * 2) - 0.5).astype(int)
        cells = cells[(cells[:, :2] < cells[:, 2:]).all(axis=1)]
        if not len(cells):
            return None
        first, last = cells[:, :2].min(axis=0), cells[:, 2:].max(axis=0)
        return Window(*first.tolist(), *(last - first).tolist()), PolygonMask(laid)

    def _indexed(self, crs: CRS | None) -> tuple[_Outlines, shapely.STRtree]:
        if crs not in self._by_crs:
            if self._bounds is None:
                outlines = _Outlines.of(_read_polygons(self._file or "", crs))
            else:
                outlines = _Outlines.of([shapely.Polygon(_box(self._bounds, crs))])
            self._by_crs[crs] = outlines, shapely.STRtree(shapely.box(*outlines.boxes().T))
        return self._by_crs[crs]


class PolygonMask:
    """Keeps the pixels whose centres lie in any polygon, given in pixel coordinates.

    Filling scan lines here, rather than with GDAL, gives one answer for every window and costs
    nothing for the polygons that lie beyond a window.
    """

    def __init__(self, outlines: _Outlines) -> None:
        self._outlines, self._boxes = outlines, outlines.boxes().T.copy()
        self.nbytes = outlines.points.nbytes + outlines.joined.nbytes + self._boxes.nbytes
        _MASKS.add(self)

    def excluded(self, window: Window) -> Iterator[tuple[str, np.ndarray]]:
        left, top, width, height = window.flatten()
        west, north, east, south = self._boxes
        near = (west <= left + width) & (east >= left) & (north <= top + height) & (south >= top)
        edges = self._outlines.points_of(np.flatnonzero(near))
        # Summed from the left, the crossings' directions count the polygons around a pixel.
        turns = np.zeros((height, width + 1), np.int32)
        for start in range(0, len(edges), _EDGES_AT_ONCE):
            some = edges[start : start + _EDGES_AT_ONCE]
            self._cross(some[self._outlines.joined[some]], turns, left, top)
        yield OUTSIDE, np.cumsum(turns[:, :-1], axis=1, dtype=np.int32) == 0

    def _cross(self, edges: np.ndarray, turns: np.ndarray, left: int, top: int) -> None:
        points, (height, width) = self._outlines.points, turns.shape
        # An edge crosses the centre lines of the rows between those of its two ends.
        ends = np.ceil([points[edges, 1] - 0.5, points[edges + 1, 1] - 0.5])
        ends = ends.clip(top, top + height).astype(np.int64)
        counts = abs(ends[1] - ends[0])
        rows, edges = _ranges(ends.min(axis=0), counts), np.repeat(edges, counts)
        (x0, y0), (x1, y1) = points[edges].T, points[edges + 1].T
        crossings = x0 + (rows + 0.5 - y0) * (x1 - x0) / (y1 - y0)
        cols = (np.ceil(crossings - 0.5) - left).clip(0, width - 1).astype(np.intp)
        np.add.at(turns, (rows - top, cols), np.where(y1 > y0, 1, -1))


def _ranges(starts: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Runs of whole numbers, end to end."""
    numbers = np.repeat(starts - (np.cumsum(counts) - counts), counts)
    numbers += np.arange(len(numbers))
    return numbers


def _box(bounds: np.ndarray, crs: CRS | None) -> np.ndarray:
    left, bottom, right, top = bounds
    if left > right:
        period = period_of(crs)
        if period is None or left - right <= period / 2:
            raise OptionError(
                f"--aoi has its left, {left:g}, beyond its right, {right:g}; give left, bottom, "
                "right, top in the raster's CRS"
            )
        right += period  # across the antimeridian, as GeoJSON and STAC write it
    return np.array([[left, bottom], [right, bottom], [right, top], [left, top]])


def _read_polygons(path: str, crs: CRS | None) -> list[shapely.Polygon]:
    polygons = [
        part
        for some in batches(read_features(path, crs))
        for shape, _, _ in some
        for part in getattr(shape, "geoms", [shape])
        if isinstance(part, shapely.Polygon) and not part.is_empty
    ]
    if not polygons:
        raise InputError(f"{label_of(path)} has no polygon to use; --aoi needs polygons or bounds")
    return polygons
