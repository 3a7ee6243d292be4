"""k-means and ISODATA as scikit-learn estimators on (samples, features) arrays."""

import re
import warnings
from collections.abc import Iterator
from numbers import Integral
from typing import Any, ClassVar, Self

import numpy as np

from rsclassify import api
from rsclassify.cluster.kernels import sweep
from rsclassify.cluster.space import Chunk
from rsclassify.errors import InputError, OptionError, RsclassifyError, RsclassifyWarning
from rsclassify.imagery.cubes.arrays import ArrayScene
from rsclassify.options.classes import FitOptions
from rsclassify.pipeline.labelling import Labeller
from rsclassify.support.extras import require
from rsclassify.support.process import ignoring

require("sklearn", "sklearn", "rsclassify.estimator")

from sklearn import base  # noqa: E402
from sklearn.exceptions import ConvergenceWarning  # noqa: E402
from sklearn.utils.validation import check_is_fitted, check_random_state, validate_data  # noqa: E402

__all__ = ["Isodata", "KMeans"]

#: scikit-learn's names for our options. The rest have the same name in both.
_OPTIONS = {
    "n_clusters": "classes",
    "n_init": "restarts",
    "tol": "tolerance",
    "random_state": "seed",
    "n_jobs": "threads",
    "initial_clusters": "initial_classes",
    "min_clusters": "min_classes",
    "max_clusters": "max_classes",
}
_PARAMETERS = {option: parameter for parameter, option in _OPTIONS.items()} | {"start": "init"}
_FLAG = re.compile(r"(?<!\S)(?:--([a-z-]+)|-k\b)")
_VALUES_AT_A_TIME = 2**21


class _Clusterer(
    base.ClassNamePrefixFeaturesOutMixin,
    base.TransformerMixin,
    base.ClusterMixin,
    base.BaseEstimator,
):
    """Not a dataclass: Dask tells those apart by their fields, and would confuse two fits."""

    _method: ClassVar[str]

    def fit(self, X: Any, y: Any = None) -> Self:
        """Find the clusters. `y` is ignored."""
        X = validate_data(self, X)
        options = self._options(X)
        try:
            with ignoring(RsclassifyWarning):  # they speak of nodata, clouds and flags
                self.model_ = api.fit(ArrayScene.of(X.T[:, None, :]), **options)
        except (OptionError, InputError) as error:
            raise OptionError(_in_our_words(error)) from None
        self.cluster_centers_ = self.model_.centres
        self.n_clusters_ = self._n_features_out = len(self.cluster_centers_)
        self.n_iter_ = len(self.model_.history)
        self.labels_ = self._labels(X)
        self.inertia_ = self._inertia(X, self.labels_)
        self._warn(options)
        return self

    def predict(self, X: Any) -> np.ndarray:
        """Each sample's cluster, from 0."""
        return self._labels(self._checked(X))

    def transform(self, X: Any) -> np.ndarray:
        """Each sample's distance to each cluster, in the distance and the space of the fit."""
        X, labeller = self._checked(X), Labeller(self.model_._parts)
        dtype = np.float32 if X.dtype == np.float32 else np.float64
        distances = np.empty((len(X), self.n_clusters_), dtype)
        rules = [labeller.rule.select([k]) for k in range(self.n_clusters_)]
        for rows in _batches(X):
            chunk = Chunk(np.ascontiguousarray(X[rows].T))
            for k, rule in enumerate(rules):
                scores = sweep.assign(chunk, labeller.space, rule).scores[0]
                distances[rows, k] = labeller.distances(scores + (rule.floor - labeller.rule.floor))
        return distances

    def score(self, X: Any, y: Any = None) -> float:
        """Minus the inertia of these samples."""
        X = self._checked(X)
        return -self._inertia(X, self._labels(X))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def _options(self, X: np.ndarray) -> dict[str, Any]:
        options = {_OPTIONS.get(name, name): value for name, value in self.get_params().items()}
        classes, init, threads = options["classes"], options["init"], options["threads"]
        if self._method == "kmeans" and isinstance(classes, Integral) and len(X) < int(classes):
            raise OptionError(f"n_samples={len(X)} should be >= n_clusters={classes}")
        if not isinstance(init, str):
            options["start"] = options.pop("init")
            if np.ndim(init) != 2 or np.shape(init)[1] != X.shape[1]:
                raise OptionError(f"init must be a name, or centres of shape (n, {X.shape[1]})")
            if self._method == "kmeans" and len(init) != classes:
                raise OptionError(f"init has {len(init)} centres but n_clusters is {classes}")
        elif init == "k-means++":
            options["init"] = "kmeans++"
        if options["restarts"] == "auto":
            options["restarts"] = None
        if isinstance(threads, Integral) and int(threads) < 0:
            from joblib import effective_n_jobs

            options["threads"] = effective_n_jobs(threads)
        if not isinstance(options["seed"], Integral):
            options["seed"] = int(check_random_state(options["seed"]).randint(2**31 - 1))
        return options | {"method": self._method}

    def _warn(self, options: dict[str, Any]) -> None:
        if not self.model_.converged:
            message = f"the clusters were still moving after max_iter={options['max_iter']}"
            warnings.warn(message, ConvergenceWarning, stacklevel=3)
        wanted = options["classes"]
        if (
            self._method == "kmeans"
            and isinstance(wanted, Integral)
            and self.n_clusters_ < int(wanted)
        ):
            message = f"X has only {self.n_clusters_} distinct points for n_clusters={wanted}"
            warnings.warn(message, ConvergenceWarning, stacklevel=3)

    def _checked(self, X: Any) -> np.ndarray:
        check_is_fitted(self)
        return validate_data(self, X, reset=False)

    def _labels(self, X: np.ndarray) -> np.ndarray:
        labeller, labels = Labeller(self.model_._parts), np.empty(len(X), np.int32)
        for rows in _batches(X):
            labels[rows] = labeller.assign(Chunk(X[rows].T)).labels
        return labels

    def _inertia(self, X: np.ndarray, labels: np.ndarray) -> float:
        scale, centres = self.model_._parts.space.scale, self.cluster_centers_
        gaps = ((X[rows] - centres[labels[rows]]) / scale for rows in _batches(X))
        return sum(float(np.vdot(gap, gap)) for gap in gaps)


def _batches(X: np.ndarray) -> Iterator[slice]:
    step = max(_VALUES_AT_A_TIME // X.shape[1], 1)
    return (slice(start, start + step) for start in range(0, len(X), step))


def _in_our_words(error: RsclassifyError) -> str:
    """The message, with the estimator's parameters in place of the command's flags.

    Only the flags are read, and those are public names.
    """

    def parameter(flag: re.Match[str]) -> str:
        name = (flag[1] or "classes").replace("-", "_")
        return _PARAMETERS.get(name, name)

    message = str(error)
    if "nodata" in _FLAG.findall(message):  # samples have none, so that remedy is of no use
        message = f"{error.cause}; drop or rescale such samples"
    return _FLAG.sub(parameter, message)


class KMeans(_Clusterer):
    """k-means with exactly `n_clusters` clusters, numbered by the sum of their centre's features.

    `init` is a name, or centres whose order is kept. `tol` is a share of the spread within
    clusters, and 0 runs until no label changes. Other parameters are those of `rsclassify.fit`.

    Fitting sets `labels_`, `cluster_centers_` (in the units of X), `inertia_`, `n_iter_` (of all
    stages together), `n_clusters_`, and `model_`, which `rsclassify.apply` maps rasters with.
    """

    _method = "kmeans"

    def __init__(
        self,
        n_clusters: int = 8,
        *,
        init: Any = "k-means++",
        n_init: int | str = "auto",
        max_iter: int = FitOptions.max_iter,
        tol: float = FitOptions.tolerance,
        distance: str = FitOptions.distance,
        standardize: bool = False,
        fit_on: str = FitOptions.fit_on,
        sample_size: int | None = None,
        random_state: Any = FitOptions.seed,
        n_jobs: int | None = None,
    ) -> None:
        _keep(self, locals())


class Isodata(_Clusterer):
    """ISODATA, which splits, merges and discards: `n_clusters_` may end below `n_clusters`.

    It has the parameters and attributes of `KMeans`, and the ISODATA options of `rsclassify.fit`.
    """

    _method = "isodata"

    def __init__(
        self,
        n_clusters: int = 8,
        *,
        initial_clusters: int | None = None,
        min_clusters: int | None = None,
        max_clusters: int | None = None,
        min_size: int | str | None = None,
        split_std: float = FitOptions.split_std,
        split: str = FitOptions.split,
        merge_distance: float | None = FitOptions.merge_distance,
        max_merges: int = FitOptions.max_merges,
        init: Any = "k-means++",
        n_init: int | str = "auto",
        max_iter: int = FitOptions.max_iter,
        tol: float = FitOptions.tolerance,
        distance: str = FitOptions.distance,
        standardize: bool = False,
        fit_on: str = FitOptions.fit_on,
        sample_size: int | None = None,
        random_state: Any = FitOptions.seed,
        n_jobs: int | None = None,
    ) -> None:
        _keep(self, locals())


def _keep(estimator: _Clusterer, arguments: dict[str, Any]) -> None:
    """scikit-learn wants each parameter as an attribute, untouched until `fit`."""
    for name in arguments.keys() - {"self"}:
        setattr(estimator, name, arguments[name])
