"""A one-band image in scratch space.

Tiles arrive in whatever shape suited the input. The canvas lets them leave in the map's own
blocks and order, so that the map's bytes owe nothing to how the work was divided.
"""

import tempfile
import threading
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from rasterio.windows import Window

from rsclassify.cluster.fitter import Spread, Step
from rsclassify.support.staging import explaining

BLOCK = 512
_IN_MEMORY = 2**22


def blocks(shape: tuple[int, int], side: int = BLOCK) -> list[Window]:
    height, width = shape
    return [
        Window(col, row, min(side, width - col), min(side, height - row))
        for row in range(0, height, side)
        for col in range(0, width, side)
    ]


def no_step(done: int, total: int) -> None:
    """For work whose progress is not shown."""


def visit_blocks(
    work: Callable[[Any], Any], wanted: Sequence[Any], step: Step = no_step, spread: Spread = map
) -> Iterator[tuple[Any, Any]]:
    """Each block in order, with what `work` made of it. `spread` may bring threads to the work."""
    step(0, len(wanted))
    for done, result in enumerate(spread(work, wanted)):
        yield wanted[done], result
        step(done + 1, len(wanted))


def _blocks_under(window: Window) -> tuple[slice, ...]:
    return tuple(slice(start // BLOCK, -(-stop // BLOCK)) for start, stop in window.toranges())


class Canvas:
    """Stored as columns one block wide, so both stripes and squares are few, long runs.

    It starts as zeros, and is safe to use from several threads. Blocks that stay zero, as most
    of a sparse mosaic's do, are neither stored nor read.
    """

    def __init__(self, shape: tuple[int, int], dtype: Any, scratch: Path | None = None) -> None:
        self.shape, self.dtype, self.scratch = shape, np.dtype(dtype), scratch
        folder = str(scratch) if scratch else None
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY, dir=folder, buffering=0)  # noqa: SIM115
        self._lock = threading.Lock()
        self._used = np.zeros([-(-side // BLOCK) for side in shape], bool)
        if shape[0] * shape[1] * self.dtype.itemsize > _IN_MEMORY:
            with self._explaining():
                self._file.rollover()

    def is_blank(self, window: Window) -> bool:
        """Whether the blocks under the window have never held anything but zeros."""
        return not self._used[_blocks_under(window)].any()

    def read(self, window: Window) -> np.ndarray:
        if self.is_blank(window):
            return np.zeros((window.height, window.width), self.dtype)
        with self._lock:
            parts = [self._load(*run)[:, within] for run, within, _ in self._runs(window)]
        return np.hstack(parts)

    def read_around(self, window: Window, halo: int) -> np.ndarray:
        """A window with so many more pixels on each side, which are 0 beyond the canvas."""
        inside, beyond = [], []
        for (start, stop), size in zip(window.toranges(), self.shape, strict=True):
            inside.append((max(start - halo, 0), min(stop + halo, size)))
            beyond.append((max(halo - start, 0), max(stop + halo - size, 0)))
        return np.pad(self.read(Window.from_slices(*inside)), beyond)

    def write(self, window: Window, values: np.ndarray) -> None:
        with self._lock, self._explaining():
            for (offset, shape), within, given in self._runs(window):
                part = np.ascontiguousarray(values[:, given], self.dtype)
                piece = Window(window.col_off + given.start, window.row_off, *part.shape[::-1])
                if self.is_blank(piece) and not part.view(np.uint8).any():
                    continue
                self._used[_blocks_under(piece)] = True
                if part.shape != shape:
                    part = self._load(offset, shape)
                    part[:, within] = values[:, given]
                left = part.data.cast("B")
                self._file.seek(offset)
                while left:
                    left = left[self._file.write(left) :]

    def derive(
        self, work: Callable[[Window], Any], dtype: Any, step: Step = no_step, spread: Spread = map
    ) -> "Canvas":
        """A new canvas of this shape, whose blocks are what `work` gives for their windows."""
        result = Canvas(self.shape, dtype, self.scratch)
        for window, block in visit_blocks(work, blocks(self.shape), step, spread):
            result.write(window, block)
        return result

    def close(self) -> None:
        self._file.close()

    def __enter__(self) -> "Canvas":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _runs(self, window: Window) -> Iterator[tuple[tuple[int, tuple[int, int]], slice, slice]]:
        """For each column: its rows' offset and shape, and the overlap in it and in the window."""
        (height, width), start, stop = self.shape, window.col_off, window.col_off + window.width
        for left in range(start // BLOCK * BLOCK, stop, BLOCK):
            across = min(BLOCK, width - left)
            first, last = max(left, start), min(left + across, stop)
            offset = (left * height + window.row_off * across) * self.dtype.itemsize
            run = offset, (window.height, across)
            yield run, slice(first - left, last - left), slice(first - start, last - start)

    def _load(self, offset: int, shape: tuple[int, int]) -> np.ndarray:
        rows = np.zeros(shape, self.dtype)
        self._file.seek(offset)
        self._file.readinto(rows.data.cast("B"))
        return rows

    def _explaining(self) -> Any:
        return explaining(
            f"a scratch file in {self.scratch or tempfile.gettempdir()} (see --scratch)"
        )
