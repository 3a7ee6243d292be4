"""The engine and the page's script agree on when two names are one cover."""

import json
import sys
import unicodedata
from collections import defaultdict

import numpy as np
import pytest

import rsclassify
from rsclassify.naming.covers import cover_key
from tests.support import ROOT, write_raster

GROUPS = json.loads((ROOT / "fixtures/cover_names.json").read_text())["groups"]
NAMES = [name for group in GROUPS for name in group]


def grouped(names, keys):
    groups = defaultdict(list)
    for name, key in zip(names, keys, strict=True):
        groups[key].append(name)
    return list(groups.values())


@pytest.fixture
def page_keys(browser):
    tab = browser.new_page()
    tab.add_script_tag(path=ROOT / "rsclassify/reporting/assets/cover_names.js")
    yield lambda names: json.loads(
        tab.evaluate("text => JSON.stringify(JSON.parse(text).map(coverKey))", json.dumps(names))
    )
    tab.close()


def test_the_engine():
    assert grouped(NAMES, map(cover_key, NAMES)) == GROUPS


def test_the_page(page_keys):
    assert grouped(NAMES, page_keys(NAMES)) == GROUPS


def test_the_page_groups_every_letter_as_the_engine_does(page_keys):
    letters = map(chr, range(sys.maxunicode + 1))
    names = [f"a{c}a" for c in letters if unicodedata.category(c) not in ("Cn", "Co", "Cs", "Lo")]
    assert grouped(names, page_keys(names)) == grouped(names, map(cover_key, names))


def test_relabel_and_assess_follow_the_rule(tmp_path):
    numbers = write_raster(tmp_path / "a.tif", np.arange(1, len(NAMES) + 1, dtype="u1")[None])
    table = dict(enumerate(NAMES, 1))
    named = rsclassify.relabel(numbers, tmp_path / "b.tif", table=table)
    assert [(c.name, c.pixels) for c in named.classes] == [(g[0], len(g)) for g in GROUPS]
    found = rsclassify.assess(named.maps[0], numbers, reference_names=table)
    assert (len(found.labels), found.overall_accuracy) == (len(GROUPS), 1)


def test_change_follows_the_rule_but_looks_past_a_guess(tmp_path):
    numbers = write_raster(tmp_path / "a.tif", np.array([[1, 2, 3]], "u1"))
    tables = {1: "Stra\u00dfe", 2: "1", 3: "water (guess)"}, {1: "STRASSE", 2: "-1", 3: "Water"}
    maps = [
        rsclassify.relabel(numbers, tmp_path / f"{n}.tif", table=table).maps[0]
        for n, table in enumerate(tables)
    ]
    changes = [(t.before, t.after) for t in rsclassify.change(*maps).transitions]
    assert [pair for pair in changes if pair[0] != pair[1]] == [("1", "-1")]
