"""Vector features, taken from their own CRS to a raster's."""

from collections.abc import Iterator
from typing import TypeVar

import numpy as np
import shapely
from rasterio.crs import CRS
from shapely import Geometry

from rsclassify.geometry.antimeridian import cut_at_antimeridian, is_ambiguous, period_of, unwrap
from rsclassify.geometry.coordinates import DEGREES, crs_name, reproject, total_bounds
from rsclassify.geometry.table_features import VectorFeature
from rsclassify.support.messages import count_of, warn

_T = TypeVar("_T")
_BATCH, _POINTS_AT_ONCE = 500, 2**15


def batches(items: list[_T]) -> Iterator[list[_T]]:
    """A list in parts. It is emptied as they go, so that shapes are never all held in two forms."""
    while items:
        some, items[:_BATCH] = items[:_BATCH], []
        yield some


def guess_crs(
    features: list[VectorFeature],
    crs: CRS | None,
    label: str,
    near: tuple[float, float, float, float],
) -> CRS | None:
    """Degrees, if a file with no CRS can only be in those. It is expected `near` these bounds."""
    if not (features and crs and crs.is_projected and _are_degrees(features, near)):
        return None
    guess = "degrees of WGS 84, with x the longitude"
    warn("degrees_assumed", f"{label} has no CRS and is taken to be in {guess}", file=label)
    return DEGREES


def to_crs(
    features: list[VectorFeature], own: CRS | None, crs: CRS | None, label: str
) -> list[VectorFeature]:
    """Take features from their `own` CRS to `crs`. The list that is given is used up."""
    _join_up(features, own or crs, label)
    if own and crs and own != crs:
        return _reproject_features(features, own, crs, label)
    if crs and not own:
        guess = f"{crs_name(crs)}; give it one if it is not"
        warn("vector_crs_assumed", f"{label} has no CRS and is taken to be in {guess}", file=label)
    if own and not crs:
        message = f"the raster has no CRS and is taken to be in {crs_name(own)}, as {label} is"
        warn("raster_crs_assumed", message, crs=crs_name(own))
    return features


def _are_degrees(features: list[VectorFeature], near: tuple[float, float, float, float]) -> bool:
    """Whether the coordinates could be degrees, and as the raster's own would all miss it."""
    world = shapely.box(-180, -90, 180, 90)
    extent = total_bounds([feature.shape for feature in features])
    return bool((abs(extent) <= [180, 90] * 2).all()) and not world.intersects(shapely.box(*near))


def _join_up(features: list[VectorFeature], crs: CRS | None, label: str) -> None:
    """An edge from 179 to -179 crosses the antimeridian, not the rest of the world."""
    if not features or (period := period_of(crs)) is None:
        return
    boxes = shapely.bounds([feature.shape for feature in features])
    for n in np.flatnonzero(boxes[:, 2] - boxes[:, 0] > period / 2):
        if is_ambiguous(features[n].shape, period):
            warn(
                "ambiguous_long_edge",
                f"{label} has an edge over 180 degrees long, which is read as drawn; if it should "
                "cross the antimeridian, split it there, and if not, add a point along it",
            )
        else:
            features[n] = features[n]._replace(shape=unwrap(features[n].shape, period))


def _reproject_features(
    features: list[VectorFeature], own: CRS, crs: CRS, label: str
) -> list[VectorFeature]:
    longest = 0.01 if own.is_geographic else 1000.0
    period = period_of(crs)
    turn = period_of(own) if own.is_geographic and period is None else None
    kept, lost = [], []
    for some in batches(features):
        cut = (cut_at_antimeridian(f.shape, turn) if turn else f.shape for f in some)
        shapes = np.array([_densify(shape, longest) for shape in cut], object)
        points, owners = shapely.get_coordinates(shapes, return_index=True)
        for start in range(0, len(points), _POINTS_AT_ONCE):
            part = points[start : start + _POINTS_AT_ONCE]
            part[:] = np.column_stack(reproject(own, crs, *part.T))
        placed = np.bincount(owners, np.isnan(points).any(axis=1), len(shapes)) == 0
        shapes[placed] = shapely.set_coordinates(shapes[placed], points[placed[owners]])
        for shape, feature, has_place in zip(shapes, some, placed, strict=True):
            if has_place:
                kept.append(feature._replace(shape=unwrap(shape, period) if period else shape))
            else:
                lost.append(feature.where)
    if lost:
        warn(
            "features_outside_crs",
            f"left out {count_of(len(lost), 'feature')} of {label} with no place in "
            f"{crs_name(crs)}, such as {lost[0]}; check that the file is really in {crs_name(own)}",
            features=len(lost),
        )
    return kept


def _densify(shape: Geometry, longest: float) -> Geometry:
    """Add points to long edges, which are straight in one CRS but curved in another."""
    if not shape.length > longest:
        return shape
    if shape.geom_type == "MultiPolygon":
        return shapely.MultiPolygon([_densify(part, longest) for part in shape.geoms])
    longest = max(longest, shape.length / 1024)
    if shape.geom_type != "Polygon":
        return shapely.segmentize(shape, longest)
    # Ring by ring: given a whole polygon that crosses itself, GEOS would drop a lobe.
    shell, *holes = shapely.segmentize(shapely.get_rings(shape), longest)
    return shapely.Polygon(shell, holes)
