"""A raster on a server, each block of which is downloaded once.

Every pass needs all the blocks again, which is too much for memory. So they are cached in a
temporary file of bounded size, in which the newest replace the oldest.
"""

import math
import tempfile
import threading
from contextlib import suppress
from typing import IO, Any

import numpy as np
from rasterio.windows import Window

from rsclassify.imagery.block_cache import Block, BlockCache, BlockReader
from rsclassify.imagery.validity import MaskedValues
from rsclassify.support.process import after_fork

_KEPT_BYTES = 2**30
#: The most that is decoded in one go. Larger blocks are not kept.
_READ_BYTES = 16 * 2**20


class _RingFile:
    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self.lock = threading.Lock()
        self.file: IO[bytes] | None = None
        self.end = 0  # counted as if the file never wrapped round


class _DiskBlock(Block):
    def save(self, pixels: MaskedValues) -> None:
        data = pixels[0].tobytes()
        with _RING.lock, suppress(OSError):  # with no room, it is fetched again if need be
            if _RING.end % _KEPT_BYTES + len(data) > _KEPT_BYTES:
                _RING.end += -_RING.end % _KEPT_BYTES
            start, _RING.end = _RING.end, _RING.end + len(data)
            _RING.file = _RING.file or tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
            _RING.file.seek(start % _KEPT_BYTES)
            if _RING.file.write(data) == len(data):
                self.stored = _RING.file, start, pixels[0].shape, pixels[0].dtype

    def load(self) -> MaskedValues | None:
        if self.stored is None:
            return None
        file, start, shape, dtype = self.stored
        with _RING.lock:
            if file.closed or start < _RING.end - _KEPT_BYTES:  # gone or overwritten
                return None
            file.seek(start % _KEPT_BYTES)
            data = file.read(math.prod(shape) * dtype.itemsize)
        return np.frombuffer(data, dtype).reshape(shape), None


_RING, _CACHE = _RingFile(), BlockCache(_KEPT_BYTES, _DiskBlock)
after_fork(_RING.reset)
after_fork(_CACHE.drop)


def forget_blocks(key: str) -> None:
    """Drop the blocks of one raster, and the temporary file with the last of them."""
    _CACHE.drop(lambda owner, _: owner[0] == key)
    with _RING.lock:
        if _RING.file and not _CACHE.blocks:
            _RING.file.close()
            _RING.file, _RING.end = None, 0


class CachedDataset:
    """A dataset whose plain reads of a window go through the cache."""

    def __init__(self, dataset: Any, key: str) -> None:
        self._dataset, self._key = dataset, key

    def __getattr__(self, name: str) -> Any:
        return getattr(self._dataset, name)

    def read(self, indexes: Any = None, window: Window | None = None, **others: Any) -> np.ndarray:
        src = self._dataset
        if others or window is None or indexes is None or src.dtypes[0].startswith("complex"):
            return src.read(indexes, window=window, **others)
        if np.ndim(indexes) == 0:
            return self.read([indexes], window)[0]

        def download(part: Window) -> MaskedValues:
            return src.read(list(indexes), window=part), None

        pixel_bytes = len(indexes) * np.dtype(src.dtypes[indexes[0] - 1]).itemsize
        reader = BlockReader(download, src.shape, src.block_shapes[0], pixel_bytes)
        reader.at_once = _READ_BYTES // reader.block_bytes
        left, top, width, height = map(int, window.flatten())
        inside = 0 <= left <= src.width - width and 0 <= top <= src.height - height
        if not (reader.at_once and inside):
            return src.read(indexes, window=window)
        owner = self._key, tuple(indexes)
        blocks = _CACHE.claim(owner, reader.corners(window), reader.block_bytes)
        return np.require(reader.assemble(window, blocks)[0], requirements=["C", "W"])
