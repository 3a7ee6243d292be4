import csv
import json
import runpy

import numpy as np
import pytest
import rasterio
from pyproj import Geod
from rasterio.crs import CRS
from rasterio.transform import from_origin
from scipy.stats import binomtest

import rsclassify
from rsclassify import InputWarning
from tests.support import ROOT, write_raster

pytestmark = pytest.mark.filterwarnings("error::rsclassify.InputWarning")


def write_points(map, cells, name="points.csv"):
    """From rows, columns and labels."""
    path, (rows, cols, labels) = map.with_name(name), zip(*cells, strict=True)
    with rasterio.open(map) as src:
        path.with_suffix(".prj").write_text(src.crs.to_wkt())
        x, y = src.xy(rows, cols)
    lines = (f"{a},{b},{label}\n" for a, b, label in zip(x, y, labels, strict=True))
    path.write_text("x,y,class\n" + "".join(lines))
    return path


def stratified(folder, heights, width, matrix):
    """A map of stripes, and points along the top of each with the labels that `matrix` counts."""
    stripes = np.repeat(np.arange(1, len(heights) + 1, dtype="u1"), heights)
    map = write_raster(folder / "map.tif", np.repeat(stripes[:, None], width, axis=1))
    cells = [
        (top, col, label)
        for top, counts in zip(np.cumsum(heights) - heights, matrix, strict=True)
        for col, label in enumerate(np.repeat(np.arange(1, len(counts) + 1), counts))
    ]
    return map, write_points(map, cells)


def estimated(map, points, match="number"):
    return rsclassify.assess(map, points, estimate_areas=True, match=match)


def test_the_worked_example_of_olofsson_and_others(tmp_path):
    matrix = (66, 0, 5, 4), (0, 55, 8, 12), (1, 0, 153, 11), (2, 1, 9, 313)
    found = estimated(*stratified(tmp_path, [80, 60, 1280, 2580], 2500, matrix))
    assert found.matrix == matrix
    areas = [(round(a["hectares"]), round(a["margin_ha"])) for a in found.to_dict()["areas"]]
    assert areas == [(21_158, 6_158), (11_686, 3_756), (285_770, 15_510), (581_386, 16_282)]
    users = [(round(a.users_accuracy, 2), round(a.users_margin, 2)) for a in found.areas]
    assert users == [(0.88, 0.07), (0.73, 0.10), (0.93, 0.04), (0.96, 0.02)]
    assert [round(a.producers_accuracy, 2) for a in found.areas] == [0.75, 0.85, 0.93, 0.96]
    overall = found.weighted_accuracy, found.weighted_accuracy_margin
    assert overall == pytest.approx((0.95, 0.02), abs=0.005)

    # Its equation 7, for the variance of producer's accuracy.
    n, pixels = np.array(matrix), np.array([200e3, 150e3, 3200e3, 6450e3])
    shares = n / n.sum(axis=1, keepdims=True)
    terms = pixels[:, None] ** 2 * shares * (1 - shares) / (n.sum(axis=1, keepdims=True) - 1)
    true, own = pixels @ shares, terms.diagonal()
    producers = pixels * shares.diagonal() / true
    variances = ((1 - producers) ** 2 * own + producers**2 * (terms.sum(axis=0) - own)) / true**2
    assert [a.producers_margin for a in found.areas] == pytest.approx(1.96 * variances**0.5)


def test_the_worked_example_of_stehman(tmp_path):
    """Its data are as the R package mapaccuracy lists them. The figures are worked out here."""
    mapped = "AAAAAAABBB" + "ABBBBBBBBB" + "BBCCCCCCBB" + "DDDDDDDDDD"
    true = "AAAAACBABC" + "ABBBBBAABB" + "CCCCCDDBBA" + "DDDDDDDCCB"
    labels = np.ones((250, 400), "u1")
    labels[0, :40] = ["ABCD".index(letter) + 1 for letter in mapped]
    map = write_raster(tmp_path / "map.tif", labels)
    points = write_points(map, [(0, n, "ABCD".index(t) + 1) for n, t in enumerate(true)])
    header, *lines = points.read_text().splitlines()
    lines = [f"{line},{'ABCD'[n // 10]},{10_000 * (4 - n // 10)}" for n, line in enumerate(lines)]
    points.write_text("\n".join([f"{header},stratum,stratum_px", *lines]))
    with pytest.warns(InputWarning, match="40 in all"):
        found = estimated(map, points)
    mapped, true = (np.reshape(list(letters), (4, 10)) for letters in (mapped, true))
    weights, everywhere = np.array([0.4, 0.3, 0.2, 0.1]), np.ones((4, 10))

    def ratio(y, x):
        """The textbook's combined ratio estimator, and its margin."""
        value = weights @ y.mean(axis=1) / (weights @ x.mean(axis=1))
        variance = weights**2 @ (y - value * x).var(axis=1, ddof=1) / 10
        return pytest.approx((value, 1.96 * variance**0.5 / (weights @ x.mean(axis=1))))

    a, b, c, _ = found.areas
    assert (a.share, a.share_margin) == ratio(true == "A", everywhere)
    assert (c.share, c.share_margin) == ratio(true == "C", everywhere)
    overall = found.weighted_accuracy, found.weighted_accuracy_margin
    assert overall == ratio(mapped == true, everywhere)
    right = (mapped == "B") & (true == "B")
    assert (b.users_accuracy, b.users_margin) == ratio(right, mapped == "B")
    assert (b.producers_accuracy, b.producers_margin) == ratio(right, true == "B")


@pytest.mark.parametrize(("right", "wrong"), [(60, 0), (59, 1), (30, 30), (1, 899)])
def test_one_stratum_has_the_interval_of_clopper_and_pearson(tmp_path, right, wrong):
    found = estimated(*stratified(tmp_path, [2], 1000, [(right, wrong)]))
    exact = binomtest(right, right + wrong).proportion_ci()
    ends = found.weighted_accuracy_lower, found.weighted_accuracy_upper
    assert ends == pytest.approx(tuple(exact), rel=2e-3)


def test_intervals_hold_for_rare_covers_and_later_maps(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    simulate = runpy.run_path(str(ROOT / "benchmarks" / "areas.py"))["simulate"]
    for figures in simulate(samples=40, points=300).values():
        assert min(np.mean([held for held, _ in runs]) for runs in figures.values()) >= 0.85
        assert np.mean([held for runs in figures.values() for held, _ in runs]) >= 0.95
        assert np.median([width for _, width in figures["area", 0]]) < 0.15


def test_classes_that_share_a_label_stay_separate_strata(tmp_path):
    paths = stratified(tmp_path, [1, 8, 1], 100, [(20, 0), (12, 8), (2, 18)])
    found = estimated(*paths, match="majority")
    first = found.areas[0]
    assert found.class_labels == {1: "1", 2: "1", 3: "2"}
    assert (first.mapped_ha, first.hectares) == pytest.approx((81, 9 + 72 * 0.6 + 9 * 0.1))
    assert first.margin_ha == pytest.approx(1.96 * ((72**2 * 0.24 + 9**2 * 0.09) / 19) ** 0.5)
    assert first.users_accuracy == pytest.approx((9 + 72 * 0.6) / 81)


def test_a_point_weighs_as_its_pixel_does(tmp_path):
    grid = {"crs": CRS.from_epsg(4326), "transform": from_origin(0, 80, 1, 1)}
    map = write_raster(tmp_path / "map.tif", np.ones((80, 1), "u1"), **grid)
    found = estimated(map, write_points(map, [(row, 0, 1 + row // 40) for row in range(80)]))
    edge = np.linspace(0, 1, 50)
    for area, (south, north) in zip(found.areas, [(40, 80), (0, 40)], strict=True):
        outline = [*edge, *edge[::-1]], [south] * 50 + [north] * 50
        true = Geod(ellps="WGS84").polygon_area_perimeter(*outline)[0] / 10_000
        assert area.hectares == pytest.approx(true, rel=1e-4)


@pytest.mark.parametrize(
    ("matrix", "caution"),
    [
        ([(60, 0), (0, 0)], "no point lies in 'Class 2', .* leave out 25% of the map"),
        ([(60, 0), (0, 1)], "under 10 lie in 'Class 2'"),
        ([(10, 2), (1, 10)], "too few points for sound intervals: 23 in all"),
    ],
)
def test_a_thin_sample_is_warned_of(tmp_path, matrix, caution):
    with pytest.warns(InputWarning, match=caution):
        found = estimated(*stratified(tmp_path, [3, 1], 100, matrix))
    assert len(found.cautions) == 1
    assert all(np.isfinite([area.hectares, area.margin_ha]).all() for area in found.areas)


def test_polygons_and_rasters_are_no_random_sample(tmp_path):
    map, points = stratified(tmp_path, [3, 1], 100, [(1, 0), (0, 1)])
    ring = "500000 5800000, 503000 5800000, 503000 5799000, 500000 5799000, 500000 5800000"
    points.write_text(f'WKT,class\n"POLYGON (({ring}))",1\n')
    for reference, kind in [(points, "polygons"), (map, "a raster")]:
        with pytest.warns(InputWarning) as caught:
            estimated(map, reference)
        assert any(
            f"random sample of points, and {reference.name} holds {kind}" in str(w.message)
            for w in caught
        )


@pytest.mark.parametrize("grid", [{}, {"crs": None, "transform": None}])
def test_a_sample_is_labelled_and_read_back(tmp_path, grid):
    truth = np.repeat([[1] * 70 + [2] * 30], 50, axis=0).astype("u1")
    map = write_raster(tmp_path / "map.tif", truth, **grid)
    drawn = rsclassify.sample(map, tmp_path / "points.csv", n=80)
    rows = list(csv.DictReader(drawn.path.read_text("utf-8-sig").splitlines()))
    with drawn.path.open("w", newline="") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        writer.writerows(r | {"name": truth[int(r["row"]), int(r["column"])]} for r in rows)
    found = estimated(map, drawn.path)
    assert [area.share for area in found.areas] == pytest.approx([0.7, 0.3])
    assert all(area.share_lower < area.share < area.share_upper for area in found.areas)
    assert all(area.share_margin > 0.02 and area.users_margin > 0.02 for area in found.areas)
    assert found.areas[0].hectares == (None if grid else pytest.approx(315))


def test_the_command_prints_the_areas_and_saves_them_as_a_table(tmp_path, run):
    map, points = stratified(tmp_path, [3, 1], 100, [(30, 10), (5, 15)])
    (tmp_path / "names.csv").write_text("id,name\n1,=water\n2,wood\n")
    arguments = (
        "assess",
        map,
        points,
        "--estimate-areas",
        "--reference-names",
        tmp_path / "names.csv",
    )
    said = run(*arguments, "--csv", tmp_path / "accuracy.csv").stdout
    assert "22.50 ± 4.07" in said and "random sample" in said
    text = (tmp_path / "accuracy.csv").read_text("utf-8-sig")
    water, wood, total = csv.DictReader(text.splitlines())
    assert (water["map \\ reference"], water["wood"], wood["'=water"]) == ("'=water", "10", "5")
    assert (water["hectares"], total["samples"], total["weighted_accuracy"]) == (
        "22.5",
        "60",
        "0.75",
    )
    assert json.loads(run(*arguments, "--json").stdout)["areas"][1]["hectares"] == pytest.approx(
        13.5
    )
    run(*arguments, "--csv", points, "--overwrite", code=1)
