"""When an input was acquired, from its metadata or its name."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta
from os.path import commonprefix

from rsclassify.imagery.bands import Band
from rsclassify.imagery.files.inventory import Channel, Inventory
from rsclassify.support import limits
from rsclassify.support.addresses import label_of

_YEAR = r"(?<![0-9])(19[7-9][0-9]|20[0-9]{2})"
_TIME = r"(?:[T_ -]?([01][0-9]|2[0-3])[-:]?([0-5][0-9])[-:]?([0-5][0-9]))?"
_DAY = re.compile(rf"{_YEAR}([-_.:/]?)([01][0-9])\2([0-3][0-9]){_TIME}(?![0-9])")
_SHORT_DAY = re.compile(rf"{_YEAR}([-/])([0-9]{{1,2}})\2([0-9]{{1,2}})(?![0-9])")
#: As MODIS, HLS and the first Landsat archive write it.
_DAY_OF_YEAR = re.compile(
    r"(?:(?<![0-9])|(?<=L[CETMO][0-9]{7}))(19[7-9][0-9]|20[0-9]{2})([0-3][0-9]{2})(?![0-9])"
)
_MONTH = re.compile(rf"{_YEAR}[-_]?(0[1-9]|1[0-2])(?![0-9])")
#: Not TIFFTAG_DATETIME, which says when the file was written.
_TAG = re.compile(
    r"acquisition_?(date|time|date_?time)|date_?acquired|acquired|sensing_(time|date)"
    r"|product_start_time|rangebeginningdate|time_coverage_start|datetime",
    re.I,
)
_STATED = re.compile(rb"(?:DATE_ACQUIRED|PRODUCT_START_TIME|SENSING_TIME)[^0-9]{1,60}([-0-9T:]+)")


def date_in(text: str) -> datetime | None:
    """The first date in a name. Products put the acquisition before the processing."""
    return next((date for date, _ in _dates_in(text)), None)


def without_date(name: str) -> str:
    """A band's name as it is on every date: B04 for B04_2024-06-01."""
    for _, found in _dates_in(name):
        rest = re.sub(r"\w+=$", "", name[: found.start()]), name[found.end() :]
        return "_".join(filter(None, (part.strip(" _-.") for part in rest)))
    return name


def _dates_in(text: str) -> Iterator[tuple[datetime, re.Match[str]]]:
    for found in (*_DAY.finditer(text), *_SHORT_DAY.finditer(text)):
        year, _, month, day, *time = found.groups()
        with suppress(ValueError):
            date = datetime(int(year), int(month), int(day))
            hours, minutes, seconds = (int(part or 0) for part in time or (0, 0, 0))
            yield date.replace(hour=hours, minute=minutes, second=seconds), found
    for found in _DAY_OF_YEAR.finditer(text):
        if 1 <= int(found[2]) <= 366:
            yield datetime(int(found[1]), 1, 1) + timedelta(int(found[2]) - 1), found


def dates_of_addresses(addresses: Sequence[str]) -> list[datetime | None]:
    """From each file's name, or else from the folders that tell the files apart."""
    paths = [address.partition("?")[0].replace("\\", "/") for address in addresses]
    shared = commonprefix(paths).rpartition("/")[0] + "/"  # noqa: RUF071 (they may be URLs)
    # A year and month that all share may be folders of their own, as in 2024/6/15.
    above = re.search(r"(?<=/)[0-9]{4}/([0-9]{1,2}/)?$", shared)
    paths = [path[above.start() :] if above else path.removeprefix(shared) for path in paths]
    pairs = zip(addresses, paths, strict=True)
    found = [date_in(label_of(address)) or date_in(path) for address, path in pairs]
    months = [(m := _MONTH.search(path)) and datetime(int(m[1]), int(m[2]), 15) for path in paths]
    return list(months) if not any(found) and all(months) and len(set(months)) > 1 else found


def split_by_date(inventories: Sequence[Inventory]) -> Iterator[tuple[int, Inventory]]:
    """Each input with its place and its date, or a part for each date in its bands' names."""
    named = dates_of_addresses([inventory.address for inventory in inventories])
    for place, inventory in enumerate(inventories):
        dates: dict[datetime | None, list[Channel]] = defaultdict(list)
        for channel in inventory.channels:
            dates[date_in(channel.band.name) if channel.band.named else None].append(channel)
        if None in dates:
            own = inventory.date or _date_in_metadata(inventory) or named[place]
            dates = {own: inventory.channels}
        for date, channels in dates.items():
            undated = [replace(channel, band=undated_band(channel.band)) for channel in channels]
            yield place, replace(inventory, channels=undated, date=date)


def undated_band(band: Band) -> Band:
    name = without_date(band.name)
    named, family = band.named and bool(name), band.family and name
    return replace(band, name=name or "band 1", named=named, family=family)


def _date_in_metadata(inventory: Inventory) -> datetime | None:
    for path in inventory.paths:
        if re.search(r"(MTL|MTD_\w+|metadata)\.(txt|xml|json)$", path.name, re.I):
            with suppress(OSError), path.open("rb") as file:
                found = _STATED.search(file.read(limits.METADATA_BYTES))
                if found and (date := date_in(found[1].decode())):
                    return date
    source = inventory.channels[0].source
    if inventory.is_product and (date := date_in(source.label)):  # its folder may be renamed
        return date
    with source.open() as src:
        tags = src.tags() | src.tags(ns="IMAGERY") | src.tags(ns="ENVI")
    stated = (text for key, text in tags.items() if _TAG.fullmatch(key.rpartition("#")[2]))
    return next(filter(None, map(date_in, stated)), None)
