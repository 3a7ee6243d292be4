"""Areas and accuracies of a whole map, estimated from a stratified random sample.

The estimators are those of Olofsson and others (2014), "Good practices for estimating area and
assessing accuracy of land change". They are written as Stehman (2014) generalises them, as totals
and ratios of indicators, so that several strata may share a label. Where pixels differ in area,
each point weighs as its pixel does.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

_Z = 1.96  # for 95%


@dataclass(frozen=True, kw_only=True)
class CoverArea:
    """One cover's estimates. A margin is half a 95% interval; None is undefined."""

    name: str
    hectares: float | None
    margin_ha: float | None
    mapped_ha: float | None  # by counting the map's pixels
    share: float
    share_margin: float
    users_accuracy: float | None
    users_margin: float | None
    producers_accuracy: float | None
    producers_margin: float | None


@dataclass(frozen=True)
class Strata:
    """The classes of the map in which points lie, with their sizes and their points."""

    sizes: np.ndarray  # (strata,) in hectares, or in pixels if those are unknown
    labels: np.ndarray  # (strata,) the label that each is mapped as
    sums: np.ndarray  # (3, strata, labels) of the points' pixel areas to the powers 0, 1 and 2

    def total(self, values: np.ndarray) -> tuple[float, float]:
        """The sum over the ground, and its margin, of a value for each stratum and true label."""
        counts, weights, squares = self.sums
        values = np.broadcast_to(values, counts.shape).astype(float)
        n, weight = counts.sum(axis=1), weights.sum(axis=1)
        means = (weights * values).sum(axis=1) / weight
        # With equal pixels and an indicator, this is the paper's p (1 - p) / (n - 1).
        spread = (squares * (values - means[:, None]) ** 2).sum(axis=1) / weight**2
        # One point shows no spread, so the widest that is possible stands in for it.
        variances = np.where(n > 1, spread * n / np.maximum(n - 1, 1), np.ptp(values, 1) ** 2 / 4)
        return float(self.sizes @ means), _Z * float(np.sqrt(self.sizes**2 @ variances))

    def ratio(self, part: np.ndarray, whole: np.ndarray) -> tuple[float | None, float | None]:
        if not (below := self.total(whole)[0]):
            return None, None
        ratio = self.total(part)[0] / below
        return ratio, self.total(part - ratio * whole)[1] / below

    def accuracy(self) -> tuple[float | None, float | None]:
        right = self.labels[:, None] == np.arange(self.sums.shape[2])
        return self.ratio(right, np.ones(1))

    def covers(self, names: Sequence[str], in_hectares: bool) -> tuple[CoverArea, ...]:
        return tuple(self._cover(n, name, in_hectares) for n, name in enumerate(names))

    def _cover(self, label: int, name: str, in_hectares: bool) -> CoverArea:
        # Only this label or any other matters, which keeps the work small with many labels.
        own = self.sums[:, :, label]
        rest = np.maximum(self.sums.sum(axis=2) - own, 0)
        two = Strata(self.sizes, self.labels, np.stack([own, rest], axis=2))
        true, mapped = np.array([True, False]), self.labels[:, None] == label
        (area, margin), everything = two.total(true), float(self.sizes.sum())
        users, producers = two.ratio(true & mapped, mapped), two.ratio(true & mapped, true)
        return CoverArea(
            name=name,
            hectares=area if in_hectares else None,
            margin_ha=margin if in_hectares else None,
            mapped_ha=float(self.sizes[self.labels == label].sum()) if in_hectares else None,
            share=area / everything,
            share_margin=margin / everything,
            users_accuracy=users[0],
            users_margin=users[1],
            producers_accuracy=producers[0],
            producers_margin=producers[1],
        )
