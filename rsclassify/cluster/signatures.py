"""Spectral signatures: each class's pixel count, mean and covariance in band units."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rsclassify.cluster.fine.rounding import round_columns, round_digits
from rsclassify.cluster.gaussian import bhattacharyya, regularised
from rsclassify.cluster.space import Space
from rsclassify.cluster.statistics import Order, Statistics

# Beyond this many values, covariances would swamp the model file; variances are kept instead.
_MOST_COVARIANCE_VALUES = 2**21
_DIGITS = 6


def most_with_covariances(bands: int) -> int:
    """The most clusters whose signatures keep their covariances."""
    return _MOST_COVARIANCE_VALUES // bands**2


def order_for(classes: int, bands: int) -> Order:
    return Order.PRODUCTS if classes <= most_with_covariances(bands) else Order.SQUARES


@dataclass(frozen=True, eq=False)
class Signatures:
    counts: np.ndarray  # (classes,)
    means: np.ndarray  # (classes, bands)
    spreads: np.ndarray  # covariances (classes, bands, bands), or variances (classes, bands)

    @classmethod
    def of(cls, statistics: Statistics, space: Space) -> "Signatures":
        """From statistics taken in a space that only shifts and scales the bands."""
        if statistics.order == Order.PRODUCTS:
            spreads = statistics.covariances * np.outer(space.scale, space.scale)
        else:
            spreads = statistics.variances * space.scale**2
        return cls(statistics.counts, space.to_bands(statistics.means), spreads)

    @property
    def has_covariances(self) -> bool:
        return self.spreads.ndim == 3

    @property
    def variances(self) -> np.ndarray:
        return self.spreads.diagonal(axis1=1, axis2=2) if self.has_covariances else self.spreads

    def pooled(self, groups: Sequence[Sequence[int]]) -> "Signatures":
        """One signature for each group of classes. An empty group has no pixels."""
        sizes = self.counts.tolist()
        counts = np.array([sum(sizes[k] for k in group) for group in groups], np.int64)
        means = np.zeros((len(groups), self.means.shape[1]))
        spreads = np.zeros((len(groups), *self.spreads.shape[1:]))
        for k, group in enumerate(map(list, groups)):
            if not group:
                continue
            if len(group) == 1:  # as thousands may be; adding turns -0 into 0, as the sums below do
                means[k], spreads[k] = self.means[group[0]] + 0.0, self.spreads[group[0]] + 0.0
                continue
            shares = (
                self.counts[group] / counts[k] if counts[k] else np.full(len(group), 1 / len(group))
            )
            means[k] = shares @ self.means[group]
            gaps = self.means[group] - means[k]
            between = gaps[:, :, None] * gaps[:, None, :] if self.has_covariances else gaps**2
            spreads[k] = np.tensordot(shares, self.spreads[group] + between, axes=1)
        return Signatures(counts, means, spreads)

    def rounded(self) -> "Signatures":
        """In few digits. Variances grow by more than rounding can take from any direction."""
        spreads, bands = self.spreads, self.means.shape[1]
        if self.has_covariances:
            spreads = spreads * (1 + np.eye(bands) * bands * 10.0 ** (1 - _DIGITS))
        return Signatures(self.counts, round_columns(self.means), round_digits(spreads, _DIGITS))

    def whole(self) -> "Signatures":
        return self.pooled([range(len(self.counts))])

    def gaussians(self, space: Space, *, shrink: bool = True) -> tuple[np.ndarray, np.ndarray]:
        """Means and invertible covariances in the features of a linear space."""
        means, matrix = space.to_features(self.means), space.matrix
        shapes = matrix @ self.spreads if self.has_covariances else matrix * self.spreads[:, None]
        shapes = shapes @ matrix.T
        return means, regularised(self.counts, means, shapes, shrink=shrink)

    def separations(self, space: Space) -> np.ndarray:
        """Bhattacharyya distances between the classes, as they are."""
        return bhattacharyya(*self.gaussians(space, shrink=False))
