"""From the values of an algorithm's parameters to the command's arguments."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsMapLayer,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingUtils,
    QgsRasterLayer,
    QgsRectangle,
    QgsReferencedRectangle,
)

from . import layers, legends
from .parameters import Spec, is_auto, named_choice

_HINTS = QgsProcessingUtils.LayerHint
_DESTINATIONS = dict.fromkeys(["output", "new_table"], "FileOutput") | dict.fromkeys(
    ["new_raster", "new_points", "new_polygons"], "OutputLayer"
)


class Arguments:
    """`words` follow the command's name; `destinations` are the files to come, by parameter.

    `legends` are those of the maps and the rasters of labels, by file.
    """

    def __init__(
        self,
        algorithm: QgsProcessingAlgorithm,
        values: dict[str, Any],
        context: QgsProcessingContext,
        run: layers.Run,
    ) -> None:
        self._algorithm, self._values, self._context, self._run = algorithm, values, context, run
        self._options: list[str] = []
        self.destinations: dict[str, str] = {}
        self.legends: dict[str, legends.Legend] = {}

    def words(self, specs: list[Spec]) -> list[str]:
        positional: list[str] = []
        for spec in specs:
            if spec["widget"] == "flag":
                self._flag(spec)
            elif spec["flag"]:
                joint = "=" if spec["flag"].startswith("--") else ""  # -n=24 would mean "=24"
                self._options += [f"{spec['flag']}{joint}{value}" for value in self._read(spec)]
            else:
                positional += self._read(spec)
        # With "=" and "--", no value is ever taken for an option.
        return [*self._options, "--", *positional]

    def _as(self, kind: str, name: str) -> Any:
        return getattr(self._algorithm, f"parameterAs{kind}")(self._values, name, self._context)

    def _flag(self, spec: Spec) -> None:
        if (wanted := self._as("Boolean", spec["name"])) != spec["default"]:
            self._options.append(spec["flag"] if wanted else f"--no-{spec['flag'][2:]}")

    def _read(self, spec: Spec) -> list[str]:
        """The values to pass; none if the parameter is not set, or is at its default."""
        name, widget = spec["name"], spec["widget"]
        if widget == "aoi":
            return self._area(name)
        if widget == "rasters" and spec["required"]:
            return self._stack(name)
        if name == "TABLE" and not (self._is_set(name) or self._is_set("EXAMPLES")):
            raster = self._raster("INPUT", self._values["INPUT"])
            return [legends.as_table(legends.legend_of(raster))]
        if name == "CLASSES" and self._chooses_classes():
            return []
        if widget == "extent" or not self._is_set(name):  # the extent goes with the area
            return []
        if widget == "rasters":
            return [layers.raster_file(raster, self._run) for raster in self._rasters(name)]
        if widget in _DESTINATIONS:
            return [self._destination(name, widget)]
        if widget == "map":
            raster = self._raster(name, self._values[name])
            return [self._with_legend(layers.map_file(raster), raster)]
        if widget == "raster":
            return [layers.raster_file(self._raster(name, self._values[name]), self._run)]
        if widget == "layer":
            return [self._any_layer(name, item) for item in _flattened(self._values[name])]
        if widget == "settings":  # separated as in QGIS's GDAL algorithms
            return [part.strip() for part in self._as("String", name).split("|") if part.strip()]
        text = self._text(spec)
        return [] if text in ("", _plain(spec["default"])) else [text]

    def ticked(self, name: str) -> bool:
        return self._algorithm.parameterDefinition(name) is not None and self._as("Boolean", name)

    def _chooses_classes(self) -> bool:
        if (chooses := self.ticked("AUTO_CLASSES")) and self._is_set("CLASSES"):
            raise QgsProcessingException(
                "a number of classes (CLASSES) is given, and also to be chosen (AUTO_CLASSES); "
                "clear one of them"
            )
        return chooses

    def _destination(self, name: str, widget: str) -> str:
        path = self.destinations[name] = self._as(_DESTINATIONS[widget], name)
        if self.ticked("SCENES") and (widget == "new_raster" or name == "REPORT"):
            return folder_for(path)
        return path

    def _with_legend(self, file: str, raster: layers.Raster) -> str:
        self.legends[file] = legends.legend_of(raster)
        return file

    def _is_set(self, name: str) -> bool:
        value = self._values.get(name)
        if isinstance(value, (str, int, float)) or value is None:
            return value not in (None, "")
        if hasattr(value, "isNull"):  # Qt's own None, or an empty extent
            return not value.isNull()
        return not hasattr(value, "valueAsString") or bool(self._as("String", name))

    def _text(self, spec: Spec) -> str:
        name, value = spec["name"], self._values[spec["name"]]
        if spec["widget"] in ("integer", "number") and not is_auto(spec, value):
            return _plain(value if isinstance(value, int) else self._as("Double", name))
        return named_choice(spec, self._as("String", name))

    def _raster(self, name: str, value: Any) -> layers.Raster:
        """Text that names no open layer is left to the command, which reads more than QGIS does."""
        if isinstance(value, str):
            layer = self._open_layer(value, _HINTS.Raster)
            return value if layer is None else layer
        found = self._algorithm.parameterAsLayerList({name: value}, name, self._context)
        if len(found) != 1 or not isinstance(found[0], QgsRasterLayer):
            raise QgsProcessingException(f"{name} holds {value}, which is not a raster; give one")
        return found[0]

    def _any_layer(self, name: str, value: Any) -> str:
        if isinstance(value, str):
            if (layer := self._open_layer(value)) is None:
                return value
        else:
            layer = self._algorithm.parameterAsLayer({name: value}, name, self._context)
        if isinstance(layer, QgsRasterLayer):
            return self._with_legend(layers.raster_file(layer, self._run), layer)
        if layer is not None and not layer.isSpatial():  # the command finds a table's coordinates
            return layers.table_file(layer)
        return layers.vector_file(self._source(name, value), self._context)

    def _open_layer(self, text: str, hint: Any = _HINTS.UnknownType) -> QgsMapLayer | None:
        return QgsProcessingUtils.mapLayerFromString(text, self._context, False, hint)

    def _rasters(self, name: str) -> list[layers.Raster]:
        return [self._raster(name, item) for item in _flattened(self._values.get(name))]

    def _stack(self, name: str) -> list[str]:
        if not (rasters := self._rasters(name)):
            raise QgsProcessingException(f"{name} is empty; choose at least one raster")
        nodata = None if self._is_set("NODATA") else layers.common_nodata(rasters)
        if nodata is None:
            return [layers.raster_file(raster, self._run) for raster in rasters]
        # The usual case needs no temporary file, so the map can lead back to its imagery.
        self._options.append(f"--nodata={nodata!r}")
        return [layers.address(raster) for raster in rasters]

    def _area(self, name: str) -> list[str]:
        extent = self._extent("EXTENT") if self._is_set("EXTENT") else None
        placed = isinstance(extent, QgsReferencedRectangle)
        if self._is_set(name):
            if extent is not None and not placed:
                raise QgsProcessingException(
                    f"with {name}, EXTENT needs a CRS; end it with one, such as [EPSG:4326]"
                )
            source = self._source(name, self._values[name])
            return [layers.vector_file(source, self._context, extent)]
        if extent is None:
            return []
        if placed:
            return [layers.extent_file(extent, self._context)]
        bounds = extent.xMinimum(), extent.yMinimum(), extent.xMaximum(), extent.yMaximum()
        return [",".join(map(repr, bounds))]

    def _source(self, name: str, value: Any) -> Any:
        source = self._algorithm.parameterAsSource({name: value}, name, self._context)
        if source is None:
            raise QgsProcessingException(self._algorithm.invalidSourceError({name: value}, name))
        return source

    def _extent(self, name: str) -> QgsRectangle:
        """Bare numbers are in the raster's CRS, although QGIS would offer the project's."""
        extent, crs = self._as("Extent", name), self._as("ExtentCrs", name)
        bare = type(self._values[name]) is QgsRectangle or re.fullmatch(
            r"([-+\d.\seE]+,){3}[-+\d.\seE]+(\[\s*\])?", self._as("String", name)
        )
        return extent if bare or not crs.isValid() else QgsReferencedRectangle(extent, crs)


def folder_for(path: str) -> str:
    """Where the files of several scenes go, instead of the one file that was named."""
    return str(Path(path).with_suffix(""))


def _flattened(value: Any) -> Iterator[Any]:
    if isinstance(value, (list, tuple)):
        for item in value:
            yield from _flattened(item)
    elif value is not None:
        yield value


def _plain(value: Any) -> str:
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)
