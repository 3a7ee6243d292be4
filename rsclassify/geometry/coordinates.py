"""Arrays of points, moved between pixels and coordinate systems."""

from typing import Any

import numpy as np
import rasterio.warp
from rasterio._err import CPLE_BaseError, CPLE_NotSupportedError
from rasterio.crs import CRS
from rasterio.errors import CRSError
from rasterio.transform import Affine
from rasterio.windows import Window

from rsclassify.errors import InputError
from rsclassify.support.process import WARNING_FILTERS

Points = tuple[np.ndarray, np.ndarray]
DEGREES = CRS.from_epsg(4326)
#: What a vector file states when it has no CRS. One that states nothing may be taken for degrees.
NO_CRS = 'LOCAL_CS["Undefined Cartesian SRS",UNIT["unknown",1]]'


def columns_and_rows(window: Window) -> Points:
    """A window's column numbers, shaped (1, cols), and row numbers, shaped (rows, 1)."""
    col, row, width, height = map(int, window.flatten())
    return np.arange(col, col + width)[None, :], np.arange(row, row + height)[:, None]


def apply_affine(t: Affine, x: np.ndarray, y: np.ndarray) -> Points:
    """Transform points. Without rotation, a row of x and a column of y keep their shapes."""
    if t.b == 0 and t.d == 0:
        return t.a * x + t.c, t.e * y + t.f
    return t.a * x + t.b * y + t.c, t.d * x + t.e * y + t.f


def reproject(source: CRS, target: CRS, x: np.ndarray, y: np.ndarray) -> Points:
    """Reproject every point exactly. Those that have no place in `target` become NaN."""
    x, y = np.broadcast_arrays(x, y)
    with rasterio.Env():
        moved = _reproject(source, target, np.array([x.ravel(), y.ravel()], dtype=float))
    moved[:, ~np.isfinite(moved).all(axis=0)] = np.nan
    return moved[0].reshape(x.shape), moved[1].reshape(x.shape)


def _reproject(source: CRS, target: CRS, points: np.ndarray) -> np.ndarray:
    try:
        return np.array(rasterio.warp.transform(source, target, *points.tolist()))
    except CPLE_NotSupportedError:
        raise InputError(
            f"there is no conversion from {crs_name(source)} to {crs_name(target)}; "
            "give the inputs a common CRS"
        ) from None
    except CPLE_BaseError:
        # One bad point fails the whole call, so close in on it.
        if points.shape[1] == 1:
            return np.full((2, 1), np.nan)
        return np.hstack([_reproject(source, target, p) for p in np.array_split(points, 2, axis=1)])


def parse_crs(text: str) -> CRS | None:
    """The CRS that a code, WKT or PROJ string stands for, or None if it is none of those."""
    try:
        return CRS.from_user_input(text) or None
    except (CRSError, ValueError):
        return None


def crs_name(crs: CRS | None) -> str:
    if crs is None:
        return "no CRS"
    authority = crs.to_authority()
    return ":".join(authority) if authority else "the CRS " + repr(crs.to_wkt().split('"')[1])


def total_bounds(shapes: Any) -> np.ndarray:
    """The bounds of all the shapes. shapely changes the warning filters, so threads take turns."""
    import shapely

    with WARNING_FILTERS.held():
        return shapely.total_bounds(shapes)
