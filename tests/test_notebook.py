"""What a notebook shows."""

from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest

import rsclassify
from rsclassify.support.progress import Bar

AWKWARD = "<b>wet</b> & $\\nope$"


@pytest.fixture(scope="module")
def model(landscape):
    parts = rsclassify.fit(landscape, classes=4, method="kmeans", sample_size=3000)._parts
    legend = replace(parts.legend[0], name=AWKWARD), *parts.legend[1:]
    return rsclassify.Model(replace(parts, legend=legend))


def test_a_model_shows_as_a_class_table_whose_names_stay_text(model):
    header, *rows = ElementTree.fromstring(model._repr_html_()).iter("tr")
    assert [cell.text for cell in header][-6:] == list(model.bands)
    for row, entry in zip(rows, model.classes, strict=True):
        assert entry.color in row[0].get("style")
        assert [cell.text for cell in row[1:5]] == [
            str(entry.id),
            entry.name,
            entry.hint if entry.name.startswith("Class") else "-",
            f"{entry.pixels:,}",
        ]


def test_plot_draws_each_class_s_spectrum(model):
    figure = pytest.importorskip("matplotlib.figure").Figure()
    ax = model.plot(figure.subplots())
    figure.draw_without_rendering()
    np.testing.assert_array_equal(
        [line.get_ydata() for line in ax.lines], [entry.mean for entry in model.classes]
    )
    assert [label.get_text() for label in ax.get_xticklabels()] == list(model.bands)


def test_nothing_is_shown_unless_progress_is_asked_for(landscape, capsys):
    rsclassify.fit(landscape, classes=3, sample_size=1000)
    assert capsys.readouterr() == ("", "")
    rsclassify.fit(landscape, classes=3, sample_size=1000, progress=True)
    out, err = capsys.readouterr()
    assert not out and "Reading" in err and "Refining" in err and "\n" not in err


def test_many_quick_passes_are_not_all_drawn(capsys, monkeypatch):
    monkeypatch.setattr("rsclassify.support.progress._REDRAW_SECONDS", 3600)
    bar = Bar()
    for number in range(500):
        bar(f"Refining, pass {number}", 1, 2)
    bar("Labelling", 1, 4)
    bar.close()
    err = capsys.readouterr().err
    assert err.count("Refining") <= 2 and " 25%" in err


def test_a_real_kernel_shows_one_bar_a_table_and_a_plot(landscape):
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    for package in ("ipykernel", "ipywidgets", "matplotlib"):
        pytest.importorskip(package)
    fit = f"model = rsclassify.fit({str(landscape)!r}, classes=4, progress=True)"
    cells = [f"import rsclassify\n{fit}", "model", "model.plot();"]
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(c) for c in cells])
    nbclient.NotebookClient(notebook, kernel_name="python3", timeout=120).execute()
    [bar], [table], [plot] = (cell.outputs for cell in notebook.cells)
    assert "application/vnd.jupyter.widget-view+json" in bar.data
    assert "<table>" in table.data["text/html"] and "image/png" in plot.data
    [widgets] = notebook.metadata.widgets.values()
    assert all(w["state"].get("bar_style") != "danger" for w in widgets["state"].values())
