import numpy as np
import pytest
import rasterio

import rsclassify
from rsclassify import InputError, InputWarning, OptionError
from rsclassify.imagery.cubes.arrays import in_blocks
from rsclassify.imagery.validity import mask_missing
from tests.support import read_map

FIT = {"classes": 6, "sample_size": 3000, "restarts": 1}


@pytest.fixture(scope="module")
def values(landscape):
    with rasterio.open(landscape) as src:
        return src.read()


@pytest.fixture(scope="module")
def from_file(landscape):
    return rsclassify.classify(landscape, **FIT)


FORMS = {
    "nodata": lambda values: (values, {"nodata": 0}),
    "masked": lambda values: (np.ma.masked_equal(values, 0), {}),
    "NaN": lambda values: (np.where(values, values, np.nan), {}),
    "bands": lambda values: (list(np.ma.masked_equal(values, 0)), {}),
    "Fortran order": lambda values: (np.asfortranarray(values), {"nodata": 0, "tile_size": 50}),
    "big-endian": lambda values: (values.astype(">u2"), {"nodata": 0}),
    "chosen bands": lambda values: (values[::-1], {"nodata": 0, "bands": [6, 5, 4, 3, 2, 1]}),
}


@pytest.mark.parametrize("form", FORMS)
def test_an_array_gives_the_classes_of_its_file(values, from_file, form):
    given, options = FORMS[form](values)
    result = rsclassify.classify(given, **options, **FIT)
    np.testing.assert_array_equal(result.labels, from_file.labels)
    np.testing.assert_array_equal(result.model.centres, from_file.model.centres)


def test_arrays_as_scenes_get_a_map_each(values, tmp_path):
    result = rsclassify.classify([values, values[:, :50]], tmp_path, scenes=True, nodata=0, **FIT)
    assert [path.name for path in result.maps] == ["array_1.tif", "array_2.tif"]
    with pytest.warns(rasterio.errors.NotGeoreferencedWarning):
        whole, part = map(read_map, result.maps)
    np.testing.assert_array_equal(whole[:50], part)


def test_a_pixel_needs_every_band():
    block = np.ma.masked_equal([[[1, np.inf, 3, 4, 7, -3.4e38]], [[7, 2, np.nan, 9, 5, 6]]], 9)
    valid = mask_missing(block, [[7, -3.40282e38], []])[1]
    assert valid.tolist() == [[True, False, False, False, False, False]]
    assert mask_missing(np.ones((1, 2, 2), bool), [[-1, 0.5, np.nan]])[1] is None


def test_large_chunks_are_cut_and_empty_ones_dropped():
    da = pytest.importorskip("dask.array")
    lazy = da.ones((3, 12, 25), chunks=((1, 2), (5, 0, 7), (4, 21)))
    assert in_blocks(lazy, 63).chunks == ((3,), (2, 3, 2, 2, 3), (4, 21))


def test_bands_on_the_last_axis_are_noticed(values):
    with pytest.warns(InputWarning, match="moveaxis"):
        rsclassify.inspect(np.moveaxis(values, 0, -1))


@pytest.mark.parametrize(
    ("given", "options", "error", "message"),
    [
        (np.ones(5), {}, InputError, "must be .bands, rows, columns."),
        (np.ones((2, 0, 3)), {}, InputError, "must be"),
        (np.ones((2, 2, 2), complex), {}, InputError, "real numbers"),
        (np.ones((3000, 2, 2)), {}, InputError, "over 2048 bands"),
        (np.full((2, 2, 2), np.nan), {}, InputError, "no valid pixel"),
        ([np.ones((2, 2)), np.ones((2, 3))], {}, InputError, "different grids"),
        ([np.ones((2, 2)), np.ones((2, 2, 2))], {"scenes": True}, InputError, "same bands"),
        ([np.ones((2, 2)), "a.tif"], {}, OptionError, "mix arrays and files"),
        (np.ones((2, 2, 2)), {"bands": [3]}, OptionError, "no band .3."),
        (np.ones((2, 2, 2)), {"resolution": 10}, OptionError, "is for files"),
    ],
)
def test_what_cannot_be_classified_is_explained(given, options, error, message):
    with pytest.raises(error, match=message):
        rsclassify.fit(given, **options)
