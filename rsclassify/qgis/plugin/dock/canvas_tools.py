"""On the canvas: the ring round the point in question, and the tool that takes clicks."""

from __future__ import annotations

from typing import Any

from qgis import core, gui
from qgis.PyQt.QtCore import QPoint, Qt, pyqtSignal
from qgis.PyQt.QtGui import QColor
from qgis.PyQt.QtWidgets import QApplication

from .project import Layer, moved

#: In pixels of the imagery: a view in which to judge a spot, and one too wide for that.
_CLOSE, _FAR = 100, 300


class Ring:
    def __init__(self, canvas: gui.QgsMapCanvas) -> None:
        self._canvas = canvas
        self._markers = [gui.QgsVertexMarker(canvas), gui.QgsVertexMarker(canvas)]
        for marker, color, width in zip(self._markers, ("black", "#ffe000"), (6, 3)):
            marker.setIconType(gui.QgsVertexMarker.IconType.ICON_CIRCLE)
            marker.setIconSize(34)
            marker.setColor(QColor(color))
            marker.setPenWidth(width)
        self.put(None)

    def put(self, where: core.QgsPointXY | None) -> None:
        for marker in self._markers:
            marker.setVisible(where is not None)
            if where is not None:
                marker.setCenter(where)

    def release(self) -> None:
        while self._markers:
            self._canvas.scene().removeItem(self._markers.pop())


class ClickTool(gui.QgsMapTool):
    """Reports clicks on the canvas. A drag still pans, so there is no need to change tools."""

    clicked = pyqtSignal(object)

    def __init__(self, canvas: gui.QgsMapCanvas) -> None:
        super().__init__(canvas)
        self._start, self._dragging = QPoint(), False
        self.setCursor(Qt.CursorShape.CrossCursor)

    def canvasPressEvent(self, event: Any) -> None:
        self._start = event.pixelPoint()

    def canvasMoveEvent(self, event: Any) -> None:
        if event.buttons() & Qt.MouseButton.LeftButton:
            distance = (event.pixelPoint() - self._start).manhattanLength()
            if self._dragging or distance >= QApplication.startDragDistance():
                self._dragging = True
                self.canvas().panAction(event)

    def canvasReleaseEvent(self, event: Any) -> None:
        if self._dragging:
            self._dragging = False
            self.canvas().panActionEnd(event.pixelPoint())
        elif event.button() == Qt.MouseButton.LeftButton:
            self.clicked.emit(event.mapPoint())


def crs_of(canvas: gui.QgsMapCanvas) -> core.QgsCoordinateReferenceSystem:
    return canvas.mapSettings().destinationCrs()


def go_to(canvas: gui.QgsMapCanvas, where: core.QgsPointXY, raster: Layer) -> None:
    """Centre the canvas on a place, and zoom in only if its pixels could not be told apart."""
    canvas.setCenter(where)
    if raster is not None and raster.width():
        pixel = moved(raster.extent(), raster.crs(), crs_of(canvas)).width() / raster.width()
        side = min(canvas.extent().width(), canvas.extent().height())
        if side > _FAR * pixel > 0:
            canvas.zoomByFactor(_CLOSE * pixel / side, where)
    canvas.refresh()


def overview(canvas: gui.QgsMapCanvas, layer: Layer) -> None:
    canvas.setExtent(moved(layer.extent(), layer.crs(), crs_of(canvas)).scaled(1.03))
    canvas.refresh()
