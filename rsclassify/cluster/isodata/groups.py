"""Which classes are only slices of one compact group that stands apart from the rest.

No pair of classes can tell: neighbours in a continuous landscape are as close as the halves of a
lake. So whole sets of touching classes are judged, by their pixels.
"""

import math
from collections.abc import Iterator

import numpy as np

from rsclassify.cluster.isodata.trials import Trials
from rsclassify.cluster.space import principal_axes
from rsclassify.cluster.statistics import Statistics

# Halves of a Gaussian have a gap of 1.3, and slices of an evenly filled cloud 1.7. Sets are
# formed at each of these gaps in turn, since groups that lie close may have stray slices too.
_GAPS = (3.0, 2.4, 2.0)
#: A group with more of the pixels is the landscape itself, whatever its shape.
_LANDSCAPE = 0.98
# How far a bell's cumulative shares may stray from the normal curve's. Even filling strays 0.057.
_BELL = 0.03
_AXES = 4
_STEPS = np.linspace(-2.5, 2.5, 21)
_NORMAL = np.array([(1 + math.erf(step / math.sqrt(2))) / 2 for step in _STEPS])


def bell_shaped_groups(trials: Trials) -> list[list[int]]:
    """Sets of classes, some of only one, that stand apart and are together one bell."""
    counts, found = trials.statistics.counts, []
    judged: set[tuple[int, ...]] = set()
    free = np.ones(len(counts), bool)
    for gap in _GAPS:
        groups = list(_touching(trials.gaps < gap))
        new = [
            number
            for number, group in enumerate(groups)
            if free[group[0]] and (*group,) not in judged
            if counts[group].sum() <= _LANDSCAPE * counts.sum()
        ]
        for number, pixels in zip(new, trials.pixels_of(groups, new), strict=True):
            judged.add((*groups[number],))
            if _is_bell(*pixels):
                found.append(groups[number])
                free[groups[number]] = False
    return found


def narrow_groups(trials: Trials) -> list[list[int]]:
    """Sets that stand apart, and as one class would be no wider than a typical pixel's is."""
    groups = _touching(trials.gaps < _GAPS[-1])
    return [group for group in groups if len(group) > 1 and _is_narrow(trials.statistics, group)]


def _touching(near: np.ndarray) -> Iterator[list[int]]:
    """The connected sets of a symmetric relation that holds on its diagonal."""
    left = np.ones(len(near), bool)
    while left.any():
        members = edge = np.arange(len(near)) == left.argmax()
        while (edge := near[edge].any(axis=0) & ~members).any():
            members = members | edge
        left &= ~members
        yield np.flatnonzero(members).tolist()


def _is_narrow(statistics: Statistics, group: list[int]) -> bool:
    """Whether as one class it would be no wider than the class of a typical pixel elsewhere."""
    widths, counts = statistics.variances.sum(axis=1), statistics.counts.copy()
    counts[group] = 0
    order = widths.argsort(kind="stable")
    typical = widths[order][counts[order].cumsum().searchsorted(counts.sum() / 2)]
    return bool(statistics.pooled([group]).variances.sum() <= typical)


def _is_bell(points: np.ndarray, weights: np.ndarray) -> bool:
    """Whether the pixels are close to normal along each of the group's main axes."""
    if len(points) < 2:
        return False
    points -= np.average(points, axis=0, weights=weights)
    variances, axes = principal_axes((points.T * weights) @ points / weights.sum())
    main = np.flatnonzero(variances[:_AXES] > 0.05 * variances[0])
    by_chance = 1.3 * np.linalg.norm(weights) / weights.sum()
    for along in axes[main] @ points.T / np.sqrt(variances[main, None]):
        shares = np.bincount(_STEPS.searchsorted(along), weights, len(_STEPS) + 1).cumsum()
        if np.abs(shares[:-1] / shares[-1] - _NORMAL).max() > math.hypot(_BELL, by_chance):
            return False
    return True
