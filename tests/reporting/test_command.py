"""What a report holds, read from its text. test_page.py tries it in a browser."""

import base64
import http.server
import json
import re
import shutil
import threading
import zlib
from xml.sax.saxutils import escape

import numpy as np
import pytest
import rasterio
from scipy.cluster.hierarchy import linkage
from scipy.spatial.distance import pdist, squareform

import rsclassify
from rsclassify.pipeline.naming import reports
from rsclassify.reporting import layout, page_pixels
from rsclassify.reporting.separability import average_linkage
from tests.support import FIXTURES, read_map, write_raster

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
KMEANS = {"method": "kmeans", "restarts": 1}


def data_of(page):
    return json.loads(re.search(r'id="data">(.*?)</script>', page.read_text("utf-8"))[1])


def unpacked(text):
    low, high = np.frombuffer(zlib.decompress(base64.b64decode(text)), np.uint8).reshape(2, -1)
    return low + 256 * high.astype(int)


def labels_of(sheet):
    return unpacked(sheet["labels"]).reshape(sheet["height"], sheet["width"])


def image_of(sheet):
    with (
        rasterio.MemoryFile(base64.b64decode(sheet["images"][0].partition(",")[2])) as file,
        file.open() as src,
    ):
        return src.read()


def record(map_path, source):
    item = f'<MDI key="source">{escape(json.dumps(source))}</MDI>'
    text = f'<PAMDataset><Metadata domain="rsclassify">{item}</Metadata></PAMDataset>'
    map_path.with_suffix(".tif.aux.xml").write_text(text)


@pytest.fixture(autouse=True)
def spots_only_if_tiny(monkeypatch):
    """They take longer than all that is tested here. test_spots.py tries them."""
    monkeypatch.setattr(reports, "UNASKED_PIXELS", 1000)


@pytest.fixture
def scene(landscape, tmp_path):
    return shutil.copy(landscape, tmp_path / "scene.tif")


@pytest.fixture
def made(scene, tmp_path):
    rsclassify.classify(scene, tmp_path / "map.tif", classes=6, **KMEANS)
    return tmp_path / "map.tif"


@pytest.fixture
def page(tmp_path):
    return tmp_path / "report.html"


def test_the_page_holds_the_map_and_its_figures(made, scene, page, run):
    printed = run("report", made, "-o", page, "--json").stdout
    assert json.loads(printed) == {"report": str(page), "warnings": []}
    found, labels, text = data_of(page), read_map(made), page.read_text("utf-8")
    assert (labels_of(found["overview"]) == labels).all()
    with rasterio.open(scene) as src:
        values = src.read()
    for k in range(6):
        own = values[:, labels == k + 1]
        assert found["profiles"]["means"][k] == pytest.approx(own.mean(axis=1), rel=1e-5)
        assert found["profiles"]["deviations"][k] == pytest.approx(own.std(axis=1), rel=1e-5)
        assert f"{own.shape[1] * 0.04:.1f} ha" in text
    model = rsclassify.Model.load(made.with_suffix(".model.json"))
    apart = unpacked(found["separability"]["hundredths"]).reshape(6, 6) / 100
    assert apart == pytest.approx(model.separability(), abs=0.005)
    assert f"rsclassify classify {scene} -o {made}" in text


def test_a_report_made_with_the_map_is_the_same_as_one_made_later(scene, page, tmp_path):
    rsclassify.classify(
        scene, tmp_path / "m.tif", classes=5, smooth=3, report=page, spots=4, **KMEANS
    )
    later = rsclassify.report(tmp_path / "m.tif", tmp_path / "later.html", spots=4, threads=1)
    assert later.read_bytes() == page.read_bytes()


@pytest.mark.parametrize("options", [{}, {"memory": "400MB", "tile_size": 48}])
def test_a_report_with_no_spots_uses_the_tiles_that_made_the_map(
    options, page, tmp_path, monkeypatch
):
    values = np.random.default_rng(0).integers(1, 900, (4, 150, 130), np.uint16)
    values[:, :60, :70] = values[1, ::7, ::9] = 0
    scene, made = write_raster(tmp_path / "scene.tif", values, nodata=0), tmp_path / "m.tif"
    with monkeypatch.context() as patch:
        patch.delattr(page_pixels, "read_tile")
        rsclassify.classify(scene, made, classes=3, report=page, spots=0, **KMEANS, **options)
    later = rsclassify.report(made, tmp_path / "later.html", spots=0)
    assert later.read_bytes() == page.read_bytes()


def test_a_large_map_is_thinned_and_its_close_ups_are_not(page, tmp_path, monkeypatch):
    monkeypatch.setattr(layout, "OVERVIEW_PIXELS", 200 * 300)
    classes = np.random.default_rng(0).integers(1, 3, (600, 900), np.uint8)
    classes[500:520, 700:720] = 3
    tiled = {"tiled": True, "blockxsize": 128, "blockysize": 128}
    scene = write_raster(tmp_path / "scene.tif", classes * 50, **tiled)
    rsclassify.report(write_raster(tmp_path / "map.tif", classes), page, imagery=scene)
    found = data_of(page)
    assert (labels_of(found["overview"]) == classes[1::3, 1::3]).all()
    for sheet in found["overview"], found["closeUps"]:
        greys = [np.unique(image_of(sheet)[0][labels_of(sheet) == n]) for n in (1, 2)]
        assert len(greys[0]) == len(greys[1]) == 1 and greys[0] < greys[1]
    [(n, chip)] = [(n, chip) for n, chip in enumerate(found["chips"]) if chip["entry"] == 2]
    cut = classes[chip["row"] :, chip["col"] :][:48, :48]
    assert (labels_of(found["closeUps"])[:48, 48 * n : 48 * n + 48] == cut).all()
    assert (cut == 3).sum() == 400


def test_imagery_lines_up_with_a_map_of_part_of_it(scene, page, tmp_path):
    with rasterio.open(scene) as src:
        area = src.window_bounds(((30, 200), (55, 170)))
    options = {"aoi": area, "bands": "red,nir", "classes": 4, **KMEANS}
    result = rsclassify.classify(scene, tmp_path / "map.tif", **options)
    found = data_of(rsclassify.report(tmp_path / "map.tif", page))["profiles"]
    assert np.allclose(found["means"], [entry.mean for entry in result.classes], rtol=1e-5)


def test_each_scene_is_shown_with_its_own_imagery(page, tmp_path):
    values = np.random.default_rng(0).integers(1, 50, (2, 20, 20), np.uint8)
    scenes = [write_raster(tmp_path / f"{n}.tif", values + 20 * n) for n in range(2)]
    rsclassify.classify(scenes, tmp_path / "maps", scenes=True, classes=1, **KMEANS)
    found = data_of(rsclassify.report(tmp_path / "maps" / "1.tif", page))["profiles"]
    assert found["means"][0] == pytest.approx(values.mean(axis=(1, 2)) + 20, rel=1e-5)


def test_lost_imagery_is_said_to_be_and_can_be_named(made, scene, page, run):
    moved = shutil.move(scene, made.with_name("moved.tif"))
    assert "scene.tif does not exist" in run("report", made, "-o", page).stderr
    assert "The imagery is not shown" in page.read_text("utf-8")
    assert "composites" not in data_of(page) and "profiles" in data_of(page)
    run("report", made, "-o", page, "--imagery", moved, "--overwrite")
    assert data_of(page)["composites"][0]["name"] == "True colour"


def test_named_imagery_may_be_on_another_grid_but_must_overlap(made, scene, page, tmp_path):
    with rasterio.open(scene) as src:
        a, _, west, _, e, north = src.transform[:6]
        coarse, crs = src.read([3, 2, 1])[:, ::2, ::2], src.crs
    place = rasterio.Affine(2 * a, 0, west, 0, 2 * e, north)
    near = write_raster(tmp_path / "near.tif", coarse, crs=crs, transform=place)
    far = write_raster(
        tmp_path / "far.tif", coarse, crs=crs, transform=rasterio.Affine.scale(9, -9)
    )
    with pytest.raises(rsclassify.InputError, match="does not lie on the map"):
        rsclassify.report(made, page, imagery=far)
    assert not page.exists()
    rsclassify.report(made, page, imagery=near)
    assert image_of(data_of(page)["overview"]).shape == (3, 240, 240)


@pytest.fixture
def server():
    """The address of a server on this machine, and the requests that reach it."""
    requests = []

    class Handler(http.server.BaseHTTPRequestHandler):
        def log_message(self, *details):  # it knows no method, and logs each refusal
            requests.append(details)

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as running:
        threading.Thread(target=running.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{running.server_port}", requests
        running.shutdown()


@pytest.mark.parametrize(
    "address",
    ["{url}/a.tif", "/vsicurl/{url}/a.tif", "/vsizip//vsicurl/{url}/a.zip/b.tif", "{vrt}", "{wms}"],
)
def test_a_recorded_address_is_never_fetched(made, page, server, address, tmp_path):
    url, requests = server
    vrt, wms = tmp_path / "mosaic.vrt", tmp_path / "service.xml"
    source = f"<SimpleSource><SourceFilename>/vsicurl/{url}/a.tif</SourceFilename></SimpleSource>"
    band = f'<VRTRasterBand dataType="Byte" band="1">{source}</VRTRasterBand>'
    vrt.write_text(f'<VRTDataset rasterXSize="240" rasterYSize="240">{band}</VRTDataset>')
    wms.write_text(f"<GDAL_WMTS><GetCapabilitiesUrl>{url}</GetCapabilitiesUrl></GDAL_WMTS>")
    record(made, {"inputs": [address.format(url=url, vrt=vrt, wms=wms)]})
    with pytest.warns(rsclassify.InputWarning, match="nothing is fetched unasked"):
        rsclassify.report(made, page)
    assert requests == []


def test_a_recorded_mask_or_area_is_never_fetched(made, scene, page, server):
    url, requests = server
    record(made, {"inputs": [str(scene)], "options": {"mask": f"{url}/m", "aoi": f"{url}/a"}})
    assert "composites" in data_of(rsclassify.report(made, page))
    with pytest.raises(rsclassify.InputError, match="nothing is fetched unasked"):
        rsclassify.report(made, page, spots=3, overwrite=True)
    assert requests == []


@pytest.mark.parametrize(
    "damage",
    [
        {"inputs": "scene.tif"},
        {"inputs": [3]},
        {"inputs": ["a\0b"]},
        {"options": {"bands": {"a": 1}}},
        {"options": {"colour": 1}},
        {"scene": 7, "commands": 5},
        {"scene": [0], "commands": [None, "</pre><script>"]},
    ],
)
def test_a_damaged_record_costs_only_the_imagery(made, scene, page, damage):
    record(made, {"inputs": [str(scene)]} | damage)
    with pytest.warns(rsclassify.InputWarning, match="imagery is not shown"):
        rsclassify.report(made, page)
    assert "profiles" in data_of(page) and "<script>" not in page.read_text("utf-8")


def test_nothing_is_overwritten(made, page, run):
    page.write_text("mine")
    assert "already exists" in run("report", made, "-o", page, code=1).stderr
    assert "also an input" in run("report", made, "-o", made, "--overwrite", code=1).stderr
    model = made.with_suffix(".model.json")
    assert ".html" in run("report", made, "-o", model, "--overwrite", code=2).stderr
    assert page.read_text() == "mine"


def test_silhouettes_follow_their_clusters_into_joined_classes(made, page, tmp_path):
    joined, table = tmp_path / "joined.tif", tmp_path / "classes.csv"
    table.write_text("id,name\n2,green\n5,green\n")
    model = rsclassify.relabel(made, joined, table=table).model
    found = data_of(rsclassify.report(joined, page))["silhouettes"]
    assert [row["entry"] for row in found] == [0, 1, 1, 2, 3, 4]
    means = [model.quality.class_silhouettes[k] for k in (0, 1, 4, 2, 3, 5)]
    assert [row["mean"] for row in found] == means


def test_the_tree_is_scipys():
    distances = pdist(np.random.default_rng(0).random((30, 3)))
    joins, heights = average_linkage(squareform(distances))
    expected = linkage(1 - np.exp(-distances), "average")
    assert np.sort(joins).tolist() == expected[:, :2].tolist()
    assert heights == pytest.approx(-np.log(1 - expected[:, 2]))


def hinted(page):
    return re.findall(r"<i>hint</i> ([a-z ]+)", page.read_text("utf-8"))


def test_hints_fit_the_true_covers(landscape, page):
    rsclassify.report(FIXTURES / "landscape_truth.tif", page, imagery=landscape)
    green, bare = "vegetation", "bare or built"
    water, forest, pasture, _, soil, town = hinted(page)  # the cereal covers half of its ground
    assert [water, forest, pasture, soil, town] == ["water", green, green, bare, bare]
    assert "The map has no model" in page.read_text("utf-8")


def test_hints_fit_the_labels_of_a_real_product(data, page):
    folder = data / "amazon-landsat5"
    rsclassify.report(folder / "labels.tif", page, imagery=next(folder.glob("*MTL.txt")))
    names = [line.split(",")[1] for line in (folder / "classes.csv").read_text().split()[1:]]
    found = dict(zip(names, hinted(page), strict=True))
    assert (found["water"], found["forest"]) == ("water", "vegetation")
