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
from rsclassify.references.reference import Fate, Reference
from rsclassify.support import limits
from rsclassify.support.gdal_cache import gdal_cache

_MOST_RUNS = 4000  # in a model's record of where its examples lay
_GDAL_CACHE = 8 * 2**20  # the run has not yet shared out its memory
_NOWHERE = np.iinfo(np.int64).max

#: A feature, as it lies on each scene and in each file that has a copy of it.
_Copies = list[tuple[Reference, int]]


@dataclass(frozen=True, eq=False)
class ExampleSurvey:
    labels: set[Label]  # that lie on the imagery
    grounds: tuple[ExampleGround, ...]
    #: The fold of each of a file's features. The last entry is for samples that have none.
    folds: dict[Reference, np.ndarray]
    features: list[tuple[str, _Copies]]  # that lie on the imagery, each with its `cover_key`

    def count_used(self) -> list[int]:
        """How many features of each cover have a valid pixel, once all samples are marked."""
        is_used = {reference: reference.fates() == Fate.USED for reference in self.folds}
        covers = (key for key, copies in self.features if any(is_used[r][n] for r, n in copies))
        return list(Counter(covers).values())


def survey_examples(
    by_scene: Sequence[Sequence[Reference]], grids: Sequence[Grid], label: str
) -> ExampleSurvey:
    """Read every example once. `label` names the files, should they have too many covers."""
    labels, grounds = set[Label](), []
    firsts = {r: np.full(len(r.features) + 1, _NOWHERE) for some in by_scene for r in some}
    earlier_pixels = 0
    with gdal_cache(_GDAL_CACHE):
        for references, grid in zip(by_scene, grids, strict=True):
            recorder = GroundRecorder(grid, max(_MOST_RUNS // len(grids), 200))
            for window in blocks(grid.shape) if references else ():
                cells = []
                for reference in references:
                    rows, cols, codes, features = reference.labelled_samples(window)
                    found = map(reference.decode, np.unique(codes).tolist())
                    labels.update(label for label in found if label is not None)
                    rows, cols = rows + window.row_off, cols + window.col_off
                    positions = earlier_pixels + rows * grid.width + cols
                    np.minimum.at(firsts[reference], features, positions)
                    cells.append([rows, cols])
                recorder.add(*np.hstack(cells))
                if len(labels) > limits.CLASSES:
                    break
            grounds.append(recorder.record())
            earlier_pixels += grid.width * grid.height
    known = {k: name for reference in firsts for k, name in reference.names.items()}
    names = cover_names(labels, known)
    if (count := len(set(names.values()))) > limits.COVERS:
        many = f"over {limits.CLASSES:,}" if count > limits.CLASSES else f"{count:,}"
        raise InputError(
            f"{label} has {many} different names, and the limit is {limits.COVERS} covers; name "
            "the field that holds the covers with --field, or join some with --reference-names"
        )
    distinct = _distinct_features(firsts, names)
    folds = {reference: np.full(len(some), NEVER_LEFT_OUT) for reference, some in firsts.items()}
    # They are dealt out like cards, cover by cover, so that every fold has its share.
    for turn, (_, copies) in enumerate(distinct):
        for reference, n in copies:
            folds[reference][n] = turn % FOLDS
    return ExampleSurvey(labels, tuple(g for g in grounds if g.runs), folds, distinct)


def _distinct_features(
    firsts: dict[Reference, np.ndarray], names: dict[Label, str]
) -> list[tuple[str, _Copies]]:
    """The features by cover. Those of one cover that start at one pixel are taken for copies.

    `firsts` has the position of each feature's first pixel. A copy in another fold would give
    away the answer.
    """
    keys: dict[tuple[object, ...], tuple[str, int]] = {}  # as on the first scene that has each
    found: dict[tuple[str, int], _Copies] = {}
    for reference, positions in firsts.items():
        for n in np.flatnonzero(positions[:-1] != _NOWHERE).tolist():
            if (label := reference.features[n].label) in names:
                key = cover_key(names[label]), int(positions[n])
                key = keys.setdefault((reference.name, *reference.files, n), key)
                found.setdefault(key, []).append((reference, n))
    return [(key[0], found[key]) for key in sorted(found, key=lambda key: key[0])]
