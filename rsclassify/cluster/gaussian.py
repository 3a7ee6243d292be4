"""Classes seen as Gaussians: usable covariances, and how far apart two classes are."""

import math

import numpy as np


def pixels_for_shape(features: int) -> int:
    """How many pixels are enough to judge the shape of a cloud of them, and still cheap."""
    return max(5000, min(20_000, 1_000_000 // features))


def regularised(
    counts: np.ndarray, means: np.ndarray, covariances: np.ndarray, *, shrink: bool = True
) -> np.ndarray:
    """Covariances that can be inverted, even for a constant band or a class of one pixel.

    Each class borrows as many pixels' worth of the pooled covariance as there are features.
    That leaves a large class alone and gives a tiny one a sensible shape. A small ridge, in
    proportion to each feature's own variance and so free of units, covers what is left.
    """
    shares = counts / max(counts.sum(), 1)
    pooled = np.einsum("k,kij->ij", shares, covariances)
    within = pooled.diagonal()
    total = within + shares @ (means - shares @ means) ** 2
    ridge = np.where(total > 0, (1e-4 if shrink else 1e-9) * within + 1e-12 * total, 1.0)
    if shrink:
        borrowed = (len(within) / (counts + len(within)))[:, None, None]
        covariances = (1 - borrowed) * covariances + borrowed * pooled
    return covariances + np.diag(ridge)


def bhattacharyya(means: np.ndarray, covariances: np.ndarray) -> np.ndarray:
    """Distances between all pairs of classes, (classes, classes)."""
    distances, pairs = np.zeros((len(means), len(means))), np.tril_indices(len(means), -1)
    distances[pairs] = bhattacharyya_between(means, covariances, *pairs)
    return distances + distances.T


def bhattacharyya_between(
    means: np.ndarray, covariances: np.ndarray, first: np.ndarray, second: np.ndarray
) -> np.ndarray:
    """d' S^-1 d / 8 + ln(|S| / sqrt(|S1| |S2|)) / 2, where S = (S1 + S2) / 2, for these pairs."""
    volumes, distances = np.linalg.slogdet(covariances)[1], np.empty(len(first))
    at_a_time = 2**20 // means.shape[1] ** 2 + 1
    for start in range(0, len(first), at_a_time):
        some = slice(start, start + at_a_time)
        a, b = first[some], second[some]
        average, gap = (covariances[a] + covariances[b]) / 2, means[b] - means[a]
        apart = (gap * np.linalg.solve(average, gap[..., None])[..., 0]).sum(axis=1)
        own = (volumes[a] + volumes[b]) / 2
        distances[some] = apart / 8 + (np.linalg.slogdet(average)[1] - own) / 2
    return np.maximum(distances, 0)


def jeffries_matusita(distances: np.ndarray) -> np.ndarray:
    """Bhattacharyya distances on the scale of 0 (the same) to 2 (fully separable)."""
    return 2 * (1 - np.exp(-distances))


def chi_square_limit(chance: float, freedom: int) -> float:
    """The squared Mahalanobis distance that a Gaussian's points exceed with this chance."""
    low, high = 0.0, freedom + 60 * math.sqrt(freedom) + 1500
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (middle, high) if _chi_square_tail(middle, freedom) > chance else (low, middle)
    return high


def _chi_square_tail(value: float, freedom: int) -> float:
    """The closed form for whole degrees of freedom: each two more add one term."""
    half, odd = value / 2, freedom % 2
    powers = (n + odd / 2 for n in range(freedom // 2))
    terms = sum(math.exp(p * math.log(half) - half - math.lgamma(p + 1)) for p in powers)
    return terms + odd * math.erfc(math.sqrt(half))
