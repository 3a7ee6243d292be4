"""A map as a set of files: the GeoTIFF, its legend sidecars and its model."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from rsclassify.cluster.fitter import Spread, Step
from rsclassify.errors import OptionError
from rsclassify.geometry.grid import Grid
from rsclassify.model import file as model_file
from rsclassify.model.parts import Parts
from rsclassify.naming.palette import rgb
from rsclassify.options.writing import FormatOptions
from rsclassify.output import geotiff, legend
from rsclassify.output.canvas import Canvas, blocks, no_step, visit_blocks
from rsclassify.records import LegendEntry, MapClass
from rsclassify.support.staging import Outputs, PathLike

#: The TIFF tag that holds the class names, as a JSON object, so a map on its own keeps them.
NAMES_TAG = "CLASS_NAMES"
#: The item of the .aux.xml that says, as JSON, what a map was made from. It is not in the TIFF,
#: whose bytes must not depend on file names.
SOURCE_ITEM = "source"
#: The item of the .aux.xml that holds the fingerprint of the map's model.
MODEL_ITEM = "model"

_GDAL_SIDECARS = (".aux.xml", ".ovr", ".msk", ".vat.dbf", ".vat.cpg")


def model_path(map_path: Path) -> Path:
    return map_path.with_suffix(".model.json")


def fingerprint(parts: Parts) -> str:
    """A hash of the clusters and their classes, by which a map knows its own model.

    Maps keep it, so it must never be worked out in another way.
    """
    centres = parts.derived.centres if parts.derived else parts.centres
    return hashlib.sha256(np.append(centres, parts.class_of).astype("<f8").tobytes()).hexdigest()


def label_dtype(highest: int) -> np.dtype:
    return np.dtype(np.uint8 if highest <= 255 else np.uint16)


def claim_geotiff(outputs: Outputs, name: PathLike, also_stale: Sequence[Path] = ()) -> Path:
    path = Path(name).expanduser()
    if path.suffix.lower() not in (".tif", ".tiff", "") and not (
        path.is_dir() or outputs.is_input(path)
    ):
        raise OptionError(f"{name} would be a GeoTIFF; end its name with .tif")
    stale = [Path(f"{path}{suffix}") for suffix in _GDAL_SIDECARS]
    if path.is_file():  # otherwise these belong to some other file of the same stem
        stale += [path.with_suffix(".tfw"), *also_stale]
    return outputs.claim(name, stale=stale)


def claim_page(outputs: Outputs, name: PathLike) -> Path:
    path = outputs.claim(name)
    if path.suffix.lower() not in (".html", ".htm"):
        raise OptionError(f"{name} would be a web page; end its name with .html")
    return path


@dataclass(frozen=True)
class MapTarget:
    """A map that is yet to be written. Making one checks that it can be."""

    outputs: Outputs
    path: Path
    options: FormatOptions
    saves_model: bool

    @classmethod
    def claim(
        cls, outputs: Outputs, name: PathLike, options: FormatOptions, saves_model: bool = True
    ) -> "MapTarget":
        geotiff.check_options(options)
        path = Path(name).expanduser()
        path = claim_geotiff(outputs, name, [] if path.is_dir() else [model_path(path)])
        outputs.claim(path.with_suffix(".qml"))
        if saves_model:
            outputs.claim(model_path(path))
        return cls(outputs, path, options, saves_model)

    def write(
        self,
        labels: Canvas,
        grid: Grid,
        classes: Sequence[MapClass],
        source: Mapping[str, Any] | None = None,
        threads: int = 1,
        step: Step = no_step,
        parts: Parts | None = None,
    ) -> None:
        colors = {0: (0, 0, 0, 0)} | {entry.id: (*rgb(entry.color), 255) for entry in classes}
        tags = {NAMES_TAG: json.dumps({entry.id: entry.name for entry in classes})}
        raster = geotiff.Raster([labels], grid, 0, ["class"], colors, tags)
        geotiff.write(self.outputs.staged(self.path), raster, self.options, threads, step)

        aux = Path(f"{self.path}.aux.xml")
        from_gdal = self.outputs.staged(aux)
        earlier = from_gdal.read_bytes() if from_gdal.exists() else None
        metadata = {SOURCE_ITEM: json.dumps(source)} if source else {}
        metadata |= {MODEL_ITEM: fingerprint(parts)} if parts else {}
        self.outputs.write_text(aux, legend.aux_xml(classes, metadata, earlier))
        self.outputs.write_text(self.path.with_suffix(".qml"), legend.qml(classes))

    def write_model(self, parts: Parts) -> None:
        if self.saves_model:
            self.outputs.write_text(model_path(self.path), model_file.to_text(parts))


def renumber(labels: Canvas, new_ids: Mapping[int, int], highest: int, spread: Spread) -> Canvas:
    """A new canvas, of the type that a legend with this `highest` id needs."""
    lookup = np.zeros(max(new_ids) + 1, label_dtype(highest))
    lookup[list(new_ids)] = list(new_ids.values())
    return labels.derive(lambda at: lookup.take(labels.read(at)), lookup.dtype, spread=spread)


def measure_extents(
    labels: Canvas, grid: Grid, entries: Sequence[LegendEntry], counts: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray | None]:
    """Each entry's pixels and hectares. Where pixels are alike, known `counts` save a pass."""
    ids = [entry.id for entry in entries]
    each = grid.pixel_areas(blocks(grid.shape)[0])
    if counts is None or isinstance(each, np.ndarray):
        size = max(ids, default=0) + 1
        totals, areas = np.zeros(size, np.int64), np.zeros(size)
        for window, block in visit_blocks(labels.read, blocks(grid.shape)):
            totals += np.bincount(block.ravel(), minlength=size)
            if isinstance(weights := grid.pixel_areas(window), np.ndarray):
                weights = np.broadcast_to(weights, block.shape)
                areas += np.bincount(block.ravel(), weights.ravel(), size)
        counts = totals[ids]
    if each is None:
        return counts, None
    return counts, (areas[ids] if isinstance(each, np.ndarray) else counts * each) / 10_000
