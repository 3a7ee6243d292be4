"""Models of fine clusters in two levels, from the fit to their use."""

import json
import pickle
from dataclasses import replace

import numpy as np
import pytest
import rasterio

import rsclassify
from rsclassify import Model, ModelError
from rsclassify.cluster.space import Chunk
from rsclassify.model import file
from rsclassify.options.reading import InputOptions, RunOptions
from rsclassify.pipeline import fit_options, fitting, mapping
from rsclassify.pipeline.labelling import Labeller
from rsclassify.pipeline.run import Run
from rsclassify.records import LegendEntry
from tests.support import write_raster

pytestmark = pytest.mark.filterwarnings("ignore::rsclassify.RsclassifyWarning")


def noise(bands, side):
    return np.random.default_rng(bands).integers(100, 3000, (bands, side, side)).astype(np.uint16)


IMAGE = noise(4, 80)


def fine_parts(image, threads=1, **given):
    options, _ = fit_options.resolve(given, naming=True)
    with Run(RunOptions(threads=threads), None) as run:
        [scene] = run.open_imagery(image, InputOptions(), None)
        job = run.start_job(fit_options.demands(scene, options, naming=True))
        return mapping.with_signatures(job, fitting.find_classes(job, options, None)).rounded()


def in_halves(parts):
    legend = [LegendEntry(1, "dark", "#000000"), LegendEntry(2, "bright", "#ffffff")]
    return parts.regrouped([1 + (2 * n > len(parts.ids)) for n in parts.ids], legend)


@pytest.fixture(scope="module")
def parts():
    return fine_parts(IMAGE, context=1)


@pytest.mark.parametrize(
    ("image", "given"),
    [
        (IMAGE, {}),
        (IMAGE, {"log": True, "context": 3, "pca": 2, "seed": 4, "sample_size": 3000}),
        (IMAGE, {"context": 1, "pca": 0.6, "distance": "euclidean"}),
        (noise(1, 50), {}),
        (noise(200, 30), {"context": 1}),
        (noise(3, 3), {}),
        (noise(2, 40) % 2 + 1, {"context": 1}),
    ],
)
def test_each_cluster_is_a_class_and_the_saved_model_gives_the_fitted_labels(image, given):
    parts = fine_parts(image, **given)
    assert parts.groups and parts.ids == parts.class_of.tolist()
    assert file.to_text(parts) == file.to_text(fine_parts(image, threads=3, **given))
    loaded = pickle.loads(pickle.dumps(Model(parts)))
    assert loaded == Model(parts) and loaded.to_dict()["version"] == 3
    labels = rsclassify.apply(image, model=loaded, tile_size=32).labels
    assert np.array_equal(labels, rsclassify.apply(image, model=Model(parts)).labels)
    counts = np.bincount(labels.ravel(), minlength=len(parts.ids) + 1)
    assert np.array_equal(counts[1:], parts.signatures.counts)


@pytest.mark.parametrize(
    "given", [{"classes": 9}, {"method": "kmeans"}, {"distance": "manhattan"}, {"restarts": 2}]
)
def test_an_option_of_the_flat_search_gives_one_level(given):
    parts = fine_parts(noise(2, 30), **given)
    assert parts.groups is None and len(parts.centres) == given.get("classes", 400)


def test_the_margin_is_to_the_nearest_cluster_of_another_class(parts):
    named = in_halves(parts)
    write_raster("in.tif", IMAGE)
    rsclassify.apply("in.tif", "map.tif", model=Model(named), confidence="sure.tif")
    with rasterio.open("sure.tif") as sure, rasterio.open("map.tif") as labels:
        (distance, margin), classes = sure.read().reshape(2, -1), labels.read().reshape(-1, 1)
    points = named.space.to_features(IMAGE.reshape(4, -1).T)[::7]
    gaps = np.linalg.norm(points[:, None] - named.rule().centres, axis=2)
    rival = np.where(classes[::7] == named.class_of, np.inf, gaps).min(axis=1)
    assert margin.min() == 0
    assert np.isclose(margin[::7], (rival - distance[::7]).clip(0), atol=1e-4).mean() > 0.99


def test_rejection_is_by_the_gaussian_of_the_own_group(parts):
    values = IMAGE.reshape(4, -1) + 150.0
    labels = Labeller(parts).assign(Chunk(values)).labels
    kept = Labeller(replace(parts, reject=0.05)).assign(Chunk(values)).labels == labels
    means, shapes = parts.signatures.pooled(parts.groups.members).gaussians(parts.space)
    labels = parts.groups.group_of[labels]
    gaps = parts.space.to_features(values.T) - means[labels]
    squared = np.einsum("pi,pij,pj->p", gaps, np.linalg.inv(shapes)[labels], gaps)
    assert not kept.all() and np.mean(kept == (squared <= 9.4877)) > 0.999


def test_rounded_covariances_of_dependent_bands_still_serve():
    image = np.concatenate([IMAGE, IMAGE[:1] + 3 * IMAGE[1:2]])
    spreads = fine_parts(image, context=1).signatures.spreads
    assert np.linalg.eigvalsh(spreads).min() >= 0


def test_another_distance_scores_every_cluster(parts):
    labels = rsclassify.apply(IMAGE, model=Model(parts), distance="manhattan").labels.ravel()
    points = parts.space.to_features(IMAGE.reshape(4, -1).T)[:300]
    nearest = np.abs(points[:, None] - parts.rule().centres).sum(axis=2).argmin(axis=1)
    assert np.mean(labels[:300] == nearest + 1) > 0.99


def test_lazy_labels_are_the_same(parts):
    xarray = pytest.importorskip("xarray")
    import rsclassify.xarray

    cube = xarray.DataArray(IMAGE, dims=("band", "y", "x")).chunk({"y": 30, "x": 50})
    lazy = cube.rsclassify.apply(Model(parts))
    assert lazy.chunks and np.array_equal(lazy, rsclassify.apply(IMAGE, model=Model(parts)).labels)


def test_as_a_start_it_is_refined_in_one_level_and_keeps_its_classes(parts):
    start = Model(in_halves(parts))
    with pytest.warns(rsclassify.FitWarning, match="many minutes to refine"):
        refined = rsclassify.classify(IMAGE, start=start, method="kmeans")
    assert refined.model._parts.groups is None
    assert refined.model._parts.legend == start._parts.legend
    assert np.mean(refined.labels == rsclassify.apply(IMAGE, model=start).labels) > 0.9


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda d: d.update(version=2), "need version 3"),
        (lambda d: d.update(distance="manhattan"), "need the euclidean"),
        (lambda d: d.update(groups=[]), "wrong kind"),
        (lambda d: d["groups"]["centre_groups"].pop(), "wrong number"),
        (lambda d: d["groups"]["centres"].pop(), "group does not exist"),
        (lambda d: d["groups"]["centres"].append([0] * 4), "has no centre"),
        (lambda d: d["groups"]["centres"].append([1e30] * 4), "out of range"),
    ],
)
def test_damaged_groups_are_explained(parts, damage, message):
    document = json.loads(file.to_text(parts))
    damage(document)
    with pytest.raises(ModelError, match=message):
        file.from_document(document, "m.json")
