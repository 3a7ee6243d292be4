"""From features to labels and scores."""

from typing import Any

import numpy as np
from numpy import float32, int32

from rsclassify.cluster.kernels.codes import MANHATTAN, PRODUCTS, WHITENED
from rsclassify.cluster.kernels.jit import Array, step
from rsclassify.cluster.kernels.simd import (
    WIDE,
    absolute,
    load_wide,
    muladd,
    splat_wide,
    store,
    where_less,
)


@step
def _ranking(labels: Array, scores: Array, i: int) -> Any:
    """(nearest distance, its label, runner-up's distance) of WIDE pixels so far.

    They wait in memory between groups of centres: the scoring loop needs every register.
    """
    return load_wide(scores, i), load_wide(labels, i), load_wide(scores, scores.shape[1] + i)


@step
def _keep(labels: Array, scores: Array, i: int, ranking: Any) -> None:
    store(scores, i, ranking[0])
    store(labels, i, ranking[1])
    store(scores, scores.shape[1] + i, ranking[2])


@step
def _rank(ranking: Any, distance: Any, label: int) -> Any:
    """Enter one more class in a ranking. Ties keep the lower label."""
    best, labels, second = ranking
    loser = where_less(best, distance, distance, best)
    return (
        where_less(distance, best, distance, best),
        where_less(distance, best, splat_wide(int32(label)), labels),
        where_less(loser, second, loser, second),
    )


@step
def _rank_by_differences(
    block: Array, n: int, centres: Array, manhattan: bool, labels: Array, scores: Array
) -> None:
    """Score WIDE pixels against 4 centres at a time, in registers."""
    stride, features = block.shape[1], centres.shape[1]
    for k in range(0, len(centres), 4):
        for i in range(0, n, WIDE):
            d0 = d1 = d2 = d3 = splat_wide(float32(0))
            if manhattan:
                for f in range(features):
                    x = load_wide(block, f * stride + i)
                    d0 = d0 + absolute(x - splat_wide(centres[k, f]))
                    d1 = d1 + absolute(x - splat_wide(centres[k + 1, f]))
                    d2 = d2 + absolute(x - splat_wide(centres[k + 2, f]))
                    d3 = d3 + absolute(x - splat_wide(centres[k + 3, f]))
            else:
                for f in range(features):
                    x = load_wide(block, f * stride + i)
                    d0 = plus_square(d0, x - splat_wide(centres[k, f]))
                    d1 = plus_square(d1, x - splat_wide(centres[k + 1, f]))
                    d2 = plus_square(d2, x - splat_wide(centres[k + 2, f]))
                    d3 = plus_square(d3, x - splat_wide(centres[k + 3, f]))
            ranking = _rank(_rank(_ranking(labels, scores, i), d0, k), d1, k + 1)
            _keep(labels, scores, i, _rank(_rank(ranking, d2, k + 2), d3, k + 3))


@step
def nearer(nearest: Any, score: Any, label: int) -> Any:
    best, labels = nearest
    return where_less(score, best, score, best), where_less(
        score, best, splat_wide(int32(label)), labels
    )


@step
def _label_by_products(block: Array, n: int, rule: Any, labels: Array, scores: Array) -> None:
    """Labels alone, from |c|^2 - 2 c.x: half the instructions of (x - c)^2, but less precise."""
    _, minus_twice, _, squares = rule
    stride = block.shape[1]
    for k in range(0, len(squares), 4):
        for i in range(0, n, WIDE):
            d0, d1 = splat_wide(squares[k]), splat_wide(squares[k + 1])
            d2, d3 = splat_wide(squares[k + 2]), splat_wide(squares[k + 3])
            for f in range(minus_twice.shape[1]):
                x = load_wide(block, f * stride + i)
                d0 = muladd(x, splat_wide(minus_twice[k, f]), d0)
                d1 = muladd(x, splat_wide(minus_twice[k + 1, f]), d1)
                d2 = muladd(x, splat_wide(minus_twice[k + 2, f]), d2)
                d3 = muladd(x, splat_wide(minus_twice[k + 3, f]), d3)
            nearest = nearer(nearer((load_wide(scores, i), load_wide(labels, i)), d0, k), d1, k + 1)
            nearest = nearer(nearer(nearest, d2, k + 2), d3, k + 3)
            store(scores, i, nearest[0])
            store(labels, i, nearest[1])


@step
def plus_square(total: Any, x: Any) -> Any:
    return muladd(x, x, total)


@step
def _rank_whitened(block: Array, n: int, rule: Any, labels: Array, scores: Array) -> None:
    """Score pixels by |W (x - c)|^2 + offset, where each class's W is lower triangular."""
    _, centres, whiten, offsets = rule
    stride, features = block.shape[1], centres.shape[1]
    for k in range(len(whiten)):
        for i in range(0, n, WIDE):
            total = splat_wide(offsets[k])
            for r in range(0, features, 4):
                y0 = y1 = y2 = y3 = splat_wide(float32(0))
                for f in range(min(r + 4, features)):
                    e = load_wide(block, f * stride + i) - splat_wide(centres[k, f])
                    y0 = muladd(e, splat_wide(whiten[k, r, f]), y0)
                    y1 = muladd(e, splat_wide(whiten[k, r + 1, f]), y1)
                    y2 = muladd(e, splat_wide(whiten[k, r + 2, f]), y2)
                    y3 = muladd(e, splat_wide(whiten[k, r + 3, f]), y3)
                total = total + (muladd(y0, y0, y1 * y1) + muladd(y2, y2, y3 * y3))
            _keep(labels, scores, i, _rank(_ranking(labels, scores, i), total, k))


@step
def assign_block(block: Array, n: int, rule: Any, labels: Array, scores: Array) -> None:
    far = splat_wide(float32(np.inf))
    for i in range(0, n, WIDE):
        _keep(labels, scores, i, (far, splat_wide(int32(0)), far))
    if rule[0] == PRODUCTS:
        _label_by_products(block, n, rule, labels, scores)
    elif rule[0] == WHITENED:
        _rank_whitened(block, n, rule, labels, scores)
    else:
        _rank_by_differences(block, n, rule[1], rule[0] == MANHATTAN, labels, scores)
