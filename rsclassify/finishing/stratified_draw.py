"""Shares points among a map's classes, and draws their pixels.

A pixel's rank is its place among those of its class, block after block.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from rsclassify.errors import OptionError
from rsclassify.finishing.map_job import MapJob
from rsclassify.support.messages import count_of, warn

_USUAL_FLOOR = 50  # Olofsson and others (2014) give rare classes 50 to 100


def allocate_points(pixels: np.ndarray, n: int, floor: int | None) -> np.ndarray:
    """Each class's points: in proportion to its pixels, but no fewer than the floor."""
    if n >= pixels.sum():
        if n > pixels.sum():
            found = count_of(int(pixels.sum()), "pixel")
            warn("all_pixels_sampled", f"the map has only {found}, so all are taken")
        return pixels
    classes = int(np.count_nonzero(pixels))
    # Two points are the fewest that show a class's variance.
    each = floor or max(min(_USUAL_FLOOR, n // (2 * classes)), 2)
    least = np.minimum(pixels, each)
    if least.sum() > n:
        remedy = "lower --min-per-class" if floor else "join classes first with relabel"
        raise OptionError(
            f"{count_of(n, 'point')} cannot give {each} to each of the map's {classes} classes; "
            f"raise -n to {least.sum()} or more, or {remedy}"
        )
    # Lifting a class to the floor leaves less for the others, which may then fall below it.
    lifted, shares = np.zeros(len(pixels), bool), pixels * (n / pixels.sum())
    while (low := ~lifted & (shares < least - 1e-9)).any():
        lifted |= low
        rate = (n - least[lifted].sum()) / max(pixels[~lifted].sum(), 1)
        shares = np.where(lifted, least, pixels * rate)
    return _round_to_total(shares, n)


def allocate_more(pixels: np.ndarray, held: np.ndarray, n: int, floor: int | None) -> np.ndarray:
    """Each class's share of `n` further points: those that it lacks of the larger sample."""
    lacking = np.maximum(allocate_points(pixels, int(held.sum()) + n, floor) - held, 0)
    return lacking if lacking.sum() <= n else _round_to_total(lacking * n / lacking.sum(), n)


def _round_to_total(shares: np.ndarray, n: int) -> np.ndarray:
    points = np.floor(shares + 1e-9).astype(np.int64)
    points[np.argsort(points - shares, kind="stable")[: n - points.sum()]] += 1
    return points


def draw_ranks(
    rng: np.random.Generator, pixels: np.ndarray, wanted: np.ndarray, taken: Sequence[np.ndarray]
) -> Iterator[np.ndarray]:
    """For each class, the ranks of random pixels. `taken` holds the sorted ranks to avoid."""
    for size, count, gone in zip(pixels, wanted, taken, strict=True):
        free = rng.choice(size - len(gone), count, replace=False)
        yield free + np.searchsorted(gone - np.arange(len(gone)), free, "right")


def locate_ranks(job: MapJob, ranks: Sequence[np.ndarray]) -> np.ndarray:
    """Rows and columns of the pixels that have these ranks in their class, block after block."""
    ids = np.array([entry.id for entry in job.map.legend])
    owners, left = np.repeat(ids, [len(some) for some in ranks]), np.concatenate(ranks)
    found = []
    for window, block in job.visit_blocks(job.map.labels.read, "Sampling"):
        values = block.ravel()
        counts = np.bincount(values, minlength=ids.max() + 1)
        if (here := left < counts[owners]).any():
            firsts = np.cumsum(counts) - counts
            places = np.argsort(values, kind="stable")[firsts[owners[here]] + left[here]]
            rows, cols = np.divmod(places, window.width)
            found.append(np.column_stack([rows + window.row_off, cols + window.col_off]))
        owners, left = owners[~here], (left - counts[owners])[~here]
    return np.concatenate(found)


def rank_pixels(job: MapJob, places: np.ndarray) -> list[np.ndarray]:
    """For each class, the sorted ranks of those of these rows and columns that lie in it."""
    ids = np.array([entry.id for entry in job.map.legend])
    before, found = np.zeros(ids.max() + 1, np.int64), [np.empty((2, 0), np.int64)]
    for window, block in job.visit_blocks(job.map.labels.read, "Finding the points"):
        values, local = block.ravel(), places - (window.row_off, window.col_off)
        counts = np.bincount(values, minlength=len(before))
        if len(here := local[((local >= 0) & (local < block.shape)).all(axis=1)]):
            order = np.argsort(values, kind="stable")
            positions = np.flatnonzero(np.isin(order, here @ (window.width, 1)))
            classes, firsts = values[order[positions]], np.cumsum(counts) - counts
            found.append(np.array([classes, before[classes] + positions - firsts[classes]]))
        before += counts
    owners, ranks = np.hstack(found)
    return [ranks[owners == number] for number in ids]
