import numpy as np
import pytest

from rsclassify.naming.hints import BARE, VEGETATION, WATER, WHITE, bands_by_date, guess_covers

ROLES = ["blue", "green", "red", "nir", "swir1"]
#: Textbook reflectances, in percent.
COVERS = {
    "sea": (WATER, [5, 4, 2.5, 1.2, 0.5]),
    "silty river": (WATER, [7, 10, 11, 6, 1]),
    "conifers": (VEGETATION, [2, 3.5, 2, 20, 9]),
    "broadleaves": (VEGETATION, [2.5, 5, 2.8, 34, 15]),
    "grass": (VEGETATION, [4, 8, 5, 42, 21]),
    "soil": (BARE, [9, 13, 18, 26, 34]),
    "sand": (BARE, [18, 27, 36, 43, 54]),
    "town": (BARE, [11, 12, 13, 17, 20]),
    "cloud": (WHITE, [68, 68, 69, 72, 55]),
}
SCENES = {
    "mixed": {"sea": 10, "conifers": 20, "grass": 40, "soil": 15, "town": 15},
    "no water": {"conifers": 20, "broadleaves": 20, "grass": 30, "soil": 15, "town": 15},
    "all forest": {"conifers": 50, "broadleaves": 50},
    "desert": {"soil": 50, "sand": 50},
    "desert coast": {"sea": 30, "soil": 30, "sand": 40},
    "mostly sea": {"sea": 97, "broadleaves": 2, "town": 1},
    "estuary": {"sea": 20, "silty river": 10, "grass": 50, "soil": 20},
    "cloudy": {"sea": 10, "broadleaves": 40, "soil": 20, "cloud": 30},
}


def scene(shares, pieces=2, seed=0):
    """Each cover, cut by brightness into classes: their means, all pixels, and the true hints."""
    rng, classes, truth = np.random.default_rng(seed), [], []
    for cover, share in shares.items():
        hint, spectrum = COVERS[cover]
        light = np.sort(rng.normal(1, 0.09, 100 * share))[:, None]
        pixels = light * spectrum + rng.normal(0, 0.25, (len(light), 5))
        classes += np.array_split(pixels, pieces)
        truth += [hint] * pieces
    return np.array([its.mean(axis=0) for its in classes]), np.vstack(classes), truth


@pytest.mark.parametrize("name", SCENES)
@pytest.mark.parametrize("bands", [4, 5])
@pytest.mark.parametrize("pieces", [1, 12])
def test_covers_are_known_whichever_of_them_the_scene_has(name, bands, pieces):
    means, pixels, truth = scene(SCENES[name], pieces)
    assert guess_covers(means[:, :bands], pixels[:, :bands], ROLES[:bands]) == truth


@pytest.mark.parametrize("seed", range(30))
def test_offsets_and_a_common_gain_change_no_hint(seed):
    rng = np.random.default_rng(seed)
    shares = {cover: rng.integers(1, 9) for cover in rng.choice(list(COVERS), rng.integers(1, 6))}
    pixels = (3 * scene(shares, seed=seed)[1]).round()  # counts, with their many ties
    means = pixels[rng.integers(len(pixels), size=(60, 3))].mean(axis=1)
    gain, offsets = 10 ** rng.uniform(-4, 3), rng.uniform(-2000, 2000, 5)
    changed = guess_covers((means + offsets) * gain, (pixels + offsets) * gain, ROLES)
    assert changed == guess_covers(means, pixels, ROLES)


def test_undeclared_fill_has_no_hint_and_spoils_none():
    means, pixels, truth = scene(SCENES["mixed"])
    means, pixels = np.vstack([means + 20, [0] * 5]), np.vstack([pixels + 20, np.zeros((900, 5))])
    assert guess_covers(means, pixels, ROLES) == [*truth, None]


def test_nothing_is_said_without_red_and_near_infrared_or_without_contrast():
    means, pixels, _ = scene({"sea": 1, "grass": 1}, 1)
    assert guess_covers(means, pixels, ["blue", "green", "red", None, None]) == [None, None]
    assert guess_covers(means * 0, pixels * 0, ROLES) == [None, None]
    assert guess_covers(means * np.nan, pixels, ROLES) == [None, None]


def test_a_field_that_is_green_on_one_date_is_vegetation_and_clouds_pass():
    histories = [
        ["sea", "sea", "cloud"],
        ["soil", "grass", "soil"],
        ["town", "cloud", "town"],
        ["broadleaves"] * 3,
    ]
    rng = np.random.default_rng(0)
    means = np.array([np.hstack([COVERS[cover][1] for cover in its]) for its in histories])
    pixels = np.repeat(means, 500, axis=0) * rng.normal(1, 0.06, (2000, 15))
    assert guess_covers(means, pixels, ROLES * 3) == [WATER, VEGETATION, BARE, VEGETATION]


def test_bands_are_paired_by_date_in_either_order():
    assert list(bands_by_date(["red", "nir", "nir"] * 2)) == [
        {"red": 0, "nir": 1},
        {"red": 3, "nir": 4},
    ]
    assert list(bands_by_date(["red"] * 2 + ["nir"] * 4)) == [
        {"red": 0, "nir": 2},
        {"red": 1, "nir": 3},
    ]
