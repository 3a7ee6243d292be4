"""The classes in band space: their profiles, and the scatter of their pixels."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rsclassify.cluster.signatures import Signatures, order_for
from rsclassify.cluster.space import Space, principal_axes
from rsclassify.cluster.statistics import Order
from rsclassify.model.parts import Parts
from rsclassify.records import band_labels
from rsclassify.reporting.page_pixels import ClassSample

_SCATTER_POINTS, _BAND_AXES, _COMPONENTS = 5000, 13, 3
_MOST_PROFILE_VALUES = 100_000


@dataclass(frozen=True)
class Spectra:
    """Signatures by class. A class that nothing is known of has a count of 0."""

    bands: Sequence[str]
    roles: Sequence[str | None]
    signatures: Signatures
    basis: str  # where they come from, for the reader
    pixels: ClassSample | None = None

    @property
    def known(self) -> np.ndarray:
        return self.signatures.counts > 0

    def standard_space(self) -> Space:
        whole = self.signatures.whole()
        spread = np.sqrt(whole.variances[0])
        return Space(whole.means[0], np.where(spread > 0, spread, 1))


def from_sample(pixels: ClassSample, bands: Sequence[str], roles: Sequence[str | None]) -> Spectra:
    classes, count = len(pixels.counts), len(bands)
    full = order_for(classes, count) == Order.PRODUCTS
    means = np.zeros((classes, count))
    spreads = np.zeros((classes, count, count) if full else (classes, count))
    held = np.bincount(pixels.entries, minlength=classes)
    for k in np.flatnonzero(held):
        values = pixels.values[pixels.entries == k]
        means[k] = values.mean(axis=0)
        gaps = values - means[k]
        spreads[k] = gaps.T @ gaps / len(gaps) if full else gaps.var(axis=0)
    extent = "all" if (held == pixels.counts).all() else "a sample"
    basis = f"Measured in the imagery, on {extent} of each class's pixels."
    signatures = Signatures(np.where(held > 0, pixels.counts, 0), means, spreads)
    return Spectra(bands, roles, signatures, basis, pixels)


def from_model(parts: Parts) -> Spectra:
    """The spectra of the model's signatures or, if it has none, of its centres."""
    basis, clusters = "From the model, as it was fitted.", parts.signatures
    if clusters is None or not clusters.counts.any():
        basis = "The model has only centres, so their spread is unknown."
        clusters = Signatures(np.ones(len(parts.centres), int), parts.centres, 0 * parts.centres)
    roles = [band.role for band in parts.bands]
    return Spectra(band_labels(parts.bands), roles, clusters.pooled(parts.members()), basis)


def profiles(spectra: Spectra) -> dict[str, Any]:
    signatures, space = spectra.signatures, spectra.standard_space()
    kept = slice(None, None, signatures.means.size // _MOST_PROFILE_VALUES + 1)
    deviations = np.sqrt(np.maximum(signatures.variances, 0))
    return {
        "bands": list(spectra.bands[kept]),
        "roles": list(spectra.roles[kept]),
        "means": _by_class(signatures.means[:, kept], spectra),
        "deviations": _by_class(deviations[:, kept], spectra),
        "origin": for_plot(space.origin[kept]),
        "scale": for_plot(space.scale[kept]),
    }


def scatter(spectra: Spectra) -> dict[str, Any]:
    """Pixels and centres along bands and principal components, any two of which make a plot."""
    names, matrix, offset = _axes(spectra)
    signatures, pixels = spectra.signatures, spectra.pixels
    if signatures.has_covariances:
        variances = ((matrix @ signatures.spreads) * matrix).sum(axis=2)
    else:
        variances = signatures.spreads @ matrix.T**2
    points, entries = np.empty((0, len(names))), np.empty(0, int)
    if pixels is not None:
        chosen = pixels.in_proportion(_SCATTER_POINTS, _SCATTER_POINTS // 4 // len(pixels.counts))
        points, entries = pixels.values[chosen] @ matrix.T + offset, pixels.entries[chosen]
    return {
        "axes": names,
        "first": _first_axes(spectra, names),
        "centres": _by_class(signatures.means @ matrix.T + offset, spectra),
        "deviations": _by_class(np.sqrt(np.maximum(variances, 0)), spectra),
        "points": [for_plot(axis) for axis in points.T],
        "entries": entries.tolist(),
    }


def components(signatures: Signatures, space: Space, count: int) -> np.ndarray:
    """The leading principal axes of all pixels, in the features of a space."""
    whole, shares = signatures.whole(), signatures.counts / signatures.counts.sum()
    covariance = whole.spreads[0]
    if not signatures.has_covariances:
        gaps = signatures.means - whole.means
        covariance = (gaps.T * shares) @ gaps + np.diag(shares @ signatures.spreads)
    return principal_axes(space.matrix @ covariance @ space.matrix.T)[1][:count]


def for_plot(values: np.ndarray) -> list[float]:
    """Numbers with as many digits as a plot can show, and made finite for JSON."""
    return [float(f"{value:.6g}") for value in np.nan_to_num(values, posinf=1e300, neginf=-1e300)]


def _by_class(rows: np.ndarray, spectra: Spectra) -> list[list[float] | None]:
    return [
        for_plot(row) if known else None for row, known in zip(rows, spectra.known, strict=True)
    ]


def _axes(spectra: Spectra) -> tuple[list[str], np.ndarray, np.ndarray]:
    """Names, and the matrix and offset that take band values to them."""
    count, space = len(spectra.bands), spectra.standard_space()
    evenly = np.linspace(0, count - 1, min(count, _BAND_AXES)).round().astype(int).tolist()
    bands = sorted(
        {*evenly, *(spectra.roles.index(r) for r in ("red", "nir") if r in spectra.roles)}
    )
    leading = components(spectra.signatures, space, _COMPONENTS if count > 2 else 0) @ space.matrix
    names = [_axis_name(spectra, b) for b in bands]
    names += [f"component {n + 1}" for n in range(len(leading))]
    offset = np.append(np.zeros(len(bands)), -leading @ space.origin)
    return names, np.vstack([np.eye(count)[bands], leading]), offset


def _axis_name(spectra: Spectra, band: int) -> str:
    name, role = spectra.bands[band], spectra.roles[band]
    return name if role in (None, name.lower()) else f"{name} ({role})"


def _first_axes(spectra: Spectra, names: list[str]) -> list[int]:
    """Red against near infrared, the plot that analysts know; or else the widest view."""
    if {"red", "nir"} <= set(spectra.roles):
        return [names.index(_axis_name(spectra, spectra.roles.index(r))) for r in ("red", "nir")]
    first = max(len(names) - _COMPONENTS, 0)
    return [first, first + 1]
