"""The area of interest on a joined scene, whose grid gives bounds their CRS."""

import numpy as np
from rasterio.windows import Window

from rsclassify.errors import InputError
from rsclassify.geometry.coordinates import crs_name
from rsclassify.imagery.files.alignment import check_size
from rsclassify.imagery.files.aoi import AreaOfInterest
from rsclassify.imagery.scene import Scene
from rsclassify.imagery.validity import MaskedValues


def cut_to(scene: Scene, area: AreaOfInterest | None) -> Scene:
    """The part of a scene in the area, if one is given. Refuses what is too large to map."""
    scene = _Cropped(scene, area) if area else scene
    check_size(scene.grid, scene.name, ", or --scenes for pieces that lie far apart")
    return scene


class _Cropped:
    """The part of a scene around an area, and invalid outside it."""

    def __init__(self, scene: Scene, area: AreaOfInterest) -> None:
        if (placed := area.on(scene.grid)) is None:
            raise InputError(
                f"--aoi covers no pixel of {scene.name}; check its place, and that bounds are "
                f"left, bottom, right, top in {crs_name(scene.grid.crs)}"
            )
        self._scene, (self._crop, self._outline) = scene, placed
        self.name, self.bands, self.dtype = scene.name, scene.bands, scene.dtype
        self.grid = grid = scene.grid.crop(self._crop)
        rows, cols = scene.block_shape
        self.block_shape = min(rows, grid.height), min(cols, grid.width)
        self.paths = (*scene.paths, *area.paths)
        cut = f"Cut to {area.label} (--aoi): {grid.width} x {grid.height} pixels"
        self.notes = (*scene.notes, cut)

    def read(self, window: Window) -> MaskedValues:
        col, row, width, height = map(int, window.flatten())
        window = Window(col + self._crop.col_off, row + self._crop.row_off, width, height)
        ((_, outside),) = self._outline.excluded(window)
        if outside.all():
            return np.zeros((len(self.bands), height, width), self.dtype), ~outside
        values, valid = self._scene.read(window)
        valid = ~outside if valid is None else valid & ~outside
        return values, None if valid.all() else valid

    def why_empty(self) -> str:
        return (
            f"{self.name} has no valid pixel within --aoi: it lies between the pieces, or on their "
            "nodata, clouds or masks; check its place"
        )

    def mostly_masked(self) -> str:
        return (
            f"little of {self.name} can be classified: most of it lies outside --aoi, between the "
            "pieces, or on their nodata, clouds or masks; check the area's place"
        )

    def close(self) -> None:
        self._scene.close()
