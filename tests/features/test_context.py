"""Features from the neighbourhood: against plain numpy, and whatever way the pixels arrive."""

import json

import dask.array
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import rsclassify
import rsclassify.xarray
from rsclassify import Model, ModelError, OptionError
from rsclassify.engine import patches, survey
from rsclassify.features.context import Context
from rsclassify.features.stages import stages_of
from rsclassify.pipeline import feature_tiles
from tests.support import read_map, write_raster

TRUTH = np.kron(np.random.default_rng(0).integers(0, 3, (5, 6)), np.ones((14, 14), int))


def speckled(seed=0):
    """Three covers that overlap so much that a tenth of the pixels alone are ambiguous."""
    means = np.array([[500, 900, 700], [620, 1040, 660], [480, 1100, 850]])[TRUTH]
    noise = np.random.default_rng(seed).normal(0, 70, means.shape)
    image = (means + noise).transpose(2, 0, 1).astype("uint16")
    image[:, 20:27, 30:60] = image[:, ::9, 3] = 0
    return image


def agreement(labels):
    return (
        sum(np.bincount(TRUTH[labels == k]).max() for k in set(labels.ravel()) - {0})
        / (labels > 0).sum()
    )


def by_numpy(context, image, valid):
    def around(array, lines):
        for down in lines:
            for across in lines:
                yield (
                    np.roll(array, (-down, -across), (-2, -1)),
                    np.roll(valid, (-down, -across), (0, 1)),
                )

    def filtered(planes, lines, reach):
        pairs = [
            (other, ok / (1 + ((other - planes) ** 2).sum(axis=0) / reach) ** 2)
            for other, ok in around(planes, lines)
        ]
        return mean(pairs)

    def mean(pairs):
        return sum(x * weight for x, weight in pairs) / (
            sum(weight for _, weight in pairs) + 1e-300
        )

    halo, square = context.halo, (-1, 0, 1)
    even = np.tensordot(
        context.matrix,
        np.arcsinh((np.where(valid, image, 0).T - context.darks) / context.knees).T,
        1,
    )
    variance = mean(list(around(even[:3] ** 2, square))) - mean(list(around(even[:3], square))) ** 2
    rough = np.log(np.sqrt(np.abs(variance.sum(axis=0))) + context.floor)
    if context.size == "auto":
        far = near = filtered(even, square, context.reaches[0])
        for step, reach in zip((2, 4, 8), context.reaches[1:], strict=True):
            far = filtered(far, (-step, 0, step), reach)
        fine = mean(list(around(rough, range(-2, 3))))
        parts = [near, far, fine[None], mean(list(around(fine, (-6, 0, 6))))[None]]
    else:
        wide = {3: square, 5: (-2, 0, 2), 7: (-3, 0, 3), 15: (-7, -4, 0, 4, 7)}[context.size]
        once = filtered(even, square if context.size == 3 else range(-2, 3), context.reaches[0])
        parts = [filtered(once, wide, context.reaches[1]), mean(list(around(rough, wide)))[None]]
    return np.vstack(parts)[:, halo:-halo, halo:-halo]


@given(
    st.integers(0, 999),
    st.sampled_from(["auto", 3, 5, 7, 15]),
    st.sampled_from(["u1", "i2", "f4", "f8"]),
)
def test_the_kernel_agrees_with_numpy(seed, size, dtype):
    rng = np.random.default_rng(seed)
    bands, shape = rng.choice([1, 2, 3, 4, 7]), rng.choice([[32, 300], [170, 33], [31, 32]])
    image, valid = rng.uniform(0, 200, (bands, *shape)).astype(dtype), rng.random(shape) < 0.8
    if dtype[0] == "f":
        image[:, ~valid] = np.nan
    matrix = rng.normal(size=(rng.integers(1, bands + 1), bands))
    reaches = (3, 1, 2, 0.5)[: len(stages_of(size).filters)]
    context = Context(
        size, rng.uniform(0, 90, bands), rng.uniform(9, 50, bands), matrix, reaches, 0.2
    )
    inside = valid[context.halo : -context.halo, context.halo : -context.halo]
    ours, theirs = context.features(image, valid), by_numpy(context, image, valid)
    assert ours == pytest.approx(theirs[:, inside], abs=2e-3)
    low, high = context.bounds(image[:, valid].min(axis=1), image[:, valid].max(axis=1))
    assert (low <= ours.T).all() and (high >= ours.T).all()


@pytest.fixture(scope="module", params=[5, "auto"])
def context(request):
    return request.param


@pytest.fixture(scope="module")
def fitted(context):
    return rsclassify.classify(speckled(), classes=3, context=context, nodata=0)


@pytest.mark.parametrize("method", ["isodata", "kmeans"])
def test_context_finds_covers_that_single_pixels_confuse(method, context):
    options = {"classes": 3, "nodata": 0, "method": method}
    assert agreement(rsclassify.classify(speckled(), **options).labels) < 0.91
    assert agreement(rsclassify.classify(speckled(), context=context, **options).labels) > 0.95


def test_class_means_are_in_band_units(fitted):
    for entry, centre in zip(fitted.classes, fitted.model.centres, strict=True):
        mean = speckled()[:, fitted.labels == entry.id].mean(axis=1)
        assert entry.mean == pytest.approx(mean) and centre == pytest.approx(mean)


@pytest.mark.parametrize(
    "running",
    [
        {"tile_size": 3},
        {"tile_size": 31, "threads": 1},
        {"tile_size": 16, "memory": "1MB"},
        {"tile_size": 40, "memory": "1MB", "scratch": "none"},
        {"tile_size": 32, "scheduler": "local"},
    ],
    ids=str,
)
@pytest.mark.filterwarnings("ignore:--memory")
def test_any_tiling_gives_the_same_map_and_model(tmp_path, context, fitted, running):
    path = write_raster(
        tmp_path / "a.tif", speckled(), nodata=0, tiled=True, blockxsize=16, blockysize=16
    )
    result = rsclassify.classify(path, classes=3, context=context, **running)
    assert np.array_equal(result.labels, fitted.labels) and result.model == fitted.model


@pytest.mark.parametrize("chunks", [(1, 30, 25), (3, 3, 84), (3, 69, 2)])
def test_dask_arrays_give_the_same_map_lazily(context, fitted, chunks):
    array = dask.array.ma.masked_equal(dask.array.from_array(speckled(), chunks), 0)
    assert rsclassify.fit(array, classes=3, context=context) == fitted.model
    cube = xr.DataArray(dask.array.from_array(speckled(), chunks), dims=("band", "y", "x"))
    labels = cube.rsclassify.apply(fitted.model, nodata=0)
    assert labels.chunks and np.array_equal(labels, fitted.labels)


def test_masked_pixels_do_not_bleed(fitted):
    image = speckled().astype("float32")
    masked = np.ma.masked_equal(image, 0)
    masked.data[image == 0] = 60_000
    assert np.array_equal(rsclassify.apply(masked, model=fitted.model).labels, fitted.labels)


def test_a_saved_model_carries_the_context_to_other_scenes(tmp_path, fitted):
    fitted.model.save(tmp_path / "m.json")
    assert Model.load(tmp_path / "m.json") == fitted.model
    paths = [write_raster(tmp_path / f"{n}.tif", speckled(n), nodata=0) for n in range(2)]
    result = rsclassify.apply(paths, tmp_path / "maps", model=tmp_path / "m.json", scenes=True)
    assert np.array_equal(read_map(result.maps[0]), fitted.labels)
    assert agreement(read_map(result.maps[1])) > 0.95
    both = rsclassify.classify(paths, tmp_path / "both", scenes=True, start=fitted.model)
    assert min(agreement(read_map(path)) for path in both.maps) > 0.95


@pytest.mark.parametrize(
    "image",
    [
        np.ones((2, 9, 9)),
        np.ones((1, 1, 1)),
        np.arange(60.0).reshape(1, 1, 60),
        np.random.default_rng(0).normal(size=(200, 12, 12)),
        np.kron(speckled()[:, :12, 4:16], np.ones((4, 4))),
        np.where(np.indices((1, 20, 20)).sum(axis=0) % 2, np.arange(20.0), np.nan),
    ],
    ids=["constant", "one pixel", "one row", "many bands", "resampled", "no neighbours"],
)
@pytest.mark.parametrize(
    "options",
    [{"context": 3}, {"context": "auto"}, {"context": 25, "pca": 2, "distance": "mahalanobis"}],
)
@pytest.mark.filterwarnings("ignore::rsclassify.RsclassifyWarning", "error::RuntimeWarning")
def test_awkward_images_are_mapped_and_their_models_open(tmp_path, image, options):
    result = rsclassify.classify(image, classes=3, **options)
    result.model.save(tmp_path / "m.json")
    assert np.array_equal(rsclassify.apply(image, model=tmp_path / "m.json").labels, result.labels)
    assert np.array_equal(result.labels > 0, np.isfinite(image[0]))


def test_what_cannot_work_with_context_says_so(tmp_path, fitted):
    with pytest.raises(ModelError, match="--context, which no signature file"):
        rsclassify.signatures(fitted.model, tmp_path / "signatures")
    with pytest.raises(OptionError, match="not fitted with this --context"):
        rsclassify.fit(speckled(), start=fitted.model, context=3)
    with pytest.raises(OptionError, match="drop it or --context"):
        rsclassify.fit(speckled(), context=3, distance="angle")


def test_a_band_of_coarser_pixels_leaves_no_blocks_in_the_map(context):
    image = speckled().astype(float)[:, :66]
    coarse = (500 + 200 * TRUTH[:66]).reshape(11, 6, 14, 6).mean(axis=(1, 3))
    image = np.concatenate([image, np.kron(coarse, np.ones((6, 6)))[None]])
    labels = rsclassify.classify(image, classes=3, context=context, nodata=0).labels
    assert agreement(np.vstack([labels, np.zeros((4, 84), int)])) > 0.95


def test_only_auto_needs_the_third_format(tmp_path, context, fitted):
    fitted.model.save(tmp_path / "m.json")
    version = json.loads((tmp_path / "m.json").read_text())["version"]
    assert version == (3 if context == "auto" else 2)


def test_a_smooth_layer_does_not_take_over():
    rows, columns = np.indices(TRUTH.shape)
    elevation = 300 + 40 * np.sin(rows / 17) + 30 * np.cos(columns / 23)
    image = np.concatenate([speckled(), elevation[None]])
    options = {"classes": 20, "method": "kmeans", "context": "auto", "nodata": 0}
    assert agreement(rsclassify.classify(image, **options).labels) > 0.9


def test_a_smooth_layer_does_not_take_over_from_heavy_speckle():
    rows, columns = np.indices(TRUTH.shape)
    elevation = 300 + 40 * np.sin(rows / 17) + 30 * np.cos(columns / 23)
    image = speckled() + np.random.default_rng(1).normal(0, 110, (3, *TRUTH.shape))
    image = np.concatenate([image, elevation[None]]) * (speckled()[0] > 0)
    options = {"classes": 3, "method": "kmeans", "context": "auto", "nodata": 0}
    assert agreement(rsclassify.classify(image, **options).labels) > 0.7


@pytest.mark.parametrize("log", [False, True])
@pytest.mark.parametrize("masked_rows", [0, 190])
def test_a_sample_from_patches_has_the_features_of_the_whole(
    tmp_path, monkeypatch, log, masked_rows
):
    monkeypatch.setattr(patches, "_PATCHES", 8)
    image = np.tile(speckled(), (1, 4, 4))
    image[:, :masked_rows] = 0
    paths = [write_raster(tmp_path / f"{n}.tif", image[..., n:], nodata=0) for n in (0, 5)]
    from_patches, checked = feature_tiles._survey_of_patches, []

    def compared(job, recipe):
        ours = from_patches(job, recipe)
        whole = survey.resurvey(feature_tiles._FeatureEngine(job.engine, recipe), job.survey, "")
        assert np.array_equal(ours.positions, whole.positions)
        assert np.array_equal(ours.sample.values, whole.sample.values)
        assert (ours.low <= whole.low).all() and (ours.high >= whole.high).all()
        checked.append(len(ours.positions))
        return ours

    monkeypatch.setattr(feature_tiles, "_survey_of_patches", compared)
    options = {"classes": 3, "context": "auto", "log": log, "scenes": True, "sample_size": 1000}
    assert rsclassify.fit(paths, **options) == rsclassify.fit(paths, tile_size=45, **options)
    assert len(checked) == 2 and 500 < checked[0] < 1500


def test_a_sample_from_patches_owes_nothing_to_dask_chunks(monkeypatch):
    monkeypatch.setattr(patches, "_PATCHES", 8)
    image = np.tile(speckled(), (1, 4, 4))
    options = {"classes": 3, "context": "auto", "nodata": 0, "sample_size": 1000}
    lazy = dask.array.from_array(image, (3, 100, 170))
    assert rsclassify.fit(lazy, **options) == rsclassify.fit(image, **options)


def test_small_covers_between_the_patches_keep_clusters_of_their_own(monkeypatch):
    monkeypatch.setattr(patches, "_PATCHES", 60)
    rng, image = np.random.default_rng(0), np.tile(speckled(), (1, 12, 10))
    covers = np.zeros(image.shape[1:], int)
    for n, spectrum in enumerate([(2000, 900, 700), (500, 2500, 700), (500, 900, 2500)], 1):
        square = np.s_[..., 200 * n : 200 * n + 30, 230 * n : 230 * n + 30]
        covers[square], image[square] = n, rng.normal(spectrum, 70, (30, 30, 3)).T
    options = {"classes": 30, "method": "kmeans", "context": "auto", "sample_size": 6000}
    labels = rsclassify.classify(image, nodata=0, **options).labels
    for n in (1, 2, 3):
        its_classes = np.isin(labels, labels[covers == n])
        assert np.mean(covers[its_classes] == n) > 0.7
