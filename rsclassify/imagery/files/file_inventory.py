"""What a raster file says about its bands."""

import math
import re
from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np
from rasterio.enums import MaskFlags

from rsclassify.errors import InputError
from rsclassify.geometry.placement import same_pixels
from rsclassify.imagery.bands import (
    GENERIC,
    Band,
    role_of_name,
    roles_of_wavelengths,
    sounds_categorical,
)
from rsclassify.imagery.files.formats.alpha import looks_transparent
from rsclassify.imagery.files.formats.modis import scale_doubts
from rsclassify.imagery.files.formats.spectrometers import main_cubes
from rsclassify.imagery.files.inventory import Channel, Inventory
from rsclassify.imagery.files.raster_file import RasterFile
from rsclassify.support import limits
from rsclassify.support.addresses import stem_of
from rsclassify.support.messages import listing

#: Variables that describe the grid rather than what is on it.
_COORDINATE = re.compile(r"(nav_)?(lat|lon|latitude|longitude)|.*_(bnds|bounds)", re.I)


def file_inventory(source: RasterFile, alpha: str = "auto") -> Inventory:
    inventory = Inventory(stem_of(source.address), source.address, [])
    with source.open() as src:
        parts = [v for k, v in src.tags(ns="SUBDATASETS").items() if k.endswith("_NAME")]
        count = src.count
    if not count:
        return _with_subdatasets(inventory, source, parts)
    inventory.channels = channels_of(source)
    if len(parts) > 1:
        inventory.notes.append(
            f"{source.label} holds {len(parts)} images and the first is read; "
            f"for another, give a name such as {parts[1]}"
        )
    _settle_alpha(inventory, source, alpha)
    _drop_bad_bands(inventory, source)
    _follow_layout(inventory, source)
    return inventory


def channels_of(source: RasterFile) -> list[Channel]:
    with source.open() as src:
        if not src.count:
            raise InputError(f"{source.label} has no band of its own; name one of its subdatasets")
        if src.count > limits.BANDS * 16:
            raise InputError(
                f"{source.label} has {src.count:,} bands and at most {limits.BANDS:,} can be "
                "classified; extract those you need"
            )
        columns = zip(
            src.indexes, _bands(src), src.dtypes, src.nodatavals, src.mask_flag_enums, strict=True
        )
        doubts = {
            (scale, dtype): scale_doubts(
                scale, np.dtype(dtype), [source.label, *src.tags().values()]
            )
            for scale, dtype in set(zip(src.scales, src.dtypes, strict=True))
            if scale > 1 and not dtype.startswith("complex")
        }
        palette = src.colorinterp[0].name == "palette"
        return [
            Channel(
                band,
                source,
                index,
                np.dtype("complex64" if dtype.startswith("complex") else dtype),
                nodata=() if nodata is None else (nodata,),
                mask_index=_mask_index(index, flags),
                categorical=palette or sounds_categorical(band.name),
                doubts=doubts.get((band.scale, dtype), ()),
            )
            for index, band, dtype, nodata, flags in columns
        ]


def _bands(src: Any) -> list[Band]:
    by_wavelength = roles_of_wavelengths(_wavelengths(src))
    columns = zip(
        src.indexes, src.descriptions, src.colorinterp, src.scales, src.offsets, strict=True
    )
    bands = []
    for index, description, colour, scale, offset in columns:
        name = " ".join((description or "").split())
        if GENERIC.fullmatch(name):
            name = src.tags(index).get("NETCDF_VARNAME", "")
        # Colour tags come last: they often say how to show a band, not what it is.
        role = role_of_name(name) or by_wavelength.get(index)
        if not (role or by_wavelength or name):
            role = role_of_name(colour.name)
        if not (scale and math.isfinite(scale) and math.isfinite(offset)):
            scale, offset = 1.0, 0.0
        bands.append(Band(name or f"band {index}", bool(name), role, scale, offset))
    return bands


def _wavelengths(src: Any) -> dict[int, float]:
    """Nanometres for each band that states its wavelength."""
    found = {}
    for index in src.indexes:
        tags = src.tags(index)
        number = re.fullmatch(r"\s*([0-9]+\.?[0-9]*(e[+-]?[0-9]+)?)\s*", tags.get("wavelength", ""))
        units = tags.get("wavelength_units", "unknown").lower()
        if number and units.startswith(("nano", "nm", "micro", "um", "unknown")):
            # Optical wavelengths are under 100 in micrometres and over it in nanometres.
            found[index] = float(number[1]) * (1000 if float(number[1]) < 100 else 1)
    return found


def _mask_index(index: int, flags: list[MaskFlags]) -> int | None:
    if not flags:  # a mask of the band's own
        return index
    return 1 if MaskFlags.per_dataset in flags and MaskFlags.alpha not in flags else None


def _settle_alpha(inventory: Inventory, source: RasterFile, mode: str) -> None:
    """Decide whether a band tagged as alpha masks or is data: GDAL tags any fourth 8-bit band."""
    with source.open() as src:
        colours = [colour.name for colour in src.colorinterp]
        if "alpha" not in colours or src.count == 1:
            return
        index = colours.index("alpha") + 1
        if mode == "auto":
            has_role = inventory.channels[index - 1].band.role is not None
            mode = "mask" if not has_role and looks_transparent(src, index) else "band"
    which = f"Band {index} of {source.label}"
    if mode == "mask":
        inventory.channels = [
            replace(c, alpha_index=index, default=c.index != index) for c in inventory.channels
        ]
        inventory.notes.append(f"{which} is alpha and masks the others; --alpha band classifies it")
    else:
        # The other colour tags are then the writer's defaults too.
        inventory.channels = [
            c if c.band.named else c.with_band(role=None) for c in inventory.channels
        ]
        inventory.notes.append(
            f"{which} is tagged alpha but read as data; --alpha mask masks by it"
        )


def _drop_bad_bands(inventory: Inventory, source: RasterFile) -> None:
    with source.open() as src:
        marks = re.findall(r"[^\s,{}]+", src.tags(ns="ENVI").get("bbl", ""))
    bad = [index for index, mark in enumerate(marks, 1) if re.fullmatch(r"0(\.0*)?(e.*)?", mark)]
    if len(marks) == len(inventory.channels) and 0 < len(bad) < len(marks):
        _mark_bad(inventory, source, bad, "the ENVI header")


def _follow_layout(inventory: Inventory, source: RasterFile) -> None:
    if source.layout is not None:
        inventory.notes += source.layout.notes
        if source.layout.bad_bands:
            _mark_bad(inventory, source, source.layout.bad_bands, source.label)


def _mark_bad(inventory: Inventory, source: RasterFile, bad: Collection[int], by: str) -> None:
    inventory.channels = [
        replace(c, default=False) if c.source is source and c.index in bad else c
        for c in inventory.channels
    ]
    inventory.notes.append(f"Left out the bands that {by} marks bad: {listing(bad)}")


def _with_subdatasets(inventory: Inventory, container: RasterFile, parts: list[str]) -> Inventory:
    """Each variable is a band, or a band for each date. All are used if they share a grid."""
    container.close()
    inventory.paths = list(container.paths)
    names = {part: re.split(r"[:/]", part)[-1].strip('"') for part in parts}
    names = {part: name for part, name in names.items() if not _COORDINATE.fullmatch(name)}
    if (cubes := main_cubes(parts)) and len(cubes) < len(names):
        others = listing(name for part, name in names.items() if part not in cubes)
        inventory.notes.append(f"Left out what {container.label} holds besides spectra: {others}")
    names = {part: names[part] for part in cubes or names}
    if not 0 < len(names) <= limits.BANDS:
        raise InputError(
            f"{container.label} holds {len(names):,} rasters; give one subdataset with bands"
        )
    for part, name in names.items():
        channels = channels_of(RasterFile(part))
        for channel in channels:
            role = channel.band.role if cubes else role_of_name(name)
            named = channel.with_band(name=name, named=True, role=role)
            inventory.channels.append(
                channel if channel.band.named and len(channels) > 1 else named
            )
        _follow_layout(inventory, channels[0].source)
    first, *rest = (source.grid for source in dict.fromkeys(c.source for c in inventory.channels))
    if not all(same_pixels(first, other) for other in rest):
        inventory.channels = [replace(channel, default=False) for channel in inventory.channels]
    inventory.notes.append(
        f"{container.label} holds the variables {listing(names.values())} (see --bands)"
    )
    return inventory
