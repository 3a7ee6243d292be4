"""A product's files when they are given one by one, or by wildcard."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePosixPath

from rsclassify.imagery.files.inventory import Inventory, Quality
from rsclassify.imagery.products.band_files import best_layers
from rsclassify.imagery.products.file_names import FileName, parse_file_name
from rsclassify.imagery.products.kinds import STACK_KINDS, Kind, kind_in_names, kind_of_bands
from rsclassify.imagery.products.quality import decode_layer
from rsclassify.support.addresses import label_of, local_file
from rsclassify.support.messages import listing

#: The files beside a band's that tell its sensor, where its own name does not.
_TELLTALES = ("B8A", "SCL", "SR_B6", "ST_B6")


def with_sensor_facts(inventory: Inventory) -> Inventory:
    """The inventory of one file, with its fill and its role if it is a product's band file."""
    part, channels = _part(inventory), inventory.channels
    if part.layer:
        inventory.channels = [replace(channel, categorical=True) for channel in channels]
    if part.layer or part.helper:
        return inventory
    if kind := kind_in_names([part.text], STACK_KINDS):
        inventory.channels, inventory.of_product = kind.with_stack_facts(channels), True
        return inventory
    kind = _kind_of_file(inventory, part) if len(channels) == 1 else None
    if kind and kind.sensor and (name := part.band_of(kind.sensor)):
        inventory.channels = [kind.with_fill(channels[0]).with_band(role=kind.sensor.roles[name])]
        inventory.of_product = True
        if kind.calibrate:
            inventory.notes.append(
                "Band files given one by one are not calibrated, and are masked for cloud only if "
                "their quality layer is among them; for both, give the product's folder"
            )
    return inventory


def set_aside(inventories: Sequence[Inventory]) -> None:
    """Mask a product's band files by its quality files, and keep those and its helpers unused."""
    if not any(inventory.of_product for inventory in inventories):
        return
    files = {_part(inventory): inventory for inventory in inventories if not inventory.is_product}
    extras = [part for part in files if part.layer or part.helper]
    layers: dict[FileName, list[Quality]] = {}
    aside: dict[FileName, Inventory] = {}
    for band in (part for part, inventory in files.items() if inventory.of_product):
        own = [part for part in extras if _belong_together(part, band)]
        for part in best_layers(own, [band]):
            if part not in layers:
                layers[part] = decode_layer(part.layer or "", files[part].channels, part.text)
            files[band].quality = files[band].quality + layers[part]
        aside |= {part: files[part] for part in own}
    for inventory in aside.values():
        inventory.aside = True
        inventory.channels = [
            replace(channel.with_band(name=inventory.name, named=True), default=False)
            for channel in inventory.channels
        ]
    if unused := [part.label for part in aside if not layers.get(part)]:
        inventories[0].notes.append(
            f"Left out {listing(unused, 4)}: quality, angle, atmosphere or preview layers"
        )


def _part(inventory: Inventory) -> FileName:
    path = local_file(inventory.address)
    return parse_file_name(
        f"{path.parent.as_posix() if path else ''}/{label_of(inventory.address)}"
    )


def _belong_together(part: FileName, band: FileName) -> bool:
    if part.scene and band.scene:
        return part.shares_scene(band)
    ours, theirs = (PurePosixPath(p.member).parent for p in (part, band))
    # Each pixel size may have a folder of its own.
    return ours == theirs or bool(part.size and band.size and ours.parent == theirs.parent)


def _kind_of_file(inventory: Inventory, part: FileName) -> Kind | None:
    if not (part.band or part.word):
        return None
    beside = []
    if part.band and (path := local_file(inventory.address)):
        spelled = rf"(?i)(?<![a-z0-9])(S[RT]_)?B0*{part.band[1:]}(?![a-z0-9])"
        names = {re.sub(spelled, other, path.name) for other in _TELLTALES} - {path.name}
        beside = [parse_file_name(name) for name in sorted(names) if path.with_name(name).exists()]
    bands = [part, *(other for other in beside if other.band)]
    return kind_of_bands(bands, (other.layer for other in beside), [])
