"""A stratified random sample of a map's pixels, for the user to label."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
from rasterio.transform import Affine

from rsclassify.errors import InputError, OptionError
from rsclassify.finishing.map_job import MapJob, open_map_job
from rsclassify.geometry.coordinates import apply_affine
from rsclassify.options.base import split
from rsclassify.options.maps import MapRunOptions, SampleOptions
from rsclassify.options.writing import FileOptions
from rsclassify.output.maps import measure_extents
from rsclassify.output.points import PointFile
from rsclassify.support.messages import count_of, warn
from rsclassify.support.progress import Progress
from rsclassify.support.staging import Outputs, PathLike

_USUAL_FLOOR = 50  # Olofsson and others (2014) give rare classes 50 to 100


@dataclass(frozen=True)
class Point:
    """`x` and `y` are the pixel's centre in the map's CRS, or in pixels if there is none."""

    row: int
    column: int
    x: float
    y: float


@dataclass(frozen=True)
class Stratum:
    id: int
    name: str
    pixels: int
    points: int


@dataclass(frozen=True)
class Sample:
    """What `sample` drew. The points are shuffled, and do not say which class they fell in."""

    points: tuple[Point, ...]
    strata: tuple[Stratum, ...]
    path: Path | None = None

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return {
            "points": [asdict(point) for point in self.points],
            "strata": [asdict(stratum) for stratum in self.strata],
            "path": self.path and str(self.path),
        }


def sample(
    map: PathLike,
    output: PathLike | None = None,
    *,
    progress: Progress | bool | None = None,
    **options: Any,
) -> Sample:
    """Draw `n` random pixels, class by class. With an `output`, they are written as points."""
    how, writing, running = split(options, SampleOptions, FileOptions, MapRunOptions)
    with (
        open_map_job(map, running, progress) as job,
        Outputs(writing.overwrite, job.map.files) as outputs,
    ):
        file = None if output is None else PointFile(outputs, output)
        grid, legend = job.map.grid, job.map.legend
        pixels = measure_extents(job.map.labels, grid, legend)[0]
        if not pixels.any():
            raise InputError(f"{map} has no classes, only nodata; give another map")
        wanted = allocate_points(pixels, how.n, how.min_per_class)
        rng = np.random.default_rng(how.seed)
        ranks = [rng.choice(*pair, replace=False) for pair in zip(pixels, wanted, strict=True)]
        rows, cols = rng.permutation(_locate(job, ranks)).T
        x, y = apply_affine(grid.transform or Affine.identity(), cols + 0.5, rows + 0.5)
        if file:
            fields = {"point": range(1, len(x) + 1), "row": rows.tolist(), "column": cols.tolist()}
            file.write(x, y, grid.crs if grid.transform else None, fields)
        points = zip(rows.tolist(), cols.tolist(), x.tolist(), y.tolist(), strict=True)
        strata = zip(legend, pixels.tolist(), wanted.tolist(), strict=True)
        return Sample(
            tuple(Point(*point) for point in points),
            tuple(Stratum(entry.id, entry.name, size, drawn) for entry, size, drawn in strata),
            file.path if file else None,
        )


def allocate_points(pixels: np.ndarray, n: int, floor: int | None) -> np.ndarray:
    """Each class's points: in proportion to its pixels, but no fewer than the floor."""
    if n >= pixels.sum():
        if n > pixels.sum():
            found = count_of(int(pixels.sum()), "pixel")
            warn("all_pixels_sampled", f"the map has only {found}, so all are taken")
        return pixels
    classes = int(np.count_nonzero(pixels))
    # Two points are the fewest that show a class's variance.
    each = floor or max(min(_USUAL_FLOOR, n // (2 * classes)), 2)
    least = np.minimum(pixels, each)
    if least.sum() > n:
        remedy = "lower --min-per-class" if floor else "join classes first with relabel"
        raise OptionError(
            f"{count_of(n, 'point')} cannot give {each} to each of the map's {classes} classes; "
            f"raise -n to {least.sum()} or more, or {remedy}"
        )
    # Lifting a class to the floor leaves less for the others, which may then fall below it.
    lifted, shares = np.zeros(len(pixels), bool), pixels * (n / pixels.sum())
    while (low := ~lifted & (shares < least - 1e-9)).any():
        lifted |= low
        rate = (n - least[lifted].sum()) / max(pixels[~lifted].sum(), 1)
        shares = np.where(lifted, least, pixels * rate)
    points = np.floor(shares + 1e-9).astype(np.int64)
    points[np.argsort(points - shares, kind="stable")[: n - points.sum()]] += 1
    return points


def _locate(job: MapJob, ranks: Sequence[np.ndarray]) -> np.ndarray:
    """Rows and columns of the pixels that have these ranks in their class, block after block."""
    ids = np.array([entry.id for entry in job.map.legend])
    owners, left = np.repeat(ids, [len(some) for some in ranks]), np.concatenate(ranks)
    found = []
    for window, block in job.visit_blocks(job.map.labels.read, "Sampling"):
        values = block.ravel()
        counts = np.bincount(values, minlength=ids.max() + 1)
        if (here := left < counts[owners]).any():
            firsts = np.cumsum(counts) - counts
            places = np.argsort(values, kind="stable")[firsts[owners[here]] + left[here]]
            rows, cols = np.divmod(places, window.width)
            found.append(np.column_stack([rows + window.row_off, cols + window.col_off]))
        owners, left = owners[~here], (left - counts[owners])[~here]
    return np.concatenate(found)
