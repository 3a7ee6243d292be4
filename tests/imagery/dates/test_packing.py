"""Filled dates are kept between passes as they are stored, and unpack to the same values."""

import numpy as np
import pytest
from rasterio.windows import Window

from rsclassify.imagery.opening import open_inputs
from rsclassify.imagery.scene import packing_of
from rsclassify.options.reading import InputOptions
from tests.support import write_raster


@pytest.mark.parametrize(("dtype", "dates"), [("uint16", 12), ("int16", 8), ("int8", 17)])
def test_packed_pixels_unpack_to_those_of_the_scene(dtype, dates, tmp_path):
    rng, paths = np.random.default_rng(0), []
    for day in range(1, dates + 1):
        values = rng.integers(1, 120, (3, 20, 30), dtype) * (rng.random((20, 30)) < 0.5)
        paths.append(write_raster(tmp_path / f"2024-05-{day:02}.tif", values, nodata=0))
    with open_inputs(paths, InputOptions(dates="fill", min_dates=dates // 2)) as (scene,):
        window, packing = Window(2, 3, 25, 15), packing_of(scene)
        (values, valid), (packed, packed_valid) = scene.read(window), packing.read(window)
    assert packed.nbytes < 0.6 * values.nbytes
    assert np.array_equal(valid, packed_valid) and not valid.all()
    assert np.array_equal(packing.unpack(packed[:, valid]), values[:, valid])
    assert packing.unpack(packed[:, 0, :0]).shape == (3 * dates, 0)
