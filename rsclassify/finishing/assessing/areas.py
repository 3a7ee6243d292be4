"""`--estimate-areas`: the figures of the whole map, and what may be wrong with the sample."""

from dataclasses import replace

import numpy as np

from rsclassify.errors import InputError, InputWarning
from rsclassify.finishing.assessing.accuracy import Assessment
from rsclassify.finishing.assessing.estimation import FEW_POINTS
from rsclassify.finishing.assessing.strata import Strata, find_strata
from rsclassify.finishing.assessing.tally import Tally
from rsclassify.finishing.map_job import MapJob
from rsclassify.references.sample_design import is_stratified, number_in
from rsclassify.support.messages import count_of, listing, percent, warn
from rsclassify.support.process import ignoring
from rsclassify.tables.delimited import shown

_FEW_IN_ALL = 50
#: The share of points that may go unlabelled without remark.
_TOLERATED_BLANKS = 0.05
_DRAW = "draw points with rsclassify sample"
_EVERY_FIGURE = ("area", "users_accuracy", "producers_accuracy")


def estimate_areas(found: Assessment, job: MapJob, tally: Tally) -> Assessment:
    strata = find_strata(found, job, tally)
    sample, notes = strata.sample, [*strata.notes]
    cautions = (*strata.cautions, *_check_random(tally), *_check_enough(strata))
    random = _seems_random(tally) and not found.example_share
    doubtful = strata.doubtful or bool(strata.missed) or not random
    covers = [
        sample.cover(n, name, float(strata.mapped[n]) if strata.in_hectares else None)
        for n, name in enumerate(found.labels)
    ]
    if doubtful:
        covers = [replace(cover, doubtful=_EVERY_FIGURE) for cover in covers]
    if not strata.in_hectares:
        notes.append("The size of the map's pixels is unknown, so areas are given as shares.")
    if unseen := sample.share(sample.true == len(covers)).upper:
        notes.append(f"A cover that no point hit may still have {percent(unseen)} of the ground.")
    accuracy = sample.share(sample.mapped == sample.true)
    return replace(
        found,
        areas=tuple(covers),
        weighted_accuracy=accuracy.value,
        weighted_accuracy_margin=accuracy.margin,
        weighted_accuracy_lower=accuracy.lower,
        weighted_accuracy_upper=accuracy.upper,
        weighted_accuracy_doubtful=doubtful,
        stratified=is_stratified(tally.reference.features),
        design_known=strata.known,
        notes=(*found.notes, *notes),
        cautions=(*found.cautions, *cautions),
    )


def weigh_accuracy(found: Assessment, job: MapJob, tally: Tally) -> Assessment:
    """Add only the overall accuracy by area, where the sample gives one."""
    try:
        with ignoring(InputWarning):  # they are about areas, which were not asked for
            weighed = estimate_areas(found, job, tally)
    except InputError:
        return replace(found, stratified=True)
    return replace(weighed, areas=(), notes=found.notes, cautions=found.cautions)


def _seems_random(tally: Tally) -> bool:
    """Points are shuffled, so the first ones are a random sample too, unless some are skipped."""
    features = tally.reference.features
    if tally.reference.kind != "points":
        return False
    numbers = [(number_in(feature, "point") or 0, feature.label) for feature in features]
    last = max(number for number, label in numbers if label is not None)
    reached = [label for number, label in numbers if number <= last]
    return reached.count(None) <= _TOLERATED_BLANKS * len(reached)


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


def _check_enough(strata: Strata) -> list[str]:
    """Warn of strata that have too few points, and return what was said."""
    sample, cautions = strata.sample, []
    points = np.bincount(sample.stratum, sample.sums[0])
    if strata.missed:
        cautions.append(
            f"no point lies in {listing(map(shown, strata.missed), 6)}, so the areas and "
            f"accuracies leave out {percent(strata.missed_share)} of the map; {_DRAW}"
        )
        warn("class_not_sampled", cautions[-1], names=strata.missed)
    if few := [strata.names[n] for n in np.flatnonzero((points < FEW_POINTS) & ~sample.census)]:
        cautions.append(
            f"too few points for sound intervals: under {FEW_POINTS} lie in "
            f"{listing(map(shown, few), 6)}; label more, or add some with sample --extend"
        )
        warn("few_points_in_class", cautions[-1], names=few)
    elif (total := int(points.sum())) < _FEW_IN_ALL:
        cautions.append(f"too few points for sound intervals: {total} in all; label a few hundred")
        warn("few_points", cautions[-1], points=total)
    return cautions
