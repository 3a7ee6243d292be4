"""What the commands on finished maps share: their resources, and writing a changed map."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import rasterio

from rsclassify.engine.cache import scratch_folder
from rsclassify.engine.plan import MIB, cores
from rsclassify.engine.threads import Threads
from rsclassify.errors import InputError
from rsclassify.finishing.finished_map import FinishedMap, open_map
from rsclassify.finishing.legends import Regrouping
from rsclassify.model import Model
from rsclassify.model.parts import Parts, describe_classes
from rsclassify.options.maps import MapRunOptions
from rsclassify.output.canvas import Canvas, blocks
from rsclassify.output.maps import MapTarget, label_dtype, measure_extents
from rsclassify.output.provenance import command_line
from rsclassify.output.tables import TableFile, class_rows
from rsclassify.records import MapClass
from rsclassify.result import Result
from rsclassify.support.gdal_cache import gdal_cache
from rsclassify.support.progress import Monitor, Progress
from rsclassify.support.staging import PathLike

_PROGRAM, _PER_THREAD = 200 * MIB, 24 * MIB


@dataclass(frozen=True)
class MapJob:
    map: FinishedMap
    monitor: Monitor
    pool: Threads
    threads: int


def spare_memory(options: MapRunOptions) -> int:
    return max(options.memory - _PROGRAM, 2 * _PER_THREAD)


@contextmanager
def open_map_job(
    map: PathLike, options: MapRunOptions, progress: Progress | bool | None
) -> Iterator[MapJob]:
    spare = spare_memory(options)
    threads = min(options.threads or cores(), spare // 2 // _PER_THREAD)
    cache, scratch = min(spare // 4, 64 * MIB), scratch_folder(options.scratch)
    with ExitStack() as stack:
        monitor = stack.enter_context(Monitor(progress))
        stack.enter_context(rasterio.Env())
        stack.enter_context(gdal_cache(cache))
        with monitor.timing("read"):
            step = partial(monitor, "Reading the map")
            finished = stack.enter_context(open_map(map, scratch=scratch, step=step))
        if not finished.legend:
            raise InputError(f"{map} has no classes, only nodata; give another map")
        yield MapJob(finished, monitor, stack.enter_context(Threads(threads)), threads)


def write_changed(
    job: MapJob,
    target: MapTarget,
    table: TableFile,
    labels: Canvas,
    regrouping: Regrouping,
    command: str,
    options: Mapping[str, Any],
) -> Result:
    """Write `labels` with their new numbers, and the model that gives those directly."""
    old, legend = job.map, regrouping.legend
    new_ids = [regrouping.new_ids[entry.id] for entry in old.legend]
    parts = old.parts and old.parts.regrouped(new_ids, legend)
    source = _continued(old.source, command_line(command, [old.path], target.path, options))
    with job.monitor.timing("write"), _renumbered(labels, regrouping.new_ids) as renumbered:
        counts, hectares = measure_extents(renumbered, old.grid, legend)
        classes = _described(regrouping, counts, hectares, parts)
        step = partial(job.monitor, f"Writing {target.path.name}")
        target.write(renumbered, old.grid, classes, source, job.threads, step, parts)
    if parts:
        target.write_model(parts)
    model = Model(parts) if parts else None
    table.write(class_rows(classes, model.bands if model else ()))
    return Result(
        classes=classes,
        valid_pixels=int(counts.sum()),
        bands=model.bands if model else (),
        model=model,
        maps=(Path(target.path),),
        notes=regrouping.notes(),
        seconds=job.monitor.seconds,
    )


def _renumbered(labels: Canvas, new_ids: Mapping[int, int]) -> Canvas:
    lookup = np.zeros(max(new_ids) + 1, label_dtype(max(new_ids.values())))
    lookup[list(new_ids)] = list(new_ids.values())
    result = Canvas(labels.shape, lookup.dtype, labels.scratch)
    for window in blocks(labels.shape):
        result.write(window, lookup.take(labels.read(window)))
    return result


def _described(
    regrouping: Regrouping, counts: np.ndarray, hectares: np.ndarray | None, parts: Parts | None
) -> tuple[MapClass, ...]:
    """The model's spectra are the map's only while it has the pixels that were fitted."""
    fitted = parts.class_signatures("this") if parts and parts.signatures else None
    same = fitted is not None and np.array_equal(fitted.counts, counts)
    hints = parts.class_hints() if parts else ()
    return describe_classes(regrouping.legend, counts, fitted if same else None, hectares, hints)


def _continued(source: Mapping[str, Any] | None, command: str) -> dict[str, Any]:
    earlier = (source or {}).get("commands")
    return {
        **(source or {}),
        "commands": [*(earlier if isinstance(earlier, list) else []), command],
    }
