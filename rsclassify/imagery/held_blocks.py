"""Decoded blocks of resampled files, kept for the tiles beside and below.

Such blocks seldom line up with tiles, and interpolation looks past a tile's edge. GDAL would keep
a block for one thread only, and not until the next row of tiles.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import product

import numpy as np
from rasterio.windows import Window

from rsclassify.imagery.validity import MaskedValues
from rsclassify.support.process import Lock, after_fork

#: What a process holds while no job has said how much it can spare.
_USUAL_BYTES = 16 * 2**20
_Corner = tuple[int, int]  # a block's row and column, counted in blocks


class _Block:
    def __init__(self, nbytes: int) -> None:
        self.nbytes, self.lock = nbytes, threading.Lock()
        self.pixels: MaskedValues | None = None


_LOCK = Lock()
_held: dict[object, dict[_Corner, _Block]] = {}  # by reader, the least recently used first
_granted: dict[object, int] = {}
after_fork(_held.clear)
after_fork(_granted.clear)


@contextmanager
def holding(size: int) -> Iterator[None]:
    """Allow so many bytes of blocks."""
    request = object()
    with _LOCK.held():
        _granted[request] = size
    try:
        yield
    finally:
        with _LOCK.held():
            _granted.pop(request, None)
            if not _granted:
                _held.clear()


def _room() -> int:
    return sum(_granted.values()) if _granted else _USUAL_BYTES


class HeldBlocks:
    """Reads whole blocks, each once if windows come along the rows and memory allows."""

    def __init__(
        self,
        read: Callable[[Window], MaskedValues],
        shape: tuple[int, int],
        block_shape: tuple[int, int],
        pixel_bytes: int,
        overlapping: bool,
    ) -> None:
        self._read, self._shape, self._block_shape = read, shape, block_shape
        self._nbytes = block_shape[0] * block_shape[1] * (pixel_bytes + 1)
        self._carried = 1 + overlapping  # the rows of blocks that the next row of tiles may need

    def read(self, window: Window) -> MaskedValues:
        rows, cols = (
            range(int(first) // side, (int(end) - 1) // side + 1)
            for (first, end), side in zip(window.toranges(), self._block_shape, strict=True)
        )
        if not (blocks := self._claim(rows, cols)):
            return self._read(window)
        for wait in (False, True):  # first pass over those that another thread is decoding
            for corner, block in blocks.items():
                if block.pixels is None and block.lock.acquire(wait):
                    try:
                        block.pixels = block.pixels or self._read(self._window(corner))
                    finally:
                        block.lock.release()
        return _joined(window, [(self._window(c), b.pixels) for c, b in blocks.items() if b.pixels])

    def clear(self) -> None:
        with _LOCK.held():
            _held.pop(self, None)

    def _window(self, corner: _Corner) -> Window:
        spans = zip(corner, self._block_shape, self._shape, strict=True)
        return Window.from_slices(*((n * side, min((n + 1) * side, end)) for n, side, end in spans))

    def _claim(self, rows: range, cols: range) -> dict[_Corner, _Block]:
        """The blocks of a window, or none if they are too large to hold."""
        with _LOCK.held():
            if len(rows) * len(cols) * self._nbytes > _room():
                return {}
            _held[self] = own = {
                (row, col): block
                for (row, col), block in _held.pop(self, {}).items()
                if row <= rows.stop
                and (
                    row >= rows.stop - self._carried or (row >= rows[0] - 1 and col >= cols[0] - 1)
                )
            }
            wanted = {c: own.pop(c, _Block(self._nbytes)) for c in product(rows, cols)}
            own |= wanted
            excess = sum(b.nbytes for held in _held.values() for b in held.values()) - _room()
            while excess > 0:
                reader, held = next(iter(_held.items()))
                if held:
                    excess -= held.pop(next(iter(held))).nbytes
                else:
                    del _held[reader]
            return wanted


def _joined(window: Window, parts: list[tuple[Window, MaskedValues]]) -> MaskedValues:
    first, shape = parts[0][1][0], (int(window.height), int(window.width))
    values = np.empty((len(first), *shape), first.dtype)
    valid = None if all(ok is None for _, (_, ok) in parts) else np.ones(shape, bool)
    for place, (block, ok) in parts:
        shared = place.intersection(window).toranges()
        source, target = (
            tuple(
                slice(int(a - start), int(b - start))
                for (a, b), start in zip(shared, (w.row_off, w.col_off), strict=True)
            )
            for w in (place, window)
        )
        values[:, *target] = block[:, *source]
        if valid is not None and ok is not None:
            valid[target] = ok[source]
    return values, valid
