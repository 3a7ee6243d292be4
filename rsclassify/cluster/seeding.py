"""The ways to choose first centres. Each returns (at most `count`, features)."""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.random import Generator

from rsclassify.cluster.pixels import Sample
from rsclassify.cluster.rule import Rule
from rsclassify.cluster.space import principal_axes
from rsclassify.cluster.statistics import Order


def _squared_distances(sample: Sample, centres: np.ndarray) -> np.ndarray:
    return sample.assign(Rule(centres)).scores[0] * sample.chunk.weights


def _squared_distances_to_each(sample: Sample, centres: np.ndarray) -> Iterator[np.ndarray]:
    """A pass keeps a pixel's two lowest scores, so it serves two centres for the cost of one."""
    for first in range(0, len(centres), 2):
        pair = centres[first : first + 2]
        found = sample.assign(Rule(pair))
        for label in range(len(pair)):
            yield np.where(found.labels == label, *found.scores) * sample.chunk.weights


def add_centres(sample: Sample, centres: np.ndarray, extra: int, rng: Generator) -> np.ndarray:
    """Greedy k-means++: draw a few pixels in proportion to squared distance, and keep the best."""
    nearest = _squared_distances(sample, centres)
    draws = 2 + int(np.log(len(centres) + extra))
    for _ in range(extra):
        cumulative = np.cumsum(nearest, dtype=np.float64)
        if cumulative[-1] == 0:  # every pixel is a centre already
            break
        drawn = np.searchsorted(cumulative, rng.random(draws) * cumulative[-1], side="right")
        candidates = sample.points(drawn)
        outcomes = [np.minimum(nearest, d) for d in _squared_distances_to_each(sample, candidates)]
        best = int(np.argmin([outcome.sum(dtype=np.float64) for outcome in outcomes]))
        centres, nearest = np.vstack([centres, candidates[best]]), outcomes[best]
    return centres


def kmeans_plus_plus(sample: Sample, count: int, rng: Generator) -> np.ndarray:
    return add_centres(sample, random(sample, 1, rng), count - 1, rng)


def in_batches(sample: Sample, count: int, rng: Generator) -> np.ndarray:
    """Like k-means++, but each draw doubles the centres, so that a few trips find them all."""
    centres = random(sample, 1, rng)
    nearest = _squared_distances(sample, centres)
    while extra := min(len(centres), count - len(centres), int(np.count_nonzero(nearest))):
        # The highest of these are a draw in proportion to squared distance, with no repeats.
        luck = nearest / (rng.standard_exponential(sample.size) + 1e-300)
        drawn = np.sort(np.argpartition(luck, -extra)[-extra:])
        found = sample.assign(Rule(sample.points(drawn)))
        nearest = np.minimum(nearest, found.scores[0])
        distinct = drawn[found.labels[drawn] == np.arange(extra)]
        centres = np.vstack([centres, sample.points(distinct)])
    return centres


def furthest(sample: Sample, count: int, rng: Generator) -> np.ndarray:
    centres = random(sample, 1, rng)
    nearest = _squared_distances(sample, centres)
    while len(centres) < count and nearest.max() > 0:
        centres = np.vstack([centres, sample.points([nearest.argmax()])])
        nearest = np.minimum(nearest, _squared_distances(sample, centres[-1:]))
    return centres


def random(sample: Sample, count: int, rng: Generator) -> np.ndarray:
    return sample.points(rng.choice(sample.size, min(count, sample.size), replace=False))


def partition(sample: Sample, count: int, rng: Generator) -> np.ndarray:
    statistics = sample.accumulate(rng.integers(count, size=(sample.size,)), count, Order.SUMS)
    return statistics.means[statistics.counts > 0]


def uniform(sample: Sample, count: int, rng: Generator) -> np.ndarray:
    low, high = sample.features.min(axis=1), sample.features.max(axis=1)
    return rng.uniform(low, high, (count, len(low)))


def diagonal(sample: Sample, count: int, rng: Generator) -> np.ndarray:
    whole = sample.accumulate(np.zeros(sample.size, np.uint16), 1, Order.SQUARES)
    along = np.linspace(-1, 1, count) if count > 1 else np.zeros(1)
    return whole.means + along[:, None] * np.sqrt(whole.variances)


def pca(sample: Sample, count: int, rng: Generator) -> np.ndarray:
    labels = np.zeros(sample.size, np.uint16)
    statistics = sample.accumulate(labels, 1, Order.PRODUCTS)
    for new in range(1, count):
        widest = (statistics.counts * statistics.variances.sum(axis=1)).argmax()
        members = np.flatnonzero(labels == widest)
        axis = principal_axes(statistics.covariances[widest])[1][0]
        beyond = (sample.points(members) - statistics.means[widest]) @ axis > 0
        if beyond.all() or not beyond.any():  # no class has any spread left
            break
        labels[members[beyond]] = new
        statistics = sample.accumulate(labels, new + 1, Order.PRODUCTS)
    return statistics.means


def first_distinct(values: np.ndarray, count: int) -> np.ndarray:
    """Indexes of the first `count` distinct columns. `--init first` needs the raster's order."""
    looked = 4 * count
    while True:
        indexes = np.unique(values[:, :looked], axis=1, return_index=True)[1]
        if len(indexes) >= count or looked >= values.shape[1]:
            return np.sort(indexes)[:count]
        looked *= 8


STARTS: dict[str, Callable[[Sample, int, Generator], np.ndarray]] = {
    "kmeans++": kmeans_plus_plus,
    "furthest": furthest,
    "random": random,
    "partition": partition,
    "uniform": uniform,
    "diagonal": diagonal,
    "pca": pca,
}
REPEATABLE = ("first", "diagonal", "pca")
