"""Features from each pixel's neighbourhood. numba is imported on first use.

1. Bright values are compressed, since they vary most within a cover.
2. The bands are mixed into planes, so that neighbours differ alike in every direction. Neighbours
   mostly share a cover, so what is left large is what tells covers apart.
3. Filters, one after another, average each pixel with those of its neighbours that are like it.
4. The last features say how rough the ground is.
"""

from dataclasses import dataclass
from functools import lru_cache
from threading import get_ident
from typing import Any

import numpy as np

from rsclassify.cluster.kernels import codes
from rsclassify.cluster.kernels.sweep import aligned, pad_rows
from rsclassify.cluster.statistics import padded
from rsclassify.features.stages import Size, Stage, Stages, stages_of

# A block's planes should stay in the processor's cache, and its halo be a small part of it.
_ROWS, _COLUMNS = 128, 256
_WIDEST_VECTOR = 32
_MOST_NEIGHBOURS = 24


@dataclass(frozen=True, eq=False)
class Context:
    size: Size
    darks: np.ndarray  # (bands,): compressed = asinh((values - darks) / knees)
    knees: np.ndarray
    matrix: np.ndarray  # (planes, bands)
    reaches: tuple[float, ...]  # for each filter, the squared distance that weighs a quarter
    floor: float  # added to the roughness before its logarithm is taken

    @property
    def stages(self) -> Stages:
        return stages_of(self.size)

    @property
    def halo(self) -> int:
        return self.stages.halo

    @property
    def count(self) -> int:
        return self.stages.count(len(self.matrix))

    def bounds(self, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Limits that no feature passes, where each band lies within low..high."""
        compressed = np.arcsinh((np.array([low, high]) - self.darks) / self.knees)
        terms = compressed[:, None] * self.matrix
        planes = np.array([terms.min(axis=0).sum(axis=1), terms.max(axis=0).sum(axis=1)])
        spreads = np.array([[0], [np.linalg.norm((planes[1] - planes[0])[:3])]])
        # Every stage takes means, which stay within the range of what they are means of.
        least, most = np.hstack(
            [planes for stage in self.stages.filters if stage.weight]
            + [np.log(spreads + self.floor) for stage in self.stages.textures if stage.weight]
        )
        rounding = 0.01 * (1 + np.maximum(-least, most))
        return least - rounding, most + rounding

    def features(
        self, image: np.ndarray, valid: np.ndarray, scale: Any = 1.0, offset: Any = 0.0
    ) -> np.ndarray:
        """From stored values with a halo, (bands, rows, columns), to (features, valid pixels)."""
        from rsclassify.features.kernels import context_block

        if image.dtype not in codes.DTYPES or image.strides[2] != image.itemsize:
            image = image.astype(np.float64, "C")
        if image.shape != (len(self.darks), *valid.shape):
            raise ValueError(f"an image of shape {image.shape} for {len(self.darks)} bands")
        halo, planes = self.halo, len(self.matrix)
        height, width = valid.shape[0] - 2 * halo, valid.shape[1] - 2 * halo
        work = _workspace(get_ident(), len(image), planes, halo)
        # Within a part in 2**24, so that counts take the kernel's quick float32 route.
        origin = (self.darks - offset) / scale
        rounded = origin.astype(np.float32) if image.itemsize <= 2 else origin
        mapping = rounded.astype(float), scale / self.knees, pad_rows(self.matrix, 4), planes
        depth, stride = work[2].shape[1:]
        filters = *_packed(self.stages.filters, depth, stride), np.array(self.reaches, float)
        textures = *_packed(self.stages.textures, 1, stride), self.floor
        counts = np.count_nonzero(valid[halo:-halo, halo:-halo], axis=1)
        found, ends = np.empty((self.count, counts.sum()), np.float32), counts.cumsum() - counts
        code = codes.DTYPES.index(image.dtype)
        for top in range(0, height, _ROWS):
            for left in range(0, width, _COLUMNS):
                part = np.s_[..., top : top + _ROWS + 2 * halo, left : left + _COLUMNS + 2 * halo]
                rows, columns = valid[part].shape
                if valid[part][halo:-halo, halo:-halo].any():
                    work[0][:rows, :columns] = valid[part]
                    source = code, image[part].ctypes.data, *image.strides[:2], rows, columns, halo
                    context_block(source, mapping, filters, textures, work, (found, ends[top:]))
        return found


def workspace_bytes(stages: Stages, bands: int) -> int:
    """The memory that each thread keeps for deriving features."""
    rows, depth, stride = _block_shape(min(bands, stages.most_planes), stages.halo)
    return 4 * stride * (rows * (2 * depth + 3) + bands)


def _block_shape(planes: int, halo: int) -> tuple[int, int, int]:
    stride = padded(_COLUMNS + 2 * halo, _WIDEST_VECTOR) + _WIDEST_VECTOR + 16
    return _ROWS + 2 * halo + 1, padded(planes, 4), stride


@lru_cache(maxsize=16)
def _workspace(thread: int, bands: int, planes: int, halo: int) -> tuple[np.ndarray, ...]:
    """Validity, a row of bands, two blocks of planes, two of roughness, and a pixel's weights."""
    rows, depth, stride = _block_shape(planes, halo)
    blocks = (
        aligned(rows * deep, stride, np.float32).reshape(rows, deep, stride)
        for deep in (depth, depth, 1, 1)
    )
    weights = aligned(_MOST_NEIGHBOURS, _WIDEST_VECTOR, np.float32)
    return aligned(rows, stride, np.float32), aligned(bands, stride, np.float32), *blocks, weights


@lru_cache
def _packed(chain: tuple[Stage, ...], depth: int, stride: int) -> tuple[np.ndarray, np.ndarray]:
    """A chain of stages as the kernel takes it.

    For each stage: its neighbours' offsets in a block and in a single plane; and their number,
    the stage's radius, and whether its result is among the features.
    """
    taps = np.zeros((len(chain), 2, _MOST_NEIGHBOURS), np.int64)
    table = np.zeros((len(chain), 3), np.int64)
    for n, stage in enumerate(chain):
        others = [(down, across) for down in stage.lines for across in stage.lines]
        others.remove((0, 0))
        down, across = np.array(others).T
        taps[n, :, : len(others)] = down * depth * stride + across, down * stride + across
        table[n] = len(others), stage.radius, stage.weight > 0
    return taps, table
