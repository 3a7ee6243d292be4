"""The kernel's outer loop. `sweep.py` checks and packs its arguments.

Pixels arrive band by band, as GDAL gives them, and are worked on a block at a time, small
enough to stay in the processor's cache: convert, project, assign, accumulate. A block is a
float32 array (features, pixels). Every pixel goes through the same vector instructions, so
its result never depends on its neighbours or its place in a tile.
"""

from typing import Any

import numpy as np

from rsclassify.cluster.kernels.accumulate import (
    CARRY_EVERY,
    add_block,
    add_sorted,
    carry,
    quantise,
    sort_labels,
)
from rsclassify.cluster.kernels.assign import assign_block
from rsclassify.cluster.kernels.codes import KEEP_LABELS
from rsclassify.cluster.kernels.convert import convert_band, normalise, project
from rsclassify.cluster.kernels.jit import Array, kernel, step
from rsclassify.cluster.kernels.shortlists import enqueue, find_groups, serve
from rsclassify.cluster.kernels.simd import prefetch


@step
def _copy_rows(block: Array, n: int, target: Array, start: int) -> None:
    for r in range(len(target)):
        for i in range(n):
            target[r, np.uint64(start + i)] = block[r, i]


@step
def _read_block(source: Any, space: Any, start: int, n: int, work: Any) -> None:
    """Fill the block with the features of n pixels."""
    code, address, band_bytes, item_bytes, _ = source
    origin, gain, components, unit_length, features = space
    size, bands, block, scores = work[:4]
    for b in range(len(origin)):
        at = address + b * band_bytes + start * item_bytes
        convert_band(code, at, n, origin[b], gain[b], bands[b])
        # The processor cannot follow one short run for each of many bands.
        for ahead in range(size * item_bytes, 2 * size * item_bytes, 64):
            prefetch(at + ahead)
    if len(components):
        project(bands, n, components, block)
    if unit_length:
        normalise(block, n, features, scores[0])


@kernel
def sweep(source: Any, space: Any, rule: Any, sums: Any, out: Any, work: Any) -> None:
    """Take pixels through every step that has a non-empty output.

    The pixels come in runs, between `bounds`, and each run is summed apart.
    """
    bounds = source[4]
    all_labels, all_scores, all_features = out
    size, _, block, scores, labels, places, rows = work
    low, high = sums[6:]

    for run in range(len(bounds) - 1):
        first, end = bounds[run], bounds[run + 1]
        for start in range(first, end, size):
            n = min(size, end - start)
            _read_block(source, space, start, n, work)
            _copy_rows(block, n, all_features, start)

            if rule[0] == KEEP_LABELS:
                for i in range(n if len(all_labels) else 0):
                    labels[i] = all_labels[np.uint64(start + i)]
            else:
                assign_block(block, n, rule, labels, scores)
                for i in range(n if len(all_labels) else 0):
                    all_labels[np.uint64(start + i)] = labels[i]
                _copy_rows(scores, n, all_scores, start)

            if low.size:
                add_block(block, n, labels, sums, run, (places, rows))
                if (start - first + size) % CARRY_EVERY == 0 or start + n == end:
                    carry(low[run], high[run])


@kernel
def sweep_shortlists(
    source: Any, space: Any, groups: Any, shortlists: Any, queues: Any, out: Any, work: Any
) -> None:
    """Label each pixel from one short list of centres.

    The list is that of the nearest group; or with no groups, the one that its label now names.
    """
    size, block, homes = work[0], work[2], work[4]
    labels = out[0]
    for start in range(0, len(labels), size):
        n = min(size, len(labels) - start)
        _read_block(source, space, start, n, work)
        if len(groups[0]):
            find_groups(block, n, groups, homes)
        else:
            for i in range(n):
                homes[i] = labels[np.uint64(start + i)]
        enqueue(block, n, start, homes, queues, shortlists, out)
    for queue in range(len(queues[0])):
        if queues[2][queue]:
            serve(np.uint64(queue), queues, shortlists, out)


@kernel
def sum_many_classes(
    source: Any, space: Any, labels: Array, sorting: Any, layout: Any, totals: Any, work: Any
) -> None:
    """Sum pixels by their labels. Many blocks are sorted together, so that a class has a run."""
    steps, ends, places, rows = sorting
    size, block = work[0], work[2]
    for first in range(0, len(labels), len(rows) - 1):
        count = min(len(rows) - 1, len(labels) - first)
        sort_labels(labels[first:], count, ends, places)
        for start in range(0, count, size):
            n = min(size, count - start)
            _read_block(source, space, first + start, n, work)
            quantise(block, n, steps, places[start:], rows)
        add_sorted(rows, ends, layout, totals)


@kernel
def bin_by_exponent(labels: Array, bits: Array, bins: Array) -> None:
    """Sum non-negative float32 values exactly: one integer total for each exponent and class."""
    for i in range(len(labels)):
        exponent = (bits[i] >> 23) & 0xFF
        bins[exponent, labels[i]] += (bits[i] & 0x7FFFFF) | (0x800000 if exponent else 0)
