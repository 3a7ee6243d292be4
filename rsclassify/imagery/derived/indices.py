"""Normalised differences, offered beside a scene's own bands and chosen like them."""

import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from rsclassify.errors import InputError, OptionError
from rsclassify.imagery import band_matching
from rsclassify.imagery.bands import DATE, INDICES, Band, name_key, numbered_apart
from rsclassify.imagery.validity import MaskedValues
from rsclassify.records import ModelBand
from rsclassify.support.messages import count_of, listing

#: Of several bands of one role on one date, those that an index passes over.
_SECOND_CHOICE = {
    "nir": re.compile(r"nir_?08|nir1\b|narrow|b0?8a", re.I),
    "rededge": re.compile(r"edge[23]|(?<![a-z])b0?[67](?![0-9])", re.I),
}


def with_indices(
    bands: Sequence[Band],
    dates: Sequence[Hashable],
    items: Iterable[int | str] | None,
    wanted: Sequence[ModelBand] | None,
    pick: Callable[[str], object],
    label: str,
    spare: Iterable[int] | None = None,
) -> list[Band]:
    """The bands, followed by the indices that --bands (`items`) or else a model asks for.

    `pick` raises an error unless a real band goes by that name. `spare` is as for matching.
    """

    def is_real(name: str) -> bool:
        try:
            return bool(pick(name))
        except (InputError, OptionError):
            return False

    if items is not None:
        words = (word.strip().lower() for item in items for word in str(item).split(","))
        asked = [word for word in dict.fromkeys(words) if word in INDICES and not is_real(word)]
    else:
        # A model knows a computed band by its role; a real one may be in any units.
        present = {band.role for band in bands}
        roles = dict.fromkeys(band.role or "" for band in wanted or ())
        asked = [role for role in roles if role in INDICES and role not in present]
        if wanted and any(_lacking(name, bands) for name in asked):
            bands = _with_roles_of(wanted, bands, spare)
        asked = [name for name in asked if not (_lacking(name, bands) and is_real(name))]
    return [*bands, *(band for name in asked for band in _index(name, bands, dates, label))]


def _lacking(name: str, bands: Sequence[Band]) -> list[str]:
    return [role for role in INDICES[name] if all(band.role != role for band in bands)]


def _with_roles_of(
    wanted: Sequence[ModelBand], bands: Sequence[Band], spare: Iterable[int] | None
) -> Sequence[Band]:
    """Where --roles was given for fitting, the model's other bands tell what these are."""
    plain, unusual = [b for b in wanted if b.role not in INDICES], {*(spare or ())}
    match = band_matching.find(bands, plain, None if spare is None else unusual) if plain else None
    places = match.places if match else [p for p in range(len(bands)) if p not in unusual]
    if len(places) != len(plain):
        return bands
    roles = {place: band.role for place, band in zip(places, plain, strict=True)}
    return [replace(band, role=band.role or roles.get(p)) for p, band in enumerate(bands)]


def _index(name: str, bands: Sequence[Band], dates: Sequence[Hashable], label: str) -> list[Band]:
    """One band for each date."""
    if lacking := _lacking(name, bands):
        example = ",".join(f"{role}=BAND" for role in lacking)
        raise InputError(
            f"{name} needs {' and '.join(INDICES[name])}, but no band of {label} is known to be "
            f"{' or '.join(lacking)}; if it has one, give its number or name: --roles {example}"
        )
    groups = defaultdict(list)
    for place, band in enumerate(bands):
        if band.role in INDICES[name]:
            groups[dates[place]].append(place)
    runs = list(groups.values())
    if any(_lacking(name, [bands[place] for place in run]) for run in runs):  # as in band files
        runs = [sorted(place for run in runs for place in run)]
    pairs = [pair for run in runs for pair in _pairs(name, bands, run, label)]
    days = [DATE.search(bands[first].name) if len(pairs) > 1 else None for first, _ in pairs]
    names = numbered_apart([f"{name} {day[0]}" if day else name for day in days])
    return [Band(n, role=name, operands=pair) for n, pair in zip(names, pairs, strict=True)]


def _pairs(name: str, bands: Sequence[Band], run: list[int], label: str) -> list[tuple[int, int]]:
    sides = []
    for role in INDICES[name]:
        places, second = [p for p in run if bands[p].role == role], _SECOND_CHOICE.get(role)
        best = [p for p in places if not (second and second.search(name_key(bands[p].name)))]
        sides.append((best or places, places))
    (first, all_first), (last, all_last) = sides
    if len(first) != len(last) and len(all_first) == len(all_last):
        first, last = all_first, all_last
    if INDICES[name][1] == "rededge" and len(last) % len(first) == 0:
        last = last[:: len(last) // len(first)]
    if len(first) != len(last):
        ours, theirs = INDICES[name]
        raise InputError(
            f"{name} needs one {ours} and one {theirs} band for each date, but {label} has "
            f"{count_of(len(first), ours + ' band')} and {count_of(len(last), theirs + ' band')}; "
            "say which to use with --roles"
        )
    return list(zip(first, last, strict=True))


def needed(offered: Sequence[Band], chosen: Sequence[int]) -> list[int]:
    """The places of the real bands that the chosen ones are, or are computed from."""
    return sorted({p for place in chosen for p in offered[place].operands or [place]})


class Indices:
    """The step from the `needed` bands to the chosen ones."""

    def __init__(
        self, offered: Sequence[Band], chosen: Sequence[int], read: Sequence[Band], dtype: np.dtype
    ) -> None:
        """`read` are the needed bands as they are read, with their final scale and offset."""
        at = {place: n for n, place in enumerate(needed(offered, chosen))}
        self._rows = [[at[p] for p in offered[place].operands or [place]] for place in chosen]
        self._factors = [(band.scale, band.offset) for band in read]
        self.dtype: np.dtype = np.result_type(dtype, np.float32)
        self.bands = tuple(
            replace(offered[place], scale=read[rows[0]].scale, offset=read[rows[0]].offset)
            if len(rows) == 1
            else replace(offered[place], operands=None)
            for place, rows in zip(chosen, self._rows, strict=True)
        )
        formulas = [
            "{0} = ({1} - {2}) / ({1} + {2})".format(band.name, *(offered[p].name for p in pair))
            for band in (offered[place] for place in chosen)
            if (pair := band.operands)
        ]
        self.notes: tuple[str, ...] = (f"Computed {listing(formulas, 6)}",)

    def __call__(self, *sources: MaskedValues) -> MaskedValues:
        [(values, valid)] = sources
        result = np.empty((len(self._rows), *values.shape[1:]), self.dtype)
        with np.errstate(all="ignore"):  # invalid pixels may hold anything
            for band, rows in zip(result, self._rows, strict=True):
                band[:] = values[rows[0]] if len(rows) == 1 else self._difference(values, rows)
        return result, valid

    def _difference(self, values: np.ndarray, rows: list[int]) -> np.ndarray:
        """Within -1 and 1: negative light, which could cancel the sum, counts as none."""
        first, second = (
            np.maximum(values[row].astype(float) * self._factors[row][0] + self._factors[row][1], 0)
            for row in rows
        )
        total = first + second
        # Scaling leaves a hair where a stored value and the offset should cancel.
        hair = 1e-12 * sum(abs(self._factors[row][1]) for row in rows)
        return np.divide(first - second, total, out=np.zeros_like(total), where=total > hair)
