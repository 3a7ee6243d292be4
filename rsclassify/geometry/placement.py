"""Where the pixels of one grid fall on another.

A pixel's position depends on its row and column alone, never on the window it is read in.
GDAL's warper can do the same, with a tiny tolerance and fixed scales, but was 3 to 20 times slower.
"""

import math

import numpy as np
from rasterio.transform import Affine
from rasterio.windows import Window

from rsclassify.geometry.antimeridian import bounds_of, period_of, shifts_onto
from rsclassify.geometry.coordinates import Points, apply_affine, columns_and_rows, reproject
from rsclassify.geometry.grid import Grid, compose

#: Reprojection is exact on a lattice this many pixels apart, and interpolated between.
STEP = 16
#: Where interpolation might be out by this many source pixels, every pixel is reprojected.
TOLERANCE = 0.005
#: Grids this close, in pixels, are the same grid written with different rounding.
SLACK = 1e-3


class Placement:
    """Maps pixel coordinates of `target` to those of `source`. Pixel centres lie at n + 0.5."""

    def __init__(self, target: Grid, source: Grid) -> None:
        self.target, self.source = target, source
        self._affine: Affine | None = None
        self._to_world = target.transform or Affine.identity()
        self._to_pixels = ~(source.transform or Affine.identity())
        if target.transform is None or source.transform is None:
            self._affine = Affine.identity()
        elif target.crs is None or source.crs is None or target.crs == source.crs:
            shift, *more = _turns_between(target, source)
            if not more:
                to_world = compose(Affine.translation(shift, 0), self._to_world)
                self._affine = compose(self._to_pixels, to_world)

    @property
    def reprojects(self) -> bool:
        return self._affine is None

    def shift(self, slack: float = SLACK) -> tuple[int, int] | None:
        """The columns and rows to add, if the grids differ by whole pixels only."""
        if (t := self._affine) is None:
            return None
        drift = max(abs(t.a - 1), abs(t.b), abs(t.d), abs(t.e - 1)) * max(self.target.shape)
        if max(drift, abs(t.c - round(t.c)), abs(t.f - round(t.f))) > slack:
            return None
        return round(t.c), round(t.f)

    def exact(self, cols: np.ndarray, rows: np.ndarray) -> Points:
        if self._affine is not None:
            return apply_affine(self._affine, cols, rows)
        world = apply_affine(self._to_world, cols, rows)
        x, y = reproject(self.target.crs, self.source.crs, *world)
        if period := period_of(self.source.crs):
            # The source may count longitude from 0 to 360, or run across the antimeridian.
            t = ~self._to_pixels
            middle = t.c + (t.a * self.source.width + t.b * self.source.height) / 2
            x = x - period * np.round((x - middle) / period)
        return apply_affine(self._to_pixels, x, y)

    def footprint(self) -> tuple[float, float]:
        """The source columns and rows that one target pixel spans, typically."""
        cols, rows = lattice(self.target, 5)
        here, right, below = (
            np.broadcast_arrays(*self.exact(cols + across, rows + down))
            for across, down in [(0, 0), (1, 0), (0, 1)]
        )
        spans = np.hypot(np.subtract(right, here), np.subtract(below, here)).reshape(2, -1)
        spans = spans[:, np.isfinite(spans).all(axis=0)]
        width, height = np.median(spans, axis=1).round(6) if spans.size else (1, 1)
        return float(width), float(height)

    def centres(self, window: Window) -> Points:
        """Source columns and rows, broadcastable to the window; NaN where there are none."""
        cols, rows = columns_and_rows(window)
        if self._affine is not None:
            return self.exact(cols + 0.5, rows + 0.5)
        node_cols, node_rows = _nodes(cols)[None, :], _nodes(rows)[:, None]
        nodes = np.array(self.exact(node_cols + 0.5, node_rows + 0.5))
        across, down = cols.ravel() - node_cols[0, 0], rows.ravel() - node_rows[0, 0]
        points = _between(_between(nodes, across, axis=2), down, axis=1)
        rough = _rough_cells(nodes)
        if rough.any():
            redo = rough[np.ix_(down // (2 * STEP), across // (2 * STEP))]
            row, col = np.nonzero(redo)
            points[:, redo] = self.exact(cols[0, col] + 0.5, rows[row, 0] + 0.5)
        return points[0], points[1]

    def extent(self) -> tuple[float, float, float, float] | None:
        """The least and greatest source column and row of the whole target, if it has any."""
        cols, rows = self.exact(*lattice(self.target, 33 if self.reprojects else 2))
        if np.isnan(cols).all():
            return None
        return np.nanmin(cols), np.nanmin(rows), np.nanmax(cols), np.nanmax(rows)


def same_pixels(first: Grid, second: Grid) -> bool:
    """Whether two grids differ at most in rounding, or in that one lacks georeferencing."""
    return first.shape == second.shape and Placement(first, second).shift() == (0, 0)


def lattice(grid: Grid, nodes: int) -> Points:
    """Pixel coordinates spread evenly from corner to corner."""
    return np.linspace(0, grid.width, nodes)[None, :], np.linspace(0, grid.height, nodes)[:, None]


def window_within(grid: Grid, box: tuple[float, float, float, float]) -> Window | None:
    """The pixels whose centres lie in a box of pixel coordinates, or None if none does."""
    limits = (grid.width, grid.height) * 2
    left, top, right, bottom = (
        math.ceil(min(max(edge, 0), limit) - 0.5) for edge, limit in zip(box, limits, strict=True)
    )
    return Window(left, top, right - left, bottom - top) if left < right and top < bottom else None


def _turns_between(target: Grid, source: Grid) -> list[float]:
    """What to add to the target's x. There are two if it lies across the source's two ends."""
    (west, _, east, _), (left, _, right, _) = bounds_of(target), bounds_of(source)
    margin = (east - west) / target.width / 2
    if left - margin <= west and east <= right + margin:
        return [0.0]
    return shifts_onto(source, west, east, margin * (1 + SLACK))


def _nodes(pixels: np.ndarray) -> np.ndarray:
    """Lattice positions for the whole cells, two steps wide, that hold these pixels."""
    cell = 2 * STEP
    return np.arange(pixels.min() // cell * cell, (pixels.max() // cell + 1) * cell + 1, STEP)


def _between(nodes: np.ndarray, pixels: np.ndarray, axis: int) -> np.ndarray:
    before, remainder = np.divmod(pixels, STEP)
    share = (remainder / STEP).reshape((-1, 1) if axis == 1 else -1)
    return nodes.take(before, axis) + np.diff(nodes, axis=axis).take(before, axis) * share


def _rough_cells(nodes: np.ndarray) -> np.ndarray:
    """Which cells of 3 x 3 nodes bend too much, or reach the edge of the projection."""
    cells = np.lib.stride_tricks.sliding_window_view(nodes, (3, 3), axis=(1, 2))[:, ::2, ::2]
    # Linear interpolation errs by at most an eighth of the second difference.
    error = sum(np.abs(np.diff(cells, 2, axis)).max(axis=(0, 3, 4)) for axis in (3, 4)) / 8
    return ~(error <= TOLERANCE) & ~np.isnan(cells).all(axis=(0, 3, 4))
