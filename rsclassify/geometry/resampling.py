"""Resampling of arrays in memory.

`x` and `y` are positions on the source, in pixels; they broadcast to the shape of the result.
Every result pixel is worked out alone and in a fixed order, so no window can change it.
GDAL's warper is not used because, set up to be as independent of windows, it is much slower.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

#: Keeps a position that falls on the edge between two pixels from rounding either way.
NUDGE = 1e-6
#: The kernel takes so many columns at a time, if that lays out no more than so many values.
_STRETCH, _LAID_OUT = 128, 2**19


@dataclass(frozen=True)
class SourceArray:
    """Source pixels whose first is at column `left` and row `top`."""

    values: np.ndarray
    valid: np.ndarray | None
    left: int
    top: int

    def at(self, cols: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Values and validity at whole columns and rows. Those off the source are invalid."""
        cols, rows = cols - self.left, rows - self.top
        height, width = self.values.shape[1:]
        valid = ((cols >= 0) & (cols < width)) & ((rows >= 0) & (rows < height))
        cols, rows = cols.clip(0, width - 1), rows.clip(0, height - 1)
        if self.valid is not None:
            valid &= _gather(self.valid, cols, rows)
        return _gather(self.values, cols, rows), valid


def reach(method: str, span: float) -> float:
    """How far from a position the method looks, when a result pixel spans `span` source ones."""
    widened = max(span, 1)
    return {"nearest": 0, "bilinear": widened, "cubic": 2 * widened}.get(method, span / 2)


def resample(
    source: SourceArray, x: np.ndarray, y: np.ndarray, method: str, spans: tuple[float, float]
) -> tuple[np.ndarray, np.ndarray]:
    """Values and validity. A result is valid if the pixel under it is; no invalid one counts."""
    under = _floor(x + NUDGE), _floor(y + NUDGE)
    if method == "nearest":
        return source.at(*under)
    valid = replace(source, values=source.values[:0]).at(*under)[1]
    if method == "mode":
        return _mode(source, x, y, spans), valid
    dtype = source.values.dtype
    compiled = _upright(x, y) and dtype.isnative and dtype != np.float16
    weighted = _upright_mean if compiled else _weighted_mean
    mean, whole = weighted(source, x, y, method, spans)
    if method == "cubic" and not whole[valid].all():
        # With some of its negative weights left unbalanced, cubic can overshoot without limit.
        mean = np.where(whole, mean, weighted(source, x, y, "bilinear", spans)[0])
    return mean, valid


def _limits(dtype: np.dtype) -> tuple[float, float, bool]:
    """The least and greatest value of a type, and whether it holds whole numbers only."""
    info = np.finfo(dtype) if dtype.kind == "f" else np.iinfo(dtype)
    return float(info.min), float(info.max), dtype.kind != "f"


def _upright(x: np.ndarray, y: np.ndarray) -> bool:
    """Whether x depends on the column alone, and y on the row."""
    return x.shape[0] == 1 and y.shape[1] == 1


def _floor(positions: np.ndarray) -> np.ndarray:
    return np.floor(positions).astype(np.intp)


def _gather(array: np.ndarray, cols: np.ndarray, rows: np.ndarray) -> np.ndarray:
    if _upright(cols, rows):
        return array.take(cols[0], axis=-1).take(rows[:, 0], axis=-2)
    *bands, height, width = array.shape
    return array.reshape(*bands, height * width).take(rows * width + cols, axis=-1)


def _taps(at: np.ndarray, method: str, span: float) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The source pixels that count along one axis, each with its weight."""
    radius = reach(method, span)
    boxed = method in ("average", "mode")
    first = _floor(at - radius + (0 if boxed else 0.5))
    for step in range(math.ceil(2 * radius) + (1 if boxed else 0)):
        pixel = first + step
        if boxed:
            overlap = np.minimum(pixel + 1, at + radius) - np.maximum(pixel, at - radius)
            weight = np.where(overlap > NUDGE * min(span, 1), overlap, 0)
        else:
            distance = np.abs(pixel + 0.5 - at) / max(span, 1)
            weight = _cubic(distance) if method == "cubic" else np.maximum(1 - distance, 0)
        if weight.any():
            yield pixel, weight


def _cubic(d: np.ndarray) -> np.ndarray:
    """Keys' cubic convolution with a = -0.5, which is also GDAL's."""
    near, far = (1.5 * d - 2.5) * d * d + 1, ((2.5 - 0.5 * d) * d - 4) * d + 2
    return np.where(d <= 1, near, np.where(d < 2, far, 0))


def _neighbours(
    source: SourceArray, x: np.ndarray, y: np.ndarray, method: str, spans: tuple[float, float]
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    across = list(_taps(x, method, spans[0]))
    for rows, row_weight in _taps(y, method, spans[1]):
        for cols, col_weight in across:
            yield *source.at(cols, rows), row_weight * col_weight


def _weighted_mean(
    source: SourceArray, x: np.ndarray, y: np.ndarray, method: str, spans: tuple[float, float]
) -> tuple[np.ndarray, np.ndarray]:
    """The mean of the valid neighbours, and where all the neighbours were valid."""
    shape = np.broadcast_shapes(x.shape, y.shape)
    total, weights = np.zeros((len(source.values), *shape)), np.zeros(shape)
    whole = np.ones(shape, bool)
    for values, valid, weight in _neighbours(source, x, y, method, spans):
        if not valid.all():
            whole &= valid | (weight == 0)
            values, weight = np.where(valid, values, 0), np.where(valid, weight, 0)
        total += values * weight
        weights += weight
    mean = total / np.where(weights > 0, weights, 1)
    low, high, rounds = _limits(source.values.dtype)
    mean = np.floor(mean + 0.5) if rounds else mean
    return mean.clip(low, high).astype(source.values.dtype), whole


def _upright_mean(
    source: SourceArray, x: np.ndarray, y: np.ndarray, method: str, spans: tuple[float, float]
) -> tuple[np.ndarray, np.ndarray]:
    """`_weighted_mean`, compiled. numba is imported on first use."""
    from rsclassify.geometry.kernels import weigh

    def taps(at: np.ndarray, span: float, first: int) -> tuple[np.ndarray, np.ndarray]:
        pixels, weights = zip(*_taps(at.ravel(), method, span), strict=True)
        return np.array(pixels) - int(first), np.array(weights, float)

    values, shape = np.ascontiguousarray(source.values), (y.size, x.size)
    valid = np.ones(values.shape[1:], bool) if source.valid is None else source.valid
    down, across = taps(y, spans[1], source.top), taps(x, spans[0], source.left)
    slots, bands, wide = int(np.ptp(down[0][:, 0])) + 1, len(values), len(across[0])
    stretch = max(min(_LAID_OUT // (slots * (bands + 1) * wide), _STRETCH), 1)
    spare = (
        np.empty((slots, bands + 1, wide, stretch)),
        np.empty(slots, np.int64),
        np.empty((slots, wide, stretch)),
        np.empty((2, stretch)),
    )
    results = np.empty((bands, *shape), values.dtype), np.empty(shape, bool)
    weigh(values, np.ascontiguousarray(valid), down, across, _limits(values.dtype), spare, results)
    return results


def _mode(
    source: SourceArray, x: np.ndarray, y: np.ndarray, spans: tuple[float, float]
) -> np.ndarray:
    """The commonest value among the valid pixels touched; the smallest, in a tie."""
    neighbours = list(_neighbours(source, x, y, "mode", spans))
    counted = np.stack([valid & (weight > 0) for _, valid, weight in neighbours], axis=-1)
    modes = []
    for band in range(len(source.values)):
        votes = np.stack([values[band] for values, _, _ in neighbours], axis=-1)
        ranked = np.sort(np.where(counted, votes, np.nan), axis=-1)
        # NaN equals nothing and sorts last, so pixels that do not count never win.
        position = np.arange(ranked.shape[-1])
        starts = np.where(ranked != np.roll(ranked, 1, axis=-1), position, 0)
        longest = (position - np.maximum.accumulate(starts, axis=-1)).argmax(axis=-1)
        modes.append(np.take_along_axis(ranked, longest[..., None], axis=-1)[..., 0])
    return np.nan_to_num(modes).astype(source.values.dtype)
