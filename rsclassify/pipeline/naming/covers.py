"""From fine clusters and examples to a model of just the named covers."""

import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rsclassify.errors import FitWarning
from rsclassify.model.parts import Parts
from rsclassify.naming import palette
from rsclassify.naming.examples import Clusters, covers_of, unlike_any
from rsclassify.pipeline.fitting import Clustering
from rsclassify.pipeline.job import Job
from rsclassify.pipeline.naming.example_pixels import ExampleFiles, Gathered, gather_examples
from rsclassify.pipeline.naming.spotting import clusters_of, spot_at
from rsclassify.records import LegendEntry
from rsclassify.support.messages import count_of, listing, percent
from rsclassify.tables.delimited import shown

#: With no more example pixels than this, each was given by hand, and is worth pointing to.
_BY_HAND = 1000
_UNSEEN = 0.02  # of the pixels


def named(job: Job, clustering: Clustering, files: ExampleFiles) -> Parts:
    with job.monitor.timing("examples"):
        found, clusters = gather_examples(job, clustering.parts, files), clusters_of(clustering)
        covers = covers_of(clusters, found.examples)
    pixels = count_of(int(found.examples.counts.sum()), "example pixel")
    job.notes.extend([*files.notes, f"Named {len(covers)} clusters from {pixels}"])
    _report(job, clustering, clusters, found, covers)
    entries = zip(found.names, palette.distinct(len(found.names)), strict=True)
    legend = [LegendEntry(number, *entry) for number, entry in enumerate(entries, 1)]
    parts = clustering.parts
    assert parts.fit is not None
    quality = parts.fit.quality
    classes = (covers[np.array(quality.sample_classes, int) - 1] + 1).tolist()
    record = replace(
        parts.fit,
        options=parts.fit.options | {"examples": True},
        shortfall=None,
        quality=replace(quality, sample_classes=tuple(classes)),
    )
    return replace(parts.regrouped((covers + 1).tolist(), legend), fit=record)


def _report(
    job: Job, clustering: Clustering, clusters: Clusters, found: Gathered, covers: np.ndarray
) -> None:
    examples, names, messages = found.examples, found.names, []
    if found.masked:
        job.notes.append(
            f"Left out {count_of(found.masked.total(), 'example pixel')} on masked ground"
        )
    if lost := sorted(set(found.masked) - set(names)):
        messages.append(
            f"every example of {_listed(lost)} lies on masked ground, so the map lacks that; "
            "add examples where the imagery is clear"
        )
    if len(names) == 1:
        messages.append(
            f"every example is {shown(names[0])}, and so is all the map; name other covers too"
        )
    if absent := [names[cover] for cover in np.setdiff1d(examples.covers, covers)]:
        messages.append(
            f"no ground is more like the examples of {_listed(absent)} than like those of other "
            "covers, so the map lacks that; check those examples, or add more"
        )
    if contradiction := _contradiction(job, found, covers):
        messages.append(contradiction)
    unseen = unlike_any(clusters, examples)
    if (share := float(clusters.shares[unseen].sum())) >= _UNSEEN:
        largest = clustering.parts.rule().select([int((clusters.shares * unseen).argmax())])
        position = job.survey.positions[clustering.sample.assign(largest).scores[0].argmin()]
        messages.append(
            f"{percent(share)} of the ground has no example near it in its values, such as at "
            f"{_place(job, position)}, and may be another cover; spots --examples shows such places"
        )
    for message in messages:
        warnings.warn(message, FitWarning, stacklevel=2)


def _contradiction(job: Job, found: Gathered, covers: np.ndarray) -> str | None:
    examples, names = found.examples, found.names
    overruled = np.flatnonzero(covers[examples.clusters] != examples.covers)
    count, total = int(examples.counts[overruled].sum()), int(examples.counts.sum())
    if not count:
        return None
    worst = overruled[np.argsort(-examples.counts[overruled], kind="stable")[:3]]
    cases = "; ".join(
        f"{shown(names[examples.covers[n]])} at {_place(job, found.positions[n])} is mapped as "
        f"{shown(names[covers[examples.clusters[n]]])}"
        for n in worst
    )
    text = f"{count:,} of {total:,} example pixels contradict others that look alike: {cases}"
    if total > _BY_HAND and count < 0.1 * total:  # as any polygon's edge does
        job.notes.append(text)
        return None
    return f"{text}; correct them, or if they are right, add more examples like them"


def _place(job: Job, position: int) -> str:
    spot = spot_at(job.scenes, int(position))
    where = f"row {spot.row}, column {spot.column}"
    if job.scenes[0].grid.transform is not None:
        where += f" ({spot.x:.9g}, {spot.y:.9g})"
    return f"{where} of {spot.scene}" if len(job.scenes) > 1 else where


def _listed(names: Sequence[str]) -> str:
    return listing(map(shown, names), 6)
