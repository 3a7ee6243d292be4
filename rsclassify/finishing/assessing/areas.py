"""`--estimate-areas`: the map's classes as strata, and what may be wrong with the sample."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from rsclassify.finishing.assessing.accuracy import Assessment
from rsclassify.finishing.assessing.estimation import Strata
from rsclassify.finishing.assessing.tally import Tally
from rsclassify.finishing.finished_map import FinishedMap
from rsclassify.output.maps import measure_extents
from rsclassify.support.messages import count_of, listing, percent, warn
from rsclassify.tables.delimited import shown

_FEW_IN_A_CLASS, _FEW_IN_ALL = 10, 50
#: The share of points that may go unlabelled without remark.
_TOLERATED_BLANKS = 0.05
_DRAW = "draw points with rsclassify sample"


def with_areas(found: Assessment, finished: FinishedMap, tally: Tally) -> Assessment:
    pixels, hectares = measure_extents(finished.labels, finished.grid, finished.legend)
    sizes = pixels.astype(float) if hectares is None else hectares
    rows = {entry.id: n for n, entry in enumerate(finished.legend)}
    columns = {label: n for n, label in enumerate(found.labels)}
    sums = np.zeros((3, len(rows), len(columns)))
    for (number, value), count in tally.counts.items():
        if number:
            areas = tally.areas.get((number, value), (count, count))
            sums[:, rows[number], columns[tally.covers[value]]] += count, *areas
    points = sums[0].sum(axis=1)
    sampled = np.flatnonzero(points)
    mapped_as = [columns[found.class_labels[finished.legend[n].id]] for n in sampled]
    strata = Strata(sizes[sampled], np.array(mapped_as), sums[:, sampled])

    names = np.array([shown(entry.name) for entry in finished.legend])
    cautions = [*_not_random(tally), *_too_few(names, points, pixels, sizes)]
    for caution in cautions:
        warn(caution)
    notes = []
    seen = zip(found.labels, sums[0].sum(axis=0), strict=True)
    if rare := [shown(label) for label, n in seen if n < _FEW_IN_A_CLASS]:
        notes.append(
            f"Under {_FEW_IN_A_CLASS} points are {listing(rare, 6)}: "
            "the intervals of such rare covers are often too narrow."
        )
    if hectares is None:
        notes.append("The size of the map's pixels is unknown, so areas are given as shares.")
    accuracy, margin = strata.accuracy()
    covers = strata.covers(found.labels, hectares is not None)
    if any(0 in (cover.share_margin, cover.users_margin) for cover in covers):
        notes.append("A margin of 0 means that the points showed no error, not that there is none.")
    return replace(
        found,
        areas=covers,
        weighted_accuracy=accuracy,
        weighted_accuracy_margin=margin,
        notes=(*found.notes, *notes),
        cautions=(*found.cautions, *cautions),
    )


def _not_random(tally: Tally) -> Iterator[str]:
    reference = tally.reference
    if reference.kind != "points":
        yield (
            f"--estimate-areas needs a random sample of points, and {reference.name} holds "
            f"{reference.kind}, so the areas may be biased and their intervals too narrow; {_DRAW}"
        )
    elif reference.blank > _TOLERATED_BLANKS * (reference.blank + tally.counts.total()):
        yield (
            f"{reference.name} has {count_of(reference.blank, 'point')} with no label; if those "
            "are the hard ones, the areas are biased, so label every point up to where you stop"
        )


def _too_few(
    names: np.ndarray, points: np.ndarray, pixels: np.ndarray, sizes: np.ndarray
) -> Iterator[str]:
    if (missed := (points == 0) & (pixels > 0)).any():
        yield (
            f"no point lies in {listing(names[missed], 6)}, so the areas and accuracies leave out "
            f"{percent(sizes[missed].sum() / sizes.sum())} of the map; {_DRAW}"
        )
    if (few := (points > 0) & (points < np.minimum(_FEW_IN_A_CLASS, pixels))).any():
        yield (
            f"too few points for sound intervals: under {_FEW_IN_A_CLASS} lie in "
            f"{listing(names[few], 6)}; label more, or join classes with relabel before sampling"
        )
    elif points.sum() < _FEW_IN_ALL:
        yield (
            f"too few points for sound intervals: {int(points.sum())} in all; label a few hundred"
        )
