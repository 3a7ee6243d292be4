"""Finding a model's bands, or another scene's, in files, arrays and cubes alike."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from rsclassify.errors import ModelError
from rsclassify.imagery.bands import Band, is_numbered, name_key
from rsclassify.records import ModelBand, band_labels
from rsclassify.support.messages import count_of, listing, warn


class Match(NamedTuple):
    places: list[int]
    by: str  # "name" or "role"


def find(
    bands: Sequence[Band], wanted: Sequence[ModelBand], spare: Iterable[int] | None = None
) -> Match | None:
    """By name; or by role, where the names are absent or stand for other light.

    The `spare` bands of files, such as alpha, never stand in for a wanted band that has no name.
    An array has None: its bands are in the order that the caller chose.
    """
    unusual = {*(spare or ())}
    usual = [band for place, band in enumerate(bands) if place not in unusual]
    if named := by_name(bands, wanted, unusual):
        if len(usual) > len(wanted):
            _check_same_sensor([bands[place] for place in named], wanted)
        return Match(named, "name")
    if roles := by_role(bands, wanted):
        return Match(roles, "role")
    if namesakes := _namesakes(bands, wanted, unusual):
        raise ModelError(
            f"{_other_light([bands[place] for place in namesakes], wanted)}, and the bands cannot "
            "be matched by role; fit on bands that both sensors have, or choose them with --bands"
        )
    blank = len(usual) == len(wanted) and not any(band.named or band.role for band in usual)
    if spare is not None and blank and len({b.role for b in wanted if b.name} - {None}) > 1:
        warn(
            f"the bands have no names, and are taken to be {listing(band_labels(tuple(wanted)))} "
            "in this order; sensors differ, so confirm or change it with --bands or --roles"
        )
    return None


def _check_same_sensor(found: Sequence[Band], wanted: Sequence[ModelBand]) -> None:
    """For some bands picked from more by names such as B5, with roles on only one side."""
    pairs = [(a, b) for a, b in zip(found, wanted, strict=True) if is_numbered(b.name)]
    if any(a.role for a, _ in pairs) != any(b.role for _, b in pairs):
        warn(
            f"the model's {listing(b.name for _, b in pairs)} are matched by name alone; if it was "
            "fitted on another sensor, where they are other light, match them with --bands"
        )


def by_name(
    bands: Sequence[Band], wanted: Sequence[ModelBand], spare: Iterable[int] = ()
) -> list[int] | None:
    """The places of the bands with these names. No name stands for the next unnamed band.

    None if a name stands for other light here: B5 is near infrared on Landsat 8 but red edge on
    Sentinel-2, whose near infrared, B8, is Landsat's panchromatic band.
    """
    if not (places := _namesakes(bands, wanted, spare)):
        return None
    found = [bands[place] for place in places]
    if _other_light(found, wanted):
        return None
    pairs = zip(found, wanted, strict=True)
    unsure = any(b.role and not a.role and is_numbered(b.name) for a, b in pairs)
    return None if (unsure or not roles_agree(found, wanted)) and by_role(bands, wanted) else places


def _namesakes(
    bands: Sequence[Band], wanted: Sequence[ModelBand], spare: Iterable[int]
) -> list[int] | None:
    names = [band.name for band in wanted]
    unnamed = sorted({place for place, band in enumerate(bands) if not band.named} - {*spare})
    if not any(names) or (None in names and len(unnamed) != names.count(None)):
        return None
    exact = {band.name.casefold(): place for place, band in enumerate(bands) if band.named}
    loose = {name_key(name): place for name, place in exact.items()}
    found = [
        unnamed.pop(0) if name is None else exact.get(name.casefold(), loose.get(name_key(name)))
        for name in names
    ]
    places = [place for place in found if place is not None]
    return places if len(set(places)) == len(names) else None


def _other_light(found: Sequence[Band], wanted: Sequence[ModelBand]) -> str | None:
    """Describes the first numbered band whose role is not that of its namesake."""
    for ours, theirs in zip(found, wanted, strict=True):
        if is_numbered(theirs.name) and not roles_agree([ours], [theirs]):
            return f"the model's {theirs.name} is {theirs.role}, but here it is {ours.role}"
    return None


def by_role(bands: Sequence[Band], wanted: Sequence[ModelBand]) -> list[int] | None:
    """The places of the bands with these roles, if each side has as many bands of each role.

    Sensors number the same colours differently: red is B3 on Landsat 7 and B4 on Landsat 8.
    Bands that share a role, as dates do, go in order. A band without one, such as a DEM, goes by
    its name, unless that is a number.
    """
    roles = [band.role for band in wanted]
    offered = {role: [p for p, b in enumerate(bands) if b.role == role] for role in set(roles)}
    if not any(roles) or any(role and len(offered[role]) != roles.count(role) for role in roles):
        return None
    others = {
        name_key(band.name): place
        for place, band in enumerate(bands)
        if band.named and not is_numbered(band.name)
    }
    found = [
        offered[band.role].pop(0) if band.role else others.get(name_key(band.name or ""))
        for band in wanted
    ]
    places = [place for place in found if place is not None]
    return places if len(set(places)) == len(wanted) else None


def roles_agree(bands: Iterable[Band], wanted: Iterable[ModelBand]) -> bool:
    """Whether no pair of bands is known to differ in role."""
    return all(len({a.role, b.role} - {None}) < 2 for a, b in zip(bands, wanted, strict=True))


def check_order(bands: Sequence[Band], wanted: Sequence[ModelBand], label: str) -> None:
    """For bands that go to the model by position."""
    theirs, ours = listing(band_labels(tuple(wanted))), listing(band.name for band in bands)
    if len(bands) != len(wanted):
        raise ModelError(
            f"the model needs {count_of(len(wanted), 'band')} ({theirs}) but {label} gives "
            f"{len(bands)} ({ours}); choose the model's bands with --bands"
        )
    pairs = zip(bands, wanted, strict=True)
    clash = any(a.named and b.name and name_key(a.name) != name_key(b.name) for a, b in pairs)
    if clash and by_role(bands, wanted) != list(range(len(wanted))):
        warn(
            f"the model was fitted on {theirs} but {label} gives {ours}; "
            "they are matched in this order, which --bands can change"
        )
