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
        self.rasters.setExceptedLayerList([layer for layer in rasters if not maps.classes(layer)])
        covers = [entry.label for entry in maps.classes(self.raster)]
        rank = {key: n for n, key in enumerate(self.familiar())}
        covers.sort(key=lambda name: rank.get(points.cover_key(name), len(rank)))
        self.stepper.use(self.linked_answers(), self.raster, maps.colors(self.raster), covers)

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
            project.remember(layer, "drawn_from", maps.fingerprint(self.raster))
            project.add(layer)
            self.adopt(self.raster, layer)
            self.assessed.emit(False)
            self.stepper.resume()

        parameters = {"INPUT": self.raster.id(), "N": self.count.value(), "OUTPUT": str(path)}
        self.runner.run("sample", parameters, visit)

    def _assess(self) -> None:
        drawn_from = project.recall(self.stepper.layer, "drawn_from")
        # Estimates rest on the classes that the points were drawn from.
        weighted = bool(drawn_from) and drawn_from == maps.fingerprint(self.raster)
        path = project.new_file(self.folder(), f"{self.raster.name()} accuracy", ".csv")

        def report(results: Results) -> None:
            verdict = self._tabulate(path)
            project.show(self.raster, all(self.stepper.names.values()))
            self.messages.lead_with(
                f"{verdict} The full table is {path.name}"
                if weighted
                else f"{verdict} Areas need random points drawn from the map as it is now"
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
            shares = [
                cover.get(f"weighted_{who}_accuracy", cover[f"{who}_accuracy"])
                for who in ("users", "producers")
            ]
            area = [cover.get("hectares", ""), cover.get("margin_ha", "")]
            cells = [
                row[0],
                *(f"{float(share):.0%}" if share else "-" for share in shares),
                "\n± ".join(_hectares(float(part)) for part in area if float(part or 0)),
            ]
            widgets.QTreeWidgetItem(self.figures, cells)
        self.figures.setColumnHidden(3, not any(cover.get("hectares") for cover in covers))
        self.assessed.emit(True)
        if share := whole.get("weighted_accuracy"):
            margin = whole["weighted_accuracy_margin"]
            spread = f" ± {float(margin):.1%}" if float(margin or 0) else ""
            return (
                f"{whole['samples']} points put the map's accuracy at {float(share):.1%}{spread}."
            )
        right = float(whole["overall_accuracy"])
        return f"The map is right at {right:.0%} of {whole['samples']} points."


def _hectares(area: float) -> str:
    return f"{area:,.0f}" if area >= 10 else f"{area:.2g}"
