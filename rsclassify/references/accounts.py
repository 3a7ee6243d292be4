"""What became of each feature of a file of examples or references: used, or left out and why."""

from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from rsclassify.naming.covers import cover_key
from rsclassify.references.reference import Fate, Reference
from rsclassify.support.messages import count_of, listing, warn
from rsclassify.tables.delimited import shown

_REASONS = {
    Fate.NO_PLACE: "with no usable geometry",
    Fate.BLANK: "with no label",
    Fate.BEYOND: "beyond the imagery",
    Fate.OVERLAPPED: "wholly overlapped by other shapes",
    Fate.MASKED: "on masked ground",
}
_ON_A_MAP = _REASONS | {Fate.BEYOND: "beyond the map", Fate.MASKED: "where the map has no class"}


def account_for(files: Sequence[Sequence[Reference]], *, on_map: bool = False) -> list[str]:
    """A note for each vector file, and a warning of covers that have no feature left.

    Each file is given as it lies on each scene, after its samples have been marked.
    """
    reasons, notes = _ON_A_MAP if on_map else _REASONS, []
    by_cover: dict[str, Counter[Fate]] = defaultdict(Counter)
    spellings: dict[str, str] = {}
    for on_scenes in files:
        if not (file := on_scenes[0]).features:
            continue
        fates = np.max([reference.fates() for reference in on_scenes], axis=0)
        small = np.any([reference.small for reference in on_scenes], axis=0)
        notes.append(_note(file, fates, int(small[fates == Fate.USED].sum()), reasons))
        labels = (feature.label for feature in file.features)
        for (label, fate), count in Counter(zip(labels, fates.tolist(), strict=True)).items():
            if label is not None:
                name = file.names.get(label, str(label))
                by_cover[spellings.setdefault(cover_key(name), name)][Fate(fate)] += count
    # Naming has its own warning of masked covers.
    known = Fate.USED if on_map else Fate.MASKED
    lost = {name: counts for name, counts in by_cover.items() if max(counts) < known}
    if lost and len(lost) < len(by_cover):  # with none left, an error follows
        causes = (
            f"{shown(name)} ({' and '.join(f'{n:,} {reasons[f]}' for f, n in counts.items())})"
            for name, counts in lost.items()
        )
        message = f"no feature is left of {listing(causes, 6)}; check where those lie, or add more"
        warn("cover_left_out", message, names=list(lost))
    return notes


def _note(file: Reference, fates: np.ndarray, small: int, reasons: dict[Fate, str]) -> str:
    used = np.count_nonzero(fates == Fate.USED)
    note = f"Used {used:,} of {count_of(len(fates), 'feature')} of {file.name}"
    if small:
        note += f" ({small:,} with no pixel's centre inside, by the pixel under each)"
    left_out = [
        f"{len(found):,} {reason} ({'first ' * (len(found) > 1)}{file.features[found[0]].where})"
        for fate, reason in reasons.items()
        if len(found := np.flatnonzero(fates == fate))
    ]
    return f"{note}; left out {', '.join(left_out)}." if left_out else f"{note}."
