"""A context fitted to a sample of pixels, and to small patches around some of them."""

from dataclasses import replace

import numpy as np

from rsclassify.cluster.space import Space, principal_axes
from rsclassify.features.context import Context

#: Enough for the first filter to be whole at a patch's centre and the pixels beside it.
PATCH_RADIUS = 3
_MIDDLE = np.s_[..., PATCH_RADIUS - 1 : PATCH_RADIUS + 2, PATCH_RADIUS - 1 : PATCH_RADIUS + 2]
MOST_PLANES = 20
# Shares of the mean variance between neighbours, of their median squared distance, of the median
# roughness, and of the other features' spread.
_RIDGE, _REACH, _FLOOR, _TEXTURE = 0.03, 8.0, 0.3, 0.3
_TINY = 1e-6
_MOST_PAIRS = 50_000


def patch_count(bands: int) -> int:
    return max(min(3000, 40_000 // bands), 50)


def fitted_context(
    size: int, sample: np.ndarray, patches: np.ndarray, valid: np.ndarray
) -> Context:
    """`sample` is (bands, pixels) and `patches` (bands, patches, rows, columns), in band units."""
    darks, middles = np.percentile(sample, [0.1, 50], axis=1)
    knees = np.maximum(middles - darks, 0.1 * sample.std(axis=1))
    knees = np.where(knees > 0, knees, 1)
    sample = np.arcsinh((sample.T - darks) / knees).T
    squeezed = np.empty(patches.shape, np.float32)  # made band by band, to spare the memory
    for band, (dark, knee) in enumerate(zip(darks, knees, strict=True)):
        squeezed[band] = np.arcsinh((np.where(valid, patches[band], 0) - dark) / knee)
    matrix = _whitening(sample, _differences(squeezed, valid))
    even = np.tensordot(matrix.astype(np.float32), squeezed, 1)
    floor = _FLOOR * _roughness(even[:3], valid) + _TINY
    reach = _reach(_differences(even, valid))
    # A reach of next to nothing turns the second filter off.
    context = Context(size, darks, knees, matrix, (reach, 1e-30), floor)
    once = _side_by_side(context, patches, valid)[:-1]
    return replace(context, reaches=(reach, _reach(_differences(once[_MIDDLE], valid[_MIDDLE]))))


def context_space(features: np.ndarray) -> Space:
    """The space for a sample of context's features. Texture, the last, is given a lesser say."""
    variances = features.var(axis=1, dtype=np.float64)
    scale = np.full(len(features), np.sqrt(variances[:-1].sum()) or 1.0)
    scale[-1] = max(np.sqrt(variances[-1]), 0.1) / _TEXTURE
    return Space(features.mean(axis=1, dtype=np.float64), scale)


def _differences(patches: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """The differences between valid neighbours, (bands, pairs)."""
    down, across = valid[:, 1:] & valid[:, :-1], valid[:, :, 1:] & valid[:, :, :-1]
    step = (np.count_nonzero(down) + np.count_nonzero(across)) // _MOST_PAIRS + 1
    pairs = [
        np.append(np.diff(band, axis=1)[down], np.diff(band)[across])[::step].copy()
        for band in patches
    ]
    return np.array(pairs, np.float64)


def _whitening(sample: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """The mixtures of the bands that vary most over the scene against between neighbours."""
    deviations = sample.std(axis=1)
    matrix = np.diag(1 / np.where(deviations > 1e-9, deviations, np.inf))
    total = matrix @ np.atleast_2d(np.cov(sample, bias=True)) @ matrix
    matrix = principal_axes(total)[1][:MOST_PLANES] @ matrix
    blockiness = matrix * _hidden_variances(steps) @ matrix.T
    steps = matrix @ steps
    # Where an image was resampled to finer pixels, many neighbours are copies, and tell nothing.
    steps, within = steps[:, steps.any(axis=0)], np.eye(len(matrix))
    if steps.shape[1] > len(matrix):
        within = steps @ steps.T / steps.shape[1] / 2
        ridge = np.eye(len(within)) * _RIDGE * within.trace() / len(within) + blockiness
        for _ in range(3):  # edges count for less
            sizes = (steps * (np.linalg.inv(within + ridge) @ steps)).sum(axis=0)
            weights = 1 / (1 + sizes / np.median(sizes))
            within = (steps * weights) @ steps.T / weights.sum() / 2
        within += ridge
    matrix = np.linalg.solve(np.linalg.cholesky(within), matrix)
    return principal_axes(np.atleast_2d(np.cov(matrix @ sample, bias=True)))[1] @ matrix


def _hidden_variances(steps: np.ndarray) -> np.ndarray:
    """Neighbours are often copies in a band that was resampled from coarser pixels.

    It would pass for a band without noise, and its blocks would show in the map.
    """
    changing = np.count_nonzero(steps, axis=1)
    if not changing.any():
        return np.zeros(len(steps))
    coarseness = changing.max() / np.maximum(changing, 1)
    return np.maximum(coarseness - 1.5, 0) * (steps**2).mean(axis=1) / 2


def _reach(steps: np.ndarray) -> float:
    squares = (steps**2).sum(axis=0)
    return _REACH * float(np.median(squares[squares > 0]) if squares.any() else 0) + _TINY


def _roughness(patches: np.ndarray, valid: np.ndarray) -> float:
    """The median spread within the 3 x 3 squares at the patches' centres."""
    spreads = np.sqrt(patches[_MIDDLE].var(axis=(2, 3), where=valid[_MIDDLE]).sum(axis=0))
    return float(np.median(spreads[spreads > _TINY])) if (spreads > _TINY).any() else 1.0


def _side_by_side(context: Context, patches: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """The patches' features. Those near a patch's rim draw on the next, and mean nothing."""
    count, side, _ = valid.shape

    def strip(array: np.ndarray) -> np.ndarray:
        joined = np.moveaxis(array, -3, -2).reshape(*array.shape[:-3], side, count * side)
        return np.pad(joined, [(0, 0)] * (array.ndim - 3) + [(context.halo, context.halo)] * 2)

    found = np.zeros((len(context.matrix) + 1, side, count, side), np.float32)
    found[:, np.moveaxis(valid, 0, 1)] = context.features(strip(patches), strip(valid))
    return np.moveaxis(found, 2, 1)
