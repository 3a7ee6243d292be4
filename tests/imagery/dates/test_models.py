"""A series through the whole product: models, arrays, cubes and Dask."""

import pickle

import numpy as np
import pytest

import rsclassify
from rsclassify.engine.plan import make_plan
from rsclassify.errors import InputWarning, ModelError
from rsclassify.imagery.opening import open_arrays
from rsclassify.model import file
from rsclassify.options.reading import InputOptions, RunOptions
from tests.imagery.dates.support import DAYS, MODES, check, cloudy, expected, write_dates
from tests.imagery.support import open_one
from tests.support import read_map, write_raster

pytestmark = pytest.mark.filterwarnings("error::rsclassify.errors.InputWarning")
LATER = ["2024-02-25", "2024-04-10", "2024-05-20", "2024-07-01", "2024-09-10"]


def cube_of(values, days=DAYS):
    xr = pytest.importorskip("xarray")
    import rsclassify.xarray  # noqa: F401

    coords = {"time": np.array(days, "M8[ns]"), "band": ["red", "nir"]}
    return xr.DataArray(values, coords, ("time", "band", "y", "x"))


@pytest.mark.parametrize("mode", MODES)
def test_the_model_records_the_treatment(tmp_path, mode):
    paths = write_dates(tmp_path, cloudy())
    made = rsclassify.classify(paths, dates=mode, min_dates=3, classes=4)
    assert made.model.to_dict()["version"] == 2
    model = pickle.loads(pickle.dumps(made.model))
    again = rsclassify.apply(paths[::-1], model=model, tile_size=8)
    np.testing.assert_array_equal(again.labels, made.labels)
    with pytest.raises(ModelError, match="leave out --dates"):
        rsclassify.apply(paths, model=model, dates="median" if mode == "fill" else "fill")


@pytest.mark.parametrize("mode", MODES)
def test_a_model_applies_to_other_dates_of_another_year(tmp_path, mode):
    model = rsclassify.fit(write_dates(tmp_path, cloudy()), dates=mode, classes=4)
    values, parts = cloudy(5, seed=1), model._parts
    [scene] = open_arrays([cube_of(values, LATER)], InputOptions(), parts.bands, parts.series)
    check(scene, expected(values, mode, LATER, [day.replace("2023", "2024") for day in DAYS]))
    assert rsclassify.apply(write_dates(tmp_path, values, LATER), model=model).bands == model.bands


def test_filling_refuses_another_season_or_unknown_dates(tmp_path):
    values = cloudy()
    dated, undated = write_dates(tmp_path, values), write_dates(tmp_path, values, "abcdef")
    model = rsclassify.fit(dated, dates="fill", classes=3)
    with pytest.raises(ModelError, match="no clear date near the time of year of 2023-08-19"):
        rsclassify.apply(write_dates(tmp_path, values[:3], LATER[:3]), model=model)
    with pytest.raises(ModelError, match="have no dates"):
        rsclassify.apply(undated, model=model)
    made = rsclassify.classify(undated, dates="fill", classes=3)
    np.testing.assert_array_equal(rsclassify.apply(undated, model=made.model).labels, made.labels)
    with pytest.raises(ModelError, match="6 undated inputs"):
        rsclassify.apply(undated[1:], model=made.model)


@pytest.mark.parametrize(
    "damage", [{"treatment": "mean"}, {"dates": DAYS[::-1]}, {"dates": [*"abcdef"]}, {"bands": []}]
)
def test_a_damaged_series_is_refused(damage):
    document = rsclassify.fit(cube_of(cloudy()), dates="fill", classes=3).to_dict()
    with pytest.raises(ModelError, match="damaged"):
        file.from_document(document | {"series": document["series"] | damage}, "m")


@pytest.mark.parametrize("mode", MODES)
def test_arrays_and_cubes_give_the_map_of_the_files(tmp_path, mode):
    dask = pytest.importorskip("dask")
    values = cloudy()
    values[2] = np.nan
    made = rsclassify.classify(write_dates(tmp_path, values), dates=mode, classes=4)
    cube = cube_of(values).isel(time=[3, 0, 5, 1, 2, 4])
    lazy = cube.chunk(time=1, y=10, x=16)
    for source in (cube, lazy.to_dataset("band")):
        labels = source.rsclassify.classify(dates=mode, classes=4)
        np.testing.assert_array_equal(labels, made.labels)
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("it was computed")):
        labels = lazy.rsclassify.apply(made.model)
    np.testing.assert_array_equal(labels, made.labels)
    for arrays in (list(values), [values]):
        [scene] = open_arrays(arrays, InputOptions(dates=mode))
        check(scene, expected(values, mode, range(6), [0, 1, 3, 4, 5]))


def test_steps_of_one_day_are_one_date():
    values = cloudy(3)
    cube = cube_of(values, ["2023-03-02T10:00", "2023-03-02T10:01", "2023-03-20T10:00"])
    joined = np.stack([np.where(np.isnan(values[0]), values[1], values[0]), values[2]])
    check(open_arrays([cube], InputOptions(dates="median"))[0], expected(joined, "median"))
    with pytest.warns(InputWarning, match="--dates fill"):
        open_arrays([cube], InputOptions())


def test_a_series_is_sent_to_workers_whole(tmp_path):
    values = cloudy()
    scene = open_one(*write_dates(tmp_path, values), dates="fill")
    check(pickle.loads(pickle.dumps(scene)), expected(values, "fill"))


def test_context_is_the_same_for_any_tiling(tmp_path):
    paths, options = write_dates(tmp_path, cloudy()), {"dates": "fill", "context": 5, "classes": 3}
    first, second = (rsclassify.classify(paths, tile_size=n, **options) for n in (9, 64))
    np.testing.assert_array_equal(first.labels, second.labels)


def test_the_report_opens_the_dates_with_their_masks(tmp_path):
    values = cloudy()
    paths = write_dates(tmp_path, np.nan_to_num(values, nan=500))
    for day, layer in zip(DAYS, values, strict=True):
        write_raster(tmp_path / f"{day}_mask.tif", np.isnan(layer[0]).astype("uint8"))
    masks, path = tmp_path / "*_mask.tif", tmp_path / "map.tif"
    model = rsclassify.fit(paths, dates="percentiles", exclude=masks, classes=3)
    rsclassify.apply(paths, path, model=model, exclude=masks)
    assert "nir p90" in rsclassify.report(path, tmp_path / "page.html").read_text()
    assert read_map(path).max() == 3


def test_the_plan_allows_for_reading_every_date(tmp_path):
    days = [f"2023-{month:02}-{day:02}" for month in range(1, 11) for day in range(1, 11)]
    paths = write_dates(tmp_path, np.ones((100, 13, 4, 4), "float32"), days, None)
    plan = make_plan([open_one(*paths, dates="median")], RunOptions(threads=2), 1000)
    assert plan.threads * plan.tile_pixels * 100 * 13 * 4 * 2 < plan.least_memory <= 2**30


@pytest.mark.parametrize(("memory", "whole"), [("400MB", False), ("1GB", True)])
def test_the_blocks_of_all_dates_are_held_only_within_the_budget(tmp_path, memory, whole):
    days = [f"2023-{month:02}-{day:02}" for month in range(1, 11) for day in range(1, 3)]
    scene = open_one(*write_dates(tmp_path, np.ones((20, 2, 4, 4), "u2"), days, None), dates="fill")
    assert scene.series_bytes == 20 * 16 * (2 * 2 + 1)
    scene.series_bytes = 190 * 10**6  # as for 200 such dates in blocks of 256 x 256
    options = RunOptions(threads=2, memory=memory)
    plan = make_plan([scene], options, 1000)
    assert plan.series_blocks > 0 and (plan.series_blocks == scene.series_bytes) == whole
    assert plan.series_blocks + 200 * 2**20 < plan.least_memory <= options.memory - plan.tile_cache
