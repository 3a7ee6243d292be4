"""What a merge and a split do to the classes. `rules.py` says when."""

from dataclasses import replace

import numpy as np

from rsclassify.cluster.kmeans import NEW, State
from rsclassify.cluster.space import principal_axes
from rsclassify.cluster.statistics import Statistics


def merge(state: State, groups: list[list[int]], reasons: list[str]) -> State:
    for group, reason in zip(groups, reasons, strict=True):
        state = state.record("merge", group, reason)
    return pool(state, groups)


def pool(state: State, groups: list[list[int]]) -> State:
    """Pool each group into one class, which takes the place of the group's first member."""
    statistics = state.measured
    merged = {k for group in groups for k in group}
    groups = sorted([*groups, *([k] for k in range(len(state)) if k not in merged)])
    largest = [max(group, key=lambda k: statistics.counts[k]) for group in groups]
    joined = statistics.pooled(groups)
    return replace(
        state.moved(state.rule.fitted_to(joined), state.origins[largest]), statistics=joined
    )


def split(state: State, classes: list[int], how: str) -> State:
    """Put two centres a standard deviation either side of each mean. New ones come last."""
    statistics = state.measured
    reach = widest(statistics, how)[classes]
    overall = np.sqrt(statistics.whole().variances.mean())
    for k, width in zip(classes, np.linalg.norm(reach, axis=1) / overall, strict=True):
        state = state.record("split", [k], f"standard deviation {width:.2f} of the scene's")
    centres = np.vstack([statistics.means, statistics.means[classes] + reach])
    centres[classes] -= reach
    rule = state.rule.select([*range(len(state)), *classes])
    origins = np.append(state.origins, [NEW] * len(classes))
    return state.moved(rule.at(centres, rule.covariances), origins)


def widest(statistics: Statistics, how: str) -> np.ndarray:
    """Each class's widest direction, one standard deviation long."""
    if how == "pca":
        axes = map(principal_axes, statistics.covariances)
        return np.array([np.sqrt(variances[0]) * rows[0] for variances, rows in axes])
    variances = statistics.variances
    return np.eye(variances.shape[1])[variances.argmax(axis=1)] * np.sqrt(variances)
