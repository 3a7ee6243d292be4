"""Samples that record their design: later maps, damaged files, older files, and `extend`."""

import csv
import json

import numpy as np
import pyogrio.raw
import pytest
from rasterio.crs import CRS
from rasterio.transform import from_origin

import rsclassify
from rsclassify import InputError, InputWarning
from tests.support import ROOT, write_raster

pytestmark = pytest.mark.filterwarnings("error::rsclassify.InputWarning")
CHANCE = np.random.default_rng(3).random((3, 200, 600))
TRUTH = (1 + (CHANCE[0] < 0.06)).astype("u1")
FIRST = np.where(CHANCE[1] < np.where(TRUTH == 2, 0.1, 0.01), 3 - TRUTH, TRUTH)
LATER = np.where(CHANCE[2] < np.where(TRUTH == 2, 0.5, 0.02), 3 - TRUTH, TRUTH)
UTM = CRS.from_epsg(32630)


def write_map(folder, name, labels, size=10, left=5e5):
    grid = {"crs": UTM, "transform": from_origin(left, 5e6, size, size)}
    return write_raster(folder / name, labels, nodata=0, **grid)


def read(path):
    return list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))


def save(path, rows):
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        writer.writerows(rows)
    return path


def answered(map, name="drawn.csv", **options):
    drawn = rsclassify.sample(
        map, map.with_name(name), **{"n": 600, "min_per_class": 300} | options
    )
    return [r | {"name": TRUTH[int(r["row"]), int(r["column"])]} for r in read(drawn.path)]


def undesigned(rows):
    return [{k: v for k, v in r.items() if not k.startswith(("stratum", "design"))} for r in rows]


def assess(map, rows, estimate_areas=True):
    points = save(map.with_name("answers.csv"), rows)
    return rsclassify.assess(map, points, match="number", estimate_areas=estimate_areas)


def by_hand(rows, chosen):
    """The hectares that the chosen points stand for."""
    strata = [row["stratum"] for row in rows]
    return sum(float(r["stratum_ha"]) / strata.count(r["stratum"]) for r in rows if chosen(r))


@pytest.fixture
def first(tmp_path):
    return write_map(tmp_path, "first.tif", FIRST)


@pytest.fixture
def later(tmp_path):
    return write_map(tmp_path, "later.tif", LATER)


def test_a_later_map_is_weighed_by_the_strata_of_the_draw(first, later):
    rows = answered(first)
    found = assess(later, rows)
    rare = found.areas[1]
    assert rare.hectares == pytest.approx(by_hand(rows, lambda row: row["name"] == 2))
    assert rare.lower_ha < (TRUTH == 2).sum() / 100 < rare.upper_ha < 1.5 * rare.hectares
    assert rare.mapped_ha == pytest.approx((LATER == 2).sum() / 100)
    assert found.weighted_accuracy_lower < (LATER == TRUTH).mean() < found.weighted_accuracy_upper
    assert found.design_known and not rare.doubtful


def test_plain_figures_say_that_they_are_not_the_maps(first, later, run):
    rows = answered(first)
    plain = assess(later, rows, estimate_areas=False)
    assert plain.overall_accuracy < 0.8 and not plain.areas
    assert plain.to_dict()["weighted_accuracy"] == assess(later, rows).weighted_accuracy
    said = run("assess", later, later.with_name("answers.csv"), "--match", "number").stdout
    assert "count every point alike" in said and f"by area {plain.weighted_accuracy:.1%}" in said


def test_a_coarser_grid_keeps_every_point(first, tmp_path):
    rows = answered(first)
    found = assess(write_map(tmp_path, "coarse.tif", LATER[::10, ::10], size=100), rows)
    assert found.samples == 600
    assert found.areas[1].hectares == pytest.approx(assess(first, rows).areas[1].hectares)


@pytest.mark.parametrize("cut", [LATER[:, :300], LATER * (np.arange(600) < 300)])
def test_a_smaller_map_gets_the_areas_of_its_own_ground(first, tmp_path, cut):
    rows, map = answered(first), write_map(tmp_path, "cut.tif", cut.astype("u1"))
    inside = [row for row in rows if int(row["column"]) < 300]
    expected = by_hand(rows, lambda row: row["name"] == 2 and row in inside)
    assert assess(map, rows).areas[1].hectares == pytest.approx(expected)
    with pytest.raises(InputError, match=r"2\.00 times the ground"):
        assess(map, inside)


def test_ground_beyond_the_sample_is_warned_of(first, tmp_path):
    wider = write_map(tmp_path, "wider.tif", np.hstack([LATER, LATER]))
    with pytest.warns(InputWarning, match="about 50% of the map lies outside"):
        found = assess(wider, answered(first))
    assert found.weighted_accuracy_doubtful and "area" in found.areas[0].doubtful


def test_pixels_of_unlike_area_keep_their_weights_on_a_later_map(tmp_path):
    grid = {"crs": CRS.from_epsg(4326), "transform": from_origin(0, 80, 0.1, 0.4)}
    maps = [write_raster(tmp_path / f"{n}.tif", m, **grid) for n, m in enumerate([FIRST, LATER])]
    rows = [row | {"name": 1 + (int(row["row"]) < 100)} for row in answered(maps[0])]
    own, other = (assess(map, rows).areas[1] for map in maps)
    assert other.hectares == pytest.approx(own.hectares)
    assert (
        other.share_lower < 1 - np.sin(np.radians(40)) / np.sin(np.radians(80)) < other.share_upper
    )


@pytest.mark.parametrize("which", ["first", "later"])
def test_a_deleted_stratum_is_noticed(first, which, request):
    rows = [row for row in answered(first) if row["stratum"] == "1"]
    with pytest.warns(InputWarning, match=f"leave out {(FIRST == 2).mean():.1%} of the map"):
        assert assess(request.getfixturevalue(which), rows).weighted_accuracy_doubtful


def test_stopping_early_is_sound_but_skipping_is_not(first, later):
    rows = answered(first)
    for skipped, doubtful in [(range(300, 600), False), (range(0, 600, 2), True)]:
        some = [row | {"name": ""} if n in skipped else row for n, row in enumerate(rows)]
        with pytest.warns(InputWarning, match="300 points with no label"):
            assert assess(later, some).weighted_accuracy_doubtful == doubtful


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"stratum_px": "many"}, "line 7 of answers.csv has 'many' in stratum_px"),
        ({"stratum_ha": "5"}, "has '5' in stratum_ha, but line"),
        ({"stratum_ha": ""}, "has nothing in stratum_ha"),
        ({"stratum": ""}, "line 7 of answers.csv has no stratum"),
        ({"design": "map-0"}, "2 different maps"),
    ],
)
def test_a_damaged_design_is_refused(first, change, message):
    rows = answered(first)
    rows[5] |= change
    with pytest.raises(InputError, match=message):
        assess(first, rows)
    assert assess(first, rows, estimate_areas=False).weighted_accuracy is None


def test_points_added_by_hand_do_not_enter_the_estimates(first):
    rows = answered(first)
    added = dict.fromkeys(rows[0], "") | {key: rows[0][key] for key in ("longitude", "latitude")}
    with pytest.warns(InputWarning, match="leave out 1 point"):
        found = assess(first, [*rows, added | {"name": 2}])
    assert found.areas[1].hectares == pytest.approx(assess(first, rows).areas[1].hectares)


def test_repeats_count_once_unless_they_disagree(first):
    rows = answered(first)
    twice = assess(first, rows + rows)
    assert twice.areas == assess(first, rows).areas
    assert any("600 repeated points" in note for note in twice.notes)
    with pytest.warns(InputWarning, match="line 2 and line 602"):
        assert assess(first, [*rows, rows[0] | {"name": 3 - rows[0]["name"]}]).samples == 599


@pytest.mark.parametrize("options", [{}, {"seed": 42}])
def test_an_older_file_serves_only_its_own_map(first, later, options):
    rows = answered(first, **options)
    assert assess(first, undesigned(rows)).areas == assess(first, rows).areas
    with pytest.raises(InputError, match="does not record its strata"):
        assess(later, undesigned(rows))


@pytest.mark.parametrize("floor", [None, 300])
def test_an_older_file_may_lack_its_last_rows(first, floor):
    assert assess(first, undesigned(answered(first, min_per_class=floor))[:400]).design_known


@pytest.mark.parametrize(("floor", "kept"), [(300, 600), (100, 600), (None, 400), (137, 333)])
def test_an_older_file_with_an_unusual_seed_is_doubted_but_not_refused(first, floor, kept):
    rows = undesigned(answered(first, seed=98765, min_per_class=floor))[:kept]
    with pytest.warns(InputWarning, match="may have been drawn from another map"):
        assert assess(first, rows).weighted_accuracy_doubtful


def test_an_older_file_whose_counts_could_fit_a_later_map_is_doubted(first, later):
    with pytest.warns(InputWarning, match="may have been drawn from another map"):
        found = assess(later, undesigned(answered(first, min_per_class=None)))
    assert found.weighted_accuracy_doubtful


def test_a_cover_that_the_map_never_shows_is_certainly_not_found(first):
    rows = [row | {"name": 3} if n < 20 else row for n, row in enumerate(answered(first))]
    cover = assess(first, rows).areas[2]
    assert cover.producers_accuracy == 0 and cover.margin_ha > 0
    assert cover.producers_margin is cover.producers_lower is cover.producers_upper is None


def test_the_points_that_the_last_release_wrote_still_serve_and_grow(tmp_path):
    saved = ROOT / "fixtures" / "saved" / "v2"
    map, points = saved / "map.tif", saved / "points.csv"
    before = rsclassify.assess(map, points, estimate_areas=True, match="number")
    assert before.design_known and before.weighted_accuracy == 1
    more = rsclassify.sample(map, tmp_path / "more.csv", n=1, extend=points).path
    assert rsclassify.assess(map, more, estimate_areas=True, match="number").areas == before.areas


@pytest.mark.parametrize("suffix", ["csv", "gpkg", "geojson"])
def test_extending_keeps_answers_and_draws_no_pixel_twice(first, later, run, suffix):
    rows = [row | {"remark": "seen"} for row in answered(first)]
    points, more = save(first.with_name("old.csv"), rows), first.with_name(f"more.{suffix}")
    said = run("sample", first, "-n", 20, "--extend", points, "-o", more, "--json").stdout
    assert json.loads(said)["kept"] == 600
    assert assess(later, rows).areas[1].hectares == pytest.approx(
        rsclassify.assess(later, more, match="number", estimate_areas=True).areas[1].hectares
    )
    most = rsclassify.sample(first, first.with_name("most.gpkg"), n=5000, extend=more)
    assert len(set(most.points)) == 5620
    meta, _, _, columns = pyogrio.raw.read(most.path)
    fields = dict(zip(meta["fields"], columns, strict=True))
    assert fields["point"].tolist() == list(range(1, 5621))
    assert fields["name"].tolist() == [str(row["name"]) for row in rows] + [None] * 5020
    assert fields["remark"][599] == "seen"
    assert (fields["stratum"] == FIRST[fields["row"], fields["column"]]).all()
    with pytest.raises(InputError, match="give the map that it was drawn from"):
        rsclassify.sample(later, extend=more)
