"""Tables for a spreadsheet."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from rsclassify.errors import OptionError
from rsclassify.records import MapClass
from rsclassify.support.staging import Outputs, PathLike
from rsclassify.tables.delimited import to_csv


class TableFile:
    """A CSV file, if one is wanted. Making it checks that it can be written."""

    def __init__(self, outputs: Outputs, name: PathLike | None) -> None:
        self._outputs, self._path = outputs, None if name is None else outputs.claim(name)
        if name is not None and Path(name).suffix.lower() not in (".csv", ".txt", ""):
            raise OptionError(f"{name} would be a CSV table; end its name with .csv")

    def write(self, rows: Iterable[Sequence[object]]) -> None:
        """Write the rows, if a file is wanted. None is a blank cell."""
        if self._path:
            self._outputs.write_text(self._path, to_csv(rows))


def class_rows(classes: Sequence[MapClass], bands: Sequence[str]) -> list[list[object]]:
    """The class table, with every band and digit. `relabel` reads its first three columns back."""
    plain = ["id", "name", "color", "pixels", "percent", "area_ha"]
    if any(entry.hint for entry in classes):
        plain.append("hint")
    bands = bands if any(entry.mean for entry in classes) else ()
    rows: list[list[object]] = [[*plain, *(f"{s} {b}" for s in ("mean", "std") for b in bands)]]
    for entry in classes:
        unknown = [None] * len(bands)
        spectrum = [*(entry.mean or unknown), *(entry.std or unknown)]
        rows.append([*(getattr(entry, name) for name in plain), *spectrum])
    return rows
