"""The function behind `rsclassify spots`."""

from collections.abc import Sequence
from contextlib import ExitStack
from typing import Any

import numpy as np

from rsclassify.errors import OptionError
from rsclassify.geometry.coordinates import reproject
from rsclassify.imagery.opening import open_inputs
from rsclassify.imagery.scene import Scene
from rsclassify.options.base import names, split
from rsclassify.options.classes import FeatureOptions
from rsclassify.options.naming import ExampleOptions, SpotOptions
from rsclassify.options.reading import InputOptions, RunOptions
from rsclassify.options.writing import FileOptions
from rsclassify.output.maps import claim_page
from rsclassify.output.points import PointFile
from rsclassify.pipeline import fit_options
from rsclassify.pipeline.job import started
from rsclassify.pipeline.naming.example_pixels import ExampleFiles
from rsclassify.pipeline.naming.page_questions import Inquiry, pick, questions_of
from rsclassify.pipeline.naming.spotting import Spot, Spots, Within, spot_at
from rsclassify.reporting.rendering import spots_page
from rsclassify.support.progress import Monitor, Progress
from rsclassify.support.staging import Outputs, PathLike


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
    features = {name: options.get(name) for name in names(FeatureOptions)}
    inquiry = Inquiry(inputs, reading, features, given)
    with ExitStack() as stack:
        monitor = stack.enter_context(Monitor(progress))
        scenes = stack.enter_context(open_inputs(inputs, reading))
        within = Within(stack, scenes, wanted.within) if wanted.within else None
        files = ExampleFiles(stack, scenes, given) if given.examples else None
        read = [path for some in (*scenes, within, files) if some for path in some.paths]
        outputs = stack.enter_context(Outputs(writing.overwrite, read))
        file = None if output is None else PointFile(outputs, output)
        page = claim_page(outputs, wanted.report) if wanted.report else None
        fit_options.check_fittable(scenes[0], inquiry.options(wanted.n))
        with started(scenes, running, monitor, inquiry.demands(scenes[0])) as job:
            picked = pick(job, inquiry, wanted.n, within, files)
            questions = questions_of(job, inquiry, picked, files, page) if page else None
        if page and questions:
            text = spots_page(scenes[0], job.survey.count, questions, job.plan.threads, monitor)
            outputs.write_text(page, text)
        found = tuple(spot_at(scenes, int(position)) for position in picked[0].positions)
        if file:
            _write(file, found, scenes)
        notes = dict.fromkeys([*(note for scene in scenes for note in scene.notes), *job.notes])
        return Spots(found, file.path if file else None, tuple(notes))


def _write(file: PointFile, found: Sequence[Spot], scenes: Sequence[Scene]) -> None:
    x, y = np.array([(spot.x, spot.y) for spot in found]).T
    crs = scenes[0].grid.crs if scenes[0].grid.transform else None
    for scene in scenes if crs else ():
        if scene.grid.crs and scene.grid.crs != crs:
            own = np.array([spot.scene == scene.name for spot in found])
            x[own], y[own] = reproject(scene.grid.crs, crs, x[own], y[own])
    shown = ["row", "column", *["scene"] * (len(scenes) > 1)]
    fields = {name: [getattr(spot, name) for spot in found] for name in shown}
    file.write(x, y, crs, {"spot": range(1, len(found) + 1), **fields})
