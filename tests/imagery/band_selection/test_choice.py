"""The same data as files and as cubes gives the same bands, or the same refusal."""

import warnings

import numpy as np
import pytest
import rasterio
import xarray as xr

import rsclassify
from rsclassify.errors import InputWarning, RsclassifyError
from rsclassify.imagery.opening import open_inputs
from rsclassify.options.reading import InputOptions
from rsclassify.records import ModelBand
from tests.imagery.support import LEFT, TOP, names, noise, pixels_of, read_all

FIT = {"classes": 3, "method": "kmeans"}
CASES = 60
VOCABULARIES = [
    ["blue", "green", "red", "nir", "swir1"],
    ["Blue", "green", "RED", "near infrared", "swir16"],
    ["B02", "B03", "B04", "B8A", "B11"],
    ["SR_B2", "SR_B3", "SR_B4", "SR_B5", "SR_B6"],
    ["B1", "B2", "B3", "B4", "B5"],
    ["480nm", "560nm", "660nm", "840nm", "1610nm"],
    ["height", "slope", "red", "nir", "ndvi"],
    ["a", "a", "b", "b", "c"],
    ["red 2020-05-01", "nir 2020-05-01", "red 2020-06-01", "nir 2020-06-01", "height"],
    ["a 2020-05-01", "b 2020-05-01", "a 2020-06-01", "b 2020-06-01", "a 2020-07-01"],
    [""] * 5,
]
ITEMS = [1, 1, 2, 3, 9, "1-2", "3-1", "red", "NIR", "near infrared", "b4", "a", "ndvi", "ndwi"]
ROLES = [["red", "nir"], ["green", "red", "nir"], ["red=1", "nir=2"], ["nir=b"], ["nir"]]
REFUSALS = ["has no band", "same bands", "backwards", "--roles", "the model", "no date has"]
MODES = {
    "plain": {},
    "scenes": {"scenes": True},
    "mosaic": {"mosaic": True},
    "dates": {"dates": "median"},
    "both": {"dates": "fill", "mosaic": True},
}


def as_file(path, values, labels, right=0):
    count, height, width = values.shape
    grid = {"crs": "EPSG:32630", "transform": pixels_of(10, right)}
    with rasterio.open(path, "w", "GTiff", width, height, count, dtype=values.dtype, **grid) as dst:
        dst.write(values)
        dst.descriptions = labels
    return path


def as_cube(values, labels, right=0):
    _, height, width = values.shape
    coords = {
        "band": list(labels) if any(labels) else np.arange(1, len(labels) + 1),
        "y": TOP - 5.0 - 10 * np.arange(height),
        "x": LEFT + right + 5.0 + 10 * np.arange(width),
    }
    return xr.DataArray(values, coords, ("band", "y", "x"), attrs={"crs": "EPSG:32630"})


@pytest.fixture(params=["files", "cubes"])
def given(request, tmp_path):
    def make(*pairs):
        if request.param == "cubes":
            return [as_cube(*pair) for pair in pairs]
        return [as_file(tmp_path / f"in{n}.tif", *pair) for n, pair in enumerate(pairs)]

    return make


def outcome(inputs, options, wanted=None):
    """Each scene's bands and valid values, or the kind of refusal."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", InputWarning)
            with open_inputs(inputs, InputOptions(**options), wanted) as scenes:
                read = [(scene.bands, *read_all(scene)) for scene in scenes]
    except RsclassifyError as error:
        [kind, *_] = [kind for kind in REFUSALS if kind in str(error)]
        return kind
    return [
        ([band.for_model() for band in bands], valid.tolist(), values[:, valid].tolist())
        for bands, values, valid in read
    ]


def random_case(rng, mode):
    def one_of(choices):
        return choices[rng.integers(len(choices))]

    # Dates in band names are dates of their own, which the tests below cover.
    vocabularies = [v for v in VOCABULARIES if "dates" not in MODES[mode] or "-" not in v[0]]
    words, order = one_of(vocabularies), rng.permutation(5)[: rng.integers(2, 6)]
    inputs, empty = [], rng.integers(15)
    for n in range(1 if mode == "plain" else rng.integers(2, 4)):
        own = words if rng.random() < 0.85 else one_of(vocabularies)
        places = rng.permutation(order if rng.random() < 0.85 else 5) if n else order
        values = noise(len(places), 4, 5, dtype="float32", seed=rng.integers(1000))
        values[places == empty] = np.nan
        values[:, 0, n] = 0
        inputs.append((values, [own[p] for p in places], 30 * n * ("mosaic" in MODES[mode])))
    options, wanted = dict(MODES[mode]), None
    if rng.random() < 0.4:
        present = [1, 2, *(words[p].split(" 2020")[0].upper() or 1 for p in order)]
        menus = [present, present, ITEMS]
        options["bands"] = [one_of(one_of(menus)) for _ in range(rng.integers(1, 4))]
    if rng.random() < 0.2:
        options["roles"] = one_of(ROLES)
    if rng.random() < 0.2:
        options["nodata"] = 0
    if rng.random() < 0.3:
        theirs = one_of([words, words, one_of(vocabularies)])
        labels = [theirs[p] for p in rng.permutation(order)[:3]]
        fitted = outcome([as_cube(noise(len(labels), 2, 2), labels)], {})[0][0]
        wanted = fitted + one_of([[], [], [], [ModelBand("ndvi", "ndvi")]])
    return inputs, options, wanted


@pytest.mark.parametrize("mode", MODES)
def test_files_and_cubes_agree(mode, tmp_path):
    rng, refused = np.random.default_rng(list(MODES).index(mode)), []
    for case in range(CASES):
        inputs, options, wanted = random_case(rng, mode)
        files = [as_file(tmp_path / f"{'pqr'[n]}.tif", *each) for n, each in enumerate(inputs)]
        found = outcome(files, options, wanted)
        told = case, [labels for _, labels, _ in inputs], options, wanted
        assert outcome([as_cube(*each) for each in inputs], options, wanted) == found, told
        refused.append(isinstance(found, str))
    assert 0 < sum(refused) < 0.75 * CASES


def test_reordered_bands_of_scenes_are_matched(given):
    values = noise(3, 6, 6)
    inputs = given((values, ["x", "y", "z"]), (values[::-1], ["z", "y", "x"]))
    with open_inputs(inputs, InputOptions(scenes=True)) as (_, second):
        assert names(second) == ["x", "y", "z"]
        assert (read_all(second)[0] == values).all()


def test_roles_by_number_never_cross_bands_of_the_same_names(given):
    values = noise(2, 6, 6)
    inputs = given((values, ["x", "y"]), (values[::-1], ["y", "x"]))
    with open_inputs(inputs, InputOptions(scenes=True, roles="red,nir")) as (_, second):
        assert [(band.name, band.role) for band in second.bands] == [("x", "red"), ("y", "nir")]
        assert (read_all(second)[0] == values).all()


def test_a_role_may_be_spelled_out(given):
    values = noise(2, 6, 6)
    with open_inputs(given((values, ["red", "nir"])), InputOptions(bands="near infrared")) as [s]:
        assert (read_all(s)[0] == values[1:]).all()


def test_a_band_chosen_twice_counts_twice_and_its_model_applies(given):
    values = noise(3, 9, 9)
    inputs = given((values, ["x", "y", "z"]))
    with pytest.warns(InputWarning) as caught:
        first = rsclassify.classify(inputs, bands=[1, 1, 2], **FIT)
        again = rsclassify.apply(inputs, model=first.model)
    assert {warning.message.code for warning in caught} == {"repeated_band"}
    assert (first.labels == rsclassify.classify(values[[0, 0, 1]], **FIT).labels).all()
    assert (again.labels == first.labels).all()


def test_one_input_with_dates_in_its_band_names_is_a_series(given):
    values = noise(6, 4, 4)
    labels = [f"{band}_2020-0{month}-01" for month in (7, 5, 6) for band in ("red", "b")]
    with open_inputs(given((values, labels)), InputOptions(dates="median")) as [scene]:
        assert [band.role for band in scene.bands] == ["red", None]
        assert (read_all(scene)[0] == np.median(values.reshape(3, 2, 4, 4), axis=0)).all()


def test_stacked_inputs_of_two_sensors_each_keep_their_roles(given):
    sentinel = ["B2", "B3", "B4", "B8", "B8A", "B11"]
    landsat = ["SR_B2", "SR_B3", "SR_B4", "SR_B5", "SR_B6", "SR_B7"]
    inputs = given((noise(6, 4, 4), sentinel), (noise(6, 4, 4) + 1, landsat))
    with open_inputs(inputs, InputOptions(bands=("nir",))) as [scene]:
        assert [band.name for band in scene.bands] == ["B8", "SR_B5"]
