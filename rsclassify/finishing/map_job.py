"""A finished map, opened with the threads, memory and progress that a command on it needs."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

import rasterio
from rasterio.windows import Window

from rsclassify.engine.cache import scratch_folder
from rsclassify.engine.plan import MIB, cores
from rsclassify.engine.threads import Threads
from rsclassify.errors import InputError
from rsclassify.finishing.finished_map import FinishedMap, open_map
from rsclassify.options.maps import MapRunOptions
from rsclassify.output.canvas import blocks, visit_blocks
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

    def visit_blocks(self, work: Callable[[Window], Any], stage: str) -> Iterator[Any]:
        """Each of the map's windows in order, with what `work` made of it on a thread."""
        step = partial(self.monitor, stage)
        return visit_blocks(work, blocks(self.map.grid.shape), step, self.pool.map)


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
