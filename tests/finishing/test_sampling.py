import json

import numpy as np
import pyogrio.raw
import pytest

import rsclassify
from rsclassify.finishing.stratified_draw import allocate_points
from tests.support import write_raster


@pytest.fixture
def labels():
    shares = [0.1, 0.6, 0.29, 0.01]
    return np.random.default_rng(0).choice([0, 1, 2, 7], (600, 700), p=shares).astype("uint8")


def test_rare_classes_get_the_floor_and_the_rest_share_in_proportion():
    assert allocate_points(np.array([6000, 3000, 990, 10, 0]), 100, 20).tolist() == [
        47,
        23,
        20,
        10,
        0,
    ]


def test_an_allocation_adds_up_and_keeps_its_bounds():
    rng = np.random.default_rng(1)
    for _ in range(500):
        pixels = (10 ** rng.uniform(0, 5, rng.integers(1, 30))).astype(int)
        floor = int(rng.integers(1, 40))
        least = np.minimum(pixels, floor)
        n = min(int(least.sum() + rng.choice([0, 1, 50, 5000])), int(pixels.sum()))
        points = allocate_points(pixels, n, floor)
        assert points.sum() == n and (least <= points).all() and (points <= pixels).all()


def test_points_are_distinct_shuffled_seeded_and_in_their_strata(labels, tmp_path):
    path = write_raster(tmp_path / "map.tif", labels, nodata=0)
    drawn = rsclassify.sample(path, n=300, seed=3)
    found = [labels[point.row, point.column] for point in drawn.points]
    assert len(set(drawn.points)) == 300 and np.count_nonzero(np.diff(found)) > 100
    assert [(s.id, s.points) for s in drawn.strata] == [(k, found.count(k)) for k in (1, 2, 7)]
    assert found.count(7) == 50
    assert drawn == rsclassify.sample(path, n=300, seed=3, threads=1)
    assert drawn != rsclassify.sample(path, n=300, seed=4)


def test_every_part_of_the_map_is_as_likely(labels, tmp_path):
    drawn = rsclassify.sample(write_raster(tmp_path / "map.tif", labels), n=8400)
    rows, cols = np.array([(point.row, point.column) for point in drawn.points]).T
    cells = np.bincount(rows // 100 * 7 + cols // 100)
    assert ((cells - 200) ** 2 / 200).sum() < 75  # chi-squared with 41 degrees of freedom


def test_the_file_records_its_design_and_is_read_back_once_named(run, labels, tmp_path):
    path, points = write_raster(tmp_path / "map.tif", labels), tmp_path / "points.gpkg"
    printed = json.loads(run("sample", path, "-n", 30, "-o", points, "--json").stdout)
    meta, _, shapes, (_, names, rows, cols, *design) = pyogrio.raw.read(points)
    assert list(meta["fields"]) == [
        *("point", "name", "row", "column"),
        *("design", "design_px", "stratum", "stratum_px", "stratum_ha"),
    ]
    assert not any(names) and (design[2] == labels[rows, cols]).all()
    assert (design[3] == np.bincount(labels.ravel())[design[2]]).all()
    assert [point["row"] for point in printed["points"]] == rows.tolist()
    named = tmp_path / "named.gpkg"
    pyogrio.raw.write(
        named, shapes, [labels[rows, cols]], ["name"], crs=meta["crs"], geometry_type="Point"
    )
    assert rsclassify.assess(path, named, match="number").overall_accuracy == 1


def test_too_few_or_too_many_points_are_explained(tmp_path):
    path = write_raster(tmp_path / "map.tif", np.arange(20, dtype="uint8").reshape(4, 5) // 4 + 1)
    with pytest.raises(rsclassify.OptionError, match="raise -n to 10"):
        rsclassify.sample(path, n=7)
    with pytest.warns(rsclassify.InputWarning, match="only 20 pixels"):
        assert len(rsclassify.sample(path).points) == 20
