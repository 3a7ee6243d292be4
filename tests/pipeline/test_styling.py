import colorsys
import json
from itertools import combinations

import numpy as np
import pytest
import xarray as xr

import rsclassify
import rsclassify.xarray
from rsclassify.naming import palette
from rsclassify.naming.covers import conventional_color
from tests.naming.test_hints import ROLES, SCENES, scene
from tests.support import write_raster

PIXELS = scene(SCENES["mixed"])[1].T.reshape(5, 100, 100).astype("float32")
GUESSES = {"water (guess)", "vegetation (guess)", "bare or built (guess)"}


def colors(found):
    return [entry.color for entry in found.classes]


@pytest.mark.parametrize("classes", [3, 12, 100])
def test_colours_say_what_classes_are_and_differ(classes):
    model = rsclassify.fit(PIXELS, roles=ROLES, classes=classes, method="kmeans", restarts=1)
    assert {entry.hint for entry in model.classes} >= {"vegetation", "bare or built"}
    for entry in model.classes:
        hue, saturation, _ = colorsys.rgb_to_hsv(*palette.rgb(entry.color))
        low, high = {"water": (185, 235), "vegetation": (62, 165)}.get(entry.hint, (0, 60))
        assert low <= 360 * hue <= high or (entry.hint == "bare or built" and saturation < 0.1)
    pairs = combinations(np.array([palette.rgb(color) for color in colors(model)]), 2)
    assert min(np.linalg.norm(a - b) for a, b in pairs) > (25 if classes <= 12 else 7)


@pytest.mark.parametrize("bands", [1, 5])
def test_without_roles_there_are_no_hints_and_dark_classes_are_dark(bands):
    result = rsclassify.classify(PIXELS[:bands], classes=12, method="kmeans")
    assert {entry.hint for entry in result.classes} == {None}
    assert len(set(colors(result))) == 12
    by_green = sorted(result.classes, key=lambda entry: entry.mean[min(bands - 1, 1)])
    assert sum(palette.rgb(by_green[0].color)) + 200 < sum(palette.rgb(by_green[-1].color))


@pytest.mark.parametrize("more", [{}, {"context": 3}, {"distance": "angle"}])
def test_every_way_to_a_map_gives_the_same_colours_and_hints(more):
    options = {"roles": ROLES, "classes": 6, **more}
    direct, model = rsclassify.classify(PIXELS, **options), rsclassify.fit(PIXELS, **options)
    applied = rsclassify.apply(PIXELS[:, 20:], model=model)
    assert colors(direct) == colors(model) == colors(applied)
    assert [c.hint for c in direct.classes] == [c.hint for c in applied.classes]
    labels = xr.DataArray(PIXELS, dims=["band", "y", "x"]).chunk().rsclassify.classify(**options)
    assert labels.attrs["flag_colors"].split() == colors(direct)


def test_a_start_keeps_its_colours_unless_it_is_bare_centres():
    options = {"roles": ROLES, "classes": 5, "method": "kmeans"}
    old = rsclassify.classify(PIXELS, palette="distinct", **options)
    assert colors(old) == list(palette.distinct(5))
    assert colors(rsclassify.fit(PIXELS, start=old.model, **options)) == colors(old)
    usual = colors(rsclassify.fit(PIXELS, **options))
    assert colors(rsclassify.fit(PIXELS, start=old.model.centres, **options)) == usual
    assert colors(rsclassify.apply(PIXELS, model=old.model, palette="cover")) == usual


def test_a_model_without_hints_takes_them_from_the_imagery_and_stays_as_it_is():
    model = rsclassify.fit(PIXELS, classes=6)
    result = rsclassify.apply(PIXELS, model=model, roles=ROLES)
    assert result.model == model
    assert result.classes[0].hint == "water"
    named = rsclassify.apply(PIXELS, model=model, roles=ROLES, auto_name=True)
    assert {entry.name for entry in named.classes} == GUESSES


def test_auto_name_joins_classes_and_says_that_it_guessed(tmp_path, run):
    image, out = tmp_path / "in.tif", tmp_path / "map.tif"
    write_raster(image, PIXELS)
    assert "--roles" in run("classify", image, "-o", out, "--auto-name", code=2).stderr
    done = run("classify", image, "-o", out, "--auto-name", "--roles", ",".join(ROLES), "--json")
    summary = json.loads(done.stdout)
    assert {c["name"]: (round(c["percent"]), c["color"]) for c in summary["classes"]} == {
        f"{hint} (guess)": (percent, conventional_color(hint))
        for hint, percent in [("water", 10), ("vegetation", 60), ("bare or built", 30)]
    }
    assert any("guess" in note for note in summary["notes"])
    again = run("apply", image, "--model", tmp_path / "map.model.json", "-o", tmp_path / "2.tif")
    assert again.stdout.split()[:3] == ["class", "name", "pixels"] and "(guess)" in again.stdout


def test_auto_name_leaves_given_names_and_needs_no_pixels(tmp_path):
    made = rsclassify.classify(PIXELS, tmp_path / "map.tif", roles=ROLES, classes=8)
    model = rsclassify.relabel(made.maps[0], tmp_path / "named.tif", table={1: "Loch"}).model
    cube = xr.DataArray(PIXELS, dims=["band", "y", "x"]).chunk()
    labels = cube.rsclassify.apply(model, auto_name=True)
    result = rsclassify.apply(PIXELS, model=model, auto_name=True)
    assert result.classes[0].name == "Loch"
    assert labels.chunks
    assert np.array_equal(labels, result.labels)


def test_relabel_gives_covers_their_usual_colours_unless_told_otherwise(tmp_path):
    made = rsclassify.classify(PIXELS, tmp_path / "map.tif", classes=6, method="kmeans")
    table = tmp_path / "names.csv"
    table.write_text("1,Open water\n2,pine forest\n3,oak forest\n4,town,Dark Orange\n5,mine\n")
    named = rsclassify.relabel(made.maps[0], tmp_path / "named.tif", table=table)
    water, pine, oak, town, *rest = colors(named)
    assert (water, pine, town) == (*map(conventional_color, ["water", "forest"]), "#ff8c00")
    assert oak != pine
    assert np.argmax(palette.rgb(oak)) == 1
    assert rest == colors(made)[4:]
    again = rsclassify.relabel(named.maps[0], tmp_path / "again.tif", table={4: "town"})
    assert colors(again) == colors(named)


def test_the_last_known_word_of_a_name_gives_its_colour():
    usual = conventional_color
    assert usual("Forest road") == usual("roads") != usual("forest")
    assert usual("built-up") == usual("URBAN 2") is not None
    assert usual("non-forest") is usual("Class 3") is usual("") is None


@pytest.mark.parametrize("bands", ["ndvi", "green,nir"])
def test_auto_name_blames_the_choice_of_bands_when_the_roles_are_given(run, bands):
    write_raster("in.tif", PIXELS)
    command = ["classify", "in.tif", "-o", "map.tif", "--auto-name", "--roles", ",".join(ROLES)]
    refusal = run(*command, "-b", bands, code=2).stderr
    assert "--roles" not in refusal
    run(*command, "-b", f"{bands},{refusal.split('add ')[1].split(' to --bands')[0]}")
