"""The dock itself: two pages, what they share, and the offer to set up the engine."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis import core, gui
from qgis.PyQt import QtWidgets as widgets
from qgis.PyQt.QtCore import QTimer

from . import project
from .check_page import CheckPage
from .messages import Messages
from .naming_page import NamingPage
from .tasks import Runner

_SCOPE = "rsclassify"


class Panel(gui.QgsDockWidget):
    def __init__(self, iface: Any) -> None:
        super().__init__("Name a map")
        self.setObjectName("rsclassifyDock")
        self._canvas = iface.mapCanvas()
        self.messages = Messages()
        self.runner = Runner(self.messages)
        self.folder = gui.QgsFileWidget()
        self.folder.setStorageMode(gui.QgsFileWidget.StorageMode.GetDirectory)
        shared = self._canvas, self.runner, self.messages, self._folder
        self.naming, self.checking = NamingPage(*shared), CheckPage(*shared)
        self.setWidget(self._build())
        self._soon = QTimer(self)
        self._soon.setSingleShot(True)
        self._soon.timeout.connect(self._refresh)
        self.runner.changed.connect(self._offer_set_up)
        self.messages.followed.connect(self._follow)
        self.naming.mapped.connect(self._offer_for_checking)
        self.naming.stepper.changed.connect(self._note_imagery)
        self.checking.familiar = self.naming.stepper.keyed
        self.checking.assessed.connect(self._show_figures)
        self.tabs.tabBarClicked.connect(self._turn_page)
        current = project.project()
        self._connections = [
            (current.layersAdded, self._refresh_soon),
            (current.layersRemoved, self._refresh_soon),
            (current.homePathChanged, self._refresh_soon),
            (current.layersWillBeRemoved, self._before_removal),
            (iface.projectRead, self._restore),
        ]
        for signal, slot in self._connections:
            signal.connect(slot)
        self._restore()

    def _build(self) -> widgets.QWidget:
        self.tabs = widgets.QTabWidget()
        self.tabs.addTab(self.naming, "Name")
        self.tabs.addTab(self.checking, "Check")
        self.tabs.addTab(self.checking.figures, "Accuracy")
        self._show_figures(False)
        self.set_up = widgets.QPushButton("Set up rsclassify", minimumHeight=32)
        self.set_up.clicked.connect(self._set_up)
        self._offer = widgets.QWidget()
        offer = widgets.QVBoxLayout(self._offer)
        words = (
            "rsclassify needs to download its engine, once. That takes a few minutes, and goes "
            "into a folder of its own in your profile. QGIS itself is not changed."
        )
        offer.addWidget(widgets.QLabel(words, wordWrap=True))
        offer.addWidget(self.set_up)
        offer.addStretch()
        body = widgets.QWidget()
        column, form = widgets.QVBoxLayout(body), widgets.QFormLayout()
        form.addRow("Save in", self.folder)
        column.addWidget(self._offer, 1)
        column.addWidget(self.tabs, 1)
        column.addWidget(self.runner)
        column.addWidget(self.messages)
        column.addLayout(form)
        scroll = gui.QgsScrollArea()
        scroll.setWidgetResizable(True)
        scroll.setFrameShape(widgets.QFrame.Shape.NoFrame)
        scroll.setMinimumWidth(320)
        scroll.setWidget(body)
        return scroll

    def release(self) -> None:
        self.runner.stop()
        self._soon.stop()
        for signal, slot in self._connections:
            signal.disconnect(slot)
        self.naming.release()
        for page in (self.naming, self.checking):
            page.stepper.release()

    def showEvent(self, event: Any) -> None:
        super().showEvent(event)
        self._refresh()

    def closeEvent(self, event: Any) -> None:
        self._canvas.unsetMapTool(self.naming.tool)
        super().closeEvent(event)

    def _folder(self) -> Path:
        return Path(self.folder.filePath() or project.usual_folder()).expanduser().absolute()

    def _refresh_soon(self) -> None:
        self._soon.start(0)

    def _refresh(self) -> None:
        self.folder.lineEdit().setPlaceholderText(str(project.usual_folder()))
        self._offer_set_up()
        for page in (self.naming, self.checking):
            self.messages.guarded(page.refresh)()

    def _before_removal(self, ids: list[str]) -> None:
        if self.runner.busy and self.runner.layers.intersection(ids):
            self.runner.stop()

    def _note_imagery(self) -> None:
        if self.naming.stepper.layer is not None and self.naming.raster is not None:
            chosen = self.naming.raster.id()
            if project.project().readEntry(_SCOPE, "imagery")[0] != chosen:
                project.project().writeEntry(_SCOPE, "imagery", chosen)

    def _restore(self) -> None:
        imagery = project.project().mapLayer(project.project().readEntry(_SCOPE, "imagery")[0])
        self.messages.say("done")
        self._refresh()
        if imagery is not None:
            self.naming.rasters.setLayer(imagery)
        self._offer_for_checking(self.naming.map)

    def _offer_for_checking(self, layer: project.Layer) -> None:
        self._show_figures(False)
        self.checking.refresh()
        if layer is not None:
            self.checking.rasters.setLayer(layer)

    def _show_figures(self, ready: bool) -> None:
        self.tabs.setTabEnabled(self.tabs.indexOf(self.checking.figures), ready)
        if ready:
            self.tabs.setCurrentWidget(self.checking.figures)

    def _turn_page(self) -> None:
        self._canvas.unsetMapTool(self.naming.tool)
        self.messages.say("done")
        self._refresh()

    def _follow(self, kind: str, value: str) -> None:
        self.messages.guarded(lambda: self.naming.follow(kind, value))()

    def _offer_set_up(self) -> None:
        provider = core.QgsApplication.processingRegistry().providerById("rsclassify")
        ready = provider is not None and provider.has_engine()
        self._offer.setVisible(not ready)
        self.set_up.setEnabled(not self.runner.busy)
        self.tabs.setVisible(ready)

    def _set_up(self) -> None:
        self.runner.run("setup", {}, lambda results: self.messages.lead_with("rsclassify is ready"))
