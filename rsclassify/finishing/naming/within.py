"""`--within`: where in each scene a spot may lie."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import numpy as np
from rasterio.windows import Window

from rsclassify.errors import InputError, NoOverlapError
from rsclassify.geometry.grid import Grid
from rsclassify.geometry.vectors import is_vector
from rsclassify.imagery.files.aoi import AreaOfInterest, PolygonMask
from rsclassify.imagery.opening import open_on_grid
from rsclassify.imagery.scene import Scene

#: Which pixels of a window are allowed; or None for a scene in which none is.
Allowed = Callable[[Window], np.ndarray] | None


class Within:
    def __init__(self, stack: ExitStack, grids: Sequence[Grid], path: str) -> None:
        self.label, self.paths = path, list[Path]()
        if is_vector(path):
            area = AreaOfInterest(path)
            self.paths += area.paths
            self.by_scene = [_in_polygons(area, grid) for grid in grids]
        else:
            self.by_scene = [self._in_raster(stack, grid, len(grids) == 1) for grid in grids]

    def _in_raster(self, stack: ExitStack, grid: Grid, alone: bool) -> Allowed:
        try:
            raster = stack.enter_context(open_on_grid(self.label, grid))
        except NoOverlapError:
            if alone:
                raise
            return None
        if len(raster.bands) > 1:
            raise InputError(f"--within {self.label} has several bands; give polygons, or one band")
        self.paths += raster.paths
        return partial(_not_zero, raster)


def _in_polygons(area: AreaOfInterest, grid: Grid) -> Allowed:
    try:
        placed = area.on(grid)
    except InputError as error:
        raise InputError(f"{error.cause}; give --within polygons, or a raster") from None
    return partial(_inside, placed[1]) if placed else None


def _inside(polygons: PolygonMask, window: Window) -> np.ndarray:
    return ~next(polygons.excluded(window))[1]


def _not_zero(raster: Scene, window: Window) -> np.ndarray:
    [values], valid = raster.read(window)
    return values != 0 if valid is None else (values != 0) & valid
