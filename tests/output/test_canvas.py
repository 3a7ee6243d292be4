"""Canvases that are mostly empty."""

import numpy as np
import pytest
import rasterio
from rasterio.windows import Window

import rsclassify
from rsclassify.output.canvas import Canvas, blocks, visit_blocks
from tests.support import read_map, write_raster


def test_any_writes_read_back_as_from_an_array():
    rng, expected = np.random.default_rng(0), np.zeros((1100, 1300), "float32")
    with Canvas(expected.shape, "float32") as canvas:
        canvas.write(Window(0, 0, 1300, 1100), expected)
        assert canvas.is_blank(Window(0, 0, 1300, 1100))
        for value in rng.choice([0, 0, -0.0, np.nan, 7], 30):
            window = Window.from_slices(*(sorted(rng.choice(n, 2, False)) for n in expected.shape))
            expected[window.toslices()] = value
            canvas.write(window, expected[window.toslices()])
            assert canvas.read(Window(0, 0, 1300, 1100)).tobytes() == expected.tobytes()


@pytest.mark.parametrize("options", [{}, {"cog": True}, {"co": {"TILED": "NO"}}])
def test_empty_blocks_are_smoothed_and_written_as_nodata(tmp_path, options):
    labels = np.zeros((1100, 1600), "uint8")
    labels[500:512, 505:530], labels[-9:, -9:] = 1, 2
    speckled = labels.copy()
    speckled[505, 511] = 2
    source = write_raster(tmp_path / "a.tif", speckled, nodata=0)
    rsclassify.smooth(source, tmp_path / "b.tif", size=3, **options)
    assert np.array_equal(read_map(tmp_path / "b.tif"), labels)
    with rasterio.open(tmp_path / "b.tif", overview_level=0) as src:
        assert np.array_equal(src.read(1), labels[::2, ::2])


def test_blocks_are_visited_in_order_and_progress_runs_from_none_to_all():
    steps, windows = [], blocks((5, 7), side=4)
    visited = visit_blocks(lambda w: w.width * w.height, windows, lambda *step: steps.append(step))
    assert list(visited) == list(zip(windows, [16, 12, 4, 3], strict=True))
    assert steps == [(done, 4) for done in range(5)]
