"""Decoded blocks of all the dates, shared by the tiles that lie in them.

Many dates make tiles smaller than a block. GDAL would keep a block for one thread only.
"""

import threading
from collections.abc import Sequence
from typing import Any

from rasterio.windows import Window

from rsclassify.imagery.scene import Scene
from rsclassify.imagery.validity import MaskedValues

#: Larger blocks are left to GDAL's cache, whose size follows --memory.
_MOST_BYTES = 64 * 2**20
_MOST_HELD = 3


class _Block:
    def __init__(self, window: Window, sources: Sequence[Scene]) -> None:
        self.window, self.unread, self._sources = window, window.width * window.height, sources
        self._locks = [threading.Lock() for _ in sources]
        self._pixels: dict[int, MaskedValues] = {}

    def pixels(self) -> list[MaskedValues]:
        """Threads share the work: each first passes over the dates that another is reading."""
        for wait in (False, True):
            for number, lock in enumerate(self._locks):
                if number not in self._pixels and lock.acquire(wait):
                    try:
                        if number not in self._pixels:
                            self._pixels[number] = self._sources[number].read(self.window)
                    finally:
                        lock.release()
        return [self._pixels[number] for number in range(len(self._sources))]


class SharedBlocks:
    def __init__(self, sources: Sequence[Scene]) -> None:
        self._sources, self._lock = sources, threading.Lock()
        self._held: dict[tuple[int, int], _Block] = {}
        rows, cols = sources[0].block_shape
        self._size = rows * cols * sum(len(s.bands) * s.dtype.itemsize + 1 for s in sources)

    def read(self, window: Window) -> list[MaskedValues]:
        """Each date's pixels."""
        col, row, width, height = map(int, window.flatten())
        (rows, cols), grid = self._sources[0].block_shape, self._sources[0].grid
        top, left = row - row % rows, col - col % cols
        whole = Window(left, top, min(cols, grid.width - left), min(rows, grid.height - top))
        inside = row + height <= top + whole.height and col + width <= left + whole.width
        if not inside or window == whole or self._size > _MOST_BYTES:
            return [source.read(window) for source in self._sources]
        with self._lock:
            block = self._held.pop((top, left), None) or _Block(whole, self._sources)
            block.unread -= width * height
            if block.unread > 0:
                self._held[top, left] = block
            if len(self._held) > _MOST_HELD:
                del self._held[next(iter(self._held))]
        at = Window(col - left, row - top, width, height).toslices()
        return [(v[:, *at], None if ok is None else ok[at]) for v, ok in block.pixels()]

    def clear(self) -> None:
        with self._lock:
            self._held.clear()

    def __reduce__(self) -> tuple[Any, ...]:
        return SharedBlocks, (self._sources,)
