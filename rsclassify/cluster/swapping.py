"""Escaping poor local minima by moving the least useful centres to where they are needed."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from rsclassify.cluster.kmeans import State, settle
from rsclassify.cluster.pixels import Sample
from rsclassify.cluster.rule import Rule
from rsclassify.cluster.seeding import add_centres
from rsclassify.cluster.statistics import Order, Statistics, steps_per_unit
from rsclassify.options.classes import StopOptions

_LEAST_GAIN = 1e-3


def swap_centres(sample: Sample, state: State, stop: StopOptions, rng: Generator) -> State:
    """Add some centres, take away as many, and keep the outcome if it has less inertia.

    Each failure moves fewer centres next time, and the search ends when none is left to move.
    """
    classes = len(state)
    moving = max(min(classes - 1, max(classes // 3, 5), 12), classes // 10)
    fewer = max(classes // 25, 1)
    rough = replace(stop, tolerance=max(stop.tolerance, 0.04), change=None)
    while moving > 0 and state.objective > 0:
        centres = add_centres(sample, state.rule.centres, moving, rng)
        crowded = settle(sample, State.at(state.rule.at(centres)), rough)
        kept = state.rule.at(_pool_down_to(crowded.measured, classes).means)
        trial = settle(sample, State.at(kept), stop)
        if len(trial) < classes or trial.objective > state.objective * (1 - _LEAST_GAIN):
            moving -= fewer
        if len(trial) == classes and trial.objective < state.objective:
            change = 1 - trial.objective / state.objective
            state = state.record("swap", [], f"moving centres lowered the inertia by {change:.2%}")
            state = replace(trial, history=(*state.history, trial.history[-1]), events=state.events)
    return state


def _pool_down_to(statistics: Statistics, classes: int) -> Statistics:
    """Join the pairs whose union adds least inertia (Ward's criterion)."""
    while (count := len(statistics.counts)) > classes:
        sizes, means = statistics.counts.astype(np.float64), statistics.means
        squares = (means**2).sum(axis=1)
        gaps = squares[:, None] + squares - 2 * means @ means.T
        costs = gaps * np.outer(sizes, sizes) / (sizes[:, None] + sizes)
        np.fill_diagonal(costs, np.inf)
        pair = list(divmod(int(costs.argmin()), count))
        statistics = statistics.pooled([pair, *([k] for k in range(count) if k not in pair)])
    return statistics


def decorrelate(sample: Sample, like: Sample) -> Sample:
    """The sample, mapped so that `like` would have no correlations.

    There, long parallel classes are no longer cheaper to cut across than to tell apart, so its
    k-means classes are a second kind of start for the covariance distances.
    """
    whole = like.accumulate(np.zeros(like.size, np.uint16), 1, Order.PRODUCTS)
    matrix = Rule(whole.means, "likelihood").fitted_to(whole).whitening[0][0]
    features = ((sample.points() - whole.means) @ matrix.T).T.astype(np.float32, "C")
    steps = steps_per_unit(np.abs(features).max(axis=1).astype(np.float64))
    return Sample(features, steps, sample.chunk.strata)
