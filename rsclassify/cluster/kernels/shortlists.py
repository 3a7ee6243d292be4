"""Scoring each pixel against a short list of centres, such as the clusters of its group.

Neighbours have different lists, so a pixel waits in its list's queue until enough have come to
fill a vector. It keeps to its own lane, and so the others in the queue do not affect it.
"""

from typing import Any

from numpy import float32, inf, int32, uint64

from rsclassify.cluster.kernels.assign import nearer, plus_square
from rsclassify.cluster.kernels.jit import Array, step
from rsclassify.cluster.kernels.simd import WIDE, load_wide, splat_wide, store


@step
def _nearest(block: Array, i: int, centres: Array, listed: Array, length: int) -> Any:
    """The least squared distance from WIDE pixels to the listed centres, and which centre it is."""
    stride = block.shape[1]
    nearest = splat_wide(float32(inf)), splat_wide(int32(listed[0]))
    for k in range(0, length, 4):
        k0, k1, k2, k3 = listed[k], listed[k + 1], listed[k + 2], listed[k + 3]
        c0, c1, c2, c3 = centres[k0], centres[k1], centres[k2], centres[k3]
        d0 = d1 = d2 = d3 = splat_wide(float32(0))
        for f in range(centres.shape[1]):
            x = load_wide(block, f * stride + i)
            d0 = plus_square(d0, x - splat_wide(c0[f]))
            d1 = plus_square(d1, x - splat_wide(c1[f]))
            d2 = plus_square(d2, x - splat_wide(c2[f]))
            d3 = plus_square(d3, x - splat_wide(c3[f]))
        nearest = nearer(nearer(nearer(nearer(nearest, d0, k0), d1, k1), d2, k2), d3, k3)
    return nearest


@step
def find_groups(block: Array, n: int, groups: Any, labels: Array) -> None:
    centres, listed = groups
    for i in range(0, n, WIDE):
        store(labels, i, _nearest(block, i, centres, listed, len(listed))[1])


@step
def serve(queue: int, queues: Any, shortlists: Any, out: Any) -> None:
    """Give the pixels in a queue their labels and scores, and empty it."""
    values, pixels, sizes, owners, labels, scores = queues
    centres, lists, lengths = shortlists
    owner = owners[queue]
    nearest = _nearest(values[queue], 0, centres, lists[owner], lengths[owner])
    store(scores, 0, nearest[0])
    store(labels, 0, nearest[1])
    for lane in range(sizes[queue]):
        pixel = uint64(pixels[queue, lane])
        out[0][pixel], out[1][pixel] = labels[lane], scores[lane]
    sizes[queue] = 0


@step
def enqueue(
    block: Array, n: int, start: int, homes: Array, queues: Any, shortlists: Any, out: Any
) -> None:
    """Put each pixel in the queue of the list that `homes` gives it. Lists may share a queue."""
    values, pixels, sizes, owners = queues[:4]
    last = len(sizes) - 1  # their number is a power of two
    for i in range(n):
        queue = uint64(homes[i] & last)
        if sizes[queue] == WIDE or (owners[queue] != homes[i] and sizes[queue]):
            serve(queue, queues, shortlists, out)
        lane, waiting = uint64(sizes[queue]), values[queue]
        for f in range(len(waiting)):
            waiting[f, lane] = block[f, i]
        pixels[queue, lane], owners[queue] = start + i, homes[i]
        sizes[queue] += 1
