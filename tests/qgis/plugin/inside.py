"""Runs under QGIS's Python. Each line of stdin calls one of these functions; stdout has answers.

The plugin is found and started as QGIS would: from the profile, if its settings enable it.
"""

import json
import os
import runpy
import sys
import traceback
from pathlib import Path
from unittest.mock import Mock

from qgis import core, gui, utils
from qgis.PyQt.QtCore import QCoreApplication, QEventLoop, QSettings, QTimer
from qgis.PyQt.QtGui import QColor
from qgis.PyQt.QtWidgets import QMainWindow, QTextEdit

PROJECT = core.QgsProject.instance


def desktop():
    """The little of QGIS's main window that Processing's dialogs ask for."""
    answers = {
        "mainWindow": QMainWindow(),
        "mapCanvas": gui.QgsMapCanvas(),
        "messageBar": gui.QgsMessageBar(),
        "activeLayer": None,
        "browserModel": None,
    }
    return Mock(**{f"{name}.return_value": value for name, value in answers.items()})


def start():
    QCoreApplication.setOrganizationName("QGIS")
    QCoreApplication.setApplicationName("QGIS3")
    profile = Path(os.environ["QGIS_CUSTOM_CONFIG_PATH"], "profiles", "default")
    QSettings.setDefaultFormat(QSettings.IniFormat)
    QSettings.setPath(QSettings.IniFormat, QSettings.UserScope, str(profile))
    application = core.QgsApplication([], True, str(profile))
    application.initQgis()
    utils.plugin_paths = [
        f"{application.pkgDataPath()}/python/plugins",
        f"{profile}/python/plugins",
    ]
    sys.path += utils.plugin_paths
    utils.iface = desktop()
    from processing.core.Processing import Processing

    Processing.initialize()
    utils.updateAvailablePlugins()
    for name in utils.available_plugins:
        if core.QgsSettings().value(f"PythonPlugins/{name}", False, bool):
            assert utils.loadPlugin(name) and utils.startProcessingPlugin(name)
    return application


class Feedback(core.QgsProcessingFeedback):
    def __init__(self):
        super().__init__()
        self.warnings, self.steps, self.percents = [], [], []
        self.progressChanged.connect(self.percents.append)

    def pushWarning(self, text):
        self.warnings.append(text)

    def setProgressText(self, text):
        self.steps.append(text)


def reset():
    utils.iface.activeLayer.return_value = None
    PROJECT().clear()
    set_command("")


def set_command(path):
    from processing.core.ProcessingConfig import ProcessingConfig

    ProcessingConfig.setSettingValue("RSCLASSIFY_COMMAND", path)


def set_project_crs(crs):
    PROJECT().setCrs(core.QgsCoordinateReferenceSystem(crs))


def add_raster(path, nodata=(), crs=None, use_declared=True, provider="gdal"):
    """`nodata` has, for each band, a list of QgsRasterRange's arguments."""
    layer = PROJECT().addMapLayer(core.QgsRasterLayer(path, Path(path).stem, provider))
    for band, ranges in enumerate(nodata, 1):
        kinds = core.QgsRasterRange.BoundsType
        made = [core.QgsRasterRange(*r[:2], *map(kinds, r[2:])) for r in ranges]
        layer.dataProvider().setUserNoDataValue(band, made)
    for band in range(1, layer.bandCount() + 1):
        layer.dataProvider().setUseSourceNoDataValue(band, use_declared)
    if crs:
        layer.setCrs(core.QgsCoordinateReferenceSystem(crs))
    utils.iface.activeLayer.return_value = layer
    return layer.id()


def add_memory_layer(kind, crs, features, selected=()):
    """`features` are pairs of WKT and a class. All have the same fid."""
    layer = core.QgsVectorLayer(f"{kind}?crs={crs}&field=fid:int&field=cover:string", "é", "memory")
    for wkt, cover in features:
        feature = core.QgsFeature(layer.fields())
        feature.setGeometry(core.QgsGeometry.fromWkt(wkt))
        feature.setAttributes([1, cover])
        layer.dataProvider().addFeature(feature)
    layer.selectByIds([n + 1 for n in selected])
    return PROJECT().addMapLayer(layer).id()


def shown(layer_id):
    """For each band, row and column, whether QGIS itself has data there."""
    layer = PROJECT().mapLayer(layer_id)
    width, height = layer.width(), layer.height()
    bands = range(1, layer.bandCount() + 1)
    blocks = [layer.dataProvider().block(n, layer.extent(), width, height) for n in bands]
    return [[[not b.isNoData(r, c) for c in range(width)] for r in range(height)] for b in blocks]


def run(algorithm, parameters, cancel_when=None):
    """`processing.run`. It is cancelled, by a queued event, once the file `cancel_when` exists."""
    import processing

    feedback, timer, outcome = Feedback(), QTimer(), {}
    if cancel_when:
        timer.timeout.connect(lambda: Path(cancel_when).exists() and feedback.cancel())
        timer.start(20)
    for name, value in parameters.items():
        if isinstance(value, dict):
            parameters[name] = core.QgsProcessingFeatureSourceDefinition(value["selected"], True)
    try:
        outcome["results"] = processing.run(f"rsclassify:{algorithm}", parameters, None, feedback)
    except core.QgsProcessingException as error:
        outcome["error"] = str(error)
    return outcome | vars(feedback)


def run_dialog(algorithm, parameters, cancel_at=None):
    """Fill in the dialog and press Run; press Cancel when the progress text is `cancel_at`."""
    import processing
    from processing.core.ProcessingResults import resultsList

    dialog = processing.createAlgorithmDialog(f"rsclassify:{algorithm}", parameters)
    loop, timer, outcome = QEventLoop(), QTimer(), {}
    dialog.algorithmFinished.connect(lambda ok, results: outcome.update(ok=ok, results=results))
    dialog.algorithmFinished.connect(loop.quit)
    dialog.runButton().click()
    log, cancel = dialog.findChild(QTextEdit, "txtLog").toPlainText, dialog.cancelButton().click
    if cancel_at:
        timer.timeout.connect(lambda: cancel_at in log() and cancel())
        timer.start(20)
    patience = QTimer(timeout=cancel)  # a failing test must not leave the command running
    patience.start(120_000)
    loop.exec()
    viewer = [result.filename for result in resultsList.getResults()]
    return outcome | {"log": log(), "viewer": viewer}


def open_dialogs():
    """Build every algorithm's plain, batch and modeller dialog, and return their parameters."""
    import processing
    from processing.gui.BatchAlgorithmDialog import BatchAlgorithmDialog
    from processing.modeler.ModelerParametersDialog import ModelerParametersDialog

    found, model = {}, core.QgsProcessingModelAlgorithm()
    for algorithm in _registry().providerById("rsclassify").algorithms():
        processing.createAlgorithmDialog(algorithm.id())
        BatchAlgorithmDialog(algorithm.create())
        ModelerParametersDialog(algorithm.create(), model)
        found[algorithm.name()] = {p.name(): p.help() for p in algorithm.parameterDefinitions()}
    return found


def run_batch(algorithm, rows):
    from processing.gui.BatchAlgorithmDialog import BatchAlgorithmDialog

    dialog = BatchAlgorithmDialog(_registry().createAlgorithmById(f"rsclassify:{algorithm}"))
    panel = dialog.mainWidget()
    panel.checkLoadLayersOnCompletion.setChecked(True)
    for number, row in enumerate(rows):
        if number >= panel.batchRowCount():
            panel.addRow()
        for name, value in row.items():
            column = panel.parameter_to_column[name]
            if name == "OUTPUT":
                panel.tblParameters.cellWidget(number + 1, column).setValue(value)
            else:
                panel.wrappers[number][column].setParameterValue(value, core.QgsProcessingContext())
    dialog.runAlgorithm()


def run_model(steps, output):
    """A chain of algorithms, in which a pair [step, output] takes an earlier step's result."""
    import processing

    source, model = core.QgsProcessingModelChildParameterSource, core.QgsProcessingModelAlgorithm()
    for name, parameters in steps.items():
        child = core.QgsProcessingModelChildAlgorithm(f"rsclassify:{name}")
        child.setChildId(name)
        for key, value in parameters.items():
            linked = isinstance(value, list)
            made = source.fromChildOutput(*value) if linked else source.fromStaticValue(value)
            child.addParameterSources(key, [made])
        model.addChildAlgorithm(child)
    final = core.QgsProcessingModelOutput("map")
    final.setChildId(name)
    final.setChildOutputName("OUTPUT")
    model.childAlgorithm(name).setModelOutputs({"map": final})
    model.updateDestinationParameters()
    processing.runAndLoadResults(model, {f"{name}:map": output})


def run_script(path, folder):
    os.chdir(folder)
    runpy.run_path(path)


def legends():
    """The class names of each open layer that has classes, by its file's name."""
    return {
        Path(layer.source()).name: [entry.label for entry in layer.renderer().classes()]
        for layer in PROJECT().mapLayers().values()
        if isinstance(layer.renderer(), core.QgsPalettedRasterRenderer)
    }


def colors():
    """Of the one open layer's classes."""
    [layer] = PROJECT().mapLayers().values()
    return [entry.color.name() for entry in layer.renderer().classes()]


def style_of(path):
    """The label and colour of each class that a file opens with, as vectors or as a raster."""
    if path.endswith(".tif"):
        layer = core.QgsRasterLayer(path)
        return [[entry.label, entry.color.name()] for entry in layer.renderer().classes()]
    layer, context = core.QgsVectorLayer(path), core.QgsRenderContext()
    renderer = layer.renderer()
    renderer.startRender(context, layer.fields())
    drawn = {f["class"]: renderer.symbolForFeature(f, context).color() for f in layer.getFeatures()}
    renderer.stopRender(context)
    return [[entry.label(), drawn[int(entry.value())].name()] for entry in renderer.categories()]


def edit_legend(layer_id, edits):
    """`edits` are a class's number, its label and its colour."""
    layer = PROJECT().mapLayer(layer_id)
    classes = {int(entry.value): entry for entry in layer.renderer().classes()}
    for number, label, color in edits:
        classes[number].label, classes[number].color = label, QColor(color)
    layer.setRenderer(core.QgsPalettedRasterRenderer(layer.dataProvider(), 1, [*classes.values()]))


def name_unsaved(path, names):
    """Open points, and fill in their names without saving."""
    layer = PROJECT().addMapLayer(core.QgsVectorLayer(path, "points"))
    layer.startEditing()
    for feature, name in zip(layer.getFeatures(), names, strict=True):
        layer.changeAttributeValue(feature.id(), layer.fields().indexOf("name"), name)
    return layer.id()


def tables():
    """The number of rows in each open vector layer."""
    layers = PROJECT().mapLayers().values()
    return {t.name(): t.featureCount() for t in layers if isinstance(t, core.QgsVectorLayer)}


def offered(algorithm, references):
    """The reference that a dialog starts with, and the fields that it lists for each of these."""
    import processing

    dialog = processing.createAlgorithmDialog(f"rsclassify:{algorithm}")
    wrappers, fields = dialog.mainWidget().wrappers, []
    source, box = wrappers.get("REFERENCE") or wrappers["EXAMPLES"], wrappers["FIELD"].widget
    first = source.parameterValue()
    for reference in references:
        source.setParameterValue(reference, processing.tools.dataobjects.createContext())
        fields.append([box.itemText(n) for n in range(1, box.count())])
    return first or None, fields


def geometries(path):
    layer = core.QgsVectorLayer(path)
    return [feature.geometry().asWkt() for feature in layer.getFeatures()]


def set_variables(variables):
    for name, value in variables.items():
        os.environ.pop(name) if value is None else os.environ.update({name: value})


def dock_warnings(algorithm, parameters):
    """What the dock shows once it has run an algorithm."""
    from rsclassify_qgis.dock.messages import Messages
    from rsclassify_qgis.dock.tasks import Runner

    messages, loop = Messages(), QEventLoop()
    runner = Runner(messages)
    runner.run(algorithm, parameters, lambda results: None)
    runner.changed.connect(loop.quit)
    loop.exec()
    return messages.text()


def live_covers(centres, examples):
    from rsclassify_qgis.dock.clusters.live_covers import name_clusters

    return name_clusters(centres, examples)


def modules():
    return list(sys.modules)


def _registry():
    return core.QgsApplication.processingRegistry()


def serve():
    answers = os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(2, 1)  # QGIS prints too
    _application = start()
    for line in sys.stdin:
        name, arguments, keywords = json.loads(line)
        try:
            answer = {"value": globals()[name](*arguments, **keywords)}
        except Exception:
            answer = {"failure": traceback.format_exc()}
        print(json.dumps(answer, default=str), file=answers)
    os._exit(0)


if __name__ == "__main__":
    serve()
