"""The antimeridian: where x comes round again, one place has many coordinates."""

import math
from functools import lru_cache

import numpy as np
import shapely
from rasterio.crs import CRS
from shapely import Geometry
from shapely.affinity import translate

from rsclassify.errors import InputError
from rsclassify.geometry.coordinates import DEGREES, apply_affine, reproject
from rsclassify.geometry.grid import Grid

#: Shapes and grids wider than this many turns are not in the CRS that they claim.
_MOST_TURNS = 3


@lru_cache(maxsize=64)
def period_of(crs: CRS | None) -> float | None:
    """How far x goes once round the Earth, for longitudes and projections such as Mercator."""
    if crs is not None and crs.is_geographic:
        return round(2 * math.pi / crs.units_factor[1], 6)
    if crs is None or not crs.is_projected:
        return None
    longitudes, latitudes = np.array([[1.0, 2, 3, 4]]), np.array([[10.0], [40]])
    try:
        x, _ = reproject(DEGREES, crs, longitudes, latitudes)
    except InputError:  # another planet
        return None
    steps = np.diff(x)
    step = float(np.median(steps))
    # One step in each row may cross the map's edge.
    return 360 * abs(step) if np.isclose(steps, step, rtol=1e-7).sum() >= 4 else None


def bounds_of(grid: Grid) -> tuple[float, float, float, float]:
    """Left, bottom, right and top. In columns and rows if it has no georeferencing."""
    corners = np.array([[0, grid.width]]), np.array([[0], [grid.height]])
    x, y = apply_affine(grid.transform, *corners) if grid.transform else corners
    return float(x.min()), float(y.min()), float(x.max()), float(y.max())


def shifts_onto(grid: Grid, west: float, east: float, margin: float = 0) -> list[float]:
    """The whole turns that, added to x, make a span overlap the grid by more than `margin`."""
    period = period_of(grid.crs)
    if period is None or grid.transform is None:
        return [0.0]
    left, _, right, _ = bounds_of(grid)
    shifts = sorted(turns_of(grid.crs))
    return [s for s in shifts if west + s < right - margin and east + s >= left + margin] or [0.0]


def turns_of(crs: CRS | None) -> list[float]:
    """All that may be added to an x without moving it. No turn at all comes first."""
    period = period_of(crs)
    turns = sorted(range(-_MOST_TURNS + 1, _MOST_TURNS), key=abs)
    return [turn * period for turn in turns] if period else [0.0]


def needs_shift(grid: Grid, boxes: np.ndarray) -> np.ndarray:
    """Which of many bounds, shaped (boxes, 4), need `shift_onto_grid`."""
    (left, _, right, _), shifts = bounds_of(grid), np.array(turns_of(grid.crs)[1:])
    return ((boxes[:, :1] + shifts <= right) & (boxes[:, 2:3] + shifts >= left)).any(axis=1)


def shift_onto_grid(grid: Grid, shape: Geometry) -> list[Geometry]:
    """A shape in the grid's own longitudes. An area that meets both its ends comes twice."""
    if period_of(grid.crs) is None:
        return [shape]
    laid = []
    for part in shapely.get_parts(shape):
        if part.is_empty:
            continue
        shifts = sorted(shifts_onto(grid, part.bounds[0], part.bounds[2]), key=abs)
        for shift in shifts[:1] if part.geom_type == "Point" else shifts:
            laid.append(translate(part, shift) if shift else part)
    return laid


def is_ambiguous(shape: Geometry, period: float) -> bool:
    """Whether a long edge is as likely to be drawn across the map as across the antimeridian."""
    for part in shapely.get_parts(shape):
        if part.geom_type == "Point" or part.is_empty:
            continue
        points = shapely.get_coordinates(getattr(part, "exterior", part))
        turns = np.abs(np.diff(points[:, 0])) / period
        long = turns[(turns > 0.5) & (turns < 1 - 1e-9)]
        if long.size and (long.min() < 0.75 or np.ptp(points[:, 1]) > period / 4):
            return True
    return False


def unwrap(shape: Geometry, period: float) -> Geometry:
    """Make each edge take the short way round, so that x runs on past the antimeridian."""
    west, _, east, _ = shape.bounds
    if not period / 2 < east - west < period * _MOST_TURNS or "Point" in shape.geom_type:
        return shape
    if shape.geom_type.startswith("Multi"):
        return type(shape)([unwrap(part, period) for part in shape.geoms if not part.is_empty])
    if shape.geom_type != "Polygon":
        return shapely.LineString(_continuous(shapely.get_coordinates(shape), period))
    shell, *holes = (_ring(shapely.get_coordinates(r), period) for r in shapely.get_rings(shape))
    middle = (shell[:, 0].min() + shell[:, 0].max()) / 2
    holes = [hole - [period * round((hole[0, 0] - middle) / period), 0] for hole in holes]
    return shapely.Polygon(shell, holes)


def cut_at_antimeridian(shape: Geometry, period: float) -> Geometry:
    """An unwrapped shape in pieces, for a projection that has an edge there."""
    west, south, east, north = shape.bounds
    half = period / 2
    beyond = half < max(-west, east) < period * _MOST_TURNS
    if not beyond or "Point" in shape.geom_type:
        return shape
    whole, pieces = shapely.make_valid(shape, method="structure"), []
    for shift in period * np.arange(round(west / period), round(east / period) + 1):
        piece = whole & shapely.box(shift - half, south - 1, shift + half, north + 1)
        pieces += shapely.get_parts(translate(piece, -shift)).tolist()
    kind = shape.geom_type.removeprefix("Multi")
    pieces = [piece for piece in pieces if piece.geom_type == kind and not piece.is_empty]
    return getattr(shapely, f"Multi{kind}")(pieces) if pieces else shape


def _continuous(points: np.ndarray, period: float) -> np.ndarray:
    turns = np.cumsum(np.round(np.diff(points[:, 0], prepend=points[0, 0]) / period))
    return np.column_stack([points[:, 0] - period * turns, points[:, 1]])


def _ring(points: np.ndarray, period: float) -> np.ndarray:
    ring = _continuous(points, period)
    closes = abs(ring[0, 0] - ring[-1, 0]) < period / 2
    edge_to_edge = np.isclose(np.abs(np.diff(points[:, 0])), period, rtol=1e-9).any()
    if edge_to_edge and (not closes or np.ptp(ring[:, 0]) < period * 1e-9):
        return points  # a belt round the Earth, drawn from one side of the map to the other
    if closes:
        return ring
    pole = math.copysign(max(period / 4, np.abs(ring[:, 1]).max()), ring[:, 1].mean())
    return np.vstack([ring, [ring[-1, 0], pole], [ring[0, 0], pole], ring[0]])
