"""The spots that the page asks about, and all that it needs to preview the map of the answers."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rsclassify.geometry.coordinates import NO_CRS
from rsclassify.geometry.grid import Grid
from rsclassify.naming import palette
from rsclassify.naming.examples import RIDGE, Clusters, Examples
from rsclassify.reporting import layout, pictures


@dataclass(frozen=True, eq=False)
class Questions:
    """The spots to name. Points are in the space of the fine clusters that `command` finds."""

    places: np.ndarray  # (spots, 2): rows and columns
    points: np.ndarray  # (spots, features)
    homes: np.ndarray  # each spot's cluster
    clusters: Clusters
    overview: np.ndarray  # the cluster at each pixel of `layout.overview`, from 1; 0 if none
    earlier: Examples | None  # those that the user has given already
    names: Sequence[str]  # of their covers
    file: str  # the name of the download
    field: str  # that holds the names in it
    command: str

    def data(self, grid: Grid) -> dict[str, Any]:
        """For the page's script."""
        spots = zip(self.places.tolist(), self.homes.tolist(), _round(self.points), strict=True)
        return {
            "spots": [{"row": r, "col": c, "cluster": k, "point": p} for (r, c), k, p in spots],
            "side": layout.SPOT,
            "centres": _round(self.clusters.centres),
            "shares": _round(self.clusters.shares),
            "width": self.clusters.width,
            "ridge": RIDGE,
            "clusters": pictures.pack(self.overview),
            "earlier": self._earlier(),
            "otherColors": palette.distinct(20),
            "file": self.file,
            "field": self.field,
            "transform": grid.transform[:6] if grid.transform else (1, 0, 0, 0, 1, 0),
            "crs": _crs(grid),
        }

    def _earlier(self) -> list[dict[str, Any]]:
        if (given := self.earlier) is None:
            return []
        rows = zip(given.covers, given.clusters, given.counts, _round(given.points), strict=True)
        return [
            {"name": self.names[cover], "cluster": int(k), "count": int(count), "point": point}
            for cover, k, count, point in rows
        ]


def _round(values: np.ndarray) -> list[Any]:
    return np.vectorize(lambda value: float(f"{value:.7g}"), [float])(values).tolist()


def _crs(grid: Grid) -> str:
    """The CRS for the page's GeoJSON, since the page cannot turn a clicked place into degrees."""
    if not (grid.crs and grid.transform):
        return NO_CRS
    code = grid.crs.to_epsg(confidence_threshold=100)
    return f"urn:ogc:def:crs:EPSG::{code}" if code else grid.crs.to_wkt()
