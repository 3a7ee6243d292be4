"""The page that leads from imagery, through named spots, to a map."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis import core
from qgis.PyQt import QtWidgets as widgets
from qgis.PyQt.QtCore import Qt, pyqtSignal

from . import canvas_tools, maps, points, project
from .page import Page, row
from .project import Layer, Problem
from .tasks import Results

_FIRST_SPOTS, _MORE_SPOTS = 24, 12


class NamingPage(Page):
    mapped = pyqtSignal(object)

    noun = "Spot"

    def __init__(self, *shared: Any) -> None:
        super().__init__(*shared)
        self._stack = widgets.QToolButton(toolTip="Add the bands of other layers")
        self._stack.setPopupMode(widgets.QToolButton.ToolButtonPopupMode.InstantPopup)
        self._menu = widgets.QMenu(self)
        self._menu.aboutToShow.connect(self._list_bands)
        self._menu.triggered.connect(self._choose_bands)
        self._stack.setMenu(self._menu)
        self.form.addRow("Imagery", row(self.rasters, self._stack))
        self.form.addRow("Answers", self.answers)
        self.count.setValue(_FIRST_SPOTS)
        self.tool = canvas_tools.ClickTool(self.canvas)
        self.tool.clicked.connect(lambda at: self.messages.guarded(lambda: self._pick(at))())
        self._point = widgets.QPushButton("Click the map to add or correct", checkable=True)
        self._point.setIcon(core.QgsApplication.getThemeIcon("/mActionCapturePoint.svg"))
        self._point.clicked.connect(self._use_tool)
        self.tool.setButton(self._point)
        self.column.insertWidget(self.column.indexOf(self.hint), self._point)
        self.hint.setText("Keys: 1 to 9 name, ← → step, Delete clears, Space hides the map.")
        self.stepper.covers.keys[Qt.Key.Key_Space] = lambda: project.show(self.map, None)
        self.on_click(self.draw, self._find_spots)
        self.on_click(self.finish, self._make_map)

    @property
    def map(self) -> Layer:
        return project.linked(self.stepper.layer, "map")

    def refresh(self) -> None:
        rasters = project.layers_of(core.QgsRasterLayer)
        # Web maps have no values to classify, and our own maps are not imagery.
        unfit = [r for r in rasters if r.providerType() != "gdal" or project.recall(r, "given")]
        self.rasters.setExceptedLayerList(unfit)
        answers = self.linked_answers()
        self.stepper.use(answers, self.raster, maps.colors(project.linked(answers, "map")))

    def enable(self) -> None:
        free = self.raster is not None and not self.runner.busy
        covers = {points.cover_key(name) for name in self.stepper.names.values() if name}
        self.draw.setText("More spots" if self.stepper.names else "Find spots to name")
        self.draw.setToolTip("Where the map is least sure" if self.stepper.names else "")
        self.draw.setEnabled(free and (len(covers) > 1 or not self.stepper.names))
        self.finish.setText("Make the map" if self.map is None else "Map again")
        self.finish.setToolTip("Enter" if len(covers) > 1 else "Name two covers first")
        self.finish.setEnabled(free and len(covers) > 1)
        self._stack.setText(f"+{len(self._imagery()[1:]) or ''}")
        self._point.setEnabled(self.raster is not None)
        for widget in (self.rasters, self._stack, self.answers):
            widget.setEnabled(free)

    def follow(self, kind: str, value: str) -> None:
        """Do what a link in a message offers."""
        if self.raster is None:
            return
        if kind == "more":
            self.draw.click()
        elif kind == "fill":
            project.remember(self.raster, "fill", value)
            self.messages.say("done", "those pixels will be left out of the next map")
        elif kind == "place":
            where = core.QgsPointXY(*map(float, value.split(",")))
            where = project.moved(where, self.raster.crs(), canvas_tools.crs_of(self.canvas))
            canvas_tools.go_to(self.canvas, where, self.raster)
            project.show(self.map, False)
            self._pick(where)

    def _imagery(self) -> list[Layer]:
        others = map(project.project().mapLayer, project.recall(self.raster, "bands").splitlines())
        return [layer for layer in (self.raster, *others) if layer is not None]

    def _list_bands(self) -> None:
        self._menu.clear()
        for layer in map(self.rasters.layer, range(self.rasters.count())):
            action = self._menu.addAction(layer.name().replace("&", "&&"))
            action.setData(layer.id())
            action.setCheckable(True)
            action.setChecked(layer in self._imagery())
            action.setEnabled(layer is not self.raster)

    def _choose_bands(self) -> None:
        ticked = [a.data() for a in self._menu.actions() if a.isChecked() and a.isEnabled()]
        project.remember(self.raster, "bands", "\n".join(ticked))
        self.enable()

    def _use_tool(self, wanted: bool) -> None:
        if wanted:
            self.canvas.setMapTool(self.tool)
        else:
            self.canvas.unsetMapTool(self.tool)

    def _pick(self, where: core.QgsPointXY) -> None:
        if self.raster is None:
            return
        at = project.moved(where, canvas_tools.crs_of(self.canvas), self.raster.crs())
        if not self.raster.extent().contains(at):
            raise Problem(f"that place is outside {self.raster.name()}; click on the imagery")
        self._answers()
        self.stepper.pick(where)

    def _answers(self) -> Layer:
        if self.stepper.layer is None:
            title = f"{self.raster.name()} examples"
            path = project.new_file(self.folder(), title, ".gpkg")
            layer = points.create_layer(path, title, self.raster.crs())
            project.add(layer)
            self.adopt(self.raster, layer)
        return self.stepper.layer

    def _parameters(self) -> dict[str, Any]:
        parameters: dict[str, Any] = {"INPUT": [layer.id() for layer in self._imagery()]}
        if fill := project.recall(self.raster, "fill"):
            parameters["FILL"] = fill
        if any(points.names(self.stepper.layer).values()):
            parameters |= {"EXAMPLES": points.snapshot(self.stepper.layer), "FIELD": points.FIELD}
        return parameters

    def _find_spots(self) -> None:
        def visit(results: Results) -> None:
            spots = core.QgsVectorLayer(results["OUTPUT"], "", "ogr")
            added = points.add_spots(self._answers(), spots)
            self.count.setValue(_MORE_SPOTS)
            project.show(self.map, False)
            project.show(self.raster)
            self._use_tool(True)
            self.stepper.resume(added)

        output = core.QgsProcessingUtils.generateTempFilename("spots.gpkg")
        wanted = {"N": self.count.value(), "OUTPUT": output}
        self.runner.run("spots", self._parameters() | wanted, visit)

    def _make_map(self) -> None:
        title, parameters = f"{self.raster.name()} map", self._parameters()
        again = self.map is not None and Path(self.map.source()).is_file()
        if again:
            path = maps.free_file(self.map)
        else:
            path = str(project.new_file(self.folder(), title, ".tif"))
        map_id = self.map.id() if again else ""

        def take_back() -> None:
            if (layer := project.project().mapLayer(map_id)) is not None:
                maps.draw_from(layer, path)
                project.project().setDirty(True)  # if it was saved meanwhile, it names the copy

        def show(results: Results) -> None:
            if (layer := project.project().mapLayer(map_id)) is not None:
                maps.renew(layer, path)
            else:
                layer = maps.open_map(path, title)
                project.add(layer, above=self._imagery())
                project.link(self.stepper.layer, "map", layer)
                canvas_tools.overview(self.canvas, layer)
            project.show(layer)
            self.refresh()
            self._use_tool(True)
            self.mapped.emit(layer)
            if self.messages.isHidden():
                self.messages.say("done", "if a place is wrong, click it, name it and map again")

        self.stepper.covers.setFocus()
        self.runner.run(
            "classify", parameters | {"OUTPUT": path, "OVERWRITE": again}, show, take_back
        )
