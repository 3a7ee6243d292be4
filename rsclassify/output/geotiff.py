"""Canvases to GeoTIFF."""

import logging
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
import rasterio.shutil
from rasterio._err import CPLE_BaseError
from rasterio.enums import Resampling
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.windows import Window

from rsclassify.cluster.fitter import Step
from rsclassify.errors import OptionError, OutputError
from rsclassify.geometry.grid import Grid
from rsclassify.options.writing import FormatOptions
from rsclassify.output.canvas import BLOCK, Canvas, blocks, visit_blocks
from rsclassify.support.process import IS_OURS, ignoring
from rsclassify.support.staging import check_room

_GDAL_ERRORS = (RasterioError, CPLE_BaseError, OSError, SystemError)
_PLAIN = {"TILED": "YES", "BLOCKXSIZE": str(BLOCK), "BLOCKYSIZE": str(BLOCK), "BIGTIFF": "IF_SAFER"}
# On class maps, level 2 is four times as fast as the usual 6, for a tenth more bytes.
_COMPRESSED = {"COMPRESS": "DEFLATE", "ZLEVEL": "2"}
# Building overviews cannot be interrupted. Above this size it is done uncompressed, to be brief.
_LARGE = 10**8


@dataclass(frozen=True)
class Raster:
    """What goes into a GeoTIFF."""

    layers: Sequence[Canvas]
    grid: Grid
    nodata: float
    descriptions: Sequence[str]
    colors: Mapping[int, tuple[int, ...]] | None = None
    tags: Mapping[str, str] = field(default_factory=dict)

    def read(self, window: Window) -> np.ndarray:
        return np.stack([layer.read(window) for layer in self.layers])


def write(path: Path, raster: Raster, options: FormatOptions, threads: int, step: Step) -> None:
    """Write a tiled GeoTIFF with overviews, and check that all of it reached the disk."""
    # GDAL keeps its threads for good, and a forked child waits for ever on those of its parent.
    threads = threads if IS_OURS.is_set() else 1
    creation = _creation_options(options) | {"NUM_THREADS": str(threads)}
    try:
        with ungeoreferenced_allowed():
            if options.cog or _pixels_to_compress(raster) > _LARGE:
                draft = path.with_name(f"draft-{path.name}")
                _write_blocks(draft, raster, _PLAIN, step)
                _check_complete(draft)
                _run_interruptibly(
                    rasterio.shutil.copy, draft, path, COPY_SRC_OVERVIEWS="YES", **creation
                )
                check_room(path)  # before the draft frees some
                rasterio.shutil.delete(draft)
            else:
                _write_blocks(path, raster, creation, step)
            _check_complete(path)
    except _GDAL_ERRORS as error:
        raise OutputError(
            f"cannot write {path.parent.parent / path.name}: the disk is full or failed "
            f"({error.__cause__ or error}); free some space, or choose another folder"
        ) from error


def check_options(options: FormatOptions) -> None:
    """Try the creation options on a small map, so that a bad one is found before the long work."""
    if not options.co:
        return
    given = " ".join(f"--co {name}={value}" for name, value in options.co.items())
    creation = _creation_options(options) | {"NUM_THREADS": "1"}
    if options.cog and creation["TILED"].upper() not in ("YES", "TRUE", "ON", "1"):
        raise OptionError(f"a Cloud Optimized GeoTIFF is tiled; drop --cog or {given}")
    classes = np.random.default_rng(0).integers(0, 256, (1, 32, 32), np.uint8)
    profile = {"driver": "GTiff", "count": 1, "height": 32, "width": 32, "dtype": "uint8"}
    try:
        with (
            ungeoreferenced_allowed(),
            _collect_complaints() as complaints,
            rasterio.MemoryFile() as file,
        ):
            with file.open(**profile, **creation) as dst:
                dst.write(classes)
            with file.open() as src:
                if not np.array_equal(src.read(), classes):
                    complaints.append("it would change class numbers")
    except (*_GDAL_ERRORS, ValueError) as error:
        complaints.append(str(error))
    if complaints:
        raise OptionError(
            f"{given} cannot be used: {complaints[0]}; see GDAL's GTiff creation options"
        )


@contextmanager
def ungeoreferenced_allowed() -> Iterator[None]:
    with ignoring(NotGeoreferencedWarning), rasterio.Env(GDAL_NUM_THREADS="1"):
        yield


def _pixels_to_compress(raster: Raster) -> int:
    """A draft's blocks are all compressed, even the empty ones of a sparse mosaic."""
    return sum(
        window.width * window.height
        for window in blocks(raster.grid.shape)
        if raster.nodata != 0 or not all(layer.is_blank(window) for layer in raster.layers)
    )


def _creation_options(options: FormatOptions) -> dict[str, str]:
    given = {k: v for k, v in (options.co or {}).items() if k != "SPARSE_OK"}  # see _check_complete
    striped = given.get("TILED", "").upper() in ("NO", "FALSE", "OFF", "0")
    layout = {"BIGTIFF": _PLAIN["BIGTIFF"]} if striped else _PLAIN
    return layout | ({} if "COMPRESS" in given else _COMPRESSED) | given


def _write_blocks(path: Path, raster: Raster, creation: Mapping[str, str], step: Step) -> None:
    layers, shape = raster.layers, raster.grid.shape
    profile = {"count": len(layers), "dtype": layers[0].dtype, "nodata": raster.nodata}
    with rasterio.open(
        path, "w", driver="GTiff", **raster.grid.profile(), **profile, **creation
    ) as dst:
        if raster.colors:
            dst.write_colormap(1, raster.colors)
        dst.descriptions = tuple(raster.descriptions)
        dst.update_tags(**raster.tags)
        for window, block in visit_blocks(raster.read, blocks(shape), step):
            # GDAL fills the blocks that are left out, and compresses only one of them.
            if raster.nodata != 0 or block.any():
                dst.write(block, window=window)
        # Nearest, because an average of class numbers is another class altogether.
        if factors := [2**n for n in range(1, 32) if max(shape) > BLOCK * 2 ** (n - 1)]:
            dst.build_overviews(factors, Resampling.nearest)


def _check_complete(path: Path) -> None:
    """GDAL only logs a failure to write while closing a file, so look for every block."""
    for file in (path, Path(f"{path}.aux.xml")):  # GDAL puts an unusual CRS in the second
        if file.exists():
            check_room(file)
    size = path.stat().st_size
    with rasterio.open(path) as src:
        levels = len(src.overviews(1))
        if not levels and max(src.shape) > BLOCK:
            raise OSError("its overviews are missing")
    for level in [{}, *({"overview_level": n} for n in range(levels))]:
        with rasterio.open(path, **level) as src:
            for (row, col), _ in src.block_windows(1):
                start, length = (
                    int(src.get_tag_item(f"BLOCK_{item}_{col}_{row}", "TIFF", bidx=src.count) or 0)
                    for item in ("OFFSET", "SIZE")
                )
                if not start or not length or start + length > size:
                    raise OSError("part of it was not written")


def _run_interruptibly(function: Callable[..., None], *args: Any, **keywords: Any) -> None:
    """Run a long GDAL call aside, so that Ctrl-C is noticed meanwhile."""
    failures: list[Exception] = []

    def run() -> None:
        try:
            with ungeoreferenced_allowed():
                function(*args, **keywords)
        except Exception as error:
            failures.append(error)

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    while thread.is_alive():
        thread.join(0.2)
    if failures:
        raise failures[0]


@contextmanager
def _collect_complaints() -> Iterator[list[str]]:
    """Collect GDAL's warnings to this thread, which rasterio sends to `logging`."""
    messages: list[str] = []
    thread = threading.get_ident()

    class Collector(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            if threading.get_ident() == thread:
                messages.append(record.getMessage().split(" in ", 1)[-1].rstrip("."))

    logger, collector = logging.getLogger("rasterio"), Collector(logging.WARNING)
    logger.addHandler(collector)
    try:
        yield messages
    finally:
        logger.removeHandler(collector)
