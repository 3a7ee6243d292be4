"""Finding a model's bands, or another scene's, in files, arrays and cubes alike."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

from rsclassify.errors import ModelError
from rsclassify.imagery.band_selection.menu import BandMenu
from rsclassify.imagery.bands import DATE, Band, is_numbered, name_key
from rsclassify.records import ModelBand, band_labels
from rsclassify.support.messages import count_of, listing, warn


class Match(NamedTuple):
    places: list[int]
    by: str  # "name" or "role"


def find_model_bands(menu: BandMenu, wanted: Sequence[ModelBand]) -> Match | None:
    """A model's bands by name; or by role, where the names are absent or stand for other light."""
    keys = [band.name or n for n, band in enumerate(wanted)]
    distinct = dict(zip(keys, wanted, strict=True))  # --bands may have chosen one twice
    if (match := _find_distinct(menu, list(distinct.values()))) is None:
        return None
    places = dict(zip(distinct, match.places, strict=True))
    return Match([places[key] for key in keys], match.by)


def _find_distinct(menu: BandMenu, wanted: Sequence[ModelBand]) -> Match | None:
    bands, usual = menu.bands, [menu.bands[place] for place in menu.usual()]
    if places := find_by_name(bands, wanted, menu.spare):
        _check_same_sensor(menu, places, wanted)
        return Match(places, "name")
    if places := _by_role(bands, wanted):
        return Match(places, "role")
    if places := _namesakes(bands, wanted, menu.spare):
        raise ModelError(
            f"{_other_light([bands[place] for place in places], wanted)}, and the bands cannot "
            "be matched by role; fit on bands that both sensors have, or choose them with --bands"
        )
    blank = len(usual) == len(wanted) and not any(band.named or band.role for band in usual)
    # An array's bands are in the order that the caller chose.
    if blank and not menu.of_arrays and len({b.role for b in wanted if b.name} - {None}) > 1:
        names = band_labels(tuple(wanted))
        warn(
            "bands_matched_by_position",
            f"the bands have no names, and are taken to be {listing(names)} in this order; "
            "sensors differ, so confirm or change it with --bands or --roles",
            input=menu.label,
            model_bands=list(names),
        )
    return None


def find_scene_bands(
    menu: BandMenu, chosen: list[int], first: Sequence[Band], is_asked_for: bool
) -> list[int] | None:
    """The first scene's bands in another scene: by name, else by role, else by position.

    Bands that the user or a model asked for are only put in order, and may differ in name.
    """
    bands, wanted = _undated(menu.bands), [band.for_model() for band in _undated(first)]
    among = chosen if is_asked_for else range(len(bands))
    spare = {n for n, place in enumerate(among) if place in menu.spare}
    if found := find_by_name([bands[place] for place in among], wanted, spare):
        places = [among[n] for n in found]
        if _roles_agree((bands[place] for place in places), wanted):
            return places
    own = [bands[place] for place in chosen]
    if found := _by_role(own, wanted):
        return [chosen[n] for n in found]
    if len(own) != len(wanted) or not _roles_agree(own, wanted):
        return None
    named_in_both = any(a.named and b.name for a, b in zip(own, wanted, strict=True))
    return chosen if is_asked_for or not named_in_both else None


def _undated(bands: Sequence[Band]) -> Sequence[Band]:
    """Without the date in their names, if all have the same: scenes need not be of one date."""
    if len({found[0] if (found := DATE.search(band.name)) else None for band in bands}) > 1:
        return bands
    return [replace(band, name=DATE.sub("", band.name).strip() or "band") for band in bands]


def _check_same_sensor(menu: BandMenu, places: list[int], wanted: Sequence[ModelBand]) -> None:
    """Warn where names such as B5 matched, and no roles confirm that they are the same light."""
    usual = menu.usual()
    pairs = [(menu.bands[p], b) for p, b in zip(places, wanted, strict=True) if is_numbered(b.name)]
    if len(usual) > len(wanted) and any(a.role for a, _ in pairs) != any(b.role for _, b in pairs):
        names = [band.name for _, band in pairs]
        problem = (
            "are matched by name alone; if it was fitted on another sensor, "
            "where they are other light"
        )
    elif (
        menu.all_products
        and len(usual) == len(places)
        and set(usual) != set(places)
        and all(band.name for band in wanted)
        and not _by_role(menu.bands, wanted)
    ):
        names = [band.name for band in wanted]
        problem = (
            f"are taken to be {menu.names_and_roles(places)} of {menu.label}; "
            "if it was fitted on another sensor"
        )
    else:
        return
    message = f"the model's {listing(names)} {problem}, match them with --bands"
    warn("bands_matched_by_name_alone", message, input=menu.label, model_bands=names)


def find_by_name(
    bands: Sequence[Band], wanted: Sequence[ModelBand], spare: Collection[int]
) -> list[int] | None:
    """The places of the bands with these names. An unnamed one is the next that is not spare.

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
    if (unsure or not _roles_agree(found, wanted)) and _by_role(bands, wanted):
        return None
    return places


def _namesakes(
    bands: Sequence[Band], wanted: Sequence[ModelBand], spare: Collection[int]
) -> list[int] | None:
    """The places of the bands with these names, however spelled and whatever their roles."""
    names = [band.name for band in wanted]
    unnamed = [place for place, band in enumerate(bands) if not (band.named or place in spare)]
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
        if is_numbered(theirs.name) and not _roles_agree([ours], [theirs]):
            return f"the model's {theirs.name} is {theirs.role}, but here it is {ours.role}"
    return None


def _by_role(bands: Sequence[Band], wanted: Sequence[ModelBand]) -> list[int] | None:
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


def _roles_agree(bands: Iterable[Band], wanted: Iterable[ModelBand]) -> bool:
    """Whether no pair of bands is known to differ in role."""
    return all(len({a.role, b.role} - {None}) < 2 for a, b in zip(bands, wanted, strict=True))


def check_order(bands: Sequence[Band], wanted: Sequence[ModelBand], label: str) -> None:
    """Check bands that go to a model by position: their number, and that no names disagree."""
    theirs, ours = listing(band_labels(tuple(wanted))), listing(band.name for band in bands)
    if len(bands) != len(wanted):
        raise ModelError(
            f"the model needs {count_of(len(wanted), 'band')} ({theirs}) but {label} gives "
            f"{len(bands)} ({ours}); choose the model's bands with --bands"
        )
    pairs = zip(bands, wanted, strict=True)
    clash = any(a.named and b.name and name_key(a.name) != name_key(b.name) for a, b in pairs)
    if clash and _by_role(bands, wanted) != list(range(len(wanted))):
        warn(
            "bands_matched_by_position",
            f"the model was fitted on {theirs} but {label} gives {ours}; "
            "they are matched in this order, which --bands can change",
            input=label,
            model_bands=list(band_labels(tuple(wanted))),
        )
