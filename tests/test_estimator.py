import numpy as np
import pytest
import rasterio

import rsclassify

pytest.importorskip("sklearn")

from scipy.spatial.distance import cdist
from sklearn import cluster, datasets, pipeline, preprocessing
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import adjusted_rand_score
from sklearn.utils.estimator_checks import check_estimator

from rsclassify.estimator import Isodata, KMeans

X, TRUTH = datasets.make_blobs(900, 3, centers=4, center_box=(100, 140), random_state=1)


@pytest.mark.parametrize("kind", [KMeans, Isodata])
def test_scikit_learn_s_own_checks_pass(kind):
    results = check_estimator(kind(3, n_init=1), on_skip=None)
    others = {result["check_name"] for result in results if result["status"] != "passed"}
    # That one runs only where scipy's array API support is switched on.
    assert len(results) > 40 and others <= {"check_array_api_input"}


def test_from_the_same_start_it_agrees_with_scikit_learn():
    settings = {"n_clusters": 6, "init": X[:6], "n_init": 1, "tol": 0}
    ours, theirs = KMeans(**settings).fit(X), cluster.KMeans(**settings).fit(X)
    np.testing.assert_array_equal(ours.labels_, theirs.labels_)
    np.testing.assert_array_equal(ours.predict(X + 0.5), theirs.predict(X + 0.5))
    np.testing.assert_allclose(ours.cluster_centers_, theirs.cluster_centers_, rtol=1e-6)
    np.testing.assert_allclose(ours.transform(X), theirs.transform(X), atol=1e-4)
    assert ours.inertia_ == pytest.approx(theirs.inertia_)
    assert ours.score(X[:50]) == pytest.approx(theirs.score(X[:50]), rel=1e-5)
    assert abs(ours.n_iter_ - theirs.n_iter_) <= 1


def test_isodata_finds_how_many_clusters_there_are_in_a_pipeline():
    steps = pipeline.make_pipeline(preprocessing.StandardScaler(), Isodata(6))
    assert adjusted_rand_score(TRUTH, steps.fit_predict(X)) == 1
    assert steps[-1].n_clusters_ == 4 and set(steps[-1].labels_) == {0, 1, 2, 3}
    assert steps.get_feature_names_out().tolist() == [f"isodata{k}" for k in range(4)]


def test_pixels_as_samples_give_the_classes_of_the_raster(landscape):
    with rasterio.open(landscape) as src:
        values = src.read()
    values = np.where(values, values, 300).astype(np.uint16)
    expected = rsclassify.classify(values, classes=6, sample_size=3000)
    fitted = Isodata(6, standardize=True, sample_size=3000).fit(values.reshape(6, -1).T)
    np.testing.assert_array_equal(fitted.labels_ + 1, expected.labels.ravel())
    assert fitted.model_ == expected.model
    assert fitted.inertia_ == pytest.approx(expected.model.inertia, rel=1e-3)


@pytest.mark.parametrize("distance", ["manhattan", "angle", "mahalanobis", "likelihood"])
def test_transform_is_in_the_fitted_distance(distance):
    points = X - 100
    fitted = KMeans(4, distance=distance).fit(points)
    distances = fitted.transform(points)
    np.testing.assert_array_equal(distances.argmin(axis=1), fitted.labels_)
    if distance == "manhattan":
        expected = cdist(points, fitted.cluster_centers_, "cityblock")
        np.testing.assert_allclose(distances, expected, atol=1e-4)
    if distance == "angle":
        expected = np.arccos(1 - cdist(points, fitted.cluster_centers_, "cosine"))
        np.testing.assert_allclose(distances, expected, atol=1e-5)


def test_random_state_takes_scikit_learn_s_forms():
    noise = np.random.default_rng(0).random((300, 5))
    states = np.random.RandomState(3), np.random.RandomState(3), 4, None
    first, again, other, _ = (KMeans(random_state=s, n_jobs=-1).fit(noise).inertia_ for s in states)
    assert first == again != other


def test_trouble_is_a_convergence_warning():
    with pytest.warns(ConvergenceWarning, match="only 2 distinct points"):
        KMeans(3).fit([[0], [0], [1], [1]])
    with pytest.warns(ConvergenceWarning, match="max_iter=1"):
        KMeans(6, init=X[:6], max_iter=1, tol=0).fit(X)


@pytest.mark.parametrize(
    ("estimator", "message"),
    [
        (KMeans(0), "^n_clusters must be"),
        (KMeans(tol=-1), "^tol must be"),
        (KMeans(1000), "n_samples=900 should be >= n_clusters=1000"),
        (KMeans(3, init=X[:2]), "init has 2 centres"),
        (KMeans(2, init=X[:2, :2]), r"shape \(n, 3\)"),
        (Isodata(3, min_clusters=5), "^min_clusters 5 .* raise n_clusters or max_clusters"),
    ],
)
def test_errors_name_the_estimator_s_own_parameters(estimator, message):
    with pytest.raises(ValueError, match=message):
        estimator.fit(X)


@pytest.mark.parametrize("kind", [KMeans, Isodata])
def test_dask_tells_two_fits_with_the_same_parameters_apart(kind):
    dask = pytest.importorskip("dask.array")
    fits = [kind(4, n_init=1).fit(samples) for samples in (X, X[:, ::-1])]
    samples = dask.from_array(X, (300, 3))
    lazy = [samples.map_blocks(fit.predict, drop_axis=1, dtype="int32") for fit in fits]
    for labels, fit in zip(dask.compute(*lazy), fits, strict=True):
        assert (labels == fit.predict(X)).all()
