"""One pass over the map and its imagery, which keeps only what the page needs."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from rasterio.windows import Window

from rsclassify.engine.plan import MIB, pixel_bytes, places
from rsclassify.engine.threads import Threads
from rsclassify.engine.tiles import Place, Tile, read_tile
from rsclassify.imagery.bands import Band
from rsclassify.output.canvas import Canvas, visit_blocks
from rsclassify.records import LegendEntry
from rsclassify.reporting.layout import Sheet
from rsclassify.reporting.source_imagery import Imagery
from rsclassify.support.progress import Progress

_SAMPLE_VALUES, _MOST_EACH, _FEWEST_EACH = 2_000_000, 20_000, 8
_MOST_THREADS, _TILE_BYTES = 4, 8 * MIB
# Steps of the R2 sequence, as fractions of 2**32. They spread a sample evenly by position alone.
_ROW_STEP, _COL_STEP = np.uint32(3242174889), np.uint32(2447445414)
READING = "Reading the imagery"
#: Gives what a function makes of each tile of the imagery, from a job that has them at hand.
Tiles = Callable[[Callable[[Tile], Any]], Iterator[Any]]


@dataclass(frozen=True)
class ClassSample:
    """A sample in which small classes are as well known as large ones."""

    values: np.ndarray  # (pixels, bands), in band units
    entries: np.ndarray  # each pixel's class, as its place in the legend from 0
    counts: np.ndarray  # each class's pixels in the whole map

    def in_proportion(self, size: int, at_least: int = 0) -> np.ndarray:
        """The indexes of about `size` pixels, with each class as common as it is in the map."""
        wanted = np.maximum(size * self.counts / self.counts.sum(), at_least)
        shares = wanted[self.entries] / np.bincount(self.entries)[self.entries]
        rng = np.random.default_rng(0)
        return rng.permutation(np.flatnonzero(rng.random(len(shares)) < shares))


@dataclass(frozen=True)
class Picture:
    """A sheet, filled in."""

    stored: np.ndarray  # (bands shown, rows, columns)
    valid: np.ndarray


class MapReader:
    """Reads a map with its classes numbered from 1 in the order of the legend."""

    def __init__(
        self,
        labels: Canvas,
        legend: Sequence[LegendEntry],
        threads: int,
        progress: Progress,
        tiles: Tiles | None = None,
    ) -> None:
        self.labels, self.legend, self.progress = labels, legend, progress
        self.threads, self._tiles = min(threads, _MOST_THREADS), tiles
        self.place_of = np.zeros(2**16, np.uint16)
        self.place_of[[entry.id for entry in legend]] = np.arange(1, len(legend) + 1)

    def read_classes(self, sheet: Sheet) -> np.ndarray:
        return self.place_of.take(sheet.read(self.labels))

    def read_imagery(
        self, imagery: Imagery, counts: np.ndarray, sheets: Sequence[Sheet], shown: list[int]
    ) -> tuple[list[Picture], ClassSample]:
        """The `shown` bands on each sheet, and a sample of all bands."""
        scene = imagery.scene
        limits = _phase_limits(counts, len(scene.bands))[self.place_of]
        pictures = [
            Picture(np.zeros((len(shown), *s.shape), scene.dtype), np.zeros(s.shape, bool))
            for s in sheets
        ]

        def work(tile: Tile) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            if not len(tile):
                return np.empty(0, int), tile.values.T, self.place_of[:0]
            place = tile.place
            row, col = place.row - imagery.row, place.col - imagery.col
            window = Window(col, row, place.width, place.height)
            # Each pixel's place among the tile's values, counted from 1, or 0 if it has none.
            numbers = tile.spread(np.arange(1, len(tile) + 1, dtype=np.uint32))
            for sheet, picture in zip(sheets, pictures, strict=True):
                for part, target in sheet.parts(numbers, window):
                    picture.valid[target], at = part > 0, part.astype(np.intp) - 1
                    for layer, band in zip(picture.stored, shown, strict=True):
                        layer[target] = tile.values[band].take(at)
            block = self.labels.read(window)
            drawn = np.flatnonzero(_phases(window) < limits.take(block))
            rows, cols = np.divmod(drawn[numbers.take(drawn) > 0], place.width)
            positions = (rows + row) * self.labels.shape[1] + cols + col
            values = tile.values.take(numbers[rows, cols] - 1, axis=1)
            return positions, values.T, self.place_of[block[rows, cols]]

        samples = list(self._tiles(work) if self._tiles else self._read_tiles(imagery, work))
        positions, stored, numbers = map(np.concatenate, zip(*samples, strict=True))
        order = positions.argsort()  # so that the page owes nothing to the file's blocks
        values = band_values(stored[order], scene.bands)
        return pictures, ClassSample(values, numbers[order].astype(int) - 1, counts)

    def _read_tiles(self, imagery: Imagery, work: Callable[[Tile], Any]) -> list[Any]:
        scene, wanted = imagery.scene, list(_under_map(imagery, self.labels.shape))
        step = partial(self.progress, READING)
        # Each thread would decode, and hold, its own copy of a block that is larger than a tile.
        large = math.prod(scene.block_shape) * pixel_bytes(scene) > _TILE_BYTES
        with Threads(1 if large else self.threads) as threads:
            results = visit_blocks(lambda at: work(read_tile(scene, at)), wanted, step, threads.map)
            return [result for _, result in results]


def band_values(stored: np.ndarray, bands: Sequence[Band]) -> np.ndarray:
    """Stored values of shape (pixels, bands), in band units."""
    values = stored * np.array([b.scale for b in bands], float)
    values += [b.offset for b in bands]
    return values


def _phase_limits(counts: np.ndarray, bands: int) -> np.ndarray:
    """A pixel is sampled if its phase is under its class's limit. That of no class is 0."""
    each = np.clip(_SAMPLE_VALUES // bands // len(counts), _FEWEST_EACH, _MOST_EACH)
    shares = np.minimum(each / np.maximum(counts, 1), 1)
    return np.append(0, shares * (2**32 - 1)).astype(np.uint32)


def _under_map(imagery: Imagery, shape: tuple[int, int]) -> Iterator[Place]:
    """The part of the imagery that the map covers, cut along its own blocks."""
    for place in places([imagery.scene], min(_TILE_BYTES // pixel_bytes(imagery.scene), 2**18)):
        row, col = max(place.row, imagery.row), max(place.col, imagery.col)
        height = min(place.row + place.height, imagery.row + shape[0]) - row
        width = min(place.col + place.width, imagery.col + shape[1]) - col
        if height > 0 and width > 0:
            yield replace(place, row=row, col=col, height=height, width=width)


def _phases(window: Window) -> np.ndarray:
    rows, cols = (np.arange(*span, dtype=np.uint32) for span in window.toranges())
    return rows[:, None] * _ROW_STEP + cols * _COL_STEP
