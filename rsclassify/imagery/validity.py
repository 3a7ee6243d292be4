"""Which pixels count, and the reasons why others do not."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

# Why a pixel is left out. One with several reasons is counted under the first.
OUTSIDE = "outside --aoi"
FILL = "fill or nodata"
DEFECTIVE = "saturated or defective"
MASKED = "excluded by --mask"
EXCLUDED = "left out by --exclude"
CLOUD = "cloud"
SHADOW = "cloud shadow"
REASONS = (OUTSIDE, FILL, DEFECTIVE, MASKED, EXCLUDED, CLOUD, SHADOW)
WEATHER = (CLOUD, SHADOW)


@dataclass(frozen=True)
class Fill:
    """A stored value that means "missing" only where every band of its group has it."""

    value: float
    group: int


#: Values shaped (bands, rows, cols), and where they are valid; None means everywhere.
MaskedValues = tuple[np.ndarray, np.ndarray | None]
#: For each band, the stored values that mean "missing".
Missing = Sequence[Sequence[float | Fill]]
#: Fill such as -3.4e38 is written with any number of digits, and no measurement comes near it.
_HUGE = 1e30


def can_hold(dtype: np.dtype, value: float) -> bool:
    """Whether a finite pixel of this type could equal the value."""
    if not math.isfinite(value):
        return False
    if dtype.kind == "f":
        return abs(value) <= float(np.finfo(dtype).max) * 1.001
    return value == int(value) and np.iinfo(dtype).min <= value <= np.iinfo(dtype).max


def valid_in_both(first: np.ndarray | None, second: np.ndarray | None) -> np.ndarray | None:
    """Valid in both, where None is valid everywhere."""
    if first is None or second is None:
        return second if first is None else first
    return first & second


def differs(band: np.ndarray, value: float) -> np.ndarray:
    """Where a band does not hold a value. One as huge as -3.4e38 need only be near."""
    if abs(value) < _HUGE:
        return band != band.dtype.type(value)
    return band < value * 0.999 if value > 0 else band > value * 0.999


def where_not_fill(bands: Iterable[tuple[np.ndarray, Fill]]) -> np.ndarray | None:
    """Where, in every group, some band is not fill."""
    groups: dict[int, np.ndarray] = {}
    for band, fill in bands:
        held = can_hold(band.dtype, fill.value)
        ground = differs(band, fill.value) if held else np.ones(band.shape, bool)
        groups[fill.group] = groups[fill.group] | ground if fill.group in groups else ground
    return reduce(valid_in_both, groups.values(), None)


def mask_missing(block: Any, missing: Missing) -> MaskedValues:
    """A block's values, and where every band is finite, unmasked and not a missing value."""
    values = np.ascontiguousarray(np.ma.getdata(block))
    values = values.astype(np.uint8) if values.dtype.kind == "b" else values
    valid = np.ones(values.shape[1:], bool)
    if np.ma.is_masked(block):
        valid &= ~np.ma.getmaskarray(block).any(axis=0)
    fills = []
    for band, markers in zip(values, missing, strict=True):
        if band.dtype.kind == "f":
            valid &= np.isfinite(band)
        for marker in markers:
            if isinstance(marker, Fill):
                fills.append((band, marker))
            elif can_hold(band.dtype, marker):
                valid &= differs(band, marker)
    if fills:
        valid &= where_not_fill(fills)
    return values, None if valid.all() else valid
