"""Layers as files for the command, with all that is set on them in QGIS but not in their files."""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCsException,
    QgsFeature,
    QgsFeatureRequest,
    QgsFields,
    QgsGeometry,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeatureSource,
    QgsProcessingUtils,
    QgsProviderRegistry,
    QgsRasterLayer,
    QgsRasterRange,
    QgsReferencedRectangle,
    QgsVectorFileWriter,
    QgsVectorLayer,
    QgsWkbTypes,
)

#: Runs the command with these arguments.
Run = Callable[[Sequence[str]], str]
#: A layer, or an address that QGIS has not opened, such as that of a satellite product.
Raster = Any


def address(raster: Raster) -> str:
    if isinstance(raster, str):
        return raster
    if raster.providerType() != "gdal" or _uri(raster).get("openOptions"):
        raise QgsProcessingException(
            f"the layer {raster.name()} is not a plain raster file; "
            "save it as a GeoTIFF with Export > Save As, and use that"
        )
    return raster.source()


def overrides_of(raster: Raster) -> dict[str, Any]:
    """The nodata and the CRS that QGIS gives a layer, where they differ from its file's."""
    if isinstance(raster, str):
        return {}
    provider = raster.dataProvider()
    if not raster.isValid():
        raise QgsProcessingException(f"the layer {raster.name()} is unavailable; repair its source")
    bands = [
        {
            "drop_nodata": provider.sourceHasNoDataValue(n)
            and not provider.useSourceNoDataValue(n),
            "ranges": [_range(values) for values in provider.userNoDataValues(n)],
        }
        for n in range(1, provider.bandCount() + 1)
    ]
    found: dict[str, Any] = {}
    if any(band["drop_nodata"] or band["ranges"] for band in bands):
        found["bands"] = bands
    if raster.crs().isValid() and raster.crs() != provider.crs():
        found["crs"] = raster.crs().toWkt(QgsCoordinateReferenceSystem.WktVariant.WKT2_2019)
    return found


def common_nodata(rasters: Sequence[Raster]) -> float | None:
    """The one value added as nodata to every band of every layer, if nothing else is changed."""
    ranges = set()
    for raster in rasters:
        changed = overrides_of(raster)
        if list(changed) != ["bands"]:
            return None
        for n, band in enumerate(changed["bands"], 1):
            provider = raster.dataProvider()
            scaled = (provider.bandScale(n), provider.bandOffset(n)) != (1, 0)
            if scaled or band["drop_nodata"] or len(band["ranges"]) != 1:
                return None
            ranges.add(band["ranges"][0])
    (low, high, *closed), *others = ranges
    return low if low == high and all(closed) and not others else None


def raster_file(raster: Raster, run: Run) -> str:
    """The raster's own address or, if QGIS changes it, that of a VRT with those changes."""
    source = address(raster)
    if not (changed := overrides_of(raster)):
        return source
    request = Path(QgsProcessingUtils.generateTempFilename("layer.json"))
    request.write_text(json.dumps(changed | {"source": source}), "utf-8")
    return json.loads(run(["qgis", "layer", "--json", "--", str(request)]))["path"]


def map_file(raster: Raster) -> str:
    """A finished map's own file, never a VRT: its model and legend lie beside it."""
    source = address(raster)
    if overrides_of(raster) and common_nodata([raster]) != 0:
        raise QgsProcessingException(
            f"the layer {raster.name()} has nodata or a CRS that is set only in QGIS; undo that "
            "in the layer's properties, or save it with Export > Save As and use the copy"
        )
    return source


def vector_file(
    source: QgsProcessingFeatureSource,
    context: QgsProcessingContext,
    within: QgsReferencedRectangle | None = None,
) -> str:
    """A copy of the features as QGIS has them: selected, filtered, edited or only in memory."""
    unchecked = QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
    shapes: Iterator[QgsFeature]
    shapes = (f for f in source.getFeatures(QgsFeatureRequest(), unchecked) if f.hasGeometry())
    if within is not None:
        shapes = _clip(shapes, _outline(within, source.sourceCrs(), context))
    name = source.sourceName()
    return _write_shapes(name, shapes, source.fields(), source.sourceCrs(), context)


def table_file(layer: QgsVectorLayer) -> str:
    """The file of a layer that has no geometry, such as a CSV of places."""
    path = _uri(layer).get("path")
    if not path or layer.isModified() or layer.subsetString():
        raise QgsProcessingException(
            f"the layer {layer.name()} has no geometry and differs from any file; "
            "save it as a CSV with Export > Save Features As, and use that"
        )
    return path


def extent_file(extent: QgsReferencedRectangle, context: QgsProcessingContext) -> str:
    feature = QgsFeature()
    feature.setGeometry(_outline(extent, extent.crs(), context))
    return _write_shapes("extent", iter([feature]), QgsFields(), extent.crs(), context)


def _uri(layer: QgsRasterLayer | QgsVectorLayer) -> dict[str, Any]:
    return QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())


def _range(values: QgsRasterRange) -> tuple[float, float, bool, bool]:
    """A range's ends, and whether each belongs to it. QGIS marks an open end with NaN."""
    kinds, bounds = QgsRasterRange.BoundsType, values.bounds()
    return (
        -math.inf if math.isnan(values.min()) else values.min(),
        math.inf if math.isnan(values.max()) else values.max(),
        bounds in (kinds.IncludeMinAndMax, kinds.IncludeMin),
        bounds in (kinds.IncludeMinAndMax, kinds.IncludeMax),
    )


def _outline(
    extent: QgsReferencedRectangle, crs: QgsCoordinateReferenceSystem, context: QgsProcessingContext
) -> QgsGeometry:
    outline = QgsGeometry.fromRect(extent).densifyByCount(100)  # its sides bend in another CRS
    try:
        outline.transform(QgsCoordinateTransform(extent.crs(), crs, context.transformContext()))
    except QgsCsException:
        raise QgsProcessingException(
            f"the extent has no place in {crs.description()}; check its numbers and its CRS"
        ) from None
    return outline


def _clip(shapes: Iterator[QgsFeature], outline: QgsGeometry) -> Iterator[QgsFeature]:
    for feature in shapes:
        inside = feature.geometry().makeValid().intersection(outline)
        for part in inside.asGeometryCollection():
            if part.area() > 0:
                feature.setGeometry(part)
                yield feature


def _write_shapes(
    name: str,
    shapes: Iterator[QgsFeature],
    fields: QgsFields,
    crs: QgsCoordinateReferenceSystem,
    context: QgsProcessingContext,
) -> str:
    # Named after the layer, so that the command's messages are about something the user knows.
    stem = "".join(c if c.isalnum() else "_" for c in name)[:40] or "layer"
    path = QgsProcessingUtils.generateTempFilename(f"{stem}.fgb")
    options = QgsVectorFileWriter.SaveVectorOptions()
    # A GeoPackage would invent a CRS for a layer that has none, and refuse repeats in a fid field.
    options.driverName, options.fileEncoding = "FlatGeobuf", "UTF-8"
    options.layerOptions = ["SPATIAL_INDEX=NO"]
    writer = QgsVectorFileWriter.create(
        path, fields, QgsWkbTypes.parseType("Unknown"), crs, context.transformContext(), options
    )
    added = [writer.addFeature(feature) for feature in shapes if not writer.errorMessage()]
    problem = writer.errorMessage()
    del writer  # which closes the file
    if problem or not all(added):
        raise QgsProcessingException(
            f"cannot copy {name} to {path} ({problem}); check the temporary folder's free space"
        )
    if not added:
        raise QgsProcessingException(
            f"{name} has no feature to use; check its selection and filter, and the extent"
        )
    return path
