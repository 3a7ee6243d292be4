"""Reference data laid over a map: how often each class meets each label."""

import re
import unicodedata
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from rasterio.windows import Window

from rsclassify.errors import InputError
from rsclassify.finishing.finished_map import FinishedMap
from rsclassify.finishing.map_job import Work
from rsclassify.imagery.files.file_scene import FileScene
from rsclassify.output.canvas import blocks
from rsclassify.support import limits
from rsclassify.support.messages import count_of
from rsclassify.tables.class_tables import class_number

#: A reference's class: a number, or text.
Value = int | str


class Unlabelled(InputError):
    """A file of features in which no label has been filled in."""


@dataclass(frozen=True)
class Tally:
    name: str
    counts: Counter[tuple[int, Value]]  # by the map's class, which may be 0, and the reference's
    names: Mapping[Value, str]  # of the reference's numbers, and new ones for its text
    notes: tuple[str, ...]
    kind: str  # "points", or what else the reference holds
    blank: int  # features with no label
    #: Only where pixels differ in area: the sum of the samples' areas, and of their squares.
    areas: Mapping[tuple[int, Value], np.ndarray]


class Reference(ABC):
    kind: str
    blank = 0

    def __init__(self, name: str, files: Sequence[Path], names: Mapping[Value, str]) -> None:
        self.name, self.files, self.names = name, files, names
        self.notes: list[str] = []

    def tally(self, work: Work) -> Tally:
        windows, counts = list(blocks(work.map.grid.shape)), Counter[tuple[int, int]]()
        areas: dict[tuple[int, Value], np.ndarray] = {}
        codes: set[int] = set()
        for done, found in enumerate(work.pool.map(partial(self._count, work.map), windows)):
            for (number, code), (count, *sums) in found.items():
                counts[number, code] += count
                if sums and (value := self.value_of(code)) is not None:
                    areas[number, value] = areas.get((number, value), 0) + np.array(sums)
            codes.update(code for _, code in found)
            self._check_few(len(codes))
            work.monitor("Comparing", done + 1, len(windows))
        decoded = self._decoded(counts)
        return Tally(self.name, decoded, self.names, (*self.notes,), self.kind, self.blank, areas)

    def _count(self, finished: FinishedMap, window: Window) -> dict[tuple[int, int], Any]:
        rows, cols, codes = self.samples(window)
        if not len(codes):
            return {}
        values, positions = np.unique(codes, return_inverse=True)
        self._check_few(len(values))
        labels = finished.labels.read(window)
        both = positions << 16 | labels[rows, cols]
        keys, counts = np.unique(both, return_counts=True)
        sums = [counts.tolist()]
        if isinstance(areas := finished.grid.pixel_areas(window), np.ndarray):
            areas, which = np.broadcast_to(areas, labels.shape)[rows, cols], keys.searchsorted(both)
            sums += [np.bincount(which, areas**power).tolist() for power in (1, 2)]
        pairs = zip((keys & 65535).tolist(), values[keys >> 16].tolist(), strict=True)
        return dict(zip(pairs, zip(*sums, strict=True), strict=True))

    def _check_few(self, classes: int) -> None:
        if classes > limits.CLASSES:
            raise InputError(f"{self.name} has over {limits.CLASSES} classes; give one of labels")

    @abstractmethod
    def samples(self, window: Window) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Rows and columns within one of the `blocks`, and a code for the label at each."""

    @abstractmethod
    def value_of(self, code: int) -> Value | None:
        """None where there is no label."""

    @abstractmethod
    def _decoded(self, counts: Counter[tuple[int, int]]) -> Counter[tuple[int, Value]]:
        """With labels for the numbers, and without the samples that have none."""


def label_key(name: str) -> str:
    """What "Bare soil" and "bare_soil" share."""
    return re.sub(r"[\s_-]+", " ", unicodedata.normalize("NFC", name).casefold())


def renamed(values: Iterable[Value], table: Mapping[str, str]) -> dict[Value, str]:
    """The names that a table gives: to its own numbers, and to these labels however spelt."""
    numbers = {n: name for key, name in table.items() if (n := class_number(key)) is not None}
    spelt = {label_key(key): name for key, name in table.items()}
    names: dict[Value, str] = dict(numbers.items())
    for value in values:
        text, number = str(value), class_number(str(value))
        by_number = None if number is None else numbers.get(number)
        if name := table.get(text) or spelt.get(label_key(text)) or by_number:
            names[value] = name
    return names


class RasterReference(Reference):
    kind = "a raster of labels"

    def __init__(self, name: str, stack: FileScene, names: Mapping[Value, str]) -> None:
        super().__init__(name, stack.paths, names)
        self._stack = stack
        if len(stack.bands) != 1 or stack.dtype.kind not in "iuf":
            raise InputError(
                f"{name} has {count_of(len(stack.bands), 'band')} of {stack.dtype}; "
                "give a reference with one band of class numbers"
            )

    def samples(self, window: Window) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        [values], valid = self._stack.read(window)
        rows, cols = np.nonzero(np.ones(values.shape, bool) if valid is None else valid)
        found = values[rows, cols]
        if found.dtype.kind == "f" and (odd := found[(found % 1 != 0) | (abs(found) > 2**53)]).size:
            raise InputError(
                f"{self.name} holds {odd[0]:g}, which is no class number; give a raster of "
                "labels, with its nodata value declared"
            )
        return rows, cols, found.astype(np.int64)

    def value_of(self, code: int) -> Value | None:
        return code if code or 0 in self.names else None

    def _decoded(self, counts: Counter[tuple[int, int]]) -> Counter[tuple[int, Value]]:
        kept = Counter[tuple[int, Value]](
            {pair: n for pair, n in counts.items() if pair[1] or 0 in self.names}
        )
        if zeros := counts.total() - kept.total():
            self.notes.append(
                f"Took {count_of(zeros, 'pixel')} of 0 in {self.name} as unlabelled; "
                "if 0 is a class, name it with --reference-names."
            )
        return kept
