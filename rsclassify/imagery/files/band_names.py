"""Naming the bands of a scene's files."""

from collections.abc import Sequence
from dataclasses import replace

from rsclassify.imagery.band_selection.menu import BandMenu
from rsclassify.imagery.bands import (
    band_token,
    role_of_name,
    sounds_categorical,
    with_roles,
    with_unique_names,
)
from rsclassify.imagery.files.inventory import Channel, Inventory
from rsclassify.imagery.products.loose_files import set_aside
from rsclassify.support.addresses import label_of


def file_menu(inventories: Sequence[Inventory]) -> BandMenu:
    """The bands of a scene's inputs, each under a name of its own. It changes the inventories."""
    _name_bands(inventories)
    channels = [channel for inventory in inventories for channel in inventory.channels]
    bands = [channel.band for channel in channels]
    label = label_of(inventories[0].address)
    if len(inventories) > 1:
        label = f"the stack of {label} and {len(inventories) - 1} more"
    return BandMenu(
        label,
        with_unique_names(bands, [band.name for band in bands]),
        [n for n, inventory in enumerate(inventories) for _ in inventory.channels],
        spare={place for place, channel in enumerate(channels) if not channel.default},
        products={n for n, inventory in enumerate(inventories) if inventory.is_product},
    )


def _name_bands(inventories: Sequence[Inventory]) -> None:
    """Give the bands the names that their files tell, and the roles that the names tell."""
    set_aside(inventories)
    for inventory in inventories:
        if (
            not inventory.is_product
            and len(inventory.channels) == 1
            and sounds_categorical(inventory.name)
        ):
            inventory.channels = [replace(inventory.channels[0], categorical=True)]
        if not (inventory.is_product or inventory.aside) and len(inventories) > 1:
            inventory.channels = _named_after_file(inventory)
    files = [inventory for inventory in inventories if not inventory.is_product]
    singles = [file for file in files if len(file.channels) == 1]
    for group in [singles, *([file] for file in files if len(file.channels) > 1)]:
        bands = iter(with_roles([c.band for file in group for c in file.channels]))
        for file in group:
            file.channels = [replace(channel, band=next(bands)) for channel in file.channels]


def _named_after_file(inventory: Inventory) -> list[Channel]:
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
