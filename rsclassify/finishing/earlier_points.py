"""The points of an earlier sample, and whether they were drawn from a given map."""

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import product
from typing import Any

import numpy as np
import shapely
from rasterio.transform import Affine

from rsclassify.errors import InputError, OptionError
from rsclassify.finishing.map_job import MapJob
from rsclassify.finishing.stratified_draw import allocate_points, rank_pixels
from rsclassify.geometry.antimeridian import shift_onto_grid
from rsclassify.geometry.coordinates import apply_affine
from rsclassify.geometry.grid import Grid
from rsclassify.geometry.reprojecting import to_crs
from rsclassify.geometry.table_features import Layer
from rsclassify.geometry.vectors import field_names, read_layers
from rsclassify.references import sample_design
from rsclassify.references.reference import Feature
from rsclassify.references.sample_design import drawn_pixel, is_numbered, number_in
from rsclassify.support.addresses import label_of

#: What is tried in order to repeat a draw: small seeds and years, and round numbers.
_SEEDS = range(2100)
_COUNTS = [n * scale for scale in (1, 10, 100, 1000) for n in range(10, 100)]
_FLOORS = (None, 5, 10, 15, 20, 25, 30, 40, 50, 60, 75, 80, 100, 150, 200, 250, 300, 500)
#: Fields that are written afresh.
_REWRITTEN = re.compile("point|row|column|fid|x|y|l(ong|at)itude|(stratum|design)(_px|_ha|_m2)?")


@dataclass(frozen=True)
class EarlierPoints:
    places: np.ndarray = field(default_factory=lambda: np.empty((0, 2), np.int64))  # rows, columns
    drawn: list[bool] = field(default_factory=list)  # False for a point that the user added
    numbers: list[int | None] = field(default_factory=list)
    answers: dict[str, list[Any]] = field(default_factory=dict)  # all the user's own fields

    def followed_by(self, count: int) -> dict[str, list[Any]]:
        """The numbers and answers of these points and of `count` new ones."""
        first = max(filter(None, self.numbers), default=0) + 1
        answers = {name: [*values, *[None] * count] for name, values in self.answers.items()}
        return {"point": [*self.numbers, *range(first, first + count)], **answers}


def read_earlier_points(path: str, job: MapJob, pixels: np.ndarray, mark: str) -> EarlierPoints:
    """The sample to extend. It must be one of this map, whose fingerprint is `mark`."""
    path, grid = os.path.expanduser(path), job.map.grid  # noqa: PTH111 (Path would spoil a URL)
    name, fields = label_of(path), field_names(path)
    layers = read_layers(path, fields, as_written=grid.transform is None)
    records = [record for layer in layers for record in layer.records]
    features = [
        Feature(
            where,
            None,
            {f.lower(): v for f, v in zip(fields, values, strict=True) if v not in (None, "")},
        )
        for where, values in records
    ]
    design = sample_design.read_design(features, name)
    if not (design or any(map(is_numbered, features))):
        raise InputError(f"{name} is not a file that sample wrote; drop --extend to draw a new one")
    drawn = [n in design.strata if design else is_numbered(f) for n, f in enumerate(features)]
    located = _locate(layers, grid, name)
    places = [drawn_pixel(f) or located.get(n) for n, f in enumerate(features)]
    if None in places:
        where = features[places.index(None)].where
        raise InputError(f"{where} of {name} has no place on the map; correct or delete it")
    in_place = np.mean([located.get(n) == place for n, place in enumerate(places)]) > 0.5
    own = design.fingerprint == mark if design else was_drawn_from(job, features, pixels)
    if not (in_place and own):
        raise InputError(
            f"{name} cannot be traced to {job.map.path.name}, and new points must come from the "
            "same strata; give the map that it was drawn from. The larger sample will still serve "
            "this one"
        )
    answers = {
        "name" if f.lower() == "name" else f: [record.values[n] for record in records]
        for n, f in enumerate(fields)
        if not _REWRITTEN.fullmatch(f.lower())
    }
    numbers = [number_in(feature, "point") for feature in features]
    whole = [None if number is None else int(number) for number in numbers]
    return EarlierPoints(np.array(places), drawn, whole, answers)


def _locate(layers: Sequence[Layer], grid: Grid, name: str) -> dict[int, tuple[int, int]]:
    """The row and column at which each record's shape starts."""
    located, inverse = {}, ~(grid.transform or Affine.identity())
    for layer in layers:
        shapes = layer.features
        if grid.transform:
            moved = to_crs(shapes, layer.crs, grid.crs, name)
            shapes = [f._replace(shape=s) for f in moved for s in shift_onto_grid(grid, f.shape)]
        for found in shapes:
            col, row = np.floor(apply_affine(inverse, *shapely.get_coordinates(found.shape)[0]))
            located[found.record] = int(row), int(col)
    return located


def was_drawn_from(job: MapJob, features: Sequence[Feature], pixels: np.ndarray) -> bool | None:
    """Whether `sample` drew from this map points that record no strata. None if it may have."""
    drawn = {(number_in(f, "point") or 0, drawn_pixel(f)) for f in features if is_numbered(f)}
    places = np.array(list({place for _, place in drawn}))
    ranks = rank_pixels(job, places)
    counts, numbers = np.array([len(some) for some in ranks]), {number for number, _ in drawn}
    if counts.sum() < len(places):  # some lie where the map has no class
        return False
    if len(numbers) < len(drawn):  # several samples in one file
        return None
    n, sets = max(int(max(numbers)), len(places)), [set(some.tolist()) for some in ranks]
    fitting = {
        floor: wanted
        for floor in (None, *set(counts.tolist()) - {0})
        if (wanted := _allocation_holding(counts, pixels, n, floor)) is not None
    }
    allocations = {tuple(wanted) for wanted in fitting.values()}
    if any(_draw_holds(sets, pixels, seed, wanted) for seed in _SEEDS for wanted in allocations):
        return True
    larger = [  # the last rows may have been deleted
        (floor, wanted)
        for more, floor in product(_COUNTS, _FLOORS)
        if n < more <= 20 * n and (wanted := _allocation_holding(counts, pixels, more, floor))
    ]
    if any(_draw_holds(sets, pixels, 0, wanted) for _, wanted in larger):
        return True
    # The seed is unknown, so only the counts can tell. Any count of one class could pass for
    # --min-per-class, so that explains it only if it is round, or if another class shares it.
    if any(f in _FLOORS or n > len(places) or (counts == f).sum() > 1 for f in fitting):
        return None
    looks_cut = n % 10 != 0  # few people ask for such a number of points
    for floor, wanted in larger:
        if (looks_cut or floor is None or wanted.count(floor) > 1) and _is_part(counts, wanted):
            return None
    return False


def _is_part(counts: np.ndarray, wanted: Sequence[int]) -> bool:
    """Whether a random part of a sample could have these counts, by a lenient chi-square test."""
    part, freedom = counts.sum() / sum(wanted), np.count_nonzero(wanted) - 1
    expected = part * np.array(wanted)
    misfit = ((counts - expected) ** 2 / np.maximum(expected, 1)).sum() / (1 - part)
    return bool(misfit < freedom + 5 * (2 * freedom) ** 0.5 + 8)


def _allocation_holding(
    counts: np.ndarray, pixels: np.ndarray, n: int, floor: int | None
) -> list[int] | None:
    """The allocation of `n` points, if it gives each class at least its count."""
    with suppress(OptionError):
        if n <= pixels.sum() and ((wanted := allocate_points(pixels, n, floor)) >= counts).all():
            return wanted.tolist()
    return None


def _draw_holds(
    ranks: Sequence[set[int]], pixels: np.ndarray, seed: int, wanted: Sequence[int]
) -> bool:
    rng = np.random.default_rng(seed)
    return all(
        some.issubset(rng.choice(size, count, replace=False).tolist())
        for some, size, count in zip(ranks, pixels, wanted, strict=True)
    )
