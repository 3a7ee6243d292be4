"""Looks at a few windows of an input, for what must be known before it is read in full."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from itertools import islice

import numpy as np
from rasterio.windows import Window

from rsclassify.imagery.files.inventory import Channel
from rsclassify.imagery.validity import Missing, can_hold, mask_missing

#: About the most values that are read or computed at once, outside a run's own tiles.
VALUES = 2**22
#: A search for data gives up after this many windows.
_WINDOWS = 256
_FIRST_LOOK = 32  # pixels each way


def scattered_windows(shape: tuple[int, int], size: tuple[int, int]) -> Iterator[Window]:
    """Windows that tile a grid, from its middle, in an order that soon visits every part."""
    (height, width), (rows, cols) = shape, size
    down, across = math.ceil(height / rows), math.ceil(width / cols)
    count = down * across
    stride = next(n for n in range(round(count * 0.618), count + 1) if math.gcd(n, count) == 1)
    for step in range(count):
        i, j = divmod((down // 2 * across + across // 2 + step * stride) % count, across)
        yield Window(j * cols, i * rows, min(cols, width - j * cols), min(rows, height - i * rows))


def search_windows(shape: tuple[int, int], block_width: int, bands: int) -> Iterator[Window]:
    """Windows in which to look for data: first a small one, which is enough for most inputs."""
    yield next(scattered_windows(shape, (_FIRST_LOOK, _FIRST_LOOK)))
    pixels = min(VALUES // max(bands, 1), 2**20)
    cols = min(shape[1], max(block_width, 512), pixels)
    yield from scattered_windows(shape, (pixels // cols, cols))


def find_empty_bands(
    read: Callable[[list[int], Window], np.ndarray],
    missing: Missing,
    suspects: list[int],
    windows: Iterator[Window],
    most: int | None = _WINDOWS,
) -> list[int]:
    """The suspects that have no valid pixel in the windows. `read` gives some bands' values."""
    for window in islice(windows, most):
        if not suspects:
            break
        pairs = zip(suspects, read(suspects, window), strict=True)
        valid = ((place, mask_missing(band[None], [missing[place]])[1]) for place, band in pairs)
        suspects = [place for place, pixels in valid if pixels is not None and not pixels.any()]
    return suspects


def empty_channels(channels: Sequence[Channel], markers: Sequence[float]) -> set[int]:
    """The places of the channels that hold only NaN, their nodata values and these markers."""
    missing = [(*channel.nodata, *markers) for channel in channels]
    files = defaultdict(list)
    for place, c in enumerate(channels):
        files[c.source, c.dtype].append(place)

    def read(places: list[int], window: Window) -> np.ndarray:
        with channels[places[0]].source.open() as src:
            return src.read([channels[place].index for place in places], window=window)

    found = []
    for (source, dtype), places in files.items():
        suspects = [place for place in places if may_be_missing(dtype, missing[place])]
        windows = search_windows(source.grid.shape, source.block_shape[1], len(suspects))
        if source.is_remote and suspects:
            # A search would download far more than a small area needs. So it goes on only if a
            # first look shows data in some of the file's bands, and none in others.
            if len(places) > 1:
                suspects = find_empty_bands(read, missing, suspects, windows, 1)
            suspects = [] if suspects == places else suspects
        found.append((find_empty_bands(read, missing, suspects, windows), places, windows))
    if all(empty == places for empty, places, _ in found):
        return set(range(len(channels)))
    # Where no band of a file showed data, the windows may have missed the part that has some.
    return {
        place
        for empty, places, rest in found
        for place in (
            find_empty_bands(read, missing, empty, rest, None) if empty == places else empty
        )
    }


def may_be_missing(dtype: np.dtype, markers: Sequence[float]) -> bool:
    return dtype.kind == "f" or (dtype.kind in "iu" and any(can_hold(dtype, m) for m in markers))
