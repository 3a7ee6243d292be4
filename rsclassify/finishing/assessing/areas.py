"""`--estimate-areas`: the map's classes as strata, and what may be wrong with the sample."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rsclassify.finishing.assessing.accuracy import Assessment
from rsclassify.finishing.assessing.estimation import Strata
from rsclassify.finishing.assessing.tally import Tally
from rsclassify.finishing.finished_map import FinishedMap
from rsclassify.output.maps import measure_extents
from rsclassify.records import LegendEntry
from rsclassify.support.messages import count_of, listing, percent, warn
from rsclassify.tables.delimited import shown

_FEW_IN_A_CLASS, _FEW_IN_ALL = 10, 50
#: The share of points that may go unlabelled without remark.
_TOLERATED_BLANKS = 0.05
_DRAW = "draw points with rsclassify sample"


def estimate_areas(found: Assessment, finished: FinishedMap, tally: Tally) -> Assessment:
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

    cautions = (*_check_random(tally), *_check_enough(finished.legend, points, pixels, sizes))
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


def _check_random(tally: Tally) -> list[str]:
    """Warn if the sample cannot be a random one, and return what was said."""
    name, kind, blank = tally.reference.name, tally.reference.kind, tally.reference.blank
    cautions = []
    if kind != "points":
        cautions.append(
            f"--estimate-areas needs a random sample of points, and {name} holds {kind}, so the "
            f"areas may be biased and their intervals too narrow; {_DRAW}"
        )
        warn("sample_not_random", cautions[-1], file=name)
    elif blank > _TOLERATED_BLANKS * (blank + tally.counts.total()):
        cautions.append(
            f"{name} has {count_of(blank, 'point')} with no label; if those are the hard ones, "
            "the areas are biased, so label every point up to where you stop"
        )
        warn("sample_partly_labelled", cautions[-1], file=name, points=blank)
    return cautions


def _check_enough(
    legend: Sequence[LegendEntry], points: np.ndarray, pixels: np.ndarray, sizes: np.ndarray
) -> list[str]:
    """Warn of classes that have too few points, and return what was said."""
    names, cautions = np.array([entry.name for entry in legend], object), []
    if (missed := (points == 0) & (pixels > 0)).any():
        cautions.append(
            f"no point lies in {listing(map(shown, names[missed]), 6)}, so the areas and "
            f"accuracies leave out {percent(sizes[missed].sum() / sizes.sum())} of the map; {_DRAW}"
        )
        warn("class_not_sampled", cautions[-1], names=list(names[missed]))
    if (few := (points > 0) & (points < np.minimum(_FEW_IN_A_CLASS, pixels))).any():
        cautions.append(
            f"too few points for sound intervals: under {_FEW_IN_A_CLASS} lie in "
            f"{listing(map(shown, names[few]), 6)}; label more, or join classes with relabel "
            "before sampling"
        )
        warn("few_points_in_class", cautions[-1], names=list(names[few]))
    elif (total := int(points.sum())) < _FEW_IN_ALL:
        cautions.append(f"too few points for sound intervals: {total} in all; label a few hundred")
        warn("few_points", cautions[-1], points=total)
    return cautions
