"""The page for a finished map, or for spots alone."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from rsclassify.errors import without_secrets
from rsclassify.finishing.finished_map import FinishedMap
from rsclassify.imagery.scene import Scene
from rsclassify.output.canvas import Canvas, blocks
from rsclassify.output.maps import model_path
from rsclassify.records import LegendEntry
from rsclassify.reporting.contents import Contents, gather_spot_contents
from rsclassify.reporting.page import page
from rsclassify.reporting.page_pixels import MapReader
from rsclassify.reporting.questions import Questions
from rsclassify.support.messages import printable
from rsclassify.support.progress import Progress


def map_page(
    finished: FinishedMap,
    contents: Contents,
    notes: Sequence[str],
    opened: Iterable[Path],
    accuracy: str = "",
) -> str:
    lacking = "silhouettes or convergence" if contents.spectra else "spectra or measures of the fit"
    if finished.parts is None:
        model = model_path(finished.path).name
        notes = [*notes, f"The map has no model ({model}), so there are no {lacking}."]
    elif finished.parts.fit is None:
        notes = [*notes, f"The classes were imported, not fitted, so there are no {lacking}."]
    commands = [command for command in finished.commands if isinstance(command, str)]
    commands = commands or ["# The map does not record how it was made."]
    commands += [f"# Opened for this page: {path}" for path in sorted(opened)]
    commands = [printable(without_secrets(command)) for command in commands]
    return page(contents, finished.path.name, commands, notes, accuracy)


def spots_page(
    scene: Scene, valid_pixels: int, questions: Questions, threads: int, progress: Progress
) -> str:
    """The page of spots alone. Its imagery is read as if under a map of one class."""
    with Canvas(scene.grid.shape, np.uint8) as labels:
        for window in blocks(labels.shape):
            labels.write(window, np.ones((window.height, window.width), np.uint8))
        reader = MapReader(labels, [LegendEntry(1, "", "#000000")], threads, progress)
        return page(
            gather_spot_contents(reader, scene, valid_pixels, questions), scene.name, [], []
        )
