"""Runs in QGIS's own window, and uses the dock as a person would: by mouse and keyboard.

DOCK_JOB gives the imagery, a raster of true covers with their names, and a folder. What was seen
goes to seen.json in that folder, with screenshots.
"""

import faulthandler
import json
import os
import re
import time
import traceback
from pathlib import Path

from qgis import core, utils
from qgis.PyQt import QtWidgets as widgets
from qgis.PyQt.QtCore import QEventLoop, QPoint, Qt, QTimer
from qgis.PyQt.QtGui import QColor
from qgis.PyQt.QtTest import QTest

JOB = json.loads(os.environ["DOCK_JOB"])
FOLDER, SEEN = Path(JOB["folder"]), {}
PROJECT, WINDOW, CANVAS = (
    core.QgsProject.instance(),
    utils.iface.mainWindow(),
    utils.iface.mapCanvas(),
)
LEFT, KEY = Qt.MouseButton.LeftButton, Qt.Key


def pause(milliseconds=30):
    """Unlike QTest's waiting, this lets Python's other threads run."""
    loop = QEventLoop()
    QTimer.singleShot(milliseconds, loop.quit)
    loop.exec()


def wait(dock):
    deadline = time.monotonic() + 240
    while dock.runner.busy:
        assert time.monotonic() < deadline, "the task never ended"
        pause()
    pause()


def click(widget, at=None):
    assert widget.isVisible() and widget.isEnabled(), widget
    QTest.mouseClick(widget, LEFT, pos=widget.rect().center() if at is None else at)


def press(*keys):
    """They go wherever the focus is."""
    for key in keys:
        QTest.keyClick(widgets.QApplication.focusWidget(), key)


def set_count(page, count):
    page.count.setFocus()
    page.count.selectAll()
    press(*str(count), KEY.Key_Tab)


def shoot(name):
    utils.iface.messageBar().clearWidgets()
    pause(300)
    while CANVAS.isDrawing():
        pause()
    WINDOW.grab().save(str(FOLDER / f"{name}.png"))


def moved(where, source, target):
    return core.QgsCoordinateTransform(source, target, PROJECT).transform(where)


def value(raster, where):
    where = moved(where, CANVAS.mapSettings().destinationCrs(), raster.crs())
    return raster.dataProvider().sample(where, 1)[0]


def listed(page):
    covers = page.stepper.covers
    return [covers.topLevelItem(n).text(0) for n in range(covers.topLevelItemCount())]


def answer(page, name, by_mouse=False):
    covers = page.stepper.covers
    if name not in listed(page):
        press(*name, KEY.Key_Return)
    elif by_mouse:
        item = covers.topLevelItem(listed(page).index(name))
        click(covers.viewport(), covers.visualItemRect(item).center())
    else:
        press(str(listed(page).index(name) + 1))


def name_what_is_shown(page, truth, count):
    """Each answer comes from the middle of the canvas, so it is right only if the canvas moved."""
    for n in range(count):
        answer(page, JOB["names"][int(value(truth, CANVAS.center())) - 1], by_mouse=n % 3 == 2)


def legend(layer):
    return {c.label: [c.value, c.color.name()] for c in layer.renderer().classes()}


def is_shown(layer):
    return PROJECT.layerTreeRoot().findLayer(layer.id()).isVisible()


def rows(layer):
    return [[*f.geometry().asPoint(), f["name"] or ""] for f in layer.getFeatures()]


def first_map(dock, truth):
    page = dock.naming
    click(page.draw)
    wait(dock)
    SEEN["first_question"] = page.stepper.question.text()
    SEEN["first_warning"] = dock.messages.text()
    shoot("1-first-spot")
    name_what_is_shown(page, truth, 10)
    press(KEY.Key_Right, KEY.Key_Left)
    SEEN["after_ten"] = page.stepper.question.text()
    shoot("2-naming")
    name_what_is_shown(page, truth, 14)
    SEEN["spots"] = rows(page.stepper.layer)
    click(page.finish)
    wait(dock)
    assert page.map is not None, dock.messages.text()
    SEEN["first_legend"] = legend(page.map)
    (FOLDER / "first.tif").write_bytes(Path(page.map.source()).read_bytes())
    shoot("3-map")


def correction(dock):
    page, layer = dock.naming, dock.naming.map
    classes = layer.renderer().classes()
    next(c for c in classes if c.label == "water").color = QColor("#00ffff")
    layer.setRenderer(core.QgsPalettedRasterRenderer(layer.dataProvider(), 1, classes))
    where = moved(core.QgsPointXY(*JOB["place"]), layer.crs(), PROJECT.crs())
    at = CANVAS.getCoordinateTransform().transform(where)
    at = QPoint(round(at.x()), round(at.y()))
    for name in ("mistake", "a <new> cover"):
        click(CANVAS.viewport(), at)
        answer(page, name)
        if name == "mistake":
            press(KEY.Key_Delete)
    started = time.monotonic()
    press(KEY.Key_Return)
    SEEN["in_background"] = dock.runner.busy
    wait(dock)
    SEEN["seconds_to_map_again"] = time.monotonic() - started
    SEEN["same_layer"] = page.map is layer
    SEEN["second_legend"], SEEN["map"] = legend(layer), layer.source()
    SEEN["example"] = rows(page.stepper.layer)[24:]
    shoot("4-corrected")
    press(KEY.Key_Space)
    SEEN["space_hides"] = not is_shown(layer)
    press(KEY.Key_Space, KEY.Key_Return)
    click(dock.runner.findChild(widgets.QPushButton))
    wait(dock)
    SEEN["after_cancel"] = [layer.source(), legend(layer), dock.messages.isVisible()]


def more_spots(dock, truth):
    page = dock.naming
    for link in re.findall(r'href="(fill:.*?)"', SEEN["first_warning"]):
        dock.messages.linkActivated.emit(link)
    set_count(page, 3)
    click(page.draw)
    wait(dock)
    SEEN["later_warning"] = dock.messages.text()
    SEEN["more"] = [page.stepper.question.text(), is_shown(page.map)]
    name_what_is_shown(page, truth, 3)


def reopening(dock):
    before, path = rows(dock.naming.stepper.layer), str(FOLDER / "project.qgz")
    assert PROJECT.write(path)
    utils.iface.newProject()
    pause()
    SEEN["when_closed"] = listed(dock.naming)
    utils.iface.addProject(path)
    pause()
    page = dock.naming
    SEEN["reopened"] = [rows(page.stepper.layer) == before, len(before), legend(page.map)]


def checking(dock, truth):
    page, bar = dock.checking, dock.tabs.tabBar()
    click(bar, bar.tabRect(1).center())
    utils.iface.layerTreeView().layerTreeModel().rootGroup().setItemVisibilityCheckedRecursive(True)
    set_count(page, 20)
    click(page.draw)
    wait(dock)
    assert page.stepper.names, dock.messages.text()
    SEEN["check"] = [page.stepper.question.text(), is_shown(page.raster)]
    columns = page.stepper.layer.attributeTableConfig().columns()
    SEEN["columns"] = [column.name for column in columns if not column.hidden]
    SEEN["preselected"] = len(page.stepper.covers.selectedItems())
    name_what_is_shown(page, truth, len(page.stepper.names))
    SEEN["checks"] = rows(page.stepper.layer)
    press(KEY.Key_Return)
    wait(dock)
    SEEN["verdict"], SEEN["figures"] = dock.messages.text(), page.figures.topLevelItemCount()
    shoot("5-checked")
    answers = page.stepper.layer
    earlier = Path(page.raster.source()).with_name("first.tif")
    another = utils.iface.addRasterLayer(str(earlier), "another")
    pause(300)
    page.rasters.setLayer(another)
    page.answers.setLayer(answers)
    page.answers.activated.emit(page.answers.currentIndex())
    pause()
    click(page.finish)
    wait(dock)
    SEEN["other_verdict"] = dock.messages.text()


def without_engine(dock):
    SEEN["offers"] = [dock.set_up.isVisible()]
    provider = core.QgsApplication.processingRegistry().providerById("rsclassify")
    provider._description["python"] = ""  # as in a plugin that came from a ZIP
    dock.hide()
    dock.show()
    SEEN["offers"].append(dock.set_up.isVisible())
    shoot("6-no-engine")


def session():
    core.QgsSettings().setValue("app/projections/promptWhenMultipleTransformsExist", False)
    WINDOW.findChild(widgets.QDockWidget, "Browser").hide()
    WINDOW.setGeometry(0, 0, 1280, 800)
    widgets.QApplication.setActiveWindow(WINDOW)
    imagery = utils.iface.addRasterLayer(JOB["imagery"], Path(JOB["imagery"]).stem)
    renderer = imagery.renderer()
    renderer.setRedBand(3)
    renderer.setBlueBand(1)
    imagery.setDefaultContrastEnhancement()
    pause(200)
    PROJECT.setCrs(core.QgsCoordinateReferenceSystem("EPSG:3857"))  # not the imagery's
    PROJECT.setPresetHomePath(str(FOLDER))
    truth = core.QgsRasterLayer(JOB["truth"])
    dock = WINDOW.findChild(widgets.QDockWidget, "rsclassifyDock")
    dock.toggleViewAction().trigger()
    pause()
    first_map(dock, truth)
    correction(dock)
    more_spots(dock, truth)
    reopening(dock)
    checking(dock, truth)
    without_engine(dock)
    [plugin] = [name for name in utils.active_plugins if "rsclassify" in name]
    SEEN["unloaded"] = utils.unloadPlugin(plugin) and not dock.isVisible()
    SEEN["modules"] = sorted({"numba", "rasterio", "rsclassify"} & set(utils.sys.modules))


def refuse_dialogs():
    """One would wait for ever."""
    if (dialog := widgets.QApplication.activeModalWidget()) is not None:
        SEEN["errors"].append(f"a dialog opened: {dialog.windowTitle()}")
        dialog.close()


def main():
    faulthandler.enable(2)
    watch = QTimer(timeout=refuse_dialogs)
    watch.start(2000)
    errors = SEEN["errors"] = []
    utils.sys.excepthook = lambda *error: errors.append("".join(traceback.format_exception(*error)))
    try:
        session()
    except Exception:
        errors.append(traceback.format_exc())
        shoot("failure")
    (FOLDER / "seen.json").write_text(json.dumps(SEEN))
    os._exit(0)


QTimer.singleShot(0, main)
