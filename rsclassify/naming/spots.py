"""Which pixels are most worth naming. All points are in the feature space of the fit."""

from dataclasses import dataclass

import numpy as np

from rsclassify.naming.examples import RIDGE, Clusters, Examples, cover_scores

#: How much a pixel's roughness counts against it, beside its distance from what it stands for.
_EVENNESS = 1.5
#: A cluster is in doubt by 1/e less when its best cover leads the next by this much.
_LEAD = 0.3


@dataclass(frozen=True, eq=False)
class Candidates:
    """The pixels that may become spots."""

    positions: np.ndarray
    points: np.ndarray  # (pixels, features)
    roughness: np.ndarray  # of the ground around each, as a distance


def choose_typical(targets: np.ndarray, candidates: Candidates) -> np.ndarray:
    """For each target in turn, another candidate: like it, and in even ground, easy to name."""
    points, chosen = candidates.points.astype(np.float32), []
    lengths = (points**2).sum(axis=1)
    penalty = (_EVENNESS * candidates.roughness).astype(np.float32)
    for target in targets[: len(points)].astype(np.float32):
        costs = np.sqrt(np.maximum(lengths - points @ (2 * target) + target @ target, 0)) + penalty
        chosen.append(int(costs.argmin()))
        penalty[chosen[-1]] = np.inf
    return np.array(chosen, int)


def choose_least_sure(
    clusters: Clusters, examples: Examples, candidates: Candidates, count: int
) -> np.ndarray:
    """The candidates whose names would settle most of the doubtful ground, each given the last.

    The kernel is taken as a covariance, which every example and every new spot reduces.
    """
    repeats = -(-count // len(clusters.centres))
    offered = choose_typical(np.tile(clusters.centres, (repeats, 1)), candidates)
    ranked = np.sort(cover_scores(clusters, examples), axis=1)
    lead = ranked[:, -1] - ranked[:, -2] if ranked.shape[1] > 1 else 0
    doubt = clusters.shares * np.exp(-lead / _LEAD)
    points, size = np.vstack([clusters.centres, candidates.points[offered]]), len(doubt)
    known = clusters.likeness(points, examples.points)
    among = clusters.likeness(examples.points, examples.points) + np.diag(RIDGE / examples.counts)
    left = clusters.likeness(points, points) - known @ np.linalg.solve(among, known.T)
    chosen: list[int] = []
    for _ in range(min(count, len(offered))):
        gains = doubt @ left[:size, size:] ** 2 / (left.diagonal()[size:] + RIDGE)
        gains[chosen] = -1
        chosen.append(int(gains.argmax()))
        row = left[size + chosen[-1]]
        left = left - np.outer(row, row / (row[size + chosen[-1]] + RIDGE))
    return offered[chosen]
