import numpy as np
import pytest
import rasterio

from rsclassify.naming import palette
from tests.support import FIXTURES, read_map

ROLES = ["blue", "green", "red", "nir", "swir1", "swir2"]
WATER, FOREST, PASTURE, SOIL = 0, 1, 2, 4


@pytest.fixture(scope="module")
def covers(landscape):
    """The mean of each true cover, and all pixels."""
    truth = read_map(FIXTURES / "landscape_truth.tif")
    with rasterio.open(landscape) as src:
        valid = (truth > 0) & src.read_masks().all(axis=0)
        pixels = src.read()[:, valid].T.astype(float)
    return np.array([pixels[truth[valid] == n].mean(axis=0) for n in range(1, 7)]), pixels


def natural(means, pixels):
    return np.array([palette.rgb(color) for color in palette.natural_colors(means, pixels, ROLES)])


def test_forest_is_green_rather_than_black(covers):
    colors = natural(*covers)
    red, green, blue = colors[FOREST]
    assert green > 70 and green > 1.5 * max(red, blue)
    assert colors[PASTURE, 1] > green + 30
    assert colors[WATER, 2] > colors[WATER, 0]
    assert colors[SOIL, 0] > colors[SOIL, 1] > colors[SOIL, 2]


def test_natural_colours_owe_nothing_to_units(covers):
    means, pixels = covers
    scaled = natural(means * 2.75e-5 - 0.2, pixels * 2.75e-5 - 0.2)
    assert np.abs(scaled - natural(means, pixels)).max() <= 1


def test_blue_haze_is_taken_out(covers):
    means, pixels = covers
    haze = np.array([900, 400, 150, 0, 0, 0])
    red, green, blue = natural(means + haze, pixels + haze)[FOREST]
    assert green > max(red, blue)


def test_a_few_clouds_leave_the_ground_visible():
    ground = np.random.default_rng(0).uniform(200, 900, (970, 1)).repeat(3, axis=1)
    pixels = np.vstack([ground, np.full((30, 3), 9000)])
    assert np.median(palette.fit_stretch(pixels)(ground)) > 60


@pytest.mark.parametrize("constant", [[0], [0, 1, 2]])
def test_constant_bands_still_give_colours(constant):
    pixels = np.random.default_rng(0).random((50, 3))
    pixels[:, constant] = 7
    with np.errstate(all="raise"):
        colors = palette.fit_stretch(pixels)(pixels)
    assert colors.min() >= 0 and colors.max() <= 255


def test_distinct_colours_differ_and_stay_as_classes_are_added():
    many = palette.distinct(300)
    assert len(set(many)) == 300
    assert many[:25] == palette.distinct(25)
