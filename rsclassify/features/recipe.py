"""The steps from a pixel's bands to its features, as a model carries them."""

from dataclasses import dataclass

import numpy as np

from rsclassify.cluster.space import Chunk
from rsclassify.errors import InputError
from rsclassify.features.context import Context


@dataclass(frozen=True, eq=False)
class Recipe:
    #: With --log, the least value of each band. Anything lower, such as zero, counts as this.
    floors: np.ndarray | None = None
    context: Context | None = None

    @property
    def flags(self) -> str:
        steps = {"--log": self.floors, "--context": self.context}
        return " and ".join(flag for flag, step in steps.items() if step is not None)

    @property
    def halo(self) -> int:
        return self.context.halo if self.context else 0

    def count(self, bands: int) -> int:
        return self.context.count if self.context else bands

    def bounds(self, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Limits that no feature passes, where each band lies within low..high."""
        low, high = self.pointwise(Chunk(np.column_stack([low, high]))).values.T
        return self.context.bounds(low, high) if self.context else (low, high)

    def pointwise(self, chunk: Chunk) -> Chunk:
        """The step that needs no neighbours."""
        if self.floors is None:
            return chunk
        values = np.fmax(chunk.band_values(chunk.values), self.floors[:, None], order="C")
        return Chunk((10 * np.log10(values)).astype(np.float32))


def floors_of(values: np.ndarray, names: list[str]) -> np.ndarray:
    """Each band's least value for --log, from (bands, pixels). Noise takes some to 0 or below."""
    for name, row in zip(names, values, strict=True):
        if np.mean(row < 0) > 0.25 or not (row > 0).any():
            raise InputError(
                f"--log needs positive values, and {np.mean(row <= 0):.0%} of {name} is not; "
                "if it is in decibels already, leave out --log"
            )
    return np.array([np.percentile(row[row > 0], 0.1) / 2 for row in values])
