"""Which grids cover the same ground, though their pixels may differ."""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from itertools import product

from rasterio.crs import CRS

from rsclassify.geometry.grid import Grid
from rsclassify.geometry.placement import Placement

#: Edges may always differ by this share of a side.
_SHARE = 0.02
#: Clipping moves an edge by up to so many pixels, since GDAL rounds the corner and then the size.
_PIXELS = 1.5


class _Footprint:
    def __init__(self, grid: Grid, place: int) -> None:
        t = grid.transform
        assert t is not None
        self.grid, self.place = grid, place
        corners = list(product((0, grid.width), (0, grid.height)))
        xs = [t.a * col + t.b * row + t.c for col, row in corners]
        ys = [t.d * col + t.e * row + t.f for col, row in corners]
        self.spans = (min(xs), max(xs)), (min(ys), max(ys))
        self.pixel = max(abs(t.a) + abs(t.b), abs(t.d) + abs(t.e))
        side = max(high - low for low, high in self.spans)
        #: A power of two that no edge of a finer footprint on this ground is further away than.
        self.reach = 2.0 ** math.ceil(math.log2(max(_SHARE * side, 2 * _PIXELS * self.pixel)))

    def square(self, size: float) -> tuple[int, int]:
        """Where its corner lies among squares of a size."""
        return int(self.spans[0][0] // size), int(self.spans[1][0] // size)

    def matches(self, other: "_Footprint") -> bool:
        if self.spans == other.spans:
            return True
        # On one lattice, one clip gives the same pixels.
        one_lattice = Placement(self.grid, other.grid).shift() is not None
        rounding = 0 if one_lattice else _PIXELS * (self.pixel + other.pixel)
        return all(
            max(low, start) < min(high, end)
            and max(abs(low - start), abs(high - end)) <= max(rounding, _SHARE * (high - low))
            for (low, high), (start, end) in zip(self.spans, other.spans, strict=True)
        )


def group_by_ground(grids: Sequence[Grid], clues: Sequence[set[object]]) -> list[list[int]]:
    """The places of the grids on each piece of ground, in the order given.

    A coarse clip of a tiny area may suit several. It joins the one that shares most `clues`.
    """
    systems: list[CRS] = []

    @cache
    def number_of(crs: CRS | None) -> int:
        """Equal systems may be spelled differently. A missing one is taken to be the first."""
        if crs and crs not in systems:
            systems.append(crs)
        return systems.index(crs) if crs else 0

    grounds: dict[object, list[int]] = defaultdict(list)
    footprints = []
    for place, grid in enumerate(grids):
        if grid.transform is None:
            grounds[grid.shape].append(place)
        else:
            footprints.append(_Footprint(grid, place))
    reaches = {footprint.reach for footprint in footprints}
    # The finest footprint stands for each ground. Filing it by its corner keeps the search short.
    filed: dict[tuple[float, ...], list[_Footprint]] = defaultdict(list)
    for own in sorted(footprints, key=lambda footprint: footprint.pixel):
        crs, (x, y) = number_of(own.grid.crs), own.square(own.reach)
        around = product([crs], [own.reach], (x - 1, x, x + 1), (y - 1, y, y + 1))
        near = (other for key in around for other in filed.get(key, ()) if own.matches(other))
        lead = max(near, key=lambda other: len(clues[own.place] & clues[other.place]), default=own)
        if lead is own:
            for reach in reaches:
                filed[crs, reach, *own.square(reach)].append(own)
        grounds[lead].append(own.place)
    return sorted(sorted(places) for places in grounds.values())
