"""Opens a file of examples or references, of any kind, on a grid."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

from rsclassify.errors import OptionError
from rsclassify.geometry.grid import Grid
from rsclassify.geometry.vectors import is_vector
from rsclassify.imagery.opening import open_on_grid
from rsclassify.options.maps import LabelOptions
from rsclassify.output.stored_legend import stored_names
from rsclassify.references.labels import Label, rename_labels
from rsclassify.references.raster_reference import RasterReference
from rsclassify.references.reference import Reference
from rsclassify.references.vector_reference import VectorReference
from rsclassify.support.addresses import label_of
from rsclassify.support.staging import PathLike
from rsclassify.tables.class_tables import read_renamings


@contextmanager
def open_reference(
    path: PathLike, grid: Grid, options: LabelOptions, *, one_of_several: bool = False
) -> Iterator[Reference]:
    """A vector file that is `one_of_several` and has no field of covers is itself one cover."""
    if not isinstance(path, str | os.PathLike):
        raise OptionError(f"reference must be a file's name, not {type(path).__name__}")
    address = os.path.expanduser(path)  # noqa: PTH111 (Path would spoil a URL)
    given = options.reference_names
    table = {} if given is None else read_renamings(given, "--reference-names")
    if options.field is not None and label_of(address).lower().endswith((".tif", ".tiff")):
        raise OptionError(f"--field is for points and polygons, and {path} is a raster; drop it")
    if options.field is not None or is_vector(address):
        yield VectorReference(address, grid, options.field, table, one_of_several)
    else:
        with open_on_grid(address, grid) as stack:
            yield RasterReference(label_of(address), stack, _raster_names(address, table))


def _raster_names(address: str, table: dict[str, str]) -> dict[Label, str]:
    """A table of numbers replaces the raster's own legend, and one of text renames it."""
    if by_number := rename_labels([], table):
        return by_number
    stored = stored_names(address)
    new = rename_labels(stored.values(), table)
    return {number: new.get(name, name) for number, name in stored.items()}
