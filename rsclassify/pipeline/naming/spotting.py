"""The places most worth looking at."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from rasterio.transform import Affine
from rasterio.windows import Window

from rsclassify.cluster.kernels import sweep
from rsclassify.errors import InputError, NoOverlapError
from rsclassify.geometry.coordinates import apply_affine
from rsclassify.geometry.vectors import is_vector
from rsclassify.imagery.files.aoi import AreaOfInterest, PolygonMask
from rsclassify.imagery.opening import open_on_grid
from rsclassify.imagery.scene import Scene
from rsclassify.model.parts import Parts
from rsclassify.naming.examples import Clusters
from rsclassify.naming.spots import Candidates, choose_least_sure, choose_typical
from rsclassify.pipeline.fitting import Clustering
from rsclassify.pipeline.job import Job
from rsclassify.pipeline.naming.example_pixels import gather_examples, gather_within
from rsclassify.references.example_files import ExampleFiles
from rsclassify.support.messages import count_of, warn

_MOST_CANDIDATES = 50_000


@dataclass(frozen=True)
class Spot:
    """`x` and `y` are the pixel's centre in its scene's CRS, or in pixels if there is none."""

    row: int
    column: int
    x: float
    y: float
    scene: str


@dataclass(frozen=True)
class Spots:
    """What `spots` found, the most telling first."""

    spots: tuple[Spot, ...]
    path: Path | None = None
    notes: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        found = [asdict(spot) for spot in self.spots]
        return {"spots": found, "path": self.path and str(self.path), "notes": list(self.notes)}


class Within:
    """Where in each scene a spot may lie."""

    def __init__(self, stack: ExitStack, scenes: Sequence[Scene], path: str) -> None:
        self.label, self.paths = path, list[Path]()
        self.allowed: list[Callable[[Window], np.ndarray] | None] = []
        area = AreaOfInterest(path) if is_vector(path) else None
        for scene in scenes:
            if area:
                try:
                    placed = area.on(scene.grid)
                except InputError as error:
                    raise InputError(
                        f"{error.cause}; give --within polygons, or a raster"
                    ) from None
                self.allowed.append(placed and partial(_inside, placed[1]))
                self.paths += area.paths
            else:
                self.allowed.append(self._raster(stack, scene, alone=len(scenes) == 1))

    def _raster(self, stack: ExitStack, scene: Scene, alone: bool) -> Any:
        try:
            raster = stack.enter_context(open_on_grid(self.label, scene.grid))
        except NoOverlapError:
            if alone:
                raise
            return None
        if len(raster.bands) > 1:
            raise InputError(f"--within {self.label} has several bands; give polygons, or one band")
        self.paths += raster.paths
        return partial(_not_zero, raster)


def _inside(polygons: PolygonMask, window: Window) -> np.ndarray:
    return ~next(polygons.excluded(window))[1]


def _not_zero(raster: Scene, window: Window) -> np.ndarray:
    [values], valid = raster.read(window)
    return values != 0 if valid is None else (values != 0) & valid


def clusters_of(clustering: Clustering) -> Clusters:
    rule = clustering.parts.rule()
    counts = clustering.sample.tally(rule).counts
    return Clusters(rule.centres, counts / counts.sum())


def choose_spots(
    job: Job,
    clustering: Clustering,
    count: int,
    within: Within | None = None,
    files: ExampleFiles | None = None,
) -> Candidates:
    """A typical pixel of each cluster; or with examples, of the fine clusters most in doubt."""
    clusters, candidates = clusters_of(clustering), _candidates(job, clustering, within)
    if files:
        examples = gather_examples(job, clustering.parts, files).examples
        job.notes.extend(files.notes)
        chosen = choose_least_sure(clusters, examples, candidates, count)
    else:
        largest_first = np.argsort(-clusters.shares, kind="stable")
        chosen = choose_typical(clusters.centres[np.resize(largest_first, count)], candidates)
    if len(chosen) < count:
        pixels = count_of(len(chosen), "valid pixel")
        message = f"only {pixels} can be spots; lower -n, or check --within"
        warn("few_spots", message, found=len(chosen), asked=count)
    return Candidates(*(part[chosen] for part in vars(candidates).values()))


def _candidates(job: Job, clustering: Clustering, within: Within | None) -> Candidates:
    parts = clustering.parts
    if within is None:
        positions, points = job.survey.positions, clustering.sample.features.T
        # What is 0 in every band may be undeclared fill, which nobody can name.
        stored = job.survey.sample.values
        if len(stored) > 2 and 0 < (ground := stored.any(axis=0)).mean() < 1:
            positions, points = positions[ground], points[ground]
    else:
        positions, values = gather_within(job, parts, within.allowed, _MOST_CANDIDATES)
        if not len(positions):
            raise InputError(
                f"--within {within.label} holds no valid pixel of the imagery; check its CRS, "
                "and that it covers the same ground"
            )
        points = sweep.features(values, parts.rule_space).T
    return Candidates(positions, points, _roughness(parts, points))


def _roughness(parts: Parts, points: np.ndarray) -> np.ndarray:
    """The last feature of a context is the logarithm of the spread around a pixel."""
    if not (parts.recipe and parts.recipe.context):
        return np.zeros(len(points))
    space = parts.rule_space
    return np.exp(space.to_bands(points)[:, -1]) / space.scale[0]


def spot_at(scenes: Sequence[Scene], position: int) -> Spot:
    for scene in scenes:
        if position < scene.grid.width * scene.grid.height:
            break
        position -= scene.grid.width * scene.grid.height
    row, column = divmod(position, scene.grid.width)
    x, y = apply_affine(
        scene.grid.transform or Affine.identity(), np.array(column + 0.5), np.array(row + 0.5)
    )
    return Spot(row, column, float(x), float(y), scene.name)
