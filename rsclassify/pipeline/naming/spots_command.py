"""The function behind `rsclassify spots`."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from rsclassify.errors import OptionError
from rsclassify.geometry.coordinates import reproject
from rsclassify.imagery.scene import Scene
from rsclassify.options.base import among, split
from rsclassify.options.classes import FeatureOptions
from rsclassify.options.naming import ExampleOptions, SpotOptions
from rsclassify.options.reading import InputOptions, RunOptions
from rsclassify.options.writing import FileOptions
from rsclassify.output.maps import claim_page
from rsclassify.output.points import PointFile
from rsclassify.pipeline import fit_options
from rsclassify.pipeline.job import scene_notes
from rsclassify.pipeline.naming.page_questions import Inquiry, pick_spots, questions_of
from rsclassify.pipeline.naming.spotting import Spot, Spots, Within, spot_at
from rsclassify.pipeline.run import Run
from rsclassify.reporting.page import spots_page
from rsclassify.support.progress import Progress
from rsclassify.support.staging import PathLike


def spots(
    inputs: Any,
    output: PathLike | None = None,
    *,
    progress: Progress | bool | None = None,
    **options: Any,
) -> Spots:
    """The places most worth naming. With an `output`, they are written as points to fill in."""
    wanted, given, _, reading, running, writing = split(
        options, SpotOptions, ExampleOptions, FeatureOptions, InputOptions, RunOptions, FileOptions
    )
    if wanted.report and reading.scenes:
        raise OptionError("a page cannot preview a map of several scenes; drop --report")
    inquiry = Inquiry(inputs, reading, among(options, FeatureOptions), given)
    with Run(running, progress) as run:
        scenes = run.open_imagery(inputs, reading)
        fit_options.check_fittable(scenes[0], inquiry.options(wanted.n))
        within = Within(run, scenes, wanted.within) if wanted.within else None
        files = run.open_examples(given)

        outputs = run.open_outputs(writing.overwrite, *(within.paths if within else ()))
        file = None if output is None else PointFile(outputs, output)
        page = claim_page(outputs, wanted.report) if wanted.report else None

        job = run.start_job(inquiry.demands(scenes[0]))
        picked = pick_spots(job, inquiry, wanted.n, within, files)
        if page:
            questions = questions_of(job, inquiry, picked, files, page)
            run.end_job()
            text = spots_page(scenes[0], job.survey.count, questions, job.plan.threads, run.monitor)
            outputs.write_text(page, text)
        found = tuple(spot_at(scenes, int(position)) for position in picked[0].positions)
        if file:
            _write(file, found, scenes)
        notes = dict.fromkeys([*scene_notes(scenes), *job.notes])
        return Spots(found, file.path if file else None, tuple(notes))


def _write(file: PointFile, found: Sequence[Spot], scenes: Sequence[Scene]) -> None:
    x, y = np.array([(spot.x, spot.y) for spot in found]).T
    crs = scenes[0].grid.crs if scenes[0].grid.transform else None
    for scene in scenes if crs else ():
        if scene.grid.crs and scene.grid.crs != crs:
            own = np.array([spot.scene == scene.name for spot in found])
            x[own], y[own] = reproject(scene.grid.crs, crs, x[own], y[own])
    shown = ["row", "column", "scene"] if len(scenes) > 1 else ["row", "column"]
    fields = {name: [getattr(spot, name) for spot in found] for name in shown}
    file.write(x, y, crs, {"spot": range(1, len(found) + 1), **fields})
