"""What a model does to one tile."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rsclassify.cluster.fine.rivals import Rivals
from rsclassify.cluster.gaussian import chi_square_limit
from rsclassify.cluster.kernels import sweep
from rsclassify.cluster.rule import Rule
from rsclassify.cluster.signatures import Signatures, order_for
from rsclassify.cluster.space import Chunk, Space
from rsclassify.cluster.statistics import Order, Scatter, Statistics
from rsclassify.engine.tiles import Tile
from rsclassify.imagery.bands import scaling_of
from rsclassify.imagery.scene import Scene
from rsclassify.model.parts import Parts
from rsclassify.output.maps import label_dtype
from rsclassify.pipeline.feature_tiles import feature_tile
from rsclassify.pipeline.job import Job


class Labeller:
    """A model made ready for pixels. It travels to workers, so it is kept small."""

    def __init__(self, parts: Parts) -> None:
        self.recipe, self.space, self.rule = parts.recipe, parts.rule_space, parts.rule()
        self.clusters = len(parts.centres)
        # A rejected pixel goes to one more cluster, whose class is 0.
        self.class_of = np.append(parts.class_of, 0).astype(label_dtype(max(parts.ids)))
        self._gaussians: tuple[Space, Rule, float] | None = None
        if parts.reject:
            shaped = parts.by_bands().with_distance("likelihood", "--reject")
            means, shapes = shaped.rule().centres, shaped.covariances
            if pooled := parts.group_signatures():  # a fine cluster has too few pixels for a shape
                means, shapes = pooled.gaussians(shaped.space)
            limit = chi_square_limit(parts.reject, shaped.space.features)
            self._gaussians = shaped.space, Rule(means, "mahalanobis", False, shapes), limit

    def assign(self, chunk: Chunk, features: Chunk | None = None) -> sweep.Assignment:
        """A model with a recipe needs the chunk's `features` too."""
        assignment = sweep.assign(chunk if features is None else features, self.space, self.rule)
        if self._gaussians:
            (space, rule, limit), groups = self._gaussians, self.rule.groups
            homes = groups.group_of[assignment.labels] if groups else assignment.labels
            for k in np.unique(homes):
                members = np.flatnonzero(homes == k)
                squared = sweep.assign(chunk.take(members), space, rule.select([k])).scores[0]
                assignment.labels[members[squared > limit]] = self.clusters
        return assignment

    def distances(self, scores: np.ndarray) -> np.ndarray:
        """Scores as users think of them: a length, an angle in radians, or -2 log likelihood."""
        if self.rule.distance == "likelihood":
            return scores + np.float32(self.rule.floor)
        if self.rule.distance == "manhattan":
            return scores
        lengths = np.sqrt(scores)
        if self.rule.distance == "angle":
            return np.where(np.isinf(lengths), lengths, 2 * np.arcsin(np.minimum(lengths / 2, 1)))
        return lengths

    def confidence(self, chunk: Chunk, assignment: sweep.Assignment) -> np.ndarray:
        """(2, pixels): the distance to the pixel's class, and how much further the next is."""
        scores = assignment.scores
        if self.rule.groups:
            # A cluster of another group can be nearer than the pixel's own.
            rival = self._rivals.scores(chunk, self.space, assignment.labels)
            scores = np.stack([scores[0], np.maximum(rival, scores[0])])
        elif len(set(self.class_of)) < len(self.class_of):  # a sister cluster is no rival
            scores, classes = scores.copy(), self.class_of[assignment.labels]
            for number in np.unique(classes[classes > 0]):
                members, rivals = (
                    np.flatnonzero(classes == number),
                    np.flatnonzero(self.class_of[:-1] != number),
                )
                scores[1, members] = np.inf
                if len(rivals):
                    rule = self.rule.select(rivals)
                    nearest = sweep.assign(chunk.take(members), self.space, rule).scores[0]
                    scores[1, members] = nearest + (rule.floor - self.rule.floor)
        nearest, next_nearest = self.distances(scores)
        return np.stack([nearest, np.where(np.isinf(next_nearest), np.nan, next_nearest - nearest)])

    @cached_property
    def _rivals(self) -> Rivals:
        return Rivals(self.rule.centres, self.class_of[:-1])


def stored_range(scenes: Sequence[Scene]) -> tuple[np.ndarray, np.ndarray] | None:
    """The least and greatest value of each band, if the scenes' type holds few enough to sum."""
    kinds = {(scene.dtype, scaling_of(scene.bands)) for scene in scenes}
    dtype, scaling = kinds.pop()
    if kinds or dtype.kind not in "iu" or dtype.itemsize > 2:
        return None
    scale, offset = np.array(scaling).T
    ends = np.outer([np.iinfo(dtype).min, np.iinfo(dtype).max], scale) + offset
    return ends.min(axis=0), ends.max(axis=0)


@dataclass(frozen=True, eq=False)
class BandSums:
    """Sums classes in band units, exactly for whole numbers."""

    space: Space
    steps: np.ndarray
    order: Order

    @classmethod
    def of(cls, job: Job, classes: int, covariances: bool) -> "BandSums":
        unsurveyed = stored_range(job.scenes) if job.surveyor else None
        low, high = unsurveyed or (job.survey.low, job.survey.high)
        space = Space.spanning(low, high)
        order = order_for(classes, len(low)) if covariances else Order.SQUARES
        return cls(space, space.steps(low, high), order)

    def add_up(self, chunk: Chunk, labels: np.ndarray, classes: int) -> Statistics:
        return sweep.accumulate(chunk, self.space, self.steps, labels, classes, self.order)

    def of_map(self, ids: Sequence[int], tile: Tile, labels: np.ndarray) -> Statistics:
        """By the classes of a finished map, after a first row for the pixels that it leaves out."""
        rows = np.zeros(max(ids) + 1, labels.dtype)
        rows[list(ids)] = range(1, len(ids) + 1)
        return self.add_up(tile, rows.take(tile.gather(labels)), len(ids) + 1)

    def signatures(self, statistics: Statistics) -> Signatures:
        return Signatures.of(statistics, self.space)


@dataclass(frozen=True, eq=False)
class Totals:
    """By cluster, with a last row for rejected pixels."""

    statistics: Statistics
    scatter: Scatter

    def __add__(self, other: "Totals") -> "Totals":
        return Totals(self.statistics + other.statistics, self.scatter + other.scatter)


class LabelledTile(NamedTuple):
    totals: Totals
    classes: np.ndarray  # (height, width)
    confidence: list[np.ndarray]  # none, or distance and margin


def measure_tile(labeller: Labeller, sums: BandSums, tile: Tile) -> Totals:
    return _totals(labeller, sums, tile, labeller.assign(tile, feature_tile(labeller.recipe, tile)))


def label_tile(
    labeller: Labeller, sums: BandSums, with_confidence: bool, tile: Tile
) -> LabelledTile:
    features = feature_tile(labeller.recipe, tile)
    assignment = labeller.assign(tile, features)
    layers = list(labeller.confidence(features, assignment)) if with_confidence else []
    return LabelledTile(
        _totals(labeller, sums, tile, assignment),
        tile.spread(labeller.class_of.take(assignment.labels)),
        [tile.spread(layer, np.nan) for layer in layers],
    )


def _totals(labeller: Labeller, sums: BandSums, tile: Tile, assignment: sweep.Assignment) -> Totals:
    rows = labeller.clusters + 1
    angles = labeller.distances(assignment.scores[0]) if labeller.rule.distance == "angle" else None
    return Totals(sums.add_up(tile, assignment.labels, rows), assignment.scatter(rows, angles))
