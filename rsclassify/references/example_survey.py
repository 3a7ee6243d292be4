"""A look through the examples before the fit: their covers, their places, and their folds."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rsclassify.errors import InputError
from rsclassify.geometry.grid import Grid
from rsclassify.naming.covers import cover_key
from rsclassify.naming.held_out import FOLDS, NEVER_LEFT_OUT
from rsclassify.output.canvas import blocks
from rsclassify.records import ExampleGround
from rsclassify.references.example_ground import GroundRecorder
from rsclassify.references.labels import Label, cover_names
from rsclassify.references.reference import Reference
from rsclassify.support import limits
from rsclassify.support.gdal_cache import gdal_cache

_MOST_RUNS = 4000  # in a model's record of where its examples lay
_GDAL_CACHE = 8 * 2**20  # the run has not yet shared out its memory


@dataclass(frozen=True, eq=False)
class ExampleSurvey:
    labels: set[Label]  # that lie on the imagery
    grounds: tuple[ExampleGround, ...]
    #: The fold of each of a file's features. The last entry is for samples that have none.
    folds: dict[Reference, np.ndarray]
    features: Counter[str]  # that lie on the imagery, by `cover_key`


def survey_examples(
    by_scene: Sequence[Sequence[Reference]], grids: Sequence[Grid], label: str
) -> ExampleSurvey:
    """Read every example once. `label` names the files, should they have too many covers."""
    labels, grounds = set[Label](), []
    is_used = {r: np.zeros(len(r.features) + 1, bool) for some in by_scene for r in some}
    with gdal_cache(_GDAL_CACHE):
        for references, grid in zip(by_scene, grids, strict=True):
            recorder = GroundRecorder(grid, max(_MOST_RUNS // len(grids), 200))
            for window in blocks(grid.shape) if references else ():
                cells = []
                for reference in references:
                    rows, cols, codes, features = reference.labelled_samples(window)
                    found = map(reference.decode, np.unique(codes).tolist())
                    labels.update(label for label in found if label is not None)
                    is_used[reference][features] = True
                    cells.append([rows + window.row_off, cols + window.col_off])
                recorder.add(*np.hstack(cells))
                if len(labels) > limits.CLASSES:
                    break
            grounds.append(recorder.record())
    known = {k: name for reference in is_used for k, name in reference.names.items()}
    names = cover_names(labels, known)
    if (count := len(set(names.values()))) > limits.COVERS:
        many = f"over {limits.CLASSES:,}" if count > limits.CLASSES else f"{count:,}"
        raise InputError(
            f"{label} has {many} different names, and the limit is {limits.COVERS} covers; name "
            "the field that holds the covers with --field, or join some with --reference-names"
        )
    return ExampleSurvey(labels, tuple(g for g in grounds if g.runs), *_deal_folds(is_used, names))


def _deal_folds(
    is_used: dict[Reference, np.ndarray], names: dict[Label, str]
) -> tuple[dict[Reference, np.ndarray], Counter[str]]:
    """Deal the features out like cards, cover by cover, so that every fold has its share."""
    seen: dict[tuple[str, ...], list[tuple[Reference, int]]] = {}  # on any number of scenes
    for reference, used in is_used.items():
        for n in np.flatnonzero(used[:-1]).tolist():
            where, label, *_ = reference.features[n]
            if label in names:
                key = cover_key(names[label]), *map(str, reference.files), where
                seen.setdefault(key, []).append((reference, n))
    folds = {reference: np.full(len(used), NEVER_LEFT_OUT) for reference, used in is_used.items()}
    for turn, key in enumerate(sorted(seen, key=lambda key: key[0])):
        for reference, n in seen[key]:
            folds[reference][n] = turn % FOLDS
    return folds, Counter(key[0] for key in seen)
