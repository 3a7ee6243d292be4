"""MODIS's two traps: files in HDF4, and scale factors that are meant to divide."""

import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import numpy as np

from rsclassify.errors import InputError
from rsclassify.support.addresses import local_file
from rsclassify.support.messages import Doubt

_HDF4_SIGNATURE = b"\x0e\x03\x13\x01"
_PRODUCT = re.compile(r"(?<![a-z])(M[OYC]D|VNP|VJ1)[0-9]{2}|MODIS|sur_refl|16.days", re.I)


def refuse_hdf4(address: str) -> None:
    """For a file that GDAL did not open: say so if the cause is its format."""
    path, start = local_file(address), b""
    with suppress(OSError), Path(path or "").open("rb") as file:
        start = file.read(4)
    if path and start == _HDF4_SIGNATURE:
        raise InputError(
            f"{path.name} is HDF4, which rasterio's GDAL cannot read; convert its layers to "
            "GeoTIFF with a GDAL that can, such as QGIS's, and give those: "
            f'gdal_translate -sds "{path.name}" layer.tif'
        )


def scale_doubts(scale: float, dtype: np.dtype, clues: Iterable[str]) -> tuple[Doubt, ...]:
    """A doubt if a scale such as 10,000 is meant to divide. `clues` are the name and the tags."""
    if dtype.kind not in "iu" or scale not in (10, 100, 1000, 10000):
        return ()
    if scale < 1000 and not any(map(_PRODUCT.search, clues)):
        return ()
    message = (
        f"the imagery is tagged with a scale of {scale:g}, which multiplies, but MODIS and "
        f"VIIRS products mean it to divide; use --scale {1 / scale:g} for true values, or "
        "--raw-values for stored ones"
    )
    return (Doubt("dividing_scale", message, ("scale", "raw_values")),)
