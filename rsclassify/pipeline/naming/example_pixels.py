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
from rsclassify.naming.held_out import FOLDS, NEVER_LEFT_OUT
from rsclassify.output.canvas import BLOCK
from rsclassify.pipeline.feature_tiles import feature_tile
from rsclassify.pipeline.job import Job
from rsclassify.pipeline.labelling import Labeller
from rsclassify.references.example_files import ExampleFiles
from rsclassify.references.labels import Label, cover_names
from rsclassify.references.reference import Reference

#: Features are summed as whole multiples of this, so that the tiling cannot change the sums.
_GRAIN = 2.0**-16
_MOST_EXAMPLES = 1500  # twice their square, in float64, is held while they are solved
_AT_ONCE = 2**14  # example pixels, whose sums take far more memory than their tile
_KEYS = NEVER_LEFT_OUT + 1  # a pixel's key is its code times this, plus its fold


@dataclass(frozen=True, eq=False)
class ExamplePixels:
    examples: Examples
    names: list[str]  # of the covers
    positions: np.ndarray  # of each example's first pixel
    masked: Counter[str]  # example pixels that the imagery has no value for, by cover
    folds: list[tuple[Examples, Examples]]  # the examples without each fold, and those in it


def gather_examples(job: Job, parts: Parts, files: ExampleFiles) -> ExamplePixels:
    sums: dict[tuple[Label, int, int], np.ndarray] = {}
    task = partial(_sum_examples, Labeller(parts))
    for number, references in enumerate(files.by_scene):
        readers = [lru_cache(16)(partial(_in_block, r, files.survey.folds[r])) for r in references]
        marked = partial(_marked, readers, job.scenes[number].grid.shape)
        for _, (found, met) in job.engine.each(task, "Reading the examples", number, marked):
            for file, *features in met:
                references[file].mark(*features)
            for (file, key, cluster), row in found.items():
                if (value := references[file].decode(key // _KEYS)) is not None:
                    _add(sums, (value, cluster, key % _KEYS), row)
    files.account()
    label_of = cover_names((value for value, *_ in sums), files.names, files.written)
    masked = Counter[str]()
    for (value, cluster, _), row in sums.items():
        if cluster < 0:
            masked[label_of[value]] += int(row[1])
    found_in = {label_of[value] for value, cluster, _ in sums if cluster >= 0}
    names = [name for name in dict.fromkeys(label_of.values()) if name in found_in]
    if not names:
        error = InputError if any(r.overlaps for r in files.references) else NoOverlapError
        raise error(
            f"no example of {files.label} lies on a valid pixel of the imagery; check its CRS, "
            "and that it covers the same ground"
        )
    valid = {key: row for key, row in sums.items() if key[1] >= 0}
    rows = np.array([[names.index(label_of[v]), k, *row] for (v, k, _), row in valid.items()])
    in_folds = (np.array([fold == n for *_, fold in valid]) for n in range(FOLDS))
    folds = [
        (_pool_rows(rows[~f])[0], _pool_rows(rows[f])[0]) for f in in_folds if 0 < f.sum() < len(f)
    ]
    examples, positions = _pool_rows(rows)
    return ExamplePixels(examples, names, positions, masked, folds)


def _pool_rows(rows: np.ndarray) -> tuple[Examples, np.ndarray]:
    """One example for each cover in each cluster, and the position of its first pixel.

    A row is a cover, a cluster, the first position, the count and the sums.
    """
    rows = rows[np.lexsort(rows[:, :3].T[::-1])]
    starts = np.flatnonzero(np.diff(rows[:, :2], axis=0, prepend=-1).any(axis=1))
    rows = _largest_examples(np.hstack([rows[starts, :3], np.add.reduceat(rows[:, 3:], starts)]))
    covers, clusters, positions, counts = rows[:, :4].T
    return Examples(rows[:, 4:] * _GRAIN / counts[:, None], covers, clusters, counts), positions


def _add(sums: dict[Any, np.ndarray], key: Any, row: np.ndarray) -> None:
    """A row is the first position, then the count and the sums."""
    if (earlier := sums.get(key)) is not None:
        row = np.concatenate([np.minimum(earlier[:1], row[:1]), earlier[1:] + row[1:]])
    sums[key] = row


def _largest_examples(rows: np.ndarray) -> np.ndarray:
    """A raster of labels can mix every cover into every cluster. Each cover keeps its best."""
    best = [np.where(rows[:, 0] == c, rows[:, 3], 0).argmax() for c in np.unique(rows[:, 0])]
    return rows[np.union1d(np.argsort(-rows[:, 3], kind="stable")[:_MOST_EXAMPLES], best)]


def _in_block(reference: Reference, folds: np.ndarray, window: Window) -> tuple[np.ndarray, ...]:
    """The rows, columns, keys and features of a block's examples, in small types."""
    rows, cols, codes, features = reference.samples(window)
    keys = codes * _KEYS + folds[features]
    if np.abs(keys).max(initial=0) < 2**15:
        keys = keys.astype(np.int16)
    return rows.astype(np.int16), cols.astype(np.int16), keys, features.astype(np.int32)


def _marked(files: Sequence[Any], shape: tuple[int, int], place: Place) -> list[np.ndarray]:
    return [_in_tile(samples, shape, place) for samples in files]


def _in_tile(samples: Callable[[Window], Any], shape: tuple[int, int], place: Place) -> np.ndarray:
    """Flat indexes into the tile, keys and features. Blocks are the same whatever the tiling."""
    found = []
    for top in range(place.row // BLOCK * BLOCK, place.row + place.height, BLOCK):
        for left in range(place.col // BLOCK * BLOCK, place.col + place.width, BLOCK):
            size = min(BLOCK, shape[1] - left), min(BLOCK, shape[0] - top)
            rows, cols, *rest = samples(Window(left, top, *size))
            rows, cols = rows + np.array([top - place.row]), cols + np.array([left - place.col])
            inside = (rows >= 0) & (rows < place.height) & (cols >= 0) & (cols < place.width)
            found.append(np.stack([rows * place.width + cols, *rest])[:, inside])
    return np.hstack(found)


def _sum_examples(
    labeller: Labeller, tile: Tile, marked: Sequence[np.ndarray]
) -> tuple[dict[tuple[int, int, int], np.ndarray], list[tuple[Any, ...]]]:
    """By file, key and cluster. Pixels that are not valid are in cluster -1.

    Also each file's features that were met, and those that have valid pixels.
    """
    if not any(some.size for some in marked):
        return {}, []
    derived = feature_tile(labeller.recipe, tile)
    ranks = tile.spread(np.arange(len(tile)), -1).ravel()
    found: dict[tuple[int, int, int], np.ndarray] = {}
    met = []
    for file, pixels in enumerate(marked):
        for start in range(0, pixels.shape[1], _AT_ONCE):
            cells, keys, features = pixels[:, start : start + _AT_ONCE]
            valid = ranks[cells] >= 0
            met.append((file, np.unique(features), np.unique(features[valid])))
            chosen, clusters = derived.take(ranks[cells[valid]]), np.full(len(cells), -1)
            clusters[valid] = sweep.assign(chosen, labeller.space, labeller.rule).labels
            rows = np.zeros((len(cells), 2 + labeller.space.features), np.int64)
            rows[:, 0], rows[:, 1] = _positions(tile.place, cells), 1
            rows[valid, 2:] = np.rint(sweep.features(chosen, labeller.space).T / _GRAIN)
            order = np.lexsort([rows[:, 0], clusters, keys])
            pairs = np.stack([keys, clusters])[:, order]
            starts = np.flatnonzero(np.diff(pairs, prepend=pairs[:, :1] - 1).any(axis=0))
            totals = np.add.reduceat(rows[order], starts)
            totals[:, 0] = rows[order[starts], 0]
            for pair, total in zip(pairs[:, starts].T.tolist(), totals, strict=True):
                _add(found, (file, *pair), total)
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
