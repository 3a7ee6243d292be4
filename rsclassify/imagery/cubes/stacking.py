"""From the arrays and xarray objects that were given to the scenes of a run."""

import re
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from rsclassify.errors import InputError, OptionError
from rsclassify.imagery import band_matching, band_overrides
from rsclassify.imagery.bands import Band, name_key, numbered_apart, sounds_categorical, with_roles
from rsclassify.imagery.cubes.arrays import ArrayScene, dates_of, stacked
from rsclassify.imagery.cubes.cube import Cube
from rsclassify.imagery.derived import indices
from rsclassify.imagery.derived.scene import derived_array
from rsclassify.imagery.probing import empty_in_all
from rsclassify.options.base import flag_of
from rsclassify.options.reading import InputOptions
from rsclassify.records import ModelBand
from rsclassify.support.messages import listing, warn


def array_scenes(
    items: Sequence[Any], options: InputOptions, wanted: Sequence[ModelBand] | None
) -> list[ArrayScene]:
    """Arrays and xarray objects as the bands of one scene, or as scenes, date by date."""
    usual = InputOptions()
    for name in ("mask", "exclude", "aoi", "resolution", "resampling"):
        if getattr(options, name) != getattr(usual, name):
            raise OptionError(
                f"{flag_of(name)} is for files; in an array, mask pixels or set them to NaN"
            )
    found = [scene for item in items for scene in _scenes_of(item, options.scenes)]
    band_overrides.warn_unless_settled((d for scene in found for d in scene.doubts), options)
    pairs = zip(found, band_overrides.factors_of(options, len(found)), strict=True)
    found = [_scaled(scene, factors, options.raw_values) for scene, factors in pairs]
    names = numbered_apart([scene.name.removeprefix("the ") for scene in found])
    named = [replace(scene, name=name) for scene, name in zip(found, names, strict=True)]
    whole = [_with_roles(s, options) for s in (named if options.scenes else [_joined(found)])]
    scenes = [_narrowed(scene, options, wanted) for scene in whole]
    if len({tuple(band.name for band in scene.bands) for scene in scenes}) > 1:
        raise InputError("the arrays have different bands; as scenes, they need the same ones")
    if options.bands is None and not wanted:
        searches = (partial(scene.empty_among, markers=_fill(options)) for scene in scenes)
        empty = empty_in_all(searches, len(scenes[0].bands))
        scenes = [_without(scene, empty) for scene in scenes]
        scenes = [_with_fill(scene, options.fill) for scene in scenes]
    if codes := [band.name for band in scenes[0].bands if sounds_categorical(band.name)]:
        warn(
            f"{listing(codes, 4)} seems to hold quality flags or classes, not measurements, "
            "but is clustered as a band; leave it out, or choose with --bands"
        )
    return scenes


def _scenes_of(item: Any, by_date: bool) -> list[ArrayScene]:
    if isinstance(item, ArrayScene):
        return [item]
    if hasattr(item, "coords"):
        return Cube(item, by_date).scenes
    scene = ArrayScene.of(item)
    if scene.grid.width <= 13 and min(scene.array.shape[:2]) > max(20, 3 * scene.grid.width):
        warn(
            f"an array of shape {item.shape} is read as {len(scene.bands)} bands; "
            "if its bands are the last axis, give numpy.moveaxis(array, -1, 0)"
        )
    return [scene]


def _scaled(scene: ArrayScene, factors: band_overrides.Factors, raw: bool) -> ArrayScene:
    bands = [replace(band, scale=1.0, offset=0.0) if raw else band for band in scene.bands]
    bands = [factors.on(band, scene.dtype, scene.name) for band in bands]
    return replace(scene, bands=tuple(bands), doubts=())


def _joined(scenes: Sequence[ArrayScene]) -> ArrayScene:
    """As the bands of one scene, in which an array with no dates counts as one date."""
    dates = [
        None if date is None and any(own) else (number, date)
        for number, own in enumerate(map(dates_of, scenes))
        for date in own
    ]
    notes = tuple(dict.fromkeys(note for scene in scenes for note in scene.notes))
    return replace(stacked(scenes), dates=tuple(dates), notes=notes)


def _with_roles(scene: ArrayScene, options: InputOptions) -> ArrayScene:
    bands = with_roles(scene.bands)
    if not options.roles:
        return replace(scene, bands=tuple(bands))

    def orders() -> Iterator[list[list[int]]]:
        yield [list(range(len(bands)))]
        runs: dict[Hashable, list[int]] = defaultdict(list)
        for place, date in enumerate(dates_of(scene)):
            runs[date].append(place)
        yield [run for date, run in runs.items() if date is not None]
        for items in band_overrides.listed_bands(options):
            with suppress(OptionError):  # as when --bands names the roles
                yield [[index for band in items for index in _indexes(band, bands)]]

    declared, note = band_overrides.with_declared_roles(
        bands, options.roles, lambda item: _indexes(item, bands), orders(), scene.name
    )
    return replace(scene, bands=tuple(declared), notes=(*scene.notes, note))


def _narrowed(
    scene: ArrayScene, options: InputOptions, wanted: Sequence[ModelBand] | None
) -> ArrayScene:
    """With the bands that the options choose, or else those that a model wants."""
    if options.nodata is not None:
        scene = replace(scene, missing=[[*own, options.nodata] for own in scene.missing])
    pick = partial(_indexes, bands=scene.bands)
    bands = indices.with_indices(
        scene.bands, dates_of(scene), options.bands, wanted, pick, scene.name
    )
    if options.bands is not None:
        places = [place for band in options.bands for place in _indexes(band, bands)]
        scene = _made_of(scene, bands, places, options.fill)
    elif not wanted:
        return scene
    elif match := band_matching.find(bands, wanted):
        return _made_of(scene, bands, match.places, options.fill)
    else:
        if (spare := len(scene.bands) - len(wanted)) > 0:
            # The model may have been fitted on these bands, less the empty ones.
            empty = scene.empty_among(range(len(scene.bands)), _fill(options))
            scene = _without(scene, empty) if len(empty) == spare else scene
        scene = _with_fill(scene, options.fill)
    if wanted:
        band_matching.check_order(scene.bands, wanted, scene.name)
    return scene


def _made_of(
    scene: ArrayScene, offered: list[Band], places: list[int], fill: float | None
) -> ArrayScene:
    """With these of the offered bands, which are the scene's own and then any indices."""
    if not any(offered[place].operands for place in places):
        return _with_fill(taking(scene, places), fill)
    source = _with_fill(taking(scene, indices.needed(offered, places)), fill)
    return derived_array(indices.Indices(offered, places, source.bands, source.dtype), source)


def taking(scene: ArrayScene, places: list[int]) -> ArrayScene:
    if places == list(range(len(scene.bands))):
        return scene
    dates = dates_of(scene)
    return replace(
        scene,
        array=scene.array[places],
        bands=tuple(scene.bands[place] for place in places),
        missing=[scene.missing[place] for place in places],
        dates=tuple(dates[place] for place in places),
    )


def _without(scene: ArrayScene, empty: list[int]) -> ArrayScene:
    if not empty:
        return scene
    names = listing(scene.bands[place].name for place in empty)
    rest = taking(scene, [place for place in range(len(scene.bands)) if place not in empty])
    return replace(rest, notes=(*scene.notes, f"Left out as empty, with no data found: {names}"))


def _fill(options: InputOptions) -> list[float]:
    return [] if options.fill is None else [options.fill]


def _with_fill(scene: ArrayScene, value: float | None) -> ArrayScene:
    if value is None:
        return scene
    fills = band_overrides.fills(value, dates_of(scene))
    note = band_overrides.fill_note(fills, [scene.dtype] * len(fills), scene.name)
    missing = [[*own, *filter(None, [f])] for own, f in zip(scene.missing, fills, strict=True)]
    return replace(scene, missing=missing, notes=(*scene.notes, *note))


def _indexes(item: int | str, bands: Sequence[Band]) -> list[int]:
    span = re.fullmatch(r"([0-9]+)(?:-([0-9]+))?", str(item))
    if span and 1 <= int(span[1]) <= int(span[2] or span[1]) <= len(bands):
        return list(range(int(span[1]) - 1, int(span[2] or span[1])))
    key = name_key(str(item))
    found = [i for i, band in enumerate(bands) if key == name_key(band.name)] or [
        i
        for i, band in enumerate(bands)  # "B04" stands for "B04 2024-06-01" and every other date
        if key == band.role or (band.named and key == name_key(band.name.rpartition(" ")[0]))
    ]
    if not found:
        names = listing(band.name for band in bands)
        raise OptionError(f"there is no band {item}; choose from 1 to {len(bands)}, or {names}")
    return found
