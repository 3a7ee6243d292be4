"""From a model to maps: label every tile, clean up, and write."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial, reduce
from operator import add
from pathlib import Path
from typing import Any

import numpy as np
from rasterio.windows import Window

from rsclassify.cluster.signatures import Signatures
from rsclassify.cluster.statistics import Statistics
from rsclassify.features.recipe import Recipe
from rsclassify.finishing.smoothing import smooth_labels
from rsclassify.imagery.scene import Scene
from rsclassify.model import Model
from rsclassify.model import file as model_file
from rsclassify.model.parts import Parts, describe_classes
from rsclassify.options.writing import FormatOptions, MapOptions
from rsclassify.output import geotiff
from rsclassify.output.canvas import Canvas
from rsclassify.output.maps import measure_extents
from rsclassify.pipeline.checks.classes import check_fit
from rsclassify.pipeline.destinations import Destination
from rsclassify.pipeline.job import Demands, Job
from rsclassify.pipeline.labelling import (
    BandSums,
    Labeller,
    Totals,
    label_tile,
    measure_tile,
    stored_range,
)
from rsclassify.pipeline.styling import hinted, needs_pixels
from rsclassify.records import MapClass
from rsclassify.result import Result
from rsclassify.support.messages import percent
from rsclassify.support.staging import Outputs

_APPLY_SAMPLE = 50_000  # only for warnings and colours


def demands(scenes: Sequence[Scene], parts: Parts, options: MapOptions) -> Demands:
    """Those of applying a model. One pass will do where nothing must be known before it."""
    recipe = parts.recipe or Recipe()
    again = options.smooth or options.min_pixels or needs_pixels(parts, options)
    # A halo comes from the tiles around, which are best kept in memory.
    passes = None if recipe.halo else 2 if again or stored_range(scenes) is None else 1
    logs = recipe.floors is not None
    return Demands(_APPLY_SAMPLE, len(parts.centres), 0, recipe.halo, logs, passes)


def save_model(job: Job, parts: Parts, outputs: Outputs, path: Path | None) -> Result:
    if path is not None:
        outputs.write_text(path, model_file.to_text(parts))
    return _result(job, parts, Model(parts).classes)


def _result(job: Job, parts: Parts, classes: tuple[MapClass, ...], **more: Any) -> Result:
    notes = tuple(dict.fromkeys(note for scene in job.scenes for note in scene.notes))
    model, count, seconds = Model(parts), job.survey.count, job.monitor.seconds
    if count < (pixels := sum(scene.grid.width * scene.grid.height for scene in job.scenes)):
        whole = "the pixels" if len(job.scenes) == 1 else "all the scenes' pixels"
        notes += (f"Masked or nodata: {percent(1 - count / pixels)} of {whole}",)
    notes += tuple(job.notes)
    return Result(
        classes=classes,
        valid_pixels=count,
        bands=model.bands,
        model=model,
        notes=notes,
        seconds=seconds,
        **more,
    )


def with_signatures(job: Job, parts: Parts) -> Parts:
    """Complete a new model with a pass that writes nothing."""
    sums = BandSums.of(job, len(parts.centres), covariances=True)
    with job.monitor.timing("label"):
        totals = job.engine.total(
            partial(measure_tile, Labeller(parts), sums), "Measuring the classes"
        )
    return _completed(parts, sums, totals)


def _completed(parts: Parts, sums: BandSums, totals: Totals) -> Parts:
    assert parts.fit is not None
    statistics = totals.statistics.pooled([[k] for k in range(len(parts.centres))])
    scatter = totals.scatter.totals[:-1] + statistics.counts * parts.rule().floor
    record = replace(parts.fit, scatter=tuple(scatter.tolist()))
    signatures = sums.signatures(statistics)
    parts = replace(parts, signatures=signatures, fit=record)
    if parts.derived:  # its centres in band units were only the sample's
        known = signatures.counts[:, None] > 0
        parts = replace(parts, centres=np.where(known, signatures.means, parts.centres))
    check_fit(parts)
    return parts


@dataclass(frozen=True)
class _Drawn:
    totals: Totals
    by_class: Statistics  # of the map as written
    hectares: np.ndarray | None
    labels: np.ndarray | None


@dataclass(frozen=True)
class Mapper:
    job: Job
    parts: Parts  # if it is newly fitted and lacks signatures, labelling provides them
    options: MapOptions
    sources: Sequence[Mapping[str, Any] | None]  # what each scene's map was made from

    def draw(self, destinations: Sequence[Destination]) -> Result:
        job, parts = self.job, self.parts
        unfinished = parts.fit is not None and parts.signatures is None
        sums = BandSums.of(job, len(parts.centres), covariances=unfinished)
        drawn = reduce(_joined, (self._scene(n, d, sums) for n, d in enumerate(destinations)))
        if unfinished:
            parts = _completed(parts, sums, drawn.totals)
        targets = [d.map for d in destinations if d.map]
        for target in targets:
            target.write_model(parts)
        signatures, hints = sums.signatures(drawn.by_class), hinted(job, parts).class_hints()
        classes = describe_classes(
            parts.legend, signatures.counts, signatures, drawn.hectares, hints
        )
        return _result(
            job, parts, classes, maps=tuple(t.path for t in targets), labels=drawn.labels
        )

    def _scene(self, number: int, destination: Destination, sums: BandSums) -> _Drawn:
        job, parts, options = self.job, self.parts, self.options
        grid, labeller = job.scenes[number].grid, Labeller(parts)
        of = f" {number + 1} of {len(job.scenes)}" if len(job.scenes) > 1 else ""
        with ExitStack() as stack:
            dtypes = [labeller.class_of.dtype] + [np.dtype(np.float32)] * 2 * bool(
                destination.confidence
            )
            labels, *layers = (
                stack.enter_context(Canvas(grid.shape, d, job.scratch)) for d in dtypes
            )
            with job.monitor.timing("label"):
                task = partial(label_tile, labeller, sums, bool(layers))
                totals = self._paint(number, task, f"Labelling{of}", [labels, *layers])
                by_class = totals.statistics.pooled(parts.members())
            if options.smooth or options.min_pixels:
                with job.monitor.timing("smooth"):
                    step = partial(job.monitor, f"Smoothing{of}")
                    clean = smooth_labels(
                        labels, options.smooth, options.min_pixels, job.engine.spread, step
                    )
                    labels = stack.enter_context(clean)
                    by_class = self._measure_map(number, labels, sums)
            with job.monitor.timing("write"):
                hectares = measure_extents(labels, grid, parts.legend, by_class.counts)[1]
                self._write(
                    number, destination, [labels, *layers], sums.signatures(by_class), hectares
                )
            whole = None if destination.map else labels.read(Window(0, 0, grid.width, grid.height))
        return _Drawn(totals, by_class, hectares, whole)

    def _paint(self, number: int, task: Any, stage: str, canvases: list[Canvas]) -> Totals:
        totals = None
        each = self.job.surveyor.on_the_way if self.job.surveyor else self.job.engine.each
        for place, labelled in each(task, stage, number):
            for canvas, layer in zip(
                canvases, [labelled.classes, *labelled.confidence], strict=True
            ):
                canvas.write(place.window, layer)
            totals = labelled.totals if totals is None else totals + labelled.totals
        assert totals is not None
        return totals

    def _measure_map(self, number: int, labels: Canvas, sums: BandSums) -> Statistics:
        classes = len(self.parts.legend)
        task = partial(sums.of_map, classes)
        results = self.job.engine.each(
            task, "Measuring the classes", number, lambda place: labels.read(place.window)
        )
        return reduce(add, (found for _, found in results)).pooled(
            [[k + 1] for k in range(classes)]
        )

    def _write(
        self,
        number: int,
        destination: Destination,
        canvases: list[Canvas],
        signatures: Signatures,
        hectares: np.ndarray | None,
    ) -> None:
        if destination.map is None:
            return
        grid, threads = self.job.scenes[number].grid, self.job.plan.threads
        step = partial(self.job.monitor, f"Writing {destination.map.path.name}")
        classes = describe_classes(self.parts.legend, signatures.counts, signatures, hectares)
        destination.map.write(
            canvases[0], grid, classes, self.sources[number], threads, step, self.parts
        )
        if destination.confidence:
            picture = geotiff.Raster(canvases[1:], grid, np.nan, ["distance", "margin"])
            options = FormatOptions(cog=self.options.cog, co={"PREDICTOR": "3"})
            step = partial(self.job.monitor, f"Writing {destination.confidence.name}")
            geotiff.write(
                destination.map.outputs.staged(destination.confidence),
                picture,
                options,
                threads,
                step,
            )


def _joined(first: _Drawn, second: _Drawn) -> _Drawn:
    known = first.hectares is not None and second.hectares is not None
    hectares = np.add(first.hectares, second.hectares) if known else None  # type: ignore[arg-type]
    return _Drawn(first.totals + second.totals, first.by_class + second.by_class, hectares, None)
