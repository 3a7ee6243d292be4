import re
from html import unescape

import numpy as np
import pytest

import rsclassify
from tests.support import write_raster

pytestmark = pytest.mark.filterwarnings("ignore::rsclassify.InputWarning")
NAMES = {1: "water", 2: "<b>town</b>"}


@pytest.fixture
def maps(tmp_path):
    plain = write_raster(tmp_path / "plain.tif", np.array([[1, 1, 1, 1, 2, 2]], "uint8"))
    truth = write_raster(tmp_path / "truth.tif", np.array([[1, 1, 1, 2, 2, 2]], "uint8"))
    return rsclassify.relabel(plain, tmp_path / "map.tif", table=NAMES).maps[0], truth


def card_of(page):
    card = re.search('<section id="accuracy".*?</section>', page.read_text("utf-8"), re.S)[0]
    rows = [re.findall("<t[hd][^>]*>(.*?)</t[hd]>", row) for row in card.split("<tr>")[1:]]
    return card, [[unescape(cell) for cell in row] for row in rows]


def test_the_page_shows_the_matrix_and_the_areas(run, maps, tmp_path):
    names, page = tmp_path / "names.csv", tmp_path / "page.html"
    names.write_text("id,name\n1,water\n2,<b>town</b>\n")
    labels = "--reference", maps[1], "--reference-names", names
    run("report", maps[0], "-o", page, *labels, "--estimate-areas")
    card, rows = card_of(page)
    assert "<b>83.3%</b> of 6 samples" in card and "<b>town" not in card
    assert rows[1] == ["water", "3", "1", "4", "75.0%", "100.0%"]
    assert rows[2] == ["<b>town</b>", "0", "2", "2", "100.0%", "66.7%"]
    # 0.36 ha times 3/4. Every pixel is labelled, but so few, and in a raster, are marked.
    assert rows[5][:3] == ["water", "0.36000", "0.27000 ± 0.00000 *"]
    assert "Not to be trusted" in card


def test_the_page_says_when_the_score_is_flattered(maps, tmp_path):
    page = rsclassify.report(tmp_path / "plain.tif", tmp_path / "page.html", reference=maps[1])
    assert "flatters" in card_of(page)[0]


def test_options_for_a_reference_need_one(maps, tmp_path):
    with pytest.raises(rsclassify.OptionError, match="--reference"):
        rsclassify.report(maps[0], tmp_path / "page.html", estimate_areas=True)
