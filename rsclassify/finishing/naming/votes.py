"""The examples of a run, counted by the clusters that they lie in."""

from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

import numpy as np
from rasterio.windows import Window

from rsclassify.errors import InputError, NoOverlapError
from rsclassify.finishing.naming.cover_numbers import number_examples, open_legend
from rsclassify.geometry.grid import Grid
from rsclassify.naming.held_out import NEVER_LEFT_OUT
from rsclassify.options.naming import ExampleOptions
from rsclassify.references.example_files import ExampleFiles
from rsclassify.references.labels import cover_names
from rsclassify.support import limits


@dataclass(frozen=True, eq=False)
class Votes:
    names: list[str]  # of the covers that have an example on a valid pixel
    by_fold: np.ndarray  # (folds, clusters, covers): example pixels
    firsts: np.ndarray  # (clusters, covers): the position of the first of them
    masked: Counter[str]  # example pixels that lie in no cluster, by cover

    @property
    def counts(self) -> np.ndarray:
        """(clusters, covers)"""
        return self.by_fold.sum(axis=0)


class Examples:
    """The files of `--examples` and any `--legend`. Opening them finds what is wrong with them."""

    def __init__(
        self, stack: ExitStack, grids: Sequence[Grid], options: ExampleOptions, output: Any = None
    ) -> None:
        """A map that is the `legend` may also be the `output` map."""
        self.files = files = ExampleFiles(stack, grids, options)
        #: What no output may replace.
        self.inputs = [*files.paths, options.reference_names]
        #: The covers' numbers, if the options fix them.
        self.numbering = None
        if options.legend is not None or options.keep_codes:
            given = open_legend(options.legend)
            self.numbering = number_examples(files, given, options.keep_codes)
            self.inputs += given.files_to_keep(output)
        name_of = cover_names(files.survey.labels, files.names, files.written)
        self._names = list(dict.fromkeys(name_of.values()))
        self._cover_of = {label: self._names.index(name) for label, name in name_of.items()}
        shape = limits.CLASSES + 1, len(self._names)  # the last row is for pixels in no cluster
        self._counts = np.zeros((NEVER_LEFT_OUT + 1, *shape), np.int64)
        self._firsts = np.full(shape, limits.TOTAL_PIXELS)

    def count(self, scene: int, window: Window, clusters: np.ndarray, starts: np.ndarray) -> None:
        """Add one block of a scene's `clusters`. `starts` has the position of each of its rows."""
        for reference in self.files.by_scene[scene]:
            rows, cols, codes, features = reference.labelled_samples(window)
            if not len(rows):
                continue
            distinct, which = np.unique(codes, return_inverse=True)
            labels: list[Any] = [reference.decode(code) for code in distinct.tolist()]
            covers, found = (
                np.array([self._cover_of[x] for x in labels])[which],
                clusters[rows, cols],
            )
            reference.mark(np.unique(features), np.unique(features[found >= 0]))
            np.add.at(
                self._counts, (self.files.survey.folds[reference][features], found, covers), 1
            )
            np.minimum.at(self._firsts, (found, covers), starts[rows] + cols)

    def votes(self, clusters: int) -> Votes:
        """Once every block is counted. The files' notes then say what became of each feature."""
        files = self.files
        files.account()
        present = np.flatnonzero(self._counts[:, :clusters].sum(axis=(0, 1)))
        if not len(present):
            error = InputError if any(r.overlaps for r in files.references) else NoOverlapError
            raise error(
                f"no example of {files.label} lies on a valid pixel of the imagery; check its CRS, "
                "and that it covers the same ground"
            )
        masked = dict(zip(self._names, self._counts[:, -1].sum(axis=0).tolist(), strict=True))
        return Votes(
            [self._names[cover] for cover in present],
            self._counts[:, :clusters, present],
            self._firsts[:clusters, present],
            +Counter(masked),
        )
