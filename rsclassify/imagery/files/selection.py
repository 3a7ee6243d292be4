"""Naming the bands of a scene, and choosing among them."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from rsclassify.errors import InputError, OptionError
from rsclassify.imagery.bands import (
    band_token,
    name_key,
    numbered_apart,
    role_of_name,
    sounds_categorical,
    sounds_like_helper,
    with_roles,
)
from rsclassify.imagery.files.inventory import Channel, Inventory
from rsclassify.imagery.products.loose_files import set_aside
from rsclassify.support.addresses import label_of
from rsclassify.support.messages import listing, warn


def name_bands(inventories: Sequence[Inventory]) -> None:
    """Give every band of a scene a name of its own, and the role that the names tell."""
    set_aside(inventories)
    for inventory in inventories:
        if (
            not inventory.is_product
            and len(inventory.channels) == 1
            and sounds_categorical(inventory.name)
        ):
            inventory.channels = [replace(inventory.channels[0], categorical=True)]
        if not (inventory.is_product or inventory.aside) and len(inventories) > 1:
            inventory.channels = named_after_file(inventory)
    files = [inventory for inventory in inventories if not inventory.is_product]
    singles = [file for file in files if len(file.channels) == 1]
    for group in [singles, *([file] for file in files if len(file.channels) > 1)]:
        bands = iter(with_roles([c.band for file in group for c in file.channels]))
        for file in group:
            file.channels = [replace(channel, band=next(bands)) for channel in file.channels]
    names = iter(
        numbered_apart([c.band.name for inventory in inventories for c in inventory.channels])
    )
    for inventory in inventories:
        inventory.channels = [
            replace(c.with_band(name=next(names)), family=c.band.name) for c in inventory.channels
        ]


def named_after_file(inventory: Inventory) -> list[Channel]:
    """A file's bands as they are called among those of other files."""
    channels = [c for c in inventory.channels if c.index != c.alpha_index]
    if len(channels) > 1:
        return [
            c if c.band.named else c.with_band(name=f"{inventory.name} {c.band.name}")
            for c in channels
        ]
    band = channels[0].band
    # GDAL calls the variable of every netCDF file it writes Band1.
    described = band.named and band.name != "Band1"
    name = band_token(inventory.name) or (band.name if described else inventory.name)
    return [channels[0].with_band(name=name, named=True, role=band.role or role_of_name(name))]


def choose(inventories: Sequence[Inventory], bands: Sequence[int | str] | None) -> list[Channel]:
    """The bands asked for, or else the usual ones."""
    if bands is None:
        usual = [
            c for inventory in inventories if not inventory.aside for c in _defaults(inventory)
        ]
        _check_usual(inventories, usual)
        return usual
    items = [str(item).strip() for item in ([bands] if isinstance(bands, str) else bands)]
    everything = [channel for inventory in inventories for channel in inventory.channels]
    by_sensor = all(inventory.is_product for inventory in inventories)
    menu = _Menu(everything, by_sensor, _numbered(inventories), scene_label(inventories))
    chosen = [channel for item in items for channel in menu.pick(item)]
    if twice := [name for name, n in Counter(c.band.name for c in chosen).items() if n > 1]:
        raise OptionError(f"--bands chooses {listing(twice)} more than once; name each band once")
    if by_sensor:  # a time series runs date by date, as it does by default
        dates = {
            c.band.name: date
            for date, inventory in enumerate(inventories)
            for c in inventory.channels
        }
        chosen.sort(key=lambda channel: dates[channel.band.name])
    return chosen


def check_sensor(
    inventories: Sequence[Inventory], found: list[Channel], wanted: Sequence[str | None]
) -> None:
    """For bands matched by name: B4 is near infrared on Landsat 7 but red on Landsat 8."""
    if not all(inventory.is_product for inventory in inventories):
        return
    names = [channel.band.name for channel in found]
    usual = [c.band.name for inventory in inventories for c in inventory.channels if c.default]
    same_names = [name_key(name) for name in names] == [name_key(name or "") for name in wanted]
    if same_names and len(usual) == len(names) and set(usual) != set(names):
        warn(
            f"the model's {listing(wanted)} are taken to be {names_and_roles(found)} of "
            f"{scene_label(inventories)}; if it was fitted on another sensor, "
            "match them with --bands"
        )


def names_and_roles(channels: Sequence[Channel]) -> str:
    bands = (channel.band for channel in channels)
    return listing(b.name if b.role in (None, b.name) else f"{b.name} ({b.role})" for b in bands)


def band_names(channels: Sequence[Channel]) -> str:
    return listing(channel.band.name for channel in channels)


def scene_label(inventories: Sequence[Inventory]) -> str:
    label = label_of(inventories[0].address)
    return (
        label if len(inventories) == 1 else f"the stack of {label} and {len(inventories) - 1} more"
    )


def _check_usual(inventories: Sequence[Inventory], usual: list[Channel]) -> None:
    """Warnings that naming the bands makes needless."""
    for inventory in inventories:
        if inventory.missing:
            warn(
                f"{label_of(inventory.address)} lacks {listing(inventory.missing)}; add the "
                "missing files, or name the bands that you want with --bands"
            )
    helpers = [c for c in usual if sounds_like_helper(c.band.name)]
    # Helpers by themselves, such as a series of aerosol maps, are what the user came to classify.
    if len(helpers) < len(usual) and (helpers := [c for c in helpers if not c.categorical]):
        warn(
            f"{listing((f'{c.band.name} of {c.source.label}' for c in helpers), 4)} seems to be an "
            "angle, a measure of the air or a picture, not of the ground, but is clustered as a "
            "band; choose the bands with --bands"
        )


def _defaults(inventory: Inventory) -> list[Channel]:
    if usual := [channel for channel in inventory.channels if channel.default]:
        return usual
    names = listing(dict.fromkeys(channel.family for channel in inventory.channels))
    problem = (
        "none of the usual land bands" if inventory.is_product else "subdatasets on several grids"
    )
    raise InputError(
        f"{label_of(inventory.address)} has {problem}; choose from {names} with --bands"
    )


def _numbered(inventories: Sequence[Inventory]) -> list[Channel]:
    """The bands that --bands 1, 2, 3... count: all of a file's, and the usual of a product's."""
    return [
        c
        for inventory in inventories
        for c in inventory.channels
        if (c.default or not inventory.is_product) and not c.band.operands
    ]


class _Menu:
    """Looks up one item of --bands."""

    def __init__(
        self, channels: list[Channel], by_sensor: bool, numbered: list[Channel], label: str
    ) -> None:
        self._channels, self._by_sensor = channels, by_sensor
        self._numbered, self._label = numbered, label

    def pick(self, item: str) -> list[Channel]:
        if found := self._by_number(item) or self._by_name(item):
            return found
        if "," in item:
            return [channel for part in item.split(",") for channel in self.pick(part.strip())]
        if span := re.fullmatch(r"([0-9]{1,9}) *- *([0-9]{1,9})", item):
            first, last = int(span[1]), int(span[2])
            if first > last:
                raise OptionError(f"--bands {item} runs backwards; write {last}-{first}")
            return [channel for n in range(first, last + 1) for channel in self.pick(str(n))]
        raise InputError(f"{self._label} has no band {item!r}; --bands can name {self._choices()}")

    def _by_number(self, item: str) -> list[Channel]:
        if not re.fullmatch(r"[0-9]{1,9}", item):
            return []
        if self._by_sensor:
            return self._by_name(f"B{item}")
        return self._numbered[int(item) - 1 : int(item)] if int(item) else []

    def _by_name(self, item: str) -> list[Channel]:
        """A name that several dates share, or a role, gives all the bands that have it."""
        folded, key, role = item.casefold(), name_key(item), role_of_name(item)
        return (
            [c for c in self._channels if c.band.name.casefold() == folded]
            or [
                c
                for c in self._channels
                if key in map(name_key, [c.band.name, c.family or c.band.name])
            ]
            or [c for c in self._channels if c.band.role and c.band.role == role]
        )

    def _choices(self) -> str:
        names = [c.family for c in self._channels if c.band.named]
        roles = [c.band.role for c in self._channels if c.band.role]
        numbers = [] if self._by_sensor else [f"1 to {len(self._numbered)}"]
        groups: list[Sequence[object]] = [
            numbers,
            list(dict.fromkeys(names)),
            [r for r in dict.fromkeys(roles) if r not in names],
        ]
        return ", or ".join(listing(group) for group in groups if group)
