"""How an HDF5 or netCDF variable is to be read, where GDAL's own way would be wrong.

GDAL takes the last two axes for rows and columns. In a netCDF file whose coordinates it does not
recognise, it also takes the first row for the bottom one.
"""

import re
from pathlib import Path
from typing import Any

import numpy as np
from rasterio.crs import CRS
from rasterio.transform import Affine

from rsclassify.errors import InputError
from rsclassify.geometry.coordinates import parse_crs
from rsclassify.imagery.files.formats import spectrometers
from rsclassify.imagery.files.formats.axes import (
    axes_by_kind,
    band_axis_by_look,
    kind_of,
    with_bands_on,
)
from rsclassify.imagery.files.formats.turned_cube import AS_SHOWN, Axes, Layout
from rsclassify.imagery.files.formats.variables import DRIVERS, Variable

#: A layout counts rows as they are stored.
UNFLIPPED = {"GDAL_NETCDF_BOTTOMUP": "NO"}


def layout_of(src: Any, label: str) -> Layout | None:
    """How a variable must be turned and placed; None if GDAL reads it rightly."""
    if src.driver not in DRIVERS or not src.count:
        return None
    # GDAL reads back what it wrote, and its own files are bottom-up with nothing to say so.
    placed, by_gdal = not src.transform.is_identity, "NC_GLOBAL#GDAL" in src.tags()
    variable = Variable(src)
    names = variable.dimensions()
    axes, reason = _axes(src, variable, names, label)
    flipped = variable.is_netcdf and not (placed or by_gdal or src.gcps[0])
    if axes == AS_SHOWN and not (flipped or spectrometers.is_prisma(variable)):
        return None
    layout = Layout(axes)
    _place(layout, variable, ["", *names][-3:], src.crs)
    if axes != AS_SHOWN or spectrometers.is_prisma(variable) or "bands" in names:
        layout.wavelengths = spectrometers.wavelengths_of(variable).tolist()
        spectrometers.add_product_facts(layout, variable, label)
    if axes != AS_SHOWN:
        bands, rows, cols = (variable.shape[axis] for axis in axes)
        layout.notes.append(
            f"{label} is read as {bands} x {rows} x {cols} (bands, rows, columns), {reason}"
        )
    return layout


def _axes(src: Any, variable: Variable, names: list[str], label: str) -> tuple[Axes, str]:
    kinds = [kind_of(name, variable.tags) for name in names]
    by_name = "by the names of its dimensions"
    if len(names) != 3:
        if {"X", "Y"} & set(kinds[:-2]) and set(kinds[-2:]) != {"X", "Y"} and "B" in kinds[-2:]:
            raise InputError(
                f"{label} has the dimensions {', '.join(names)}, and with more than three the rows "
                "and columns must come last; in Python, give rsclassify the xarray object instead"
            )
        return ((0, 2, 1) if kinds[-2:] == ["X", "Y"] else AS_SHOWN), by_name
    if axes := axes_by_kind(kinds):
        return axes, by_name
    if src.count == 1 or kinds[0] == "B" or not src.transform.is_identity:
        return AS_SHOWN, ""
    count = spectrometers.wavelengths_of(variable).size
    fitting = [axis for axis, size in enumerate(variable.shape) if size == count]
    if len(fitting) > 1 and (usual := spectrometers.usual_band_axis(variable)) in fitting:
        fitting = [usual]
    if len(fitting) == 1:
        return with_bands_on(fitting[0]), "by its list of wavelengths"
    axis = band_axis_by_look(src)
    if axis is None or kinds[axis] in ("X", "Y"):
        raise InputError(
            f"{label} is {' x '.join(map(str, variable.shape))} and does not say which axis holds "
            "its bands; convert it, giving the axes of bands, rows and columns, counted from 0, as "
            f'in: gdalmdimtranslate -array "name=/{variable.path or "VARIABLE"},transpose=[2,0,1]" '
            f'"{Path(variable.file).name}" cube.tif'
        )
    return with_bands_on(axis), "judged by its sizes and values, since its axes have no names"


def _place(layout: Layout, variable: Variable, names: list[str], crs: CRS | None) -> None:
    """Place the layout north up, by the coordinates of the rows and columns, if there are any."""
    y, x = (_coordinates(variable, names[axis], variable.shape[axis]) for axis in layout.axes[1:])
    row_name, col_name = (names[axis] for axis in layout.axes[1:])
    in_degrees = _in_degrees(variable, row_name, "lat") and _in_degrees(variable, col_name, "lon")
    if (
        y is None
        or x is None
        or (not in_degrees and _only_numbers_pixels(y) and _only_numbers_pixels(x))
    ):
        return
    if in_degrees:
        x = np.unwrap(x, period=360)
    elif variable.tags.get(f"{col_name}#units") == "km":
        x, y = x * 1000, y * 1000
    layout.reversed = bool(y[0] < y[-1]), bool(x[0] > x[-1])
    across, down = _step(x), _step(y)
    if across and down:
        layout.transform = Affine(across, 0, x.min() - across / 2, 0, -down, y.max() + down / 2)
        layout.crs = crs or _stated_crs(variable)
        if layout.crs is None and in_degrees and np.abs(y).max() <= 90:
            layout.crs = CRS.from_epsg(4326)
            layout.notes.append("No CRS is stated; latitudes and longitudes are taken as WGS 84")


def _coordinates(variable: Variable, name: str, size: int) -> np.ndarray | None:
    for path in dict.fromkeys([variable.beside(name), name] if name and size > 1 else []):
        values = variable.vector(path)
        if values.size == size and np.isfinite(values).all() and np.ptp(values):
            return values
    return None


def _in_degrees(variable: Variable, name: str, word: str) -> bool:
    units = variable.tags.get(f"{name}#units", "")
    return name.lower().startswith(word) or re.match(r"degrees?_?[ne]", units, re.I) is not None


def _only_numbers_pixels(values: np.ndarray) -> bool:
    return bool(0 <= values[0] <= 1 and (np.diff(values) == 1).all())


def _step(values: np.ndarray) -> float:
    """The spacing of coordinates; 0 if it is more uneven than float32 would explain."""
    even, step = np.linspace(values[0], values[-1], values.size, retstep=True)
    slack = 0.02 * abs(step) + 2e-7 * np.abs(values).max()
    return float(abs(step)) if np.abs(values - even).max() <= slack else 0.0


def _stated_crs(variable: Variable) -> CRS | None:
    mapping = variable.tags.get("grid_mapping", "spatial_ref")
    keys = (f"{mapping}#crs_wkt", f"{mapping}#spatial_ref", "crs", "NC_GLOBAL#crs")
    stated = (parse_crs(text) for key in keys if (text := variable.tags.get(key)))
    return next(filter(None, stated), None)
