"""A model applied to a Dask array, without computing anything yet."""

import uuid
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from rsclassify.engine.tiles import Place, block_places, block_tiles
from rsclassify.imagery.bands import Band
from rsclassify.imagery.cubes.arrays import ArrayScene, in_blocks, with_halo
from rsclassify.imagery.validity import Missing
from rsclassify.model.parts import Parts
from rsclassify.options.writing import MapOptions
from rsclassify.pipeline.feature_tiles import feature_tile
from rsclassify.pipeline.labelling import Labeller
from rsclassify.pipeline.styling import needs_pixels, style_without_pixels

_BLOCK_BYTES, _TILE_PIXELS = 2**28, 2**18


def with_lazy_style(parts: Parts, options: MapOptions) -> Parts | None:
    """The model as the options style it, or None if they need to see the whole map."""
    if options.smooth or options.min_pixels or needs_pixels(parts, options):
        return None
    return style_without_pixels(parts, options)


def lazy_labels(scene: ArrayScene, parts: Parts) -> Any:
    """A (rows, columns) Dask array, in the scene's own chunks unless those are huge."""
    labeller = Labeller(parts)
    blocks = in_blocks(scene.array, _BLOCK_BYTES // (len(scene.bands) * scene.dtype.itemsize))
    blocks, chunks = with_halo(blocks, halo := parts.recipe.halo if parts.recipe else 0)
    return blocks.map_blocks(
        partial(_label_block, labeller, scene.bands, scene.missing, halo, chunks),
        name=f"rsclassify-apply-{uuid.uuid4().hex}",
        drop_axis=0,
        chunks=chunks,
        meta=np.empty((0, 0), labeller.class_of.dtype),
    )


def _label_block(
    labeller: Labeller,
    bands: Sequence[Band],
    missing: Missing,
    halo: int,
    chunks: Sequence[Sequence[int]],
    block: Any,
    block_id: Any = None,
) -> np.ndarray:
    height, width = map(sum, chunks)
    places = block_places(Place(0, 0, 0, height, width, 0, width), chunks, block_id, _TILE_PIXELS)
    stripes = []
    for tile in block_tiles(places, bands, missing, halo, block):
        found = labeller.assign(tile, feature_tile(labeller.recipe, tile))
        stripes.append(tile.spread(labeller.class_of.take(found.labels)))
    return np.vstack(stripes)
