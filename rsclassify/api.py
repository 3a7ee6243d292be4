"""The main job: survey, search, refine, write.

Inputs are paths, wildcards, products, URLs, open rasterio datasets, (bands, rows, columns) arrays
or xarray objects; a list of them is stacked as bands. Options are the command's, as keywords.
`progress` is True for a bar, or a function of (stage, done, total).
"""

import os
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

from rsclassify.cluster.choosing import Choice
from rsclassify.engine.survey import default_sample_size
from rsclassify.imagery.opening import open_inputs
from rsclassify.imagery.scene import Scene
from rsclassify.model import Model
from rsclassify.options.base import split
from rsclassify.options.classes import ApplyOptions, ChoiceOptions, FitOptions, SearchOptions
from rsclassify.options.naming import ExampleOptions
from rsclassify.options.reading import InputOptions, RunOptions
from rsclassify.options.writing import MapOptions, TableOptions
from rsclassify.output import provenance
from rsclassify.output.plots import ChoicePlot
from rsclassify.output.tables import TableFile, class_rows
from rsclassify.pipeline import fit_options, fitting, mapping
from rsclassify.pipeline.checks.classes import check_familiar
from rsclassify.pipeline.destinations import claim_destinations, claim_model
from rsclassify.pipeline.given_models import load_model
from rsclassify.pipeline.inspecting import Inspection, describe
from rsclassify.pipeline.job import Job, started
from rsclassify.pipeline.request import FitRequest
from rsclassify.pipeline.styling import check_nameable, styled
from rsclassify.result import Result
from rsclassify.support.progress import Monitor, Progress
from rsclassify.support.staging import Outputs, PathLike


def classify(
    inputs: Any,
    output: PathLike | None = None,
    *,
    progress: Progress | bool | None = None,
    **options: Any,
) -> Result:
    """Find classes and map them. The model is saved beside the map.

    With no `output`, nothing is written, and the map is the result's `labels`.
    """
    given, examples, reading, running, writing = split(
        options, FitOptions, ExampleOptions, InputOptions, RunOptions, MapOptions
    )
    request = FitRequest(options, examples)
    with (
        Monitor(progress) as monitor,
        open_inputs(inputs, reading, *request.wanted) as scenes,
        ExitStack() as stack,
        Outputs(writing.overwrite, _files(scenes, *request.check(stack, scenes))) as outputs,
    ):
        check_nameable(scenes[0], writing)
        destinations = claim_destinations(outputs, output, scenes, writing, separate=reading.scenes)
        table = TableFile(outputs, writing.csv)
        sources = provenance.source_records(
            "classify", inputs, output, len(scenes), [examples, given, reading, writing]
        )
        demands = replace(request.demands(scenes[0]), report=bool(writing.report))
        with ExitStack() as working:
            job = working.enter_context(started(scenes, running, monitor, demands))
            parts = request.fit(job)
            if writing.reject:  # rejection needs the signatures that mapping would otherwise find
                parts = mapping.with_signatures(job, parts)
            result = mapping.Mapper(job, styled(job, parts, writing), writing, sources).draw(
                destinations
            )
            if writing.report:
                _write_reports(job, working, destinations, result, inputs, options)
        table.write(class_rows(result.classes, result.bands))
        return result


def fit(
    inputs: Any,
    output: PathLike | None = None,
    *,
    progress: Progress | bool | None = None,
    **options: Any,
) -> Model:
    """Find classes, and return them as a model. It is saved too if there is an `output`."""
    return fit_and_describe(inputs, output, progress, options)[0]


def fit_and_describe(
    inputs: Any, output: PathLike | None, progress: Progress | bool | None, options: dict[str, Any]
) -> tuple[Model, Result]:
    _, examples, reading, running, writing = split(
        options, FitOptions, ExampleOptions, InputOptions, RunOptions, TableOptions
    )
    request = FitRequest(options, examples)
    with (
        Monitor(progress) as monitor,
        open_inputs(inputs, reading, *request.wanted) as scenes,
        ExitStack() as stack,
        Outputs(writing.overwrite, _files(scenes, *request.check(stack, scenes))) as outputs,
    ):
        path = None if output is None else claim_model(outputs, output)
        table = TableFile(outputs, writing.csv)
        with started(scenes, running, monitor, request.demands(scenes[0])) as job:
            parts = mapping.with_signatures(job, request.fit(job))
        result = mapping.save_model(job, parts, outputs, path)
        table.write(class_rows(result.classes, result.bands))
        return Model(parts), result


def apply(
    inputs: Any,
    output: PathLike | None = None,
    *,
    model: Model | PathLike,
    progress: Progress | bool | None = None,
    **options: Any,
) -> Result:
    """Map imagery with a model, or with a model, signature or centres file."""
    using, reading, running, writing = split(
        options, ApplyOptions, InputOptions, RunOptions, MapOptions
    )
    parts = load_model(model)
    unchanged = not (
        using.distance or writing.palette or writing.auto_name or writing.reject is not None
    )
    parts = parts.with_distance(using.distance or parts.distance)
    with (
        Monitor(progress) as monitor,
        open_inputs(inputs, reading, parts.bands, parts.centres, parts.series) as scenes,
        Outputs(writing.overwrite, _files(scenes, model)) as outputs,
    ):
        check_nameable(scenes[0], writing, parts)
        beside = model if unchanged and not isinstance(model, Model) else None
        destinations = claim_destinations(
            outputs, output, scenes, writing, separate=reading.scenes, unchanged_model=beside
        )
        table = TableFile(outputs, writing.csv)
        sources = provenance.source_records(
            "apply", inputs, output, len(scenes), [using, reading, writing], model
        )
        demands = replace(mapping.demands(scenes, parts, writing), report=bool(writing.report))
        with ExitStack() as working:
            job = working.enter_context(started(scenes, running, monitor, demands))
            mapper = mapping.Mapper(job, styled(job, parts, writing), writing, sources)
            result = mapper.draw(destinations)
            check_familiar(parts, scenes[0], job.survey)
            if writing.report:
                _write_reports(job, working, destinations, result, inputs, options)
        table.write(class_rows(result.classes, result.bands))
        return result


def choose_k(inputs: Any, *, progress: Progress | bool | None = None, **options: Any) -> Choice:
    """Try each number of classes in `range`, from one read of the imagery, and recommend one."""
    trying, how, reading, running = split(
        options, ChoiceOptions, SearchOptions, InputOptions, RunOptions
    )
    chosen = fit_options.resolved(
        FitOptions(**vars(how), classes=trying.range[1], method="kmeans"), None, {}
    )
    with (
        Monitor(progress) as monitor,
        open_inputs(inputs, reading) as scenes,
        Outputs(trying.overwrite, _files(scenes)) as outputs,
    ):
        fit_options.check_fittable(scenes[0], chosen)
        plot = None if trying.plot is None else ChoicePlot(outputs, trying.plot)
        with started(scenes, running, monitor, fit_options.demands(scenes[0], chosen)) as job:
            choice = fitting.choose_classes(job, chosen, trying.range)
        if plot:
            plot.draw(choice)
        return choice


def inspect(inputs: Any, **options: Any) -> Inspection:
    """What a run would read, and how. At most a few pixels are read."""
    reading, running = split(options, InputOptions, RunOptions)
    with open_inputs(inputs, reading) as scenes:
        return describe(scenes, running, default_sample_size(len(scenes[0].bands)))


def _write_reports(
    job: Job, working: ExitStack, destinations: Any, result: Result, *rest: Any
) -> None:
    from rsclassify.pipeline.naming.reports import write_reports  # most runs need not load it

    assert result.model is not None
    write_reports(job, working.close, destinations, load_model(result.model), *rest)


def _files(scenes: Sequence[Scene], *others: Any) -> list[PathLike]:
    named = [other for other in others if isinstance(other, str | os.PathLike)]
    return [*named, *(path for scene in scenes for path in scene.paths)]
