"""Which inputs make up each piece."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence

import numpy as np
from rasterio.crs import CRS

from rsclassify.geometry.coordinates import apply
from rsclassify.geometry.placement import lattice
from rsclassify.imagery.bands import band_token, role_of_name
from rsclassify.imagery.files.inventory import Inventory
from rsclassify.imagery.products.file_names import part_of

#: Bands of other pixel sizes cover the same ground to within this share of its side.
_SLACK = 0.02


def pieces_among(inventories: Sequence[Inventory]) -> list[list[int]]:
    """The places of each piece's inputs. Band files on the same ground are one piece."""
    pieces: dict[Hashable, list[int]] = defaultdict(list)
    seen: Counter[Hashable] = Counter()
    grounds = _Grounds()
    for place, inventory in enumerate(inventories):
        if (band := _band_in_name(inventory)) is None:
            pieces[place].append(place)
            continue
        ground = grounds.of(inventory)
        pieces[ground, seen[ground, band]].append(place)  # a band that recurs starts a new piece
        seen[ground, band] += 1
    return list(pieces.values())


def _band_in_name(inventory: Inventory) -> str | None:
    if inventory.is_product:
        return None
    part = part_of(f"{inventory.name}.tif")
    if part.layer or part.helper:
        return part.layer or inventory.name
    if len(inventory.channels) > 1:
        return None
    return band_token(inventory.name) or role_of_name(inventory.name)


class _Grounds:
    """Numbers the footprints that differ."""

    def __init__(self) -> None:
        self._boxes: dict[CRS | None, np.ndarray] = defaultdict(lambda: np.empty((0, 4)))

    def of(self, inventory: Inventory) -> Hashable:
        grid = inventory.channels[0].source.grid
        if grid.transform is None:
            return grid.shape
        x, y = apply(grid.transform, *lattice(grid, 2))
        box, known = np.array([x.min(), y.min(), x.max(), y.max()]), self._boxes[grid.crs]
        near = np.abs(known - box) <= _SLACK * np.tile(box[2:] - box[:2], 2)
        if (found := np.flatnonzero(near.all(axis=1))).size:
            return grid.crs, int(found[0])
        self._boxes[grid.crs] = np.vstack([known, box])
        return grid.crs, len(known)
