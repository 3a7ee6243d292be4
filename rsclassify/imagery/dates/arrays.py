"""Arrays and the time steps of cubes as the dates of a series. Those of Dask stay lazy."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from rsclassify.errors import InputError
from rsclassify.imagery import band_matching
from rsclassify.imagery.cubes.arrays import ArrayScene, dates_of
from rsclassify.imagery.cubes.cube import Cube
from rsclassify.imagery.cubes.stacking import array_scenes, taking
from rsclassify.imagery.dates import clear_ground
from rsclassify.imagery.dates.acquisition_dates import date_in
from rsclassify.imagery.dates.series import Request
from rsclassify.imagery.dates.timeline import Timeline
from rsclassify.imagery.mosaic import lazy_mosaic, union_grid
from rsclassify.options.reading import InputOptions
from rsclassify.support.messages import listing


def array_series(items: Sequence[Any], options: InputOptions, request: Request) -> ArrayScene:
    steps = [step for item in items for step in _steps(item)]
    request.check_count(len(steps), steps[0].name)
    names = [step.name for step in steps]
    timeline = Timeline([date_in(name) for name in names], names)
    apart = replace(options, dates=None, min_dates=None, mosaic=False, scenes=True)
    if options.mosaic:
        apart = replace(apart, resampling="nearest")
    if not (options.bands or request.bands):
        steps = [_with_bands_of(steps[0], step) for step in steps]
    scenes = array_scenes(steps, apart, request.bands)
    if options.mosaic:
        grid = union_grid(scenes)
        scenes = [lazy_mosaic([s], grid, options.resampling, s.name) for s in scenes]
    elif len({scene.grid for scene in scenes}) > 1:
        raise InputError("the arrays are on different grids; to join them, add mosaic=True")
    return request.scene(scenes, timeline.times, timeline)


def check_array_gaps(stack: ArrayScene) -> None:
    """Warn if a stack of dates loses much ground to its gaps."""
    dates = dates_of(stack)
    runs = [[p for p, own in enumerate(dates) if own == d] for d in dict.fromkeys(dates) if d]
    kinds = {tuple(stack.bands[p].name.rpartition(" ")[0] for p in run) for run in runs}
    dated = all(date_in(stack.bands[run[0]].name) for run in runs)
    if len(runs) > 1 and (dated or (len(kinds) == 1 and len(runs[0]) > 1)):
        with suppress(*[Exception] * stack.is_lazy):  # it may run only on the user's cluster
            if clear_ground.has_gaps(stack):
                clear_ground.warn_of_gaps([taking(stack, run) for run in runs], range(len(runs)))


def _steps(item: Any) -> list[ArrayScene]:
    """Each is named after its date, if that is known."""
    if isinstance(item, ArrayScene):
        return [item]
    if not hasattr(item, "coords"):
        return [ArrayScene.of(step) for step in (item if np.ndim(item) == 4 else [item])]
    cube = Cube(item, by_date=True)
    time = item.coords.get("time")
    if cube.by_date or time is None or time.ndim:
        return cube.scenes
    return [replace(cube.scenes[0], name=str(time.values)[:10])]  # as a selection leaves it


def _with_bands_of(first: ArrayScene, step: ArrayScene) -> ArrayScene:
    wanted = [band.for_model() for band in first.bands]
    places = band_matching.by_name(step.bands, wanted) or band_matching.by_role(step.bands, wanted)
    clash = any(band.named for band in step.bands) and any(band.name for band in wanted)
    if not places and (clash or len(step.bands) != len(wanted)):
        ours, theirs = (listing(band.name for band in s.bands) for s in (step, first))
        raise InputError(
            f"one date has {ours} but the first has {theirs}; --dates needs the same bands in "
            "each, so choose them with --bands"
        )
    step = taking(step, places) if places else step
    pairs = zip(step.bands, first.bands, strict=True)
    return replace(step, bands=tuple(replace(a, name=b.name, named=b.named) for a, b in pairs))
