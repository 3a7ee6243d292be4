"""One set of units for pieces that store their values differently."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from rsclassify.imagery.bands import Band, scaling_of
from rsclassify.imagery.probing import scattered_windows
from rsclassify.imagery.scene import Scene
from rsclassify.support.messages import warn

#: Values that differ so many times, more than land and sea do, are in other units.
_OTHER_UNITS = 30
#: Each way of storing values is judged by one of so many windows, of this side.
_LOOKS, _SIDE = 8, 128


def common_units(scenes: Sequence[Scene]) -> tuple[tuple[Band, ...], np.dtype]:
    """The mosaic's bands and type: as stored if all pieces scale alike, else in physical units."""
    first = scenes[0]
    dtype = np.result_type(*{scene.dtype for scene in scenes})
    if len({scaling_of(scene.bands) for scene in scenes}) == 1:
        return first.bands, np.dtype("uint8") if dtype.kind == "b" else dtype
    bands = tuple(replace(band, scale=1.0, offset=0.0) for band in first.bands)
    return bands, np.dtype("float64" if any(s.dtype == "float64" for s in scenes) else "float32")


def convert_units(
    values: np.ndarray, own: Sequence[Band], bands: Sequence[Band], dtype: np.dtype
) -> np.ndarray:
    """Values of a piece's `own` bands, in the units and type that `common_units` gave."""
    if scaling_of(own) == scaling_of(bands):
        return np.ascontiguousarray(values, dtype)
    physical = np.empty(values.shape, dtype)
    with np.errstate(over="ignore", invalid="ignore"):  # invalid pixels may hold anything
        for band, stored, target in zip(own, values, physical, strict=True):
            target[:] = stored * np.float64(band.scale) + band.offset
    return physical


def check_units(scenes: Sequence[Scene]) -> None:
    """Warn if pieces that are stored differently seem to be in different units too."""
    kinds = {(scene.dtype, scaling_of(scene.bands)): scene for scene in reversed(scenes)}
    if len(kinds) < 2:
        return
    sizes = [(size, scene.name) for scene in kinds.values() if (size := _typical_size(scene))]
    if sizes and max(sizes)[0] > _OTHER_UNITS * min(sizes)[0]:
        (low, dim), (high, bright) = min(sizes), max(sizes)
        warn(
            "other_units",
            f"values reach {high:.4g} in {bright} but {low:.4g} in {dim}; if their units differ, "
            "they will share no class, so give each input its own --scale",
            inputs=[bright, dim],
        )


def _typical_size(scene: Scene) -> float | None:
    scale, offset = np.array(scaling_of(scene.bands)).T
    for window in islice(scattered_windows(scene.grid.shape, (_SIDE, _SIDE)), _LOOKS):
        values, valid = scene.read(window)
        found = values.reshape(len(values), -1) if valid is None else values[:, valid]
        if found.size:
            return float(np.percentile(np.abs(found.T * scale + offset), 90))
    return None
