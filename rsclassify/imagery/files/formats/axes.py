"""Telling a cube's bands from its rows and columns: by their names, or else by their look."""

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from rasterio.windows import Window

from rsclassify.imagery.files.formats.turned_cube import Axes

_KINDS = {
    "Y": r"y|y_?dim|n?rows?|n?lines?|lat(itude)?|rlat|northing|(down|along)_?track|south_north"
    r"|projection_y_coordinate|degrees?_?n(orth)?|number_of_lines|scanline|height",
    "X": r"x|x_?dim|n?col(umn)?s?|n?samples?|lon(g|gitude)?|rlon|easting|a?cross_?track|west_east"
    r"|projection_x_coordinate|degrees?_?e(ast)?|pixels_per_line|ground_pixel|width",
    "B": r"(n|n_|number_of_)?(bands?|channels?|wavelengths?)(_.*)?|wl|wvl|spectral|time|t|date"
    r"|layers?|variable|features?",
}
#: So few planes are bands, whatever they hold.
_FEW = 16
_SAMPLE = 128
#: How many times stronger the evidence for one axis must be than that for the next.
_LEAD = 2.0


def kind_of(name: str, tags: Mapping[str, str]) -> str:
    """Y, X or B (for bands); empty if the dimension does not say."""
    words = [tags.get(f"{name}#{key}", "") for key in ("axis", "standard_name", "units")]
    if words[0] == "Z" or words[1] == "height":
        return "B"
    found = (k for w in [*words, name] for k, p in _KINDS.items() if re.fullmatch(p, w, re.I))
    return next(found, "")


def with_bands_on(axis: int) -> Axes:
    rows, cols = (other for other in range(3) if other != axis)
    return axis, rows, cols


def axes_by_kind(kinds: list[str]) -> Axes | None:
    if kinds.count("Y") == kinds.count("X") == 1:
        rows, cols = kinds.index("Y"), kinds.index("X")
        return 3 - rows - cols, rows, cols
    if kinds.count("B") == 1:
        bands, rows, cols = with_bands_on(kinds.index("B"))
        swapped = kinds[rows] == "X" or kinds[cols] == "Y"
        return (bands, cols, rows) if swapped else (bands, rows, cols)
    return None


def band_axis_by_look(src: Any) -> int | None:
    """The axis of the bands, or None. The first axis, being the rule, needs the least evidence."""
    shape = (src.count, src.height, src.width)
    least, second, _ = sorted(shape)
    shortest = shape.index(least)
    if least <= _FEW and (shortest == 0 or least * 4 <= second):
        return shortest
    sides = [
        abs(math.log(shape[rows] / shape[cols])) for _, rows, cols in map(with_bands_on, range(3))
    ]
    odd_size = sides.index(min(sides))
    cube = _sample(src)
    by_level, by_texture = _by_level(cube), _by_texture(cube)
    if by_level is not None and by_level == by_texture:
        return by_level if by_level in (0, shortest, odd_size) else None
    votes = {by_level, by_texture} - {None}
    if shortest == odd_size == 0 and least * 2 <= second:
        return 0
    if (odd_size == 0 and votes <= {0}) or (shortest == 0 and votes == {0}):
        return 0
    square = min(sides) == 0
    return odd_size if votes == {odd_size} and (square or odd_size == shortest) else None


def _sample(src: Any) -> np.ndarray:
    """The middle of the cube, with NaN for fill."""
    spans = [
        (max(size - _SAMPLE, 0) // 2, min((size + _SAMPLE) // 2, size))
        for size in (src.count, src.height, src.width)
    ]
    planes = [plane + 1 for plane in range(*spans[0])]
    cube = src.read(planes, window=Window.from_slices(*spans[1:])).real.astype(np.float32)
    cube[~(np.abs(cube) < 1e15) | (cube == -9999) | (cube == src.nodata)] = np.nan
    return cube


def _mean(values: np.ndarray, axis: Any = None) -> Any:
    return np.nansum(values, axis, float) / np.maximum(np.isfinite(values).sum(axis), 1)


def _leader(scores: list[float]) -> int | None:
    second, best = sorted(scores)[1:]
    return scores.index(best) if best > _LEAD * second else None


def _by_level(cube: np.ndarray) -> int | None:
    """Whole bands differ in brightness far more than whole rows or columns do."""
    cube = cube - np.float32(_mean(cube))
    return _leader([np.var(_mean(cube, with_bands_on(axis)[1:])) for axis in range(3)])


def _by_texture(cube: np.ndarray) -> int | None:
    """The ground changes alike along rows and along columns, and otherwise along a spectrum."""
    lags = [lag for lag in (1, 2, 4, 8, 16) if lag < min(cube.shape)]
    turned = (np.moveaxis(cube, axis, 0) for axis in range(3))
    change = np.log([[_mean(np.abs(c[lag:] - c[:-lag])) + 1e-30 for lag in lags] for c in turned])
    gaps = [np.linalg.norm(change[a] - change[b]) for _, a, b in map(with_bands_on, range(3))]
    return _leader([1 / (float(gap) + 0.05) for gap in gaps])
