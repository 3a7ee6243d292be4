"""Dropping the digits that tell nothing, so that thousands of clusters make a small file."""

import numpy as np

_LEVELS = 4096


def round_columns(points: np.ndarray) -> np.ndarray:
    """Points rounded to some thousands of levels across the crowded part of each column.

    The step comes from the gaps between values, so outliers and large offsets do not coarsen it.
    """
    decimals = np.full(points.shape[1], np.nan)
    for column, gaps in enumerate(np.diff(np.sort(points.T), axis=1)):
        if len(gaps := np.sort(gaps[gaps > 0])):
            decimals[column] = -np.floor(np.log10(gaps[len(gaps) // 4] * len(gaps) / _LEVELS))
    return _round(points, decimals)


def round_digits(values: np.ndarray, digits: int) -> np.ndarray:
    """Each value rounded to so many significant digits."""
    with np.errstate(divide="ignore"):
        return _round(values, digits - 1 - np.floor(np.log10(np.abs(values))))


def _round(values: np.ndarray, decimals: np.ndarray) -> np.ndarray:
    """Values that cannot be rounded to their decimals stay as they are."""
    with np.errstate(all="ignore"):
        power = 10.0 ** np.abs(decimals)  # negative powers are not exact
        fine, coarse = np.rint(values * power) / power, np.rint(values / power) * power
    rounded = np.where(decimals > 0, fine, coarse)
    return np.where(np.isfinite(rounded), rounded, values)
