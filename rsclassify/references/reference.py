"""What every file of examples or references offers, once it is laid on a grid."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from enum import IntEnum
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from rasterio.windows import Window

from rsclassify.errors import InputError
from rsclassify.references.labels import Label
from rsclassify.support import limits


class UnlabelledError(InputError):
    """A vector file in which no label has been filled in."""


class Feature(NamedTuple):
    """A feature of a vector file, or a row of a table, whether or not it can be used."""

    where: str  # in its file, such as "line 7"
    label: Label | None
    #: Those that `spots` and `sample` write, by their names in lower case. Empty ones are left
    #: out, and a table's are text.
    fields: Mapping[str, Any]


class Fate(IntEnum):
    """How far a feature got. On several scenes, the furthest counts."""

    NO_PLACE = 0
    BLANK = 1
    BEYOND = 2
    OVERLAPPED = 3
    MASKED = 4
    USED = 5


class Samples(NamedTuple):
    """The labelled pixels of one block."""

    rows: np.ndarray
    cols: np.ndarray
    codes: np.ndarray  # for `Reference.decode`
    #: Indexes into `Reference.features`, or -1 for a raster or a disputed pixel.
    features: np.ndarray


class Reference(ABC):
    features: Sequence[Feature] = ()  # every one of a vector file
    small = np.zeros(0, bool)  # by feature: whether it is a shape that holds no pixel's centre
    kind: str  # "points", or what else it holds
    only_points = False
    blank = 0  # vector features with no label
    overlaps = True  # whether any of it lies on the grid

    def __init__(self, name: str, files: Sequence[Path], names: Mapping[Label, str]) -> None:
        self.name, self.files = name, files
        self.names = names  # of its numbers, and new ones for its text
        self.notes: list[str] = []

    def check_class_count(self, classes: int) -> None:
        if classes > limits.CLASSES:
            raise InputError(f"{self.name} has over {limits.CLASSES} classes; give one of labels")

    def mark(self, met: np.ndarray, used: np.ndarray) -> None:  # noqa: B027
        """Record the `features` of some samples, and of those on valid pixels. Any thread may."""

    def fates(self) -> np.ndarray:
        """The `Fate` of each feature, once all samples are marked."""
        return np.zeros(0, int)

    @abstractmethod
    def samples(self, window: Window) -> Samples:
        """Rows and columns within one of the grid's `blocks`, and a code for the label at each."""

    def labelled_samples(self, window: Window) -> Samples:
        """The samples of a block, without those whose code stands for no label."""
        found = self.samples(window)
        blank = [code for code in np.unique(found.codes).tolist() if self.decode(code) is None]
        kept = ~np.isin(found.codes, blank)
        return Samples(*(column[kept] for column in found))

    @abstractmethod
    def decode(self, code: int) -> Label | None:
        """The label that a sample's code stands for, or None if it has none."""

    @abstractmethod
    def note_on_unlabelled(self, pixels: int) -> str:
        """Why so many samples have no label."""
