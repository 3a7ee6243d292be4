import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rsclassify.errors import InputError, InputWarning, ModelError, OptionError
from rsclassify.imagery.bands import Band, band_token, make_unique, with_roles
from rsclassify.support import limits
from tests.imagery.support import names, open_one, open_scenes, pixels_of, read_all
from tests.support import write_raster


def write_bands(path, numbers, descriptions=None, **profile):
    """Each band is filled with its number."""
    values = np.array(numbers, "uint16")[:, None, None] * np.ones((3, 4), "uint16")
    return write_raster(path, values, descriptions, **profile)


def numbers(stack):
    return read_all(stack)[0][:, 0, 0].tolist()


@pytest.mark.parametrize(
    ("bands", "expected"),
    [
        ([3, 1], [3, 1]),
        (["2-4", "1"], [2, 3, 4, 1]),
        (["1,3-4"], [1, 3, 4]),
        (["b2", "BLUE"], [2, 1]),
        (["nir", "2020-06"], [4, 5]),
    ],
)
def test_bands_are_chosen_by_number_range_name_or_role(bands, expected):
    write_bands("a.tif", [1, 2, 3, 4, 5], ["Blue", "B02", "", "Near Infrared", "2020-06"])
    assert numbers(open_one("a.tif", bands=bands)) == expected


@pytest.mark.parametrize("band", [0, 3, "-1", "swir1", "1-999999999"])
def test_an_unknown_band_gets_the_choices(band):
    with pytest.raises(InputError, match="--bands can name 1 to 2, or red, nir"):
        open_one(write_bands("a.tif", [1, 2], ["red", "nir"]), bands=[band])


@pytest.mark.parametrize("bands", [["2-1"], [-1], [""]])
def test_backward_or_impossible_bands_are_refused(bands):
    with pytest.raises(OptionError):
        open_one(write_bands("a.tif", [1, 2], ["red", "nir"]), bands=bands)


def test_a_lone_file_never_names_its_bands_after_its_path():
    (band,) = open_one(write_bands("scene_B04.tif", [1], ["Band 1"])).bands
    assert (band.name, band.named, band.role) == ("band 1", False, None)


def test_band_files_are_named_by_token_then_description_then_stem():
    write_bands("x_20200101_SR_B4.tif", [1], ["reflectance"])
    write_bands("y.tif", [2], ["height"])
    write_bands("nir.tif", [3])
    write_bands("z.tif", [4, 5])
    stack = open_one("x_20200101_SR_B4.tif", "y.tif", "nir.tif", "z.tif")
    assert names(stack) == ["B4", "height", "nir", "z band 1", "z band 2"]
    assert [band.named for band in stack.bands] == [True, True, True, False, False]
    assert stack.bands[2].role == "nir"


def test_a_time_series_numbers_its_namesakes_and_a_name_picks_every_date():
    write_bands("may.tif", [1, 2], ["red", "nir"])
    write_bands("june.tif", [3, 4], ["red", "nir"])
    assert names(open_one("may.tif", "june.tif")) == ["red_1", "nir_1", "red_2", "nir_2"]
    assert numbers(open_one("may.tif", "june.tif", bands=["nir"])) == [2, 4]
    assert numbers(open_one("may.tif", "june.tif", bands=["red_2", 2])) == [3, 2]


@pytest.mark.parametrize(
    ("stem", "token"),
    [
        ("T33TVM_20241014T101021_B8A_20m", "B8A"),
        ("LE07_x_B6_VCID_2", "B6_VCID_2"),
        ("LC08_x_sr_band4", "B4"),
        ("HLS.S30.T10.v2.0.B05", "B05"),
        ("LT52240631988227CUB02", None),
        ("rgb2", None),
    ],
)
def test_band_tokens(stem, token):
    assert band_token(stem) == token


@given(st.lists(st.text("aA_12", max_size=4), max_size=12))
def test_numbering_makes_any_names_unique(given_names):
    unique = make_unique(given_names)
    assert len({name.casefold() for name in unique}) == len(given_names)
    assert all(new.startswith(old) for new, old in zip(unique, given_names, strict=True))


def test_a_quality_layer_among_the_bands_warns_and_is_never_interpolated():
    write_bands("a.tif", [1, 2], ["B4", "QA60"])
    write_raster("x_SCL.tif", np.array([[4, 8], [4, 8]], "uint8"), transform=pixels_of(60))
    with pytest.warns(InputWarning, match=r"QA60 of a\.tif.*quality flags"):
        open_one("a.tif")
    with pytest.warns(InputWarning, match="SCL"):
        stack = open_one("a.tif", "x_SCL.tif", bands=[1, 3], resampling="bilinear")
    assert read_all(stack)[0][1, 0].tolist() == [4, 4, 8, 8]


def test_a_models_bands_are_found_by_name():
    write_bands("a.tif", [1, 2, 3], ["B02", "B03", "B04"])
    stack = open_one("a.tif", wanted=["b4", "B02"])
    assert numbers(stack) == [3, 1]
    assert "Matched the model's bands by name: B04, B02" in stack.notes


def test_a_models_unnamed_bands_go_in_order():
    write_bands("a.tif", [1, 2])
    write_bands("dem.tif", [3])
    assert numbers(open_one("a.tif", wanted=["red", "nir"])) == [1, 2]
    assert numbers(open_one("dem.tif", "a.tif", wanted=[None, None, "dem"])) == [1, 2, 3]


def test_other_names_than_the_models_warn_and_another_count_is_refused():
    write_bands("a.tif", [1, 2], ["green", "red"])
    with pytest.warns(InputWarning, match="fitted on red, nir but"):
        assert numbers(open_one("a.tif", wanted=["red", "nir"])) == [1, 2]
    with pytest.raises(ModelError, match=r"needs 3 bands .* gives 2"):
        open_one("a.tif", wanted=[None] * 3)


def test_scenes_are_matched_by_name():
    write_bands("a.tif", [1, 2], ["red", "nir"])
    write_bands("b.tif", [3, 4, 5], ["NIR", "blue", "Red"])
    first, second = open_scenes(["a.tif", "b.tif"], scenes=True)
    assert second.bands == first.bands
    assert numbers(second) == [5, 3]


@pytest.mark.parametrize("descriptions", [["red", "blue"], ["x", "y"], ["", "", ""]])
def test_scenes_with_other_bands_are_refused(descriptions):
    write_bands("a.tif", [1, 2], ["red", "nir"])
    write_bands("b.tif", range(len(descriptions)), descriptions)
    with pytest.raises(InputError, match="--scenes needs the same bands"):
        open_scenes(["a.tif", "b.tif"], scenes=True)


def test_band_numbers_match_scenes_whose_names_differ():
    write_bands("a.tif", [1, 2], ["a 2020", "b 2020"])
    write_bands("b.tif", [3, 4], ["a 2021", "b 2021"])
    assert numbers(open_scenes(["a.tif", "b.tif"], scenes=True, bands=["1-2"])[1]) == [3, 4]


def test_scenes_get_distinct_names(tmp_path):
    paths = ["2020/a.tif", "2021/A.tif", "2021/b.tif", "2021/c.tif", "2021/c.tiff"]
    for path in paths:
        (tmp_path / path).parent.mkdir(exist_ok=True)
        write_bands(path, [1])
    stacks = open_scenes(paths, scenes=True)
    assert [stack.name for stack in stacks] == ["2020_a", "2021_A", "b", "2021_c_1", "2021_c_2"]


def test_limits_on_bands_and_scenes(monkeypatch):
    monkeypatch.setattr(limits, "BANDS", 2)
    monkeypatch.setattr(limits, "SCENES", 1)
    write_bands("a.tif", [1, 2, 3])
    write_bands("b.tif", [1, 2, 3])
    assert numbers(open_one("a.tif", bands=[1, 3])) == [1, 3]
    with pytest.raises(InputError, match="3 bands and the limit is 2"):
        open_one("a.tif")
    with pytest.raises(InputError, match="2 inputs and the limit is 1"):
        open_scenes(["a.tif", "b.tif"], scenes=True)


@pytest.mark.parametrize(
    ("given_names", "roles"),
    [
        ("B2,B4,B8,B8A,B11", "blue,red,nir,,swir1"),
        ("B4_median,B8A_median,B4_stdDev,B8A_stdDev,B5", "red,nir,,,"),
        ("B2,B3,B4,B5", ",,,"),
        ("B5,B5,B8A", ",,"),
        ("SR_B4,SR_B5,SR_B6", "red,nir,swir1"),
        ("SR_B4,SR_B5,ST_B6", "nir,swir1,thermal"),
        ("red_2015-07-11,2020_SWIR_1_median,red_edge_2_may,wvp_2015", "red,swir1,rededge,"),
        ("nir_red_ratio,red_stdDev,green roofs", ",,"),
        ("640.5nm,661.2nm,0.84 um,B1 (450-520 nm),1400nm", ",red,nir,blue,"),
    ],
)
def test_roles_come_from_names_that_leave_no_doubt(given_names, roles):
    bands = with_roles([Band(name) for name in given_names.split(",")])
    assert ",".join(band.role or "" for band in bands) == roles


def test_b8a_kept_last_is_found_by_name_and_never_guessed_from_the_count():
    usual = [*(f"B{n}" for n in range(1, 9)), "B8A", *(f"B{n}" for n in range(9, 13))]
    wanted = open_one(write_bands("a.tif", range(13), usual)).bands
    order = [*range(8), *range(9, 13), 8]
    write_bands("described.tif", order, [usual[place] for place in order])
    assert numbers(open_one("described.tif", wanted=wanted)) == list(range(13))
    with pytest.warns(InputWarning, match="no names"):
        stack = open_one(write_bands("bare.tif", order), wanted=wanted)
    assert {band.role for band in stack.bands} == {None}
