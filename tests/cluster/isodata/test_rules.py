import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rsclassify
from rsclassify.cluster.gaussian import bhattacharyya
from rsclassify.cluster.isodata import moves
from rsclassify.cluster.isodata.rules import Isodata, closest_pairs
from rsclassify.cluster.isodata.sizes import Sizes
from rsclassify.cluster.kmeans import State, settle
from rsclassify.cluster.rule import Rule
from rsclassify.cluster.statistics import Order
from rsclassify.options.classes import StopOptions
from tests.support import gaussians, same_groups, sample_of

FIVE = [[0, 0, 0, 0], [20, 5, 0, 12], [0, 25, 10, 30], [30, 30, 30, 0], [12, 0, 35, 22]]
LABELLED = ["nc-landsat7", "amazon-landsat5", "amazon-sentinel2", "aber-sentinel2"]


def prepared(points, centres, **changes):
    """An Isodata over the points, and the state after settling from the centres."""
    sample = sample_of(points)

    def settled(state):
        return settle(sample, state, StopOptions(tolerance=0), order=Order.PRODUCTS)

    rules = {"split_std": 0.1, "split": "axis", "merge_distance": 1, "max_merges": 2} | changes
    sizes = Sizes(rules.pop("fewest", 1), rules.pop("most", 4), rules.pop("min_share", 0))
    start = State.at(Rule(np.reshape(centres, (len(centres), -1)).astype(float)))
    return Isodata(settled, sample, np.zeros((len(sample.features),) * 2), sizes, **rules), settled(
        start
    )


def finished(algorithm, state):
    return algorithm.sizes.discard_small(algorithm.sample, algorithm.run(state), StopOptions())


def actions(state):
    return [event.action for event in state.events]


def test_bhattacharyya_distance_by_hand():
    # S = diag(2.5, 1): 3^2 / 2.5 / 8 = 0.45, and ln(2.5 / sqrt(1 * 4)) / 2 = 0.11157
    distances = bhattacharyya(np.array([[0.0, 0], [3, 0]]), np.array([np.eye(2), np.diag([4, 1])]))
    assert distances == pytest.approx(np.array([[0, 0.56157], [0.56157, 0]]), abs=1e-5)


def test_a_rare_small_class_is_discarded_and_its_pixels_join_the_nearest():
    points = [0, 1] * 400 + [16, 20, 21, 21] * 200 + [24, 24]
    algorithm, state = prepared(points, [0, 20, 25], min_share=3 / 1602, split_std=9)
    state = finished(algorithm, state)
    assert state.rule.centres.ravel() == pytest.approx([0.5, 19.5])
    [event] = state.events
    assert (event.action, event.classes, event.reason) == ("discard", (3,), "2 pixels, under 3")


def test_small_classes_in_a_tail_are_pooled_and_take_no_large_class_with_them():
    points = [-3, 3] * 20 + [7, 13] * 20 + [19, 21] * 3 + [23, 25] * 2
    options = {"start": [[0], [10], [20], [25]], "min_size": 10, "split_std": 9}
    options["max_merges"] = 0
    model = rsclassify.fit(np.array([[points]]), **options)
    assert model.centres.ravel() == pytest.approx([0, 10, 21.6], abs=1e-5)
    assert [(e.action, e.reason) for e in model.events] == [("discard", "4 pixels, under 10")]


def test_discarded_outliers_do_not_drag_a_centre():
    algorithm, state = prepared(
        [0, 1] * 4 + [20, 21] * 4 + [900], [0, 20, 900], min_share=3 / 17, most=2
    )
    state = finished(algorithm, state)
    assert state.rule.centres.ravel().tolist() == [0.5, 20.5] and actions(state) == ["discard"]


def test_a_class_of_just_the_minimum_size_stays():
    algorithm, state = prepared([0, 1] * 4 + [20, 21] * 4 + [29, 30], [0, 20, 30], min_share=2 / 18)
    assert len(finished(algorithm, state)) == 3


def test_an_axis_split_moves_one_deviation_along_the_widest_band():
    _, state = prepared([[7, 1], [13, 1], [7, 3], [13, 3]], [[0, 0]])
    assert moves.split(state, [0], "axis").rule.centres.tolist() == [[7, 2], [13, 2]]


def test_a_pca_split_follows_the_first_eigenvector():
    _, state = prepared([[-3, -4], [3, 4]], [[0, 0]])
    assert moves.split(state, [0], "pca").rule.centres == pytest.approx(
        np.array([[-3, -4], [3, 4]])
    )


@pytest.mark.parametrize(
    ("changes", "classes"),
    [
        ({"split_std": 0.99}, 2),  # a lone class is exactly as wide as the scene
        ({"split_std": 1.01}, 1),
        ({"min_share": 0.49}, 2),
        ({"min_share": 0.5}, 1),  # it needs over twice the minimum size
        ({"most": 1}, 1),
    ],
)
def test_a_class_splits_only_if_wide_and_large_and_there_is_room(changes, classes):
    algorithm, state = prepared([0, 1, 10, 11] * 5, [0], **{"most": 2} | changes)
    assert len(algorithm.run(state)) == classes


def test_merging_pools_the_statistics_exactly():
    _, state = prepared([0, 2, 10, 12, 14, 50], [1, 12, 50])
    pooled = moves.merge(state, [[0, 1]], ["why"]).statistics
    assert pooled.counts.tolist() == [5, 1]
    assert pooled.means.ravel().tolist() == [7.6, 50]
    assert pooled.variances.ravel() == pytest.approx([31.04, 0])


def test_pairs_merge_closest_first_and_each_class_once():
    distances = np.full((5, 5), 9.0)
    for a, b, value in [(0, 1, 0.5), (1, 2, 0.2), (0, 3, 0.7), (3, 4, 0.8)]:
        distances[a, b] = distances[b, a] = value
    assert closest_pairs(distances, 1, 9) == [[1, 2], [0, 3]]
    assert closest_pairs(distances, 1, 1) == [[1, 2]]
    assert closest_pairs(distances, 0.7, 9) == [[1, 2]]


@pytest.mark.parametrize(
    ("changes", "classes"),
    [
        ({"merge_distance": 2.01}, 1),  # variances of 1, means 4 apart: 16 / 8
        ({"merge_distance": 1.99}, 2),
        ({"merge_distance": 9, "max_merges": 0}, 2),
        ({"merge_distance": 9, "fewest": 2}, 2),
        ({"merge_distance": 0, "most": 1}, 1),
    ],
)
def test_classes_merge_under_the_threshold_and_within_the_bounds(changes, classes):
    algorithm, state = prepared([0, 2, 4, 6], [1, 5], **changes)
    assert len(algorithm.thin(state)) == classes


def test_a_split_that_would_be_merged_again_is_not_made():
    algorithm, state = prepared(np.random.default_rng(0).normal(size=5000), [0])
    assert algorithm.run(state) is state


def test_thirds_of_one_gaussian_are_rejoined():
    rng = np.random.default_rng(0)
    points = np.concatenate([rng.normal(size=5000), rng.normal(100, 1, 6000)])
    algorithm, state = prepared(points, [-1, 0, 1, 100], merge_distance=None)
    assert len(algorithm.run(state)) == 2


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("spread", [1.0, [2.5, 1, 0.4, 0.6]])
def test_five_gaussians_end_as_five_when_twelve_are_wanted(seed, spread):
    image, truth = gaussians(FIVE, spread=spread, seed=seed)
    result = rsclassify.classify(image, classes=12)
    assert same_groups(result.labels, truth)
    assert "5 of 12 classes" in result.to_dict()["shortfall"]


@pytest.mark.parametrize("fit_on", ["refine", "sample", "all"])
@pytest.mark.parametrize("split", ["axis", "pca"])
def test_five_gaussians_are_found_from_two_classes(fit_on, split):
    image, truth = gaussians(FIVE)
    result = rsclassify.classify(image, classes=5, initial_classes=2, split=split, fit_on=fit_on)
    assert same_groups(result.labels, truth)
    assert sum(event.action == "split" for event in result.model.events) >= 3


@pytest.mark.parametrize(("options", "classes"), [({"min_classes": 8}, 8), ({"max_classes": 3}, 3)])
def test_the_bounds_on_classes_hold(options, classes):
    assert len(rsclassify.fit(gaussians(FIVE)[0], classes=9, **options).classes) == classes


@given(
    st.integers(0, 99),
    st.sampled_from(["0.1%", "3%", "15%", "40%", "100%"]),
    st.integers(1, 4),
    st.integers(4, 9),
)
@pytest.mark.filterwarnings("ignore::rsclassify.FitWarning")
def test_the_bounds_outrank_the_minimum_size_which_holds_otherwise(seed, min_size, fewest, most):
    rng = np.random.default_rng(seed)
    image, _ = gaussians(rng.normal(0, 6, (7, 3)), size=rng.integers(1, 30, 7) ** 2, seed=seed)
    options = {"classes": most, "min_classes": fewest, "min_size": min_size, "tolerance": 0}
    shares = [entry.percent for entry in rsclassify.classify(image, restarts=1, **options).classes]
    assert fewest <= len(shares) <= most
    assert min(shares) >= float(min_size[:-1]) - 1e-9 or len(shares) == fewest


@pytest.mark.parametrize("name", ["nc-landsat7", "amazon-landsat5"])
def test_a_large_minimum_size_leaves_good_classes(data, name):
    result = rsclassify.classify(data / name / "stack.tif", classes=12, min_size="5%")
    assert len(result.classes) >= 6 and min(entry.percent for entry in result.classes) >= 5
    plain = rsclassify.fit(data / name / "stack.tif", classes=3, method="kmeans")
    assert result.model.inertia < 0.8 * plain.inertia


def test_the_bounds_hold_when_every_class_is_one_pixel():
    image = np.array([[[0, 1, 50, 51, 200, 201, 900]]])
    assert len(rsclassify.fit(image, classes=6, min_size=30).classes) == 2


def test_the_rules_apply_to_all_pixels_too():
    image, _ = gaussians([[0, 0], [30, 0], [0, 30]], size=[3000, 3000, 300])
    options = {"classes": 3, "sample_size": 600, "min_size": 301}
    for seed in range(4):  # a sample may hold more than its share of the small class
        assert len(rsclassify.fit(image, seed=seed, **options).classes) == 2


@pytest.mark.parametrize("name", LABELLED)
@pytest.mark.filterwarnings("ignore:.*--nodata")
def test_real_scenes_keep_most_of_twelve_classes(data, name):
    model = rsclassify.fit(data / name / "stack.tif", classes=12)
    assert 9 <= len(model.classes) <= 12 and model.converged


def farmland(seed=0):
    """A continuum of four bands, like a real scene."""
    rng = np.random.default_rng(seed)
    cover = rng.dirichlet([1, 1, 1], (300, 300))
    spectra = np.array([[400, 700, 400, 4000], [1200, 1500, 1900, 2600], [300, 500, 300, 2200]])
    return (cover @ spectra + rng.normal(0, 30, (300, 300, 4))).transpose(2, 0, 1)


@pytest.mark.parametrize("method", ["isodata", "kmeans"])
def test_a_lake_of_one_pixel_in_a_thousand_gets_its_own_class(method):
    image = farmland()
    image[:, :9, :10] = (
        np.random.default_rng(1).normal([900, 700, 300, 50], 15, (9, 10, 4)).transpose(2, 0, 1)
    )
    labels = rsclassify.classify(image, classes=12, method=method).labels
    assert (labels[:9, :10] == labels[0, 0]).all() and (labels == labels[0, 0]).sum() == 90


def test_ten_saturated_pixels_do_not_use_up_a_class():
    image = farmland()
    image[:, 0, :10] = 65000
    result = rsclassify.classify(image, classes=8)
    assert len(result.classes) == 8 and min(entry.pixels for entry in result.classes) > 1000


def hazy(seed):
    """A continuum with a long tail, in which every class is near its neighbours."""
    rng = np.random.default_rng(seed)
    causes = [rng.normal(size=30_000), rng.gamma(0.6, 0.25, 30_000), rng.gamma(0.35, 1, 30_000)]
    effects = np.array([[0, 0.05, 0, 1], [0.4, 0.6, 1, -0.5], [1, 0.95, 0.95, 0.6]])
    return (effects.T @ causes + rng.normal(0, 0.07, (4, 30_000)))[:, None]


@pytest.mark.parametrize("classes", [4, 6, 10, 20, 60])
@pytest.mark.parametrize("seed", range(2))
def test_a_continuum_keeps_its_classes(seed, classes):
    assert len(rsclassify.fit(hazy(seed), classes=classes).classes) >= 0.9 * classes


def test_a_continuum_keeps_its_classes_beside_a_larger_group_far_away():
    sea = np.random.default_rng(0).normal(-8, 0.1, (4, 1, 50_000))
    labels = rsclassify.classify(np.concatenate([sea, hazy(0)], axis=2), classes=12).labels[0]
    assert len(set(labels[:50_000])) == 1 and len(set(labels[50_000:])) == 11


@pytest.mark.parametrize(("distance", "classes"), [(None, 4), (1.5, 4), (3, 3), (6, 2)])
def test_a_merge_distance_that_is_given_holds_for_every_pair(distance, classes):
    image, _ = gaussians([[0], [4], [40], [46]])  # the pairs are about 2.2 and 4.5 apart
    assert len(rsclassify.fit(image, classes=4, merge_distance=distance).classes) == classes


@given(st.integers(0, 999))
def test_gaussians_of_any_sizes_end_as_their_number_from_above_and_below(seed):
    rng = np.random.default_rng(seed)
    count, bands = rng.integers(2, 7), rng.choice([2, 3, 6])
    cells = rng.choice(3**bands, count, replace=False)
    centres = 14 * np.transpose(np.unravel_index(cells, (3,) * bands)) + rng.normal(
        size=(count, bands)
    )
    sizes = (10 ** rng.uniform(2.4, 3.5, count)).astype(int)
    image, _ = gaussians(centres, sizes, rng.uniform(0.5, 1, bands), seed)
    options = {"classes": rng.integers(count, 4 * count), "initial_classes": [None, 2][seed % 2]}
    assert (
        len(rsclassify.fit(image.round() if seed % 3 == 0 else image, **options).classes) == count
    )


def test_a_narrow_group_of_any_shape_is_traded_for_splits_elsewhere():
    rng = np.random.default_rng(0)
    points = np.concatenate([rng.uniform(0, 2, 4000), rng.uniform(20, 60, 4000)])
    algorithm, state = prepared(points, [0.5, 1.5, 30, 50], merge_distance=None)
    assert algorithm.run(state) is state
    centres = np.sort(algorithm.trade(state).rule.centres.ravel())
    assert centres == pytest.approx([1, 26.7, 40, 53.3], abs=0.7)


def test_running_out_of_iterations_under_a_minimum_size_is_not_convergence():
    with pytest.warns(rsclassify.FitWarning, match="still moving after --max-iter 1"):
        model = rsclassify.fit(hazy(0), classes=12, min_size="5%", max_iter=1)
    assert not model.converged


def with_wild_pixels():
    image, truth = gaussians([[0, 0], [0, 9], [9, 0], [9, 9], [18, 4]], size=4000, spread=0.7)
    image[0, 0, :10] = np.random.default_rng(0).uniform(-20_000, 20_000, 10)
    return image, truth


def test_kmeans_says_when_wild_pixels_take_its_classes():
    with pytest.warns(rsclassify.FitWarning, match=r"of 5 classes on \d+ wild pixels.*isodata"):
        rsclassify.fit(with_wild_pixels()[0], classes=5, method="kmeans")


def test_isodata_finds_the_groups_beneath_wild_pixels():
    image, truth = with_wild_pixels()
    assert same_groups(rsclassify.classify(image, classes=5).labels[0, 10:], truth[10:])


@pytest.mark.parametrize(
    ("options", "flag"),
    [
        ({"start": FIVE, "init": "random"}, "--init"),
        ({"start": FIVE, "restarts": 3}, "--restarts"),
        ({"empty": "drop"}, "--empty drop"),
        ({"equal_volume": False}, "--no-equal-volume"),
    ],
)
def test_an_option_with_no_effect_gets_a_warning(options, flag):
    with pytest.warns(rsclassify.FitWarning, match=f"{flag} has no effect"):
        assert len(rsclassify.fit(gaussians(FIVE)[0], classes=5, **options).classes) == 5


def test_kmeans_still_takes_the_merge_distance_that_was_once_the_default():
    assert rsclassify.fit(
        gaussians(FIVE)[0], classes=5, method="kmeans", merge_distance=1.0
    ).converged


def test_a_real_scene_of_few_pixels_keeps_its_classes(data):
    assert len(rsclassify.fit(data / "landsat9-c2-l1-tiny/*.tar", classes=10).classes) >= 9
