"""A stratified random sample of a map's pixels, for the user to label."""

import hashlib
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
from rasterio.transform import Affine

from rsclassify.errors import InputError
from rsclassify.finishing.earlier_points import EarlierPoints, read_earlier_points
from rsclassify.finishing.map_job import MapJob, open_map_job
from rsclassify.finishing.stratified_draw import (
    allocate_more,
    draw_ranks,
    locate_ranks,
    rank_pixels,
)
from rsclassify.geometry.coordinates import apply_affine
from rsclassify.geometry.vectors import vector_files
from rsclassify.options.base import split
from rsclassify.options.maps import MapRunOptions, SampleOptions
from rsclassify.options.writing import FileOptions
from rsclassify.output.maps import measure_extents
from rsclassify.output.points import PointFile
from rsclassify.references import sample_design as design
from rsclassify.support.progress import Progress
from rsclassify.support.staging import Outputs, PathLike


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
    kept: int = 0  # how many of the points, at the start, are those of `extend`

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return {
            "points": [asdict(point) for point in self.points],
            "strata": [asdict(stratum) for stratum in self.strata],
            "path": self.path and str(self.path),
            "kept": self.kept,
        }


def sample(
    map: PathLike,
    output: PathLike | None = None,
    *,
    progress: Progress | bool | None = None,
    **options: Any,
) -> Sample:
    """Draw `n` random pixels, class by class. With an `output`, they are written as points.

    With `extend`, they follow the points of that earlier sample, which keep their answers.
    """
    how, writing, running = split(options, SampleOptions, FileOptions, MapRunOptions)
    inputs = vector_files(how.extend) if how.extend else []
    with (
        open_map_job(map, running, progress) as job,
        Outputs(writing.overwrite, [*job.map.files, *inputs]) as outputs,
    ):
        file = None if output is None else PointFile(outputs, output)
        grid, legend = job.map.grid, job.map.legend
        pixels, hectares = measure_extents(job.map.labels, grid, legend)
        if not pixels.any():
            raise InputError(f"{map} has no classes, only nodata; give another map")
        mark, earlier = _fingerprint(job), EarlierPoints()
        taken = [np.empty(0, np.int64)] * len(legend)
        if how.extend:
            earlier = read_earlier_points(how.extend, job, pixels, mark)
            taken = rank_pixels(job, earlier.places[earlier.drawn])
        held = np.array([len(some) for some in taken])
        wanted = allocate_more(pixels, held, how.n, how.min_per_class)
        if not wanted.any():
            raise InputError(f"{how.extend} has every pixel of the map already; assess it as it is")
        rng = np.random.default_rng(how.seed)
        new = rng.permutation(locate_ranks(job, list(draw_ranks(rng, pixels, wanted, taken))))
        rows, cols = np.vstack([earlier.places, new]).T
        x, y = apply_affine(grid.transform or Affine.identity(), cols + 0.5, rows + 0.5)
        if file:
            fields = earlier.followed_by(len(new))
            drawn = [*earlier.drawn, *[True] * len(new)]
            for name, values in _design_fields(job, rows, cols, pixels, hectares, mark).items():
                fields[name] = [v if kept else None for v, kept in zip(values, drawn, strict=True)]
            file.write(x, y, grid.crs if grid.transform else None, fields)
        points = zip(rows.tolist(), cols.tolist(), x.tolist(), y.tolist(), strict=True)
        strata = zip(legend, pixels.tolist(), (held + wanted).tolist(), strict=True)
        return Sample(
            tuple(Point(*point) for point in points),
            tuple(Stratum(entry.id, entry.name, size, count) for entry, size, count in strata),
            file.path if file else None,
            len(earlier.places),
        )


def _fingerprint(job: MapJob) -> str:
    """Tells maps apart by their pixels. It starts with letters, which a spreadsheet leaves be."""
    digest = hashlib.sha256(repr(job.map.grid.shape).encode())
    for _, block in job.visit_blocks(job.map.labels.read, "Sampling"):
        digest.update(block.astype("<u2").tobytes())
    return f"map-{digest.hexdigest()[:10]}"


def _design_fields(
    job: MapJob,
    rows: np.ndarray,
    cols: np.ndarray,
    pixels: np.ndarray,
    hectares: np.ndarray | None,
    mark: str,
) -> dict[str, list[Any]]:
    """What `assess` needs to weigh each point, whichever map it is given."""
    classes, areas = np.zeros(len(rows), np.int64), np.zeros(len(rows))
    for window, block in job.visit_blocks(job.map.labels.read, "Sampling"):
        (top, bottom), (left, right) = window.toranges()
        here = (rows >= top) & (rows < bottom) & (cols >= left) & (cols < right)
        local = rows[here] - top, cols[here] - left
        classes[here] = block[local]
        if here.any() and isinstance(each := job.map.grid.pixel_areas(window), np.ndarray):
            areas[here] = np.broadcast_to(each, block.shape)[local]
    positions = {entry.id: n for n, entry in enumerate(job.map.legend)}
    strata = [positions.get(number, 0) for number in classes.tolist()]
    fields = {
        "row": rows,
        "column": cols,
        design.DESIGN: np.full(len(rows), mark),
        design.ALL_PIXELS: np.full(len(rows), pixels.sum()),
        design.PIXEL_AREA: areas if areas.any() else None,
        design.STRATUM: classes,
        design.PIXELS: pixels[strata],
        design.HECTARES: None if hectares is None else hectares[strata],
    }
    return {name: values.tolist() for name, values in fields.items() if values is not None}
