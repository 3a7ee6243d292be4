"""From features and labels to each class's exact totals."""

from typing import Any

import numpy as np
from numpy import int32, int64

from rsclassify.cluster.kernels.jit import Array, step
from rsclassify.cluster.kernels.simd import (
    load8,
    load_columns,
    muladd,
    rounded,
    splat8,
    store,
    widened,
)

# Fixed-point values are at most 2**24, so this many of their products fit an int64.
CARRY_EVERY = 2**14


@step
def sort_labels(labels: Array, n: int, ends: Array, places: Array) -> None:
    """Counting sort: pixel i belongs at places[i], and class k ends before ends[k]."""
    for k in range(len(ends)):
        ends[k] = 0
    for i in range(n):
        label = np.uint32(labels[i])
        places[i] = ends[label]
        ends[label] += 1
    total = 0
    for k in range(len(ends)):
        ends[k], total = total, total + ends[k]
    for i in range(n):
        places[i] += ends[np.uint32(labels[i])]
    for k in range(len(ends)):
        ends[k] = ends[k + 1] if k + 1 < len(ends) else n
    for i in range(n, n + 8):  # the lanes past the last pixel go to a spare row
        places[i] = n


@step
def quantise(block: Array, n: int, steps: Array, places: Array, rows: Array) -> None:
    """Turn the block into fixed point, one pixel a row, with each class's rows together."""
    stride, width = block.shape[1], rows.shape[1]
    for f in range(0, width, 8):
        per_unit = load8(steps, f)
        for i in range(0, n, 8):
            columns = load_columns(block, f * stride + i, stride)
            for lane in range(8):
                store(rows, places[i + lane] * width + f, rounded(columns[lane] * per_unit))


@step
def _add(totals: Array, index: int, vector: Any) -> None:
    store(totals, index, load8(totals, index) + vector)


@step
def _accumulate(rows: Array, first: int, end: int, patches: Array, totals: Array) -> None:
    """Add one class's rows to its sums, and to the 4 x 8 patches of its sums of products."""
    width = rows.shape[1]
    for f in range(0, width, 8):
        total = splat8(int64(0))
        for i in range(first, end):
            total = total + widened(load8(rows, i * width + f))
        _add(totals, f, total)
    for p in range(len(patches)):
        top, left = np.uint64(patches[p, 0]), patches[p, 1]
        p0 = p1 = p2 = p3 = splat8(int64(0))
        for i in range(first, end):
            x, row = widened(load8(rows, i * width + left)), rows[np.uint64(i)]
            p0 = p0 + x * widened(splat8(row[top]))
            p1 = p1 + x * widened(splat8(row[top + np.uint64(1)]))
            p2 = p2 + x * widened(splat8(row[top + np.uint64(2)]))
            p3 = p3 + x * widened(splat8(row[top + np.uint64(3)]))
        at = width + 32 * p
        _add(totals, at, p0)
        _add(totals, at + 8, p1)
        _add(totals, at + 16, p2)
        _add(totals, at + 24, p3)


@step
def _accumulate_sums(
    block: Array, n: int, steps: Array, labels: Array, tallies: Any, counts: Array, low: Array
) -> None:
    """Counts and sums alone, with no sorting: each pixel is added straight to its class.

    Neighbours tend to share a class and would wait on each other, so they take turns among
    copies of the totals. A copy gets at most 128 pixels, which an int32 can hold.
    The lane after the last feature, where `ones` holds a 1, counts the pixels.
    """
    partial, ones, counter = tallies
    copies, classes, width = partial.shape
    stride, turn = block.shape[1], int32(copies - 1)
    for i in range(n, n + 8):  # the lanes past the last pixel go to a spare class
        labels[i] = classes - 1
    for i in range(n + 8):
        labels[i] = int32(int32(int32(i) & turn) * int32(classes) + labels[i]) * int32(width)
    for i in range(0, n, 8):
        for f in range(0, width, 8):
            per_unit, one = load8(steps, f), load8(ones, f)
            columns = load_columns(block, f * stride + i, stride)
            for lane in range(8):
                at = labels[np.uint64(i + lane)] + f
                _add(partial, at, rounded(muladd(columns[lane], per_unit, one)))
    for c in range(copies):
        for k in range(classes - 1):
            at = (c * classes + k) * width
            if partial[c, k, counter]:
                counts[k] += partial[c, k, counter]
                partial[c, k, counter] = 0
                for f in range(0, len(low[k]), 8):
                    _add(low[k], f, widened(load8(partial, at + f)))
                    store(partial, at + f, splat8(int32(0)))


@step
def _accumulate_whole(block: Array, n: int, steps: Array, squares: Array, totals: Array) -> None:
    """Sums and squares of the block as one class, which needs no sorting and no transposing."""
    for f in range(len(squares)):
        total, square, row, per_unit = int64(0), int64(0), block[f], steps[f]
        for i in range(n):
            value = int64(int32(np.rint(row[i] * per_unit)))
            total, square = total + value, square + value * value
        totals[f] += total
        totals[squares[f]] += square


@step
def carry(low: Array, high: Array) -> None:
    for k in range(low.shape[0]):
        for j in range(low.shape[1]):
            high[k, j] += low[k, j] >> 32
            low[k, j] &= 0xFFFFFFFF


@step
def add_block(block: Array, n: int, labels: Array, sums: Any, run: int, work: Any) -> None:
    steps, patches, squares, tallies, ends = sums[:5]
    counts, low = sums[5][run], sums[6][run]
    places, rows = work
    if len(squares):
        counts[0] += n
        _accumulate_whole(block, n, steps, squares, low[0])
    elif len(tallies[0]):
        _accumulate_sums(block, n, steps, labels, tallies, counts, low)
    else:
        sort_labels(labels, n, ends, places)
        quantise(block, n, steps, places, rows)
        first = 0
        for k in range(len(counts)):
            if ends[k] > first:
                counts[k] += ends[k] - first
                _accumulate(rows, first, ends[k], patches, low[k])
                first = ends[k]


@step
def add_sorted(rows: Array, ends: Array, layout: Any, totals: Any) -> None:
    """Add each class's rows to totals that hold only the `columns` of the patches."""
    patches, columns, scratch = layout
    counts, low, high = totals
    first = 0
    for k in range(len(ends)):
        counts[k] += ends[k] - first
        for start in range(first, ends[k], CARRY_EVERY):
            for j in range(len(scratch)):
                scratch[j] = 0
            _accumulate(rows, start, min(start + CARRY_EVERY, ends[k]), patches, scratch)
            for j in range(len(columns)):
                total = low[k, j] + scratch[np.uint64(columns[j])]
                high[k, j] += total >> 32
                low[k, j] = total & 0xFFFFFFFF
        first = ends[k]
