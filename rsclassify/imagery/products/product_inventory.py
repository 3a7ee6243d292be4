"""From the rasters of a folder to the inventory of the product that they make."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import PurePosixPath

from rsclassify.imagery.bands import band_token, name_key, role_of_name
from rsclassify.imagery.files.file_inventory import file_inventory
from rsclassify.imagery.files.inventory import Channel, Inventory
from rsclassify.imagery.files.raster_file import RasterFile
from rsclassify.imagery.products import landsat, sentinel2
from rsclassify.imagery.products.band_files import Sorter, best_layers
from rsclassify.imagery.products.file_names import Part, band_of_word, plain, scene_of
from rsclassify.imagery.products.folder import Folder, stem
from rsclassify.imagery.products.kinds import KINDS, Kind, kind_of_bands, marked
from rsclassify.imagery.products.quality import decoded
from rsclassify.imagery.products.scaling import Origin
from rsclassify.imagery.sensors import MSI, Sensor
from rsclassify.support.addresses import stem_of
from rsclassify.support.messages import warn


def assembled(folder: Folder, metadata: str | None = None) -> Inventory | None:
    """The one product in a folder, or the one that a given MTL file describes."""
    sorter = Sorter(folder)
    if metadata:
        scene = scene_of(landsat.identifier(folder, metadata))
        sorter.parts = [part for part in sorter.parts if part.scene <= scene]
    bands = sorter.band_files()
    layers = (part.layer for part in sorter.parts)
    kind = kind_of_bands(bands, layers, _around(folder, bands, metadata)) if bands else None
    return (
        (_of_band_files(sorter, kind, bands, metadata) if kind else None)
        or _of_stack(sorter)
        or _of_unknown_sensor(sorter, bands)
    )


def sensor_band(part: Part, sensor: Sensor) -> str | None:
    """The sensor's own name for the band in a file."""
    if part.band:
        return next((n for n in sensor.roles if name_key(n) == name_key(part.band)), None)
    return band_of_word(part.word or "", sensor.roles, sensor.words)


def with_stack_facts(channels: list[Channel], kind: Kind) -> list[Channel]:
    """Fill, and for bands without names their roles, in a product's one file of all its bands."""
    sensor = next((s for s in kind.stacks if len(s.roles) == len(channels)), None)
    if sensor and not any(channel.band.named for channel in channels):
        pairs = zip(channels, sensor.roles.values(), strict=True)
        channels = [channel.with_band(role=role) for channel, role in pairs]
    return [kind.with_fill(channel) for channel in channels]


def _around(folder: Folder, bands: Sequence[Part], metadata: str | None) -> Iterable[str]:
    """The names of the folders and metadata that band files lie among."""
    yield plain(folder.label)
    yield from {plain(str(PurePosixPath(part.member).parent)) for part in bands}
    for member in [metadata] if metadata else filter(landsat.METADATA.search, folder.members):
        yield landsat.identifier(folder, member)
    if found := sentinel2.find_metadata(folder):
        yield plain(PurePosixPath(found[1]).name)


def _new(folder: Folder, metadata: str | None = None) -> Inventory:
    name = stem_of(str(folder.path.resolve())).removesuffix(".SAFE")
    return Inventory(name, str(folder.path / (metadata or "")), [], is_product=True)


def _of_band_files(
    sorter: Sorter, kind: Kind, parts: list[Part], metadata: str | None
) -> Inventory | None:
    sensor, folder = kind.sensor, sorter.folder
    assert sensor is not None
    if marked((part.text for part in parts), [kind]):  # then files without the mark are strays
        scenes = {part.scene for part in parts if marked([part.text], [kind])}
        parts = [part for part in parts if part.scene in scenes or marked([part.text])]
    bands = {part: name for part in parts if (name := sensor_band(part, sensor))}
    if not bands:
        return None
    files = sorter.one_each(bands, kind.title.partition(" from ")[0])
    inventory = _new(folder, metadata)
    for name, role in sensor.roles_among(files).items():
        if name in files:
            channel = _band_channel(folder, files[name], kind)
            channel = channel.with_band(name=name, named=True, role=role)
            inventory.channels.append(replace(channel, default=name in sensor.land))
    inventory.missing = _missing(sensor, files)
    return _completed(inventory, sorter, kind, list(files.values()), metadata)


def _band_channel(folder: Folder, part: Part, kind: Kind) -> Channel:
    channel, *others = folder.channels(part.member)
    if len(others) > 1:
        warn(
            f"{part.label} is named as one band but has {len(others) + 1}, and only the first is "
            "read; if it is not that band, move it out of the folder"
        )
    elif others and kind.data_mask:
        channel = replace(channel, alpha_index=2)
    return kind.with_fill(channel)


def _missing(sensor: Sensor, files: dict[str, Part]) -> list[str]:
    """ESA's 10 m set has four bands, and its 20 m and 60 m sets have no B08."""
    missing = [name for name in sensor.land if name not in files]
    if sensor is not MSI:
        return missing
    if files.keys() == {"B02", "B03", "B04", "B08"}:
        return []
    coarse = all(part.size > 10 for part in files.values())
    return [name for name in missing if not (coarse and name == "B08")]


def _of_stack(sorter: Sorter) -> Inventory | None:
    """One file of all the bands: a known product's, or any that lies alone with its mask."""
    images = [part for part in sorter.parts if not (part.layer or part.helper)]
    kind = marked((part.text for part in images), (kind for kind in KINDS if not kind.sensor))
    if kind:
        sorter.leave_out((p for p in images if marked([p.text])), "another version of the bands")
        stacks = {part: "" for part in images if marked([part.text], [kind])}
        images = list(sorter.one_each(stacks, kind.title).values())
    elif len(images) != 1 or not best_layers(sorter.parts, images):
        return None
    inventory = file_inventory(RasterFile(sorter.folder.address(images[0].member)))
    inventory.address = str(sorter.folder.path)
    if kind:
        inventory.channels = with_stack_facts(inventory.channels, kind)
    return _completed(inventory, sorter, kind, images)


def _of_unknown_sensor(sorter: Sorter, parts: list[Part]) -> Inventory | None:
    files = {band_token(stem(part.member)) or part.word or part.band or "": part for part in parts}
    if len(parts) < 2 or len(files) < len(parts):
        return None
    inventory = _new(sorter.folder)
    inventory.is_product = all(part.band for part in parts)
    for name, part in files.items():
        inventory.channels += [
            c.with_band(name=name, named=True, role=c.band.role or role_of_name(name))
            for c in sorter.folder.channels(part.member)
        ]
    inventory.notes.append(
        f"{sorter.folder.label} is no known product: its {len(parts)} band files are read as "
        "they are"
    )
    return _completed(inventory, sorter, None, parts)


def _completed(
    inventory: Inventory,
    sorter: Sorter,
    kind: Kind | None,
    bands: list[Part],
    metadata: str | None = None,
) -> Inventory:
    """With its masks, its scale, and an account of every other raster."""
    folder, used = sorter.folder, list(bands)
    for part in best_layers(sorter.parts, bands):
        # The bands' name may tell the layer's coding where its own has been cut short.
        hint = f"{bands[0].text} {kind.title if kind else ''} {part.text}"
        if found := decoded(part.layer or "", folder.channels(part.member), hint):
            inventory.quality += found
            used.append(part)
    if kind:
        origin = Origin(folder, bands[0], metadata)
        stored = [(c.band.scale, c.band.offset) == (1, 0) for c in inventory.channels]
        level = kind.calibrate(inventory, origin) if kind.calibrate else ""
        if not (kind.first_names and re.fullmatch(kind.first_names, stem(bands[0].member), re.I)):
            pairs = zip(inventory.channels, stored, strict=True)
            inventory.channels = [replace(c, newly_scaled=was) for c, was in pairs]
        inventory.notes.insert(0, f"{inventory.name} is {kind.title} {level}".strip())
        if not inventory.quality:
            inventory.notes.append("The product has no quality layer, so clouds are not masked")
    if inventory.is_product and len(inventory.quality) == 1:
        layer = inventory.quality[0].channel
        inventory.channels.append(replace(layer, default=False, categorical=True))
    sorter.account(inventory, used)
    return inventory
