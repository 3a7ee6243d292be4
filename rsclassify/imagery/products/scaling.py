"""From a product's stored values to reflectance."""

from collections.abc import Callable
from dataclasses import dataclass

from rsclassify.imagery.files.inventory import Channel, Inventory
from rsclassify.imagery.products.file_names import FileName
from rsclassify.imagery.products.folder import Folder


@dataclass(frozen=True)
class ProductSource:
    """Where a product's bands came from."""

    folder: Folder
    #: One of its band files.
    part: FileName
    #: The metadata file that the user named.
    metadata: str | None = None


#: Scales the inventory's channels, and returns what it learned of the level, as in "Level 2A".
Calibrate = Callable[[Inventory, ProductSource], str]


def is_converted(channel: Channel) -> bool:
    """A file that is in floating point, or states its own scale, needs none from us."""
    return channel.dtype.kind == "f" or (channel.band.scale, channel.band.offset) != (1, 0)


def fixed_scale(units: str, thermal: float = 1.0, **by_type: float) -> Calibrate:
    """For a product whose scale depends only on the type in which it is stored."""

    def scaled(channel: Channel) -> Channel:
        if is_converted(channel) or channel.dtype.name not in by_type:
            return channel
        is_thermal = channel.band.role == "thermal"
        return channel.with_band(scale=thermal if is_thermal else by_type[channel.dtype.name])

    def calibrate(inventory: Inventory, _: ProductSource) -> str:
        inventory.units = units
        inventory.channels = [scaled(channel) for channel in inventory.channels]
        return ""

    return calibrate


def calibrate_browser(inventory: Inventory, origin: ProductSource) -> str:
    """Nothing in a 16-bit file from Copernicus Browser says which of two scales it has."""
    if any(c.dtype == "uint16" and not is_converted(c) for c in inventory.channels):
        inventory.notes.append(
            "The 16-bit files state no scale, so none is assumed; for reflectance, give --scale "
            "0.00001526 if full white is 65535, or --scale 0.0001 if it is 10000"
        )
    return fixed_scale("reflectance", uint8=1 / 255)(inventory, origin)
