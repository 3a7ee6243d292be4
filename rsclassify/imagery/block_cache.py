"""Decoded blocks, kept for the other tiles that lie in them.

GDAL's own cache is small, and apart for each thread. A `BlockReader` has each block decoded by one
thread, keeps it in a `BlockCache`, and cuts windows from it. Its users differ only in when a block
can go, because their windows do: those of resampling overlap and run along the rows, those of a
series use each pixel once, and those of a server (files/formats/remote.py) come in every pass.
"""

import math
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from itertools import product
from typing import Any

import numpy as np
from rasterio.windows import Window

from rsclassify.imagery.allowance import Allowance
from rsclassify.imagery.scene import Scene
from rsclassify.imagery.validity import MaskedValues
from rsclassify.support.process import Lock, after_fork

_Corner = tuple[int, int]  # a block's row and column, counted in blocks
_LOCK = Lock()


class Block:
    """Pixels in memory. Whoever decodes them holds the lock."""

    def __init__(self, nbytes: int) -> None:
        self.nbytes, self.lock, self.pixels_served = nbytes, threading.Lock(), 0
        self.stored: Any = None

    def save(self, pixels: MaskedValues) -> None:
        self.stored = pixels

    def load(self) -> MaskedValues | None:
        return self.stored


class BlockCache:
    """Blocks by their owner and corner. The least recently used go when there is no more room."""

    def __init__(self, room: int, block_type: type[Block] = Block) -> None:
        self.room, self.used, self._block_type = room, 0, block_type
        self.blocks: OrderedDict[tuple[Hashable, _Corner], Block] = OrderedDict()

    def claim(self, owner: Hashable, corners: list[_Corner], nbytes: int) -> dict[_Corner, Block]:
        """These blocks, decoded or not; or none if they are too large to hold."""
        with _LOCK.held():
            if len(corners) * nbytes > self.room:
                return {}
            for corner in corners:
                if (owner, corner) not in self.blocks:
                    self.blocks[owner, corner] = self._block_type(nbytes)
                    self.used += nbytes
                self.blocks.move_to_end((owner, corner))
            while self.used > self.room:
                self.used -= self.blocks.popitem(last=False)[1].nbytes
            return {corner: self.blocks[owner, corner] for corner in corners}

    def drop(self, spent: Callable[[Any, _Corner], bool] = lambda owner, corner: True) -> None:
        with _LOCK.held():
            for key in [key for key in self.blocks if spent(*key)]:
                self.used -= self.blocks.pop(key).nbytes


class BlockReader:
    """Reads windows by whole blocks. Its results may be views of them, which must not change."""

    #: How many blocks one call of `read` may cover.
    at_once = 1

    def __init__(
        self,
        read: Callable[[Window], MaskedValues],
        shape: tuple[int, int],
        block_shape: tuple[int, int],
        pixel_bytes: int,
    ) -> None:
        self._read, self._shape, self._block_shape = read, shape, block_shape
        self.block_bytes = math.prod(block_shape) * pixel_bytes

    def corners(self, window: Window) -> list[_Corner]:
        spans = zip(window.toranges(), self._block_shape, strict=True)
        rows, cols = (range(int(a) // side, (int(b) - 1) // side + 1) for (a, b), side in spans)
        return list(product(rows, cols))

    def window(self, first: _Corner, last: _Corner) -> Window:
        (rows, cols), (height, width) = self._block_shape, self._shape
        top, left = first[0] * rows, first[1] * cols
        bottom, right = min((last[0] + 1) * rows, height), min((last[1] + 1) * cols, width)
        return Window(left, top, right - left, bottom - top)

    def decode(self, blocks: dict[_Corner, Block]) -> Iterator[tuple[_Corner, MaskedValues]]:
        """Decode the missing blocks, but pass over those that another thread is decoding."""
        missing = [corner for corner, block in blocks.items() if block.stored is None]
        for wanted in _rectangles(missing, self.at_once):
            ours = [corner for corner in wanted if blocks[corner].lock.acquire(blocking=False)]
            parts = {}
            try:
                for group in _rectangles([c for c in ours if not blocks[c].stored], self.at_once):
                    whole = self.window(group[0], group[-1])
                    pixels = self._read(whole)
                    for corner in group:
                        parts[corner] = _cut(pixels, whole, self.window(corner, corner))
                        blocks[corner].save(parts[corner])
            finally:
                for corner in ours:
                    blocks[corner].lock.release()
            yield from parts.items()

    def assemble(self, window: Window, blocks: dict[_Corner, Block]) -> MaskedValues:
        """A window from the blocks that were claimed for it, if any."""
        shape, values, valid = (int(window.height), int(window.width)), None, None
        for corner, pixels in self._pixels(blocks):
            place = self.window(corner, corner)
            part, part_valid = _cut(pixels, place, window)
            if len(blocks) == 1:
                return part, part_valid
            if values is None:
                values = np.empty((len(part), *shape), part.dtype)
            values[:, *_slices(window, place)] = part
            if part_valid is not None:
                valid = np.ones(shape, bool) if valid is None else valid
                valid[_slices(window, place)] = part_valid
        return self._read(window) if values is None else (values, valid)

    def _pixels(self, blocks: dict[_Corner, Block]) -> Iterator[tuple[_Corner, MaskedValues]]:
        rest = dict(blocks)
        for corner, decoded in self.decode(blocks):
            del rest[corner]
            yield corner, decoded
        for corner, block in rest.items():
            with block.lock:
                if (pixels := block.load()) is None:
                    block.save(pixels := self._read(self.window(corner, corner)))
            yield corner, pixels


def _slices(outer: Window, inner: Window) -> tuple[slice, slice]:
    """Where `inner` lies in an array of `outer`. An end that is too great does no harm."""
    top, left = int(inner.row_off - outer.row_off), int(inner.col_off - outer.col_off)
    return slice(max(top, 0), top + int(inner.height)), slice(max(left, 0), left + int(inner.width))


def _cut(pixels: MaskedValues, outer: Window, inner: Window) -> MaskedValues:
    (values, valid), at = pixels, _slices(outer, inner)
    return values[:, *at], None if valid is None else valid[at]


def _rectangles(corners: list[_Corner], most: int) -> list[list[_Corner]]:
    """Blocks in reading order, grouped so that GDAL can ask a server for several at once."""
    runs: list[list[_Corner]] = []
    for row, col in corners:
        if runs and len(runs[-1]) < most and runs[-1][-1] == (row, col - 1):
            runs[-1].append((row, col))
        else:
            runs.append([(row, col)])
    groups: list[list[_Corner]] = []
    for run in runs:
        last, (row, col) = groups[-1] if groups else run, run[-1]
        if last[-1] == (row - 1, col) and last[0][1] == run[0][1] and len(last) + len(run) <= most:
            last += run
        else:
            groups.append(run)
    return groups


#: What a process holds for resampling while no job has said how much it can spare.
_USUAL_BYTES = 16 * 2**20
_RESAMPLED = BlockCache(_USUAL_BYTES)
_granted: dict[object, int] = {}


def _set_room() -> None:
    _RESAMPLED.room = sum(_granted.values()) if _granted else _USUAL_BYTES
    if not _granted:
        _RESAMPLED.drop()


after_fork(_granted.clear)
after_fork(_set_room)


@contextmanager
def reserve_block_memory(size: int) -> Iterator[None]:
    """Allow so many bytes for the blocks of resampled files, while a job runs."""
    job = object()
    with _LOCK.held():
        _granted[job] = size
        _set_room()
    try:
        yield
    finally:
        with _LOCK.held():
            _granted.pop(job, None)
            _set_room()


class ResampledBlocks(BlockReader):
    """Keeps the blocks of a resampled file for the tiles beside and below."""

    #: Whether the next row of tiles reaches back into this one, as interpolation does.
    overlapping = False

    def read(self, window: Window) -> MaskedValues:
        corners = self.corners(window)
        (top, left), (bottom, _) = corners[0], corners[-1]
        carried = bottom - 1 if self.overlapping else bottom

        def is_passed(owner: object, corner: _Corner) -> bool:
            row, col = corner
            ahead = row >= carried or (row >= top - 1 and col >= left - 1)
            return owner is self and not (ahead and row <= bottom + 1)

        _RESAMPLED.drop(is_passed)
        values, valid = self.assemble(window, _RESAMPLED.claim(self, corners, self.block_bytes))
        return np.ascontiguousarray(values), None if valid is None else np.ascontiguousarray(valid)

    def clear(self) -> None:
        _RESAMPLED.drop(lambda owner, _: owner is self)


SERIES_MEMORY = Allowance(192 * 2**20)


class SeriesBlocks:
    """Keeps a piece of all the dates until its tiles are read.

    Many dates make tiles small, so reading each date for each tile would take quadratic time.
    A piece is a block, several thin strips, or as many rows of either as there is room for.
    """

    #: A tile may lie in two pieces. One more lets threads start on the next.
    _LEAST_HELD, _MOST_HELD = 2, 3
    #: Reading fewer pixels than this costs more in calls than in decoding.
    _FEW_PIXELS = 2**15

    def __init__(self, sources: Sequence[Scene]) -> None:
        self._sources, self._shape = sources, sources[0].grid.shape
        (height, width), (rows, cols) = self._shape, sources[0].block_shape
        if cols >= width:
            rows = min(rows * max(self._FEW_PIXELS // (rows * cols), 1), height)
        self._piece = rows, cols
        self._pixel_bytes = [len(s.bands) * s.dtype.itemsize + 1 for s in sources]
        self._row_bytes = cols * sum(self._pixel_bytes)
        #: The most bytes that it holds. If fewer are granted, its pieces have fewer rows.
        self.nbytes = self._bytes_of(self._MOST_HELD, rows)
        self._cache = BlockCache(0)
        self._readers: dict[int, list[BlockReader]] = {}  # by the rows in a piece

    def read(self, window: Window) -> list[MaskedValues]:
        """Each date's pixels."""
        room = min(self.nbytes, SERIES_MEMORY.nbytes)
        rows = self._rows_within(room)
        readers = self._readers_of(rows)
        corners = readers[0].corners(window)
        small = window.width * window.height < rows * self._piece[1]
        whole = window == readers[0].window(corners[0], corners[-1])
        fits = len(corners) * rows * self._row_bytes <= room
        if whole or not small or not fits:
            return [source.read(window) for source in self._sources]
        with _LOCK.held():
            self._cache.room = room
            claims: dict[BlockReader, dict[_Corner, Block]] = {reader: {} for reader in readers}
            for corner in corners:  # one by one, so that a piece of all the dates ages together
                for reader, blocks in claims.items():
                    blocks |= self._cache.claim(reader, [corner], reader.block_bytes)
            for corner, first in claims[readers[0]].items():
                self._count_served(first, corner, readers[0].window(corner, corner), window)
        for reader, blocks in claims.items():  # threads share out the dates before any waits
            list(reader.decode(blocks))
        return [reader.assemble(window, blocks) for reader, blocks in claims.items()]

    def _count_served(self, block: Block, corner: _Corner, piece: Window, window: Window) -> None:
        """A piece goes once all its pixels have been asked for."""
        served = piece.intersection(window)
        block.pixels_served += served.width * served.height
        if block.pixels_served >= piece.width * piece.height:
            self._cache.drop(lambda _, held: held == corner)

    def _bytes_of(self, count: int, rows: int) -> int:
        """The size of so many pieces of this height, or of all if there are fewer."""
        (height, width), cols = self._shape, self._piece[1]
        pieces = math.ceil(height / rows) * math.ceil(width / cols)
        return min(pieces, count) * rows * self._row_bytes

    def _rows_within(self, room: int) -> int:
        """Halving keeps pieces within the file's blocks."""
        rows = self._piece[0]
        while rows > 1 and self._bytes_of(self._LEAST_HELD, rows) > room:
            rows = math.ceil(rows / 2)
        return rows

    def _readers_of(self, rows: int) -> list[BlockReader]:
        with _LOCK.held():
            if rows not in self._readers:
                self._readers[rows] = [
                    BlockReader(source.read, self._shape, (rows, self._piece[1]), size)
                    for source, size in zip(self._sources, self._pixel_bytes, strict=True)
                ]
            return self._readers[rows]

    def clear(self) -> None:
        self._cache.drop()

    def __reduce__(self) -> tuple[Any, ...]:
        return SeriesBlocks, (self._sources,)
