import numpy as np
import pytest
import rasterio
from hypothesis import given
from hypothesis import strategies as st
from rasterio.features import sieve
from rasterio.windows import Window
from scipy import ndimage

import rsclassify
from rsclassify.finishing.patches import absorb_small_patches
from rsclassify.output.canvas import Canvas
from tests.support import read_map, write_raster

LABELLED = ["nc-landsat7", "amazon-landsat5", "amazon-sentinel2", "aber-sentinel2"]


def speckle(shape, classes=4, seed=0):
    return np.random.default_rng(seed).integers(0, classes + 1, shape).astype("u2")


def whole_majority(labels, size):
    window, values = np.ones((size, size), int), np.unique(labels[labels > 0])
    masks = [(labels == value).astype(int) for value in values]
    votes = [ndimage.convolve(mask, window, mode="constant") + mask / 2 for mask in masks]
    return np.where(labels > 0, values[np.argmax(votes, axis=0)], 0)


def patches_of(labels):
    """Each pixel's patch, and each patch's size and class. Patch 0 is nodata."""
    patch, classes = np.zeros(labels.shape, int), [0]
    for value in np.unique(labels[labels > 0]):
        found, count = ndimage.label(labels == value)
        patch[found > 0] = found[found > 0] + len(classes) - 1
        classes += [int(value)] * count
    return patch, np.bincount(patch.ravel(), minlength=1), np.array(classes)


def whole_absorption(labels, least):
    while True:
        patch, sizes, classes = patches_of(labels)
        best = [(size, -value) for size, value in zip(sizes, classes, strict=True)]
        own = list(best)
        for first, second in ((patch[1:], patch[:-1]), (patch[:, 1:], patch[:, :-1])):
            for a, b in set(zip(first.ravel().tolist(), second.ravel().tolist(), strict=True)):
                if a and b:
                    best[a], best[b] = max(best[a], own[b]), max(best[b], own[a])
        new = np.where(sizes < least, [-value for _, value in best], classes)[patch]
        if np.array_equal(new, labels):
            return labels
        labels = new


def absorbed(labels, least, side=512):
    whole = Window(0, 0, labels.shape[1], labels.shape[0])
    with Canvas(labels.shape, labels.dtype) as canvas:
        canvas.write(whole, labels)
        absorb_small_patches(canvas, least, map, lambda done, total: None, side)
        return canvas.read(whole)


@pytest.mark.parametrize("size", [3, 5, 13])
def test_the_tiled_majority_filter_equals_the_whole_array_one(tmp_path, size):
    labels = speckle((530, 540))
    rsclassify.smooth(write_raster(tmp_path / "in.tif", labels), tmp_path / "out.tif", size=size)
    assert np.array_equal(read_map(tmp_path / "out.tif"), whole_majority(labels, size))


@given(
    shape=st.tuples(st.integers(1, 30), st.integers(1, 30)),
    classes=st.integers(1, 5),
    least=st.sampled_from([2, 3, 7, 40, 100_000]),
    side=st.sampled_from([1, 2, 3, 7, 16, 512]),
    seed=st.integers(0, 99),
)
def test_patches_are_absorbed_alike_at_any_block_size(shape, classes, least, side, seed):
    labels = speckle(shape, classes, seed) * 13_107  # up to the highest class there can be
    assert np.array_equal(absorbed(labels, least, side), whole_absorption(labels, least))


def test_a_patch_goes_to_its_largest_neighbour_and_an_island_stays():
    labels = np.array([[1, 1, 1, 3, 2, 2, 2, 2, 0, 4, 0]], "u1")
    assert absorbed(labels, 3).tolist() == [[1, 1, 1, 2, 2, 2, 2, 2, 0, 4, 0]]


def test_a_thread_through_many_blocks_is_measured_as_one_patch():
    labels = np.ones((5, 100), "u1")
    labels[2] = 2
    assert np.array_equal(absorbed(labels, 100, side=4), labels)
    assert (absorbed(labels, 101, side=4) == 1).all()


def test_specks_go_as_in_gdals_sieve():
    labels = np.repeat([[1] * 20 + [2] * 30], 40, axis=0).astype("u1")
    labels[2::5, 3::4] = labels[3::10, 3::4] = 3
    assert np.array_equal(absorbed(labels, 5, side=16), sieve(labels, 5))


def test_threads_and_memory_do_not_change_a_real_map_and_no_small_patch_is_left(tmp_path, data):
    rsclassify.classify(data / "aber-sentinel2/stack.tif", tmp_path / "map.tif", fit_on="sample")
    for name, running in (("a.tif", {"threads": 1, "memory": "1MB"}), ("b.tif", {"threads": 3})):
        rsclassify.smooth(tmp_path / "map.tif", tmp_path / name, min_pixels=30, **running)
    assert (tmp_path / "a.tif").read_bytes() == (tmp_path / "b.tif").read_bytes()
    clean = read_map(tmp_path / "a.tif")
    assert np.array_equal(clean, absorbed(read_map(tmp_path / "map.tif"), 30, side=1024))
    assert patches_of(clean)[1][1:].min() >= 30


def test_smoothing_afterwards_equals_smoothing_in_one_go(tmp_path, landscape, run):
    run("classify", landscape, "-o", tmp_path / "one.tif", "--smooth", 3, "--min-pixels", 9)
    run("classify", landscape, "-o", tmp_path / "map.tif")
    run("smooth", tmp_path / "map.tif", "-o", tmp_path / "two.tif", "--size", 3, "--min-pixels", 9)
    for suffix in (".tif", ".qml", ".model.json"):
        assert (tmp_path / f"one{suffix}").read_bytes() == (tmp_path / f"two{suffix}").read_bytes()


def test_another_programs_map_keeps_its_codes_colours_grid_and_gaps(tmp_path):
    labels = np.full((9, 9), 41, "u1")
    labels[4, 4], labels[0], labels[7:] = 11, 255, 11
    source = write_raster(tmp_path / "in.tif", labels, nodata=255)
    with rasterio.open(source, "r+") as dst:
        dst.write_colormap(1, {11: (0, 0, 200, 255), 41: (0, 99, 0, 255)})
    result = rsclassify.smooth(source, tmp_path / "out.tif", size=3)
    assert [(c.id, c.color, c.pixels) for c in result.classes] == [
        (11, "#0000c8", 18),
        (41, "#006300", 54),
    ]
    assert result.model is None and not (tmp_path / "out.model.json").exists()
    with rasterio.open(source) as old, rasterio.open(tmp_path / "out.tif") as new:
        assert (old.transform, old.crs) == (new.transform, new.crs)
        assert np.array_equal(old.read_masks(), new.read_masks())


def test_a_zero_that_is_not_nodata_is_warned_of(tmp_path):
    source = write_raster(tmp_path / "in.tif", speckle((9, 9)), nodata=255)
    with pytest.warns(rsclassify.InputWarning, match="if 0 is a class"):
        rsclassify.smooth(source, tmp_path / "out.tif")


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        (np.ones((3, 4, 4), "u1"), "it has 3 bands"),
        (np.full((4, 4), 0.5, "f4"), "whole numbers"),
        (np.full((4, 4), -3, "i2"), "whole numbers"),
        (np.zeros((4, 4), "u1"), "only nodata"),
    ],
)
def test_what_is_not_a_map_is_refused(tmp_path, run, values, cause):
    source = write_raster(tmp_path / "in.tif", values)
    assert cause in run("smooth", source, "-o", tmp_path / "out.tif", code=1).stderr
    assert [path.name for path in tmp_path.iterdir()] == ["in.tif"]


def test_smoothed_maps_agree_with_the_labelled_scenes(tmp_path, data):
    scores = []
    for name in LABELLED:
        made = tmp_path / f"{name}.tif"
        rsclassify.classify(data / name / "stack.tif", made, classes=12, distance="mahalanobis")
        [smooth] = rsclassify.smooth(made, tmp_path / f"{name}-smooth.tif", size=7).maps
        scores.append(rsclassify.assess(smooth, data / name / "labels.tif").overall_accuracy)
    assert np.mean(scores) >= 0.915
