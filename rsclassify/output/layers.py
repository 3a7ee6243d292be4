"""Layers of vector files, written through GDAL, which keeps quiet if its last writes fail."""

import struct
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from rsclassify.errors import OutputError
from rsclassify.support.extras import load_pyogrio
from rsclassify.support.process import ignoring
from rsclassify.support.staging import Outputs, check_room, explaining


def write_layer(
    outputs: Outputs,
    path: Path,
    shapes: np.ndarray | None,
    fields: Mapping[str, np.ndarray],
    **settings: Any,
) -> None:
    """Write or extend a layer, and check it. `shapes` are WKB; `settings` are pyogrio's."""
    pyogrio = load_pyogrio()
    staged, driver, layer = outputs.staged(path), settings["driver"], settings.get("layer")
    if driver == "GPKG" and not staged.exists():
        # GDAL 3.6 and the QGIS that has it warn of later versions of GeoPackage.
        settings["dataset_options"] = {"VERSION": "1.2"}
    columns = list(fields.values())
    try:
        # A failed write brings a warning for each step of GDAL's that follows it.
        with explaining(path), ignoring(RuntimeWarning):
            earlier = pyogrio.read_info(staged, layer)["features"] if settings.get("append") else 0
            pyogrio.raw.write(staged, shapes, columns, list(fields), **settings)
            for file in staged.parent.iterdir():
                if file.stem == staged.stem:
                    check_room(file)
            whole = _is_whole(staged, driver, layer, earlier + len(columns[0]))
    except (pyogrio.errors.DataLayerError, pyogrio.errors.DataSourceError) as error:
        raise _write_error(path, str(error).rpartition("failed: ")[2]) from error
    if not whole:
        raise _write_error(path, "part of it was not written")


def _write_error(path: Path, detail: str) -> OutputError:
    return OutputError(
        f"cannot write {path}: the disk is full or failed ({detail}); free some space, "
        "or choose another folder"
    )


def _is_whole(file: Path, driver: str, layer: str | None, features: int) -> bool:
    """Whether a layer is all there, by its headers or its end. Reading it all would be slow."""
    import pyogrio

    if driver == "GeoJSON":
        with file.open("rb") as text:
            text.seek(max(file.stat().st_size - 16, 0))
            return text.read().split()[-2:] == [b"]", b"}"]
    if driver == "ESRI Shapefile":
        return _is_whole_shapefile(file, features)
    # SQLite takes back a step that finds no room, and the spatial index is the last step.
    found = pyogrio.read_info(file, layer)
    indexed = found["capabilities"]["fast_spatial_filter"] or not found["geometry_type"]
    return bool(indexed and found["features"] == features)


def _is_whole_shapefile(file: Path, features: int) -> bool:
    """Whether each part has the length that its header, or the number of features, calls for."""
    index, table = file.with_suffix(".shx"), file.with_suffix(".dbf")
    with file.open("rb") as shapes, table.open("rb") as rows:
        (words,) = struct.unpack(">24xI", shapes.read(28).ljust(28))
        count, header, row = struct.unpack("<4xIHH", rows.read(12).ljust(12))
    return (
        file.stat().st_size == 2 * words
        and index.stat().st_size == 100 + 8 * features
        and count == features
        and table.stat().st_size >= header + count * row
    )
