"""What the user says of the bands, over what the inputs say: roles, scale, offset and fill."""

import math
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rsclassify.errors import InputError, OptionError
from rsclassify.imagery.bands import INDICES, WAVELENGTHS, Band, role_of_name
from rsclassify.imagery.validity import Fill, can_hold
from rsclassify.options.reading import InputOptions
from rsclassify.support.messages import Doubt, count_of, listing, warn

_NO_ROLE = ("", "-", "_", "none", "other")


def warn_unless_settled(doubts: Iterable[Doubt], options: InputOptions) -> None:
    for message, settled_by in dict.fromkeys(doubts):
        if not any(getattr(options, name) for name in settled_by):
            warn(message)


def with_declared_roles(
    bands: Sequence[Band],
    roles: Sequence[str],
    pick: Callable[[str], list[int]],
    orders: Iterable[list[list[int]]],
    label: str,
) -> tuple[list[Band], str]:
    """The bands with the roles of --roles, and a note on them.

    `pick` finds the places of a band's number or name. `orders` are the ways to read a plain
    list, best first: each has a run of places for every date.
    """
    if "=" in roles[0]:
        pairs = [pair for item in roles for pair in _named(item, pick)]
    else:
        pairs = _listed([_role(item) for item in roles], orders, label)
    given = dict(pairs)
    if twice := [bands[place].name for place, role in pairs if given[place] != role]:
        raise OptionError(f"--roles gives {twice[0]} two roles; give each band one")
    # Bands with no name have their roles from colour tags, which are wrong together.
    doubted = any(bands[p].role not in (None, r) and not bands[p].named for p, r in pairs)
    kept = [
        None if band.role in given.values() or (doubted and not band.named) else band.role
        for band in bands
    ]
    said = listing(f"{bands[place].name} is {role}" for place, role in given.items() if role)
    declared = [replace(band, role=given.get(p, kept[p])) for p, band in enumerate(bands)]
    return declared, f"Roles (--roles): {said or 'none'}"


def listed_bands(options: InputOptions) -> list[Sequence[int | str]]:
    """What a plain list of roles may cover: all of --bands, or those that are not indices."""
    bands = options.bands or ()
    return [*filter(None, [bands, [item for item in bands if str(item).lower() not in INDICES]])]


def _role(word: str) -> str | None:
    if (role := role_of_name(word)) or word.lower() in _NO_ROLE:
        return role
    raise OptionError(
        f"--roles has no role {word!r}; choose from {listing(WAVELENGTHS)}, or - for none"
    )


def _named(item: str, pick: Callable[[str], list[int]]) -> list[tuple[int, str | None]]:
    word, _, band = (part.strip() for part in item.partition("="))
    if role_of_name(band) and not role_of_name(word):  # 3=red is as clear as red=3
        word, band = band, word
    role = _role(word)
    try:
        return [(place, role) for place in pick(band)]
    except (InputError, OptionError) as error:
        raise type(error)(f"--roles {item}: {str(error).replace('--bands', '--roles')}") from None


def _listed(
    roles: list[str | None], orders: Iterable[list[list[int]]], label: str
) -> list[tuple[int, str | None]]:
    counts = []
    for runs in orders:
        if {len(run) for run in runs} == {len(roles)}:
            return [pair for run in runs for pair in zip(run, roles, strict=True)]
        counts.append(sum(map(len, runs)))
    raise OptionError(
        f"--roles lists {count_of(len(roles), 'role')} but {label} has "
        f"{count_of(counts[0], 'band')}; list one for each band, with - for none, "
        "or name the bands as in red=3,nir=4"
    )


class Factors(NamedTuple):
    """The --scale and --offset of one input. None leaves a band its own."""

    scale: float | None = None
    offset: float | None = None

    @property
    def flags(self) -> str:
        return ", ".join(f"--{name}" for name, v in self._asdict().items() if v is not None)

    def on(self, band: Band, dtype: np.dtype, label: str) -> Band:
        scale = band.scale if self.scale is None else self.scale
        if self.offset:
            _check_offset(self.offset, scale, dtype, label, scale_given=self.scale is not None)
        return replace(
            band, scale=scale, offset=band.offset if self.offset is None else self.offset
        )


def factors_of(options: InputOptions, inputs: int) -> list[Factors]:
    columns: list[Sequence[float | None]] = []
    for flag, given in (("--scale", options.scale), ("--offset", options.offset)):
        if given and len(given) not in (1, inputs):
            raise OptionError(
                f"{flag} has {len(given)} values for {count_of(inputs, 'input')}; "
                "give one for all, or one for each input, with a point for decimals"
            )
        columns.append([given[n % len(given)] if given else None for n in range(inputs)])
    if large := [scale for scale in options.scale or () if scale >= 1000]:
        warn(
            f"--scale {large[0]:g} multiplies the stored values; "
            f"to divide them, give --scale {1 / large[0]:g}"
        )
    return [Factors(*pair) for pair in zip(*columns, strict=True)]


def _check_offset(
    offset: float, scale: float, dtype: np.dtype, label: str, scale_given: bool
) -> None:
    """Providers state offsets both before and after scaling, so one is taken for the other."""
    reach = abs(scale) * 2.0 ** (8 * min(dtype.itemsize, 2))
    if abs(scale) <= 0.01 and abs(offset) > 10 * reach:
        raise OptionError(
            f"--offset {offset:g} is added after {label} is scaled by {scale:g}, and would swamp "
            f"its values; for {offset:g} in stored units, give {offset * scale:g}"
        )
    if dtype.kind in "iu" and scale == 1 and abs(offset) < 1 and not scale_given:
        raise OptionError(
            f"--offset {offset:g} is less than one step of {label}, which holds whole numbers and "
            "states no scale; add its --scale, such as 0.0001, or give the offset in stored units"
        )


def fills(value: float | None, dates: Sequence[Hashable]) -> list[Fill | None]:
    """The --fill of each band, given the date or input that it is of; None for no date.

    A date with several bands has its own fill. A band that stands alone, such as a height,
    cannot tell fill from ground, so it counts only when all the bands are like that.
    """
    if value is None or not math.isfinite(value):
        return [None] * len(dates)
    sizes = Counter(date for date in dates if date is not None)
    numbers = {date: n for n, (date, size) in enumerate(sizes.items()) if size > 1}
    if not numbers:
        return [Fill(value, 0)] * len(dates)
    return [Fill(value, numbers[date]) if date in numbers else None for date in dates]


def fill_note(found: Sequence[Fill | None], dtypes: Sequence[np.dtype], label: str) -> list[str]:
    pairs = [(fill, dtype) for fill, dtype in zip(found, dtypes, strict=True) if fill]
    if not pairs:
        return []
    value, groups = pairs[0][0].value, {fill.group for fill, _ in pairs}
    unfit = [(fill.group, dtype) for fill, dtype in pairs if not can_hold(dtype, value)]
    if {group for group, _ in unfit} == groups:
        warn(
            f"--fill {value:g} has no effect, since {label} stores {unfit[0][1]}; "
            "give the value as it is stored, before any scaling"
        )
    of = "" if len(groups) == 1 and len(pairs) == len(found) else " of one input or date"
    return [f"Fill: {value:.10g} in every band{of} (--fill)"]
