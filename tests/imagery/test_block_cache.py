"""Blocks are decoded once, within the memory allowed."""

from collections import Counter
from types import SimpleNamespace

import numpy as np
import pytest
from rasterio.windows import Window

from rsclassify.engine.threads import Threads
from rsclassify.imagery import block_cache
from rsclassify.imagery.block_cache import (
    SERIES_MEMORY,
    ResampledBlocks,
    SeriesBlocks,
    reserve_block_memory,
)

VALUES = np.random.default_rng(0).integers(50, size=(2, 215, 330), dtype="uint16")
BLOCK_BYTES = 40 * 40 * 5


def scan(margin, blocks):
    """How often each window is decoded, and the most blocks that are held."""
    reads, most = Counter(), 0

    def read(window):
        reads[window.flatten()] += 1
        values = VALUES[:, *window.toslices()]
        return values, values[0] > 0

    held, whole = ResampledBlocks(read, (215, 330), (40, 40), 5), Window(0, 0, 330, 215)
    held.overlapping = margin > 0
    with reserve_block_memory(blocks * BLOCK_BYTES):
        for top, left in np.mgrid[0:215:32, 0:330:32].reshape(2, -1).T.tolist():
            side = 32 + 2 * margin
            window = Window(left - margin, top - margin, side, side).intersection(whole)
            values, valid = held.read(window)
            assert np.array_equal(values, VALUES[:, *window.toslices()])
            assert np.array_equal(valid, values[0] > 0)
            most = max(most, len(block_cache._RESAMPLED.blocks))
    assert not block_cache._RESAMPLED.blocks
    return reads, most


@pytest.mark.parametrize("margin", [0, 2])
def test_blocks_that_straddle_tiles_are_decoded_once(margin):
    reads, most = scan(margin, 1000)
    assert len(reads) == 6 * 9 and set(reads.values()) == {1}
    assert most <= 3 * 9


@pytest.mark.parametrize("blocks", [0, 1, 5])
def test_no_more_is_held_than_is_allowed(blocks):
    assert scan(2, blocks)[1] <= blocks


@pytest.mark.parametrize(
    ("block_rows", "share", "pieces"),
    [(120, 1, 2), (1, 1, 3), (120, 1 / 4, 8), (120, 0, 43)],
    ids=["blocks", "strips are joined", "blocks are cut to fit", "no room"],
)
def test_threads_decode_each_dates_piece_once_and_then_let_it_go(block_rows, share, pieces):
    reads = []

    def date(number):
        def read(window):
            reads.append((number, window))
            return VALUES[:, *window.toslices()] + number, None

        grid = SimpleNamespace(shape=(215, 330))
        return SimpleNamespace(
            read=read, grid=grid, block_shape=(block_rows, 330), bands="ab", dtype=VALUES.dtype
        )

    series = SeriesBlocks([date(number) for number in range(5)])
    windows = [Window(0, top, 330, 5) for top in range(0, 215, 5)]
    room = int(share * 3 * 120 * 330 * 5 * (2 * VALUES.itemsize + 1))
    with SERIES_MEMORY.grant(room), Threads(2) as pool:
        for window, dates in zip(windows, pool.map(series.read, windows), strict=True):
            assert np.array_equal(dates[3][0], VALUES[:, *window.toslices()] + 3)
            assert series._cache.used <= room
    assert len(reads) == pieces * 5 and not series._cache.blocks
