"""Features from each pixel's neighbourhood. numba is imported on first use.

1. Bright values are compressed, since they vary most within a cover.
2. The bands are mixed so that neighbours differ alike in every direction. Neighbours mostly share
   a cover, so what is left large is what tells covers apart.
3. Two filters average each pixel with those of its neighbours that are like it.
4. One more feature says how rough the ground is.
"""

from dataclasses import dataclass
from functools import lru_cache
from threading import get_ident
from typing import Any

import numpy as np

from rsclassify.cluster.kernels import codes
from rsclassify.cluster.kernels.sweep import aligned, pad_rows
from rsclassify.cluster.statistics import padded

# A block's planes should stay in the processor's cache.
_ROWS, _COLUMNS = 64, 256
_WIDEST_VECTOR = 32


def halo_of(size: int) -> int:
    """How far a pixel's features reach: the first filter's radius, and then the second's."""
    return min(size // 2, 2) + size // 2


@dataclass(frozen=True, eq=False)
class Context:
    size: int
    darks: np.ndarray  # (bands,): compressed = asinh((values - darks) / knees)
    knees: np.ndarray
    matrix: np.ndarray  # (planes, bands)
    reaches: tuple[float, ...]  # for each filter, the squared distance that weighs a quarter
    floor: float  # added to the roughness before its logarithm is taken

    @property
    def halo(self) -> int:
        return halo_of(self.size)

    def features(
        self, image: np.ndarray, valid: np.ndarray, scale: Any = 1.0, offset: Any = 0.0
    ) -> np.ndarray:
        """From stored values with a halo, (bands, rows, columns), to (features, valid pixels)."""
        from rsclassify.features.kernels import context_block

        if image.dtype not in codes.DTYPES or image.strides[2] != image.itemsize:
            image = image.astype(np.float64, "C")
        if image.shape != (len(self.darks), *valid.shape):
            raise ValueError(f"an image of shape {image.shape} for {len(self.darks)} bands")
        halo, planes, radius = self.halo, len(self.matrix), self.size // 2
        height, width = valid.shape[0] - 2 * halo, valid.shape[1] - 2 * halo
        work = _workspace(get_ident(), len(image), planes, halo)
        # Within a part in 2**24, so that counts take the kernel's quick float32 route.
        origin = (self.darks - offset) / scale
        rounded = origin.astype(np.float32) if image.itemsize <= 2 else origin
        mapping = rounded.astype(float), scale / self.knees, pad_rows(self.matrix, 4), planes
        near, wide = (_taps(lines, *work[2].shape[1:]) for lines in offsets(self.size))
        filters = near, self.reaches[0], wide, self.reaches[1], radius, self.floor
        counts = np.count_nonzero(valid[halo:-halo, halo:-halo], axis=1)
        found, ends = np.empty((planes + 1, counts.sum()), np.float32), counts.cumsum() - counts
        code = codes.DTYPES.index(image.dtype)
        for top in range(0, height, _ROWS):
            for left in range(0, width, _COLUMNS):
                part = np.s_[..., top : top + _ROWS + 2 * halo, left : left + _COLUMNS + 2 * halo]
                rows, columns = valid[part].shape
                if valid[part].any():
                    work[0][:rows, :columns] = valid[part]
                    source = code, image[part].ctypes.data, *image.strides[:2], rows, columns, halo
                    context_block(source, mapping, filters, work, (found, ends[top:]))
        return found


@lru_cache(maxsize=16)
def _workspace(thread: int, bands: int, planes: int, halo: int) -> tuple[np.ndarray, ...]:
    rows, depth = _ROWS + 2 * halo + 1, padded(planes + 1, 4)
    stride = padded(_COLUMNS + 2 * halo, _WIDEST_VECTOR) + _WIDEST_VECTOR + 16
    valid, rough = (aligned(rows, stride, np.float32) for _ in range(2))
    even, once = (
        aligned(rows * depth, stride, np.float32).reshape(rows, depth, -1) for _ in range(2)
    )
    weights = aligned(24, _WIDEST_VECTOR, np.float32)
    return valid, aligned(bands, stride, np.float32), even, once, rough, weights


def offsets(size: int) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """The rows and columns that each filter looks at. The first fills the gaps in the second."""
    radius, near = size // 2, min(size // 2, 2)
    halfway = ((radius + 1) // 2,) if radius > 3 else ()
    return tuple(range(-near, near + 1)), (-radius, *(-n for n in halfway), 0, *halfway, radius)


@lru_cache
def _taps(lines: tuple[int, ...], depth: int, stride: int) -> np.ndarray:
    """The neighbours' offsets in a block, and in a single plane."""
    down, across = (axis.ravel() for axis in np.meshgrid(lines, lines, indexing="ij"))
    others = (down != 0) | (across != 0)
    return np.ascontiguousarray([(down * rows * stride + across)[others] for rows in (depth, 1)])
