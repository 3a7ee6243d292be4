"""The default engine: a thread pool over cached tiles."""

import ctypes
import sys
from bisect import bisect_left, bisect_right
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial, reduce
from itertools import product
from operator import add
from typing import Any

from rsclassify.engine.cache import TileCache
from rsclassify.engine.tiles import Image, Place, Tile, blank_image, overlap_of, read_tile
from rsclassify.imagery.scene import Scene, packing_of
from rsclassify.support.process import IS_OURS
from rsclassify.support.progress import Progress


def return_freed_memory() -> None:
    """glibc keeps what a thread has freed for that thread, where the next step cannot use it."""
    if sys.platform == "linux" and IS_OURS.is_set():
        with suppress(AttributeError):  # other C libraries lack it
            ctypes.CDLL(None).malloc_trim(0)


class Threads:
    """A pool that gives results in order, and runs only a little ahead of their reader."""

    def __init__(self, count: int) -> None:
        self._ahead = 2 * count + 1
        self._pool = ThreadPoolExecutor(count, "rsclassify")

    def map(self, function: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[Any]:
        waiting: deque[Future[Any]] = deque()
        for item in items:
            waiting.append(self._pool.submit(function, item))
            if len(waiting) >= self._ahead:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()

    def __enter__(self) -> "Threads":
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        # After Ctrl-C, nobody waits for a tile that is slow to arrive.
        self._pool.shutdown(kind is None or issubclass(kind, Exception), cancel_futures=True)


class ThreadEngine:
    def __init__(
        self,
        scenes: Sequence[Scene],
        places: Sequence[Place],
        threads: Threads,
        cache: TileCache,
        progress: Progress,
        halo: int = 0,
    ) -> None:
        self._scenes, self._places, self._cache = scenes, places, cache
        self._progress, self.spread = progress, threads.map
        self._halo = halo

    def total(self, task: Callable[[Tile], Any], stage: str) -> Any:
        results = self._run(lambda place: task(self._tile(place)), self._places, stage)
        return reduce(add, (result for _, result in results))

    def each(
        self,
        task: Callable[..., Any],
        stage: str,
        scene: int,
        given: Callable[[Place], Any] | None = None,
    ) -> Iterator[tuple[Place, Any]]:
        def work(place: Place) -> Any:
            return task(self._tile(place), *([given(place)] if given else []))

        return self._run(work, [place for place in self._places if place.scene == scene], stage)

    def _run(
        self, work: Callable[[Place], Any], places: Sequence[Place], stage: str
    ) -> Iterator[tuple[Place, Any]]:
        self._progress(stage, 0, len(places))
        return_freed_memory()
        for done, result in enumerate(self.spread(work, places)):
            self._progress(stage, done + 1, len(places))
            yield places[done], result

    def _tile(self, place: Place) -> Tile:
        tile = self._cached(place)
        return replace(tile, around=partial(self._around, tile)) if self._halo else tile

    def _around(self, tile: Tile, place: Place) -> Image:
        """The halo comes from the tiles next to it: reading it would decode their blocks again."""
        halo, image = self._halo, blank_image(tile, self._halo, place)
        rows, cols, places = self._lattices[place.scene]
        for corner in product(
            _reached(rows, place.row - halo, place.row + place.height + halo),
            _reached(cols, place.col - halo, place.col + place.width + halo),
        ):
            other = places[corner]
            source, target = overlap_of(place, halo, (*corner, other.height, other.width))
            (tile if other == tile.place else self._cached(other)).paste(source, image, target)
        return image

    @cached_property
    def _lattices(self) -> list[tuple[list[int], list[int], dict[tuple[int, int], Place]]]:
        """For each scene: the rows and the columns at which tiles start, and the tiles."""
        corners: list[dict[tuple[int, int], Place]] = [{} for _ in self._scenes]
        for place in self._places:
            corners[place.scene][place.row, place.col] = place
        return [(sorted({r for r, _ in at}), sorted({c for _, c in at}), at) for at in corners]

    def _cached(self, place: Place) -> Tile:
        scene, tile = self._scenes[place.scene], self._cache.get(place)
        packing = packing_of(scene)
        if tile is None:
            tile = read_tile(scene, place, packing=packing)
            self._cache.put(tile)
        return replace(tile, values=packing.unpack(tile.values)) if packing else tile


def _reached(starts: list[int], first: int, end: int) -> list[int]:
    return starts[max(bisect_right(starts, first) - 1, 0) : bisect_left(starts, end)]
