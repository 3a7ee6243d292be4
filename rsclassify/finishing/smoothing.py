"""Speckle removal: a majority filter and a minimum mapping unit, block by block."""

from functools import partial
from typing import Any

import numpy as np
from rasterio.windows import Window

from rsclassify.cluster.fitter import Spread, Step
from rsclassify.output.canvas import Canvas


def smooth_labels(
    labels: Canvas, size: int | None, min_pixels: int | None, spread: Spread, step: Step
) -> Canvas:
    """A new canvas, after the majority filter and then the minimum mapping unit."""
    result = labels.derive(partial(_majority_of, labels, size or 1), labels.dtype, step, spread)
    if min_pixels:
        from rsclassify.finishing.patches import absorb_small_patches

        absorb_small_patches(result, min_pixels, spread, step)
    return result


def _majority_of(labels: Canvas, size: int, window: Window) -> np.ndarray:
    if labels.is_blank(window):  # nodata stays nodata
        return labels.read(window)
    return _majority(labels.read_around(window, size // 2), size)


def _majority(padded: np.ndarray, size: int) -> np.ndarray:
    """The commonest class around each pixel. A tie goes to its own, or else the lowest."""
    reach, (rows, cols) = size // 2, np.array(padded.shape) - size + 1
    own = padded[reach : reach + rows, reach : reach + cols]
    counter = np.uint8 if 2 * size * size < 255 else np.uint16
    best, winner = np.zeros(own.shape, counter), own.copy()
    for value in np.flatnonzero(np.bincount(padded.ravel())[1:]) + 1:
        is_value = (padded == padded.dtype.type(value)).astype(counter)
        down: Any = sum(is_value[n : n + rows] for n in range(size))
        votes = 2 * sum(down[:, n : n + cols] for n in range(size))
        votes += is_value[reach : reach + rows, reach : reach + cols]  # half a vote breaks ties
        # `np.where(votes > best, value, winner)`, without the branches that speckle makes slow.
        winner += (votes > best) * (padded.dtype.type(value) - winner)
        np.maximum(best, votes, out=best)
    return np.where(own > 0, winner, 0)
