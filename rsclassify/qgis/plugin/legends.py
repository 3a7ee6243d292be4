"""A map's names and colours as its layer shows them, which QGIS keeps only in the project."""

from __future__ import annotations

import csv
import re
from pathlib import Path

from qgis.core import (
    QgsPalettedRasterRenderer,
    QgsProcessingException,
    QgsProcessingUtils,
    QgsRasterLayer,
)

from .layers import Raster

#: Each class's number, name and colour.
Legend = list[tuple[int, str, str]]


def legend_of(raster: Raster) -> Legend:
    renderer = raster.renderer() if isinstance(raster, QgsRasterLayer) else None
    if not isinstance(renderer, QgsPalettedRasterRenderer):
        return []
    return [
        (int(entry.value), _name(entry.label, int(entry.value)), entry.color.name())
        for entry in renderer.classes()
        if entry.value > 0 and float(entry.value).is_integer()
    ]


def as_table(legend: Legend) -> str:
    """A file for relabel, which joins the classes of one name."""
    if not (rows := [(number, name) for number, name, _ in legend if name]):
        raise QgsProcessingException(
            "Table of names (TABLE) is empty; give one, or name the classes in the map's legend"
        )
    path = Path(QgsProcessingUtils.generateTempFilename("legend.csv"))
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([("id", "name"), *rows])
    return str(path)


def _name(label: str, number: int) -> str:
    """A class's name, or "" if its label is just its number, in any locale's way of writing."""
    digits = re.sub(r"[.,'\s]", "", re.sub(r"[.,]0$", "", label))
    return "" if digits == str(number) else label.strip()
