"""The stages of each kind of context. Saved models rely on them, so they never change."""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import Final, Literal

AUTO: Final = "auto"
#: The value of --context: the side of a window, or near and far at once.
Size = int | Literal["auto"]


@dataclass(frozen=True)
class Stage:
    """Each pixel is averaged with its neighbours, in the result of the stage before."""

    lines: tuple[int, ...]  # the neighbours lie at these offsets, down and across
    weight: float = 0  # its result's say among the features. With none, it only feeds the next

    @property
    def radius(self) -> int:
        return self.lines[-1]


@dataclass(frozen=True)
class Stages:
    filters: tuple[Stage, ...]  # of the planes; like neighbours weigh more, so that edges stay
    textures: tuple[Stage, ...]  # of the roughness; all neighbours weigh the same
    most_planes: int

    @cached_property
    def halo(self) -> int:
        """How far a pixel's features reach. The roughness itself draws on 3 x 3 pixels."""
        filters, textures = (
            sum(stage.radius for stage in chain) for chain in (self.filters, self.textures)
        )
        return max(filters, textures + 1)

    def count(self, planes: int) -> int:
        """The number of features: the planes of each filter with a weight, then the textures."""
        filters, textures = (
            sum(stage.weight > 0 for stage in chain) for chain in (self.filters, self.textures)
        )
        return filters * planes + textures

    def count_for_bands(self, bands: int) -> int:
        """The number of features that a fit to so many bands gives."""
        return self.count(min(bands, self.most_planes))


@cache
def stages_of(size: Size) -> Stages:
    if size == AUTO:
        near, far = Stage((-1, 0, 1), 0.6), Stage((-8, 0, 8), 0.8)
        filters = near, Stage((-2, 0, 2)), Stage((-4, 0, 4)), far
        return Stages(filters, (Stage((-2, -1, 0, 1, 2), 0.2), Stage((-6, 0, 6), 0.25)), 10)
    # The first filter fills the gaps in the second.
    radius, first = size // 2, min(size // 2, 2)
    halfway = ((radius + 1) // 2,) if radius > 3 else ()
    wide = (-radius, *(-n for n in halfway), 0, *halfway, radius)
    return Stages((Stage(tuple(range(-first, first + 1))), Stage(wide, 1)), (Stage(wide, 0.3),), 20)
