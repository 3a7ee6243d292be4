"""The dock's preview names the clusters as relabel does, even where examples tie."""

import numpy as np
import pytest

import rsclassify
from rsclassify.qgis.cluster_centres import write_centres
from tests.support import read_map

pytestmark = pytest.mark.filterwarnings("ignore::rsclassify.errors.RsclassifyWarning")


def test_the_preview_agrees_with_relabel(qgis, landscape, tmp_path):
    fine, file, named = (tmp_path / name for name in ("fine.tif", "examples.csv", "named.tif"))
    spots = rsclassify.spots(landscape, n=20, clusters=fine).spots
    centres, clusters = write_centres(fine, tmp_path / "centres.npz"), read_map(fine)
    names = np.random.default_rng(0).choice(["wood", "Wood", "bare soil", "10", "9"], len(spots))
    ties = [
        ("wood", "Water"),
        ("10", "9"),
        ("!", "9"),
        ("wood", "sea", "Wood", "Wood", "sea", "sea"),
    ]
    cases = [[(spots[0], name) for name in tie] for tie in ties]
    for examples in [*cases, list(zip(spots, names.tolist(), strict=True))]:
        file.write_text("x,y,name\n" + "".join(f"{s.x},{s.y},{name}\n" for s, name in examples))
        result = rsclassify.relabel(fine, named, examples=file, overwrite=True)
        values = [(int(clusters[spot.row, spot.column]), name) for spot, name in examples]
        covers, id_of = qgis.live_covers(centres, values), {c.name: c.id for c in result.classes}
        table = np.zeros(2**16, int)
        table[list(map(int, covers))] = [id_of[name] for name in covers.values()]
        assert np.array_equal(table[clusters], read_map(named))
