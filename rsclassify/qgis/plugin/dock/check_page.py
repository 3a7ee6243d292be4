"""The page on which random points are labelled without sight of the map, and the map assessed."""

from __future__ import annotations

import csv
from collections.abc import Callable
from pathlib import Path
from typing import Any

from qgis import core
from qgis.PyQt import QtWidgets as widgets
from qgis.PyQt.QtCore import pyqtSignal

from . import maps, points, project
from .cover_names import cover_key
from .page import Page
from .tasks import Results

_POINTS = 200


class CheckPage(Page):
    noun = "Point"
    #: Whether `figures` are those of the chosen map and points.
    assessed = pyqtSignal(bool)

    def __init__(self, *shared: Any) -> None:
        super().__init__(*shared)
        self.form.addRow("Map", self.rasters)
        self.form.addRow("Answers", self.answers)
        self.count.setValue(_POINTS)
        self.draw.setText("Draw random points")
        self.finish.setText("Assess the map")
        self.hint.setText("The map is hidden while you label. Work in order, and skip none.")
        self.figures = widgets.QTreeWidget(rootIsDecorated=False)
        self.figures.setHeaderLabels(["Cover", "Right", "Found", "Hectares"])
        self.figures.headerItem().setToolTip(1, "User's accuracy: of what is mapped as this")
        self.figures.headerItem().setToolTip(2, "Producer's accuracy: of what truly is this")
        self.figures.header().setSectionResizeMode(widgets.QHeaderView.ResizeMode.ResizeToContents)
        #: Covers in the order of the keys that the user has learnt.
        self.familiar: Callable[[], list[str]] = list
        self.stepper.asked.connect(lambda: project.show(self.raster, False))
        self.rasters.layerChanged.connect(lambda: self.assessed.emit(False))
        self.on_click(self.draw, self._draw_points)
        self.on_click(self.finish, self._assess)

    def refresh(self) -> None:
        rasters = project.layers_of(core.QgsRasterLayer)
        unfit = [r for r in rasters if project.recall(r, "preview") or not maps.classes(r)]
        self.rasters.setExceptedLayerList(unfit)
        covers = [entry.label for entry in maps.classes(self.raster)]
        rank = {key: n for n, key in enumerate(self.familiar())}
        covers.sort(key=lambda name: rank.get(cover_key(name), len(rank)))
        self.stepper.use(self.linked_answers(), self.raster, maps.colors(self.raster), covers)
        points.hide_design(self.stepper.layer)

    def enable(self) -> None:
        free = self.raster is not None and not self.runner.busy
        self.finish.setEnabled(free and any(self.stepper.names.values()))
        for widget in (self.draw, self.rasters, self.answers):
            widget.setEnabled(free)

    def _draw_points(self) -> None:
        title = f"{self.raster.name()} checks"
        path = project.new_file(self.folder(), title, ".gpkg")

        def visit(results: Results) -> None:
            layer = points.open_layer(path, title)
            project.add(layer)
            self.adopt(self.raster, layer)
            self.assessed.emit(False)
            self.stepper.resume()

        parameters = {"INPUT": self.raster.id(), "N": self.count.value(), "OUTPUT": str(path)}
        self.runner.run("sample", parameters, visit)

    def _assess(self) -> None:
        # A saved project may hold points with no design, which serve only their own map.
        drawn_from = project.recall(self.stepper.layer, "drawn_from")
        weighted = points.has_design(self.stepper.layer) or (
            bool(drawn_from) and drawn_from == maps.fingerprint(Path(self.raster.source()))
        )
        path = project.new_file(self.folder(), f"{self.raster.name()} accuracy", ".csv")

        def report(results: Results) -> None:
            verdict = self._tabulate(path)
            project.show(self.raster, all(self.stepper.names.values()))
            self.messages.lead_with(
                f"{verdict} The full table is {path.name}"
                if weighted
                else f"{verdict} For areas, draw random points"
            )

        parameters = {
            "INPUT": self.raster.id(),
            "REFERENCE": points.snapshot(self.stepper.layer),
            "FIELD": points.FIELD,
            "ESTIMATE_AREAS": weighted,
            "CSV": str(path),
        }
        self.runner.run("assess", parameters, report)

    def _tabulate(self, path: Path) -> str:
        """Show each cover's figures, and return a sentence on the whole."""
        with path.open(encoding="utf-8-sig", newline="") as file:
            heading, *rows = csv.reader(file)
        *covers, whole = (dict(zip(heading, row)) for row in rows)
        self.figures.clear()
        for row, cover in zip(rows, covers):
            cells = [row[0], _accuracy(cover, "users"), _accuracy(cover, "producers"), _area(cover)]
            widgets.QTreeWidgetItem(self.figures, cells)
        self.figures.setColumnHidden(3, not any(cover.get("hectares") for cover in covers))
        self.assessed.emit(True)
        if whole.get("example_share"):
            return "These figures are not the map's accuracy: it was tested on its own examples."
        if not (share := whole.get("weighted_accuracy")):
            right = float(whole["overall_accuracy"])
            return f"The map is right at {right:.0%} of {whole['samples']} points."
        lower, upper = (float(whole[f"weighted_accuracy_{end}"]) for end in ("lower", "upper"))
        verdict = (
            f"{whole['samples']} points put the map's accuracy at {float(share):.1%} "
            f"({lower:.1%} to {upper:.1%}){_star(whole, 'weighted_accuracy')}."
        )
        if any(row["doubtful"] for row in (*covers, whole)):
            verdict += " Figures with * rest on too few points, or on a faulty sample."
        return verdict


def _star(row: dict[str, str], figure: str) -> str:
    return " *" if figure in row.get("doubtful", "").split() else ""


def _accuracy(cover: dict[str, str], who: str) -> str:
    if not (share := cover.get(f"weighted_{who}_accuracy", cover[f"{who}_accuracy"])):
        return "-"
    text = f"{float(share):.0%}{_star(cover, f'{who}_accuracy')}"
    if lower := cover.get(f"weighted_{who}_lower"):
        text += f"\n{100 * float(lower):.0f}-{float(cover[f'weighted_{who}_upper']):.0%}"
    return text


def _area(cover: dict[str, str]) -> str:
    if not cover.get("hectares"):
        return ""
    area, lower, upper = (_hectares(float(cover[k])) for k in ("hectares", "lower_ha", "upper_ha"))
    return f"{area}{_star(cover, 'area')}\n{lower}-{upper}"


def _hectares(area: float) -> str:
    return f"{area:,.0f}" if area >= 10 else f"{area:.2g}"
