"""The function behind `rsclassify polygons`."""

from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from rsclassify.engine.plan import MIB
from rsclassify.finishing.map_job import MapJob, open_map_job, spare_memory
from rsclassify.finishing.outlines.tracing import Tracer, rough_count, strips
from rsclassify.options.base import split
from rsclassify.options.maps import MapRunOptions
from rsclassify.options.writing import FileOptions
from rsclassify.output.canvas import visit_blocks
from rsclassify.output.polygons import PolygonFile
from rsclassify.records import LegendEntry
from rsclassify.support.messages import warn
from rsclassify.support.progress import Progress
from rsclassify.support.staging import Outputs, PathLike

_VERY_MANY = 1_000_000


@dataclass(frozen=True)
class PolygonClass(LegendEntry):
    polygons: int
    area_ha: float | None


@dataclass(frozen=True)
class Polygons:
    """What `polygons` wrote."""

    path: Path
    polygons: int
    classes: tuple[PolygonClass, ...]
    notes: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return {
            "path": str(self.path),
            "polygons": self.polygons,
            "classes": [asdict(entry) for entry in self.classes],
            "notes": list(self.notes),
        }


def polygons(
    map: PathLike, output: PathLike, *, progress: Progress | bool | None = None, **options: Any
) -> Polygons:
    """Write each patch of a map as a polygon, to a GeoPackage, GeoJSON file or Shapefile."""
    writing, running = split(options, FileOptions, MapRunOptions)
    with (
        open_map_job(map, running, progress) as job,
        Outputs(writing.overwrite, job.map.files) as outputs,
    ):
        grid, legend = job.map.grid, job.map.legend
        file = PolygonFile(outputs, output, grid, legend)
        _warn_if_speckled(job)
        size = legend[-1].id + 1
        counts, hectares = np.zeros(size, np.int64), np.zeros(size)
        tracer, windows = Tracer(job.map.labels, grid), strips(grid.shape)
        room, step = spare_memory(running), partial(job.monitor, f"Writing {file.path.name}")
        for _, found in visit_blocks(tracer.trace, windows, step):
            if not found:
                continue
            needed = file.memory_for(int(np.diff(found.rings[found.patches]).max()))
            if needed > room:
                warn(
                    "polygon_over_memory",
                    f"one polygon of {job.map.path.name} needs about {needed // MIB:,} MiB, which "
                    "takes the run over --memory; for simpler ones, run smooth with --min-pixels "
                    "first",
                    needed_mib=needed // MIB,
                )
                room = 2 * needed
            file.add(found.corners, found.rings, found.patches, found.classes, found.areas / 1e4)
            counts += np.bincount(found.classes, minlength=size)
            hectares += np.bincount(found.classes, found.areas / 1e4, size)
        notes = file.finish()
        areas = [None] * size if grid.pixel_areas(windows[0]) is None else hectares.tolist()
        classes = [
            PolygonClass(e.id, e.name, e.color, int(counts[e.id]), areas[e.id]) for e in legend
        ]
        return Polygons(file.path, int(counts.sum()), tuple(classes), notes)


def _warn_if_speckled(job: MapJob) -> None:
    labels = job.map.labels
    if labels.shape[0] * labels.shape[1] > _VERY_MANY and (n := rough_count(labels)) > _VERY_MANY:
        warn(
            "many_polygons",
            f"{job.map.path.name} will give about {n / 1e6:.1f} million polygons, which are slow "
            "to write and to draw; for fewer, run smooth with --min-pixels first",
            polygons=n,
        )
