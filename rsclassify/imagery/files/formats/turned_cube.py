"""A cube that GDAL shows on its side or upside down, turned the right way."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from rasterio.crs import CRS
from rasterio.enums import ColorInterp, MaskFlags
from rasterio.transform import Affine
from rasterio.windows import Window

#: Which of GDAL's bands (0), rows (1) and columns (2) are the true bands, rows and columns.
Axes = tuple[int, int, int]
AS_SHOWN: Axes = (0, 1, 2)


@dataclass
class Layout:
    """How to read a variable. What is None is as GDAL has it."""

    axes: Axes
    #: Whether the rows are stored from south to north, and the columns from east to west.
    reversed: tuple[bool, bool] = (False, False)
    transform: Affine | None = None
    crs: CRS | None = None
    nodata: float | None = None
    scaling: tuple[float, float] | None = None
    wavelengths: Sequence[float] = ()
    bad_bands: Sequence[int] = ()
    #: Whether a pixel that is zero in every band is fill.
    zeros_are_fill: bool = False
    notes: list[str] = field(default_factory=list)


class TurnedCube:
    """The part of a rasterio dataset's interface that reading needs."""

    gcps: tuple[list[Any], None] = ([], None)
    rpcs = None

    def __init__(self, src: Any, layout: Layout) -> None:
        self._src, self._layout = src, layout
        self.name, self.driver, self.files = src.name, src.driver, src.files
        shape, block = (src.count, *src.shape), (1, *src.block_shapes[0])
        self.count, self.height, self.width = (shape[axis] for axis in layout.axes)
        self.shape = self.height, self.width
        self.indexes = tuple(range(1, self.count + 1))
        self.transform, self.crs = layout.transform or Affine.identity(), layout.crs
        self.nodata = src.nodata if layout.nodata is None else layout.nodata
        scale, offset = layout.scaling or (src.scales[0], src.offsets[0])
        flags = [MaskFlags.per_dataset if layout.zeros_are_fill else MaskFlags.all_valid]
        self.block_shapes = [(block[layout.axes[1]], block[layout.axes[2]])] * self.count
        self.dtypes, self.nodatavals = src.dtypes[:1] * self.count, (self.nodata,) * self.count
        self.scales, self.offsets = (scale,) * self.count, (offset,) * self.count
        self.descriptions = (None,) * self.count if layout.axes[0] else src.descriptions
        self.colorinterp = (ColorInterp.undefined,) * self.count
        self.mask_flag_enums = (flags,) * self.count

    def __fspath__(self) -> str:
        """GDAL cannot take a view, so what is handed to it gets the variable as GDAL shows it."""
        return str(self.name)

    def tags(self, bidx: int = 0, ns: str | None = None) -> dict[str, str]:
        tags = dict(self._src.tags(min(bidx, 1) if self._layout.axes[0] else bidx, ns=ns))
        if bidx and not ns and len(self._layout.wavelengths) == self.count:
            tags |= {"wavelength": f"{self._layout.wavelengths[bidx - 1]:f}"}
            tags.pop("wavelength_units", None)
        return tags

    def read(self, indexes: int | Sequence[int], window: Window | None = None) -> np.ndarray:
        if isinstance(indexes, int):
            return self.read([indexes], window)[0]
        window = window or Window(0, 0, self.width, self.height)
        first, flips = min(indexes), self._layout.reversed
        spans = [(first - 1, max(indexes))]
        for (start, stop), size, flip in zip(window.toranges(), self.shape, flips, strict=True):
            start, stop = int(start), min(int(stop), size)
            spans.append((size - stop, size - start) if flip else (start, stop))
        planes, rows, cols = (spans[self._layout.axes.index(axis)] for axis in range(3))
        stored = Window.from_slices(rows, cols)
        if self._layout.axes[0] == 0:
            values = self._src.read(list(indexes), window=stored).transpose(self._layout.axes)
        else:
            values = self._turned(range(*planes), stored, np.subtract(indexes, first))
        return np.ascontiguousarray(values[:, :: -1 if flips[0] else 1, :: -1 if flips[1] else 1])

    def read_masks(self, index: int, window: Window) -> np.ndarray:
        """Fill is zero throughout, so a few bands from across the spectrum tell it."""
        good = [n for n in self.indexes if n not in self._layout.bad_bands] or [index]
        filled = self.read(good[:: max(len(good) // 8, 1)], window).any(axis=0)
        return np.where(filled, np.uint8(255), np.uint8(0))

    def _turned(self, planes: range, window: Window, bands: np.ndarray) -> np.ndarray:
        """A few planes at a time, since the bands between the wanted ones are read too."""
        step = max(2**22 // (window.width * window.height), 1)
        parts = []
        for at in range(0, len(planes), step):
            part = self._src.read([plane + 1 for plane in planes[at : at + step]], window=window)
            parts.append(part.transpose(self._layout.axes)[bands])
        return np.concatenate(parts, axis=self._layout.axes.index(0))
