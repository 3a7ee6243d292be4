"""What the user gets back: figures in the log, and maps that load with their legends."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsMapLayer,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingLayerPostProcessorInterface,
    QgsProcessingUtils,
)


class _Legend(QgsProcessingLayerPostProcessorInterface):
    """Gives a result the style that lies beside it, which Processing would ignore."""

    def postProcessLayer(
        self, layer: QgsMapLayer, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> None:
        _restyle(layer)
        project = layer.project()
        if project and (node := project.layerTreeRoot().findLayer(layer.id())) is not None:
            node.setExpanded(True)  # QGIS folded it on seeing a colour table of 256 entries


def _restyle(layer: QgsMapLayer) -> None:
    layer.reload()  # the project may hold the map that this one replaced
    if (style := Path(layer.source().partition("|")[0]).with_suffix(".qml")).exists():
        layer.loadNamedStyle(str(style))
    layer.triggerRepaint()


#: QGIS calls a post-processor after the algorithm has gone, and only while Python still holds it.
_LEGENDS: list[_Legend] = []


def load_with_legend(path: str, context: QgsProcessingContext) -> None:
    if context.willLoadLayerOnCompletion(path):
        _LEGENDS.append(_Legend())
        context.layerToLoadOnCompletionDetails(path).setPostProcessor(_LEGENDS[-1])


def refresh_replaced(maps: Iterable[str], context: QgsProcessingContext) -> None:
    """Restyle the layers of overwritten maps, or their old legends would pass for edits."""
    paths = {Path(path).resolve() for path in maps}
    for layer in context.project().mapLayers().values() if paths and context.project() else ():
        if layer.providerType() == "gdal" and Path(layer.source()).resolve() in paths:
            _restyle(layer)


def load_table(path: str, name: str, context: QgsProcessingContext) -> None:
    """Open a table when the run ends, since its box in the dialog has no tick for that."""
    if context.project():
        hint = QgsProcessingUtils.LayerHint.Vector
        details = QgsProcessingContext.LayerDetails(name, context.project(), "", hint)
        details.forceName = Path(path).is_relative_to(QgsProcessingUtils.tempFolder())
        context.addLayerToLoadOnCompletion(path, details)


def load_instead(maps: Iterable[str], promised: str, context: QgsProcessingContext) -> None:
    if context.willLoadLayerOnCompletion(promised):
        project = context.layerToLoadOnCompletionDetails(promised).project
        for path in maps:
            details = QgsProcessingContext.LayerDetails(Path(path).stem, project)
            context.addLayerToLoadOnCompletion(path, details)


def do_not_load(paths: Iterable[str], context: QgsProcessingContext) -> None:
    """Keep QGIS from loading these outputs: it would miss them, or load older files."""
    waiting = context.layersToLoadOnCompletion()
    if unwanted := set(paths) & set(waiting):
        context.setLayersToLoadOnCompletion({p: d for p, d in waiting.items() if p not in unwanted})


def log_summary(summary: dict[str, Any], log: QgsProcessingFeedback) -> None:
    """The tables and single figures in the command's result."""
    for key, value in summary.items():
        if isinstance(value, (int, float, str)):
            log.pushInfo(f"{_title(key)}: {_cell(value)}")
        elif key == "matrix":
            log.pushInfo("Rows are the map's labels, and columns the reference's:")
            _log_table(_confusion(summary), log)
        elif key == "scenes":
            for scene in value:
                log_summary(scene, log)
                for note in scene["notes"]:
                    log.pushInfo(note)
        elif key == "warnings":
            continue  # each was logged as it came
        elif value and isinstance(value, list) and isinstance(value[0], dict):
            keys = [key for key, cell in value[0].items() if not isinstance(cell, (list, dict))]
            _log_table([list(map(_title, keys)), *([row[k] for k in keys] for row in value)], log)
    if guessed := summary.get("majority_classes"):
        log.pushWarning(
            f"{len(guessed)} of the map's classes took the label that most of their samples have, "
            "which flatters the score; for a fair one, name them and assess against other samples"
        )


def _confusion(summary: dict[str, Any]) -> list[list[Any]]:
    """The log is narrow and wraps its lines, so columns are numbered rather than named."""
    numbers = range(1, len(summary["labels"]) + 1)
    rows = zip(numbers, summary["labels"], summary["matrix"], summary["users_accuracy"])
    return [
        ["", *numbers, "user's"],
        *([f"{label} {n}", *counts, share] for n, label, counts, share in rows),
        ["producer's", *summary["producers_accuracy"], ""],
    ]


def _log_table(rows: list[list[Any]], log: QgsProcessingFeedback) -> None:
    cells = [list(map(_cell, row)) for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells)]
    for row in cells:  # the log is HTML, where ordinary spaces collapse
        line = " ".join(map(str.rjust, row, widths))
        log.pushConsoleInfo(line.replace(" ", "\N{NO-BREAK SPACE}"))


def _title(key: str) -> str:
    return key.replace("_", " ").capitalize()


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.3f}"
    return "-" if value is None else str(value)
