"""ISODATA: discard small classes, merge near ones, split wide ones, until nothing applies.

In a continuous landscape a merged class is wider, so nearer to its next neighbour, which it would
swallow too. So unless the user sets a merge distance, classes merge for good only where they are
slices of one compact group. Any other merge must be paid for by a split.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from rsclassify.cluster.gaussian import bhattacharyya, bhattacharyya_between, regularised
from rsclassify.cluster.isodata.groups import bell_shaped_groups, narrow_groups
from rsclassify.cluster.isodata.moves import merge, split
from rsclassify.cluster.isodata.sizes import Sizes
from rsclassify.cluster.isodata.trials import Trials, ward_costs
from rsclassify.cluster.kmeans import State
from rsclassify.cluster.pixels import Sample

# Halves of one Gaussian are 0.88 apart in Bhattacharyya distance.
_ONE_CLASS = 1.0
# A class with under this share of an average class's pixels is worth keeping as a lake in
# farmland, but not as the fringe of a cloud. So it must stand so many times further apart.
_RARE, _RARE_APART = 0.02, 3.0
#: Trading may add this share to the scatter within classes.
_TRADE_COST = 0.1
#: Classes with a wider gap between them are not worth comparing.
_NEIGHBOURS = 3.0
# After so many rounds that leave no more classes, slices are no longer merged: with few pixels,
# any part of a landscape can pass for a bell. After as many again, splitting ends.
_PATIENCE = 2


@dataclass(frozen=True, eq=False)
class Isodata:
    settle: Callable[[State], State]  # runs k-means, and measures the classes' covariances
    sample: Sample
    grain: np.ndarray
    sizes: Sizes
    split_std: float
    split: str
    merge_distance: float | None
    max_merges: int

    def run(self, state: State) -> State:
        """Continue from settled classes."""
        best, failures = (state := self.thin(state)), 0
        while failures < 2 * _PATIENCE and (wide := self._to_split(state)):
            state = self.settle(split(state, wide, self.split))
            state = self.thin(state, slices=failures < _PATIENCE)
            if self.sizes.counted(state) > self.sizes.counted(best):
                best = state
            else:
                failures += 1
        return best

    def thin(self, state: State, slices: bool = True) -> State:
        """Merge until no rule applies. Small classes are not counted, and go at the very end."""
        merging = slices or self.merge_distance is not None
        while fewer := (merging and self._merge_near(state)) or self._merge_surplus(state):
            state = self.settle(fewer)
        return state

    def trade(self, state: State) -> State:
        """Merge classes that are hardly distinct, and split as many that are."""
        if self.merge_distance is not None or not self.max_merges:
            return state
        trials, scatter = self._trials(state), _scatter(state)
        offers = list(self._dispensable(trials))
        wide = self._splittable(trials) if offers else []
        taken, budget = (
            set(np.flatnonzero(self.sizes.set_aside(state)).tolist()),
            _TRADE_COST * scatter,
        )
        groups, reasons, chosen = [], [], []
        for group, distance, reason in offers:
            free = (k for k in wide if k not in taken and k not in group)
            paying = [k for k in free if trials.halves.distance[k] > distance][: len(group) - 1]
            cost = _scatter_added(state, group) - trials.halves.gain[paying].sum()
            if len(paying) == len(group) - 1 and taken.isdisjoint(group) and cost <= budget:
                taken, budget = taken | {*group, *paying}, budget - cost
                groups.append(group)
                reasons.append(f"{reason}, traded for a split")
                chosen += paying
        if not groups:
            return state
        places = [k - sum(gone < k for group in groups for gone in group[1:]) for k in chosen]
        trial = self.run(self.settle(split(merge(state, groups, reasons), places, self.split)))
        kept = self.sizes.counted(trial) >= self.sizes.counted(state)
        return trial if kept and _scatter(trial) <= (1 + _TRADE_COST) * scatter else state

    def _dispensable(self, trials: Trials) -> Iterator[tuple[list[int], float, str]]:
        """Classes that might be one, how distinct they are, and why; the least distinct first."""
        for group in narrow_groups(trials):
            yield group, 0, "slices of a narrow group that stands apart"
        statistics, counts = trials.statistics, trials.statistics.counts
        first, second = np.nonzero(np.triu(trials.gaps < _NEIGHBOURS, 1))
        shapes = regularised(counts, statistics.means, statistics.covariances)
        distances = bhattacharyya_between(statistics.means, shapes, first, second)
        rare = np.minimum(counts[first], counts[second]) < _RARE * counts.mean()
        scores = distances / np.where(rare, _RARE_APART, 1)
        for n in scores.argsort(kind="stable")[: np.count_nonzero(scores < _ONE_CLASS)]:
            yield (
                [int(first[n]), int(second[n])],
                scores[n],
                f"Bhattacharyya distance {distances[n]:.2f}",
            )

    def _trials(self, state: State) -> Trials:
        return Trials(self.sample, state, self.grain, self.split)

    def _merge_near(self, state: State) -> State | None:
        spare, statistics = self.sizes.counted(state) - self.sizes.fewest, state.measured
        if spare <= 0 or not self.max_merges:
            return None
        aside = self.sizes.set_aside(state)
        if self.merge_distance is None:
            groups = []
            for group in bell_shaped_groups(self._trials(state)):
                if len(group) > 1 and (lost := max((~aside[group]).sum() - 1, 0)) <= spare:
                    groups.append(group)
                    spare -= lost
            reasons = ["slices of one group that stands apart"] * len(groups)
        else:
            shapes = regularised(statistics.counts, statistics.means, statistics.covariances)
            distances = bhattacharyya(statistics.means, shapes)
            distances[aside] = distances[:, aside] = np.inf
            groups = closest_pairs(distances, self.merge_distance, min(self.max_merges, spare))
            reasons = [
                f"Bhattacharyya distance {distances[a, b]:.2f}, under {self.merge_distance:g}"
                for a, b in groups
            ]
        return merge(state, groups, reasons) if groups else None

    def _merge_surplus(self, state: State) -> State | None:
        if (excess := self.sizes.counted(state) - self.sizes.most) <= 0:
            return None
        every, aside = np.arange(len(state)), self.sizes.set_aside(state)
        costs = np.array([ward_costs(state.measured, np.array([k]), every) for k in every])
        costs[aside] = costs[:, aside] = np.inf
        pairs = closest_pairs(costs, np.inf, (excess + 3) // 4)
        return merge(state, pairs, ["the closest classes, above --max-classes"] * len(pairs))

    def _to_split(self, state: State) -> list[int]:
        sizes, count = self.sizes, self.sizes.counted(state)
        room = min(sizes.most - count, 2 * sizes.most + 8 - len(state))
        if room <= 0:
            return []
        trials = self._trials(state)
        if (wide := self._splittable(trials)) or count >= sizes.fewest:
            return wide[:room]
        gains = trials.halves.gain  # --min-classes outranks every other rule
        return [int(k) for k in (-gains).argsort(kind="stable")[: sizes.fewest - count] if gains[k]]

    def _splittable(self, trials: Trials) -> list[int]:
        """Wide classes whose halves would last, those that would save most scatter first."""
        halves, ordinary = trials.halves, np.flatnonzero(~self.sizes.set_aside(trials.state))
        overall = np.sqrt(trials.statistics.pooled([ordinary.tolist()]).variances.mean())
        allowed = (halves.width > self.split_std * overall) & (halves.gain > 0)
        allowed &= halves.smaller > self.sizes.min_share
        if self.merge_distance is not None and self.max_merges:
            allowed &= halves.distance >= self.merge_distance
        elif self.max_merges:
            allowed[[k for group in bell_shaped_groups(trials) for k in group]] = False
        return [int(k) for k in (-halves.gain).argsort(kind="stable") if allowed[k]]


def closest_pairs(distances: np.ndarray, under: float, most: int) -> list[list[int]]:
    """Pairs nearer than `under`, closest first, with no class in two of them."""
    first, second = np.nonzero(np.triu(distances < under, 1))
    pairs: list[list[int]] = []
    taken: set[int] = set()
    for index in np.argsort(distances[first, second], kind="stable"):
        if len(pairs) == most:
            break
        if taken.isdisjoint(pair := [int(first[index]), int(second[index])]):
            pairs.append(pair)
            taken.update(pair)
    return pairs


def _scatter(state: State) -> float:
    return float(np.average(state.measured.variances.sum(axis=1), weights=state.measured.counts))


def _scatter_added(state: State, group: list[int]) -> float:
    counts, means = state.measured.counts, state.measured.means[group]
    middle = np.average(means, axis=0, weights=counts[group])
    return float(counts[group] @ ((means - middle) ** 2).sum(axis=1) / counts.sum())
