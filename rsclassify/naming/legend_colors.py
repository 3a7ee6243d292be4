"""Default colours: each says what its class is, and can be told from the others.

They are worked out in Oklab, where equal distances look about equally different.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from rsclassify.naming import palette
from rsclassify.naming.covers import conventional_color
from rsclassify.naming.hints import BARE, VEGETATION, WATER, WHITE, bands_by_date

_TO_CONES = np.array([[0.4122, 0.5363, 0.0514], [0.2119, 0.6807, 0.1074], [0.0883, 0.2817, 0.63]])
_TO_OKLAB = np.array(
    [[0.2105, 0.7936, -0.0041], [1.978, -2.4286, 0.4506], [0.0259, 0.7828, -0.8087]]
)
_APART = 0.075  # in Oklab; plain to see between neighbouring patches


class _Family(NamedTuple):
    """The lightness runs from its darkest class to its brightest, the rest by their tint."""

    lightness: tuple[float, float]
    hue: tuple[float, float]
    chroma: tuple[float, float]


_FAMILIES = {
    WATER: _Family((0.42, 0.72), (260, 238), (0.14, 0.11)),
    VEGETATION: _Family((0.38, 0.84), (148, 122), (0.12, 0.13)),
    BARE: _Family((0.52, 0.92), (35, 80), (0.015, 0.1)),
    WHITE: _Family((0.9, 0.99), (260, 260), (0.015, 0.0)),
}


def by_cover(
    means: np.ndarray,
    pixels: np.ndarray,
    roles: Sequence[str | None],
    hints: Sequence[str | None],
    fixed: Sequence[str | None],
) -> list[str]:
    """A colour for each row of `means`: the fixed one, a shade of its hint's, or how it looks."""
    looks = _oklab(np.array([palette.rgb(c) for c in palette.natural_colors(means, pixels, roles)]))
    wanted = looks.copy()  # but a map needs more light and contrast than imagery has
    wanted[:, 0] = 0.4 * looks[:, 0] + 0.2 + 0.38 * _ranks(looks[:, 0])
    bands = next(bands_by_date(roles), None)
    above = means - pixels.min(axis=0)
    for hint, family in _FAMILIES.items():
        members = [k for k, its in enumerate(hints) if its == hint]
        if not members:
            continue
        light, tint = looks[members, 0], looks[members, 1] + looks[members, 2]
        if bands and hint == VEGETATION:  # woods are dark, and thin cover is yellowish
            red, nir = above[members, bands["red"]], above[members, bands["nir"]]
            green = above[members, bands.get("green", bands["red"])]
            light, tint = red + green + nir / 10, np.arctan2(red, nir)
        wanted[members] = _shades(family, _ranks(light), _ranks(tint))
    return _tell_apart(wanted, hints, fixed)


def by_name(names: Sequence[str | None], others: Sequence[str] = ()) -> list[str | None]:
    """The usual colour of each name that has one. A second forest gets another shade of it."""
    taken, colors = list(others), list[str | None]()
    for name in names:
        color = conventional_color(name or "")
        if color and color in taken:
            usual = _oklab(np.array([palette.rgb(color)]))
            color = _tell_apart(np.repeat(usual, len(taken) + 1, 0), None, [*taken, None])[-1]
        colors.append(color)
        taken += [color] if color else []
    return colors


def _ranks(values: np.ndarray) -> np.ndarray:
    """Evenly spaced within 0..1. Few classes stay near the middle."""
    return (values.round(9).argsort(kind="stable").argsort() + 0.5) / len(values)


def _shades(family: _Family, light: np.ndarray, tint: np.ndarray) -> np.ndarray:
    hue = np.radians(np.interp(tint, (0, 1), family.hue))
    chroma = np.interp(tint, (0, 1), family.chroma)
    lightness = np.interp(light, (0, 1), family.lightness)
    return np.column_stack([lightness, chroma * np.cos(hue), chroma * np.sin(hue)])


def _tell_apart(
    wanted: np.ndarray, hints: Sequence[str | None] | None, fixed: Sequence[str | None]
) -> list[str]:
    """For each class in turn, the colour nearest its wish that keeps clear of those taken.

    With no `hints` at all, a class keeps close to the hue that it wished for.
    """
    colors, places = _choices()
    room = np.full(len(colors), _APART)
    for color in filter(None, fixed):
        room = np.minimum(room, _gaps(places, _oklab(np.array(palette.rgb(color)))))
    chosen = []
    for k, given in enumerate(fixed):
        if given is None:
            cost = _gaps(places, wanted[k], 1.5 if hints else 4) + 3 * (_APART - room) + (room == 0)
            best = np.where(_suits(hints[k] if hints else None), cost, np.inf).argmin()
            room = np.minimum(room, _gaps(places, places[best]))
        chosen.append(given or palette.to_hex(colors[best]))
    return chosen


def _gaps(places: np.ndarray, place: np.ndarray, tint_weight: float = 1) -> np.ndarray:
    return np.sqrt((places - place) ** 2 @ np.array([1, tint_weight, tint_weight]) ** 2)


@cache
def _choices() -> tuple[np.ndarray, np.ndarray]:
    """Colours calm enough for a map, as 0..255 and in Oklab."""
    levels = np.linspace(15, 255, 31)
    colors = np.stack(np.meshgrid(levels, levels, levels), axis=-1).reshape(-1, 3)
    places = _oklab(colors)
    calm = np.hypot(places[:, 1], places[:, 2]) < 0.165
    return colors[calm], places[calm]


@cache
def _suits(hint: str | None) -> np.ndarray:
    """Which of the choices would not be taken for another cover."""
    colors, places = _choices()
    (red, green, blue), (lightness, a, b) = colors.T, places.T
    hue, chroma = np.degrees(np.arctan2(b, a)) % 360, np.hypot(a, b)
    if hint == WATER:
        return (hue > 225) & (hue < 270) & (chroma > 0.06)
    if hint == VEGETATION:
        return (green > red + 8) & (hue < 156) & (chroma > 0.055) & (lightness > 0.3)
    if hint == BARE:
        warm = (hue > 30) & (hue < 90) & (chroma < 0.125)
        return (red >= green) & (green >= blue) & (warm | (chroma < 0.02)) & (lightness > 0.36)
    return (chroma < 0.04) & (lightness > 0.85) if hint == WHITE else lightness > 0


def _oklab(colors: np.ndarray) -> np.ndarray:
    shares = colors / 255
    linear = np.where(shares > 0.04045, ((shares + 0.055) / 1.055) ** 2.4, shares / 12.92)
    return np.cbrt(linear @ _TO_CONES.T) @ _TO_OKLAB.T
