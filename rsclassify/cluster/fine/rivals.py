"""The nearest cluster of another class, where there are too many clusters to score them all."""

import numpy as np

from rsclassify.cluster.kernels import sweep
from rsclassify.cluster.space import Chunk, Space

_RIVALS, _ROWS = 64, 128


class Rivals:
    """For each cluster, the clusters of other classes that lie nearest to its centre."""

    def __init__(self, centres: np.ndarray, class_of: np.ndarray) -> None:
        self._clusters = len(centres)
        most, points = min(_RIVALS, len(centres)), centres - np.median(centres, axis=0)
        squares = (points**2).sum(axis=1)
        lists: list[np.ndarray] = []
        for start in range(0, len(points), _ROWS):
            rows = slice(start, start + _ROWS)
            gaps = squares - 2 * points[rows] @ points.T
            gaps[class_of[rows, None] == class_of] = np.inf
            nearest = np.argpartition(gaps, most - 1, axis=1)[:, :most]
            lists += [its[np.isfinite(row[its])] for its, row in zip(nearest, gaps, strict=True)]
        self._shortlists = sweep.shortlists(centres, lists) if len(lists[0]) else None

    def scores(self, chunk: Chunk, space: Space, labels: np.ndarray) -> np.ndarray:
        """Each pixel's squared distance to the nearest rival of its cluster, if it has any."""
        scores = np.full(len(chunk), np.inf, np.float32)
        if self._shortlists:
            order = np.argsort(labels, kind="stable")
            order = order[: np.count_nonzero(labels < self._clusters)]  # the rest are rejected
            for part in np.array_split(order, len(order) // 2**15 + 1):
                found = sweep.assign_among(chunk.take(part), space, self._shortlists, labels[part])
                scores[part] = found.scores[0]
        return scores
