"""--legend and --keep-codes, and maps whose class numbers have gaps."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
import rasterio
import xarray as xr

import rsclassify
import rsclassify.xarray
from rsclassify import InputError, InputWarning, ModelError, OptionError, OutputError
from rsclassify.finishing.naming.cover_numbers import number_covers, open_legend
from tests.support import FIXTURES, read_map, write_raster

SCENE, LABELS = FIXTURES / "landscape.tif", FIXTURES / "landscape_truth.tif"
CODES = np.array([0, 10, 40, 111, 523, 4000, 65535], np.uint16)
QUICK = {"classes": 30, "sample_size": 8000, "context": 1}
LEGEND = {10: "Forest", 40: "Bare soil", 80: "Water"}


def like_labels(path, values):
    with rasterio.open(LABELS) as src:
        write_raster(path, values[None], crs=src.crs, transform=src.transform)
    return path


@pytest.fixture(scope="module")
def maps(tmp_path_factory):
    """The same map, numbered from 1 and by its codes."""
    folder = tmp_path_factory.mktemp("codes")
    labels = like_labels(folder / "labels.tif", CODES[read_map(LABELS)])
    rsclassify.classify(SCENE, folder / "plain.tif", examples=labels, **QUICK)
    rsclassify.classify(SCENE, folder / "coded.tif", examples=labels, keep_codes=True, **QUICK)
    return folder / "plain.tif", folder / "coded.tif", labels


def model_of(path):
    return rsclassify.Model.load(path.with_suffix(".model.json"))


@pytest.mark.parametrize(
    ("covers", "legend", "keep", "ids", "names"),
    [
        ({10: "10", "a": "a"}, None, False, [1, 2], {1: "10", 2: "a"}),
        ({10: "10", 523: "sea"}, None, True, [10, 523], {10: "10", 523: "sea"}),
        ({"bare_soil": "bare_soil", "ice": "ice"}, LEGEND, False, [40, 81], LEGEND | {81: "ice"}),
        (
            {10: "10", 55: "55", "forest": "forest"},
            LEGEND,
            False,
            [10, 81, 10],
            LEGEND | {81: "55"},
        ),
        ({10: "water"}, LEGEND, False, [80], LEGEND),
        ({81: "81", "ice": "ice"}, LEGEND, True, [81, 82], LEGEND | {81: "81", 82: "ice"}),
        ({1: "1", 2: "2"}, {1: "2"}, False, [2, 1], {1: "2", 2: "1"}),
        ({7: "ice"}, {7: ""}, True, [7], {7: "ice"}),
        ({"b": "b"}, {0: "No data", 65535: "a"}, False, [1], {1: "b", 65535: "a"}),
    ],
)
def test_covers_are_numbered_as_worked_by_hand(covers, legend, keep, ids, names):
    numbering = number_covers(covers, open_legend(legend), keep)
    assert [entry.id for entry in numbering.entries.values()] == ids
    assert [(entry.id, entry.name) for entry in numbering.legend] == sorted(names.items())


@pytest.mark.parametrize(
    ("covers", "legend", "message"),
    [
        ({0: "0"}, None, "code 0"),
        ({-3: "-3"}, None, "code -3"),
        ({65536: "65536"}, None, "1 to 65,535"),
        ({1: "1", "ice": "ice"}, None, "needs whole numbers"),
        ({1: "ice", 2: "ice"}, None, "codes 1 and 2"),
        ({10: "water"}, LEGEND, "gives it 80"),
        ({10: "ice"}, LEGEND, "gives that to"),
        ({}, {0: "water"}, "the id 0"),
        ({}, {1: "ice", 2: "ICE"}, "two numbers"),
    ],
)
def test_numbers_that_cannot_be_kept_are_refused(covers, legend, message):
    with pytest.raises((InputError, OptionError), match=message):
        number_covers(covers, open_legend(legend), True)


def test_a_raster_with_an_impossible_code_is_refused_before_the_fit():
    labels, stages = like_labels("labels.tif", read_map(LABELS).astype(np.int32) * 20_000), []
    with pytest.raises(InputError, match="code 80000"):
        rsclassify.fit(
            SCENE, examples=labels, keep_codes=True, progress=lambda *s: stages.append(s)
        )
    assert not stages


@pytest.mark.parametrize("option", [{"legend": LEGEND}, {"keep_codes": True}])
def test_the_options_need_examples(option):
    with pytest.raises(OptionError, match="--examples"):
        rsclassify.fit(SCENE, **option)


def test_a_legend_gives_numbers_and_colours_and_survives_making_the_map_again(maps):
    Path("classes.csv").write_text("id,name,color\n10,Sea,#010203\n40,Forest,\n7,Ice,#040506\n")
    given = {"examples": maps[2], "reference_names": {111: "forests"}, **QUICK}
    with pytest.warns(InputWarning, match="did you mean .Forest"):
        first = rsclassify.classify(SCENE, "map.tif", legend="classes.csv", **given)
    assert [c.id for c in first.classes] == [7, 10, 40, 41, 42, 43, 44]
    ice, sea = first.classes[:2]
    assert (ice.pixels, ice.color, sea.name, sea.color) == (0, "#040506", "Sea", "#010203")
    expected = np.array([0, 10, 40, 41, 42, 43, 44])[read_map(maps[0])]
    assert np.array_equal(read_map("map.tif"), expected)

    again = rsclassify.classify(SCENE, "map.tif", legend="map.tif", overwrite=True, **given)
    assert again.classes == first.classes
    for legend, clash in (("classes.csv", "csv"), ("map.tif", "confidence")):
        with pytest.raises(OutputError, match="also an input"):
            rsclassify.classify(
                SCENE, "new.tif", legend=legend, overwrite=True, **given, **{clash: legend}
            )
    merged = rsclassify.merge("map.tif", "merged.tif", classes=6)
    assert [c.name for c in merged.classes] == [c.name for c in first.classes[1:]]


def test_only_a_model_with_gaps_is_of_version_3(maps):
    plain, coded = map(model_of, maps[:2])
    assert [model.to_dict()["version"] for model in (plain, coded)] == [1, 3]
    assert [c.id for c in coded.classes] == CODES[1:].tolist()
    assert pickle.loads(pickle.dumps(coded)) == coded
    backwards = {"classes": coded.to_dict()["classes"][::-1]}
    for damage in ({"version": 2}, backwards):
        Path("bad.json").write_text(json.dumps(coded.to_dict() | damage))
        with pytest.raises(ModelError, match="class ids must"):
            rsclassify.Model.load("bad.json")


@pytest.mark.parametrize("options", [{}, {"smooth": 3, "min_pixels": 9}, {"reject": 0.01}])
def test_codes_change_nothing_in_apply_but_the_numbers(maps, options):
    plain, coded = (
        rsclassify.apply(SCENE, f"{n}.tif", model=model_of(m), confidence=f"c{n}.tif", **options)
        for n, m in enumerate(maps[:2])
    )
    assert np.array_equal(CODES[read_map("0.tif")], read_map("1.tif"))
    assert np.array_equal(read_map("c0.tif"), read_map("c1.tif"), equal_nan=True)
    for old, new in zip(plain.classes, coded.classes, strict=True):
        assert (old.pixels, old.mean, old.color) == (new.pixels, new.mean, new.color)


def test_a_start_keeps_its_codes(maps):
    model = rsclassify.fit(SCENE, start=model_of(maps[1]), method="kmeans", max_iter=2)
    assert [c.id for c in model.classes] == CODES[1:].tolist()


def test_the_commands_on_maps_keep_the_codes(maps):
    plain, coded, labels = maps
    ids = CODES[1:].tolist()
    rsclassify.smooth(plain, "plain.tif")
    assert [c.id for c in rsclassify.smooth(coded, "smooth.tif").model.classes] == ids
    assert np.array_equal(CODES[read_map("plain.tif")], read_map("smooth.tif"))
    joined = rsclassify.relabel(coded, "joined.tif", table={40: "green", 523: "green"})
    assert [c.id for c in joined.classes] == [10, 40, 111, 4000, 65535]
    merged = rsclassify.merge(coded, "merged.tif", classes=3)
    assert {c.id for c in merged.classes} < set(ids)
    assert np.array_equal(
        rsclassify.apply(SCENE, model=merged.model).labels, read_map("merged.tif")
    )
    assert [c.id for c in rsclassify.polygons("smooth.tif", "p.gpkg").classes] == ids
    assert [s.id for s in rsclassify.sample(coded, "s.gpkg", n=60).strata] == ids
    scores = [rsclassify.assess(m, reference=labels).overall_accuracy for m in (plain, coded)]
    assert scores[0] == scores[1] > 0.8
    rows = rsclassify.signatures(model_of(coded), "c.csv").read_text().splitlines()[1:]
    assert sorted({int(row.split(",")[0]) for row in rows}) == ids
    assert Path("smooth.qml").read_text().count("<paletteEntry") == 6
    assert Path("smooth.tif.aux.xml").stat().st_size < 10_000


@pytest.mark.filterwarnings("error::rsclassify.RsclassifyWarning")
def test_change_pairs_names_that_are_numbers_with_unnamed_classes(maps):
    plain, coded, _ = maps
    foreign = like_labels("foreign.tif", read_map(coded))
    for pair in ((plain, foreign), (foreign, plain), (plain, coded)):
        assert rsclassify.change(*pair).changed_pixels == 0


def test_a_lazy_array_keeps_the_codes(maps):
    with rasterio.open(SCENE) as src:
        cube = xr.DataArray(src.read(), {"band": list(src.descriptions)}, ("band", "y", "x"))
    labels = cube.chunk({"y": 100}).rsclassify.apply(model_of(maps[1]))
    assert labels.dtype == np.uint16 and labels.flag_values.tolist() == CODES[1:].tolist()
    labels.rsclassify.to_raster("lazy.tif")
    expected = read_map(maps[1])
    assert np.array_equal(read_map("lazy.tif")[expected > 0], expected[expected > 0])
