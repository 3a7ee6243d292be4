"""A raster of labels as examples or as a reference."""

from collections.abc import Mapping

import numpy as np
from rasterio.windows import Window

from rsclassify.errors import InputError
from rsclassify.imagery.files.file_scene import FileScene
from rsclassify.references.labels import Label
from rsclassify.references.reference import Reference, Samples
from rsclassify.support.messages import count_of


class RasterReference(Reference):
    kind = "a raster of labels"

    def __init__(self, name: str, stack: FileScene, names: Mapping[Label, str]) -> None:
        super().__init__(name, stack.paths, names)
        self._stack = stack
        if len(stack.bands) != 1 or stack.dtype.kind not in "iuf":
            raise InputError(
                f"{name} has {count_of(len(stack.bands), 'band')} of {stack.dtype}; "
                "give a reference with one band of class numbers"
            )

    def samples(self, window: Window) -> Samples:
        [values], valid = self._stack.read(window)
        rows, cols = np.nonzero(np.ones(values.shape, bool) if valid is None else valid)
        found = values[rows, cols]
        if found.dtype.kind == "f" and (odd := found[(found % 1 != 0) | (abs(found) > 2**53)]).size:
            raise InputError(
                f"{self.name} holds {odd[0]:g}, which is no class number; give a raster of "
                "labels, with its nodata value declared"
            )
        return Samples(rows, cols, found.astype(np.int64), np.full(len(rows), -1))

    def decode(self, code: int) -> Label | None:
        return code if code or 0 in self.names else None

    def note_on_unlabelled(self, pixels: int) -> str:
        return (
            f"Took {count_of(pixels, 'pixel')} of 0 in {self.name} as unlabelled; "
            "if 0 is a class, name it with --reference-names."
        )
