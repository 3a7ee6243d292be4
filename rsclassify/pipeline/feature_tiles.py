"""A job whose tiles hold features in place of bands. No algorithm can tell the difference."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from rsclassify.cluster.space import Chunk
from rsclassify.engine.survey import resurvey
from rsclassify.engine.tiles import Engine, Image, Place, Tile
from rsclassify.features.fitting import PATCH_RADIUS, fitted_context, patch_count
from rsclassify.features.recipe import Recipe, floors_of
from rsclassify.options.classes import FitOptions
from rsclassify.pipeline.job import Job


def fit_recipe(job: Job, options: FitOptions) -> Recipe | None:
    if not (options.log or options.context):
        return None
    sample, recipe = job.survey.glance(), Recipe()
    if options.log:
        recipe = Recipe(floors_of(sample, [band.name for band in job.scenes[0].bands]))
    if not options.context:
        return recipe
    with job.monitor.timing("features"):
        positions = job.survey.positions
        chosen = positions[:: len(positions) // patch_count(len(sample)) + 1]
        found = job.engine.total(partial(_patches, recipe, chosen), "Measuring the context")
        values, valid = zip(*(patch for _, patch in sorted(found, key=lambda p: p[0])), strict=True)
        sample = recipe.pointwise(Chunk(sample)).values.astype(np.float64)
        context = fitted_context(options.context, sample, np.stack(values, axis=1), np.stack(valid))
    return replace(recipe, context=context)


def _patches(recipe: Recipe, positions: np.ndarray, tile: Tile) -> list[tuple[int, Image]]:
    """Around those of the positions that lie in the tile, in band units."""
    place, found = tile.place, []
    rows, cols = np.divmod(positions - place.scene_start, place.scene_width)
    rows, cols = rows - place.row, cols - place.col
    inside = np.flatnonzero(
        (rows >= 0) & (rows < place.height) & (cols >= 0) & (cols < place.width)
    )
    if not len(inside):
        return []
    values, valid = tile.surroundings()
    halo = (valid.shape[0] - place.height) // 2
    radius = min(halo, PATCH_RADIUS)
    rim = [(PATCH_RADIUS - radius,) * 2] * 2
    for n in inside:
        top, left = rows[n] + halo - radius, cols[n] + halo - radius
        near = np.s_[..., top : top + 2 * radius + 1, left : left + 2 * radius + 1]
        stored = np.where(valid[near], values[near], 0)
        chunk = recipe.pointwise(Chunk(stored.reshape(len(stored), -1), tile.scale, tile.offset))
        patch = chunk.band_values(chunk.values).reshape(stored.shape)
        found.append(
            (int(positions[n]), Image(np.pad(patch, [(0, 0), *rim]), np.pad(valid[near], rim)))
        )
    return found


def feature_job(job: Job, recipe: Recipe | None) -> Job:
    """Its sample has the features of the very pixels that the job's own sample has."""
    if recipe is None:
        return job
    engine = _FeatureEngine(job.engine, recipe)
    with job.monitor.timing("features"):
        survey = resurvey(engine, job.survey, "Deriving features")
    return replace(job, engine=engine, surveyed=lambda: survey)


def feature_tile(recipe: Recipe | None, tile: Tile) -> Tile:
    if recipe is None:
        return tile
    return Tile(_features(recipe, tile), place=tile.place, valid=tile.valid)


def _features(recipe: Recipe, tile: Tile) -> np.ndarray:
    if recipe.context is None:
        return recipe.pointwise(tile).values
    if not len(tile):
        return np.empty((recipe.count(len(tile.values)), 0), np.float32)
    values, valid = tile.surroundings()
    if recipe.floors is not None:
        values = np.where(valid, values, 0)
    chunk = recipe.pointwise(Chunk(values.reshape(len(values), -1), tile.scale, tile.offset))
    image = chunk.values.reshape(values.shape)
    return recipe.context.features(image, valid, chunk.scale, chunk.offset)


@dataclass(frozen=True)
class _FeatureEngine:
    """Features are derived anew in each pass: as float32 they would outweigh the tiles."""

    engine: Engine
    recipe: Recipe

    def spread(self, function: Callable[[Any], Any], items: Any) -> Iterator[Any]:
        return self.engine.spread(function, items)

    def total(self, task: Callable[[Tile], Any], stage: str) -> Any:
        return self.engine.total(partial(_on_features, self.recipe, task), stage)

    def each(
        self, task: Callable[..., Any], *rest: Any, **more: Any
    ) -> Iterator[tuple[Place, Any]]:
        return self.engine.each(partial(_on_features, self.recipe, task), *rest, **more)


def _on_features(recipe: Recipe, task: Callable[..., Any], tile: Tile, *rest: Any) -> Any:
    return task(feature_tile(recipe, tile), *rest)
