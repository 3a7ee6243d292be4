"""From spectral classes to a finished map: name, merge, smooth, export.

A map is a GeoTIFF that rsclassify wrote or, except for `merge`, any raster of class numbers.
Options are the commands', as keywords. `progress` is True for a bar, or a function of
(stage, done, total).
"""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from rsclassify.errors import ModelError, OptionError
from rsclassify.finishing import legends
from rsclassify.finishing.map_job import MapJob, open_map_job, write_changed
from rsclassify.finishing.smoothing import smooth_labels
from rsclassify.model import Model
from rsclassify.options.base import split
from rsclassify.options.maps import (
    MapRunOptions,
    MergeOptions,
    SignatureOptions,
    SmoothOptions,
)
from rsclassify.options.writing import MapFileOptions
from rsclassify.output import signatures as signature_files
from rsclassify.output.maps import MapTarget, model_path
from rsclassify.output.provenance import changed_options
from rsclassify.output.tables import TableFile
from rsclassify.result import Result
from rsclassify.support.progress import Progress
from rsclassify.support.staging import Outputs, PathLike
from rsclassify.tables.class_tables import namings

_USUAL_FILTER = 5


def relabel(
    map: PathLike,
    output: PathLike,
    *,
    table: PathLike | Mapping[int, str],
    progress: Progress | bool | None = None,
    **options: Any,
) -> Result:
    """Name and colour classes, from a CSV of id, name and color or a mapping of id to name.

    Classes of one name become one. Those that the table omits keep their names and colours.
    A common cover, such as forest, gets its usual colour unless the table gives one.
    """
    writing, running = split(options, MapFileOptions, MapRunOptions)
    given = namings(table, "--table")
    with _changing(map, output, writing, running, progress, table) as (job, target, csv):
        regrouping = legends.regroup_by_name(job.map.legend, given, job.map.path.name)
        used = {"table": table if _paths(table) else "CLASSES.csv"} | changed_options(writing)
        return write_changed(job, target, csv, job.map.labels, regrouping, "relabel", used)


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
    with _changing(map, output, writing, running, progress) as (job, target, csv):
        if job.map.parts is None:
            raise ModelError(
                f"merge needs the map's model, {model_path(job.map.path)}; "
                "put it back, or join classes by name with relabel"
            )
        regrouping = legends.merge_alike(job.map.parts, wanted, job.map.path.name)
        used = {"classes": wanted} | changed_options(writing)
        return write_changed(job, target, csv, job.map.labels, regrouping, "merge", used)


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
    with _changing(map, output, writing, running, progress) as (job, target, csv):
        with job.monitor.timing("smooth"):
            step = partial(job.monitor, "Smoothing")
            clean = smooth_labels(job.map.labels, how.size, how.min_pixels, job.pool.map, step)
        with clean:
            same = legends.Regrouping.keeping(job.map.legend)
            return write_changed(
                job,
                target,
                csv,
                clean,
                same,
                "smooth",
                changed_options(how) | changed_options(writing),
            )


def signatures(
    model: Model | PathLike, output: PathLike, *, format: str | None = None, **options: Any
) -> Path:
    """Write a model's classes as a GRASS or ArcGIS signature file, or their centres as CSV."""
    [how] = split(options | {"format": format}, SignatureOptions)
    if not (isinstance(model, Model) or _paths(model)):
        raise OptionError(f"model must be a Model or a file's name, not {type(model).__name__}")
    parts = model._parts if isinstance(model, Model) else signature_files.read_any_model(model)
    with Outputs(how.overwrite, _paths(model)) as outputs:
        path = outputs.claim(output)
        kind = how.format or signature_files.format_of(path)
        outputs.write_text(path, signature_files.to_text(parts, kind, how.band_names))
    return path


@contextmanager
def _changing(
    map: PathLike,
    output: PathLike,
    writing: MapFileOptions,
    running: MapRunOptions,
    progress: Progress | bool | None,
    table: Any = None,
) -> Iterator[tuple[MapJob, MapTarget, TableFile]]:
    # Most refusals can come before a large map is read.
    MapTarget.claim(Outputs(writing.overwrite, _paths(map)), output, writing, saves_model=False)
    with (
        open_map_job(map, running, progress) as job,
        Outputs(writing.overwrite, [*job.map.files, *_paths(table)]) as outputs,
    ):
        target = MapTarget.claim(outputs, output, writing, job.map.parts is not None)
        yield job, target, TableFile(outputs, writing.csv)


def _paths(given: Any) -> list[PathLike]:
    return [Path(given).expanduser()] if isinstance(given, str | os.PathLike) else []
