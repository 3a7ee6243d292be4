"""The features of the pixels that examples or `--within` mark, from the tiles that have any."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial, reduce
from operator import add
from typing import Any

import numpy as np
from rasterio.windows import Window

from rsclassify.cluster.kernels import sweep
from rsclassify.cluster.space import Chunk
from rsclassify.engine.survey import hashed
from rsclassify.engine.tiles import Place, Tile
from rsclassify.errors import InputError, NoOverlapError
from rsclassify.model.parts import Parts
from rsclassify.naming.examples import Examples
from rsclassify.output.canvas import BLOCK
from rsclassify.pipeline.feature_tiles import feature_tile
from rsclassify.pipeline.job import Job
from rsclassify.pipeline.labelling import Labeller
from rsclassify.references.example_files import ExampleFiles
from rsclassify.references.labels import Label, cover_names
from rsclassify.support.messages import count_of

#: Features are summed as whole multiples of this, so that the tiling cannot change the sums.
_GRAIN = 2.0**-16
_MOST_EXAMPLES, _MOST_COVERS = 3000, 255


@dataclass(frozen=True, eq=False)
class ExamplePixels:
    examples: Examples
    names: list[str]  # of the covers
    positions: np.ndarray  # of each example's first pixel
    masked: Counter[str]  # example pixels that the imagery has no value for, by cover


def gather_examples(job: Job, parts: Parts, files: ExampleFiles) -> ExamplePixels:
    sums: dict[tuple[Label, int], np.ndarray] = {}
    task = partial(_sum_examples, Labeller(parts))
    for number, references in enumerate(files.by_scene):
        grid = job.scenes[number].grid
        marked = partial(_marked, [lru_cache(16)(r.samples) for r in references], grid.shape)
        for _, (found, met) in job.engine.each(task, "Reading the examples", number, marked):
            for file, features in met.items():
                references[file].mark(*features)
            for (file, code, cluster), row in found.items():
                if (value := references[file].decode(code)) is not None:
                    _add(sums, (value, cluster), row)
    files.account()
    label_of = cover_names((value for value, _ in sums), files.names, files.written)
    by_name: dict[tuple[str, int], np.ndarray] = {}
    for (value, cluster), row in sums.items():
        _add(by_name, (label_of[value], cluster), row)
    masked = Counter({name: int(row[1]) for (name, k), row in by_name.items() if k < 0})
    found_in = {name for name, cluster in by_name if cluster >= 0}
    names = [name for name in dict.fromkeys(label_of.values()) if name in found_in]
    if not names:
        error = InputError if any(r.overlaps for r in files.references) else NoOverlapError
        raise error(
            f"no example of {files.label} lies on a valid pixel of the imagery; check its CRS, "
            "and that it covers the same ground"
        )
    if len(names) > _MOST_COVERS:
        raise InputError(
            f"{files.label} has {count_of(len(names), 'different name')}; name the field that "
            "holds the covers with --field"
        )
    rows = np.array([[names.index(n), k, *row] for (n, k), row in by_name.items() if k >= 0])
    rows = _largest_examples(rows[np.lexsort([rows[:, 1], rows[:, 0]])])
    covers, clusters, positions, counts = rows[:, :4].T
    points = rows[:, 4:] * _GRAIN / counts[:, None]
    return ExamplePixels(Examples(points, covers, clusters, counts), names, positions, masked)


def _add(sums: dict[Any, np.ndarray], key: Any, row: np.ndarray) -> None:
    """A row is the first position, then the count and the sums."""
    if (earlier := sums.get(key)) is not None:
        row = np.concatenate([np.minimum(earlier[:1], row[:1]), earlier[1:] + row[1:]])
    sums[key] = row


def _largest_examples(rows: np.ndarray) -> np.ndarray:
    """A raster of labels can mix every cover into every cluster. Each cover keeps its best."""
    best = [np.where(rows[:, 0] == c, rows[:, 3], 0).argmax() for c in np.unique(rows[:, 0])]
    return rows[np.union1d(np.argsort(-rows[:, 3], kind="stable")[:_MOST_EXAMPLES], best)]


def _marked(files: Sequence[Any], shape: tuple[int, int], place: Place) -> list[np.ndarray]:
    return [_in_tile(samples, shape, place) for samples in files]


def _in_tile(samples: Callable[[Window], Any], shape: tuple[int, int], place: Place) -> np.ndarray:
    """Flat indexes into the tile, codes and features. Blocks are the same whatever the tiling."""
    found = []
    for top in range(place.row // BLOCK * BLOCK, place.row + place.height, BLOCK):
        for left in range(place.col // BLOCK * BLOCK, place.col + place.width, BLOCK):
            size = min(BLOCK, shape[1] - left), min(BLOCK, shape[0] - top)
            rows, cols, codes, features = samples(Window(left, top, *size))
            rows, cols = rows + top - place.row, cols + left - place.col
            inside = (rows >= 0) & (rows < place.height) & (cols >= 0) & (cols < place.width)
            found.append(np.stack([rows * place.width + cols, codes, features])[:, inside])
    return np.hstack(found)


def _sum_examples(
    labeller: Labeller, tile: Tile, marked: Sequence[np.ndarray]
) -> tuple[dict[tuple[int, int, int], np.ndarray], dict[int, tuple[np.ndarray, np.ndarray]]]:
    """By file, code and cluster. Pixels that are not valid are in cluster -1.

    Also each file's features that were met, and those that have valid pixels.
    """
    if not any(some.size for some in marked):
        return {}, {}
    derived, ranks = (
        feature_tile(labeller.recipe, tile),
        tile.spread(np.arange(len(tile)), -1).ravel(),
    )
    found, met = {}, {}
    for file, (cells, codes, features) in enumerate(marked):
        valid = ranks[cells] >= 0
        met[file] = np.unique(features), np.unique(features[valid])
        chosen, clusters = derived.take(ranks[cells[valid]]), np.full(len(cells), -1)
        clusters[valid] = sweep.assign(chosen, labeller.space, labeller.rule).labels
        rows = np.zeros((len(cells), 2 + labeller.space.features), np.int64)
        rows[:, 0], rows[:, 1] = _positions(tile.place, cells), 1
        rows[valid, 2:] = np.rint(sweep.features(chosen, labeller.space).T / _GRAIN)
        order = np.lexsort([rows[:, 0], clusters, codes])
        keys = np.stack([codes, clusters])[:, order]
        starts = np.flatnonzero(np.diff(keys, prepend=keys[:, :1] - 1).any(axis=0))
        totals = np.add.reduceat(rows[order], starts) if len(starts) else rows
        totals[:, 0] = rows[order[starts], 0]
        for (code, cluster), total in zip(keys[:, starts].T.tolist(), totals, strict=True):
            found[file, code, cluster] = total
    return found, met


def _positions(place: Place, cells: np.ndarray) -> np.ndarray:
    return place.row_starts()[cells // place.width] + cells % place.width


@dataclass(frozen=True, eq=False)
class Pool:
    """Up to `most` pixels, chosen by a hash of their positions, and so by no tiling."""

    positions: np.ndarray
    values: np.ndarray  # (features, pixels)
    most: int

    def __add__(self, other: "Pool") -> "Pool":
        positions = np.concatenate([self.positions, other.positions])
        kept = _draw_lots(positions, self.most)
        return Pool(positions[kept], np.hstack([self.values, other.values])[:, kept], self.most)


def _draw_lots(positions: np.ndarray, most: int) -> np.ndarray:
    lots = hashed(positions, 0) << 38 | positions
    return np.argpartition(lots, most)[:most] if len(lots) > most else np.arange(len(lots))


def gather_within(
    job: Job, parts: Parts, allowed: Sequence[Callable[[Window], np.ndarray] | None], most: int
) -> tuple[np.ndarray, Chunk]:
    """Rising positions, and what the model's space takes, of pixels that each scene allows."""
    task, pools = partial(_pool, Labeller(parts), most), []
    for number, where in enumerate(allowed):
        if where is not None:
            tiles = job.engine.each(task, "Reading --within", number, partial(_in_window, where))
            found = (pool for _, pool in tiles if pool)
            pools += [reduce(add, found, first)] if (first := next(found, None)) else []
    if not pools:
        return np.empty(0, np.int64), Chunk(np.empty((0, 0)))
    pool = reduce(add, pools)
    order = pool.positions.argsort()
    return pool.positions[order], Chunk(pool.values[:, order])


def _in_window(where: Callable[[Window], np.ndarray], place: Place) -> np.ndarray:
    return where(place.window)


def _pool(labeller: Labeller, most: int, tile: Tile, allowed: np.ndarray) -> Pool | None:
    ranks = np.flatnonzero(tile.gather(allowed))
    if not len(ranks):
        return None
    positions = _positions(tile.place, tile.gather(np.arange(allowed.size))[ranks])
    kept = _draw_lots(positions, most)
    chosen = feature_tile(labeller.recipe, tile).take(ranks[kept])
    return Pool(positions[kept], chosen.band_values(chosen.values), most)
