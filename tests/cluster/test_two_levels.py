"""Fine clusters in two levels, and the kernels for many clusters, against plain numpy."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from rsclassify.cluster.fine.rivals import Rivals
from rsclassify.cluster.fine.rounding import round_columns, round_digits
from rsclassify.cluster.fine.two_levels import fit_two_levels
from rsclassify.cluster.kernels import sweep
from rsclassify.cluster.rule import Groups, Rule
from rsclassify.cluster.space import Chunk, Space
from rsclassify.cluster.statistics import Order, steps_per_unit
from rsclassify.options.classes import FitOptions
from tests.support import sample_of

OPTIONS = FitOptions(tolerance=0.05)


def squared(points, centres):
    return sum((p[:, None] - c) ** 2 for p, c in zip(points.T, centres.T, strict=True))


@pytest.mark.parametrize(
    ("features", "groups", "clusters"), [(1, 1, 1), (3, 5, 23), (22, 64, 700), (200, 70, 150)]
)
def test_a_pixel_takes_the_nearest_cluster_of_its_nearest_group(features, groups, clusters):
    rng = np.random.default_rng(features)
    # Whole numbers make every distance exact, and bring ties, which go to the lower number.
    points, top, centres = (rng.integers(9, size=(n, features)) for n in (3001, groups, clusters))
    group_of = rng.permutation(np.arange(clusters) % groups)
    rule = Rule(centres * 1.0, groups=Groups(top * 1.0, group_of))
    found = sweep.assign(Chunk(points.T), Space.identity(features), rule)
    homes = squared(points, top).argmin(axis=1)
    allowed = np.where(homes[:, None] == group_of, squared(points, centres), np.inf)
    assert np.array_equal(found.labels, allowed.argmin(axis=1))
    assert np.array_equal(found.scores[0], allowed.min(axis=1))


def test_a_label_does_not_depend_on_the_other_pixels():
    rng = np.random.default_rng(0)
    sample = sample_of(rng.normal(size=(5000, 7)))
    rule = fit_two_levels(sample, OPTIONS, 10).state.rule
    whole = sample.assign(rule)
    for size in (0, 1, 33, 1000):
        some = rng.permutation(5000)[:size]
        part = sweep.assign(sample.chunk.take(some), sample.space, rule)
        assert np.array_equal(part.labels, whole.labels[some])
        assert np.array_equal(part.scores[0], whole.scores[0, some])


def test_the_fit_repeats_on_threads_and_gives_a_cluster_about_eight_pixels():
    sample = sample_of(np.random.default_rng(1).normal(size=(8000, 4)))
    rule = fit_two_levels(sample, OPTIONS, 10).state.rule
    with ThreadPoolExecutor(3) as pool:
        again = fit_two_levels(sample, OPTIONS, 10, pool.map).state.rule
    assert np.array_equal(rule.centres, again.centres)
    assert len(rule.groups.centres) == 64
    assert 950 < len(rule) <= 1064
    assert sample.tally(rule).counts.mean() == 8000 / len(rule)


@pytest.mark.parametrize("distinct", [1, 2, 40, 200])
def test_few_distinct_values_get_a_cluster_each(distinct):
    sample = sample_of(np.arange(6000) % distinct)
    rule = fit_two_levels(sample, OPTIONS, 10).state.rule
    assert np.array_equal(np.sort(rule.centres[:, 0]), np.arange(distinct))
    assert not sample.assign(rule).scores[0].any()


@pytest.mark.parametrize(
    ("bands", "order"), [(1, Order.SUMS), (10, Order.PRODUCTS), (35, Order.SQUARES)]
)
def test_many_classes_are_summed_exactly(bands, order):
    rng = np.random.default_rng(bands)
    values = rng.integers(-30000, 30000, (bands, 70_001)).astype(np.int16)
    labels = np.where(rng.random(70_001) < 0.6, 7, rng.integers(600, size=70_001))
    space, steps = Space.identity(bands), steps_per_unit(np.full(bands, 30000.0))
    many = sweep.accumulate(Chunk(values), space, steps, labels, 4097, order)
    few = sweep.accumulate(Chunk(values), space, steps, labels % 300, 300, order)
    pooled = many.pooled([range(k, 4097, 300) for k in range(300)])
    for name in ("counts", "low", "high"):
        assert np.array_equal(getattr(pooled, name), getattr(few, name))
    assert np.allclose(many.means[7], values[:, labels == 7].mean(axis=1))
    if order == Order.PRODUCTS:
        assert np.allclose(many.covariances[7], np.cov(values[:, labels == 7], bias=True))


@pytest.mark.parametrize("classes", [1, 2, 5, 5000])
def test_rivals_give_the_nearest_cluster_of_another_class(classes):
    sample = sample_of(np.random.default_rng(2).normal(size=(3000, 4)))
    rule = fit_two_levels(sample, OPTIONS, 10).state.rule
    class_of = np.argsort(np.argsort(rule.centres[:, 0])) * classes // len(rule)
    labels = sample.assign(rule).labels
    found = Rivals(rule.centres, class_of).scores(sample.chunk, sample.space, labels)
    others = class_of[labels, None] != class_of
    true = np.where(others, squared(sample.points(), rule.centres), np.inf).min(axis=1)
    assert (found >= true * 0.999).all()
    assert np.isclose(found, true, rtol=1e-3).mean() > 0.99


def test_rounding_keeps_values_apart_whatever_their_offset_and_outliers():
    near = np.random.default_rng(3).normal(size=500)
    points = np.column_stack([near, 1e9 + near, np.append(near[1:], 1e30), np.full(500, 1 / 3)])
    rounded = round_columns(points)
    assert np.allclose(rounded, points, rtol=1e-15, atol=1e-3)
    assert max(len(repr(value)) for value in rounded[:, 0].tolist()) <= 7
    assert round_digits(np.array([0, -1 / 3, 123456.0]), 3).tolist() == [0, -0.333, 123000]


@pytest.mark.parametrize("classes", [5, 600])
def test_means_lie_column_by_column_as_in_earlier_fits(classes):
    sample = sample_of(np.random.default_rng(4).normal(size=(1000, 9)))
    statistics = sample.accumulate(np.arange(1000) % classes, classes, Order.SUMS)
    assert statistics.means.flags.f_contiguous
