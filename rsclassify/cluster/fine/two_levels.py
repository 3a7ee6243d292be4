"""Fine clusters in two levels: k-means for groups, and k-means again within each group.

That gives up to 4,096 clusters for 128 distances a pixel.
"""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from rsclassify.cluster.fine.rounding import round_columns
from rsclassify.cluster.fitter import Fit
from rsclassify.cluster.kmeans import State, settle
from rsclassify.cluster.pixels import Sample, Spread
from rsclassify.cluster.rule import Groups, Rule
from rsclassify.cluster.seeding import in_batches
from rsclassify.cluster.signatures import most_with_covariances
from rsclassify.options.classes import FitOptions, StopOptions
from rsclassify.records import Iteration

GROUPS = CLUSTERS_IN_GROUP = 64
_FEWEST_IN_GROUP = 6
_PIXELS_FOR_CLUSTER = 8
_PIXELS_FOR_GROUPS = 50_000


def most_clusters(bands: int) -> int:
    """Fewer than the full number, where that lets the clusters keep what --reject needs."""
    in_group = most_with_covariances(bands) // GROUPS
    return GROUPS * (
        in_group if _FEWEST_IN_GROUP <= in_group < CLUSTERS_IN_GROUP else CLUSTERS_IN_GROUP
    )


def fit_two_levels(sample: Sample, options: FitOptions, bands: int, spread: Spread = map) -> Fit:
    rng = np.random.default_rng(options.seed)
    top = _kmeans(sample.subset(_PIXELS_FOR_GROUPS, rng), GROUPS, options, rng)
    centres = round_columns(top.rule.centres)
    homes = sample.assign(Rule(centres)).labels
    used = np.flatnonzero(np.bincount(homes))

    def divide(group: int) -> State:
        members = Sample(sample.features.take(np.flatnonzero(homes == group), axis=1), sample.steps)
        count = min(members.size // _PIXELS_FOR_CLUSTER + 1, most_clusters(bands) // GROUPS)
        return _kmeans(members, count, options, np.random.default_rng([options.seed, 1, group]))

    states = list(spread(divide, used.tolist()))
    groups = Groups(centres[used], np.repeat(np.arange(len(used)), [len(s) for s in states]))
    rule = Rule(np.vstack([state.rule.centres for state in states]), groups=groups)
    objective = sum(state.objective for state in states)
    shift = max(state.history[-1].shift for state in states)
    state = replace(
        State.at(rule),
        converged=all(state.converged for state in states),
        history=(*top.history, Iteration(sample.stage, sample.count, objective, shift, len(rule))),
    )
    return Fit(state, (objective / sample.count,), None)


def _kmeans(sample: Sample, count: int, stop: StopOptions, rng: Generator) -> State:
    return settle(sample, State.at(Rule(in_batches(sample, count, rng))), stop, reseed=False)
