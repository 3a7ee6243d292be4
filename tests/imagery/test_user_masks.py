"""--mask, --mask-values and --exclude. Any warning that a test does not expect fails it."""

import numpy as np
import pytest
import rasterio
from rasterio.enums import Resampling

import rsclassify
from rsclassify.errors import InputError, InputWarning, OptionError
from tests.imagery.support import noise, notes, open_one, open_scenes, pixels_of, read_all
from tests.support import write_raster

pytestmark = pytest.mark.filterwarnings("error::rsclassify.errors.InputWarning")

CLOUD = np.zeros((20, 30), bool)
CLOUD[4:10, 3:13] = True
UDM2 = ["clear", "snow", "shadow", "haze_light", "haze_heavy", "cloud", "confidence", "udm1"]


@pytest.fixture(autouse=True)
def scene():
    ground = np.array([400, 700, 500, 3000])[:, None, None]
    write_raster("a.tif", (np.where(CLOUD, 5000, ground) + noise(4, 20, 30)).astype("uint16"))


def kept(**options):
    return read_all(open_one("a.tif", **options), 16)[1]


def layer(name, cloud, clear, dtype="uint16", **more):
    return write_raster(name, np.where(CLOUD, cloud, clear).astype(dtype), **more)


@pytest.mark.parametrize("option", ["mask", "exclude"])
@pytest.mark.parametrize(
    ("name", "cloud", "clear"),
    [
        ("SCL", 9, 4),
        ("T33TVM_20210615T101021_scl_20m", 3, 11),
        ("download.QA60", 2048, 0),
        ("LC08_x-qa-pixel-clip", 22280, 21824),
        ("LC08_PIXELQA", 480, 322),
        ("BQA", 2800, 2720),
        ("old_BQA", 53248, 20480),
        ("Fmask", 66, 64),
        ("HLS.S30.T10TEK.Fmask", 2, 0),
        ("x_cfmask", 4, 0),
        ("dea_fmask", 2, 5),
        ("a_3B_AnalyticMS_DN_udm", 2, 0),
        ("x_CLM_R1", 33, 0),
        ("x_EDG_R1", 1, 0),
        ("x_QAI", 4, 32),
        ("sur_refl_state_500m", 9, 8),
    ],
)
def test_a_known_quality_layer_is_decoded(option, name, cloud, clear):
    assert (kept(**{option: layer(f"{name}.tif", cloud, clear)}) == ~CLOUD).all()


def test_a_layer_is_known_by_its_description_even_among_other_bands():
    bands = np.stack([noise(20, 30), np.where(CLOUD, 8, 5)]).astype("float32")
    write_raster("q.tif", bands, ["B4", "SCL"])
    assert (kept(mask="q.tif") == ~CLOUD).all()
    assert (kept(mask="q.tif", mask_values=8) == CLOUD).all()


@pytest.mark.parametrize(("name", "names"), [("a_3B_udm2.tif", None), ("q.tif", UDM2)])
def test_udm2_masks_cloud_and_fill_but_not_snow(name, names):
    bands = np.zeros((8, 20, 30), "uint8")
    bands[0], bands[5], bands[6] = ~CLOUD, CLOUD, 90
    bands[:2, 15, 15], bands[7, 0] = (0, 1), 1
    write_raster(name, bands, names)
    edge = np.arange(20)[:, None] == 0
    assert (kept(mask=name) == ~(CLOUD | edge)).all()
    assert (kept(mask=name, keep_clouds=True) == ~edge).all()


def test_a_clear_or_blank_layer_masks_nothing_and_is_no_cause_for_alarm():
    assert kept(mask=layer("SCL.tif", 4, 5)).all()
    assert kept(mask=layer("QA60.tif", 0, 0, nodata=0)).all()
    assert kept(mask=layer("QA60.tif", np.nan, np.nan, "float32")).all()


def test_the_nodata_of_a_clipped_layer_is_fill():
    assert (kept(mask=layer("SCL.tif", 255, 4, nodata=255), keep_clouds=True) == ~CLOUD).all()


def test_an_fmask_that_could_be_in_either_coding_says_how_it_is_read():
    with pytest.warns(InputWarning, match="0 clear, 2 shadow, 4 cloud"):
        assert (kept(mask=layer("Fmask.tif", 4, 0)) == ~CLOUD).all()


@pytest.mark.parametrize("name", ["SCL_mask", "QA_PIXEL", "Fmask", "qa60", "udm2", "udm", "CLM"])
@pytest.mark.parametrize("yes", [1, 255])
def test_a_plain_mask_with_the_name_of_a_layer_stays_plain(name, yes):
    assert (kept(mask=layer(f"{name}.tif", 0, yes)) == ~CLOUD).all()
    assert "read as a plain mask" in notes(open_one("a.tif", mask=f"{name}.tif"))


def test_codes_are_not_taken_from_averaged_overviews():
    stripes = np.tile(np.array([0, 255], "uint8"), (1100, 550))
    with rasterio.open(write_raster("SCL.tif", stripes), "r+") as dst:
        dst.build_overviews([2], Resampling.average)
    assert (kept(mask="SCL.tif") == (stripes[:20, :30] > 0)).all()


@pytest.mark.parametrize("pattern", ["s2-l2a-jp2/*SCL_60m.jp2", "s2-l2a-cog/SCL.tif"])
def test_a_real_scl_is_decoded(data, pattern):
    (path,) = data.glob(pattern)
    with rasterio.open(path) as src:
        clear = np.isin(src.read(1), [2, 4, 5, 6, 7, 11])
    with pytest.warns(InputWarning, match="quality flags"):
        assert (read_all(open_one(path, mask=path))[1] == clear).all()


def test_exclude_leaves_out_only_what_it_marks():
    write_raster("m.tif", np.array([[1, 0, 9]], "uint8"), nodata=9, transform=pixels_of(60))
    assert np.argwhere(~kept(exclude="m.tif")).tolist() == [[0, 0], [0, 1], [1, 0], [1, 1]]
    assert (~kept(exclude="m.tif", mask=layer("k.tif", 0, 1))).sum() == 64
    reason = open_one("a.tif", exclude=layer("all.tif", 1, 1)).why_empty()
    assert reason.endswith("100% is left out by --exclude; check --exclude")


@pytest.mark.parametrize("values", ["0,4,5,6", "0, 4-6", [0, 4, 5, 6.0, 300]])
def test_mask_values_are_kept_as_listed_without_decoding(values):
    codes = np.arange(600).reshape(20, 30) % 12
    write_raster("SCL.tif", codes.astype("uint8"), nodata=0)
    assert (kept(mask="SCL.tif", mask_values=values) == np.isin(codes, [0, 4, 5, 6])).all()


@pytest.mark.parametrize("name", ["cloud_mask.tif", "m.tif"])
def test_a_mask_that_keeps_only_cloud_looks_inverted(name):
    with pytest.warns(InputWarning, match="looks inverted.*--exclude"):
        assert (kept(mask=layer(name, 1, 0)) == CLOUD).all()
    assert (kept(exclude=name) == ~CLOUD).all()
    with pytest.warns(InputWarning, match="looks inverted.*--mask"):
        kept(exclude=layer(name, 0, 1))
    assert (kept(mask=name) == ~CLOUD).all()


def test_a_name_counts_only_where_the_pixels_do_not_contradict_it():
    write_raster("a.tif", noise(20, 30))
    with pytest.warns(InputWarning, match="its name suggests"):
        kept(mask=layer("shadows.tif", 1, 0))
    for name in ("cloud_free.tif", "no_clouds.tif", "farm.tif"):
        kept(mask=layer(name, 1, 0))


def test_a_mask_that_masks_nothing_in_any_scene_is_reported():
    with pytest.warns(InputWarning, match="masks nothing.*--mask-values"):
        kept(mask=layer("landcover.tif", 10, 20))
    with pytest.warns(InputWarning, match="--exclude m.tif masks nothing"):
        kept(exclude=layer("m.tif", 0, 0))
    write_raster("corner.tif", noise(4, 2, 2))
    open_scenes(["corner.tif", "a.tif"], scenes=True, exclude=layer("m.tif", 1, 0))


def test_misuse_is_explained():
    with pytest.raises(OptionError, match="give --mask too"):
        kept(mask_values="4")
    with pytest.raises(OptionError, match="--mask-values must be"):
        kept(mask="a.tif", mask_values="6-4")
    with pytest.raises(InputError, match=r"--exclude a\.tif has 4 bands"):
        kept(exclude="a.tif")
    with pytest.raises(OptionError, match="--exclude is for files"):
        rsclassify.classify(noise(2, 9, 9), exclude="a.tif")
