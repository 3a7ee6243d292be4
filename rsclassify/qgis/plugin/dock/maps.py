"""The map's layer, which stays the same layer, with its edited legend, when it is made again."""

from __future__ import annotations

import hashlib
import json
import shutil
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from qgis import core
from qgis.PyQt.QtGui import QColor

from .cover_names import conventional_color, cover_key  # the engine's, which installing copies here
from .project import Layer, Problem, recall, remember


def classes(layer: Layer) -> list[Any]:
    renderer = None if layer is None else layer.renderer()
    return renderer.classes() if isinstance(renderer, core.QgsPalettedRasterRenderer) else []


def colors(layer: Layer) -> dict[str, QColor]:
    """Each cover's colour, under its name in the legend and under the one that it was given."""
    given = _given(layer)
    return {
        cover_key(name): QColor(entry.color)
        for entry in classes(layer)
        for name in (entry.label, given.get(entry.value, [entry.label])[0])
    }


def with_stand_ins(known: Mapping[str, QColor], keys: Iterable[str]) -> dict[str, QColor]:
    """The `known` colours, and one for each cover that no map has coloured yet."""
    found = dict(known)
    for n, key in enumerate(keys):
        usual = conventional_color(key)
        if usual and QColor(usual) not in found.values():
            found.setdefault(key, QColor(usual))
        else:  # hues that are far apart, and not the greens that most maps are full of
            found.setdefault(key, QColor.fromHsv((190 + 84 * n % 220) % 360, 150, 220))
    return found


def is_ours(layer: Layer) -> bool:
    """Whether a layer is a map that the dock made, or the preview of one."""
    return bool(recall(layer, "given") or recall(layer, "preview"))


def open_map(path: str, title: str) -> Layer:
    layer = core.QgsRasterLayer(path, title, "gdal")
    if not classes(layer):
        raise Problem(f"QGIS cannot open {path} as a map; choose another folder")
    given = [[entry.value, entry.label, entry.color.name()] for entry in classes(layer)]
    remember(layer, "given", json.dumps(given))
    return layer


def free_file(layer: Layer) -> str:
    """Draw from a copy, and return the file's path: Windows cannot replace an open file."""
    path = layer.source()
    copy = core.QgsProcessingUtils.generateTempFilename(Path(path).name)
    try:
        shutil.copyfile(path, copy)
    except OSError as error:
        raise Problem(f"cannot copy {path} ({error.strerror}); remove the map's layer") from None
    draw_from(layer, copy)
    return path


def draw_from(layer: Layer, path: str) -> None:
    layer.setDataSource(path, layer.name(), "gdal", core.QgsDataProvider.ProviderOptions())


def renew(layer: Layer, path: str) -> None:
    """Show the new map with the user's edits. They follow names, as class numbers change."""
    fresh, given = open_map(path, ""), _given(layer)
    edits = json.loads(recall(layer, "edits") or "{}")
    for entry in classes(layer):
        if entry.value in given:
            name, color = given[entry.value]
            edited = entry.color != QColor(color)
            edits[cover_key(name)] = [
                entry.label if entry.label != name else "",
                entry.color.name(QColor.NameFormat.HexArgb) if edited else "",
            ]
    legend = []
    for entry in classes(fresh):
        label, color = edits.get(cover_key(entry.label), ["", ""])
        shown = QColor(color or entry.color), label or entry.label
        legend.append(core.QgsPalettedRasterRenderer.Class(entry.value, *shown))
    renderer = core.QgsPalettedRasterRenderer(layer.dataProvider(), 1, legend)
    renderer.setOpacity(layer.renderer().opacity())
    layer.setRenderer(renderer)
    remember(layer, "given", recall(fresh, "given"))
    remember(layer, "edits", json.dumps(edits))
    layer.triggerRepaint()


def fingerprint(path: Path) -> str:
    """Tells whether a file is still the same."""
    digest = hashlib.sha256()
    try:
        with path.open("rb") as file:
            while block := file.read(1 << 20):
                digest.update(block)
    except OSError:  # not a local file, so not one that the dock replaces
        return ""
    return digest.hexdigest()


def _given(layer: Layer) -> dict[float, list[str]]:
    return {value: rest for value, *rest in json.loads(recall(layer, "given") or "[]")}
