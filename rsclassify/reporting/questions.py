"""The spots that the page asks about, and all that it needs to preview the map of the answers."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rsclassify.geometry.coordinates import NO_CRS
from rsclassify.geometry.grid import Grid
from rsclassify.naming import palette
from rsclassify.naming.examples import (
    DOUBT_LEAD,
    DOUBT_SLOPE,
    MOST_DOUBTED,
    MOST_SOLVED,
    RIDGE,
    Clusters,
)
from rsclassify.reporting import layout, pictures


@dataclass(frozen=True, eq=False)
class Questions:
    """The spots to name. The clusters are those that `command` will name."""

    places: np.ndarray  # (spots, 2): rows and columns
    homes: np.ndarray  # each spot's cluster
    clusters: Clusters
    overview: np.ndarray  # the cluster at each pixel of `layout.overview`, from 1; 0 if none
    earlier: np.ndarray  # the votes of the examples that the user has given already
    names: Sequence[str]  # of their covers
    file: str  # the name of the download
    field: str  # that holds the names in it
    command: str

    def data(self, grid: Grid) -> dict[str, Any]:
        """For the page's script."""
        spots = zip(self.places.tolist(), self.homes.tolist(), strict=True)
        return {
            "spots": [{"row": r, "col": c, "cluster": k} for (r, c), k in spots],
            "side": layout.SPOT,
            "centres": (self.clusters.centres / self.clusters.width).round(7).tolist(),
            "shares": self.clusters.shares.round(9).tolist(),
            "mostSolved": MOST_SOLVED,
            "ridge": RIDGE,
            "doubt": {"lead": DOUBT_LEAD, "slope": DOUBT_SLOPE, "most": MOST_DOUBTED},
            "clusters": pictures.pack(self.overview),
            "earlier": self._earlier(),
            "otherColors": palette.distinct(20),
            "file": self.file,
            "field": self.field,
            "transform": grid.transform[:6] if grid.transform else (1, 0, 0, 0, 1, 0),
            "crs": _crs(grid),
        }

    def _earlier(self) -> list[dict[str, Any]]:
        return [
            {"name": self.names[cover], "cluster": k, "count": int(self.earlier[k, cover])}
            for cover, k in np.argwhere(self.earlier.T).tolist()
        ]


def _crs(grid: Grid) -> str:
    """The CRS for the page's GeoJSON, since the page cannot turn a clicked place into degrees."""
    if not (grid.crs and grid.transform):
        return NO_CRS
    code = grid.crs.to_epsg(confidence_threshold=100)
    return f"urn:ogc:def:crs:EPSG::{code}" if code else grid.crs.to_wkt()
