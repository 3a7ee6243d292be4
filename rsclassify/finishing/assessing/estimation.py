"""Areas and accuracies of a whole map, estimated from a stratified random sample.

The estimates and margins are those of Olofsson and others (2014), "Good practices for estimating
area and assessing accuracy of land change". They are written as Stehman (2014) generalises them,
as ratios of indicators, so the strata need not be the map's classes. Where pixels differ in area,
each point weighs as its pixel does.

A margin knows nothing of errors that no point hit. So each end of an interval supposes one more
point, wherever that would move the figure furthest, and is a quantile of a beta distribution
fitted to the result. With one stratum, that is Clopper and Pearson's interval.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

_Z, _TAIL = 1.96, 0.025  # for 95%
#: A figure that rests on fewer points is marked as doubtful.
FEW_POINTS = 10
#: The mapped label of a point where the map has no class.
UNMAPPED = -1


@dataclass(frozen=True, kw_only=True)
class CoverArea:
    """One cover's estimates. `lower` and `upper` end a 95% interval; None is undefined."""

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
    lower_ha: float | None = None
    upper_ha: float | None = None
    share_lower: float | None = None
    share_upper: float | None = None
    users_lower: float | None = None
    users_upper: float | None = None
    producers_lower: float | None = None
    producers_upper: float | None = None
    doubtful: tuple[str, ...] = ()  # of "area", "users_accuracy" and "producers_accuracy"


class Estimate(NamedTuple):
    value: float
    margin: float
    lower: float
    upper: float

    def times(self, factor: float) -> "Estimate":
        return Estimate(*(figure * factor for figure in self))


@dataclass(frozen=True)
class StratifiedSample:
    """Groups of like points, and the strata that they were drawn from. Each stratum has a point."""

    sizes: np.ndarray  # (strata,) in hectares, or in pixels if those are unknown
    census: np.ndarray  # (strata,) whether every pixel is a point
    may_hold: np.ndarray  # (strata, labels) whether the map may show the label in the stratum
    stratum: np.ndarray  # (groups,)
    mapped: np.ndarray  # (groups,) the map's label, or UNMAPPED
    true: np.ndarray  # (groups,) the reference's label
    sums: np.ndarray  # (3, groups) of the points' pixel areas to the powers 0, 1 and 2

    def area(self, chosen: np.ndarray) -> Estimate:
        """The size of the mapped ground that the chosen groups stand for."""
        hits = chosen & (self.mapped != UNMAPPED)
        return self._fraction(hits, np.ones_like(hits)).times(float(self.sizes.sum()))

    def share(self, chosen: np.ndarray) -> Estimate:
        """The share of the mapped ground that the chosen groups stand for."""
        return self._fraction(chosen, self.mapped != UNMAPPED)

    def cover(self, label: int, name: str, mapped_ha: float | None) -> CoverArea:
        """All the figures of a label. With no `mapped_ha`, the sizes are not hectares."""
        mapped, true = self.mapped == label, (self.true == label) & (self.mapped != UNMAPPED)
        here = self.may_hold[:, label]
        others = self.may_hold.sum(axis=1) > here
        unknown = None, None, None, None
        area, share = unknown if mapped_ha is None else self.area(true), self.share(true)
        users: Sequence[float | None] = unknown
        producers: Sequence[float | None] = unknown
        bases = {"area": true, "users_accuracy": mapped, "producers_accuracy": true}
        if mapped.any():
            users = self._fraction(true, mapped, np.array([here, here, others]))
        if true.any() and here.any() and others.any():
            producers = self._fraction(mapped, true, np.array([here, others, here | others]))
        elif true.any():  # a map that shows the label nowhere, or everywhere, leaves no doubt
            producers = float(here.any()), None, None, None
            del bases["producers_accuracy"]
        return CoverArea(
            name=name,
            mapped_ha=mapped_ha,
            doubtful=tuple(key for key, basis in bases.items() if self._is_thin(basis)),
            **_named("hectares margin_ha lower_ha upper_ha", area),
            **_named("share share_margin share_lower share_upper", share),
            **_named("users_accuracy users_margin users_lower users_upper", users),
            **_named(
                "producers_accuracy producers_margin producers_lower producers_upper",
                producers,
            ),
        )

    def _is_thin(self, basis: np.ndarray) -> bool:
        return bool(self.sums[0, basis].sum() < FEW_POINTS and not self.census.all())

    def _fraction(
        self, hits: np.ndarray, basis: np.ndarray, possible: np.ndarray | None = None
    ) -> Estimate:
        """The share of the ground of the groups in `basis` that belongs to `hits`.

        Each point is of three kinds: a hit, a miss, or outside the basis. `possible` is
        (kinds, strata), and says where each kind can occur.
        """
        strata = len(self.sizes)
        cells = np.where(basis, np.where(hits, 0, 1), 2) * strata + self.stratum
        sums = np.array([np.bincount(cells, s, 3 * strata) for s in self.sums]).reshape(3, 3, -1)
        if possible is None:
            possible = np.array([[True], [True], [not basis.all()]])
        possible = possible & ~self.census
        value, variance, pulls = self._ratio(sums, possible)
        lower = min(value, self._end(sums, possible, -pulls, _TAIL, value))
        upper = max(value, self._end(sums, possible, pulls, 1 - _TAIL, value))
        # The usual margin shrinks to 0 as the points show fewer errors, and is then replaced.
        margin, reach = _Z * variance**0.5, max(value - lower, upper - value)
        return Estimate(value, margin if margin >= reach / 2 else reach, lower, upper)

    def _ratio(self, sums: np.ndarray, possible: np.ndarray) -> tuple[float, float, np.ndarray]:
        """The ratio, its variance, and how one more point of each kind and stratum pulls it."""
        counts, weights, squares = sums
        n, weight = counts.sum(axis=0), weights.sum(axis=0)
        hit, miss, _ = (weights / weight) @ self.sizes
        ratio = hit / (hit + miss)
        values = np.array([[1 - ratio], [-ratio], [0]])
        residuals = values - (weights * values).sum(axis=0) / weight
        # With equal pixels and no point outside the basis, this is the paper's p (1 - p) / (n - 1).
        spread = (squares * residuals**2).sum(axis=0) / weight**2 * n / np.maximum(n - 1, 1)
        # One point shows no spread, so the widest that is possible stands in for it.
        variances = np.where(n > 1, spread, np.ptp(values * possible, axis=0) ** 2 / 4)
        variance = self.sizes**2 @ (variances * ~self.census) / (hit + miss) ** 2
        return float(ratio), float(variance), possible * residuals * self.sizes / (n + 1)

    def _end(
        self, sums: np.ndarray, possible: np.ndarray, pulls: np.ndarray, level: float, value: float
    ) -> float:
        """An end of the interval around `value`, from one more point where `pulls` is greatest."""
        if pulls.max() <= 0:
            return value
        kind, stratum = np.unravel_index(pulls.argmax(), pulls.shape)
        points, weight, _ = sums[:, :, stratum].sum(axis=1)
        more = sums.copy()
        more[:, kind, stratum] += (weight / points) ** np.arange(3)
        mean, variance, _ = self._ratio(more, possible)
        # The beta's two shapes share the variance of the log odds as the hits and the misses
        # cause it, so that one heavy miss among many light hits counts as the one point it is.
        scale = self.sizes / more[1].sum(axis=0)
        noise = (more[2, :2] @ scale**2) / (more[1, :2] @ scale) ** 2
        effective = mean * (1 - mean) / variance + 1
        a, b = effective * mean * (1 - mean) * noise.sum() / noise
        odds = mean / (1 - mean) * b / a * _odds_quantile(a, b, level)
        return float(odds / (1 + odds))


def possible_labels(
    sizes: np.ndarray, stratum: np.ndarray, mapped: np.ndarray, on_map: np.ndarray
) -> np.ndarray:
    """`may_hold` for a map whose labels have the sizes `on_map`.

    If whole strata make up each label, as after a join, no stratum can hide another label.
    """
    seen = np.zeros((len(sizes), len(on_map)), bool)
    seen[stratum, mapped] = True
    pure = (mapped != UNMAPPED).all() and (seen.sum(axis=1) == 1).all()
    if pure and np.allclose(sizes @ seen, on_map, rtol=1e-9, atol=0):
        return seen
    return np.broadcast_to(on_map > 0, seen.shape)


def _named(names: str, figures: Sequence[float | None]) -> dict[str, Any]:
    return dict(zip(names.split(), figures, strict=True))


def _odds_quantile(a: float, b: float, level: float) -> float:
    """A beta distribution's quantile, as odds. The density of their logarithm is easy to sum."""
    below, above = (8 * (1 / a + 1 / b) ** 0.5 + 8 / shape for shape in (a, b))
    edges = np.log(a / b) + np.linspace(-min(below, 200), min(above, 200), 1001)
    logits = (edges[1:] + edges[:-1]) / 2
    density = a * logits - (a + b) * np.logaddexp(0, logits)
    mass = np.cumsum(np.exp(density - density.max()))
    return float(np.exp(np.interp(level * mass[-1], mass, edges[1:])))
