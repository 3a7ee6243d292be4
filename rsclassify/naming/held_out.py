"""How well examples predict each other, when whole points and polygons are left out in turn."""

from collections.abc import Sequence

import numpy as np

from rsclassify.naming.examples import Clusters, Examples, covers_of

FOLDS = 5
#: The fold of a raster's pixels, which form no features, and so are only learned from.
NEVER_LEFT_OUT = FOLDS
_FEWEST_FEATURES, _FEWEST_OF_A_USUAL_COVER = 25, 4


def has_enough(features: Sequence[int]) -> bool:
    """Whether so many features of each cover can bear it. With few, each is missed too much."""
    return (
        len(features) > 1
        and sum(features) >= _FEWEST_FEATURES
        and bool(np.median(features) >= _FEWEST_OF_A_USUAL_COVER)
    )


def held_out_accuracy(clusters: Clusters, folds: Sequence[tuple[Examples, Examples]]) -> float:
    """The share of left-out pixels that get their own cover. A fold is (kept, left out)."""
    right = total = 0
    for kept, left_out in folds:
        is_right = covers_of(clusters, kept)[left_out.clusters] == left_out.covers
        right += int(left_out.counts[is_right].sum())
        total += int(left_out.counts.sum())
    return right / total
