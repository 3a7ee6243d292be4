"""One trip of a chunk of pixels through the kernel. numba is imported on the first."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from threading import get_ident
from typing import Any, NamedTuple

import numpy as np

from rsclassify.cluster.kernels import codes
from rsclassify.cluster.rule import Rule
from rsclassify.cluster.space import Chunk, Space
from rsclassify.cluster.statistics import (
    MANY_CLASSES,
    Order,
    Scatter,
    Statistics,
    kept_columns,
    padded,
    patches,
    square_columns,
    total_columns,
)

_NO_LABELS, _NO_COLUMNS = np.empty(0, np.uint16), np.empty(0, np.int32)
_NO_ROW, _NO_MATRIX, _NO_MATRICES = (np.empty((0,) * axes, np.float32) for axes in (1, 2, 3))
_NO_RULE = (codes.KEEP_LABELS, _NO_MATRIX, _NO_MATRICES, _NO_ROW)
_NO_SUMS = (0, np.ones(1), Order.SUMS)
_NO_GROUPS = (_NO_MATRIX, _NO_LABELS)
_QUEUES, _SORTED_BYTES = 64, 2**22


@dataclass(frozen=True, eq=False)
class Assignment:
    """Each pixel's class, from 0, and its two lowest scores: squared distances, but Manhattan's."""

    labels: np.ndarray  # (pixels,) uint16
    scores: np.ndarray  # (2, pixels) float32, less `Rule.floor`; short lists give one row

    def scatter(self, classes: int, distances: np.ndarray | None = None) -> Scatter:
        """Each class's total of the winning scores, or of other non-negative `distances`."""
        values = self.scores[0] if distances is None else distances.astype(np.float32, copy=False)
        bins = np.zeros((256, classes), np.int64)
        _kernels().bin_by_exponent(self.labels, values.view(np.uint32), bins)
        used = bins.max(axis=1) > 0
        return Scatter(used, bins[used])


class Shortlists(NamedTuple):
    """Centres, and lists of their numbers, as the kernel takes them."""

    centres: np.ndarray  # (centres, features) float32
    lists: np.ndarray  # (lists, a multiple of 4) uint16, each filled up with its first
    lengths: np.ndarray  # (lists,)


def shortlists(centres: np.ndarray, lists: Sequence[np.ndarray]) -> Shortlists:
    lengths = np.array([len(its) for its in lists], np.int64)
    table = np.empty((len(lists), padded(int(lengths.max()), 4)), np.uint16)
    for row, its in zip(table, lists, strict=True):
        row[: len(its)], row[len(its) :] = its, its[0]
    return Shortlists(np.ascontiguousarray(centres, np.float32), table, lengths)


def assign(chunk: Chunk, space: Space, rule: Rule) -> Assignment:
    if rule.groups is not None:
        top = shortlists(rule.groups.centres, [np.arange(len(rule.groups.centres))])
        members = shortlists(rule.centres, rule.groups.members)
        labels = np.empty(len(chunk), np.uint16)
        return _run_shortlists(chunk, space, (top.centres, top.lists[0]), members, labels)
    result = Assignment(np.empty(len(chunk), np.uint16), np.empty((2, len(chunk)), np.float32))
    _run(chunk, space, _packed(rule, space), labels=result.labels, scores=result.scores)
    return result


def assign_among(chunk: Chunk, space: Space, among: Shortlists, homes: np.ndarray) -> Assignment:
    """Give each pixel the nearest centre of the list that `homes` names. Sorted homes are quick."""
    _check_labels(chunk, homes, len(among.lists))
    return _run_shortlists(chunk, space, _NO_GROUPS, among, homes.astype(np.uint16))


def tally(chunk: Chunk, space: Space, steps: np.ndarray, rule: Rule, order: Order) -> Statistics:
    """Assign and accumulate in one trip."""
    if rule.groups is not None:
        return accumulate(chunk, space, steps, assign(chunk, space, rule).labels, len(rule), order)
    totals = _run(chunk, space, _packed(rule, space, labels_only=True), (len(rule), steps, order))
    return Statistics.weighted(steps, order, chunk.runs[1], *totals)


def accumulate(
    chunk: Chunk, space: Space, steps: np.ndarray, labels: np.ndarray, classes: int, order: Order
) -> Statistics:
    """Statistics of pixels whose classes are already known."""
    _check_labels(chunk, labels, classes)
    labels = np.require(labels, np.uint16, ["C", "W"])
    if classes > MANY_CLASSES and not chunk.strata:
        return _sum_many_classes(chunk, space, steps, labels, classes, order)
    totals = _run(chunk, space, _NO_RULE, (classes, steps, order), labels)
    return Statistics.weighted(steps, order, chunk.runs[1], *totals)


def _check_labels(chunk: Chunk, labels: np.ndarray, classes: int) -> None:
    if len(labels) != len(chunk) or labels.max(initial=0) >= classes:
        raise ValueError("every pixel needs one label below the number of classes")


def as_one_class(space: Space, steps: np.ndarray, order: Order, chunk: Chunk) -> Statistics:
    return accumulate(chunk, space, steps, np.zeros(len(chunk), np.uint16), 1, order)


def features(chunk: Chunk, space: Space) -> np.ndarray:
    """The pixels exactly as the kernel sees them: (features, pixels) float32."""
    result = np.empty((space.features, len(chunk)), np.float32)
    _run(chunk, space, _NO_RULE, converted=result)
    return result


def load_kernels(on_compiling: Callable[[], None] = lambda: None) -> None:
    """Load the compiled code now, compiling it if no cache has it."""
    from rsclassify.cluster.kernels.jit import watching_compilation

    with watching_compilation(on_compiling):
        assign(Chunk(np.zeros((1, 1))), Space.identity(1), Rule(np.zeros((1, 1)))).scatter(1)


@cache
def _kernels() -> Any:
    from rsclassify.cluster.kernels import loop

    return loop


def pad_rows(array: np.ndarray, multiple: int, fill: float = 0) -> np.ndarray:
    """As float32, with rows added up to a multiple."""
    result = np.empty((padded(len(array), multiple), *array.shape[1:]), np.float32)
    result[: len(array)], result[len(array) :] = array, fill
    return result


def _packed(rule: Rule, space: Space, labels_only: bool = False) -> tuple[Any, ...]:
    if len(rule) == 0 or rule.centres.shape[1] != space.features:
        raise ValueError(f"centres of shape {rule.centres.shape} for {space.features} features")
    if labels_only and rule.suits_products:
        squares = (rule.centres**2).sum(axis=1)
        return (
            codes.PRODUCTS,
            pad_rows(-2 * rule.centres, 4),
            _NO_MATRICES,
            pad_rows(squares, 4, np.inf),
        )
    centres = pad_rows(rule.centres, 4, np.inf)
    if rule.covariances is None:
        metric = codes.MANHATTAN if rule.distance == "manhattan" else codes.SQUARED
        return metric, centres, _NO_MATRICES, _NO_ROW
    matrices, constants = rule.whitening
    offsets = (constants - rule.floor).astype(np.float32)
    return codes.WHITENED, centres, np.array([pad_rows(matrix, 4) for matrix in matrices]), offsets


def _readable(values: np.ndarray) -> np.ndarray:
    """The same values in a dtype that the kernel reads, with each band contiguous."""
    if values.dtype not in codes.DTYPES:  # half floats, booleans, foreign byte order
        values = values.astype(np.float64)
    return values if values.strides[1] == values.itemsize else np.ascontiguousarray(values)


def aligned(rows: int, columns: int, dtype: type) -> np.ndarray:
    """Zeros of a 4-byte dtype that start on a cache line, so that no vector straddles two."""
    spare: np.ndarray = np.zeros(rows * columns + 16, dtype)
    skip = -spare.ctypes.data % 64 // 4
    return spare[skip : skip + rows * columns].reshape(rows, columns)


@lru_cache(maxsize=64)
def _workspace(thread: int, bands: int, features: int, projected: bool) -> tuple[Any, ...]:
    """A thread's scratch arrays. They are kept, because a search makes thousands of short trips."""
    width = padded(features, 8)
    size = 512 if bands <= 16 else 256
    stride = size + 16  # rows a power of two apart would compete for the same cache lines
    block = aligned(padded(features + 1, 8), stride, np.float32)
    raw = aligned(bands, stride, np.float32) if projected else block
    labels, places = aligned(2, stride, np.int32)
    scores, rows = aligned(2, stride, np.float32), aligned(size + 1, width, np.int32)
    return size, raw, block, scores, labels, places, rows


def _sums(runs: int, block: int, classes: int, steps: np.ndarray, order: Order) -> tuple[Any, ...]:
    """Empty totals for each run, after what the quickest way of filling them needs."""
    features = len(steps)
    lone = classes == 1 and order == Order.SQUARES
    copies = block // 128 if order == Order.SUMS and classes <= 64 else 0
    width = padded(features + 1, 8)
    partial = aligned(copies * (classes + 1), width, np.int32).reshape(copies, classes + 1, width)
    per_unit, ones = np.zeros((2, width), np.float32)
    per_unit[:features], ones[features] = steps, 1
    low, high = np.zeros((2, runs, classes, total_columns(features, order)), np.int64)
    return (
        per_unit,
        patches(features, order),
        square_columns(features, order) if lone else _NO_COLUMNS,
        (partial, ones, features),
        np.empty(classes, np.int64),
        np.zeros((runs, classes), np.int64),
        low,
        high,
    )


def _conversion(chunk: Chunk, space: Space) -> tuple[Any, ...]:
    """The file's scale and offset fold into the space's, so stored values are converted once."""
    origin, gain = (space.origin - chunk.offset) / chunk.scale, chunk.scale / space.scale
    if chunk.values.itemsize <= 2 and chunk.values.dtype.kind != "f":
        # Scaled counts take the quick float32 route, at the cost of under 1/200 of a count.
        roundable = (origin != space.origin) & (np.abs(origin) < 2**17)
        origin = np.where(roundable, origin.clip(-(2**17), 2**17).astype(np.float32), origin)
    components = _NO_MATRIX if space.components is None else pad_rows(space.components, 4)
    return origin, gain, components, space.unit_length, space.features


def _source(values: np.ndarray, chunk: Chunk, space: Space) -> tuple[Any, Any]:
    """Where the chunk's readable `values` lie, which the caller must keep, and a workspace."""
    bounds = chunk.runs[0]
    if values.shape != (len(space.origin), bounds[-1]):
        raise ValueError(f"values of shape {values.shape} for {len(space.origin)} bands")
    code = codes.DTYPES.index(values.dtype)
    source = code, values.ctypes.data, values.strides[0], values.itemsize, bounds
    work = _workspace(get_ident(), len(values), space.features, space.components is not None)
    return source, work


def _run(
    chunk: Chunk,
    space: Space,
    rule: tuple[Any, ...],
    summing: tuple[int, np.ndarray, Order] = _NO_SUMS,
    labels: np.ndarray = _NO_LABELS,
    scores: np.ndarray = _NO_MATRIX,
    converted: np.ndarray = _NO_MATRIX,
) -> tuple[np.ndarray, ...]:
    """Fill the outputs that are given, and return each run's counts, low and high."""
    values = _readable(chunk.values)
    source, work = _source(values, chunk, space)
    sums = _sums(len(chunk.runs[1]), work[0], *summing)
    _kernels().sweep(
        source, _conversion(chunk, space), rule, sums, (labels, scores, converted), work
    )
    return sums[-3:]


def _run_shortlists(
    chunk: Chunk, space: Space, groups: tuple[Any, Any], among: Shortlists, labels: np.ndarray
) -> Assignment:
    from rsclassify.cluster.kernels.simd import WIDE

    if among.centres.shape[1] != space.features:
        raise ValueError(f"centres of shape {among.centres.shape} for {space.features} features")
    values, scores = _readable(chunk.values), np.empty((1, len(chunk)), np.float32)
    source, work = _source(values, chunk, space)
    queues = (
        aligned(_QUEUES * space.features, WIDE, np.float32).reshape(_QUEUES, -1, WIDE),
        np.empty((_QUEUES, WIDE), np.int64),
        *np.zeros((2, _QUEUES), np.int64),
        np.empty(WIDE, np.int32),
        np.empty(WIDE, np.float32),
    )
    _kernels().sweep_shortlists(
        source, _conversion(chunk, space), groups, tuple(among), queues, (labels, scores[0]), work
    )
    return Assignment(labels, scores)


def _sum_many_classes(
    chunk: Chunk, space: Space, steps: np.ndarray, labels: np.ndarray, classes: int, order: Order
) -> Statistics:
    values, features = _readable(chunk.values), len(steps)
    source, work = _source(values, chunk, space)
    width = padded(features, 8)
    at_once = padded(min(_SORTED_BYTES // (4 * width), len(chunk) + 1), work[0])
    sorting = (
        pad_rows(steps, 8),
        np.empty(classes, np.int64),
        np.empty(at_once + 8, np.int32),
        aligned(at_once + 1, width, np.int32),
    )
    columns, scratch = kept_columns(features, order), total_columns(features, order)
    layout = patches(features, order), columns, np.empty(scratch, np.int64)
    low, high = np.zeros((2, classes, len(columns)), np.int64)
    totals = np.zeros(classes, np.int64), low, high
    _kernels().sum_many_classes(
        source, _conversion(chunk, space), labels, sorting, layout, totals, work
    )
    return Statistics(steps, order, *map(np.asfortranarray, totals))  # as `weighted` has them
