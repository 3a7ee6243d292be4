"""Class colours."""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

# Chosen to differ in hue and lightness, and to run roughly from dark to bright, as classes do.
_FIRST = (
    "#1f4e9c", "#3fb6d3", "#14632f", "#8b4a1c", "#5cb338", "#8a4fb0", "#c3e04f",
    "#d6352b", "#f59b23", "#f29ec4", "#7f8c99", "#f7ecb0", "#0c8f86", "#c2188b",
    "#9fe3c3", "#5e1436", "#b3a6f2", "#857f14", "#2b2b33", "#d9ab85",
)  # fmt: skip
_LUMA = np.array([0.3, 0.59, 0.11])
_LIFT = 0.035  # keeps the darkest ground off black
_MIDDLE_TONE = 0.5


def rgb(color: str) -> tuple[int, int, int]:
    red, green, blue = bytes.fromhex(color[1:])
    return red, green, blue


def to_hex(color: Sequence[float] | np.ndarray) -> str:
    """From three channels of 0..255."""
    return "#" + bytes(round(float(channel)) for channel in color).hex()


@cache
def distinct(count: int) -> tuple[str, ...]:
    """Colours that are easy to tell apart. More classes leave the first colours as they are."""
    colors = list(_FIRST[:count])
    if count > len(_FIRST):
        levels = np.linspace(15, 245, 18)
        cube = np.stack(np.meshgrid(levels, levels, levels), axis=-1).reshape(-1, 3)
        sensitivity = np.array([3.0, 4.0, 2.0])  # of the eye, roughly
        nearest = np.min([(cube - rgb(color)) ** 2 @ sensitivity for color in colors], axis=0)
        while len(colors) < count:
            chosen = cube[nearest.argmax()]
            colors.append(to_hex(chosen))
            nearest = np.minimum(nearest, (cube - chosen) ** 2 @ sensitivity)
    return tuple(colors)


def display_bands(roles: Sequence[str | None]) -> list[int]:
    """The bands to show as red, green and blue: true colour if known, else the best guess."""
    for choice in (("red", "green", "blue"), ("swir1", "nir", "red"), ("nir", "red", "green")):
        if all(role in roles for role in choice):
            return [roles.index(role) for role in choice]
    if len(roles) < 3:
        return [0, len(roles) - 1, 0]
    if len(roles) > 30:  # a spectrometer that starts near 400 nm
        return [round(share * len(roles)) for share in (0.14, 0.08, 0.04)]
    if len(roles) in (12, 13):  # Sentinel-2, which has a band before blue
        return [3, 2, 1]
    return [0, 1, 2] if len(roles) == 3 else [2, 1, 0]  # sensors list blue first


def fit_stretch(reference: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """What turns (..., 3) band values into 0..255, in a way that suits (n, 3) reference pixels."""
    low, middle, high = np.percentile(reference, [0.5, 50, 99.5], axis=0)
    # A floor for each band takes out the haze. Haze has no peak in green, but the darkest ground,
    # which is often forest, does: that much is left in.
    low[1] = min(low[1], (low[0] + low[2]) / 2)
    # One span for all three keeps hues, but infrared would drown the visible bands in it.
    ranges = np.where(high > low, high - low, (high - low).max() or 1.0)
    span = np.minimum(ranges.max(), 1.8 * ranges)
    low, span = low - _LIFT * span, (1 + _LIFT) * span
    # The curve brings typical ground to a middle tone, however bright the brightest is.
    typical = np.clip(((middle - low) / span).max(), 0.01, 0.99)
    power = np.clip(np.log(_MIDDLE_TONE) / np.log(typical), 0.45, 1)

    def stretch(values: np.ndarray) -> np.ndarray:
        toned = np.clip((values - low) / span, 0, 1) ** power
        grey = (toned @ _LUMA)[..., None]
        # The curve washes colours out.
        return 255 * np.clip(grey + (toned - grey) / power**0.4, 0, 1)

    return stretch


def natural_colors(means: np.ndarray, pixels: np.ndarray, roles: Sequence[str | None]) -> list[str]:
    """Each class as it looks in the imagery. Both arrays are (n, bands)."""
    shown = display_bands(roles)
    return [to_hex(color) for color in fit_stretch(pixels[:, shown])(means[:, shown])]
