"""What a map's own examples can, and cannot, say of its accuracy."""

import json
import warnings

import numpy as np
import pyogrio.raw
import pytest
import shapely
from rasterio.transform import from_origin
from rasterio.warp import transform

import rsclassify
from rsclassify import InputError, OptionError
from rsclassify.geometry.grid import Grid
from rsclassify.references.example_ground import GroundRecorder, count_examples
from tests.support import FIXTURES, write_raster

SCENE, SPOTS = FIXTURES / "landscape.tif", FIXTURES / "landscape_spots.csv"
QUICK = {"classes": 40, "sample_size": 8000}
pytestmark = pytest.mark.filterwarnings("ignore::rsclassify.FitWarning")


def write_shapes(path, shapes, names, crs="EPSG:32630"):
    kind = shapes[0].geom_type
    fields = [np.array(names, object)]
    pyogrio.raw.write(path, shapely.to_wkb(shapes), fields, ["name"], crs=crs, geometry_type=kind)
    return path


def codes_of(call):
    with warnings.catch_warnings(record=True, action="always") as caught:
        call()
    return {getattr(warning.message, "code", None) for warning in caught}


@pytest.fixture
def fields(tmp_path):
    """36 square fields, each of its own tone, and a polygon inside each."""
    rng = np.random.default_rng(0)
    tones = np.kron(rng.normal(size=(8, 6, 6)), np.ones((10, 10)))
    scene = write_raster(tmp_path / "scene.tif", tones + rng.normal(0, 0.02, tones.shape))
    rows, cols = np.divmod(np.arange(36), 6)
    x, y = 500_150 + 300 * cols, 5_799_850 - 300 * rows
    return scene, shapely.box(x - 90, y - 90, x + 90, y + 90), tones[0, 5::10, 5::10].ravel()


def test_whole_features_are_left_out(fields, tmp_path):
    """Names that have nothing to do with the imagery fit perfectly, and predict nothing."""
    scene, shapes, _ = fields
    examples = write_shapes(tmp_path / "e.gpkg", shapes, ["a", "b", "c"] * 12)
    result = rsclassify.classify(scene, tmp_path / "m.tif", examples=examples, context=1)
    held_out = result.to_dict()["held_out"]
    assert held_out["features"] == 36 and held_out["accuracy"] < 0.55
    with pytest.warns(rsclassify.InputWarning, match="100% of the samples .* lie on the examples"):
        found = rsclassify.assess(tmp_path / "m.tif", examples, csv=tmp_path / "a.csv")
        rsclassify.report(tmp_path / "m.tif", tmp_path / "r.html", reference=examples)
    assert found.overall_accuracy == 1 and found.example_share == 1
    assert "lie on the examples" in (tmp_path / "a.csv").read_text("utf-8")
    assert "NOT THE ACCURACY OF THE MAP" in (tmp_path / "r.html").read_text("utf-8")


def test_copies_of_features_are_left_out_with_them(fields, tmp_path):
    scene, shapes, _ = fields
    files = [write_shapes(tmp_path / f"{n}.gpkg", shapes, ["a", "b", "c"] * 12) for n in "ef"]
    held_out = rsclassify.classify(scene, examples=files, context=1).to_dict()["held_out"]
    assert held_out["features"] == 36 and held_out["accuracy"] < 0.55


def test_masked_points_are_not_counted_and_are_noted_once(fields, tmp_path):
    values = np.random.default_rng(0).normal(size=(2, 60, 60))
    values[:, :10] = np.nan
    points = write_shapes(tmp_path / "e.gpkg", shapely.centroid(fields[1]), ["a", "b"] * 18)
    result = rsclassify.classify(write_raster(tmp_path / "s.tif", values), examples=points, **QUICK)
    assert result.to_dict()["held_out"]["features"] == 30
    assert sum("on masked ground" in note for note in result.notes) == 1


def test_random_points_that_fall_on_large_examples_by_chance_are_not_them(fields, tmp_path):
    scene, shapes, tones = fields
    names = np.where(tones > 0, "light", "dark")
    examples = write_shapes(tmp_path / "e.gpkg", shapes, names)  # over a third of the scene
    rsclassify.classify(scene, tmp_path / "m.tif", examples=examples, context=1)
    rows, cols = np.divmod(np.random.default_rng(0).permutation(3600)[:200], 60)
    places = shapely.points(500_015 + 30 * cols, 5_799_985 - 30 * rows)
    points = write_shapes(tmp_path / "p.gpkg", places, names[rows // 10 * 6 + cols // 10])
    assert rsclassify.assess(tmp_path / "m.tif", points).example_share is None


def test_the_summary_of_a_named_map_has_the_held_out_figure_and_no_marks(run, tmp_path):
    points = FIXTURES / "landscape_points.csv"
    arguments = "classify", SCENE, "-k", 40, "--overwrite", "-o", tmp_path / "m.tif", "--examples"
    printed = " ".join(run(*arguments, points).stdout.split())
    assert "300 example features left out" in printed and "not the map's accuracy" in printed
    assert not any(word in printed for word in ("inertia", "silhouette", "hint", "Converged"))
    assert "left out" not in run(*arguments, SPOTS).stdout  # 24 are too few
    facts = json.loads(run(*arguments, points, "--json").stdout)
    assert facts["held_out"]["accuracy"] > 0.93 and facts["inertia"] and facts["silhouette"]
    assert any(entry["hint"] for entry in facts["classes"])


def test_examples_are_known_in_another_file_and_crs_and_after_smoothing(run, tmp_path):
    rsclassify.classify(SCENE, tmp_path / "m.tif", examples=SPOTS, **QUICK)
    smooth = rsclassify.smooth(tmp_path / "m.tif", tmp_path / "s.tif").maps[0]
    table = np.genfromtxt(SPOTS, delimiter=",", names=True, dtype=None, encoding="utf-8-sig")
    moved = transform("EPSG:4326", "EPSG:3857", table["longitude"], table["latitude"])
    copy = write_shapes(tmp_path / "c.gpkg", shapely.points(*moved), table["name"], "EPSG:3857")
    assert "NOT THE ACCURACY" in run("assess", smooth, copy).stdout
    for other in ("landscape_points.csv", "landscape_truth.tif"):
        assert "own_examples" not in codes_of(
            lambda other=other: rsclassify.assess(smooth, FIXTURES / other, match="majority")
        )


@pytest.mark.parametrize("most", [10_000, 300])
def test_recorded_ground_gives_the_share_of_examples(most):
    rng, grid = np.random.default_rng(1), Grid(90, 200, from_origin(0, 0, 10, 10))
    examples, asked = rng.random((2, 200, 90)) < [[[0.3]], [[0.5]]]
    recorder = GroundRecorder(grid, most)
    for rows in np.split(np.arange(200), 4):
        recorder.add(*(np.argwhere(examples[rows]) + np.array([rows[0], 0])).T)
    ground = recorder.record()
    step = ground.row_step
    assert (step == 1) == (most > 5000) and len(ground.runs) <= 3 * most
    found = count_examples([ground], grid, *np.nonzero(asked))
    assert found == ((examples & asked)[::step].sum(), asked[::step].sum())


def test_too_many_covers_are_refused_before_the_fit_with_the_limit(tmp_path):
    values = np.arange(1, 401, dtype="uint16").reshape(20, 20)
    scene, stages = write_raster(tmp_path / "s.tif", values), []
    labels = write_raster(tmp_path / "l.tif", values)
    with pytest.raises(InputError, match="400 different names, and the limit is 255"):
        rsclassify.classify(scene, examples=labels, progress=lambda *step: stages.append(step))
    assert not stages


def test_an_option_of_isodata_is_refused_without_naming_a_method():
    with pytest.raises(OptionError, match=r"--max-classes .* --examples") as raised:
        rsclassify.classify(SCENE, examples=SPOTS, max_classes=8)
    assert "--method" not in str(raised.value)


def test_too_many_components_are_not_met_with_advice_to_add_pca(tmp_path):
    scene = write_raster(tmp_path / "s.tif", np.ones((200, 30, 30)))
    with pytest.raises(OptionError, match="lower --pca to 144 or less, or use a --distance"):
        rsclassify.classify(scene, classes=400, method="kmeans", pca=150, distance="mahalanobis")
