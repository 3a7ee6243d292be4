"""A warning ends when its remedy is given, and older models keep their units."""

import json
from pathlib import Path

import numpy as np
import pytest
import rasterio
import xarray as xr

import rsclassify
from rsclassify.errors import InputWarning, RsclassifyError
from tests.imagery.support import names, noise, open_one
from tests.support import write_raster

FIT = {"classes": 4, "method": "kmeans", "restarts": 1}
LANDSAT = "LC08_L2SP_190028_20240601_20240610_02_T1"
TEN_METRES = ("B02", "B03", "B04", "B08")


def folder_of(pattern, bands, values, folder="scene"):
    Path(folder).mkdir(parents=True)
    for name, band in zip(bands, values, strict=True):
        write_raster(f"{folder}/{pattern.format(name)}.tif", band)
    return folder


@pytest.mark.parametrize(
    ("pattern", "dtype"),
    [
        (f"clip_{LANDSAT}_SR_{{}}", "uint16"),
        (f"{LANDSAT}_SR_{{}}_utm", "uint16"),
        ("SR_{}", "uint16"),
        ("HLS.L30.T33TVM.2024150T100000.v2.0.{}", "int16"),
    ],
)
def test_a_model_of_stored_values_keeps_its_labels_on_a_product_now_scaled(pattern, dtype):
    bands, values = [f"B{n}" for n in range(2, 8)], noise(6, 20, 20, dtype=dtype) * 40 + 8000
    then = rsclassify.classify(values, **FIT)
    then.model.save("model.json")
    # As version 0.1 recorded the bands of a folder that it did not know.
    document = json.loads(Path("model.json").read_text())
    document["bands"] = [{"name": n, "role": None, "scale": 1.0, "offset": 0.0} for n in bands]
    Path("model.json").write_text(json.dumps(document))
    folder = folder_of(pattern, bands, values)
    with pytest.MonkeyPatch.context() as patch:  # names alone are matched with a warning
        patch.setattr("rsclassify.imagery.band_selection.matching.warn", lambda *_, **__: None)
        now = rsclassify.apply(folder, model="model.json")
    assert np.array_equal(now.labels, then.labels)
    assert any(note.startswith("Stored values of B") for note in now.notes)


def test_a_model_of_reflectances_gets_them_from_a_renamed_product():
    values = noise(6, 20, 20) * 40 + 8000
    then = rsclassify.classify(
        values * 2.75e-5 - 0.2, roles="blue,green,red,nir,swir1,swir2", **FIT
    )
    folder = folder_of(f"clip_{LANDSAT}_SR_B{{}}", range(2, 8), values)
    assert np.array_equal(rsclassify.apply(folder, model=then.model).labels, then.labels)


def test_a_product_under_its_own_names_is_scaled_for_any_model():
    folder = folder_of(f"{LANDSAT}_SR_B{{}}", range(2, 8), noise(6, 20, 20) * 40 + 8000)
    model = rsclassify.fit(folder, raw_values=True, **FIT)
    with pytest.warns(InputWarning, match="lie far from"):
        rsclassify.apply(folder, model=model)


def test_a_scale_that_should_divide_is_settled_by_scale_or_raw_values():
    write_raster("a.tif", noise(5, 5))
    with rasterio.open("a.tif", "r+") as dst:
        dst.scales = [10000]
    cube = xr.DataArray(noise(5, 5), dims=("y", "x"), attrs={"scale_factor": 10000})
    for source in ("a.tif", cube):
        with pytest.warns(InputWarning, match="mean it to divide"):
            rsclassify.inspect(source)
        assert rsclassify.inspect(source, scale=1e-4).scenes[0].bands[0].scale == 1e-4
        assert rsclassify.inspect(source, raw_values=True).scenes[0].bands[0].scale == 1


def test_an_unused_cloud_layer_is_settled_by_exclude():
    folder = folder_of("T33TVM_20210615T101021_{}", TEN_METRES, noise(4, 8, 8))
    write_raster("scene/clouds.tif", np.eye(8, dtype="uint8"))
    with pytest.warns(InputWarning, match="clouds.tif"):
        open_one(folder)
    assert rsclassify.classify(folder, exclude="scene/clouds.tif", **FIT).valid_pixels == 56


def test_a_missing_offset_is_settled_by_offset():
    folder = folder_of("{}", TEN_METRES, noise(4, 8, 8), "S2A_MSIL2A_20230615T101021_N0509_R022")
    with pytest.warns(InputWarning, match=r"--offset -0\.1"):
        open_one(folder)
    assert open_one(folder, offset=-0.1).bands[0].offset == -0.1


@pytest.mark.parametrize("pattern", ["{}clip", "clip{}", "{}Clip", "{}CLIP", "my_{}utm33"])
def test_a_word_may_be_joined_to_a_band(pattern):
    bands = ["B2", "B3", "B4", "B5", "B6", "B7", "B8", "B8A", "B11", "B12"]
    values = noise(10, 4, 4)
    scene = open_one(folder_of(pattern, bands, values))
    assert names(scene) == [name if len(name) == 3 else f"B0{name[1]}" for name in bands]


def test_bounds_may_cross_180_degrees():
    grid = rasterio.transform.from_origin(179.9, -16.7, 0.01, 0.01)
    with rasterio.open("a.tif", "w", "GTiff", 20, 20, 1, "EPSG:4326", grid, "uint16") as dst:
        dst.write(noise(1, 20, 20))
    assert (
        rsclassify.classify("a.tif", aoi="179.95,-16.85,-179.95,-16.75", **FIT).valid_pixels == 100
    )
    with pytest.raises(RsclassifyError, match="beyond its right"):
        open_one("a.tif", aoi="179.99,-16.85,179.95,-16.75")


def test_a_model_that_clustered_a_quality_file_still_gets_it():
    values, udm2 = noise(4, 8, 8), np.zeros((8, 8, 8), "uint8")
    udm2[0], udm2[6] = 1, noise(8, 8) // 3
    write_raster("a_3B_AnalyticMS_SR.tif", values)
    write_raster("a_3B_udm2.tif", udm2)
    then = rsclassify.classify(np.concatenate([values, udm2]), **FIT)
    with pytest.warns(InputWarning):
        now = rsclassify.apply("a_3B_*.tif", model=then.model)
    assert np.array_equal(now.labels, then.labels)
