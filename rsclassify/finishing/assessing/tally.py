"""How often each class of a map meets each label of a reference."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from rasterio.windows import Window

from rsclassify.finishing.assessing.answered_points import AnsweredPoint, find_points
from rsclassify.finishing.finished_map import FinishedMap
from rsclassify.finishing.map_job import MapJob
from rsclassify.references.accounts import account_for
from rsclassify.references.labels import Label, cover_names
from rsclassify.references.reference import Reference
from rsclassify.references.typos import warn_of_typos


@dataclass(frozen=True)
class Tally:
    reference: Reference
    counts: Counter[tuple[int, Label]]  # by the map's class, which may be 0, and the label
    covers: Mapping[Label, str]  # the name of each label that was met
    #: The sum of the samples' areas, and of their squares. It may be empty if pixels are alike.
    areas: Mapping[tuple[int, Label], np.ndarray]
    notes: tuple[str, ...]
    points: Sequence[AnsweredPoint] = ()  # each once, if the reference holds only points


def count_samples(job: MapJob, reference: Reference, random: bool = False) -> Tally:
    """In a `random` sample, as in any file that `sample` wrote, a pixel counts only once."""
    points, repeats = list[AnsweredPoint](), list[str]()
    if reference.kind == "points":
        points, repeats = find_points(job, reference, random)
    counts, areas = Counter[tuple[int, Label]](), dict[tuple[int, Label], np.ndarray]()
    codes, unlabelled = set[int](), 0
    for point in points:
        if point.pixel:
            counts[point.number, point.label] += 1
            powers = areas.setdefault((point.number, point.label), np.zeros(2))
            powers += point.area, point.area**2
    blocks = job.visit_blocks(partial(_count_block, job.map, reference), "Comparing")
    for _, found in () if reference.kind == "points" else blocks:
        for (number, code), (count, *sums) in found.items():
            if (label := reference.decode(code)) is None:
                unlabelled += count
                continue
            counts[number, label] += count
            if sums:
                areas[number, label] = areas.get((number, label), 0) + np.array(sums)
        codes.update(code for _, code in found)
        reference.check_class_count(len(codes))
    notes = [*reference.notes, *account_for([[reference]], on_map=True)]
    if unlabelled:
        notes.append(reference.note_on_unlabelled(unlabelled))
    warn_of_typos([reference], (entry.name for entry in job.map.legend))
    written = (feature.label for feature in reference.features)
    covers = cover_names((label for _, label in counts), reference.names, written)
    return Tally(reference, counts, covers, areas, (*notes, *repeats), points)


def _count_block(finished: FinishedMap, reference: Reference, window: Window) -> dict[Any, Any]:
    """For each pair of a class and a code, its samples, and any sums of their areas."""
    rows, cols, codes, features = reference.samples(window)
    if not len(codes):
        return {}
    values, positions = np.unique(codes, return_inverse=True)
    reference.check_class_count(len(values))
    classes = finished.labels.read(window)
    reference.mark(features, features[classes[rows, cols] != 0])
    both = positions << 16 | classes[rows, cols]
    keys, counts = np.unique(both, return_counts=True)
    sums = [counts.tolist()]
    if isinstance(areas := finished.grid.pixel_areas(window), np.ndarray):
        areas, which = np.broadcast_to(areas, classes.shape)[rows, cols], keys.searchsorted(both)
        sums += [np.bincount(which, areas**power).tolist() for power in (1, 2)]
    pairs = zip((keys & 65535).tolist(), values[keys >> 16].tolist(), strict=True)
    return dict(zip(pairs, zip(*sums, strict=True), strict=True))
