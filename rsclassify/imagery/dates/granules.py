"""Sorting the inputs of a series: which are bands of one granule, and which mask is whose."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from difflib import SequenceMatcher
from typing import Any

from rsclassify.errors import InputError
from rsclassify.imagery.bands import INDICES, band_token, role_of_name, sounds_categorical
from rsclassify.imagery.dates.acquisition_dates import (
    date_in,
    dates_of_addresses,
    set_dates,
    without_date,
)
from rsclassify.imagery.files.inventory import Channel, Inventory
from rsclassify.support.addresses import label_of
from rsclassify.support.messages import count_of

_BAND_WORDS = (*INDICES, "evi", "vv", "vh", "hh", "hv")


def granules(inventories: Sequence[Inventory]) -> list[list[tuple[int, Inventory]]]:
    """Each has one date and one of each band. Its inputs come with their places among those given.

    Mostly an input is a granule. But band files make one together, and a file may hold many dates.
    """
    set_dates(inventories)
    parts = [(n, part) for n, whole in enumerate(inventories) for part in _by_date(whole)]
    dated = all(part.date for _, part in parts)
    found: list[list[tuple[int, Inventory]]] = []
    begun: dict[Any, list[tuple[set[str], list[tuple[int, Inventory]]]]] = defaultdict(list)
    for number, part in parts:
        part.channels = [_undated(channel) for channel in part.channels]
        if not (dated and part.date and (band := _band_of(part))):
            found.append([(number, part)])
            continue
        alike = begun[part.date.date(), _footprint(part)]
        if not (lacking := [pair for pair in alike if band not in pair[0]]):
            alike += (lacking := [(set(), [])])
            found.append(lacking[0][1])
        lacking[0][0].add(band)
        lacking[0][1].append((number, part))
    for granule in (granule for granule in found if len(granule) > 1):
        for _, part in granule:
            if not part.channels[0].band.named:
                part.channels = [part.channels[0].with_band(name=_band_of(part), named=True)]
    return found


def refuse_masks(inventories: Sequence[Inventory]) -> None:
    """A wildcard for the dates often matches their masks too."""
    masks = [i for i in inventories if len(i.channels) == 1 and sounds_categorical(i.name)]
    masks = [mask for mask in masks if not mask.aside]
    if 0 < len(masks) < len(inventories):
        raise InputError(
            f"{label_of(masks[0].address)} seems to be a mask, not a date; give the masks to "
            "--exclude or --mask as one wildcard in quotes, such as '*_mask.tif'"
        )


def _by_date(inventory: Inventory) -> list[Inventory]:
    dates: dict[datetime | None, list[Channel]] = defaultdict(list)
    for channel in inventory.channels:
        dates[date_in(channel.band.name) if channel.band.named else None].append(channel)
    if None in dates:
        return [inventory]
    return [replace(inventory, channels=channels, date=date) for date, channels in dates.items()]


def _undated(channel: Channel) -> Channel:
    name = without_date(channel.band.name)
    return channel.with_band(name=name) if name else channel.with_band(name="band 1", named=False)


def _band_of(inventory: Inventory) -> str | None:
    """What a file of one band holds, if it says."""
    if inventory.is_product or len(inventory.channels) > 1:
        return None
    band, words = inventory.channels[0].band, re.findall(r"[^\W_]+", inventory.name)
    known = [word for word in words if role_of_name(word) or word.lower() in _BAND_WORDS]
    if inventory.aside:
        return inventory.name
    return band_token(inventory.name) or (band.name if band.named else known[-1] if known else None)


def _footprint(inventory: Inventory) -> Any:
    """The same for bands of several resolutions, whose edges may differ by a part of a pixel."""
    grid = inventory.channels[0].source.grid
    if (t := grid.transform) is None:
        return grid.shape
    size = float(f"{abs(t.a) * grid.width + abs(t.b) * grid.height:.1g}") / 50
    return round((t.c + t.a * grid.width / 2) / size), round((t.f + t.e * grid.height / 2) / size)


def paired(firsts: Sequence[Inventory], masks: Sequence[str], flag: str) -> list[int]:
    """For each granule, the place of its mask: by date, or else by order."""
    dates = dates_of_addresses(masks)
    if not (all(dates) and all(first.date for first in firsts)):
        if len(masks) != len(firsts):
            raise InputError(
                f"{flag} matches {count_of(len(masks), 'file')} for "
                f"{count_of(len(firsts), 'input')}; give one for all, or one for each"
            )
        # The inputs may be in any order, so names come first where they settle it.
        named = [_likest(first, masks, range(len(masks))) for first in firsts]
        return named if len(set(named)) == len(masks) else list(range(len(masks)))
    places = []
    for first in firsts:
        assert first.date is not None
        days = {day.date() for day in (first.date, date_in(first.name)) if day}
        own = [n for n, date in enumerate(dates) if date and date.date() in days]
        if not own:
            raise InputError(
                f"{flag} matches no file of {first.date:%Y-%m-%d}, the date of "
                f"{label_of(first.address)}; add its mask, or leave that date out"
            )
        places.append(_likest(first, masks, own))
    return places


def _likest(first: Inventory, masks: Sequence[str], among: Sequence[int]) -> int:
    def words(address: str) -> list[str]:
        return re.findall(r"[^\W\d_]+|\d+", address)

    own = words(first.address)
    return max(among, key=lambda n: SequenceMatcher(None, own, words(masks[n])).ratio())
