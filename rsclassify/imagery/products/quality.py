"""The providers' quality layers: how each is named, and which of its codes leave a pixel out.

Cirrus, haze and the margin that a provider draws around a cloud count as cloud. Snow is kept.
"""

import re
from collections.abc import Callable, Mapping
from itertools import islice
from typing import NamedTuple

import numpy as np
from rasterio.windows import Window

from rsclassify.imagery.files.inventory import Channel, Flag, Quality
from rsclassify.imagery.probing import scattered_windows
from rsclassify.imagery.validity import CLOUD, DEFECTIVE, FILL, SHADOW
from rsclassify.support.messages import warn

Flags = tuple[Flag, ...]
#: Codes are sought in at most this many windows of this size, which cover a Sentinel-2 tile.
_WINDOWS, _SIZE = 128, (1024, 1024)


def _any_bit(reason: str, *bits: int) -> Flags:
    """Flags for a pixel that has any of these bits set."""
    return tuple(Flag(reason, 1 << bit, 1 << bit) for bit in bits)


def _high_confidence(reason: str, bit: int) -> Flags:
    """The flag for a pixel that has this bit and the next set, which means high confidence."""
    return (Flag(reason, 3 << bit, 3 << bit),)


def _one_of(reason: str, *codes: int, bits: int = 0xFF) -> Flags:
    return tuple(Flag(reason, bits, code) for code in codes)


_QA_PIXEL = _any_bit(FILL, 0) + _any_bit(CLOUD, 1, 2, 3) + _any_bit(SHADOW, 4)
_PIXEL_QA = (
    _any_bit(FILL, 0) + _any_bit(CLOUD, 5) + _high_confidence(CLOUD, 8) + _any_bit(SHADOW, 3)
)
_BQA = (
    _any_bit(FILL, 0)
    + _any_bit(CLOUD, 4)
    + _high_confidence(CLOUD, 11)
    + _high_confidence(SHADOW, 7)
)
_EARLY_BQA = _any_bit(FILL, 0) + _high_confidence(CLOUD, 14) + _high_confidence(CLOUD, 12)
_SCL = _one_of(FILL, 0) + _one_of(DEFECTIVE, 1) + _one_of(CLOUD, 8, 9, 10) + _one_of(SHADOW, 3)
_HLS_FMASK = _one_of(FILL, 255) + _any_bit(CLOUD, 1, 2) + _any_bit(SHADOW, 3)
_FMASK = _one_of(FILL, 255) + _one_of(CLOUD, 4) + _one_of(SHADOW, 2)
_PYTHON_FMASK = _one_of(FILL, 0) + _one_of(CLOUD, 2) + _one_of(SHADOW, 3)
_UDM = _any_bit(FILL, 0) + _any_bit(CLOUD, 1) + _any_bit(DEFECTIVE, *range(2, 8))
# Theia and MAJA order bits 2 to 6 differently. In both, bit 0 without bit 1 is shadow.
_CLM = _any_bit(CLOUD, 1, 7) + _one_of(CLOUD, 16, 64) + _one_of(SHADOW, 1, bits=3)
_QAI = _any_bit(FILL, 0) + _any_bit(CLOUD, 1, 2) + _any_bit(SHADOW, 3) + _any_bit(DEFECTIVE, 9)
_STATE = _one_of(FILL, 0xFFFF, bits=0xFFFF) + _one_of(CLOUD, 1, 2, bits=3) + _any_bit(SHADOW, 2)
_IS_CLOUD = _any_bit(CLOUD, 0)


def codes_in(channel: Channel, telling: Callable[[float], bool]) -> set[float]:
    """A layer's values, up to the first window that has a telling one.

    Overviews would be quicker, but they may be averaged, and those of JPEG 2000 always are.
    """
    found: set[float] = set()
    for window in islice(scattered_windows(channel.source.grid.shape, _SIZE), _WINDOWS):
        values = _read(channel, window)
        found |= set(np.unique(values[np.isfinite(values)]).tolist())
        if any(map(telling, found - set(channel.nodata))):
            break
    return found


def _read(channel: Channel, window: Window) -> np.ndarray:
    with channel.source.open() as src:
        return src.read(channel.index, window=window)


def _bqa_flags(channel: Channel, stem: str) -> Flags:
    """Collection 1 moved the bits, and sets none above 12."""
    if re.search(r"L[COTEM][1-8][0-9]{13}[A-Z]{3}[0-9]{2}", stem, re.I):
        return _EARLY_BQA
    if re.search(r"_[0-9]{8}_[0-9]{8}_[0-9]{2}", stem):
        return _BQA
    codes = codes_in(channel, lambda code: code > 1) - set(channel.nodata)
    return _EARLY_BQA if max(codes, default=0) >= 1 << 13 else _BQA


def _fmask_flags(channel: Channel, stem: str) -> Flags:
    """HLS sets bits. The original Fmask counts from 0 for clear, and python-fmask from 1."""
    if re.search(r"(?<![a-z0-9])(hls|(hls)?[ls]30)(?![a-z0-9])", stem, re.I):
        return _HLS_FMASK
    codes = codes_in(channel, lambda code: 5 < code < 255)
    if any(5 < code < 255 and code not in channel.nodata for code in codes):
        return _HLS_FMASK
    if 5 in codes:
        return _PYTHON_FMASK
    if re.search("cfmask|fmask4", stem, re.I) or 255 in (*codes, *channel.nodata):
        return _FMASK
    if 0 in channel.nodata:
        return _PYTHON_FMASK
    rows, cols = channel.source.grid.shape
    middle = Window(cols // 3, rows // 3, min(cols // 3 + 1, 1024), min(rows // 3 + 1, 1024))
    # Fill lies at the edges, so a 0 in the middle is more likely clear land.
    zero_is_clear = not _read(channel, middle).all()
    taken = "0 clear, 2 shadow, 4 cloud" if zero_is_clear else "1 clear, 2 cloud, 3 shadow"
    if codes not in ({0}, {1}):
        warn(
            "ambiguous_fmask",
            f"{channel.source.label} could be in either of Fmask's codings and is read as {taken}; "
            "if that is wrong, give it to --mask with the values to keep in --mask-values",
            file=channel.source.label,
            coding=taken,
        )
    return _FMASK if zero_is_clear else _PYTHON_FMASK


class _Layer(NamedTuple):
    #: A regular expression of whole words, in which _ stands for any separator or none.
    spelling: str
    #: The flags; or what finds them for a channel and its file's stem; or those of each band.
    flags: Flags | Callable[[Channel, str], Flags] | Mapping[int, Flags]


_LAYERS = {
    "QA_PIXEL": _Layer("qa_pixel", _QA_PIXEL),
    "PIXEL_QA": _Layer("pixel_qa", _PIXEL_QA),
    "BQA": _Layer("bqa", _bqa_flags),
    "SCL": _Layer("scl(_[126]0m)?|scene_classification(?!_map)", _SCL),
    "MSK_CLASSI": _Layer("msk_classi(?!_snow)|classi_b00", {1: _IS_CLOUD, 2: _IS_CLOUD}),
    "QA60": _Layer("qa_60", _any_bit(CLOUD, 10, 11)),
    "Fmask": _Layer("c?fmask4?", _fmask_flags),
    "UDM2": _Layer(
        "udm_2",
        {8: _any_bit(FILL, 0), 6: _IS_CLOUD, 5: _IS_CLOUD, 4: _IS_CLOUD, 3: _any_bit(SHADOW, 0)},
    ),
    "UDM": _Layer("udm1?", _UDM),
    "CLM": _Layer("clm", _CLM),
    "EDG": _Layer("edg", _any_bit(FILL, 0)),
    "QAI": _Layer("qai", _QAI),
    "state": _Layer("state_(1km|500m|250m)", _STATE),
}
_SPELLINGS = {
    name: re.compile(f"(?<![a-z0-9])({layer.spelling.replace('_', '[-_. ]?')})(?![a-z0-9])", re.I)
    for name, layer in _LAYERS.items()
}


def layer_name(stem_or_band_name: str) -> str | None:
    """The usual name of the quality layer that a file's stem or a band's name speaks of.

    Of several, the last: providers put the layer after the scene's name.
    """
    ends = {
        name: found.end()
        for name, spelling in _SPELLINGS.items()
        for found in spelling.finditer(stem_or_band_name)
    }
    return max(ends, key=ends.__getitem__, default=None)


def decode_layer(name: str, channels: list[Channel], stem: str = "") -> list[Quality]:
    """The channels and flags of the quality layer of this name, among those of its file.

    Bands that bear the layer's name are the layer; otherwise the whole file is. Empty if the file
    lacks the layer's bands.
    """
    flags = _LAYERS[name].flags
    own = [channel for channel in channels if layer_name(channel.band.name) == name]
    if isinstance(flags, Mapping):
        if own and len(own) <= len(flags) and len(set(flags.values())) == 1:
            parts = list(zip(own, flags.values(), strict=False))  # exported band by band
        elif len(channels) >= max(flags) or len(set(flags.values())) == 1:
            parts = [(channels[n - 1], bits) for n, bits in flags.items() if n <= len(channels)]
        else:
            parts = []
    else:
        parts = [(c, flags(c, stem) if callable(flags) else flags) for c in own or channels[:1]]
    return [Quality(channel.with_band(name=name, named=True), bits) for channel, bits in parts]
