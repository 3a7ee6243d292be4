"""Telling what kind of thing each input is."""

import os
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from rasterio.io import DatasetReaderBase

from rsclassify.errors import InputError, OptionError
from rsclassify.imagery.bands import make_unique
from rsclassify.imagery.files.file_inventory import file_inventory
from rsclassify.imagery.files.inventory import Inventory
from rsclassify.imagery.files.raster_file import RasterFile
from rsclassify.imagery.products.loose_files import with_sensor_facts
from rsclassify.imagery.products.product_inventory import product_inventory
from rsclassify.imagery.stac.documents import Item, is_stac_object, items_at, items_of_object
from rsclassify.imagery.stac.item_inventory import item_inventory
from rsclassify.support.addresses import expand, label_of, local_file
from rsclassify.support.messages import warn

_ENVI_DATA = ("", ".img", ".dat", ".bsq", ".bil", ".bip", ".raw", ".bin")


def list_inputs(inputs: Iterable[Any]) -> list[Any]:
    """Absolute addresses, with wildcards expanded, open datasets, and STAC items one by one."""
    lone = isinstance(inputs, str | os.PathLike | DatasetReaderBase) or is_stac_object(inputs)
    found = [entry for item in ([inputs] if lone else inputs) for entry in _entries(item)]
    if not found:
        raise OptionError("there is no input; give at least one raster or product")
    seen = set()
    for entry in (entry for entry in found if isinstance(entry, str | Item)):
        name, assets = (entry, {}) if isinstance(entry, str) else (entry.name, entry.assets)
        if (key := (name, *(asset["href"] for asset in assets.values()))) in seen:
            message = f"{label_of(name)} is given more than once; if that is a slip, give it once"
            warn("repeated_input", message, input=label_of(name))
        seen.add(key)
    return found


def input_inventory(entry: Any, alpha: str) -> Inventory:
    """What one entry of `list_inputs` holds: a STAC item, a product or a raster file."""
    if isinstance(entry, Item):
        return item_inventory(entry)
    if isinstance(entry, str) and (product := product_inventory(entry)):
        return product
    return with_sensor_facts(file_inventory(_source(entry), alpha))


def scene_names(inventories: Sequence[Inventory]) -> list[str]:
    """A name for each input's scene. Namesakes are told apart by folder, or else by number."""
    counts = Counter(inventory.name.casefold() for inventory in inventories)
    names = []
    for inventory in inventories:
        shared = counts[inventory.name.casefold()] > 1
        path = local_file(inventory.address) if shared else None
        folder = path.resolve().parent.name if path else ""
        names.append(f"{folder}_{inventory.name}" if folder else inventory.name)
    return make_unique(names)


def single_raster(item: Any, flag: str) -> RasterFile:
    """The one raster that the option `flag` names; a wildcard must match no more."""
    found = _expanded(item)
    if len(found) > 1:
        remedy = ", or one for each date with --dates" if flag in ("--mask", "--exclude") else ""
        raise InputError(f"{item} matches {len(found)} files; {flag} takes one{remedy}")
    return _source(found[0])


def _entries(given: Any) -> list[Any]:
    if isinstance(given, Item):
        return [given]
    if is_stac_object(given):
        return items_of_object(given)
    return [
        entry
        for found in _expanded(given)
        for entry in (isinstance(found, str) and items_at(found)) or [found]
    ]


def _expanded(item: Any) -> list[Any]:
    if isinstance(item, str | os.PathLike):
        return list(expand(os.fspath(item)))
    if isinstance(item, DatasetReaderBase):
        return [item]
    raise OptionError(f"an input must be a path or an open dataset, not {type(item).__name__}")


def _source(entry: Any) -> RasterFile:
    if not isinstance(entry, str):
        return RasterFile.of_dataset(entry)
    if entry.lower().endswith(".hdr"):  # GDAL wants the data file, but people pick the header
        beside = (entry[:-4] + case for suffix in _ENVI_DATA for case in (suffix, suffix.upper()))
        entry = next((name for name in beside if Path(name).is_file()), entry)
    return RasterFile(entry)
