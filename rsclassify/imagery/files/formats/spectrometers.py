"""The cubes of NEON, EMIT and PRISMA, whose place, scale and fill GDAL does not find."""

import re
from contextlib import suppress

import numpy as np
from rasterio.transform import Affine, from_origin

from rsclassify.geometry.coordinates import parse_crs
from rsclassify.imagery.files.formats.turned_cube import Layout
from rsclassify.imagery.files.formats.variables import Variable
from rsclassify.support.messages import warn

_NEON = re.compile(r"(^|/)Reflectance/Reflectance_Data$")
_PRISMA = re.compile(r"PRS_L\w+_HCO/Data[ _]Fields/(VNIR|SWIR)_Cube$")
_EMIT = re.compile(r":/*(reflectance|radiance)$")


def main_cubes(parts: list[str]) -> list[str]:
    """Those of a file's subdatasets that hold its spectra; none if it is no known product."""
    if any(part.endswith("location/glt_x") for part in parts):
        return [part for part in parts if _EMIT.search(part)]
    cubes = [part for part in parts if _NEON.search(part) or _PRISMA.search(part)]
    return sorted(cubes, key=lambda part: "SWIR_Cube" in part)


def wavelengths_of(variable: Variable) -> np.ndarray:
    """The wavelength of each band, if the file lists them in a place that is known."""
    if prisma := _PRISMA.search(variable.path):
        return variable.attribute(f"List_Cw_{prisma[1].title()}")
    near = ("Metadata/Spectral_Data/Wavelength", "wavelength", "wavelengths", "Wavelength")
    for path in (*map(variable.beside, near), "sensor_band_parameters/wavelengths"):
        if (found := variable.vector(path)).size:
            return found
    return np.empty(0)


def usual_band_axis(variable: Variable) -> int | None:
    """Where the product keeps its bands, for when two axes are as long as its wavelengths."""
    return 1 if _PRISMA.search(variable.path) else 2 if _NEON.search(variable.path) else None


def is_prisma(variable: Variable) -> bool:
    return _PRISMA.search(variable.path) is not None


def add_product_facts(layout: Layout, variable: Variable, label: str) -> None:
    bands, height, width = (variable.shape[axis] for axis in layout.axes)
    if prisma := _PRISMA.search(variable.path):
        _add_prisma_facts(layout, variable, prisma[1].title(), height, width)
    elif "Data_Ignore_Value" in variable.tags or _NEON.search(variable.path):
        _add_neon_facts(layout, variable, label, height, width)
    elif (good := variable.vector("sensor_band_parameters/good_wavelengths")).size == bands:
        layout.bad_bands = (np.flatnonzero(good == 0) + 1).tolist()
    # EMIT's `geotransform` is that of its look-up table, and would misplace the swath.
    if layout.transform is None and "NC_GLOBAL#geotransform" in variable.tags:
        warn(
            "swath_not_georeferenced",
            f"{label} is a swath as the sensor saw it, so its map has no georeferencing; "
            "orthorectify it first if you need that",
            file=label,
        )


def _add_neon_facts(
    layout: Layout, variable: Variable, label: str, height: int, width: int
) -> None:
    if (fill := variable.attribute("Data_Ignore_Value")).size == 1:
        layout.nodata = fill.item()
    if (divisor := variable.attribute("Scale_Factor")).size == 1 and divisor.item() > 1:
        layout.scaling = 1 / divisor.item(), 0.0
    system = variable.beside("Metadata/Coordinate_System")
    with suppress(ValueError):
        column, row, x, y, across, down = map(
            float, variable.text(f"{system}/Map_Info").split(",")[1:7]
        )
        layout.transform = from_origin(
            x - (column - 1) * across, y + (row - 1) * down, across, down
        )
    if layout.transform is None and (box := variable.attribute("Spatial_Extent_meters")).size == 4:
        left, right, bottom, top = box.tolist()
        layout.transform = from_origin(left, top, (right - left) / width, (top - bottom) / height)
    code = variable.text(f"{system}/EPSG Code")
    layout.crs = parse_crs(f"EPSG:{code}") or parse_crs(variable.text(f"{system}/Proj4"))
    if layout.transform is not None and layout.crs is None:
        warn(
            "crs_not_found",
            f"the CRS of {label} was not found, so its map has none; NEON's is read from a "
            "local file, with h5py installed (pip install h5py)",
            file=label,
        )


def _add_prisma_facts(
    layout: Layout, variable: Variable, detector: str, height: int, width: int
) -> None:
    def number(name: str) -> float:
        found = variable.attribute(name)
        return float(found[0]) if found.size else np.nan

    layout.bad_bands = [n for n, nm in enumerate(layout.wavelengths, 1) if not nm]
    layout.zeros_are_fill = True
    low, high = number(f"L2Scale{detector}Min"), number(f"L2Scale{detector}Max")
    if high > low:
        layout.scaling = (high - low) / 65535, low
    left, top = number("Product_ULcorner_easting"), number("Product_ULcorner_northing")
    right, bottom = number("Product_LRcorner_easting"), number("Product_LRcorner_northing")
    if np.isfinite([left, top]).all() and (crs := parse_crs(f"EPSG:{number('Epsg_Code'):.0f}")):
        # The corners are the centres of pixels, rounded to float32. Pixels are 30 m.
        spans = np.array([right - left, top - bottom])
        sizes = np.round(spans / np.maximum([width - 1, height - 1], 1), 1)
        edges = np.allclose(spans / [width, height], 30, rtol=1e-5)
        across, down = sizes.tolist() if (sizes > 0).all() and not edges else (30, 30)
        half = 0 if edges else 0.5
        layout.transform = Affine(across, 0, left - half * across, 0, -down, top + half * down)
        layout.crs = crs
