"""Which inputs are the band files of one piece of a mosaic, or of one granule of a date.

Files on the same ground and of the same day belong together if their names tell their bands: by a
known name such as B04, or by words that recur on the other ground or the other days.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Container, Hashable, Iterable, Sequence
from datetime import date, datetime
from itertools import pairwise

from rsclassify.errors import without_secrets
from rsclassify.imagery.bands import INDICES, band_token, role_of_name
from rsclassify.imagery.dates.acquisition_dates import dates_of_addresses, without_date
from rsclassify.imagery.files.inventory import Inventory
from rsclassify.imagery.grouping.footprints import group_by_ground
from rsclassify.imagery.products.file_names import parse_file_name, plain_name
from rsclassify.support.addresses import label_of
from rsclassify.support.messages import listing, warn

_BAND_WORDS = (*INDICES, "evi", "vv", "vh", "hh", "hv")
#: Those that ordinary words seldom start or end with, and so are found in tile1vv or ndviwest.
_RARE = "|".join(word for word in _BAND_WORDS if word not in ("evi", "nbr", "nbr2", "ndre"))
_JOINED = re.compile(rf"\b(?:{_RARE})|(?:{_RARE})\b|(?<=[0-9])b[0-9]+a?\b", re.I)
_TIME_WORD = re.compile(
    r"(19|20)[0-9]{2}|[qh][1-4]|spring|summer|autumn|fall|winter|wet|dry|jan(uary)?|feb(ruary)?"
    r"|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?|oct(ober)?|(nov|dec)(ember)?"
)
_REMEDY = (
    "if they are bands, clip them alike and name them as in west_B1.tif and west_B2.tif, or stack "
    "them with gdalbuildvrt -separate"
)


class _File:
    """An input that may be a band file, and what its name says."""

    def __init__(self, place: int, inventory: Inventory, time: datetime | None) -> None:
        self.place, self.inventory, self.time = place, inventory, time
        self.label = label_of(inventory.address)
        band, part = inventory.channels[0].band, parse_file_name(f"{inventory.name}.tif")
        self.description = band.name if band.named else None
        *folders, _ = re.split(r"[\\/]", without_secrets(inventory.address))
        self.words = _words(*folders, inventory.name, self.description or "")
        self.folded = Counter(word.casefold() for word in self.words)
        self.token = band_token(inventory.name)
        #: Its band, by a name that means the same anywhere.
        self.known = self.token or part.layer
        self.helper = without_date(inventory.name) if part.layer or part.helper else None
        #: Its band, once the other files have been looked at. None if nothing tells.
        self.band: str | None = None

    def band_word(self, shared: Container[str] | None) -> str | None:
        """The last word of its name that is a role, an index or a polarisation.

        `shared` are the words of all the files on its ground. If it is alone there, only whole
        words count, since the VV of the tile T32UVV is no band.
        """
        name = self.inventory.name
        words = re.findall(r"[^\W_]+", name) if shared is None else _words(name)
        own = (word for word in [*words, name] if word.casefold() not in (shared or ()))
        found = [word for word in own if role_of_name(word) or word.lower() in _BAND_WORDS]
        return found[-1] if found else None

    def words_without(self, shared: Counter[str]) -> tuple[str, ...]:
        return tuple(sorted((self.folded - shared).elements()))


def group_band_files(
    inventories: Sequence[Inventory], flag: str, days: Sequence[date] | None = None
) -> list[list[int]]:
    """The places of the inputs of each piece or granule. Band files get their bands' names.

    `flag` asked for it, and `days` are those of the inputs, for a series whose dates are known.
    """
    times = dates_of_addresses([inventory.address for inventory in inventories])
    files = [_File(n, i, times[n]) for n, i in enumerate(inventories) if not i.is_product]
    files = [file for file in files if _is_one_band(file) or file.helper]
    grounds = [
        [same_day[n] for n in places]
        for same_day in _split(files, lambda file: days and days[file.place])
        for places in group_by_ground(
            [file.inventory.channels[0].source.grid for file in same_day],
            [{*file.words, *pairwise(file.words)} for file in same_day],
        )
    ]
    undated = flag == "--dates" and not days
    # In such a series, the words that recur on other ground may as well be its dates.
    for compared in [[ground] for ground in grounds] if undated else [grounds]:
        # Dates set files apart as ground does, and are never bands.
        _find_bands([s for g in compared for s in _split(g, lambda f: f.time and f.time.date())])
    found = [_separate(ground) for ground in grounds]
    groups = [group for own in found for group in own]
    if undated:  # then files on the same ground are just what is expected
        if len(groups) == 1:
            return [[place] for place in range(len(inventories))]
        found = [own for own in found if _may_be_dates_of_bands(own)]
    _warn_of_doubts(found, groups, flag)
    _name_bands(groups)
    alone = set(range(len(inventories))) - {file.place for file in files}
    return sorted([[file.place for file in g] for g in groups] + [[n] for n in alone], key=min)


def _words(*names: str) -> list[str]:
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", " ".join(map(without_date, names)))
    return _JOINED.sub(r" \g<0> ", plain_name(text).replace("_", " ")).split()


def _is_one_band(file: _File) -> bool:
    return sum(channel.index != channel.alpha_index for channel in file.inventory.channels) == 1


def _split(files: Iterable[_File], key: Callable[[_File], Hashable]) -> list[list[_File]]:
    parts = defaultdict(list)
    for file in files:
        parts[key(file)].append(file)
    return list(parts.values())


def _shared_words(files: Sequence[_File]) -> Counter[str]:
    shared = files[0].folded.copy()
    for file in files:
        shared &= file.folded
    return shared


def _find_bands(sets: Sequence[Sequence[_File]]) -> None:
    """Set the band of each file. Each of the `sets` has one ground and one day."""
    seen = Counter(word for files in sets for word in {w for f in files for w in f.folded})
    described = Counter(text for files in sets for text in {f.description for f in files})
    spellings: dict[tuple[str, ...], str] = {}

    def recur(words: Iterable[str]) -> tuple[str, ...]:
        return tuple(word for word in words if seen[word] > max(len(sets) / 2, 1))

    def spell(file: _File, words: tuple[str, ...]) -> str:
        own = {word.casefold(): word for word in file.words}
        in_order = sorted(words, key=list(own).index)
        return spellings.setdefault(words, "_".join(own[word] for word in in_order))

    for files in sets:
        shared = _shared_words(files)
        telling = {file: file.words_without(shared) for file in files}
        recurring = {file: recur(words) for file, words in telling.items()}
        any_recur = any(recurring.values())
        numbered = len({file.token for file in files} - {None}) > 1
        for file in files:
            file.known = file.known or file.band_word(shared if len(files) > 1 else None)
            if not file.known and described[file.description] > 1:
                file.known = file.description
        for namesakes in _split(files, lambda file: file.known):
            # The B1 of B1_VV and B1_VH is no band. But B04 and B08 twice over are two pieces.
            misleads = len({recurring[file] for file in namesakes}) > 1
            for file in namesakes:
                # Beside ndvi_std, plain ndvi has no word of its own.
                plain = recur(word.casefold() for word in _words(file.inventory.name))
                if file.known and (not misleads or (numbered and file.token)):
                    file.band = file.known
                elif any_recur and (words := recurring[file] or telling[file] or plain):
                    file.band = spell(file, words)
                else:
                    file.band = file.helper or file.known or file.description


def _separate(ground: list[_File]) -> list[list[_File]]:
    """The files on one ground, in groups that have no band twice."""
    alone = [[file] for file in ground if not file.band]
    files = [file for file in ground if file.band]
    bands = _split(files, lambda file: file.band)
    rest, turn = {}, {}
    for namesakes in bands:
        shared = _shared_words(namesakes)
        for number, file in enumerate(namesakes):
            rest[file], turn[file] = (file.time, file.words_without(shared)), number
    # The dates or the rest of the names say which go together, or else the order given does.
    for key in (lambda file: file.time, rest.get):
        groups = _split(files, key)
        once = all(len({file.band for file in group}) == len(group) for group in groups)
        if once and len(groups) == max(map(len, bands), default=0):
            return alone + groups
    return alone + _split(files, turn.get)


def _may_be_dates_of_bands(groups: Sequence[Sequence[_File]]) -> bool:
    """As spring_a, spring_b, summer_a and summer_b may be: each name's words are others' too."""
    files = [file for group in groups for file in group]
    shared = _shared_words(files)
    counts = Counter(word for file in files for word in set(file.words_without(shared)))
    only_times = all(map(_TIME_WORD.fullmatch, counts))  # as in 2020_may and 2021_june
    return len(groups) == len(files) and not only_times and min(counts.values()) > 1


def _warn_of_doubts(
    grounds: Sequence[Sequence[Sequence[_File]]], groups: Sequence[Sequence[_File]], flag: str
) -> None:
    """`grounds` has the groups on each ground."""
    noun = "pieces" if flag == "--mosaic" else "dates or granules"
    firsts = [[group[0] for group in ground] for ground in grounds]
    undated = [same for files in firsts for same in _split(files, lambda file: file.time)]
    lone = {(g[0].known or "").casefold(): g[0].label for g in groups if len(g) == 1}
    if labels := [file.label for same in undated if len(same) > 1 for file in same]:
        warn(
            "same_ground",
            f"{listing(labels, 4)} cover the same ground, and {flag} takes them for separate "
            f"{noun}, not for bands; {_REMEDY}",
            files=labels,
        )
    elif len(lone) > 1 and "" not in lone:
        warn(
            "bands_apart",
            f"{listing(lone.values(), 4)} are named as different bands, but differ in ground or "
            f"date, so {flag} takes them for {noun} of one band; {_REMEDY}",
            files=list(lone.values()),
        )


def _name_bands(groups: Sequence[list[_File]]) -> None:
    """Give a band one name in every group, so that the groups' bands can be matched."""
    files = [file for group in groups if len(group) > 1 for file in group]
    spelled = {f.band: {word.casefold() for word in _words(f.band or "")} for f in files}
    # A piece may have just one of the bands, which --bands must be able to name.
    for (file,) in (group for group in groups if len(group) == 1):
        own = [band for band, words in spelled.items() if words <= file.folded.keys()]
        if len(own) == 1:
            file.band = own[0]
            files.append(file)
    bands, described = Counter(f.band for f in files), Counter(f.description for f in files)
    for file in files:
        inventory = file.inventory
        apt = file.description and described[file.description] == bands[file.band]
        if _is_one_band(file) and not apt:
            first, *others = inventory.channels
            inventory.channels = [first.with_band(name=file.band, named=True), *others]
        if file.token and not band_token(file.band or ""):  # or the stack would call it by that
            inventory.name = file.band or inventory.name
    # A stack numbers B04_mean and B04_std as B04_1 and B04_2, so they need one order.
    order = {band: number for number, band in enumerate(bands)}
    for group in groups:
        if len(group) > 1 and any(file.token not in (None, file.band) for file in group):
            group.sort(key=lambda file: order[file.band])
