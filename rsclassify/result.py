"""What a function that makes a map returns."""

from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from rsclassify.model import Model, display
from rsclassify.output.tables import TableFile, class_rows
from rsclassify.records import MapClass
from rsclassify.support.staging import Outputs, PathLike


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """The classes are counted and measured in the map as it was written."""

    classes: tuple[MapClass, ...]
    valid_pixels: int  # those that were rejected are valid, but in no class
    bands: tuple[str, ...] = ()
    model: Model | None = None
    maps: tuple[Path, ...] = ()
    labels: np.ndarray | None = field(default=None, repr=False)  # only if no map was written
    notes: tuple[str, ...] = ()  # what was decided about the input
    seconds: dict[str, float] = field(default_factory=dict)  # for each step

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        summary: dict[str, Any] = {
            "maps": [str(path) for path in self.maps],
            "bands": list(self.bands),
            "valid_pixels": self.valid_pixels,
            "classes": [asdict(entry) for entry in self.classes],
            "notes": list(self.notes),
        }
        model = self.model
        if model is None or model.quality is None or model._parts.fit is None:
            return summary
        examples = model._parts.fit.examples
        return summary | {
            "converged": model.converged,
            "iterations": len(model.history),
            "inertia": model.inertia,
            "distance": model.distance,
            "scatter": sum(model.scatter),
            "silhouette": model.quality.silhouette,
            "calinski_harabasz": model.quality.calinski_harabasz,
            "davies_bouldin": model.quality.davies_bouldin,
            "shortfall": model._parts.fit.shortfall,
            **({"held_out": examples.held_out and asdict(examples.held_out)} if examples else {}),
        }

    def to_csv(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the class table, as `--csv` does."""
        with Outputs(overwrite, self.maps) as outputs:
            TableFile(outputs, path).write(class_rows(self.classes, self.bands))

    def _repr_html_(self) -> str:
        return display.html_table(self.classes, self.bands)
