"""The engine on Dask: a pass is a task for each batch of tiles, and a tree that adds them up."""

import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial, reduce
from itertools import count
from operator import add
from typing import Any

from rsclassify.engine.dask.batches import Batch, HeldTiles, cut_into_batches
from rsclassify.engine.dask.runners import Graph, LocalRunner, Runner
from rsclassify.engine.plan import Plan
from rsclassify.engine.threads import Threads
from rsclassify.engine.tiles import Engine, Place, Tile
from rsclassify.imagery.scene import Scene
from rsclassify.options.reading import RunOptions
from rsclassify.support.extras import require
from rsclassify.support.progress import Progress

_FAN_IN = 16
# Progress is read off the first level of the tree that has no more tasks than this.
_WATCHED = 256


@contextmanager
def dask_engine(
    scenes: Sequence[Scene], options: RunOptions, plan: Plan, threads: Threads, monitor: Progress
) -> Iterator[Engine]:
    """On `options.scheduler`, or else on the scheduler that Dask would use for the scenes."""
    dask = require("dask.base", "dask", "--scheduler")
    scheduler = options.scheduler
    if scheduler is None:
        lazy = [scene.array for scene in scenes if getattr(scene, "is_lazy", False)]  # type: ignore[attr-defined]
        get = dask.get_scheduler(collections=lazy)
        if hasattr(owner := getattr(get, "__self__", None), "scheduler_info"):
            scheduler = owner
    with ExitStack() as stack:
        runner: Runner
        if scheduler is None:
            runner = LocalRunner(get, options.threads, plan)
        else:
            require("distributed", "dask", "--scheduler")
            from rsclassify.engine.dask.distributed_runner import open_runner

            runner = stack.enter_context(open_runner(scheduler, options, plan, monitor))
        yield DaskEngine(scenes, plan, runner, threads, monitor)


class DaskEngine:
    """Batches stay in memory after the first pass while there is room. The rest are read again."""

    def __init__(
        self,
        scenes: Sequence[Scene],
        plan: Plan,
        runner: Runner,
        threads: Threads,
        progress: Progress,
    ) -> None:
        self._runner, self._progress, self.spread = runner, progress, threads.map
        token = uuid.uuid4().hex
        self._tokens = (f"{token}{number:x}" for number in count())
        self._batches = cut_into_batches(
            scenes, plan.tile_pixels, runner.threads, runner.room, plan.halo
        )
        self._kept: dict[Batch, Any] = {}

    def total(self, task: Callable[[Tile], Any], stage: str) -> Any:
        token, work = next(self._tokens), partial(_total, task)
        keep = {} if self._kept else self._to_keep(token)
        graph: Graph = {key: (HeldTiles, batch.recipe) for batch, key in keep.items()}
        level = [(f"rsclassify-pass-{token}", n) for n in range(len(self._batches))]
        for key, batch in zip(level, self._batches, strict=True):
            graph[key] = (work, keep.get(batch) or self._tiles(batch))
        graph |= self._sources(self._batches)

        watched = level
        while len(level) > 1:
            groups = [level[n : n + _FAN_IN] for n in range(0, len(level), _FAN_IN)]
            level = [(f"rsclassify-sum-{token}", len(graph) + n) for n in range(len(groups))]
            graph |= {key: (reduce, add, group) for key, group in zip(level, groups, strict=True)}
            watched = level if len(watched) > _WATCHED else watched
        step = partial(self._progress, stage)
        result, kept = self._runner.run(graph, level[0], [*keep.values()], watched, step)
        self._kept.update(zip(keep, kept, strict=True))
        return result

    def each(
        self,
        task: Callable[..., Any],
        stage: str,
        scene: int,
        given: Callable[[Place], Any] | None = None,
    ) -> Iterator[tuple[Place, Any]]:
        name = f"rsclassify-each-{next(self._tokens)}"
        batches = [batch for batch in self._batches if batch.places[0].scene == scene]

        def jobs() -> Iterator[tuple[Graph, Any]]:
            for n, batch in enumerate(batches):
                extras = [(given(place),) if given else () for place in batch.places]
                work = partial(_each, task, extras), self._tiles(batch)
                yield {(name, n): work} | self._sources([batch]), (name, n)

        self._progress(stage, 0, len(batches))
        for n, results in enumerate(self._runner.stream(jobs())):
            self._progress(stage, n + 1, len(batches))
            yield from zip(batches[n].places, results, strict=True)

    def _to_keep(self, token: str) -> dict[Batch, Any]:
        """Every pass reads every batch, so the first to come stay: evicting would gain nothing."""
        keys, room = {}, self._runner.room
        for n, batch in enumerate(self._batches):
            if batch.nbytes <= room:
                keys[batch], room = (f"rsclassify-tiles-{token}", n), room - batch.nbytes
        return keys

    def _tiles(self, batch: Batch) -> Any:
        return self._kept.get(batch, batch.recipe)

    def _sources(self, batches: Sequence[Batch]) -> Graph:
        """The tasks of the user's own Dask arrays that these batches still need."""
        from dask.optimization import cull

        needed: dict[int, tuple[Graph, list[Any]]] = {}
        for batch in batches:
            if batch.graph and batch not in self._kept:
                needed.setdefault(id(batch.graph), (batch.graph, []))[1].append(batch.recipe[1])
        return {k: v for graph, keys in needed.values() for k, v in cull(graph, keys)[0].items()}


def _total(task: Callable[[Tile], Any], tiles: Any) -> Any:
    return reduce(add, map(task, tiles))


def _each(task: Callable[..., Any], extras: list[tuple[Any, ...]], tiles: Any) -> list[Any]:
    return [task(tile, *extra) for tile, extra in zip(tiles, extras, strict=True)]
