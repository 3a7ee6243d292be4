"""How well examples predict each other, when whole points and polygons are left out in turn."""

from collections.abc import Sequence

import numpy as np

from rsclassify.naming.examples import Clusters, covers_of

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


def held_out_accuracy(clusters: Clusters, by_fold: np.ndarray) -> float | None:
    """The share of left-out pixels that get their own cover, from the votes of each fold."""
    votes, right, total = by_fold.sum(axis=0), 0, 0
    for left_out in by_fold[:FOLDS]:
        if 0 < left_out.sum() < votes.sum():
            covers = covers_of(clusters, votes - left_out)
            right += int(left_out[np.arange(len(covers)), covers].sum())
            total += int(left_out.sum())
    return right / total if total else None
