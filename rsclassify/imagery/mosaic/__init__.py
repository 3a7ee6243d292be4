"""Pieces on any grids, joined into one scene."""

from rsclassify.imagery.mosaic.arrays import joined_arrays, lazy_mosaic
from rsclassify.imagery.mosaic.cropping import cut_to
from rsclassify.imagery.mosaic.cubes import cube_mosaic
from rsclassify.imagery.mosaic.scene import mosaic
from rsclassify.imagery.mosaic.union import union_grid
from rsclassify.imagery.mosaic.units import check_units

__all__ = [
    "check_units",
    "cube_mosaic",
    "cut_to",
    "joined_arrays",
    "lazy_mosaic",
    "mosaic",
    "union_grid",
]
