"""A saved map of clusters, or a folder with one for each scene, opened to be named."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from rsclassify.errors import InputError, ModelError
from rsclassify.finishing.finished_map import FinishedMap, open_dataset, open_map
from rsclassify.finishing.map_job import open_map_job
from rsclassify.finishing.naming.cluster_survey import ClusterSurvey
from rsclassify.geometry.grid import Grid
from rsclassify.model.parts import Parts
from rsclassify.options.maps import MapRunOptions
from rsclassify.output.maps import NAMES_TAG, fingerprint, model_path
from rsclassify.support.progress import Progress
from rsclassify.support.staging import PathLike


def is_map(given: Any) -> bool:
    """Whether an input is a map that rsclassify wrote, or a folder of them, and so no imagery."""
    if not isinstance(given, str | os.PathLike):
        return False
    with suppress(InputError, OSError, ValueError):
        paths = _map_paths(given)
        return all(
            path.suffix.lower() in (".tif", ".tiff", "") and _is_ours(path) for path in paths
        )
    return False


def _is_ours(path: Path) -> bool:
    if not path.is_file():
        return False
    with open_dataset(path) as src:
        return NAMES_TAG in src.tags()


def _map_paths(given: PathLike) -> list[Path]:
    path = Path(given).expanduser()
    return (sorted(path.glob("*.tif")) if path.is_dir() else []) or [path]


class ClusterMaps:
    """The first map stays open. Any others are opened one at a time, as they are visited."""

    def __init__(
        self,
        stack: ExitStack,
        given: PathLike,
        options: MapRunOptions,
        progress: Progress | bool | None,
    ) -> None:
        self.is_folder = isinstance(given, str | os.PathLike) and Path(given).expanduser().is_dir()
        paths = _map_paths(given) if self.is_folder else []
        self._others = paths[1:]
        self.job = stack.enter_context(
            open_map_job(paths[0] if paths else given, options, progress)
        )
        self.parts = _model_of(self.job.map)
        self.grids, self.files = {self.job.map.path.stem: self.job.map.grid}, [*self.job.map.files]
        for path in self._others:
            with open_dataset(path) as src:
                self.grids[path.stem] = Grid.of(src)
            self.files += [path, model_path(path)]

    def __iter__(self) -> Iterator[FinishedMap]:
        first = self.job.map
        yield first
        for path in self._others:
            with open_map(path, scratch=first.labels.scratch) as other:
                if fingerprint(_model_of(other)) != fingerprint(self.parts):
                    raise InputError(
                        f"{other.path} and {first.path.name} come from different fits; give one "
                        "map, or a folder that holds only the maps of one run with --scenes"
                    )
                yield other

    def fill(self, survey: ClusterSurvey) -> None:
        for number, finished in enumerate(self):
            survey.add(number, finished.labels, self.job.pool.map, self.job.monitor)


def _model_of(finished: FinishedMap) -> Parts:
    if finished.parts is None:
        raise ModelError(
            f"naming {finished.path.name} from examples needs its model, "
            f"{model_path(finished.path)}; put it back, or make the map again with spots --clusters"
        )
    if finished.parts.fit and finished.parts.fit.options.get("examples"):
        raise InputError(
            f"{finished.path.name} was named from examples already, so its clusters are joined; "
            "give the map that spots --clusters kept, or the imagery to classify --examples"
        )
    return finished.parts
