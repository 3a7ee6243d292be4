"""What the report asks: spots, with the very clusters that `classify --examples` will name."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from rsclassify.cluster.pixels import Sample
from rsclassify.engine.tiles import Tile
from rsclassify.imagery.scene import Scene
from rsclassify.naming.spots import Candidates
from rsclassify.options.classes import FitOptions
from rsclassify.options.naming import ExampleOptions
from rsclassify.options.reading import InputOptions
from rsclassify.output import provenance
from rsclassify.pipeline import fit_options, fitting
from rsclassify.pipeline.feature_tiles import feature_tile
from rsclassify.pipeline.job import Demands, Job
from rsclassify.pipeline.labelling import Labeller
from rsclassify.pipeline.naming.example_pixels import gather_examples
from rsclassify.pipeline.naming.spotting import Within, choose_spots, clusters_of
from rsclassify.references.example_files import ExampleFiles
from rsclassify.reporting import layout
from rsclassify.reporting.questions import Questions
from rsclassify.support.addresses import label_of


@dataclass(frozen=True)
class Inquiry:
    """The run of `classify --examples` that the answers are for."""

    inputs: Any
    reading: InputOptions
    fit: Mapping[str, Any]  # the user's own options
    examples: ExampleOptions

    def options(self, spots: int | None = None) -> FitOptions:
        """The fit of the fine clusters; or of one cluster for each of the first `spots`."""
        given = dict(self.fit)
        if spots is not None and not self.examples.examples:
            # These few clusters decide the spots, so they are searched for with more care.
            given = {"classes": spots} | given | {"restarts": 2, "tolerance": 0.02}
        return fit_options.resolve(given, naming=True)[0]

    def demands(self, scene: Scene) -> Demands:
        return fit_options.demands(scene, self.options(), naming=True)

    def command(self, download: str, output: str) -> str:
        """The command that maps the answers. It is Python if the inputs are not in files."""
        [source] = provenance.source_records("classify", self.inputs, output, 1, [self.reading])
        labels = provenance.changed_options(self.examples)
        labels["examples"] = [*map(_absolute, labels.get("examples", ())), download]
        for name in labels.keys() & {"reference_names", "legend"}:
            if isinstance(labels[name], str | os.PathLike):
                labels[name] = _absolute(labels[name])
            else:
                source = None
        checked = FitOptions(**self.fit)
        options = labels | {k: getattr(checked, k) for k in self.fit}
        if source:
            return provenance.command_line(
                "classify", source["inputs"], output, options | source["options"]
            )
        options |= provenance.changed_options(self.reading)
        keywords = ", ".join(f"{name}={value!r}" for name, value in options.items())
        return f"rsclassify.classify(imagery, {output!r}, {keywords})"

    def file_names(self, stem: str) -> tuple[str, str]:
        """Unused names for the answers and their map, so plain that no browser changes them."""
        stem = re.sub(r"[^\w.]+", "-", stem, flags=re.ASCII).strip("-.")[:80] or "map"
        base = re.sub(r"\.covers\d*$", "", stem)
        taken = {f"{stem}.tif", *(label_of(os.fspath(p)) for p in self.examples.examples or ())}
        rounds = (str(n) if n > 1 else "" for n in count(1))
        pairs = ((f"{base}.spots{n}.geojson", f"{base}.covers{n}.tif") for n in rounds)
        return next(pair for pair in pairs if taken.isdisjoint(pair))


def _absolute(path: Any) -> str:
    """An absolute path, so that the command works in whatever folder the download is."""
    address = os.path.expanduser(path)  # noqa: PTH111 (Path would spoil a URL)
    file, *layer = address.partition("|layername=")
    return "".join([str(Path(file).absolute()), *layer]) if Path(file).exists() else address


def pick_spots(
    job: Job, inquiry: Inquiry, spots: int, within: Within | None, files: ExampleFiles | None
) -> tuple[Candidates, fitting.Clustering]:
    """Cluster the scene and choose the spots."""
    clustering = fitting.find_classes(job, inquiry.options(spots), None)
    return choose_spots(job, clustering, spots, within, files), clustering


def questions_of(
    job: Job,
    inquiry: Inquiry,
    picked: tuple[Candidates, fitting.Clustering],
    files: ExampleFiles | None,
    page_of: Path,
) -> Questions:
    """All that a page needs to ask about one scene. Its files are named after `page_of`."""
    chosen, fine = picked
    if files is None:  # the spots came from other clusters, in the same space
        fine = fitting.find_classes(job, inquiry.options(), None)
    earlier = gather_examples(job, fine.parts, files) if files else None
    spots = Sample(np.ascontiguousarray(chosen.points.T), fine.sample.steps)
    download, output = inquiry.file_names(page_of.stem)
    return Questions(
        np.column_stack(np.divmod(chosen.positions, job.scenes[0].grid.width)),
        chosen.points,
        spots.assign(fine.parts.rule()).labels,
        clusters_of(fine),
        _overview(job, Labeller(fine.parts)),
        earlier.examples if earlier else None,
        earlier.names if earlier else (),
        download,
        inquiry.examples.field or "name",
        inquiry.command(download, output),
    )


def _overview(job: Job, labeller: Labeller) -> np.ndarray:
    sheet = layout.overview(job.scenes[0].grid.shape)
    picture = np.zeros(sheet.shape, np.uint16)
    task = partial(_clusters_shown, labeller, sheet.cuts[0])
    for place, block in job.engine.each(task, "Preparing the preview", 0):
        sheet.copy(block, place.window, picture)
    return picture


def _clusters_shown(labeller: Labeller, cut: layout.Cut, tile: Tile) -> np.ndarray:
    """Each pixel's cluster, counted from 1, at just those pixels that the overview shows."""
    rows, cols = (np.arange(*span) for span in tile.place.window.toranges())
    shown = np.flatnonzero(tile.gather(np.outer(np.isin(rows, cut.rows), np.isin(cols, cut.cols))))
    clusters = np.zeros(len(tile), np.uint16)
    if len(shown):
        features = feature_tile(labeller.recipe, tile).take(shown)
        clusters[shown] = labeller.assign(features).labels + 1
    return tile.spread(clusters)
