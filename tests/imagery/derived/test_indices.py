"""Indices as bands, against plain numpy."""

from pathlib import Path

import dask
import numpy as np
import pytest
import xarray as xr

import rsclassify
import rsclassify.xarray
from rsclassify.errors import InputError, ModelError
from rsclassify.imagery.opening import open_inputs
from rsclassify.options.reading import InputOptions
from tests.imagery.support import noise, read_all
from tests.support import read_map, write_raster

FIT = {"classes": 4, "method": "kmeans", "restarts": 1}
ROLES = ["blue", "green", "red", "nir", "swir1", "swir2"]
STORED = noise(6, 24, 30) * 40 + 8000
LIGHT = STORED * 2.75e-5 - 0.2


def difference(a, b):
    a, b = a.astype(float), b.astype(float)
    return (a - b) / (a + b)


def read(inputs, **options):
    with open_inputs(inputs, InputOptions(**options)) as [scene]:
        return [band.name for band in scene.bands], *read_all(scene, 7)


def files(folder, pattern, names, values):
    Path(folder).mkdir()
    for name, band in zip(names, values, strict=True):
        write_raster(f"{folder}/{pattern.format(name)}.tif", band)
    return folder


def landsat(folder="l8", values=STORED, day=1):
    pattern = f"LC08_L2SP_190028_2024060{day}_20240610_02_T1_SR_B{{}}"
    return files(folder, pattern, range(2, 8), values)


def cube_of(values, names=ROLES):
    return xr.DataArray(values, dims=("band", "y", "x"), coords={"band": names})


def test_each_index_is_that_of_the_reflectances():
    _, green, red, nir, swir1, swir2 = LIGHT
    expected = {
        "ndvi": (nir, red),
        "gndvi": (nir, green),
        "ndwi": (green, nir),
        "mndwi": (green, swir1),
        "ndmi": (nir, swir1),
        "ndbi": (swir1, nir),
        "nbr": (nir, swir2),
        "nbr2": (swir1, swir2),
        "ndsi": (green, swir1),
    }
    bands = ",".join(expected).upper()
    for source in (landsat(), cube_of(LIGHT), cube_of(LIGHT).chunk(x=11)):
        names, values, _ = read(source, bands=bands)
        assert names == list(expected)
        np.testing.assert_allclose(values, [difference(*p) for p in expected.values()], atol=1e-7)


def test_ndre_takes_the_first_red_edge_and_the_broad_infrared():
    folder = files("s2", "{}", ["B04", "B05", "B06", "B07", "B08", "B8A"], STORED)
    cube = cube_of(STORED, ["red", "rededge1", "rededge2", "rededge3", "nir", "nir08"])
    for source in (folder, f"{folder}/*.tif", cube):
        values = read(source, bands="ndre")[1]
        np.testing.assert_allclose(values, [difference(STORED[4], STORED[1])], atol=1e-7)


@pytest.mark.parametrize("as_file", [True, False])
def test_dark_and_negative_pixels_stay_tame_and_missing_ones_missing(as_file):
    values = np.array([[[0, -100, 101, -5, 100, -999]], [[0, 101, -100, -9, 300, 5]]], "int16")
    source = write_raster("a.tif", values) if as_file else values
    _, found, valid = read(source, bands="1,2,ndvi", roles="red,nir", nodata=-999)
    assert valid.tolist() == [[True] * 5 + [False]]
    assert found[:, 0, :5].tolist() == [*values[:, 0, :5].tolist(), [0, 1, -1, 0, 0.5]]


def test_each_date_has_its_index():
    later = STORED[:, ::-1]
    expected = [difference(v[3] * 2.75e-5 - 0.2, v[2] * 2.75e-5 - 0.2) for v in (STORED, later)]
    names, values, _ = read([landsat(), landsat("later", later, 2)], bands="red,ndvi")
    assert names == ["B4_1", "ndvi_1", "B4_2", "ndvi_2"]
    np.testing.assert_allclose(values[1::2], expected, atol=1e-7)
    times = xr.DataArray(np.array(["2024-05-01", "2024-06-01"], "M8[ns]"), dims="time", name="time")
    cube = xr.concat([cube_of(LIGHT), cube_of(LIGHT[:, ::-1])], times)
    names, values, _ = read(cube, bands="ndvi")
    assert names == ["ndvi 2024-05-01", "ndvi 2024-06-01"]
    np.testing.assert_allclose(values, expected, atol=1e-7)
    model = cube.rsclassify.fit(bands="ndvi", **FIT)
    next_year = cube.assign_coords(time=times + np.timedelta64(365, "D"))
    assert np.array_equal(next_year.rsclassify.apply(model), cube.rsclassify.apply(model))


def test_a_real_band_of_that_name_wins_and_its_model_needs_it():
    cube = cube_of(LIGHT[:3], ["ndvi", "red", "nir"])
    assert np.array_equal(read(cube, bands="ndvi")[1], LIGHT[:1])
    model = rsclassify.fit(cube, **FIT)
    with pytest.raises(ModelError, match="needs 3 bands"):
        rsclassify.apply(cube[1:], model=model)


def test_a_missing_role_names_the_remedy():
    model = rsclassify.fit(cube_of(LIGHT), bands="ndvi", **FIT)
    for source in (write_raster("a.tif", STORED), STORED):
        with pytest.raises(InputError, match="--roles nir=BAND,red=BAND"):
            read(source, bands="ndvi")
        with pytest.raises(InputError, match="--roles"):
            rsclassify.apply(source, model=model)


def test_the_model_applies_to_another_sensor_and_to_arrays_with_no_options():
    result = rsclassify.classify(landsat(), "map.tif", bands="red,ndvi,mndwi", **FIT)
    labels = read_map("map.tif")
    ndvi = difference(LIGHT[3], LIGHT[2])
    assert result.classes[0].mean[1] == pytest.approx(ndvi[labels == 1].mean(), abs=1e-4)
    result.model.save("saved.json")
    pattern = "LE07_L2SP_190028_20020601_20200610_02_T1_SR_B{}"
    for source in (files("l7", pattern, (1, 2, 3, 4, 5, 7), STORED), cube_of(LIGHT)):
        found = rsclassify.apply(source, model="saved.json", tile_size=8).labels
        assert np.array_equal(found, labels)
    assert np.array_equal(cube_of(LIGHT).rsclassify.apply(result.model), labels)

    def refuse(*_, **__):
        raise AssertionError("computed too soon")

    with dask.config.set(scheduler=refuse):
        lazy = cube_of(LIGHT).chunk(band=1, x=11).rsclassify.apply(result.model)
    assert np.array_equal(lazy, labels)


def test_roles_given_for_fitting_serve_the_next_scene():
    for source in (write_raster("a.tif", STORED), STORED):
        result = rsclassify.classify(source, bands="1-6,ndvi", roles="red=3,nir=4", **FIT)
        assert np.array_equal(rsclassify.apply(source, model=result.model).labels, result.labels)


def test_scenes_of_two_sensors_inspect_and_the_report():
    pattern = "LE07_L2SP_190028_20020601_20200610_02_T1_SR_B{}"
    inputs = [landsat(), files("l7", pattern, (1, 2, 3, 4, 5, 7), STORED)]
    options = {"scenes": True, "bands": "red,ndvi"}
    first, second = rsclassify.classify(inputs, "maps", **options, **FIT).maps
    assert np.array_equal(read_map(first), read_map(second))
    scene = rsclassify.inspect(inputs, **options).scenes[0]
    assert [band.name for band in scene.bands] == ["B4", "ndvi"]
    assert "Computed ndvi = (B5 - B4) / (B5 + B4)" in scene.notes
    rsclassify.report(second, "report.html")
    assert "ndvi" in Path("report.html").read_text()


def test_an_index_at_its_limit_is_not_taken_for_fill():
    values = LIGHT.copy()
    values[3, :4] = -noise(4, 30, dtype="float64") / 1e5  # dark water
    assert rsclassify.classify(cube_of(values), bands="ndvi,gndvi", **FIT).valid_pixels == 720
