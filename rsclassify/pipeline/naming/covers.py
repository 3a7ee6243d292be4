"""From fine clusters and examples to a model of just the named covers."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from rsclassify.errors import FitWarning
from rsclassify.finishing.cover_numbers import Numbering, number_covers
from rsclassify.model.parts import Parts
from rsclassify.naming.examples import Clusters, covers_of, unlike_any
from rsclassify.naming.held_out import has_enough, held_out_accuracy
from rsclassify.pipeline.fitting import Clustering
from rsclassify.pipeline.job import Job
from rsclassify.pipeline.naming.example_pixels import ExamplePixels, gather_examples
from rsclassify.pipeline.naming.spotting import clusters_of, spot_at
from rsclassify.records import ExampleRecord, HeldOut
from rsclassify.references.example_files import ExampleFiles
from rsclassify.support.messages import count_of, listing, percent, warn
from rsclassify.tables.delimited import shown

#: With no more example pixels than this, each was given by hand, and is worth pointing to.
_BY_HAND = 1000
_UNSEEN = 0.02  # of the pixels


def name_clusters(
    job: Job, clustering: Clustering, files: ExampleFiles, numbering: Numbering | None
) -> Parts:
    with job.monitor.timing("examples"):
        found, clusters = gather_examples(job, clustering.parts, files), clusters_of(clustering)
        covers = covers_of(clusters, found.examples)
    pixels = count_of(int(found.examples.counts.sum()), "example pixel")
    job.notes.extend([*files.notes, f"Named {len(covers)} clusters from {pixels}"])
    # The files' own notes count masked points, but not the masked parts of anything larger.
    if found.masked and not all(reference.only_points for reference in files.references):
        masked = count_of(found.masked.total(), "example pixel")
        job.notes.append(f"Left out {masked} on masked ground")
    _check_covers(found, covers)
    _check_contradictions(job, found, covers)
    _check_unseen(job, clustering, clusters, found)
    legend = (numbering or number_covers({name: name for name in found.names})).legend
    id_of = {entry.name: entry.id for entry in legend}
    ids = np.array([id_of[name] for name in found.names])[covers]
    parts = clustering.parts
    assert parts.fit is not None
    quality = parts.fit.quality
    classes = ids[np.array(quality.sample_classes, int) - 1].tolist()
    record = replace(
        parts.fit,
        options=parts.fit.options | {"examples": True},
        shortfall=None,
        examples=ExampleRecord(files.survey.grounds, _held_out(clusters, found, files)),
        quality=replace(quality, sample_classes=tuple(classes)),
    )
    return replace(parts.regrouped(ids.tolist(), legend), fit=record)


def _held_out(clusters: Clusters, found: ExamplePixels, files: ExampleFiles) -> HeldOut | None:
    features = files.survey.count_used()
    if not (found.folds and has_enough(features)):
        return None
    return HeldOut(round(held_out_accuracy(clusters, found.folds), 6), sum(features))


def _check_covers(found: ExamplePixels, covers: np.ndarray) -> None:
    """Warn of covers that the map lacks."""
    names = found.names
    if lost := sorted(set(found.masked) - set(names)):
        message = (
            f"every example of {_listed(lost)} lies on masked ground, so the map lacks that; "
            "add examples where the imagery is clear"
        )
        warn("cover_masked", message, FitWarning, names=lost)
    if len(names) == 1:
        message = (
            f"every example is {shown(names[0])}, and so is all the map; name other covers too"
        )
        warn("one_cover", message, FitWarning, names=names)
    if absent := [names[cover] for cover in np.setdiff1d(found.examples.covers, covers)]:
        message = (
            f"no ground is more like the examples of {_listed(absent)} than like those of other "
            "covers, so the map lacks that; check those examples, or add more"
        )
        warn("cover_not_mapped", message, FitWarning, names=absent)


def _check_contradictions(job: Job, found: ExamplePixels, covers: np.ndarray) -> None:
    """Warn of examples that the map gives another cover than their own."""
    examples, names = found.examples, found.names
    overruled = np.flatnonzero(covers[examples.clusters] != examples.covers)
    count, total = int(examples.counts[overruled].sum()), int(examples.counts.sum())
    if not count:
        return
    cases: list[dict[str, Any]] = [
        {
            "name": names[examples.covers[n]],
            "mapped_as": names[covers[examples.clusters[n]]],
            "place": _place(job, found.positions[n]),
        }
        for n in overruled[np.argsort(-examples.counts[overruled], kind="stable")[:3]]
    ]
    worst = "; ".join(
        f"{shown(c['name'])} at {_in_words(job, c['place'])} is mapped as {shown(c['mapped_as'])}"
        for c in cases
    )
    text = f"{count:,} of {total:,} example pixels contradict others that look alike: {worst}"
    if total > _BY_HAND and count < 0.1 * total:  # as any polygon's edge does
        job.notes.append(text)
    else:
        text += "; correct them, or if they are right, add more examples like them"
        warn("contradicting_examples", text, FitWarning, count=count, total=total, cases=cases)


def _check_unseen(
    job: Job, clustering: Clustering, clusters: Clusters, found: ExamplePixels
) -> None:
    """Warn if much of the ground looks like no example."""
    unseen = unlike_any(clusters, found.examples)
    if (share := float(clusters.shares[unseen].sum())) < _UNSEEN:
        return
    largest = clustering.parts.rule().select([int((clusters.shares * unseen).argmax())])
    place = _place(job, job.survey.positions[clustering.sample.assign(largest).scores[0].argmin()])
    message = (
        f"{percent(share)} of the ground has no example near it in its values, such as at "
        f"{_in_words(job, place)}, and may be another cover; spots --examples shows such places"
    )
    warn("unlike_any_example", message, FitWarning, share=share, place=place)


def _place(job: Job, position: int) -> dict[str, Any]:
    place = asdict(spot_at(job.scenes, int(position)))
    return place if job.scenes[0].grid.transform is not None else place | {"x": None, "y": None}


def _in_words(job: Job, place: dict[str, Any]) -> str:
    where = f"row {place['row']}, column {place['column']}"
    if place["x"] is not None:
        where += f" ({place['x']:.9g}, {place['y']:.9g})"
    return f"{where} of {place['scene']}" if len(job.scenes) > 1 else where


def _listed(names: Sequence[str]) -> str:
    return listing(map(shown, names), 6)
