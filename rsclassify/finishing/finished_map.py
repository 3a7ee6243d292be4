"""A finished map, opened again."""

import re
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from rasterio.enums import MaskFlags
from rasterio.errors import RasterioError

from rsclassify.cluster.fitter import Step
from rsclassify.errors import InputError, ModelError, OptionError
from rsclassify.geometry.grid import Grid
from rsclassify.model import file as model_file
from rsclassify.model.parts import Parts
from rsclassify.output.canvas import Canvas, blocks, no_step, visit_blocks
from rsclassify.output.geotiff import ungeoreferenced_allowed
from rsclassify.output.legend import METADATA_DOMAIN
from rsclassify.output.maps import (
    MODEL_ITEM,
    NAMES_TAG,
    SOURCE_ITEM,
    fingerprint,
    label_dtype,
    model_path,
)
from rsclassify.output.stored_legend import json_object, stored_legend
from rsclassify.records import LegendEntry
from rsclassify.support import limits
from rsclassify.support.gdal_cache import gdal_cache
from rsclassify.support.host import host
from rsclassify.support.messages import warn
from rsclassify.support.staging import PathLike


@dataclass(frozen=True)
class FinishedMap:
    path: Path
    grid: Grid
    labels: Canvas  # 0 where the map has no class
    legend: tuple[LegendEntry, ...]  # by rising id; in other people's maps, the values that occur
    parts: Parts | None  # the model beside it
    source: dict[str, Any]  # empty if unknown; see output/provenance.py
    files: tuple[Path, ...]  # all that belongs to it, and its imagery: no output may replace these
    ours: bool = True  # whether rsclassify wrote it

    @property
    def commands(self) -> list[Any]:
        """The commands that made it. Anyone may have written the record."""
        recorded = self.source.get("commands")
        return recorded if isinstance(recorded, list) else []


@contextmanager
def open_map(
    name: PathLike, parts: Parts | None = None, *, scratch: Path | None = None, step: Step = no_step
) -> Iterator[FinishedMap]:
    """Any one-band raster of class numbers. Its model is `parts`, or else the one beside it."""
    try:
        path = Path(name).expanduser()
    except TypeError:
        raise OptionError(f"map must be a file's name, not {type(name).__name__}") from None
    with ExitStack() as stack:
        with open_dataset(path) as src, ThreadPoolExecutor(1) as aside:
            _check_kind(src, path)
            has_model = parts is None and model_path(path).is_file()
            # A model of fine clusters takes as long to read as their map does.
            reading = aside.submit(model_file.read, model_path(path)) if has_model else None
            dtype = label_dtype(255 if src.dtypes[0] == "uint8" else limits.CLASS_ID)
            labels = stack.enter_context(Canvas(src.shape, dtype, scratch))
            grid, legend = Grid.of(src), stored_legend(src, _load(src, path, labels, step))
            source = json_object(src.tags(ns=METADATA_DOMAIN).get(SOURCE_ITEM))
            files = (*map(Path, src.files), path.with_suffix(".qml"), model_path(path))
            files += _local_imagery(source)
            ours, mark = NAMES_TAG in src.tags(), src.tags(ns=METADATA_DOMAIN).get(MODEL_ITEM)
        if reading:
            parts = _own_model(path, reading, legend, ours, mark)
        legend = _with_host_edits(parts.legend if parts else legend, path)
        parts = parts and replace(parts, legend=legend)
        yield FinishedMap(path, grid, labels, legend, parts, source, files, ours)


def _local_imagery(source: dict[str, Any]) -> tuple[Path, ...]:
    """Anyone may have written the record, so no path that leads to another machine is looked at."""
    inputs = source.get("inputs")
    names = [name for name in inputs if isinstance(name, str)] if isinstance(inputs, list) else []
    return tuple(Path(name) for name in names if re.match(r"(/|[A-Za-z]:\\)[^/\\]", name))


def _with_host_edits(legend: tuple[LegendEntry, ...], path: Path) -> tuple[LegendEntry, ...]:
    """The names and colours that the user sees in QGIS take the place of the file's."""
    shown = {entry.id: entry for entry in host().legends.get(path, ())}
    pairs = ((entry, shown.get(entry.id, entry)) for entry in legend)
    return tuple(replace(old, name=new.name or old.name, color=new.color) for old, new in pairs)


@contextmanager
def open_dataset(path: Path) -> Iterator[Any]:
    try:
        with (
            ungeoreferenced_allowed(),
            gdal_cache(2**26, unless_set=True),
            rasterio.open(path) as src,
        ):
            yield src
    except RasterioError as error:
        cause = str(error.__cause__ or error) if path.exists() else "there is no such file"
        remedy = "check its name, or make it again"
        if path.name.endswith(".model.json") and path.exists():
            cause, remedy = "it is a model", "give the .tif beside it"
        raise InputError(f"cannot read the map {path}: {cause.rstrip('.')}; {remedy}") from error


def _not_a_map(path: Path, reason: str) -> InputError:
    return InputError(f"{path} is not a map of classes: {reason}; classify it first")


def _check_kind(src: Any, path: Path) -> None:
    if src.count != 1:
        raise _not_a_map(path, f"it has {src.count} bands")
    if src.dtypes[0].startswith("complex"):
        raise _not_a_map(path, "its values are complex")
    if src.width * src.height > limits.SCENE_PIXELS:
        raise InputError(f"{path} has over {limits.SCENE_PIXELS:,} pixels; cut it into parts")


def _load(src: Any, path: Path, labels: Canvas, step: Step) -> list[int]:
    """Copy the map to the canvas, and return the values that occur."""
    present, has_zeros = np.zeros(limits.CLASS_ID + 1, bool), False
    masked = src.nodata != 0 or src.mask_flag_enums[0] != [MaskFlags.nodata]
    for window, stored in visit_blocks(
        lambda window: src.read(1, window=window, masked=masked), blocks(src.shape), step
    ):
        values = np.nan_to_num(np.ma.filled(stored, 0), copy=False)
        fractional = values.dtype.kind == "f" and (values % 1).any()
        if fractional or values.min() < 0 or int(values.max()) > limits.CLASS_ID:
            raise _not_a_map(path, f"classes are whole numbers from 1 to {limits.CLASS_ID}")
        has_zeros = has_zeros or (src.nodata not in (None, 0) and (stored == 0).filled(False).any())
        values = values.astype(labels.dtype, copy=False)
        if not present[int(values.min()) : int(values.max()) + 1].all():
            counts = np.bincount(values.ravel())
            present[: len(counts)] |= counts > 0
        labels.write(window, values)
    if present[1:].sum() > limits.CLASSES:
        raise _not_a_map(path, f"it has over {limits.CLASSES} values")
    if has_zeros:
        message = (
            f"0 in {path.name} is taken as no class, like its nodata value {src.nodata:g}; "
            "if 0 is a class, give it another number first"
        )
        warn("zero_taken_as_nodata", message, file=path.name)
    return (np.flatnonzero(present[1:]) + 1).tolist()


def _own_model(
    path: Path,
    reading: Future[Parts],
    legend: tuple[LegendEntry, ...],
    ours: bool,
    mark: str | None,
) -> Parts | None:
    """The model beside a map, if it is the map's own. `mark` is the map's fingerprint of it."""

    def traits(entries: tuple[LegendEntry, ...]) -> list[Any]:
        if not ours:
            return [entry.id for entry in entries]
        return [(e.id, e.name, None if mark else e.color.lower()) for e in entries]

    try:
        parts = reading.result()
    except ModelError as error:
        message = f"{error.cause}; {path.name} is read without its model"
    else:
        fault = "has other classes than"
        if traits(parts.legend) == traits(legend):
            if mark in (None, fingerprint(parts)):
                return parts
            fault = "is not the model that made"
        message = f"{model_path(path)} {fault} {path.name}, and is ignored; put back the map's own"
    warn("model_ignored", message, file=str(model_path(path)))
    return None
