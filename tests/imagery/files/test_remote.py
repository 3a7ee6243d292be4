"""Rasters on a server."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from rasterio.windows import Window

import rsclassify
from rsclassify.imagery.files.formats import remote
from tests.imagery.support import LEFT, TOP, noise, open_one
from tests.server import serving
from tests.support import write_raster


@pytest.mark.parametrize("room", [2**30, 20_000])
@pytest.mark.parametrize("layout", [{"tiled": True, "blockxsize": 32}, {}])
def test_any_window_has_the_values_of_the_file(tmp_path, monkeypatch, layout, room):
    monkeypatch.setattr(remote, "_KEPT_BYTES", room)
    monkeypatch.setattr(remote, "_READ_BYTES", 15_000)
    values = noise(3, 150, 130)
    write_raster("a.tif", values, blockysize=16, **layout)
    rng = np.random.default_rng(0)
    spans = [[sorted(rng.choice(n + 1, 2, replace=False)) for n in (150, 130)] for _ in range(40)]
    windows = [Window.from_slices(*span) for span in spans]
    with (
        serving(tmp_path) as server,
        open_one(f"{server.url}/a.tif") as scene,
        ThreadPoolExecutor(3) as pool,
    ):
        found = list(pool.map(scene.read, windows))
    for window, (part, _) in zip(windows, found, strict=True):
        assert np.array_equal(part, values[:, *window.toslices()])


def test_a_small_area_costs_a_small_share_though_the_middle_is_empty(tmp_path):
    values = noise(2, 2048, 2048)
    values[:, 500:] = 0
    write_raster("a.tif", values, tiled=True, nodata=0)
    with serving(tmp_path) as server:
        aoi = (LEFT, TOP - 3000, LEFT + 3000, TOP)
        rsclassify.classify(f"{server.url}/a.tif", aoi=aoi, classes=2, method="kmeans")
        assert sum(sent.size for sent in server.requests()) < Path("a.tif").stat().st_size / 20
