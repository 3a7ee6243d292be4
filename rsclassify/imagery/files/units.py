"""The scale and offset that the chosen bands are read with, and the notes that say so."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rsclassify.imagery.band_selection.overrides import Factors
from rsclassify.imagery.bands import INDICES
from rsclassify.imagery.files.inventory import Channel, Inventory
from rsclassify.records import ModelBand
from rsclassify.support.addresses import label_of
from rsclassify.support.messages import listing

#: No class of reflectances is brighter than this.
_BRIGHTEST = 2


def set_scaling(
    channels: list[Channel], origins: Sequence[tuple[Inventory, Factors]], raw: bool
) -> tuple[list[Channel], list[str]]:
    """The channels under --raw-values, --scale and --offset, and notes on their scaling.

    `origins` has each channel's input, and what the user gave for that.
    """
    notes = []
    if raw and any(map(_is_scaled, channels)):
        notes.append("Stored values are used, without scale and offset (--raw-values)")
        channels = [channel.with_band(scale=1.0, offset=0.0) for channel in channels]
    groups, result = defaultdict(list), []
    for channel, (inventory, given) in zip(channels, origins, strict=True):
        label = label_of(inventory.address)
        result.append(replace(channel, band=given.apply_to(channel.band, channel.dtype, label)))
        if given.flags:
            groups[f" of {label} ({given.flags})"].append(result[-1])
        elif _is_scaled(channel):
            unit = None if channel.band.role == "thermal" else inventory.units
            groups[f" to {unit}" if unit else ""].append(channel)
    for target, group in groups.items():
        factors = {f"stored x {c.band.scale:.6g} {c.band.offset:+.6g}" for c in group}
        how = factors.pop().removesuffix(" +0") if len(factors) == 1 else "each by its own factors"
        notes.append(f"Scaled {_names(group)}{target}: {how}")
    return result, notes


def keep_model_units(
    channels: list[Channel], wanted: Sequence[ModelBand], centres: np.ndarray
) -> tuple[list[Channel], list[str]]:
    """Drop the scale of a product that the model was fitted on before its scale was known."""
    unscaled = all((b.scale, b.offset) == (1, 0) and b.role not in INDICES for b in wanted)
    changed = [channel for channel in channels if channel.newly_scaled and _is_scaled(channel)]
    if not (unscaled and changed) or np.median(np.abs(centres).max(axis=0)) <= _BRIGHTEST:
        return channels, []
    note = (
        f"Stored values of {_names(changed)} are used, without the product's scale, "
        "since the model was fitted on such values"
    )
    return [c.with_band(scale=1.0, offset=0.0) if c.newly_scaled else c for c in channels], [note]


def _names(channels: Sequence[Channel]) -> str:
    return listing(channel.band.name for channel in channels)


def _is_scaled(channel: Channel) -> bool:
    return (channel.band.scale, channel.band.offset) != (1, 0)
