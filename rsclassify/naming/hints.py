"""A guess at what each class is, from where its spectrum lies among the scene's pixels.

The values may be reflectances, radiances or plain counts, under any haze. So each band is measured
from its darkest pixels, and only ratios of those heights are used: neither a band's offset nor a
common gain can change a hint.
"""

from collections.abc import Iterator, Sequence

import numpy as np

WATER, VEGETATION, BARE, WHITE = "water", "vegetation", "bare or built", "cloud or snow"
#: Each hint, and why it is given.
REASONS = {
    WATER: "evenly dark in the infrared",
    VEGETATION: "much brighter in near infrared than in red",
    BARE: "not much brighter in near infrared than in red",
    WHITE: "white, and brighter than the land",
}
_LUSH = "lush"  # on one date
_ROLES = ("blue", "green", "red", "nir", "swir1")
_EDGE = 0.1  # the percent of pixels, at either end of a band, that may be faulty
_DARK = 0.3  # water is under this share of the land's infrared
_BAREST, _LEAST_GREENEST = (-0.2, 0.25), 0.6  # NDVI; a scene may lack either end

_Heights = dict[str, np.ndarray]  # for each role, values above the darkest


def can_hint(roles: Sequence[str | None]) -> bool:
    return "red" in roles and "nir" in roles


def guess_covers(
    means: np.ndarray, pixels: np.ndarray, roles: Sequence[str | None]
) -> list[str | None]:
    """A hint for each row of `means`, given a fair sample of the scene. Both are (n, bands)."""
    votes = [_on_one_date(means, pixels, bands) for bands in bands_by_date(roles)]
    return [_combine_dates([vote[k] for vote in votes if vote[k]]) for k in range(len(means))]


def bands_by_date(roles: Sequence[str | None]) -> Iterator[dict[str, int]]:
    """The band of each role, for each date. A date may have two of a role, as B8 and B8A are."""
    if not can_hint(roles):
        return
    places = {role: [n for n, its in enumerate(roles) if its == role] for role in _ROLES}
    count = min(len(places["red"]), len(places["nir"]))
    by_band = places["red"][count - 1] - places["red"][0] == count - 1  # all the reds in a row
    for date in range(count):
        yield {
            role: found[date if by_band else date * (len(found) // count)]
            for role, found in places.items()
            if len(found) >= count
        }


def _combine_dates(votes: list[str]) -> str | None:
    """Clouds pass, and a field is vegetation though it lies bare for most of the year."""
    clear = [vote for vote in votes if vote != WHITE]
    if not clear:
        return WHITE if votes else None
    if 2 * clear.count(WATER) > len(clear):
        return WATER
    if 4 * clear.count(_LUSH) + 2 * clear.count(VEGETATION) >= len(clear):
        return VEGETATION
    return WATER if clear.count(WATER) > clear.count(BARE) else BARE


def _on_one_date(means: np.ndarray, pixels: np.ndarray, bands: dict[str, int]) -> list[str]:
    """A guess for each row of `means` from the bands of one date, or "" where there is none."""
    means, pixels = (values[:, list(bands.values())].astype(float) for values in (means, pixels))
    pixels = pixels[np.isfinite(pixels).all(axis=1)]
    if not len(pixels) or not np.ptp(pixels, axis=0).any():
        return [""] * len(means)
    # Undeclared fill is the lowest value of every band, and says nothing of the darkest ground.
    fill = pixels.min(axis=0) + 1e-6 * np.ptp(pixels, axis=0)
    pixels = pixels[(pixels > fill).any(axis=1)]
    # The darkest red is often that of forest, which a wide sea would outnumber.
    nir = pixels[:, list(bands).index("nir")]
    low, high = np.percentile(nir, [_EDGE, 100 - _EDGE])
    brighter = nir >= low + (high - low) / np.e  # a share that whole counts never tie with
    darkest = np.minimum(*(np.percentile(p, _EDGE, axis=0) for p in (pixels, pixels[brighter])))
    unit = np.percentile(pixels - darkest, 100 - _EDGE, axis=0).max()
    if not unit:
        return [""] * len(means)

    def heights(values: np.ndarray) -> _Heights:
        # Rounding keeps equal counts equal, whatever the gain. No height is quite zero.
        above = np.maximum(((values - darkest) / unit).round(9), 1e-9)
        return dict(zip(bands, above.T, strict=True))

    known = np.isfinite(means).all(axis=1) & (means > fill).any(axis=1)
    return np.where(known, _covers(heights(means), heights(pixels)), "").tolist()


def _covers(classes: _Heights, scene: _Heights) -> np.ndarray:
    top = {role: np.percentile(band, 100 - _EDGE) for role, band in scene.items()}
    if top["nir"] < 0.4 * top.get("green", top["red"]):  # any land would vary in the infrared
        return np.full(len(classes["nir"]), WATER)
    leaves = _leaf_level(scene, scene["nir"] > top["nir"] / 5)
    lit = _bright_ground(scene["nir"], ~_is_white(scene, leaves))
    land = {role: float(np.median(band[lit])) for role, band in scene.items()}
    wet = _is_dark(scene, land)
    has_water = _is_level(scene, wet, land["nir"])
    dry = ~wet if has_water else np.ones(len(wet), bool)

    # Without water the darkest ground is far from black, and has no ratio of its own. It takes
    # that of the ground that is nearly as dark.
    light = scene["red"] + scene["nir"]
    dim = light <= np.percentile(light, 25)
    lift = {role: 0.0 if has_water else scene[role][dim].mean() / 2 for role in ("red", "nir")}
    barest, greenest = np.percentile(_ndvi(scene, lift)[dry], [2, 98])
    barest, greenest = np.clip(barest, *_BAREST), max(greenest, _LEAST_GREENEST)
    covered = (_ndvi(classes, lift) - barest) / (greenest - barest)
    return np.select(
        [
            _is_dark(classes, land) & has_water,
            covered >= 0.75,
            covered >= 0.5,
            _is_white(classes, leaves),
        ],
        [WATER, _LUSH, VEGETATION, WHITE],
        BARE,
    )


def _bright_ground(nir: np.ndarray, clear: np.ndarray) -> np.ndarray:
    """The pixels that are surely land, however few: those over half of their own median."""
    level = top = np.percentile(nir[clear], 100 - _EDGE)
    for _ in range(8):
        lit = clear & (nir > max(level / 2, top / 5))
        level = np.median(nir[lit])
    return lit


def _ndvi(of: _Heights, lift: dict[str, float]) -> np.ndarray:
    red, nir = of["red"] + lift["red"], of["nir"] + lift["nir"]
    return (nir - red) / (nir + red)


def _is_dark(of: _Heights, land: dict[str, float]) -> np.ndarray:
    """Soil too may be a scene's darkest in near infrared, but then is bright in other bands."""
    if "swir1" in of:
        absorbs = of["swir1"] < _DARK * land["swir1"]
        silty = of["nir"] < np.minimum(of["red"], 2 * _DARK * land["nir"])
        return absorbs & ((of["nir"] < _DARK * land["nir"]) | silty)
    return (of["nir"] < _DARK * land["nir"]) & (of["red"] < 0.45 * land["nir"])


def _is_level(scene: _Heights, dark: np.ndarray, land: float) -> bool:
    """Whether the dark pixels are water, which piles up at one level of near infrared.

    Shade and dark forest only thin out towards the darkest value, and soil varies more in the
    infrared than in visible light.
    """
    nir = np.sort(scene["nir"][dark])
    if len(nir) < 4 or dark.all():
        return False
    third = len(nir) // 3 + 1
    widths = nir[third:] - nir[:-third]
    start = widths.argmin()
    width, level = widths[start], nir[start + third // 2]
    visible = max(
        np.ptp(np.percentile(scene[role][dark], [33, 67])) for role in {"green", "red"} & {*scene}
    )
    beyond = (np.abs(scene["nir"] - level - 0.2 * land) <= 0.05 * land).sum()
    within = (np.abs(scene["nir"] - level) <= 0.05 * land).sum()
    return bool(within > 1.5 * beyond and width <= max(0.02 * land, visible))


def _leaf_level(scene: _Heights, lit: np.ndarray) -> float:
    """The near infrared of leaves: about a third of the light, in any scene that has them."""
    leafy = lit & (scene["nir"] > 3 * scene["red"])
    return float(np.percentile(scene["nir"][leafy], 90)) if leafy.mean() > 0.01 else np.inf


def _is_white(of: _Heights, leaves: float) -> np.ndarray:
    blue = of.get("blue", of.get("green", np.zeros_like(of["red"])))
    return (blue > leaves) & (blue > 0.85 * of["red"]) & (blue > 0.7 * of["nir"])
