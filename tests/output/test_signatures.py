import contextlib
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import multivariate_normal

import rsclassify
from rsclassify.output.signatures import load_model
from tests.support import write_raster

MEANS, SHAPES = [[10, 20], [50, 30]], [[[4, 1], [1, 9]], [[100, -30], [-30, 25]]]
GRASS_CLASSES = "#lake\n30\n{}10 20 \n4 \n1 9 \n0 0 1\n#\n70\n{}50 30 \n100 \n-30 25 \n"
GRASS = "1\n#a title\nred nir \n" + GRASS_CLASSES.format("", "")
ARCGIS = """# Signatures Produced by Clustering of
#    Stack scene

#    Number of selected grids
/*           2
#    Layer-Number   Band-name
/*           1      my scene.tif\\Band_1
/*           2      my scene.tif\\Band_2

#  Type   Number of Classes   Number of Layers   Number of Parametric Layers
    1             2                  2                        2
# =========================================================
#  Class ID     Number of Cells      Class Name
        1              30            lake
# Layers         1              2
# Means
            1.000000e+001  2.000000e+001
# Covariance
    1       4.00000        1.00000
    2       1.00000        9.00000
# ---------------------------------------------------------
#  Class ID     Number of Cells      Class Name
        2              70
# Layers         1              2
# Means
            50.00000       30.00000
# Covariance
    1       100.00000      -30.00000
    2       -30.00000      25.00000
"""
CENTRES = "id,name,red,nir\n1,lake,10,20\n2,,50,30\n"


def saved(folder, text):
    (folder / "classes").write_text(text, encoding="utf-8", newline="")
    return folder / "classes"


@pytest.fixture(scope="module")
def model(landscape):
    return rsclassify.fit(landscape, classes=6, method="kmeans")


@pytest.mark.parametrize(
    "text",
    [
        GRASS,
        GRASS.replace("\n", "\r\n"),
        "2\n#\nred nir\n0\n" + GRASS_CLASSES.format("", ""),
        "2\n#\nred nir\n1\n" + GRASS_CLASSES.format("1\n", "2\n"),
        "#from GRASS 7\n" + GRASS_CLASSES.format("", ""),
        ARCGIS,
        ARCGIS.replace("0.0", "0,0"),
    ],
)
def test_signatures_map_by_maximum_likelihood_with_their_covariances_as_given(tmp_path, text):
    pixels = np.random.default_rng(0).uniform(0, 60, (2, 60, 60))
    result = rsclassify.apply(pixels, model=saved(tmp_path, text))
    points = np.moveaxis(pixels, 0, -1)
    scores = [multivariate_normal(m, s).logpdf(points) for m, s in zip(MEANS, SHAPES, strict=True)]
    assert np.array_equal(result.labels, np.argmax(scores, axis=0) + 1)
    assert [(c.name, c.pixels) for c in result.model.classes] == [("lake", 30), ("Class 2", 70)]


def test_other_class_numbers_keep_their_order_and_are_warned_of(tmp_path):
    text = "2\n#\nred nir\n1\n" + GRASS_CLASSES.format("41\n", "11\n")
    with pytest.warns(rsclassify.InputWarning, match="numbered from 11 to 41"):
        parts = load_model(saved(tmp_path, text))
    assert [entry.name for entry in parts.legend] == ["Class 11", "lake"]
    assert parts.legend[1].color == "#0000ff"
    assert parts.centres.tolist() == MEANS[::-1]


def test_bands_that_are_named_by_number_are_put_in_that_order(tmp_path):
    parts = load_model(saved(tmp_path, GRASS.replace("red nir", "scene.2 scene.1")))
    assert parts.centres[0].tolist() == [20, 10]
    assert parts.signatures.spreads[0].tolist() == [[9, 1], [1, 4]]


def test_only_a_singular_covariance_is_regularised(tmp_path):
    parts = load_model(saved(tmp_path, GRASS.replace("4 \n1 9", "0 \n0 0")))
    shapes = parts.covariances * np.outer(parts.space.scale, parts.space.scale)
    assert np.linalg.eigvalsh(shapes[0]).min() > 0
    assert shapes[1] == pytest.approx(np.array(SHAPES[1]))


@pytest.mark.parametrize(
    "text",
    [
        CENTRES,
        "10,20\n50,30",
        "1.0e+01 2.0e+01\n5.0e+01 3.0e+01\n",
        "Centres for 2024\n\nRED;NIR;Pixels;notes\n10,0;20,0;5;sure\n\n50,0;30,0;9;\n",
        "Class,red,nir\nlake,10,20\nwood,50,30\n",
        "lake,10,20\nwood,50,30\n",
        ",0,1\n0,10,20\n1,50,30\n",
        "id,650,860\n2,50,30\n1,10,20\n",
        "/* 2\n/* 1 a\n/* 2 b\n1 2 2 2\n1 30 lake\n10 20\n2 70\n50 30\n",
    ],
)
def test_centres_read_the_same_however_they_were_typed(tmp_path, text):
    parts = load_model(saved(tmp_path, text))
    assert (parts.centres.tolist(), parts.distance, parts.signatures) == (MEANS, "euclidean", None)


def test_columns_of_centres_find_their_bands_by_name(tmp_path):
    scene = write_raster(
        tmp_path / "s.tif", np.array([[[20, 55]], [[50, 10]]], "u1"), ["nir", "red"]
    )
    assert rsclassify.apply(scene, model=saved(tmp_path, CENTRES)).labels.tolist() == [[2, 1]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (GRASS[:-8], "signature 2 has 4 numbers where 6 belong"),
        (GRASS.replace("10 20", "nan 20"), "'nan'"),
        (GRASS.replace("1 9", "50 9"), "impossible"),
        ("3" + GRASS[1:], "version 3"),
        (ARCGIS.partition("# -----")[0], "has 1 classes but speaks of 2"),
        (ARCGIS.replace("2       1.0", "2       3.0"), "not symmetric"),
        ("1O,20\n50,30\n", "line 1 .* '1O'"),
        (",20,1\n50,30,1\n", "line 1 .* nothing"),
        ("10,20\n50\n", "line 2 .* nothing"),
        ("10,20\n50,30,70\n", "line 2 .* 3 cells"),
        ("id,name,red\n1,a,5\n1,b,6\n", "two names"),
        ("id,name\n1,lake\n", "no columns of band values"),
        ("Dear all,\nhello\n", "not a model, a signature file or a table"),
    ],
)
def test_a_damaged_file_names_the_cause(tmp_path, text, cause):
    with pytest.raises(rsclassify.ModelError, match=cause):
        load_model(saved(tmp_path, text))


@given(st.sampled_from([GRASS, ARCGIS, CENTRES]), st.data())
def test_any_edit_gives_a_usable_model_or_a_message(tmp_path_factory, text, draws):
    start = draws.draw(st.integers(0, len(text)))
    end = draws.draw(st.integers(start, min(start + 30, len(text))))
    text = text[:start] + draws.draw(st.text("019-e.,#/* \n", max_size=4)) + text[end:]
    folder = tmp_path_factory.mktemp("edited")
    with contextlib.suppress(rsclassify.ModelError), warnings.catch_warnings(action="ignore"):
        rsclassify.Model(load_model(saved(folder, text))).save(folder / "model.json")
    if (folder / "model.json").exists():
        assert rsclassify.Model.load(folder / "model.json").classes


@pytest.mark.parametrize("name", ["classes.sig", "classes.gsg"])
@pytest.mark.parametrize(
    "options", [{}, {"pca": 3}, {"distance": "mahalanobis"}, {"distance": "angle", "pca": 4}]
)
def test_exported_signatures_map_as_the_model_does_by_likelihood(
    tmp_path, landscape, name, options
):
    model = rsclassify.fit(landscape, classes=8, method="kmeans", sample_size=3000, **options)
    ours = rsclassify.apply(landscape, model=model, distance="likelihood")
    theirs = rsclassify.apply(landscape, model=rsclassify.signatures(model, tmp_path / name))
    assert (ours.labels == theirs.labels).mean() > 0.9999
    assert [c.name for c in theirs.classes] == [c.name for c in ours.classes]


@pytest.mark.filterwarnings("ignore:the 4 classes are made of 6 clusters")
@pytest.mark.parametrize(
    ("format", "names"),
    [
        ("csv", ['=<b>&"1+1', "Forêt", "Foret"]),
        ("grass", ['=<b>&"1+1', "Forêt", "Foret"]),
        ("arcgis", ["b_1_1", "Foret", "Foret_2"]),
    ],
)
def test_joined_classes_and_their_names_come_back(tmp_path, landscape, model, format, names):
    rsclassify.apply(landscape, tmp_path / "map.tif", model=model)
    table = {1: '=<b>&"1+1', 2: "Forêt", 3: "Foret", 5: "Forêt", 6: "Foret"}
    named = rsclassify.relabel(tmp_path / "map.tif", tmp_path / "named.tif", table=table).model
    parts = load_model(rsclassify.signatures(named, tmp_path / "out", format=format))
    assert [entry.name for entry in parts.legend] == [*names, "Class 4"]
    assert parts.class_of.tolist() == [1, 2, 2, 3, 3, 4]
    assert parts.centres == pytest.approx(model.centres[[0, 1, 4, 2, 5, 3]], rel=0.01)
    assert [band.name for band in parts.bands] == list(model.bands)


@pytest.mark.parametrize("name", ["start.sig", "start.gsg", "start.csv"])
def test_any_of_them_can_start_a_fit(tmp_path, landscape, model, run, name):
    model.save(tmp_path / "model.json")
    run("signatures", tmp_path / "model.json", "-o", tmp_path / name)
    again = rsclassify.fit(landscape, start=tmp_path / name, method="kmeans")
    assert again.centres == pytest.approx(model.centres, rel=0.01)


def test_what_cannot_be_exported_is_explained(tmp_path, landscape, model):
    with pytest.raises(rsclassify.ModelError, match="only centres"):
        rsclassify.signatures(saved(tmp_path, CENTRES), tmp_path / "out.gsg")
    with pytest.raises(rsclassify.OptionError, match="has 6 bands"):
        rsclassify.signatures(model, tmp_path / "out.gsg", band_names="a,b")
    with pytest.raises(rsclassify.ModelError, match="is a raster"):
        rsclassify.signatures(landscape, tmp_path / "out.gsg")
    assert [path.name for path in tmp_path.iterdir()] == ["classes"]
