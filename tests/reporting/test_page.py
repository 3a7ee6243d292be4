"""The report in a real browser. No test may cause an error there, or a request."""

import csv
import shutil

import numpy as np
import pytest

import rsclassify
from rsclassify.naming.covers import conventional_color
from tests.support import FIXTURES, read_map, write_raster

playwright = pytest.importorskip("playwright.sync_api")

KMEANS = {"method": "kmeans", "restarts": 1}
AWKWARD = ['<b>&"=1+1', "Forêt", "=1+1", "'t Veld, a;b", "</script><!-- $name", "-2"]
PICTURES = {"viewer", "classes", "commands"}
SPECTRA = PICTURES | {"profiles", "scatter"}
FIT = {"convergence", "events"}
ALL = SPECTRA | FIT | {"spots", "close-ups", "separability", "dendrogram", "silhouettes"}
#: The colour that a pane shows for a pixel of the whole 240 x 240 map, and where that is.
SPOT = """(pane, [row, col]) => {
    const side = Math.min(pane.width, pane.height);
    const at = (n, size) => (size - side) / 2 + (n + 0.5) * side / 240;
    const [x, y] = [at(col, pane.width), at(row, pane.height)];
    return {x, y, color: [...pane.getContext("2d").getImageData(x, y, 1, 1).data].slice(0, 3)};
}"""
SEA, TOWN = (120, 10), (157, 112)


@pytest.fixture(scope="module")
def made(landscape, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "map.tif"
    rsclassify.classify(landscape, path, classes=6, report=path.with_suffix(".html"), **KMEANS)
    return path


@pytest.fixture
def tab(visit, made):
    return visit(made.with_suffix(".html"))


def spot(tab, pane, pixel):
    return tab.locator(pane).evaluate(SPOT, list(pixel))


def colors(tab, pixel):
    return [spot(tab, pane, pixel)["color"] for pane in ("#imagery", "#map")]


def fields(tab):
    return tab.locator("#classes [type=text]")


def download(tab, path):
    with tab.expect_download() as saving:
        tab.click("#download")
    saving.value.save_as(path)
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def cards(tab):
    assert "NaN" not in "".join(svg.inner_html() for svg in tab.locator("svg").all())
    return {card.get_attribute("id") for card in tab.locator("section:visible").all()}


def test_pointing_at_a_class_veils_the_others_in_both_pictures(tab, made):
    sea, town = colors(tab, SEA), colors(tab, TOWN)
    assert read_map(made)[SEA] == 1
    water = rsclassify.Model.load(made.with_suffix(".model.json")).classes[0]
    assert sea[1] == list(bytes.fromhex(water.color[1:]))
    tab.locator("#classes tbody th").first.hover()
    assert colors(tab, SEA) == sea
    assert all(now != before for now, before in zip(colors(tab, TOWN), town, strict=True))
    assert tab.locator("#profiles .lit").get_attribute("data-entry") == "0"
    tab.hover("h1")
    assert colors(tab, TOWN) == town


def test_the_map_can_be_pointed_at_and_clicked_to_name_a_class(tab, made):
    number, place = read_map(made)[TOWN], spot(tab, "#map", TOWN)
    position = {"x": place["x"], "y": place["y"]}
    tab.hover("#map", position=position)
    playwright.expect(tab.locator("#classes .lit th")).to_have_text(str(number))
    tab.click("#map", position=position)
    tab.keyboard.type("town")
    assert fields(tab).nth(number - 1).input_value() == "town"
    assert tab.inner_text("#close-ups-of") == f"{number} town"


def test_zooming_and_other_bands_change_the_pictures(tab):
    before = colors(tab, SEA)
    tab.click("#zoom-in")
    assert all(now != then for now, then in zip(colors(tab, SEA), before, strict=True))
    tab.click("#zoom-all")
    assert colors(tab, SEA) == before
    tab.get_by_role("button", name="Near infrared").click()
    imagery, classes = colors(tab, SEA)
    assert imagery != before[0] and classes == before[1]


def test_typed_names_reach_the_map_and_its_report_as_text(tab, visit, made, tmp_path):
    fields(tab).first.focus()
    for name in AWKWARD:
        tab.keyboard.insert_text(name)
        tab.keyboard.press("Enter")
    tab.locator("[type=color]").first.fill("#102030")
    table, named = tmp_path / "classes.csv", tmp_path / "named.tif"
    rows = download(tab, table)
    assert table.read_bytes().startswith(b"\xef\xbb\xbfid,name,color\r\n")
    guarded = [f"'{name}" if name[0] in "='-" else name for name in AWKWARD]
    assert [row["name"] for row in rows] == guarded

    classes = rsclassify.relabel(made, named, table=table).classes
    assert [entry.name for entry in classes] == AWKWARD and classes[0].color == "#102030"
    again = visit(rsclassify.report(named, tmp_path / "named.html", spots=0))
    assert [field.input_value() for field in fields(again).all()] == AWKWARD
    assert again.locator("b").count() == 0
    assert download(again, tmp_path / "again.csv") == rows


def test_namesakes_share_a_colour_and_become_one(tab, made, tmp_path):
    fields(tab).nth(1).fill("wood")
    own = tab.locator("[type=color]").nth(2).input_value()
    fields(tab).nth(2).fill("wood")
    assert tab.locator("[type=color]").nth(2).input_value() == conventional_color("wood")
    fields(tab).nth(2).fill("woo")
    assert tab.locator("[type=color]").nth(2).input_value() == own
    fields(tab).nth(2).fill("woodland")
    assert tab.locator("[type=color]").nth(2).input_value() not in (own, conventional_color("wood"))
    tab.click("#use-hints")
    rows = download(tab, tmp_path / "classes.csv")
    assert [row["name"] for row in rows[:3]] == ["water", "wood", "woodland"]
    assert rows[4] | {"id": "6"} == rows[5]
    assert tab.inner_text("#tally") == "6 of 6 named, making 4"
    joined = rsclassify.relabel(made, tmp_path / "joined.tif", table=tmp_path / "classes.csv")
    assert len(joined.classes) == 4


def test_names_survive_a_reload_until_they_are_reset(tab):
    fields(tab).first.fill("sea")
    tab.reload()
    playwright.expect(fields(tab).first).to_have_value("sea")
    tab.once("dialog", lambda dialog: dialog.accept())
    tab.click("#reset")
    assert fields(tab).first.input_value() == ""


@pytest.mark.parametrize("width", [360, 800, 1120, 1440])
def test_every_part_fits_the_window(tab, width):
    for size in (1, width):  # as when a frame is hidden and shown again
        tab.set_viewport_size({"width": size, "height": 800})
        tab.evaluate("new Promise(requestAnimationFrame)")
    assert cards(tab) == ALL
    assert tab.evaluate("document.documentElement.scrollWidth") == width
    assert fields(tab).first.bounding_box()["width"] > 100


@pytest.mark.parametrize(
    ("bands", "classes", "expected"),
    [(1, 4, ALL), (3, 1, SPECTRA | FIT | {"spots", "close-ups"}), (200, 5, ALL), (2, 300, ALL)],
)
def test_few_and_many_bands_and_classes(visit, tmp_path, bands, classes, expected):
    scene = write_raster(tmp_path / "s.tif", np.random.default_rng(0).random((bands, 60, 50)))
    page, quick = tmp_path / "report.html", {"swap": False, "tolerance": 0.5, **KMEANS}
    rsclassify.classify(scene, tmp_path / "map.tif", classes=classes, report=page, **quick)
    tab = visit(page)
    assert cards(tab) == expected and tab.locator(".hint").count() == 0
    assert len(download(tab, tmp_path / "classes.csv")) == classes


def test_merged_and_smoothed_maps(visit, made, tmp_path):
    merged, smoothed = tmp_path / "merged.tif", tmp_path / "smoothed.tif"
    rsclassify.merge(made, merged, classes=4)
    classes = rsclassify.smooth(merged, smoothed, min_pixels=5000).classes
    assert min(entry.pixels for entry in classes) == 0
    tab = visit(rsclassify.report(smoothed, tmp_path / "report.html", spots=0))
    for field in fields(tab).all():
        field.focus()
    assert cards(tab) == ALL - {"spots"} and tab.locator("#silhouettes [data-entry]").count() == 6
    assert "rsclassify smooth" in tab.inner_text("#commands")


@pytest.mark.parametrize("kind", ["grass", "csv"])
def test_imported_classes_with_and_without_imagery(visit, made, landscape, tmp_path, kind):
    imported = tmp_path / f"classes.{kind}"
    rsclassify.signatures(made.with_suffix(".model.json"), imported, format=kind)
    scene, page = shutil.copy(landscape, tmp_path), tmp_path / "report.html"
    rsclassify.apply(scene, tmp_path / "map.tif", model=imported, report=page, spots=0)
    tab = visit(page)
    assert cards(tab) == ALL - FIT - {"spots", "silhouettes"} and "imported" in tab.inner_text(
        ".note"
    )
    (tmp_path / landscape.name).unlink()
    with pytest.warns(rsclassify.InputWarning):
        rsclassify.report(tmp_path / "map.tif", page, overwrite=True)
    assert cards(visit(page)) >= SPECTRA


def test_a_map_on_its_own_keeps_its_codes(visit, tmp_path):
    codes = write_raster(tmp_path / "map.tif", read_map(FIXTURES / "landscape_truth.tif") * 10)
    with pytest.warns(rsclassify.InputWarning, match="does not record"):
        tab = visit(rsclassify.report(codes, tmp_path / "report.html"))
    assert cards(tab) == PICTURES and tab.locator(".note").count() == 2
    assert [row["id"] for row in download(tab, tmp_path / "t.csv")] == [
        f"{n}0" for n in range(1, 7)
    ]


def test_the_class_axis_shows_codes_evenly_spaced(visit, tmp_path):
    codes = np.repeat([[10] * 10 + [40] * 10 + [523] * 10], 30, axis=0).astype("u2")
    values = codes + np.random.default_rng(0).normal(size=codes.shape)
    scene, labels = (
        write_raster(tmp_path / "s.tif", values),
        write_raster(tmp_path / "l.tif", codes),
    )
    options = {"keep_codes": True, "classes": 9, "context": 1, "report": tmp_path / "m.html"}
    rsclassify.classify(scene, tmp_path / "m.tif", examples=labels, **options)
    tab = visit(tmp_path / "m.html")
    tab.select_option("#axis-y", index=0)
    tab.select_option("#axis-x", "class")
    places = tab.locator("#scatter circle").evaluate_all("all => all.map(c => c.cx.baseVal.value)")
    assert np.diff(places)[0] > 50 and np.diff(places, 2) == pytest.approx([0], abs=0.1)
    texts = tab.locator("#scatter svg text").all_text_contents()
    assert texts.count("523") == 2  # on the axis, and on its centre
