import json

import numpy as np
import pytest
from pyproj import Transformer
from rasterio.transform import from_origin
from sklearn import metrics

import rsclassify
from tests.support import read_map, write_raster

TO_DEGREES = Transformer.from_crs(32630, 4326, always_xy=True)


def at(col, row):
    return TO_DEGREES.transform(500_000 + 30 * col, 5_800_000 - 30 * row)


def box(left, top, right, bottom):
    corners = [(left, top), (right, top), (right, bottom), (left, bottom), (left, top)]
    return {"type": "Polygon", "coordinates": [[at(*corner) for corner in corners]]}


def point(col, row):
    return {"type": "Point", "coordinates": at(col + 0.5, row + 0.5)}


def write_features(path, features, **more):
    items = [
        {"type": "Feature", "geometry": geometry, "properties": {"kind": kind, **more}}
        for geometry, kind in features
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": items}))
    return path


@pytest.fixture
def halves(tmp_path):
    """Water left of column 520 and wood from there on, with no class in the first row."""
    labels = np.repeat([[1] * 520 + [2] * 80], 20, axis=0).astype("u1")
    labels[0] = 0
    source = write_raster(tmp_path / "plain.tif", labels)
    return rsclassify.relabel(source, tmp_path / "map.tif", table={1: "Water", 2: "wood"}).maps[0]


def test_the_measures_are_scikit_learns(tmp_path):
    rng = np.random.default_rng(0)
    truth = rng.integers(0, 5, (600, 700)).astype("u1")
    mapped = np.where(rng.random(truth.shape) < 0.7, truth, rng.integers(0, 5, truth.shape))
    paths = [write_raster(tmp_path / n, v) for n, v in (("m.tif", mapped), ("t.tif", truth))]
    found = rsclassify.assess(*paths, match="number")
    both = (truth > 0) & (mapped > 0)
    pair = truth[both], mapped[both]
    assert np.array_equal(found.matrix, metrics.confusion_matrix(*pair).T)
    assert found.overall_accuracy == pytest.approx(metrics.accuracy_score(*pair))
    assert found.kappa == pytest.approx(metrics.cohen_kappa_score(*pair))
    assert found.producers_accuracy == pytest.approx(metrics.recall_score(*pair, average=None))
    assert found.users_accuracy == pytest.approx(metrics.precision_score(*pair, average=None))
    assert found.unclassified == ((truth > 0) & (mapped == 0)).sum()
    assert found.majority_classes == ()


def test_polygons_in_degrees_count_pixel_centres_across_blocks(tmp_path, halves):
    features = [(box(500, 0, 530, 10), "water"), (box(525, 5, 540, 15), "WOOD")]
    found = rsclassify.assess(halves, write_features(tmp_path / "plots.geojson", features))
    assert found.labels == ("WOOD", "water")
    assert found.matrix == ((150 - 25, 90 - 25), (0, 180))
    assert found.unclassified == 30
    assert any("25 pixels where polygons" in note for note in found.notes)


def test_every_point_is_a_sample(tmp_path, halves):
    spots = [(3, 3, "water"), (3, 3, "water"), (515, 19, "wood"), (599, 1, "wood"), (600, 1, "x")]
    features = [(point(col, row), kind) for col, row, kind in spots] + [(point(1, 1), None)]
    with (
        pytest.warns(rsclassify.InputWarning, match="1 feature .* with nothing in kind"),
        pytest.warns(rsclassify.InputWarning, match="no feature is left of 'x'"),
    ):
        found = rsclassify.assess(halves, write_features(tmp_path / "spots.geojson", features))
    assert found.matrix == ((2, 1), (0, 1))
    assert found.kappa == 0.5
    assert any("1 beyond the map (feature 5)" in note for note in found.notes)


def test_a_named_class_is_not_flattered(tmp_path, halves):
    plots = write_features(tmp_path / "plots.geojson", [(box(518, 1, 528, 2), "water")])
    with pytest.warns(rsclassify.InputWarning, match="no sample of 'wood'"):
        found = rsclassify.assess(halves, plots)
    assert (found.overall_accuracy, found.producers_accuracy) == (0.2, (0.2, None))
    with pytest.warns(rsclassify.InputWarning, match="NAMES WERE NOT TESTED"):
        flattered = rsclassify.assess(halves, plots, match="majority")
    assert (flattered.overall_accuracy, flattered.kappa) == (1, None)


def test_a_coarser_raster_is_named_by_a_table_which_may_name_zero(tmp_path, halves):
    coarse = from_origin(500_000, 5_800_000, 300, 300)
    values = np.repeat([[0] * 50 + [7] * 10], 2, axis=0).astype("u1")
    truth = write_raster(tmp_path / "truth.tif", values, transform=coarse)
    (tmp_path / "names.csv").write_text("value,name,pixels\n0,water,100\n7,wood,20\n")
    found = rsclassify.assess(halves, truth, reference_names=tmp_path / "names.csv")
    assert found.matrix == ((500 * 19, 20 * 19), (0, 80 * 19))
    with pytest.warns(rsclassify.InputWarning, match="--reference-names"):
        unnamed = rsclassify.assess(halves, truth)
    assert (unnamed.labels, unnamed.majority_classes) == (("7",), (1, 2))


def test_a_reference_map_brings_its_own_names(tmp_path, halves):
    swapped = write_raster(tmp_path / "swapped.tif", np.array([0, 2, 1], "u1")[read_map(halves)])
    rsclassify.relabel(swapped, tmp_path / "truth.tif", table={2: "water", 1: "wood"})
    found = rsclassify.assess(halves, tmp_path / "truth.tif")
    assert (found.overall_accuracy, found.majority_classes) == (1, ())


def test_majority_labels_are_called_flattering_and_make_a_table_for_relabel(tmp_path, run):
    source = write_raster(tmp_path / "map.tif", np.array([[1, 1, 1, 2, 3, 4]], "u1"))
    kinds = ["=1+1", "=1+1", "Forêt", "Forêt", "=1+1"]
    spots = write_features(tmp_path / "r.geojson", [(point(n, 0), k) for n, k in enumerate(kinds)])
    table = tmp_path / "classes.csv"
    said = run("assess", source, spots, "--write-table", table).stdout
    assert "flatters" in said and "80.0%" in said
    assert table.read_text("utf-8-sig") == "id,name\n1,'=1+1\n2,Forêt\n3,'=1+1\n4,Class 4\n"
    named = rsclassify.relabel(source, tmp_path / "named.tif", table=table)
    assert [entry.name for entry in named.classes] == ["=1+1", "Forêt", "Class 3"]
    again = json.loads(run("assess", named.maps[0], spots, "--json").stdout)
    assert (again["overall_accuracy"], again["majority_classes"]) == (0.8, [])
    run("assess", source, spots, "--write-table", spots, "--overwrite", code=1)


def test_references_that_cannot_be_used_are_explained(tmp_path, halves, landscape, run):
    two = write_features(tmp_path / "two.geojson", [(point(1, 1), "water")], depth=3)
    far = write_features(tmp_path / "far.geojson", [(box(0, 50, 9, 60), "water")])
    depths = write_raster(tmp_path / "depths.tif", np.full((9, 9), 0.5))
    bands = write_raster(tmp_path / "bands.tif", np.ones((2, 9, 9), "u1"))
    for arguments, code, cause in [
        ([two], 2, "kind, depth; name the one"),
        ([two, "--field", "sort"], 1, "no field 'sort'"),
        ([two, "--field", "kind", "--match", "number"], 1, "needs class numbers"),
        ([far], 1, "no sample of far.geojson"),
        ([depths], 1, "holds 0.5"),
        ([depths, "--field", "kind"], 2, "is a raster"),
        ([bands], 1, "has 2 bands"),
        ([tmp_path / "none.gpkg"], 1, "cannot read none.gpkg"),
    ]:
        assert cause in run("assess", halves, *arguments, code=code).stderr


@pytest.mark.parametrize(
    ("scene", "polygons"),
    [
        ("amazon-landsat5", "polygons.geojson"),
        ("amazon-sentinel2", "polygons.geojson"),
        ("aber-sentinel2", "cls_poly_smpls.gpkg"),
    ],
)
def test_real_polygons_give_what_their_label_raster_does(tmp_path, data, scene, polygons):
    made = tmp_path / "map.tif"
    rsclassify.classify(data / scene / "stack.tif", made, fit_on="sample", sample_size=5000)
    by_raster = rsclassify.assess(made, data / scene / "labels.tif")
    assert rsclassify.assess(made, data / scene / polygons).matrix == by_raster.matrix
    truth, mapped = read_map(data / scene / "labels.tif"), read_map(made)
    table = metrics.cluster.contingency_matrix(mapped[truth > 0], truth[truth > 0])
    assert by_raster.overall_accuracy == table.max(axis=1).sum() / table.sum()


def test_a_map_whose_names_were_ignored_says_so_beside_its_score(tmp_path, halves, run):
    swapped = [(point(1, 1), "wood"), (point(590, 1), "water")]
    plots = write_features(tmp_path / "plots.geojson", swapped)
    assert rsclassify.assess(halves, plots).overall_accuracy == 0
    said = run("assess", halves, plots, "--match", "majority")
    assert "NOT THE ACCURACY OF THE MAP AS NAMED" in said.stdout
    assert "'Water' as 'wood', 'wood' as 'water'" in said.stderr
    foreign = write_features(tmp_path / "f.geojson", [(point(1, 1), "eau")])
    found = json.loads(run("assess", halves, foreign, "--json").stdout)
    assert found["names_ignored"] and "NOT TESTED" in found["cautions"][0]


@pytest.mark.filterwarnings("error::rsclassify.InputWarning")
@pytest.mark.parametrize("header", ["id,name\n", "label,name\n", "from,to\n", ""])
def test_reference_names_rename_and_join_text_labels(tmp_path, halves, header):
    kinds = [(1, "Eau"), (2, "1.10"), (590, "1.1"), (591, "wood"), (592, "7")]
    plots = write_features(tmp_path / "p.geojson", [(point(n, 1), kind) for n, kind in kinds])
    (tmp_path / "names.csv").write_text(f"{header}eau,water\n1.10,water\n1.1,wood\n7,wood\n")
    found = rsclassify.assess(halves, plots, reference_names=tmp_path / "names.csv")
    assert (found.labels, found.matrix) == (("wood", "water"), ((3, 0), (0, 2)))


def test_reference_names_rename_a_rasters_legend_and_warn_if_they_fit_nothing(tmp_path, halves):
    truth = rsclassify.relabel(halves, tmp_path / "t.tif", table={1: "eau", 2: "bois"}).maps[0]
    found = rsclassify.assess(halves, truth, reference_names={"eau": "water", "bois": "wood"})
    assert (found.overall_accuracy, found.majority_classes) == (1, ())
    plots = write_features(tmp_path / "p.geojson", [(point(1, 1), "water")])
    with pytest.warns(rsclassify.InputWarning, match="names none of the labels"):
        rsclassify.assess(halves, plots, reference_names={"eau": "water"})
