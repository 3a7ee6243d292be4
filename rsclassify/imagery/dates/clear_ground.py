"""A look at where each date is clear, before the run."""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

import numpy as np
from rasterio.windows import Window

from rsclassify.imagery.cubes.arrays import ArrayScene, chunk_windows, in_blocks
from rsclassify.imagery.probing import VALUES, scattered_windows
from rsclassify.imagery.scene import Scene
from rsclassify.imagery.validity import mask_missing
from rsclassify.support.messages import count_of, percent, warn

_WINDOW_PIXELS, _LOOKS = 2**16, 6
#: Losing more than this share of the ground is worth a warning.
_MUCH = 0.25


def is_lazy(scenes: Sequence[Scene]) -> bool:
    return any(isinstance(scene, ArrayScene) and scene.is_lazy for scene in scenes)


class ClearCounts:
    """On how many dates pixels are clear: in a small scene, or a few windows of a large one."""

    def __init__(self, sources: Sequence[Scene], times: Sequence[float]) -> None:
        """Sources that share a time are one date."""
        self._sources, self._rest = sources, _windows(sources)
        slots = np.unique(times, return_inverse=True)[1]
        #: How many of the pixels are clear on no date, on one, on two...
        self.pixels = np.zeros(slots.max() + 2, np.int64)
        self._seen = np.zeros(len(sources), bool)
        for window in islice(self._rest, 1 if is_lazy(sources) else _LOOKS):
            clear = np.zeros((slots.max() + 1, window.height, window.width), bool)
            for number, valid in enumerate(_clear(sources, window)):
                clear[slots[number]] |= valid
                self._seen[number] |= valid.any()
            self.pixels += np.bincount(clear.sum(axis=0).ravel(), minlength=len(self.pixels))
        self.about = "about " if self.pixels.sum() < np.prod(sources[0].grid.shape) else ""

    def ever_clear(self) -> list[bool]:
        """Whether each source has a clear pixel anywhere. It reads on until that is known."""
        for window in self._rest:
            if not (unseen := np.flatnonzero(~self._seen)).size:
                break
            found = _clear([self._sources[number] for number in unseen.tolist()], window)
            self._seen[unseen] = [valid.any() for valid in found]
        return self._seen.tolist()

    def gaps(self, dates: int, least: int) -> float | None:
        """The share of so many dates that is missing, in pixels that are clear often enough."""
        kept = np.where(np.arange(len(self.pixels)) >= least, self.pixels, 0)
        return 1 - kept @ np.arange(len(kept)) / (dates * kept.sum()) if kept.any() else None


def has_gaps(stack: Scene) -> bool:
    """Whether so much of a stack is invalid that its dates are worth a look."""
    pixels = ClearCounts([stack], [0]).pixels
    return bool(pixels[0] > _MUCH * pixels.sum())


def warn_of_gaps(dates: Sequence[Scene], times: Sequence[float]) -> None:
    """Warn if dates that are stacked as plain bands are seldom all clear together."""
    census = ClearCounts(dates, times)
    ground, whole = census.pixels[1:].sum(), census.pixels[-1]
    if whole < (1 - _MUCH) * ground:
        share = census.about + percent(whole / ground)
        warn(
            "gaps_in_stacked_dates",
            f"a pixel must be clear on all {count_of(len(census.pixels) - 1, 'date')}, and "
            f"{share} of the ground is; to map the rest, add --dates fill or --dates median",
            clear_share=float(whole / ground),
        )


def _windows(sources: Sequence[Scene]) -> Iterator[Window]:
    first = sources[0]
    if isinstance(first, ArrayScene) and is_lazy(sources):
        pixels = max(4 * VALUES // (len(sources) * len(first.bands)), 1)
        return chunk_windows(in_blocks(first.array, pixels))
    # Whole blocks, so that none is decoded twice.
    rows, cols = (min(side, 2**13) for side in first.block_shape)
    rows = min(rows, max(VALUES // (cols * len(first.bands)), 1))
    return scattered_windows(
        first.grid.shape, (rows * max(_WINDOW_PIXELS // (rows * cols), 1), cols)
    )


def _clear(sources: Sequence[Any], window: Window) -> Iterator[np.ndarray]:
    if is_lazy(sources):  # together, since dates may share their chunks
        import dask

        blocks = dask.compute(*(s.array[(slice(None), *window.toslices())] for s in sources))
        found = (mask_missing(block, s.missing) for block, s in zip(blocks, sources, strict=True))
    else:
        found = (source.read(window) for source in sources)
    return (np.ones(values.shape[1:], bool) if valid is None else valid for values, valid in found)
