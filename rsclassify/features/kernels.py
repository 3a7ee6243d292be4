"""The compiled steps of `context.py`, which checks and packs their arguments.

A block is (rows, planes, columns) float32, so that a pixel's neighbours lie at fixed offsets in
every plane. Invalid pixels hold finite values, and weigh nothing. Vectors run on into the spare
columns at the end of a row, and what they leave there is never used.
"""

from typing import Any

from numpy import float32

from rsclassify.cluster.kernels.assign import plus_square
from rsclassify.cluster.kernels.convert import convert_band, project
from rsclassify.cluster.kernels.jit import Array, kernel, step
from rsclassify.cluster.kernels.simd import (
    WIDE,
    absolute,
    binary_parts,
    load_wide,
    muladd,
    splat_wide,
    square_root,
    store,
    where_less,
)


@step
def _all(value: float) -> Any:
    return splat_wide(float32(value))


@step
def _log(x: Any) -> Any:
    """To within a millionth: log(f) = 2 atanh((f - r) / (f + r)) + log(r), with r = sqrt(2)."""
    fraction, power = binary_parts(x)
    t = (fraction - _all(2**0.5)) / (fraction + _all(2**0.5))
    series = muladd(
        muladd(muladd(_all(2 / 7), t * t, _all(2 / 5)), t * t, _all(2 / 3)), t * t, _all(2)
    )
    return muladd(power + _all(0.5), _all(0.6931471805599453), series * t)


@step
def _compress(bands: Array, n: int, valid: Array, start: int) -> None:
    """The inverse hyperbolic sine of each band, and zero where a pixel is invalid."""
    for b in range(len(bands)):
        for i in range(0, n, WIDE):
            x = load_wide(bands, b * bands.shape[1] + i)
            size = where_less(absolute(x), _all(1e18), absolute(x), _all(1e18))
            y = _log(size + square_root(muladd(size, size, _all(1))))
            y = where_less(x, _all(0), _all(0) - y, y)
            y = where_less(_all(0), load_wide(valid, start + i), y, _all(0))
            store(bands, b * bands.shape[1] + i, y)


@step
def _weight(distance: Any, reach: Any, valid: Any) -> Any:
    likeness = reach / (reach + distance)
    return likeness * likeness * valid


@step
def _filter(blocks: Any, planes: int, stage: Any, span: Any, work: Any) -> None:
    """The mean of each pixel and its neighbours, weighted by likeness, so that edges stay."""
    source, target = blocks
    taps, neighbours, reach = stage
    valid, weights = work
    top, bottom, left, right = span
    stride, far = source.shape[2], _all(reach)
    for row in range(top, bottom):
        for col in range(left, right, WIDE):
            at, mask, total = row * source.shape[1] * stride + col, row * stride + col, _all(1)
            for t in range(0, neighbours, 4):  # four at a time share the loads of the centre
                a, b, c, d = taps[0, t], taps[0, t + 1], taps[0, t + 2], taps[0, t + 3]
                d0 = d1 = d2 = d3 = _all(0)
                for here in range(at, at + planes * stride, stride):
                    x = load_wide(source, here)
                    d0 = plus_square(d0, load_wide(source, here + a) - x)
                    d1 = plus_square(d1, load_wide(source, here + b) - x)
                    d2 = plus_square(d2, load_wide(source, here + c) - x)
                    d3 = plus_square(d3, load_wide(source, here + d) - x)
                for n, distance in enumerate((d0, d1, d2, d3)):
                    weight = _weight(distance, far, load_wide(valid, mask + taps[1, t + n]))
                    store(weights, (t + n) * WIDE, weight)
                    total = total + weight
            share = _all(1) / total
            for here in range(at, at + planes * stride, 2 * stride):
                y0, y1, z0, z1 = (
                    load_wide(source, here),
                    load_wide(source, here + stride),
                    _all(0),
                    _all(0),
                )
                for t in range(0, neighbours, 2):
                    u, v = load_wide(weights, t * WIDE), load_wide(weights, (t + 1) * WIDE)
                    a, b = here + taps[0, t], here + taps[0, t + 1]
                    y0, y1 = (
                        muladd(u, load_wide(source, a), y0),
                        muladd(u, load_wide(source, a + stride), y1),
                    )
                    z0, z1 = (
                        muladd(v, load_wide(source, b), z0),
                        muladd(v, load_wide(source, b + stride), z1),
                    )
                store(target, here, (y0 + z0) * share)
                store(target, here + stride, (y1 + z1) * share)


@step
def _roughness(
    block: Array, planes: int, floor: float, span: Any, valid: Array, out: Array
) -> None:
    """The logarithm of the spread of the leading planes over each 3 x 3 square."""
    top, bottom, left, right = span
    stride, row_step = block.shape[2], block.shape[1] * block.shape[2]
    for row in range(top, bottom):
        for col in range(left, right, WIDE):
            mask, variance, count = row * stride + col, _all(0), _all(1e-9)
            for down in range(-1, 2):
                for across in range(-1, 2):
                    count = count + load_wide(valid, mask + down * stride + across)
            share = _all(1) / count
            for plane in range(planes):
                here = row * row_step + plane * stride + col
                x, sums, squares = load_wide(block, here), _all(0), _all(0)
                for down in range(-1, 2):
                    for across in range(-1, 2):
                        gap = load_wide(block, here + down * row_step + across) - x
                        gap = gap * load_wide(valid, mask + down * stride + across)
                        sums, squares = sums + gap, plus_square(squares, gap)
                variance = variance + (squares - sums * sums * share) * share
            rough = _log(square_root(absolute(variance)) + _all(floor))
            store(out, mask, rough * load_wide(valid, mask))


@step
def _mean(blocks: Any, taps: Array, neighbours: int, span: Any, valid: Array) -> None:
    """The mean of each pixel and its valid neighbours in one plane, which is 0 where invalid."""
    source, target = blocks
    top, bottom, left, right = span
    for row in range(top, bottom):
        for col in range(left, right, WIDE):
            at = row * valid.shape[1] + col
            total, count = load_wide(source, at), _all(1)
            for t in range(neighbours):
                total = total + load_wide(source, at + taps[1, t])
                count = count + load_wide(valid, at + taps[1, t])
            store(target, at, total / count * load_wide(valid, at))


@step
def _copy_valid(block: Array, span: Any, valid: Array, target: Array, ends: Array) -> None:
    """Copy each row's valid pixels to the target, run by run, from that row's end onwards."""
    top, bottom, left, right = span
    for row in range(top, bottom):
        col, at = left, ends[row - top]
        while col < right:
            first = col
            while col < right and valid[row, col]:
                col += 1
            for plane in range(len(target) if col > first else 0):
                line, done = target[plane, at:], block[row, plane, first:]
                for n in range(col - first):
                    line[n] = done[n]
            at, col = at + col - first, col + 1


@step
def _span(inner: Any, later: Array) -> Any:
    """The rows and columns that these later stages draw on, to give the inner ones."""
    top, bottom, left, right = inner
    radius = 0
    for n in range(len(later)):
        radius += later[n, 1]
    return top - radius, bottom + radius, left - radius, right + radius


@kernel
def context_block(
    source: Any, mapping: Any, filters: Any, textures: Any, work: Any, out: Any
) -> None:
    """From a block with a margin, add each row's valid pixels to the target, at that row's end."""
    code, address, band_bytes, row_bytes, height, width, margin = source
    origin, gain, matrix, planes = mapping
    valid, bands, even, spare, rough, spare_rough, weights = work
    target, ends = out
    for row in range(height):
        for b in range(len(origin)):
            at = address + b * band_bytes + row * row_bytes
            convert_band(code, at, width, origin[b], gain[b], bands[b])
        _compress(bands, width, valid, row * valid.shape[1])
        project(bands, width, matrix, even[row])
    inner = margin, height - margin, margin, width - margin
    texture_taps, texture_table, floor = textures
    _roughness(even, min(planes, 3), floor, _span(inner, texture_table), valid, rough)

    taps, table, reaches = filters
    feature = 0
    for n in range(len(table)):
        stage = taps[n], table[n, 0], reaches[n]
        _filter((even, spare), planes, stage, _span(inner, table[n + 1 :]), (valid, weights))
        even, spare = spare, even
        if table[n, 2]:
            _copy_valid(even, inner, valid, target[feature : feature + planes], ends)
            feature += planes
    for n in range(len(texture_table)):
        span = _span(inner, texture_table[n + 1 :])
        _mean((rough, spare_rough), texture_taps[n], texture_table[n, 0], span, valid)
        rough, spare_rough = spare_rough, rough
        if texture_table[n, 2]:
            _copy_valid(rough, inner, valid, target[feature : feature + 1], ends)
            feature += 1
    for row in range(margin, height - margin):
        count = 0
        for col in range(margin, width - margin):
            count += valid[row, col] > 0
        ends[row - margin] += count
