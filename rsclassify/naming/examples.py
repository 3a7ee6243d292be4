"""Names for many fine clusters, from a few named places: kernel ridge regression.

All points are in the feature space of the fit. The report's script repeats `cover_scores`.
"""

from dataclasses import dataclass

import numpy as np

#: The kernel falls by 1/e over this many times the typical distance between two pixels.
_WIDTH = 1.5
#: How little one example is trusted. Several alike are trusted more.
RIDGE = 0.15


@dataclass(frozen=True, eq=False)
class Examples:
    """The example pixels of one cover in one cluster are taken together."""

    points: np.ndarray  # (examples, features): their mean
    covers: np.ndarray  # from 0; every cover has an example
    clusters: np.ndarray
    counts: np.ndarray


@dataclass(frozen=True, eq=False)
class Clusters:
    centres: np.ndarray  # (clusters, features)
    shares: np.ndarray  # of the pixels

    @property
    def typical_distance(self) -> float:
        gaps = self.centres - self.shares @ self.centres
        return float(np.sqrt(2 * self.shares @ (gaps**2).sum(axis=1))) or 1.0

    @property
    def width(self) -> float:
        return _WIDTH * self.typical_distance

    def likeness(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        found = distances(first, second)
        found /= -self.width
        return np.exp(found, out=found)


def distances(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Worked out in place, since there may be millions."""
    squares = first @ (-2 * second.T)
    squares += (first**2).sum(axis=1)[:, None]
    squares += (second**2).sum(axis=1)
    return np.sqrt(squares.clip(0, out=squares), out=squares)


def cover_scores(clusters: Clusters, examples: Examples) -> np.ndarray:
    """(clusters, covers): roughly the chance that a cluster is of each cover."""
    wanted = np.equal.outer(examples.covers, np.arange(examples.covers.max() + 1)).astype(float)
    usual = wanted.mean(axis=0)
    among = clusters.likeness(examples.points, examples.points)
    among[np.diag_indices_from(among)] += RIDGE / examples.counts
    weights = np.linalg.solve(among, wanted - usual)
    return clusters.likeness(clusters.centres, examples.points) @ weights + usual


def covers_of(clusters: Clusters, examples: Examples) -> np.ndarray:
    """Each cluster's cover. A cover that wins none gets those where it has most examples."""
    covers = cover_scores(clusters, examples).argmax(axis=1)
    votes = np.zeros((len(covers), examples.covers.max() + 1))
    np.add.at(votes, (examples.clusters, examples.covers), examples.counts)
    for cover in np.setdiff1d(examples.covers, covers):
        covers[2 * votes[:, cover] > votes.sum(axis=1)] = cover
    return covers


def unlike_any(clusters: Clusters, examples: Examples) -> np.ndarray:
    """The clusters that are further from every example than two pixels typically are apart."""
    nearest = distances(clusters.centres, examples.points).min(axis=1)
    return nearest > 0.8 * clusters.typical_distance
