"""Questions about classes that are put to their sampled pixels, and so cost no pass."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rsclassify.cluster.gaussian import bhattacharyya_between, pixels_for_shape, regularised
from rsclassify.cluster.isodata.moves import widest
from rsclassify.cluster.kmeans import State
from rsclassify.cluster.pixels import Sample
from rsclassify.cluster.rule import Rule
from rsclassify.cluster.statistics import Order, Statistics

_CUT_STEPS = 3


class Halves(NamedTuple):
    """For each class, what cutting it in two would give."""

    width: np.ndarray  # the standard deviation across the cut
    smaller: np.ndarray  # the smaller half's share of all pixels
    gain: np.ndarray  # the scatter that is saved, per pixel of the scene
    distance: np.ndarray  # Bhattacharyya's, between the halves


@dataclass(frozen=True, eq=False)
class Trials:
    sample: Sample
    state: State  # with covariances
    grain: np.ndarray  # the covariance that rounding hides
    split: str

    @property
    def statistics(self) -> Statistics:
        return self.state.measured

    @cached_property
    def gaps(self) -> np.ndarray:
        """The distance between each two means, over the sum of the classes' deviations along it."""
        means, shapes = self.statistics.means, self._shapes(self.statistics)
        # Measured against the usual shape of a class, long parallel classes are told apart too.
        usual = np.average(shapes, axis=0, weights=self.statistics.counts)
        scaled = np.linalg.solve(usual, means.T).T
        distances, deviations = np.empty((2, len(means), len(means)))
        for k, shape in enumerate(shapes):
            towards = scaled - scaled[k]
            distances[k] = (towards * (means - means[k])).sum(axis=1)
            deviations[k] = np.sqrt(((towards @ shape) * towards).sum(axis=1))
        return distances / np.maximum(deviations + deviations.T, 1e-300)

    def pixels_of(
        self, groups: list[list[int]], wanted: list[int]
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The points and weights of some groups, out of groups that hold every class.

        Pixels go to the likeliest group, since a slice's straight borders cut into its neighbours.
        They are blurred by their rounding, which would otherwise show as steps.
        """
        if not wanted:
            return
        whole, rng = self.statistics.pooled(groups), np.random.default_rng(0)
        labels = self.sample.assign(
            Rule(whole.means, "likelihood", True, self._shapes(whole))
        ).labels
        most = pixels_for_shape(len(self.grain))
        for number in wanted:
            members = np.flatnonzero(labels == number)
            members = members[:: len(members) // most + 1]
            blur = rng.normal(size=(len(members), len(self.grain)))
            points = self.sample.points(members) + blur * np.sqrt(3 * self.grain.diagonal())
            yield points, self.sample.chunk.weights[members].astype(np.float64)

    def _shapes(self, statistics: Statistics) -> np.ndarray:
        return regularised(statistics.counts, statistics.means, statistics.covariances) + self.grain

    @cached_property
    def halves(self) -> Halves:
        """Every class at once is cut across its widest direction, midway between the halves."""
        labels = self.sample.assign(self.state.rule).labels.astype(np.intp)
        weights, classes = self.sample.chunk.weights, len(self.state)
        reach, along = widest(self.statistics, self.split), np.zeros(len(labels), np.float32)
        for feature, step in zip(self.sample.features, reach.T.astype(np.float32), strict=True):
            along += feature * step.take(labels)
        cut = (self.statistics.means * reach).sum(axis=1)
        for _ in range(_CUT_STEPS):
            sides = 2 * labels + (along > cut.take(labels))
            counts = np.bincount(sides, weights, 2 * classes)
            means = np.bincount(sides, weights * along, 2 * classes) / np.maximum(counts, 1)
            cut = np.where(
                counts.reshape(-1, 2).all(axis=1), means.reshape(-1, 2).mean(axis=1), cut
            )
        both = self.sample.accumulate(sides, 2 * classes, Order.PRODUCTS)
        first, second = np.arange(2 * classes).reshape(-1, 2).T
        shapes = regularised(both.counts, both.means, both.covariances)
        return Halves(
            np.linalg.norm(reach, axis=1),
            np.minimum(counts[first], counts[second]) / counts.sum(),
            ward_costs(both, first, second),
            bhattacharyya_between(both.means, shapes, first, second),
        )


def ward_costs(statistics: Statistics, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The scatter that joining these classes would add, per pixel of the scene."""
    shares, means = statistics.counts / statistics.counts.sum(), statistics.means
    a, b = shares[first], shares[second]
    return ((means[first] - means[second]) ** 2).sum(axis=-1) * a * b / np.maximum(a + b, 1e-300)
