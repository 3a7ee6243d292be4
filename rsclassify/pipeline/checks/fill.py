"""Fill that no file declares, and the option that would leave out just that."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rsclassify.cluster.statistics import BITS
from rsclassify.errors import InputError
from rsclassify.support.messages import listing

_USUAL_FILL = (0, 255, 65535, -128, 32767, -1, -999, -3000, 9999, -10000)
_ONLY_EVER_FILL = (-9999, -99999, -32768, -32767, -28672, -(2**31), 2**31, 2**31 - 1, 2**32 - 1)
#: The share of pixels from which fill in only some bands is remarked on.
_PATCHY = 0.005


class Fill(NamedTuple):
    message: str
    value: float
    share: float  # of the pixels
    every_band: bool = False


def check_range(name: str, values: np.ndarray, low: float, high: float, stored: np.ndarray) -> None:
    """Refuse a band in which one wild value would leave no precision for the rest."""
    if 0 < high - low < 1e-30:
        raise InputError(
            f"{name} varies by only {high - low:g}; rescale it, or leave it out with --bands"
        )
    inner = values[(values > low) & (values < high)]
    quartiles = np.percentile(inner, [25, 75]) if len(inner) else np.zeros(2)
    spread = quartiles[1] - quartiles[0]
    if max(-low, high) > 1e30 or 0 < spread < (high - low) * 2.0 ** (2 - BITS):
        wild = stored[np.abs(stored).argmax()]
        raise InputError(
            f"{name} holds the value {_figure(wild)}, so far from its other values that "
            f"they could not be told apart; if it is fill, add --nodata {_figure(wild)}"
        )


def find_fill(stored: np.ndarray, ends: np.ndarray, names: Sequence[str]) -> Fill | None:
    """Look for fill in a sample of stored values, (bands, pixels).

    `ends` has each band's least and greatest value, as (2, bands).
    """
    ends = np.where(np.isclose(ends, ends.round(), rtol=0, atol=1e-6), ends.round(), ends)
    for value in np.unique(ends).tolist():
        unmistakable = value in _ONLY_EVER_FILL or abs(value) > 1e30
        if not (unmistakable or value in _USUAL_FILL) or (ends == value).all():
            continue
        holds, figure = np.abs(stored - value) < 1e-6, _figure(value)
        everywhere, advice = holds.all(axis=0), "if that is fill rather than ground, add"
        gaps = _bands_with_gaps(stored[:, ~everywhere], value, ends)
        if len(gaps):
            share, bands = float(holds[gaps].any(axis=0).mean()), [names[band] for band in gaps]
            found = f"{share:.1%} of the pixels are {figure} in some of {listing(bands, 6)}"
            return Fill(f"{found}; {advice} --nodata {figure}", value, share)
        # In a lone band the end of the range may be real, so it must stand out more.
        share = float(everywhere.mean())
        if share >= (0.0005 if len(stored) > 1 else 0.05) and _stands_out(stored, value, share):
            # --nodata would also take ground that is black or saturated in one band.
            alike = unmistakable or not holds[:, ~everywhere].any()
            options = f"--fill {figure} or --nodata {figure}" if alike else f"--fill {figure}"
            found = f"{share:.1%} of the pixels are {figure} in every band"
            return Fill(f"{found}; {advice} {options}", value, share, every_band=True)
        if unmistakable:
            band = int((ends == value).any(axis=0).argmax())
            message = f"{names[band]} holds the value {figure}; {advice} --nodata {figure}"
            return Fill(message, value, float(holds.any(axis=0).mean()))
    return None


def _stands_out(stored: np.ndarray, value: float, share: float) -> bool:
    """Fill is a spike. Dark or saturated ground has neighbours a count or two away."""
    near = float((np.abs(stored - value) <= 2).all(axis=0).mean()) - share
    return share > 2 * near or not (stored == stored.round()).all()


def _bands_with_gaps(stored: np.ndarray, value: float, ends: np.ndarray) -> np.ndarray:
    """Bands with a spike at the value in pixels that other bands do have, as on a cloudy date."""
    holds = np.abs(stored - value) < 1e-6
    spiked = []
    for band in np.flatnonzero(holds.sum(axis=1) >= max(_PATCHY * stored.shape[1], 20)):
        rest = stored[band, ~holds[band]]
        if len(np.unique(rest)) > 20:  # otherwise the band holds codes
            near = np.abs(rest - value) <= 0.02 * np.ptp(np.percentile(rest, [1, 99]))
            # A gap in one date is a gap in all its bands, in the very same pixels.
            twins = (holds == holds[band]).all(axis=1).sum() > 1
            saturated = value > 0 and value == ends[1, band] and value not in _ONLY_EVER_FILL
            if not saturated and near.sum() < holds[band].sum() * (1 if twins else 0.05):
                spiked.append(band)
    if not spiked or _is_dark_ground(stored, holds[spiked].any(axis=0), holds):
        return np.empty(0, int)
    return np.array(spiked)


def _is_dark_ground(stored: np.ndarray, pixels: np.ndarray, holds: np.ndarray) -> bool:
    """Water that is clipped at zero in some bands is also the darkest ground in the rest."""
    others = stored[holds[:, pixels].mean(axis=1) < 0.1]
    if not len(others) or pixels.all():
        return False
    darker = np.median(others[:, pixels], axis=1) < np.percentile(others[:, ~pixels], 5, axis=1)
    return bool(darker.mean() > 0.5)


def _figure(value: float) -> str:
    return str(int(value)) if value == round(value) and abs(value) < 1e15 else repr(float(value))
