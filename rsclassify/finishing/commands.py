"""From spectral classes to a finished map: name, merge, smooth, export.

A map is a GeoTIFF that rsclassify wrote or, except for `merge`, any raster of class numbers.
Options are the commands', as keywords. `progress` is True for a bar, or a function of
(stage, done, total).
"""

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from rsclassify.errors import ModelError, OptionError
from rsclassify.finishing import legends
from rsclassify.finishing.edited_map import edited_result, write_edited
from rsclassify.finishing.map_job import MapJob, open_map_job
from rsclassify.finishing.smoothing import smooth_labels
from rsclassify.model import Model
from rsclassify.options.base import split
from rsclassify.options.maps import MapRunOptions, MergeOptions, SignatureOptions, SmoothOptions
from rsclassify.options.naming import ExampleOptions
from rsclassify.options.writing import MapFileOptions
from rsclassify.output import signatures as signature_files
from rsclassify.output.canvas import Canvas
from rsclassify.output.maps import MapTarget, model_path
from rsclassify.output.provenance import changed_options
from rsclassify.output.tables import TableFile
from rsclassify.result import Result
from rsclassify.support.progress import Progress
from rsclassify.support.staging import Outputs, PathLike
from rsclassify.tables.class_tables import read_namings

_USUAL_FILTER = 5


def relabel(
    map: PathLike,
    output: PathLike,
    *,
    table: PathLike | Mapping[int, str] | None = None,
    progress: Progress | bool | None = None,
    **options: Any,
) -> Result:
    """Name and colour classes, from a CSV of id, name and color or a mapping of id to name.

    Classes of one name become one. Those that the table omits keep their names and colours.
    A common cover, such as forest, gets its usual colour unless the table gives one.

    With `examples` in place of a table, each class takes the cover that it looks most like. That
    needs the map's model, but no imagery. Then `map` may also be a folder of scenes' maps.
    """
    labels, writing, running = split(options, ExampleOptions, MapFileOptions, MapRunOptions)
    if (table is None) == (not labels.examples):
        raise OptionError("relabel takes its names from either --table or --examples; give one")
    if labels.examples:
        from rsclassify.finishing.naming.relabel import relabel_by_examples  # slow to import

        return relabel_by_examples(map, output, labels, writing, running, progress)
    given = read_namings(table, "--table")
    with _editing(map, output, writing, running, progress, table) as (job, write):
        regrouping = legends.regroup_by_name(job.map.legend, given, job.map.path.name)
        used = {"table": table if isinstance(table, str | os.PathLike) else "CLASSES.csv"}
        return write(job.map.labels, regrouping, "relabel", used)


def merge(
    map: PathLike,
    output: PathLike,
    *,
    classes: int,
    progress: Progress | bool | None = None,
    **options: Any,
) -> Result:
    """Join alike classes, small ones first, until `classes` remain. It needs the map's model."""
    writing, running = split(options, MapFileOptions, MapRunOptions)
    wanted = MergeOptions(classes).classes
    if wanted is None:
        raise OptionError("merge needs the number of classes to end with; give classes")
    with _editing(map, output, writing, running, progress) as (job, write):
        if job.map.parts is None:
            raise ModelError(
                f"merge needs the map's model, {model_path(job.map.path)}; "
                "put it back, or join classes by name with relabel"
            )
        regrouping = legends.merge_alike(job.map.parts, wanted, job.map.path.name)
        return write(job.map.labels, regrouping, "merge", {"classes": wanted})


def smooth(
    map: PathLike,
    output: PathLike,
    *,
    size: int | None = None,
    min_pixels: int | None = None,
    progress: Progress | bool | None = None,
    **options: Any,
) -> Result:
    """Apply a majority filter of `size`, then absorb the patches under `min_pixels`.

    With neither, the size is 5.
    """
    writing, running = split(options, MapFileOptions, MapRunOptions)
    how = SmoothOptions(_USUAL_FILTER if size is None and min_pixels is None else size, min_pixels)
    with _editing(map, output, writing, running, progress) as (job, write):
        with job.monitor.timing("smooth"):
            step = partial(job.monitor, "Smoothing")
            clean = smooth_labels(job.map.labels, how.size, how.min_pixels, job.pool.map, step)
        with clean:
            same = legends.Regrouping.keeping(job.map.legend)
            return write(clean, same, "smooth", changed_options(how))


def signatures(
    model: Model | PathLike, output: PathLike, *, format: str | None = None, **options: Any
) -> Path:
    """Write a model's classes as a GRASS or ArcGIS signature file, or their centres as CSV."""
    [how] = split(options | {"format": format}, SignatureOptions)
    parts = signature_files.load_model(model)
    with Outputs(how.overwrite, [model]) as outputs:
        path = outputs.claim(output)
        kind = how.format or signature_files.format_of(path)
        outputs.write_text(path, signature_files.to_text(parts, kind, how.band_names))
    return path


@contextmanager
def _editing(
    map: PathLike,
    output: PathLike,
    writing: MapFileOptions,
    running: MapRunOptions,
    progress: Progress | bool | None,
    table: Any = None,
) -> Iterator[tuple[MapJob, Callable[..., Result]]]:
    """The job on a map, and `_write_edited` with the outputs that were claimed for it."""
    # Most refusals can come before a large map is read.
    MapTarget.claim(Outputs(writing.overwrite, [map]), output, writing, saves_model=False)
    with (
        open_map_job(map, running, progress) as job,
        Outputs(writing.overwrite, [*job.map.files, table]) as outputs,
    ):
        target = MapTarget.claim(outputs, output, writing, job.map.parts is not None)
        yield job, partial(_write_edited, job, target, TableFile(outputs, writing.csv))


def _write_edited(
    job: MapJob,
    target: MapTarget,
    table: TableFile,
    labels: Canvas,
    regrouping: legends.Regrouping,
    command: str,
    options: dict[str, Any],
) -> Result:
    old, legend, new_ids = job.map, regrouping.legend, regrouping.new_ids
    parts = old.parts and old.parts.regrouped([new_ids[entry.id] for entry in old.legend], legend)
    extents = write_edited(job, old, labels, target, new_ids, legend, parts, (command, options))
    return edited_result(job, [target], table, legend, parts, extents, regrouping.notes())
