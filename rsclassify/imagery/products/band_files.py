"""Which of a folder's rasters are a product's bands and masks, and why the rest are left out."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import PurePosixPath

from rsclassify.errors import InputError
from rsclassify.imagery.files.inventory import Inventory
from rsclassify.imagery.products.assembly import doubt_clouds
from rsclassify.imagery.products.file_names import (
    LANDSAT_ID,
    FileName,
    parse_file_name,
    whole_words,
)
from rsclassify.imagery.products.folder import Folder
from rsclassify.support.messages import listing, warn

#: Of several versions of the bands, the most corrected is read. Others come after these.
_VARIANTS = {"SR": 0, "ST": 0, "FRE": 0, "NBART": 0, "": 1}
#: The best layer that a product has masks it. Earth Engine fills either QA60 or MSK_CLASSI.
_LAYERS = ("SCL", "QA_PIXEL", "PIXEL_QA", "BQA", "UDM2", "CLM", "MSK_CLASSI QA60", "Fmask")
#: This one marks only the fill, so it masks along with the best.
_EDGE = "EDG"
_CLOUDY = whole_words(r"clouds?(mask|shadow)?|cld(prb)?|(cloud)?mask|qa|qc|quality")


class ProductFiles:
    """Holds the rasters of a folder, and the reason for each that has been left out."""

    def __init__(self, folder: Folder) -> None:
        self.folder = folder
        self.parts = [parse_file_name(member, folder.label) for member in folder.rasters]
        self._reasons: dict[FileName, str] = {}

    def band_files(self) -> list[FileName]:
        """The files that are named like bands, by number or else by word."""
        numbered = [part for part in self.parts if part.band]
        worded = [part for part in self.parts if part.word and not part.helper]
        # When every file has a helper's word, it is part of the name that the user gave them.
        return [part for part in numbered if not part.helper] or numbered or worded

    def leave_out(self, parts: Iterable[FileName], reason: str) -> None:
        self._reasons |= {part: reason for part in parts if part not in self._reasons}

    def choose_files(self, bands: dict[FileName, str], family: str) -> dict[str, FileName]:
        """One file for each band, from files whose band is known. They must be of one scene."""
        scenes = list({part.scene: part for part in bands}.values())
        if not all(a.shares_scene(b) for a in scenes for b in scenes):
            raise self._several_scenes(family, scenes)
        best = min(_VARIANTS.get(part.variant, 2) for part in bands)
        rivals = defaultdict(list)
        for part, name in bands.items():
            if _VARIANTS.get(part.variant, 2) == best:
                rivals[name].append(part)
        chosen = {name: min(parts, key=_plainness) for name, parts in rivals.items()}
        copies = []
        for name, first in chosen.items():
            for part in rivals[name]:
                if part.size != first.size:
                    self.leave_out([part], "the same bands at another pixel size")
                elif part != first:
                    if not _is_copy(part, first):
                        raise self._several_scenes(family, [])
                    copies.append(part)
        if members := [part.member for part in copies]:
            warn(
                "duplicate_band_files",
                f"{self.folder.label} has some bands twice, and leaves out {listing(members, 4)}; "
                "to use those, move them to a folder of their own",
                files=members,
            )
        self.leave_out(copies, "second copies")
        self.leave_out(bands.keys() - chosen.values(), "another version of the bands")
        return chosen

    def note_unused(self, inventory: Inventory, used: Iterable[FileName]) -> None:
        """Notes the rasters that are not used, with a doubt if one could have masked clouds."""
        used = set(used)
        rest = [part for part in self.parts if part not in used]
        # A word that the bands have too, as in cloud_free, says nothing of a file.
        usual = max((len(_CLOUDY.findall(part.text)) for part in used), default=0)
        unused = [
            p for p in rest if p.layer or (not p.band and len(_CLOUDY.findall(p.text)) > usual)
        ]
        if unused and not inventory.quality:
            finding = (
                f"{self.folder.label} holds {listing((p.label for p in unused), 4)}, which cannot "
                "be matched to a known quality layer of this scene"
            )
            doubt_clouds(inventory, finding, "a file")
        groups = defaultdict(list)
        for part in rest:
            reason = "not known as a band of this product"
            if part.layer or part.helper:
                reason = "quality, angle, atmosphere or preview layers"
            groups[self._reasons.get(part, reason)].append(part)
        start = _shared_start(used)
        inventory.notes += [
            f"Left out {listing(p.label.removeprefix(start) for p in parts)}: {reason}"
            for reason, parts in groups.items()
        ]

    def _several_scenes(self, family: str, scenes: Sequence[FileName]) -> InputError:
        names = [found[0] for part in scenes if (found := LANDSAT_ID.search(part.text))]
        if len(names) > 1:
            return InputError(
                f"{self.folder.label} holds {len(names)} Landsat products ({listing(names, 2)}); "
                "give the MTL file or the folder of each one that you want"
            )
        return InputError(
            f"{self.folder.label} holds the bands of several {family} scenes; put each in a folder "
            "of its own, and give the folder of each one that you want"
        )


def best_layers(parts: Iterable[FileName], bands: Sequence[FileName]) -> list[FileName]:
    """The quality layers that mask these bands, each at the pixel size nearest to theirs."""
    layers = [part for part in parts if part.layer and part.shares_scene(bands[0])]
    names = {part.layer or "" for part in layers}
    tiers = [*map(str.split, _LAYERS), *([name] for name in sorted(names - {_EDGE}))]
    best = next((tier for tier in tiers if names.intersection(tier)), [])
    finest = min(part.size for part in bands)
    chosen: dict[tuple[str | None, str], FileName] = {}
    for part in sorted(layers, key=lambda p: (abs(p.size - finest), *_plainness(p))):
        if part.layer in (*best, _EDGE):
            chosen.setdefault((part.layer, part.variant), part)
    return list(chosen.values())


def _plainness(part: FileName) -> tuple[int, int, int]:
    return part.size, part.member.count("/"), len(part.text)


def _is_copy(part: FileName, first: FileName) -> bool:
    """Whether it is `first` with more to its name, in another format, or in a folder below."""
    below = PurePosixPath(part.member).is_relative_to(PurePosixPath(first.member).parent)
    return below and first.text.casefold() in part.text.casefold()


def _shared_start(parts: Iterable[FileName]) -> str:
    """The product's name at the start of its files, up to a separator."""
    first, *others = sorted(part.label for part in parts)
    starts = (first[: end + 1] for end in reversed(range(len(first))) if first[end] in "_.-")
    return next((start for start in starts if all(n.startswith(start) for n in others)), "")
