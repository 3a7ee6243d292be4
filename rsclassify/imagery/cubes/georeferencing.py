"""Where an xarray object lies, by the conventions of CF, rioxarray, odc-geo and stackstac."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
from rasterio.crs import CRS
from rasterio.errors import CRSError
from rasterio.transform import Affine

from rsclassify.errors import InputError
from rsclassify.geometry.grid import Grid, compose
from rsclassify.imagery.files.handles import gdal_environment
from rsclassify.support.messages import listing, warn

_DEGREES = {"Y": ("lat", "latitude"), "X": ("lon", "long", "longitude")}
_NAMES = {
    "Y": ("y", *_DEGREES["Y"], "northing", "projection_y_coordinate", "row", "rows", "line"),
    "X": ("x", *_DEGREES["X"], "easting", "projection_x_coordinate", "col", "cols", "column"),
}
_BAND_NAMES = ("band", "bands", "variable", "channel", "wavelength", "feature")
#: How far a coordinate may be from where a regular grid would have it, in pixels.
_TOLERANCE = 0.02


def is_time(source: Any, dim: Hashable) -> bool:
    return (
        str(dim).lower() in ("time", "t", "date")
        or source[dim].dtype.kind == "M"
        or source[dim].attrs.get("axis") == "T"
    )


def spatial_dims(source: Any) -> tuple[Hashable, Hashable]:
    """The dimensions of rows and of columns."""
    y, x = ([dim for dim in source.dims if _is_axis(source[dim], axis)] for axis in "YX")
    if len(y) == len(x) == 1:
        return y[0], x[0]
    left = [d for d in source.dims if str(d).lower() not in _BAND_NAMES and not is_time(source, d)]
    if len(left) == 2 and not y and not x:
        return left[0], left[1]
    raise InputError(
        f"cannot tell which of the dimensions ({listing(source.dims)}) are rows and columns; "
        "rename those two to y and x, and drop variables on other grids"
    )


def _is_axis(coordinate: Any, axis: str) -> bool:
    return coordinate.attrs.get("axis") == axis or _is_called(coordinate, _NAMES[axis])


def _is_called(coordinate: Any, names: tuple[str, ...]) -> bool:
    words = str(coordinate.name).lower(), str(coordinate.attrs.get("standard_name"))
    return any(word in names for word in words)


def grid_mapping(source: Any, variable: Any) -> Any:
    """The variable that holds the CRS, or None."""
    named = (v.get("grid_mapping") for h in (variable, source) for v in (h.encoding, h.attrs))
    there = getattr(source, "variables", source.coords)
    names = [*(str(name).partition(":")[0] for name in named if name), "spatial_ref", "crs"]
    return next((source[name] for name in names if name in there and not source[name].ndim), None)


def stated_attributes(source: Any, variable: Any) -> dict[str, Any]:
    """What attributes say of the grid where there is no grid mapping, in forms NetCDF can hold."""
    attrs, stated = source.attrs | variable.attrs, {}
    epsg = variable.coords.get("epsg")
    if (crs := attrs.get("crs")) is not None:
        stated["crs"] = str(crs)
    elif epsg is not None and epsg.dtype.kind in "iu" and not epsg.ndim:
        stated["crs"] = f"EPSG:{int(epsg)}"
    if transform := _affine(attrs.get("transform")):
        stated["transform"] = tuple(transform)[:6]  # type: ignore[assignment]
    # stackstac's coordinates are those of pixels' corners, unless it was asked for centres.
    if attrs.get("xy_coords") == "topleft" or "spec" in attrs:
        stated["xy_coords"] = "topleft"
    return stated


def grid_of(source: Any, variable: Any, y: Hashable, x: Hashable) -> tuple[Grid, tuple[str, ...]]:
    """The grid, and notes on what was assumed."""
    mapping, attrs = grid_mapping(source, variable), stated_attributes(source, variable)
    mapped = {} if mapping is None else mapping.attrs
    crs, notes = _crs(mapped, attrs), []
    if crs is None and not mapped.get("grid_mapping_name") and _in_degrees(source, y, x):
        crs = CRS.from_epsg(4326)
        notes.append("The cube has no CRS; its latitudes and longitudes are taken as WGS 84")
    words = str(mapped.get("GeoTransform", "")).split()
    stated = _affine([words[n] for n in (1, 2, 0, 4, 5, 3)] if len(words) == 6 else None)
    transform = stated = stated or _affine(attrs.get("transform"))
    if (edges := _edges(variable, y, x, crs)) is not None:
        transform = _transform_from(*edges, stated, corners="xy_coords" in attrs)
        if transform is None:
            warn(
                "irregular_grid",
                f"the {x} and {y} coordinates are no regular grid, so a GeoTIFF of the classes "
                "would have no georeferencing; reproject the cube first if you need one",
                dimensions=[str(y), str(x)],
            )
    if transform is not None and transform.is_identity:
        transform = None
    if transform is None and ("gcps" in mapped or "rpcs" in mapped):
        message = (
            "a GeoTIFF of this cube's classes would lack its control points; classify the file"
        )
        warn("control_points_lost", message)
    size = variable.sizes[x], variable.sizes[y]
    return Grid(*size, transform, None if transform is None else crs), tuple(notes)


def _in_degrees(source: Any, y: Hashable, x: Hashable) -> bool:
    named = _is_called(source[y], _DEGREES["Y"]) and _is_called(source[x], _DEGREES["X"])
    return named and y in source.coords and bool((abs(source[y]) <= 90).all())


def _affine(numbers: Any) -> Affine | None:
    try:
        transform = Affine(*map(float, tuple(numbers)[:6]))
    except (TypeError, ValueError):
        return None
    return transform if np.isfinite(transform[:6]).all() and not transform.is_degenerate else None


def _crs(mapped: Mapping[str, Any], attrs: Mapping[str, Any]) -> CRS | None:
    text = mapped.get("crs_wkt") or mapped.get("spatial_ref") or attrs.get("crs")
    try:
        if not text and mapped.get("grid_mapping_name"):
            import pyproj  # GDAL has no call that reads CF parameters

            text = pyproj.CRS.from_cf(dict(mapped)).to_wkt()
        with gdal_environment():
            return CRS.from_user_input(text) if text else None
    except (CRSError, ImportError, RuntimeError, KeyError) as error:
        remedy = "give its grid mapping a crs_wkt attribute"
        warn("unreadable_crs", f"the cube's CRS cannot be read ({error}); {remedy}")
        return None


def _edges(
    variable: Any, y: Hashable, x: Hashable, crs: CRS | None
) -> tuple[np.ndarray, np.ndarray, float] | None:
    """(x, y) along the first row and down the first column, and their relative precision."""
    # rioxarray gives a rotated raster two-dimensional coordinates.
    names = (x, y) if x in variable.coords and y in variable.coords else ("xc", "yc")
    axes = [variable.coords.get(name) for name in names]
    if any(axis is None or axis.dtype.kind not in "iuf" for axis in axes):
        return None
    in_km = crs is not None and crs.linear_units == "metre" and axes[0].attrs.get("units") == "km"

    def along(dim: Hashable, other: Hashable) -> np.ndarray:
        lines = [axis.isel({other: 0}, missing_dims="ignore").values for axis in axes]
        points = [np.broadcast_to(line, variable.sizes[dim]) for line in lines]
        line = np.array(points, float) * (1000 if in_km else 1)
        if crs is not None and crs.is_geographic:  # longitudes may jump from 180 to -180
            line[0] = np.unwrap(line[0], period=360)
        return line

    if not variable.size:
        return None
    return along(x, y), along(y, x), 2e-7 if axes[0].dtype == np.float32 else 1e-15


def _transform_from(
    row: np.ndarray, column: np.ndarray, precision: float, stated: Affine | None, corners: bool
) -> Affine | None:
    """The transform that gives these coordinates, or None if they are uneven.

    Slicing leaves a `stated` transform out of date, so it only lends its exact figures.
    """
    steps, agrees = [], stated is not None
    for n, line in enumerate((row, column)):
        span = line.shape[1] - 1
        exact = None if stated is None else np.array(stated.column_vectors[n])
        if exact is not None and _lies_along(line, exact, precision):
            steps.append(exact)
        elif span and _lies_along(line, step := (line[:, -1] - line[:, 0]) / span, precision):
            steps.append(step)
            agrees = False
        else:
            return None
    origin = row[:, 0] - (steps[0] + steps[1]) / 2
    found = _affine(np.column_stack([*steps, origin]).ravel())
    if found is None or stated is None or not agrees:
        return found
    shift = np.array(compose(~stated, found).column_vectors[2])
    slack = _TOLERANCE + precision * np.abs(origin).max() / np.abs(steps).max()
    for moved in (shift, shift + 0.5) if corners else (shift,):
        if np.abs(moved - moved.round()).max() <= slack:
            return compose(stated, Affine.translation(*moved.round()))
    return found


def _lies_along(line: np.ndarray, step: np.ndarray, precision: float) -> bool:
    expected = line[:, :1] + np.outer(step, np.arange(line.shape[1]))
    slack = _TOLERANCE * np.abs(step).max() + precision * np.abs(line).max()
    return bool(np.abs(line - expected).max() <= slack)
