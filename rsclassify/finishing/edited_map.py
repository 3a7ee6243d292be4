"""Writing a map whose classes were renumbered or smoothed, with the model that gives those."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from rsclassify.finishing.finished_map import FinishedMap
from rsclassify.finishing.map_job import MapJob
from rsclassify.model import Model
from rsclassify.model.parts import Parts, describe_classes
from rsclassify.output.canvas import Canvas
from rsclassify.output.maps import MapTarget, measure_extents, renumber
from rsclassify.output.provenance import changed_options, command_line
from rsclassify.output.tables import TableFile, class_rows
from rsclassify.records import LegendEntry, MapClass
from rsclassify.result import Result

#: Each class's pixels, and its hectares if they are known.
Extents = tuple[np.ndarray, np.ndarray | None]


def write_edited(
    job: MapJob,
    old: FinishedMap,
    labels: Canvas,
    target: MapTarget,
    new_ids: Mapping[int, int],
    legend: Sequence[LegendEntry],
    parts: Parts | None,
    command: tuple[str, Mapping[str, Any]],
) -> Extents:
    """Write `labels` under their new numbers. The `command`'s name and options join its record."""
    name, options = command
    line = command_line(
        name, [old.path], target.path, {**options, **changed_options(target.options)}
    )
    source = old.source | {"commands": [*old.commands, line]}
    highest = max(entry.id for entry in legend)
    with job.monitor.timing("write"), renumber(labels, new_ids, highest, job.pool.map) as new:
        extents = measure_extents(new, old.grid, legend)
        step = partial(job.monitor, f"Writing {target.path.name}")
        target.write(
            new, old.grid, _classes(legend, parts, extents), source, job.threads, step, parts
        )
    if parts:
        target.write_model(parts)
    return extents


def edited_result(
    job: MapJob,
    targets: Sequence[MapTarget],
    table: TableFile,
    legend: Sequence[LegendEntry],
    parts: Parts | None,
    extents: Extents,
    notes: Sequence[str],
) -> Result:
    """Write the class table too, if it is wanted."""
    classes, model = _classes(legend, parts, extents), Model(parts) if parts else None
    table.write(class_rows(classes, model.bands if model else ()))
    return Result(
        classes=classes,
        valid_pixels=int(extents[0].sum()),
        bands=model.bands if model else (),
        model=model,
        maps=tuple(target.path for target in targets),
        notes=tuple(notes),
        seconds=job.monitor.seconds,
    )


def _classes(
    legend: Sequence[LegendEntry], parts: Parts | None, extents: Extents
) -> tuple[MapClass, ...]:
    """The model's spectra are the map's only while it has the pixels that were fitted."""
    counts, hectares = extents
    spectra = parts.class_signatures("this") if parts and parts.signatures else None
    if spectra and not np.array_equal(spectra.counts, counts):
        spectra = None
    return describe_classes(legend, counts, spectra, hectares, parts.class_hints() if parts else ())
