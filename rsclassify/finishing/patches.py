"""The minimum mapping unit.

In each round, every patch under the limit takes the class of its largest neighbour, if that is
larger than itself. Rounds go on until only patches with no neighbour are left under the limit.

A patch may wind through many blocks, so each block is numbered on its own, and the pieces are
joined in a table of the blocks' edge pixels. That table is in scratch space, like the map.
"""

import mmap
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from typing import IO, Any

import numpy as np

from rsclassify.cluster.fitter import Spread, Step
from rsclassify.finishing import patch_kernels as kernels
from rsclassify.finishing.patch_kernels import BEST, FIRST, PARENT, PIECE, SIZE, VALUE
from rsclassify.output.canvas import BLOCK, Canvas, blocks, visit_blocks
from rsclassify.support.staging import explaining

_COLUMNS = 6
_TOP, _BOTTOM, _LEFT, _RIGHT = range(4)
#: After this many blocks, the table's pages are handed back to the system.
_RESIDENT_BLOCKS = 128


def absorb_small_patches(
    canvas: Canvas, min_pixels: int, spread: Spread, step: Step, side: int = BLOCK
) -> None:
    """Change the canvas in place. The `side` of a block has no bearing on the result."""
    with ExitStack() as stack:
        with explaining(f"a scratch file in {canvas.scratch or tempfile.gettempdir()}"):
            file = stack.enter_context(tempfile.TemporaryFile(dir=canvas.scratch))
            sieve = _Sieve(canvas, min_pixels, side, file)
        sieve.run(spread, step)


class _Pieces:
    """The patches of one block, as far as they lie in it."""

    def __init__(self, values: np.ndarray) -> None:
        image, self.sizes, self.classes = kernels.find_patches(values)
        self.patch, self.width = image.ravel(), values.shape[1]
        self.edges = np.concatenate([image[0], image[-1], image[:, 0], image[:, -1]])


class _Sieve:
    """Worker threads only read the table. Between their passes, and behind them, it is updated."""

    def __init__(self, canvas: Canvas, least: int, side: int, file: IO[bytes]) -> None:
        self._canvas, self._least, self._side = canvas, least, side
        self._windows = blocks(canvas.shape, side)
        self._across = -(-canvas.shape[1] // side)
        for _ in self._windows:  # a full disk must show now: in mapped memory it would be a crash
            file.write(bytes(4 * side * _COLUMNS * 8))
        file.flush()
        self._memory = mmap.mmap(file.fileno(), 0)
        self._table = np.frombuffer(self._memory, np.int64).reshape(-1, _COLUMNS)
        self._small_inside = np.zeros(len(self._windows), bool)

    def run(self, spread: Spread, step: Step) -> None:
        def each(work: Callable[[int], object], chosen: list[int]) -> Iterator[tuple[int, Any]]:
            for done, visited in enumerate(visit_blocks(work, chosen, step, spread)):
                self._release(done)
                yield visited

        changed = list(range(len(self._windows)))
        while changed:
            for block, summary in each(self._summary, changed):
                self._record(block, *summary)
            self._join()
            active = self._rank_across()
            for block, best in each(self._best_at_edges, active):
                np.maximum.at(self._table[:, BEST], self._roots(block), best)
            changed = [block for block, altered in each(self._absorb, active) if altered]

    def _pieces(self, block: int) -> _Pieces:
        return _Pieces(self._canvas.read(self._windows[block]))

    def _rows(self, block: int) -> slice:
        """The table's rows for a block: its top, bottom, left and right edges, in turn."""
        window, first = self._windows[block], 4 * self._side * block
        return slice(first, first + 2 * (window.width + window.height))

    def _edge(self, block: int, edge: int) -> int:
        window = self._windows[block]
        return self._rows(block).start + sum([window.width, window.width, window.height][:edge])

    def _seams(self, block: int) -> Iterator[tuple[int, int, int]]:
        """The table's first rows of the edges where a block faces earlier ones, and lengths."""
        window = self._windows[block]
        if window.row_off:
            yield self._edge(block, _TOP), self._edge(block - self._across, _BOTTOM), window.width
        if window.col_off:
            yield self._edge(block, _LEFT), self._edge(block - 1, _RIGHT), window.height

    def _roots(self, block: int) -> np.ndarray:
        return self._table[self._rows(block), PARENT]

    def _summary(self, block: int) -> tuple[np.ndarray, bool]:
        """VALUE, FIRST and PIECE of a block's edges, and whether small patches lie inside."""
        pieces = self._pieces(block)
        _, firsts, inverse = np.unique(pieces.edges, return_index=True, return_inverse=True)
        first = firsts[inverse] + self._rows(block).start
        summary = np.column_stack([pieces.classes[pieces.edges], first, pieces.sizes[pieces.edges]])
        small = (pieces.sizes < self._least) & (pieces.classes > 0)
        small[pieces.edges] = False
        return summary, bool(small.any())

    def _record(self, block: int, summary: np.ndarray, small_inside: bool) -> None:
        self._table[self._rows(block), [VALUE, FIRST, PIECE]] = summary
        self._small_inside[block] = small_inside

    def _join(self) -> None:
        for block in range(len(self._windows)):
            rows = self._table[self._rows(block)]
            rows[:, PARENT], rows[:, SIZE], rows[:, BEST] = rows[:, FIRST], rows[:, PIECE], 0
            for seam in self._seams(block):
                kernels.join_across(self._table, *seam)
            self._release(block)

    def _rank_across(self) -> list[int]:
        """Compare patches across the seams, and return the blocks that hold part of a small one."""
        active = []
        for block in range(len(self._windows)):
            rows = self._rows(block)
            kernels.flatten(self._table, rows.start, rows.stop - rows.start)
            for seam in self._seams(block):
                kernels.rank_across(self._table, *seam)
            small = self._table[self._roots(block), SIZE] < self._least
            if self._small_inside[block] or self._table[rows, VALUE][small].any():
                active.append(block)
            self._release(block)
        return active

    def _ranked(self, block: int) -> tuple[_Pieces, np.ndarray]:
        """A block's patches at their whole size, and the greatest neighbour of each in it."""
        pieces = self._pieces(block)
        pieces.sizes[pieces.edges] = self._table[self._roots(block), SIZE]
        best = np.zeros(len(pieces.sizes), np.int64)
        kernels.rank_neighbours(pieces.patch, pieces.width, pieces.sizes, pieces.classes, best)
        return pieces, best

    def _best_at_edges(self, block: int) -> np.ndarray:
        pieces, best = self._ranked(block)
        return best[pieces.edges]

    def _absorb(self, block: int) -> bool:
        pieces, best = self._ranked(block)
        best[pieces.edges] = self._table[self._roots(block), BEST]
        if not kernels.absorb(pieces.sizes, pieces.classes, best, self._least):
            return False
        values = pieces.classes.astype(self._canvas.dtype).take(pieces.patch)
        self._canvas.write(self._windows[block], values.reshape(-1, pieces.width))
        return True

    def _release(self, done: int) -> None:
        if done % _RESIDENT_BLOCKS == _RESIDENT_BLOCKS - 1 and hasattr(mmap, "MADV_DONTNEED"):
            self._memory.madvise(mmap.MADV_DONTNEED)
