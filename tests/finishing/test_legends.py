import json
import shutil
import subprocess
from itertools import combinations
from xml.etree import ElementTree

import numpy as np
import pytest
import rasterio
from sklearn.metrics import adjusted_rand_score

import rsclassify
from tests.support import read_map, write_raster

AWKWARD = ['<b>&"=1+1', "Forêt"]


@pytest.fixture(scope="module")
def fitted(tmp_path_factory, landscape):
    path = tmp_path_factory.mktemp("fitted") / "map.tif"
    return rsclassify.classify(landscape, path, classes=8, method="kmeans")


def legend(result):
    return [(entry.id, entry.name, entry.color) for entry in result.classes]


def test_classes_of_one_name_become_one_and_the_rest_stay(tmp_path, fitted):
    table = tmp_path / "classes.csv"
    table.write_text("id,name,color\n1,water,#0000FF\n2,wood,\n4,wood,#060\n5,,#123456\n")
    result = rsclassify.relabel(fitted.maps[0], tmp_path / "out.tif", table=table)
    old = fitted.classes
    assert legend(result)[:5] == [
        (1, "water", "#0000ff"),
        (2, "wood", "#006600"),
        (3, "Class 3", old[2].color),
        (4, "Class 4", "#123456"),
        (5, "Class 5", old[5].color),
    ]
    assert result.notes == ("Renumbered 2+4 to 2, 5 to 4, 6 to 5, 7 to 6, 8 to 7",)
    expected = np.array([0, 1, 2, 3, 2, 4, 5, 6, 7])[read_map(fitted.maps[0])]
    assert np.array_equal(read_map(tmp_path / "out.tif"), expected)
    wood, pair = result.classes[1], [old[1], old[3]]
    assert wood.area_ha == pytest.approx(sum(entry.area_ha for entry in pair))
    mean = np.average([e.mean for e in pair], axis=0, weights=[e.pixels for e in pair])
    assert wood.mean == pytest.approx(mean)


def test_the_saved_model_gives_the_finished_classes_directly(tmp_path, fitted, landscape):
    rsclassify.merge(fitted.maps[0], tmp_path / "six.tif", classes=6)
    named = rsclassify.relabel(tmp_path / "six.tif", tmp_path / "out.tif", table={2: "a", 6: "a"})
    again = rsclassify.apply(landscape, model=tmp_path / "out.model.json")
    assert np.array_equal(again.labels, read_map(tmp_path / "out.tif"))
    assert legend(again) == legend(named)
    next_year = rsclassify.classify(landscape, start=tmp_path / "out.model.json")
    assert legend(next_year) == legend(named)


def test_each_command_is_recorded_after_the_one_that_made_the_map(tmp_path, fitted, run):
    run("merge", fitted.maps[0], "-k", 3, "-o", tmp_path / "a.tif")
    run("smooth", tmp_path / "a.tif", "-o", tmp_path / "b.tif", "--cog")
    with rasterio.open(tmp_path / "b.tif") as src:
        source = json.loads(src.tags(ns="rsclassify")["source"])
    assert [line.split()[1] for line in source["commands"]] == ["classify", "merge", "smooth"]
    assert source["commands"][2].endswith("--size 5 --cog")
    assert source["inputs"][0].endswith("landscape.tif")


def test_awkward_names_stay_text_through_later_commands(tmp_path, fitted):
    rsclassify.relabel(fitted.maps[0], tmp_path / "a.tif", table=dict(enumerate(AWKWARD, 1)))
    (tmp_path / "a.model.json").unlink()
    rsclassify.smooth(tmp_path / "a.tif", tmp_path / "b.tif")
    style = ElementTree.parse(tmp_path / "b.qml")
    assert [entry.get("label") for entry in style.iter("paletteEntry")][:2] == AWKWARD
    if not shutil.which("gdalinfo"):
        pytest.skip("needs gdalinfo")
    info = json.loads(subprocess.check_output(["gdalinfo", "-json", tmp_path / "b.tif"]))
    assert info["bands"][0]["categories"][1:3] == AWKWARD


def test_another_programs_codes_and_category_names_are_kept(tmp_path):
    source = write_raster(tmp_path / "in.tif", np.array([[2, 4, 5, 300]], "i4"))
    names = "".join(f"<Category>{name}</Category>" for name in ["", "", "lake", "", "oak", "ash"])
    (tmp_path / "in.tif.aux.xml").write_text(
        f'<PAMDataset><PAMRasterBand band="1"><CategoryNames>{names}</CategoryNames>'
        "</PAMRasterBand></PAMDataset>"
    )
    result = rsclassify.relabel(source, tmp_path / "out.tif", table={5: "oak", 300: "town"})
    assert [row[:2] for row in legend(result)] == [(2, "lake"), (4, "oak"), (300, "town")]
    assert read_map(tmp_path / "out.tif").tolist() == [[2, 4, 4, 300]]


def test_names_that_differ_only_in_case_are_joined_under_the_first(tmp_path, fitted):
    result = rsclassify.relabel(fitted.maps[0], tmp_path / "out.tif", table={2: "Wood", 1: "wood"})
    first, second = fitted.classes[:2]
    assert (result.classes[0].name, result.classes[0].pixels) == (
        "wood",
        first.pixels + second.pixels,
    )
    assert result.notes[0].startswith("Renumbered 1+2 to 1")
    assert result.notes[1] == "Took 'Wood' for 'wood'"


@pytest.mark.parametrize(
    ("table", "cause"),
    [({9: "x"}, "has class 9"), ({0: "x"}, "has class 0"), ({"a": "x"}, "mapping"), (3, "mapping")],
)
def test_a_wrong_table_leaves_nothing(tmp_path, fitted, table, cause):
    with pytest.raises(rsclassify.RsclassifyError, match=cause):
        rsclassify.relabel(fitted.maps[0], tmp_path / "out.tif", table=table)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["map.tif", "map.tiff"])
def test_neither_the_map_nor_its_sidecars_are_overwritten(fitted, name):
    with pytest.raises(rsclassify.OutputError, match="also an input"):
        rsclassify.merge(fitted.maps[0], fitted.maps[0].with_name(name), classes=2, overwrite=True)


@pytest.mark.parametrize("classes", [1, 3, 6, 8])
def test_merging_weighs_bhattacharyya_distances_by_size(tmp_path, fitted, classes):
    rsclassify.merge(fitted.maps[0], tmp_path / "out.tif", classes=classes)
    with rasterio.open(fitted.maps[0].parent / "map.tif") as src:
        sources = json.loads(src.tags(ns="rsclassify")["source"])["inputs"]
    with rasterio.open(sources[0]) as src:
        pixels, labels = src.read().astype(float), read_map(fitted.maps[0])

    def cost(pair):
        a, b = (pixels[:, np.isin(labels, group)] for group in pair)
        gap, both = a.mean(1) - b.mean(1), (np.cov(a) + np.cov(b)) / 2
        ratio = np.linalg.det(both) / np.sqrt(np.linalg.det(np.cov(a)) * np.linalg.det(np.cov(b)))
        distance = gap @ np.linalg.solve(both, gap) / 8 + np.log(ratio) / 2
        return distance / (1 / a.shape[1] + 1 / b.shape[1])

    groups = [[k] for k in range(1, 9)]
    while len(groups) > classes:
        kept, gone = min(combinations(groups, 2), key=cost)
        groups.remove(gone)
        kept += gone
    expected = [next(min(group) for group in groups if k in group) for k in range(1, 9)]
    found = rsclassify.Model.load(tmp_path / "out.model.json").centre_classes
    assert adjusted_rand_score(expected, found) == 1
    assert list(dict.fromkeys(found)) == list(range(1, classes + 1))


def test_merging_keeps_the_names_that_were_given(tmp_path, fitted):
    rsclassify.relabel(fitted.maps[0], tmp_path / "named.tif", table={1: "water", 2: "wood"})
    [entry] = rsclassify.merge(tmp_path / "named.tif", tmp_path / "out.tif", classes=1).classes
    assert sorted(entry.name.split(" + ")) == ["water", "wood"]


def test_a_class_with_no_pixels_is_merged_first(tmp_path, fitted):
    shutil.copy(fitted.maps[0], tmp_path)
    document = fitted.model.to_dict()
    document["signatures"]["pixels"][4] = 0
    (tmp_path / "map.model.json").write_text(json.dumps(document))
    found = rsclassify.merge(tmp_path / "map.tif", tmp_path / "out.tif", classes=7)
    assert found.model.centre_classes.count(found.model.centre_classes[4]) == 2


def test_merging_needs_a_model_and_enough_classes(tmp_path, fitted, run):
    out = ["-o", tmp_path / "out.tif"]
    assert "only 8 classes" in run("merge", fitted.maps[0], "-k", 9, *out, code=2).stderr
    alone = shutil.copy(fitted.maps[0], tmp_path)
    assert "needs the map's model" in run("merge", alone, "-k", 2, *out, code=1).stderr
