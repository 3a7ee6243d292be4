"""The dock words a warning from its code and details, and never from its text."""

import json
import re

import numpy as np
import pytest
import rasterio

from tests.support import write_raster

PLACE = {"row": 3, "column": 4, "scene": "a.tif", "x": 500135.5, "y": -1e-07}
HERE = '<a href="place:500135.5,-1e-07">here</a>'
CASE = {"name": "<wood>", "mapped_as": "R&D", "place": PLACE | {"x": None, "y": None}}


@pytest.mark.parametrize(
    ("code", "details", "expected"),
    [
        ("undeclared_fill", {"value": 0.0, "share": 0.25, "every_band": True}, '"fill:0"'),
        ("undeclared_fill", {"value": -3e38, "share": 0.1, "every_band": True}, '"fill:-3e+38"'),
        ("undeclared_fill", {"value": 0, "every_band": False}, "<p>Any &lt;words&gt;.</p>"),
        ("unlike_any_example", {"share": 0.052, "place": PLACE}, f"your examples, as {HERE}, and"),
        (
            "contradicting_examples",
            {"count": 1, "total": 9, "cases": [CASE]},
            "'&lt;wood&gt;' at row 3, column 4 is mapped as 'R&amp;D'",
        ),
        ("few_spots", {"found": 1, "asked": 24}, "Only 1 valid pixel can be spots."),
        ("of_a_later_version", {"share": "?"}, "<p>Any &lt;words&gt;.</p>"),
    ],
)
def test_a_warning_is_worded_by_its_code(qgis, fake_engine, landscape, code, details, expected):
    event = json.dumps({"warning": "any <words>", "code": code, "details": details})
    fake_engine(f"echo '{event}' >&2; echo '{{}}'")
    assert expected in qgis.dock_warnings("inspect", {"INPUT": [landscape]})


def test_the_engines_own_warnings_get_their_links(qgis, tmp_path):
    values = np.random.default_rng(0).integers(500, 520, (3, 60, 60)).astype("i2")
    values[:, :15], values[:, 45:] = 0, values[:, 45:] * 4
    values[0, 30:45] *= 2
    scene = write_raster(tmp_path / "scene.tif", values)
    with rasterio.open(scene) as src:
        places = [src.xy(row, 9) for row in (20, 20, 20, 38)]
    names = ["wood", "wood", "sand", "sand"]
    rows = [f"{x},{y},{name}" for (x, y), name in zip(places, names, strict=True)]
    (tmp_path / "examples.csv").write_text("\n".join(["x,y,name", *rows]))
    parameters = {"INPUT": [scene], "EXAMPLES": tmp_path / "examples.csv"}
    shown = qgis.dock_warnings("classify", parameters | {"OUTPUT": tmp_path / "map.tif"})
    assert set(re.findall(r'href="(\w+):', shown)) == {"fill", "place", "more"}, shown
    assert f"'sand' <a href=\"place:{places[0][0]},{places[0][1]}\">here</a> is mapped" in shown
