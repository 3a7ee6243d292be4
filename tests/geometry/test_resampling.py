"""The compiled resampling gives what the general code gives, to the last bit."""

import numpy as np
import pytest

from rsclassify.geometry.resampling import SourceArray, resample


@pytest.mark.parametrize("method", ["bilinear", "cubic", "average"])
@pytest.mark.parametrize("dtype", ["uint16", "float64"])
def test_upright_grids_get_the_values_of_any_other(method, dtype):
    rng = np.random.default_rng(0)
    for span in (1 / 6, 0.5, 0.7, 1, 2, 3.3):
        values = (rng.random((3, 30, 90)) * 65535).astype(dtype)
        valid = rng.random((30, 90)) > 0.03 if span != 2 else None
        if valid is not None and dtype == "float64":
            values[:, ~valid] = np.nan
        patch, way = SourceArray(values, valid, 5, 7), rng.choice([-1, 1])
        x = np.arange(3 + span / 2, 97, span)[None, :]
        y = np.arange(5 + rng.random(), 39, span)[::way, None]
        found, found_valid = resample(patch, x, y, method, (span, span))
        general, usable = resample(patch, *np.broadcast_arrays(x, y), method, (span, span))
        assert found.dtype == dtype and usable.any()
        assert np.array_equal(found_valid, usable)
        assert found[:, usable].tobytes() == general[:, usable].tobytes()
