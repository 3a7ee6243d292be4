"""Arrays of classes that carry their legend in CF attributes, and their GeoTIFFs."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np
from rasterio.windows import Window

from rsclassify.errors import InputError, OptionError
from rsclassify.imagery.cubes.arrays import ArrayScene
from rsclassify.model.parts import describe_classes
from rsclassify.naming import palette
from rsclassify.options.writing import FormatOptions
from rsclassify.output.canvas import Canvas
from rsclassify.output.maps import MapTarget, label_dtype, measure_extents
from rsclassify.records import LegendEntry
from rsclassify.support import limits
from rsclassify.support.staging import Outputs, PathLike

_STRIPE_PIXELS = 2**24


def legend_attributes(legend: Sequence[LegendEntry]) -> dict[str, Any]:
    dtype = label_dtype(max(entry.id for entry in legend))
    return {
        "long_name": "class",
        "_FillValue": dtype.type(0),
        "flag_values": np.array([entry.id for entry in legend], dtype),
        "flag_meanings": " ".join(map(_meaning, legend)),
        "flag_colors": " ".join(entry.color for entry in legend),
        "class_names": json.dumps([entry.name for entry in legend]),
    }


def _meaning(entry: LegendEntry) -> str:
    """CF allows a meaning only a few characters, so `class_names` keeps the names whole."""
    return re.sub(r"[^A-Za-z0-9.+@-]+", "_", entry.name).strip("_") or f"Class_{entry.id}"


def _legend(attrs: Mapping[str, Any]) -> list[LegendEntry]:
    """The legend in an array's attributes. Meanings that the user has edited become its names."""
    try:
        ids = [int(value) for value in np.ravel(attrs["flag_values"])]
        meanings = attrs["flag_meanings"].split()
        names = json.loads(attrs.get("class_names", "[]"))
        colors = attrs.get("flag_colors", "").split() or palette.distinct(len(ids))
        rows = zip(ids, names if len(names) == len(ids) else meanings, colors, strict=True)
        legend = [LegendEntry(number, str(name), color) for number, name, color in rows]
        usable = all(re.fullmatch("#[0-9a-fA-F]{6}", color) for color in colors)
        if usable and len(set(ids)) == len(ids) and 0 < min(ids) <= max(ids) <= limits.CLASS_ID:
            return [
                entry if _meaning(entry) == meaning else LegendEntry(entry.id, meaning, entry.color)
                for entry, meaning in zip(legend, meanings, strict=True)
            ]
    except (KeyError, AttributeError, TypeError, ValueError):
        pass
    raise InputError(
        "the array's flag_values (from 1), flag_meanings and flag_colors (#rrggbb) are missing or "
        "do not match; give to_raster the result of apply or classify, with its attrs"
    )


def write_labels(
    scenes: Sequence[ArrayScene],
    attrs: Mapping[str, Any],
    output: PathLike,
    options: FormatOptions,
    in_folder: bool,
) -> tuple[Path, ...]:
    legend = _legend(attrs)
    if len(scenes[0].bands) > 1:
        raise InputError(f"a map has one band, not {len(scenes[0].bands)}; select one")
    if in_folder and Path(output).suffix.lower() in (".tif", ".tiff"):
        raise OptionError(f"each date gets a map, so give a folder, not {output}; or select a date")
    ids = [0, *(entry.id for entry in legend)]
    with Outputs(options.overwrite, scenes[0].paths) as outputs:
        paths = [outputs.folder(output) / f"{s.name}.tif" if in_folder else output for s in scenes]
        targets = [MapTarget.claim(outputs, path, options, saves_model=False) for path in paths]
        for scene, target in zip(scenes, targets, strict=True):
            with Canvas(scene.grid.shape, label_dtype(max(ids))) as canvas:
                for window in _stripes(scene):
                    canvas.write(window, _classes(scene, window, ids))
                counts, hectares = measure_extents(canvas, scene.grid, legend)
                target.write(canvas, scene.grid, describe_classes(legend, counts, None, hectares))
    return tuple(target.path for target in targets)


def _stripes(scene: ArrayScene) -> Iterator[Window]:
    """Whole rows of chunks, so that each is computed once."""
    height, width = scene.grid.shape
    top = 0
    for bottom in accumulate(scene.array.chunks[1]) if scene.is_lazy else range(1, height + 1):
        if bottom > top and ((bottom - top) * width >= _STRIPE_PIXELS or bottom == height):
            yield Window(0, top, width, bottom - top)
            top = bottom


def _classes(scene: ArrayScene, window: Window, ids: list[int]) -> np.ndarray:
    """A window's classes, with 0 for the NaN that masking or a trip through NetCDF leaves."""
    [values], valid = scene.read(window)
    values = values if valid is None else np.where(valid, values, 0)
    if not (known := np.isin(values, ids)).all():
        raise InputError(
            f"the array holds {values[~known][0]:g}, which is not among its flag_values; "
            "add it to them, or set such pixels to 0"
        )
    return values
