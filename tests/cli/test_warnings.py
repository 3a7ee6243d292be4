"""Warnings as programs get them: in --json, and as events."""

import json
import pickle
import subprocess
import threading
import warnings
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from rsclassify.cli import main
from rsclassify.cli.command_builder import command
from rsclassify.support.messages import warn
from tests.interface import RUNS
from tests.support import COMMAND, write_raster


def printed_by(body, *flags, events=""):
    made = command("made-up")(body)
    return CliRunner().invoke(
        made, ["--json", *flags], env={"RSCLASSIFY_EVENTS": events}, catch_exceptions=False
    )


@pytest.fixture
def filled(tmp_path):
    values = np.random.default_rng(0).integers(500, 900, (3, 40, 40)).astype("i2")
    values[:, :10] = -9999
    return write_raster(tmp_path / "filled.tif", values)


def test_every_command_has_a_list_of_warnings(run):
    assert {words[0] for words in RUNS} == set(main.commands)
    for words in (*RUNS, ["qgis", "install", "--profile-dir", "new"]):
        done = run(*words, "--json")
        given = json.loads(done.stdout)["warnings"]
        said = [line for line in done.stderr.splitlines() if line.startswith("Warning: ")]
        assert [f"Warning: {warning['message']}" for warning in given] == said
    assert [(w["code"], Path(w["profile"]).name) for w in given] == [("unused_qgis_profile", "new")]


@pytest.mark.parametrize("flags", [[], ["--scheduler", "local", "--threads", "1"]])
def test_a_real_warning_has_its_code_and_details(filled, flags):
    if flags:
        pytest.importorskip("distributed")
    words = [*COMMAND, "classify", filled, "-o", "map.tif", "-k", "2", "--json", "-q", *flags]
    [given] = json.loads(subprocess.check_output(words))["warnings"]
    assert given.pop("message").startswith("25.0% of the pixels are -9999 in every band")
    assert given == {"code": "undeclared_fill", "value": -9999, "share": 0.25, "every_band": True}


def test_late_warnings_and_those_of_other_threads_are_kept_once_each():
    def body(console):
        console.show({"n": 1})
        thread = threading.Thread(target=warn, args=["first", "one"])
        thread.start()
        thread.join()
        warn("second", "two", n=2)
        warn("second", "two", n=2)
        warnings.warn("another library's", UserWarning, stacklevel=1)

    done = printed_by(body, "--verbose")
    ours = [{"code": "first", "message": "one"}, {"code": "second", "message": "two", "n": 2}]
    assert json.loads(done.stdout) == {"n": 1, "warnings": ours}
    assert done.stderr == "Warning: one\nWarning: two\nWarning: another library's\n"


def test_details_are_valid_json_without_secrets():
    url = "https://me:secret@example.invalid/a.tif?sig=secret"
    details = {
        "stage": [np.float32("nan"), float("inf"), np.int64(3), np.True_, None],
        "files": ({url: url}, Path(url), np.array([url])),
    }
    done = printed_by(lambda console: warn("odd", f"{url} is odd", **details), events="1")
    clean = "https://example.invalid/a.tif"
    expected = {
        "stage": [None, None, 3, True, None],
        "files": [{clean: clean}, str(Path(clean)), [clean]],
    }
    message = f"{clean} is odd"
    assert json.loads(done.stdout)["warnings"] == [{"code": "odd", "message": message} | expected]
    assert json.loads(done.stderr) == {"warning": message, "code": "odd", "details": expected}


def test_a_warning_keeps_its_code_between_processes():
    with pytest.warns(UserWarning, match="text") as caught:
        warn("some_code", "text", n=1)
    copy = pickle.loads(pickle.dumps(caught[0].message))
    assert (str(copy), copy.code, copy.details) == ("text", "some_code", {"n": 1})
