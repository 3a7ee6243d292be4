"""Bands that hold no data."""

import dask.array
import numpy as np
import pytest
import xarray as xr

import rsclassify
import rsclassify.xarray
from rsclassify.errors import InputError
from rsclassify.imagery import probing
from tests.imagery.support import names, noise, notes, open_one, open_scenes
from tests.support import write_raster

FIT = {"classes": 3, "method": "kmeans", "restarts": 1}
VALUES = noise(3, 20, 30, dtype="float32")
GAPPY = np.insert(VALUES, [1, 1], np.nan, axis=0)
KINDS = {
    "file": lambda: write_raster("a.tif", np.nan_to_num(GAPPY, nan=-9).astype("int16"), nodata=-9),
    "array": lambda: GAPPY,
    "masked": lambda: np.ma.array(np.nan_to_num(GAPPY).astype("uint8"), mask=np.isnan(GAPPY)),
    "dask": lambda: dask.array.from_array(GAPPY, (1, 7, 11)),
    "cube": lambda: xr.DataArray(GAPPY, dims=("band", "y", "x")),
}


@pytest.mark.parametrize("kind", KINDS)
def test_empty_bands_are_left_out_with_a_note_and_the_model_applies_again(kind):
    source = KINDS[kind]()
    result = rsclassify.classify(source, **FIT)
    assert "Left out as empty, with no data found: band 2, band 3" in result.notes
    assert (result.labels == rsclassify.classify(VALUES, **FIT).labels).all()
    assert (rsclassify.apply(source, model=result.model).labels == result.labels).all()


def test_the_accessor_leaves_out_empty_bands():
    labels = KINDS["cube"]().chunk(x=8).rsclassify.classify(**FIT)
    assert (labels.values == rsclassify.classify(VALUES, **FIT).labels).all()


@pytest.mark.parametrize("kind", ["file", "array"])
def test_an_empty_band_that_is_asked_for_stops_the_run(kind):
    with pytest.raises(InputError, match="no data in band 2"):
        rsclassify.classify(KINDS[kind](), bands="1,2", **FIT)
    with pytest.raises(InputError, match="no data in band 2, band 3"):
        rsclassify.apply(KINDS[kind](), model=rsclassify.fit(noise(5, 9, 9), **FIT))


def test_one_valid_pixel_keeps_a_band_or_a_file():
    values = np.zeros((3, 70, 2100), "uint8")
    values[0], values[1, -1, -1] = 1, 1
    stack = open_one(write_raster("a.tif", values, tiled=True), nodata=0)
    assert names(stack) == ["band 1", "band 2"] and "see --bands" not in notes(stack)
    files = [write_raster(f"B{n}.tif", band, nodata=0) for n, band in enumerate(values, 1)]
    assert names(open_one(*files)) == ["B1", "B2"]


def test_scenes_lose_only_the_bands_that_are_empty_in_all():
    other = GAPPY.copy()
    other[1] = 5
    inputs = [write_raster("a.tif", GAPPY), write_raster("b.tif", other)]
    for scene in open_scenes(inputs, scenes=True):
        assert names(scene) == ["band 1", "band 2", "band 4", "band 5"]


def test_a_clean_input_costs_one_small_read_however_large():
    seen = []

    def read(bands, window):
        seen.append(window.width * window.height)
        return np.ones((len(bands), window.height, window.width))

    windows = probing.search_windows((10**6, 10**6), 256, 2)
    assert probing.find_empty_bands(read, [(), ()], [0, 1], windows) == [] and seen == [1024]


def test_scattered_windows_cover_each_pixel_once():
    for height, width, rows, cols in np.random.default_rng(0).integers(1, 30, (100, 4)).tolist():
        visits = np.zeros((height, width), int)
        for window in probing.scattered_windows((height, width), (rows, cols)):
            visits[window.toslices()] += 1
        assert (visits == 1).all()
