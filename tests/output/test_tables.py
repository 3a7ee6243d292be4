import csv
import json

import numpy as np
import pytest

import rsclassify
from tests.support import write_raster


def rows_of(path):
    return list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))


@pytest.fixture
def scene(tmp_path):
    values = np.random.default_rng(0).integers(0, 50, (20, 12, 10)) + np.arange(10) // 5 * 900
    return write_raster(tmp_path / "scene.tif", values.astype("uint16"))


def test_each_command_saves_the_table_that_it_prints(run, scene, tmp_path):
    made, names = tmp_path / "0.tif", tmp_path / "0.csv"
    commands = [
        ("classify", scene, "-k", 2),
        ("fit", scene, "-k", 2),
        ("apply", scene, "--model", tmp_path / "0.model.json"),
        ("relabel", made, "--table", names),
        ("merge", made, "-k", 1),
        ("smooth", made),
    ]
    for n, words in enumerate(commands):
        output, table = tmp_path / f"{n}.{'json' if n == 1 else 'tif'}", tmp_path / f"{n}.csv"
        printed = json.loads(run(*words, "-o", output, "--csv", table, "--json").stdout)
        for row, entry in zip(rows_of(table), printed["classes"], strict=True):
            for key in ("id", "name", "color", "pixels", "percent", "area_ha"):
                assert row[key] == ("" if entry[key] is None else str(entry[key]))
            assert [float(row[key]) for key in row if "mean" in key] == (entry["mean"] or [])


def test_a_result_saves_its_table_and_runs_no_formula(tmp_path):
    plain, table = write_raster(tmp_path / "a.tif", np.ones((2, 5), "uint8")), tmp_path / "a.csv"
    result = rsclassify.relabel(plain, tmp_path / "b.tif", table={1: "=1+1"})
    result.to_csv(table)
    [row] = rows_of(table)
    assert (row["name"], row["pixels"], row["area_ha"]) == ("'=1+1", "10", "0.9")
    with pytest.raises(rsclassify.OutputError, match="already exists"):
        result.to_csv(table)


@pytest.mark.parametrize("width", [60, 80, 120])
def test_the_printed_table_fits_and_owns_up(run, scene, tmp_path, monkeypatch, width):
    monkeypatch.setenv("COLUMNS", str(width))
    rsclassify.classify(scene, tmp_path / "a.tif", classes=2)
    (tmp_path / "names.csv").write_text("id,name\n1," + "long " * 9 + "name\n")
    words = "relabel", tmp_path / "a.tif", "--table", tmp_path / "names.csv"
    lines = run(*words, "-o", tmp_path / "b.tif").stdout.splitlines()
    assert max(map(len, lines)) <= width
    assert lines[3].startswith(f"Means of {lines[0].count('band')} of 20 bands")


def test_an_input_named_from_the_home_folder_is_never_replaced(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("USERPROFILE", str(tmp_path))
    (centres := tmp_path / "centres.csv").write_text("1,2\n8,9\n")
    with pytest.raises(rsclassify.OutputError, match="is also an input"):
        rsclassify.apply(
            np.arange(32.0).reshape(2, 4, 4), model="~/centres.csv", csv=centres, overwrite=True
        )
    assert centres.read_text() == "1,2\n8,9\n"
