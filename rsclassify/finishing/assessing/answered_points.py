"""The labelled points of a reference on a map, with repeats counted once."""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
from rasterio.windows import Window

from rsclassify.finishing.map_job import MapJob
from rsclassify.references.labels import Label, cover_names
from rsclassify.references.reference import Reference
from rsclassify.references.sample_design import drawn_pixel
from rsclassify.support.messages import count_of, warn


class AnsweredPoint(NamedTuple):
    feature: int
    label: Label
    pixel: tuple[int, int] | None = None  # None if it lies beyond the map
    number: int = 0  # the map's class, or 0
    area: float = 1  # of the pixel, where pixels differ


def find_points(
    job: MapJob, reference: Reference, random: bool
) -> tuple[list[AnsweredPoint], list[str]]:
    """The points, and a note on any repeats. Repeats that disagree are all left out."""
    points = _locate(job, reference)
    covers = cover_names((point.label for point in points), reference.names)
    alike: dict[Any, list[AnsweredPoint]] = defaultdict(list)
    for n, point in enumerate(points):
        # Two drawn points may share a pixel of a coarser map, and so may two field plots.
        drawn = drawn_pixel(reference.features[point.feature])
        alike[(point.pixel, drawn) if drawn or (random and point.pixel) else n].append(point)
    kept, disputed, repeats = [], [], 0
    for same in alike.values():
        if len({covers[point.label] for point in same}) > 1:
            disputed.append(" and ".join(reference.features[p.feature].where for p in same))
        else:
            kept.append(max(same, key=lambda point: len(reference.features[point.feature].fields)))
            repeats += len(same) - 1
    if disputed:
        warn(
            "repeats_disagree",
            f"left out {count_of(len(disputed), 'point')} that {reference.name} repeats with "
            f"different answers, such as {disputed[0]}; keep one answer for each",
            file=reference.name,
            points=len(disputed),
        )
    note = f"Left out {count_of(repeats, 'repeated point')}: each counts once."
    return kept, [note] if repeats else []


def _locate(job: MapJob, reference: Reference) -> list[AnsweredPoint]:
    def in_block(window: Window) -> list[AnsweredPoint]:
        rows, cols, _, features = reference.samples(window)
        if not len(rows):
            return []
        classes, each = job.map.labels.read(window), job.map.grid.pixel_areas(window)
        reference.mark(features, features[classes[rows, cols] != 0])
        areas = np.broadcast_to(each if isinstance(each, np.ndarray) else 1, classes.shape)
        return [
            AnsweredPoint(
                n,
                labels[n],
                (row + window.row_off, col + window.col_off),
                int(classes[row, col]),
                float(areas[row, col]),
            )
            for row, col, n in zip(rows.tolist(), cols.tolist(), features.tolist(), strict=True)
        ]

    labels = {n: f.label for n, f in enumerate(reference.features) if f.label is not None}
    points = [point for _, some in job.visit_blocks(in_block, "Comparing") for point in some]
    beyond = sorted(labels.keys() - {point.feature for point in points})
    return points + [AnsweredPoint(n, labels[n]) for n in beyond]
