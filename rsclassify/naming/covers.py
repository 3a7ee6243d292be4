"""Names of covers: when two are the same, and the colours that maps usually give them."""

import re
import unicodedata
from collections.abc import Iterable

_WORDS = {
    "#2f6fc1": "water, waterbody, lake, reservoir, pond, lagoon",
    "#4a90d9": "river, stream, canal, estuary",
    "#1f4e9c": "sea, ocean",
    "#5fb3a8": "wetland, marsh, swamp, bog, fen, peatland, saltmarsh, reed, reedbed",
    "#12866f": "mangrove",
    "#1e6b34": "forest, wood, woodland, tree, rainforest, jungle",
    "#14502e": "conifer, coniferous, evergreen, pine, spruce",
    "#3f9142": "deciduous, broadleaf, broadleaved",
    "#4f9d45": "vegetation, vegetated",
    "#6a9f3a": "plantation, orchard, vineyard",
    "#9ccc65": "grass, grassland, pasture, meadow, herbaceous, lawn, park, low vegetation",
    "#a3a14a": "shrub, shrubland, scrub, bush, savanna, savannah, rangeland, sparse vegetation",
    "#9a7b8f": "heath, heathland, moor, moorland",
    "#e8cf5a": "crop, cropland, agriculture, agricultural, cultivated, arable, farmland, field, "
    "cereal",
    "#c9a478": "bare, barren, soil, bare ground, earth, fallow, cleared, clearing, clearcut",
    "#c98f6b": "bare or built",
    "#ecdcae": "sand, beach, dune, desert, sediment",
    "#9c9186": "rock, scree, gravel, quarry, mud, mudflat",
    "#cc4436": "urban, built, builtup, town, city, village, settlement, developed, artificial, "
    "residential, impervious",
    "#b5483f": "building, roof, house",
    "#8e5a7d": "industrial, commercial",
    "#6e6e73": "road, street, pavement, asphalt, railway",
    "#4a2f28": "burn, burnt, burned",
    "#e4f3fa": "snow, ice, glacier",
    "#f2f2f2": "cloud, cloud or snow",
    "#33333d": "shadow, shade",
}
#: Words and whole names, in lower case, with their colours.
COVER_COLORS = {word: color for color, words in _WORDS.items() for word in words.split(", ")}
#: The end of a name that came from a hint.
GUESS = " (guess)"
_NEGATIONS = {"no", "non", "not"}


def cover_key(name: str) -> str:
    """What all spellings of one cover share, such as "Bare soil" and "bare_soil".

    Digits are text like any other: 1.1 and 1.10, or 1 and -1, are two codes. The report's script
    cannot import this, so fixtures/cover_names.json holds both to one rule.
    """
    folded = unicodedata.normalize("NFD", name.strip()).casefold()
    return re.sub(r"[\s_-]+", " ", unicodedata.normalize("NFC", folded))


def first_spellings(names: Iterable[str]) -> dict[str, str]:
    """For each `cover_key` among the names, the first that has it."""
    spellings: dict[str, str] = {}
    for name in names:
        spellings.setdefault(cover_key(name), name)
    return spellings


def conventional_color(name: str) -> str | None:
    """The colour of the whole name, or else of its last known word: a forest road is a road."""
    words = re.findall(r"[^\W\d_]+", cover_key(name).removesuffix(GUESS))
    if _NEGATIONS.intersection(words):
        return None
    for key in (" ".join(words), *reversed(words)):
        for singular in (key, key.removesuffix("s"), key.removesuffix("es")):
            if singular in COVER_COLORS:
                return COVER_COLORS[singular]
    return None
