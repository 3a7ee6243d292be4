"""Layers of vector files, written through GDAL."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from rsclassify.errors import OutputError
from rsclassify.support.staging import Outputs


def write_layer(
    outputs: Outputs,
    path: Path,
    shapes: np.ndarray | None,
    fields: Mapping[str, np.ndarray],
    **settings: Any,
) -> None:
    """Write or extend a layer of a vector file. `shapes` are WKB; `settings` are pyogrio's."""
    import pyogrio.raw
    from pyogrio.errors import DataLayerError, DataSourceError

    staged = outputs.staged(path)
    if settings["driver"] == "GPKG" and not staged.exists():
        # GDAL 3.6 and the QGIS that has it warn of later versions of GeoPackage.
        settings["dataset_options"] = {"VERSION": "1.2"}
    try:
        pyogrio.raw.write(staged, shapes, list(fields.values()), list(fields), **settings)
    except (DataLayerError, DataSourceError) as error:
        raise OutputError(
            f"cannot write {path} ({error}); check the free space, or another folder"
        ) from error
