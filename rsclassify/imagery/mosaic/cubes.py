"""From a list of xarray cubes to one scene on their union."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from rsclassify.errors import InputError
from rsclassify.imagery import band_matching
from rsclassify.imagery.bands import DATE, Band, with_roles
from rsclassify.imagery.cubes.arrays import ArrayScene, dates_of, stacked
from rsclassify.imagery.cubes.cube import Cube
from rsclassify.imagery.cubes.stacking import array_scenes
from rsclassify.imagery.mosaic.arrays import joined_arrays
from rsclassify.imagery.scene import Scene
from rsclassify.options.reading import InputOptions
from rsclassify.records import ModelBand
from rsclassify.support.messages import listing


def cube_mosaic(
    items: Sequence[Any], options: InputOptions, wanted: Sequence[ModelBand] | None
) -> Scene:
    pieces = [_scene_of(item) for item in items]
    if not (options.bands or wanted):  # which choose from each piece by themselves
        pieces[1:] = [_like(piece, pieces[0], number) for number, piece in enumerate(pieces[1:], 2)]
    apart = replace(options, mosaic=False, scenes=True, resampling="nearest")
    return joined_arrays(array_scenes(pieces, apart, wanted), options.resampling)


def _scene_of(item: Any) -> ArrayScene:
    if isinstance(item, ArrayScene):
        return item
    return stacked(Cube(item, False).scenes) if hasattr(item, "coords") else ArrayScene.of(item)


def _like(piece: ArrayScene, first: ArrayScene, number: int) -> ArrayScene:
    """With the first piece's bands, in their order and under their names."""
    own, theirs = _undated(piece), _undated(first)
    wanted = [band.for_model() for band in theirs]
    places = band_matching.by_name(own, wanted) or band_matching.by_role(own, wanted)
    clash = any(a.named and b.named for a, b in zip(own, theirs, strict=False))
    if not places and (clash or len(own) != len(theirs)):
        ours, others = (listing(band.name for band in scene.bands) for scene in (piece, first))
        raise InputError(
            f"array {number} has {ours} but the first has {others}; --mosaic needs the same bands "
            "in each, so select those that they share"
        )
    in_order = list(range(len(own)))
    places, dates = places or in_order, dates_of(piece)
    pairs = zip((piece.bands[place] for place in places), first.bands, strict=True)
    return replace(
        piece,
        array=piece.array if places == in_order else piece.array[places],
        bands=tuple(replace(a, name=b.name, named=b.named, role=b.role) for a, b in pairs),
        missing=[piece.missing[place] for place in places],
        dates=tuple(dates[place] for place in places),
    )


def _undated(scene: ArrayScene) -> list[Band]:
    """Pieces of one date each need not be of the same date."""
    bands = with_roles(scene.bands)
    if len(set(dates_of(scene))) > 1:
        return bands
    return [replace(band, name=DATE.sub("", band.name).strip() or "band") for band in bands]
