"""Arrays as text that a page can carry."""

import base64
import zlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from rasterio.io import MemoryFile

from rsclassify.imagery.bands import Band
from rsclassify.naming import palette
from rsclassify.output.geotiff import ungeoreferenced_allowed
from rsclassify.reporting.page_pixels import Picture, band_values

_BY_ROLE = {
    "True colour": ("red", "green", "blue"),
    "Near infrared": ("nir", "red", "green"),
    "Shortwave infrared": ("swir1", "nir", "red"),
}
_BACKDROP = (233, 236, 239)  # the page's, behind the pictures
_EFFORT = 4  # of deflating; more takes thrice the time to save little
_LOSSLESS_PIXELS, _STRIP_PIXELS = 270_000, 2**15


@dataclass(frozen=True)
class Composite:
    name: str
    bands: tuple[int, ...]  # shown as red, green and blue


def composites(bands: Sequence[Band], roles: Sequence[str | None]) -> list[Composite]:
    """The usual views where roles are known; otherwise guesses, named only by their bands."""
    known = [
        Composite(name, tuple(map(roles.index, wanted)))
        for name, wanted in _BY_ROLE.items()
        if set(wanted) <= set(roles)
    ]
    if known:
        return known
    count, guesses = len(bands), [tuple(palette.display_bands(roles))]
    if count > 30:
        guesses.append(tuple(round(share * count) for share in (0.58, 0.24, 0.14)))
    elif count > 3:
        guesses.append((3, 2, 1))
        if count > 5:
            guesses.append((count - 2, int(0.62 * count), max(2, count // 4)))
    return [Composite(", ".join(dict.fromkeys(bands[b].name for b in g)), g) for g in guesses]


def image_url(
    picture: Picture, layers: list[int], bands: Sequence[Band], reference: np.ndarray
) -> str:
    """Three layers of a picture, which hold these bands, stretched to suit the reference pixels."""
    height, width = picture.valid.shape
    stored, valid = picture.stored.reshape(len(picture.stored), -1), picture.valid.ravel()
    colors, stretch = np.empty((3, len(valid)), np.uint8), palette.fit_stretch(reference)
    for start in range(0, len(valid), _STRIP_PIXELS):
        strip = slice(start, start + _STRIP_PIXELS)
        # Each band stays a run in memory, which numpy works through far faster than triples.
        values = band_values(np.where(valid[strip], stored[layers, strip], 0).T, bands)
        colors[:, strip] = stretch(values).round().T
    colors[:, np.flatnonzero(~valid)] = np.c_[list(_BACKDROP)]
    kind, options = ("jpeg", {"quality": 85}) if height * width > _LOSSLESS_PIXELS else ("png", {})
    shape = {"width": width, "height": height, "count": 3, "dtype": "uint8"}
    with ungeoreferenced_allowed(), MemoryFile() as file:
        with file.open(driver=kind.upper(), **shape, **options) as dst:
            dst.write(colors.reshape(3, height, width))
        return f"data:image/{kind};base64,{base64.b64encode(file.read()).decode()}"


def pack(values: np.ndarray) -> str:
    """Whole numbers up to 65535: their low bytes, then their high bytes, deflated.

    They are not sent as an image, since some browsers add noise to what a canvas reads back.
    """
    planes = values.astype("<u2").reshape(-1, 1).view(np.uint8).T
    return base64.b64encode(zlib.compress(planes.tobytes(), _EFFORT)).decode()
