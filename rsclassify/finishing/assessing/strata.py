"""The strata of a sample: those that its file records, or else the classes of the map."""

from dataclasses import dataclass, field

import numpy as np

from rsclassify.errors import InputError
from rsclassify.finishing.assessing.accuracy import Assessment
from rsclassify.finishing.assessing.estimation import UNMAPPED, StratifiedSample, possible_labels
from rsclassify.finishing.assessing.tally import Tally
from rsclassify.finishing.earlier_points import was_drawn_from
from rsclassify.finishing.map_job import MapJob
from rsclassify.output.maps import measure_extents
from rsclassify.references.sample_design import (
    Design,
    drawn_pixel,
    is_stratified,
    read_design,
    stratum_of,
)
from rsclassify.support.messages import count_of, percent, warn

#: Two projections may each be 1% out in area without being corrected.
_AREA_TOLERANCE = 0.02


@dataclass
class Strata:
    sample: StratifiedSample
    names: list[str]  # of the sample's strata
    in_hectares: bool
    mapped: np.ndarray  # each label's size on the map
    missed: list[str]  # the strata that have no point
    missed_share: float
    known: bool = True  # False if they are assumed
    doubtful: bool = False
    notes: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class _Classes:
    """The classes of the map, in the order of its legend."""

    ids: list[int]
    names: list[str]
    pixels: np.ndarray
    hectares: np.ndarray | None
    shows: np.ndarray  # (classes, labels) whether the class counts as the label

    @property
    def sizes(self) -> np.ndarray:
        return self.pixels.astype(float) if self.hectares is None else self.hectares


def find_strata(found: Assessment, job: MapJob, tally: Tally) -> Strata:
    legend, reference = job.map.legend, tally.reference
    shows = [[found.class_labels.get(e.id) == label for label in found.labels] for e in legend]
    classes = _Classes(
        [entry.id for entry in legend],
        [entry.name for entry in legend],
        *measure_extents(job.map.labels, job.map.grid, legend),
        np.array(shows),
    )
    design = read_design(reference.features, reference.name) if tally.points else None
    if design and not _is_own(design, classes, tally):
        return _recorded(design, found, classes, tally)
    strata = _of_classes(found, classes, tally)
    if tally.points and not design:
        strata.known = _check_own_map(strata, job, classes, tally)
    else:
        strata.known = bool(design)
    return strata


def _is_own(design: Design, classes: _Classes, tally: Tally) -> bool:
    """Whether the recorded strata are this map's classes, and every point belongs to one."""
    own = dict(
        zip(map(str, classes.ids), zip(classes.pixels, classes.sizes, strict=True), strict=True)
    )
    return (
        design.pixels == classes.pixels.sum()
        and all(design.strata.get(point.feature) == str(point.number) for point in tally.points)
        and all(
            name in own and np.allclose(own[name], (pixels or 0, hectares or pixels or 0), 1e-6)
            for name, (pixels, hectares) in design.sizes.items()
        )
    )


def _of_classes(found: Assessment, classes: _Classes, tally: Tally) -> Strata:
    positions = {number: n for n, number in enumerate(classes.ids)}
    labels = {label: n for n, label in enumerate(found.labels)}
    cells = {cell: count for cell, count in tally.counts.items() if cell[0]}
    sums = np.array([(n, *tally.areas.get(cell, (n, n))) for cell, n in cells.items()], float).T
    owners = np.array([positions[number] for number, _ in cells])
    sampled, stratum = np.unique(owners, return_inverse=True)
    sample = StratifiedSample(
        sizes=classes.sizes[sampled],
        census=np.bincount(stratum, sums[0]) >= classes.pixels[sampled],
        may_hold=classes.shows[sampled],
        stratum=stratum,
        mapped=classes.shows.argmax(axis=1)[owners],
        true=np.array([labels[tally.covers[value]] for _, value in cells]),
        sums=sums,
    )
    missed = np.setdiff1d(np.flatnonzero(classes.pixels), sampled)
    return Strata(
        sample,
        [classes.names[n] for n in sampled],
        classes.hectares is not None,
        classes.sizes @ classes.shows,
        [classes.names[n] for n in missed],
        classes.sizes[missed].sum() / classes.sizes.sum(),
    )


def _check_own_map(strata: Strata, job: MapJob, classes: _Classes, tally: Tally) -> bool:
    """Whether points with no design are surely this map's. Those of another map are refused."""
    features, name = tally.reference.features, tally.reference.name
    pairs = {(stratum_of(features[point.feature]), point.number) for point in tally.points}
    if all(stratum for stratum, _ in pairs) and len(pairs) > len(dict(pairs)):
        raise InputError(
            f"{name} has strata that are not the map's classes, and not their sizes; give each "
            "point its stratum's hectares in a field stratum_ha, or its pixels in stratum_px"
        )
    if not is_stratified(features):
        return False
    moved = [drawn_pixel(features[p.feature]) not in (None, p.pixel) for p in tally.points]
    own = np.mean(moved) < 0.5 and was_drawn_from(job, features, classes.pixels)
    if own is None:
        strata.doubtful = True
        strata.cautions.append(
            f"{name} does not record its strata, and may have been drawn from another map; the "
            f"areas hold only if it was drawn from {job.map.path.name} as that is now"
        )
        warn("sample_design_unknown", strata.cautions[-1], file=name)
    elif not own:
        raise InputError(
            f"{name} does not record its strata, and its points are not those that sample draws "
            f"from {job.map.path.name}, so the areas would be wrong; give it to sample --extend "
            "with the map that it was drawn from, which adds the strata. If you are sure that "
            "this is that map, delete the field point"
        )
    return bool(own)


def _recorded(design: Design, found: Assessment, classes: _Classes, tally: Tally) -> Strata:
    """Points off the map's classes stay in their strata, to measure the ground that it lacks."""
    name, labels = tally.reference.name, {label: n for n, label in enumerate(found.labels)}
    points = [point for point in tally.points if point.feature in design.strata]
    if not any(point.number for point in points):
        raise InputError(f"no drawn point of {name} is labelled and on the map; label them first")
    sampled, stratum = np.unique([design.strata[p.feature] for p in points], return_inverse=True)
    pixels, hectares = np.array([design.sizes[s] for s in sampled], float).T  # NaN if unknown
    if (np.bincount(stratum) > pixels).any():
        raise InputError(f"a stratum of {name} has more points than pixels; check its stratum_px")
    in_hectares = classes.hectares is not None
    if np.isnan(hectares).any():  # then the pixels are taken to be this map's
        hectares = pixels * classes.sizes.sum() / classes.pixels.sum()
    mapped = np.array(
        [labels[found.class_labels[p.number]] if p.number else UNMAPPED for p in points]
    )
    on_map = classes.sizes @ classes.shows
    sample = StratifiedSample(
        sizes=hectares,
        census=np.bincount(stratum) == pixels,
        may_hold=possible_labels(hectares, stratum, mapped, on_map),
        stratum=stratum,
        mapped=mapped,
        true=np.array([labels[tally.covers[p.label]] if p.number else UNMAPPED for p in points]),
        sums=np.array([design.weights[p.feature] for p in points]) ** np.arange(3.0)[:, None],
    )
    missed = [f"stratum {s}" for s in design.sizes if s not in sampled]
    sizes = np.array([size.pixels or size.hectares for size in design.sizes.values()], float)
    missed_share = 1 - sizes[np.isin([*design.sizes], sampled)].sum() / (
        design.pixels or sizes.sum()
    )
    if missed_share > 1e-9 and not missed:
        missed = ["the strata whose rows were deleted"]
    names = [f"stratum {s}" for s in sampled]
    strata = Strata(sample, names, in_hectares, on_map, missed, missed_share)
    strata.notes.append(f"The points are weighted by the strata that {name} records.")
    if added := len(tally.points) - len(points):
        strata.cautions.append(
            f"the estimates leave out {count_of(added, 'point')} of {name} with no stratum; "
            "add points with sample --extend"
        )
        warn("points_outside_design", strata.cautions[-1], file=name, points=added)
    _check_ground(strata, float(classes.sizes.sum()), name)
    return strata


def _check_ground(strata: Strata, whole: float, name: str) -> None:
    """Compare the size of the map with that of its ground that the points stand for."""
    value, _, lower, upper = strata.sample.area(strata.sample.mapped != UNMAPPED)
    # Twice the interval's reach, so that chance alone hardly ever raises the alarm.
    if whole < (2 * lower - value) * (1 - _AREA_TOLERANCE):
        raise InputError(
            f"the points of {name} stand for {value / whole:.2f} times the ground of the map; "
            "keep and label those beyond the map too, and leave the strata's sizes as they were"
        )
    if whole > (2 * upper - value) * (1 + _AREA_TOLERANCE) and not strata.missed:
        strata.doubtful = True
        strata.cautions.append(
            f"about {percent(1 - value / whole)} of the map lies outside the ground that {name} "
            "was drawn from, and the estimates leave it out; draw a new sample from this map"
        )
        warn("ground_not_sampled", strata.cautions[-1], file=name, share=1 - value / whole)
    elif (strata.sample.mapped == UNMAPPED).any():
        strata.notes.append("The estimates are for the sampled ground where this map has a class.")
