"""Band files, grouped into the pieces of a mosaic and the dates of a series."""

import math
import warnings
from pathlib import Path

import numpy as np
import pytest

from rsclassify.errors import InputError, InputWarning
from rsclassify.geometry.grid import Grid
from rsclassify.imagery.grouping.footprints import group_by_ground
from tests.imagery.support import names, open_one, pixels_of, read_all
from tests.support import write_raster

pytestmark = pytest.mark.filterwarnings("error::rsclassify.errors.InputWarning")
BANDS = [
    ("VV", "VH"),
    ("ndvi", "ndwi"),
    ("foo", "bar", "baz"),
    ("B04", "B11", "B01"),
    ("1", "2", "3"),
    ("sigma_low", "sigma_high", "height"),
    ("B04", "B08", "dem"),
]
PLACES = [("west", "east", "far"), ("t_1_2", "t_2_1", "t_1_1"), ("red_hill", "A1", "green_lake")]
DAYS = ("20240501", "20240601", "20240701")
LAYOUTS = ["{0}_{1}", "{1}_{0}", "{0}/{1}", "{1}/{0}", "{0}/x_{1}_clip", "{1}/{0}/image"]


def write(name, value, right=0, shape=(8, 8), size=10, down=0, description=None, **profile):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    values, place = np.full((1, *shape), value, "uint16"), pixels_of(size, right, down)
    return write_raster(
        f"{name}.tif", values, description and [description], transform=place, **profile
    )


def clip(start, length, size, outward):
    """The first pixel and the count, as gdal_translate -projwin or rasterio's mask gives them."""
    first = math.floor(start / size)
    count = math.ceil((start + length) / size) - first if outward else round(length / size)
    return first * size, max(count, 1)


def write_clip(name, value, box, size, outward):
    (right, cols), (down, rows) = (clip(*span, size, outward) for span in box)
    return write(name, value, right, (rows, cols), size, down)


def codes(*inputs, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        scene = open_one(*inputs, **options)
    return scene, [w.message.code for w in caught if issubclass(w.category, InputWarning)]


def spectra(scene):
    values, valid = read_all(scene)
    return {tuple(pixel) for pixel in values[:, valid].T.tolist()}


@pytest.mark.parametrize("seed", range(21))
@pytest.mark.parametrize("flag", ["mosaic", "dates"])
def test_recurring_words_are_bands_for_any_clip_name_and_order(seed, flag):
    warnings.filterwarnings("ignore", "the inputs are stacked as bands but share")  # tiny clips do
    rng = np.random.default_rng(seed)
    bands, layout = BANDS[seed % len(BANDS)], LAYOUTS[seed % len(LAYOUTS)]
    sets = (PLACES[rng.integers(3)] if flag == "mosaic" else DAYS)[: rng.integers(2, 4)]
    sizes, outward = rng.choice([10, 20, 60], len(bands)).tolist(), rng.integers(2)
    (x, y), (width, height) = rng.uniform(0, 600, 2), np.exp(rng.uniform(2.5, 7, 2))
    step = width + 130 if flag == "mosaic" else 0
    paths = [
        write_clip(
            layout.format(where, band),
            10 * n + b,
            [(x + n * step, width), (y, height)],
            sizes[b],
            outward,
        )
        for n, where in enumerate(sets)
        for b, band in enumerate(bands)
    ]
    options = {"mosaic": True} if flag == "mosaic" else {"dates": "fill"}
    scene = open_one(*rng.permutation(paths).tolist(), **options)
    order = [bands.index(name.split()[0]) for name in names(scene)[: len(bands)]]
    assert sorted(order) == list(range(len(bands)))
    expected = [tuple(10 * n + b for b in order) for n in range(len(sets))]
    assert spectra(scene) == (set(expected) if flag == "mosaic" else {sum(expected, ())})


@pytest.mark.parametrize("seed", range(30))
def test_tiny_clips_side_by_side_keep_their_own_bands(seed):
    rng = np.random.default_rng(seed)
    start, width, outward = rng.uniform(0, 600), rng.uniform(10, 150), seed % 2
    grids, clues = [], []
    for piece in range(6):
        for size in (10, 20, 60):
            left, cols = clip(start + piece * width, width, size, outward)
            top, rows = clip(start, width, size, outward)
            grids.append(Grid(width=cols, height=rows, transform=pixels_of(size, left, top)))
            clues.append({piece})
    assert group_by_ground(grids, clues) == np.arange(18).reshape(6, 3).tolist()


@pytest.mark.parametrize(
    ("places", "bands", "description"),
    [
        (("B1", "B2"), ("VV", "VH"), None),
        (("west", "east"), ("B04_mean", "B04_std"), None),
        (("west", "east"), ("B04_mean", "B04_std", "dem"), None),
        (("west", "east"), ("ndvi", "ndvi_std"), None),
        (("west", "east"), ("foo", "bar"), "Gray"),
        (("west", "east"), ("VV", "VH"), "{}"),
    ],
)
def test_misleading_names_and_descriptions_do_not_mix_bands(places, bands, description):
    paths = [
        write(name, 10 * n + b, 80 * n, description=description and description.format(name))
        for n, place in enumerate(places)
        for b, band in list(enumerate(bands))[:: -1 if n else 1]
        for name in [f"{place}_{band}"]
    ]
    count = len(bands)
    expected = {tuple(range(count)), tuple(range(10, 10 + count))}
    assert spectra(open_one(*paths, mosaic=True)) == expected


def test_bands_on_one_ground_are_paired_by_their_dates_whatever_the_order():
    given = [("0501", "foo", 1), ("0601", "bar", 12), ("0601", "foo", 11), ("0501", "bar", 2)]
    paths = [write(f"2024{day}_{band}", value) for day, band, value in given]
    scene, found = codes(*paths, mosaic=True)
    assert spectra(scene) == {(1, 2)} and found == ["hidden_input"]


def test_band_files_with_no_dates_are_grouped_by_the_rest_of_their_names():
    given = [("spring/B04", 1), ("summer/B08", 12), ("summer/B04", 11), ("spring/B08", 2)]
    scene = open_one(*(write(*pair) for pair in given), dates="fill")
    assert spectra(scene) == {(1, 2, 11, 12)}
    paths = [write(f"{season}_{band}", 1) for season in ("spring", "summer") for band in "ab"]
    assert codes(*paths, dates="median")[1] == ["same_ground"]


def test_what_cannot_be_told_is_said():
    assert codes(write("foo", 1), write("bar", 2), mosaic=True)[1] == [
        "same_ground",
        "hidden_input",
    ]
    assert codes(write("w_VV", 1), write("e_VH", 2, 80), mosaic=True)[1] == ["bands_apart"]


@pytest.mark.parametrize("options", [{"mosaic": True}, {"dates": "median"}])
def test_a_band_that_some_lack_is_refused_or_told_of(options):
    step = 80 if "mosaic" in options else 0
    few = [write(f"20240501_{band}", 1) for band in ("foo", "bar")]
    more = [write(f"20240601_{band}", 1, step) for band in ("foo", "bar", "baz")]
    assert codes(*few, *more, **options)[1] == ["band_file_unused"]
    assert names(open_one(*few, *more, bands="foo,bar", **options)) == ["foo", "bar"]
    assert codes(few[0], *more, **options)[1] == ["band_file_unused"]
    with pytest.raises(InputError, match="needs the same bands"):
        open_one(*few, more[0], **options)


def test_a_piece_is_hidden_only_if_the_earlier_ones_leave_it_no_gap():
    left, right, under = write("l", 1), write("r", 2, 80), write("u", 3, 60, (4, 4))
    assert codes(left, right, under, mosaic=True)[1] == ["hidden_input"]
    assert spectra(open_one(under, left, right, mosaic=True)) == {(1,), (2,), (3,)}
    open_one(left, write("gap", 0, 80, nodata=0), under, mosaic=True)
    assert codes(left, right, left, mosaic=True)[1][-1] == "hidden_input"


def test_a_second_granule_and_an_input_taken_for_a_mask_are_told_of():
    paths = [write(name, 1) for name in ("20240501T100000", "20240501T110000", "20240601")]
    assert codes(*paths, dates="median")[1] == ["hidden_input"]
    paths = [write(name, 1) for name in ("20240501", "20240601", "20240701_merged")]
    write("20240501_mask", 0), write("20240601_mask", 1)
    assert codes(*paths, dates="median", exclude="*_m*.tif")[1] == ["input_taken_for_mask"]


@pytest.mark.parametrize("layout", ["{0}{1}", "{1}{0}", "tile{2}{1}"])
@pytest.mark.parametrize("bands", [("vv", "vh"), ("VV", "VH"), ("NDVI", "NDWI"), ("ndwi", "mndwi")])
@pytest.mark.parametrize("flag", ["mosaic", "dates"])
def test_known_band_words_need_no_separator(layout, bands, flag):
    paths = [
        write(layout.format(place, band, n), 10 * n + b, 80 * n * (flag == "mosaic"))
        for n, place in enumerate(("west", "east") if flag == "mosaic" else ("may", "june"))
        for b, band in list(enumerate(bands))[:: -1 if n else 1]
    ]
    scene = open_one(*paths, **({"mosaic": True} if flag == "mosaic" else {"dates": "fill"}))
    assert spectra(scene) == ({(0, 1), (10, 11)} if flag == "mosaic" else {(0, 1, 10, 11)})


def test_names_of_tiles_and_of_times_raise_no_doubt():
    assert len(spectra(open_one(write("T32UVV", 1), write("T32UVH", 2, 80), mosaic=True))) == 2
    paths = [write(f"ndvi_{year}_{part}", 1) for year in (2020, 2021) for part in ("may", "june")]
    assert spectra(open_one(*paths, dates="median")) == {(1,)}


def test_the_undated_dates_of_pieces_are_not_taken_for_bands():
    west = [write("west_early", 2), write("west_late", 4)]
    east = [write("east_early", 10, 80), write("east_late", 20, 80)]
    assert spectra(open_one(*west, *east, mosaic=True, dates="median")) == {(3,), (15,)}


@pytest.mark.parametrize("bands", [("VV", "VH"), ("foo", "bar")])
def test_the_one_band_of_a_piece_has_its_name(bands):
    paths = [write(f"w_{bands[1]}", 2), write(f"w_{bands[0]}", 1), write(f"e_{bands[0]}", 11, 80)]
    with pytest.raises(InputError, match=f"e_{bands[0]}.tif has {bands[0]} but"):
        open_one(*paths, mosaic=True)
    assert spectra(open_one(*paths, mosaic=True, bands=bands[0])) == {(1,), (11,)}


def test_a_piece_outside_the_area_is_told_of():
    corner = pixels_of(10, 0, 0)
    area = (corner.c, corner.f - 40, corner.c + 40, corner.f)
    scene, found = codes(write("west", 1), write("east", 2, 80), mosaic=True, aoi=area)
    assert spectra(scene) == {(1,)} and found == ["outside_aoi"]
