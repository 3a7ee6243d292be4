"""The ground area of pixels."""

import math
import re
from collections.abc import Callable
from functools import partial

import numpy as np
from rasterio.crs import CRS
from rasterio.errors import CRSError
from rasterio.transform import Affine
from rasterio.windows import Window

from rsclassify.errors import InputError
from rsclassify.geometry.coordinates import DEGREES, apply_affine, columns_and_rows, reproject

Areas = float | Callable[[Window], np.ndarray] | None

#: Semi-major axis in metres, and flattening.
WGS84 = (6378137.0, 1 / 298.257223563)
#: A projection that distorts area by less than this over the scene is taken at its word.
TOLERATED_DISTORTION = 0.01


def area_function(crs: CRS, transform: Affine, shape: tuple[int, int]) -> Areas:
    """Square metres a pixel: one number, a function of the window, or None if unknown."""
    try:
        unit, factor = crs.units_factor
    except CRSError:
        return None
    if crs.is_geographic:
        radians = Affine(*(term * factor for term in transform[:6]))
        return partial(_geographic_areas, radians, _ellipsoid(crs))
    if unit == "unknown":
        return None
    nominal = abs(transform.determinant) * factor**2
    if not crs.is_projected or _keeps_area(crs, transform, shape, nominal):
        return nominal
    lattice = _measure(crs, transform, shape, nodes=97)
    lattice[np.isnan(lattice)] = np.nanmedian(lattice)  # nodes that lie off the Earth
    return partial(_interpolated_areas, np.log(lattice), shape)


def _ellipsoid(crs: CRS) -> tuple[float, float]:
    found = re.search(r'(?:SPHEROID|ELLIPSOID)\["[^"]*",([\d.]+),([\d.]+)', crs.to_wkt())
    if not found:
        return WGS84
    axis, inverse_flattening = map(float, found.groups())
    return axis, 1 / inverse_flattening if inverse_flattening else 0.0


def _geographic_areas(t: Affine, ellipsoid: tuple[float, float], window: Window) -> np.ndarray:
    cols, rows = columns_and_rows(window)
    latitude = t.e * (rows + 0.5) + t.f
    if t.d:
        latitude = latitude + t.d * (cols + 0.5)
    span = math.hypot(t.d, t.e)
    zone = _zone(latitude + span / 2, *ellipsoid) - _zone(latitude - span / 2, *ellipsoid)
    return zone * abs(t.determinant) / span


def _zone(latitude: np.ndarray, axis: float, flattening: float) -> np.ndarray:
    """The area between the equator and a latitude, for each radian of longitude."""
    sine = np.sin(np.clip(latitude, -math.pi / 2, math.pi / 2))
    if not flattening:
        return axis**2 * sine
    e = math.sqrt(flattening * (2 - flattening))
    return axis**2 * (1 - e**2) / 2 * (sine / (1 - (e * sine) ** 2) + np.arctanh(e * sine) / e)


def _keeps_area(crs: CRS, transform: Affine, shape: tuple[int, int], nominal: float) -> bool:
    try:
        measured = _measure(crs, transform, shape, nodes=5)
    except InputError:  # another planet
        return True
    distortion = np.abs(measured[~np.isnan(measured)] / nominal - 1)
    # Web Mercator is 0.7% out even on the equator, so it is always measured.
    tolerance = 0 if "Pseudo-Mercator" in crs.to_wkt() else TOLERATED_DISTORTION
    return bool((distortion <= tolerance).all())


def _measure(crs: CRS, transform: Affine, shape: tuple[int, int], nodes: int) -> np.ndarray:
    """True pixel areas on a nodes x nodes lattice from the first pixel to the last."""
    rows = np.linspace(0.5, shape[0] - 0.5, nodes)[:, None]
    cols = np.linspace(0.5, shape[1] - 0.5, nodes)[None, :]

    def ground(right: float, down: float) -> np.ndarray:
        x, y = apply_affine(transform, cols + right, rows + down)
        return _geocentric(*reproject(crs, DEGREES, x, y))

    # Vectors in space have no trouble with the poles or the antimeridian.
    across, along = ground(0.5, 0) - ground(-0.5, 0), ground(0, 0.5) - ground(0, -0.5)
    areas = np.linalg.norm(np.cross(across, along), axis=-1)
    return np.where(areas > 0, areas, np.nan)


def _geocentric(longitude: np.ndarray, latitude: np.ndarray) -> np.ndarray:
    axis, flattening = WGS84
    e2 = flattening * (2 - flattening)
    lon, lat = np.radians(longitude), np.radians(latitude)
    normal = axis / np.sqrt(1 - e2 * np.sin(lat) ** 2)
    ring = normal * np.cos(lat)
    return np.stack([ring * np.cos(lon), ring * np.sin(lon), normal * (1 - e2) * np.sin(lat)], -1)


def _interpolated_areas(logs: np.ndarray, shape: tuple[int, int], window: Window) -> np.ndarray:
    cols, rows = columns_and_rows(window)
    if np.ptp(logs, axis=1).max() < 1e-6:  # cylindrical: one area a row
        return np.exp(_stretch(logs[:, :1], rows.ravel(), shape[0]))
    by_column = _stretch(logs.T, cols.ravel(), shape[1]).T
    return np.exp(_stretch(by_column, rows.ravel(), shape[0]))


def _stretch(nodes: np.ndarray, pixels: np.ndarray, size: int) -> np.ndarray:
    """Interpolate at `pixels` between rows of `nodes` that span `size` pixels."""
    position = pixels * (len(nodes) - 1) / max(size - 1, 1)
    before = np.minimum(position.astype(int), len(nodes) - 2)
    return nodes[before] + (nodes[before + 1] - nodes[before]) * (position - before)[:, None]
