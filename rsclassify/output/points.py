"""Points for the user to name, in a file that `assess` and `--examples` read back as it is."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from rasterio.crs import CRS

from rsclassify.errors import OptionError
from rsclassify.geometry.coordinates import DEGREES, NO_CRS, reproject
from rsclassify.output.layers import write_layer
from rsclassify.support.staging import Outputs, PathLike
from rsclassify.tables.delimited import to_csv

_DRIVERS = {".gpkg": "GPKG", ".geojson": "GeoJSON", ".json": "GeoJSON", ".csv": "CSV"}


class PointFile:
    """A file of points that is yet to be written. Making one checks that it can be."""

    def __init__(self, outputs: Outputs, name: PathLike) -> None:
        if Path(name).suffix.lower() not in _DRIVERS:
            raise OptionError(
                f"{name} would hold points; end its name with .gpkg, .geojson or .csv"
            )
        self._outputs, self.path = outputs, outputs.claim(name)

    def write(
        self, x: np.ndarray, y: np.ndarray, crs: CRS | None, fields: Mapping[str, Sequence[object]]
    ) -> None:
        """Add a `name` to fill in. Only a GeoPackage keeps the CRS; others have degrees."""
        driver = _DRIVERS[self.path.suffix.lower()]
        in_degrees = driver != "GPKG" and crs and (crs.is_projected or crs.is_geographic)
        if in_degrees:
            (x, y), crs = np.round(reproject(crs, DEGREES, x, y), 9), DEGREES
        (first, numbers), *rest = fields.items()
        columns = {first: numbers, "name": [""] * len(x), **dict(rest)}
        if driver == "CSV":
            axes = ("longitude", "latitude") if in_degrees else ("x", "y")
            columns |= dict(zip(axes, (x.tolist(), y.tolist()), strict=True))
            self._outputs.write_text(
                self.path, to_csv([[*columns], *zip(*columns.values(), strict=True)])
            )
        else:
            import shapely

            write_layer(
                self._outputs,
                self.path,
                shapely.to_wkb(shapely.points(x, y)),
                {name: _as_array(values) for name, values in columns.items()},
                field_mask=[np.array([v is None for v in values]) for values in columns.values()],
                driver=driver,
                geometry_type="Point",
                crs=crs.to_wkt() if crs else NO_CRS,
            )


def _as_array(values: Sequence[object]) -> np.ndarray:
    """Numbers if all are, else text. What stands in for None is masked when it is written."""
    given = [value for value in values if value is not None]
    if given and all(isinstance(value, int | float | np.number) for value in given):
        return np.array([value or 0 for value in values])
    return np.array([None if value is None else str(value) for value in values], object)
