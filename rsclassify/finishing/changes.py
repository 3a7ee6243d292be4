"""What became of each class between two maps."""

import re
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np
from rasterio.windows import Window

from rsclassify.errors import InputError
from rsclassify.finishing.finished_map import FinishedMap, open_map
from rsclassify.finishing.map_job import MapJob, open_map_job
from rsclassify.geometry.placement import same_pixels
from rsclassify.imagery.opening import open_on_grid
from rsclassify.imagery.scene import Scene
from rsclassify.model.parts import describe_classes
from rsclassify.naming import palette
from rsclassify.naming.covers import GUESS, cover_key
from rsclassify.options.base import split
from rsclassify.options.maps import MapRunOptions
from rsclassify.options.writing import MapFileOptions
from rsclassify.output.canvas import Canvas
from rsclassify.output.maps import MapTarget, label_dtype, measure_extents
from rsclassify.output.provenance import changed_options, command_line
from rsclassify.output.tables import TableFile
from rsclassify.records import LegendEntry, default_name, is_unnamed
from rsclassify.support.messages import count_of, listing, warn
from rsclassify.support.progress import Progress
from rsclassify.support.staging import Outputs, PathLike

_PALENESS = 0.8  # of what did not change, so that what did stands out
_KEYS = ("id", "from", "to", "pixels", "area_ha", "color")


@dataclass(frozen=True)
class Transition:
    """The pixels that went from one cover to another: a class of the map of changes."""

    id: int
    before: str
    after: str
    pixels: int
    area_ha: float | None
    color: str


@dataclass(frozen=True)
class Change:
    """What `change` found, in the pixels that have a class in both maps."""

    transitions: tuple[Transition, ...]
    path: Path | None = None
    notes: tuple[str, ...] = ()

    @property
    def valid_pixels(self) -> int:
        return sum(t.pixels for t in self.transitions)

    @property
    def changed_pixels(self) -> int:
        return sum(t.pixels for t in self.transitions if t.before != t.after)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        rows = [dict(zip(_KEYS, vars(t).values(), strict=True)) for t in self.transitions]
        return {
            "transitions": rows,
            "valid_pixels": self.valid_pixels,
            "changed_pixels": self.changed_pixels,
            "path": self.path and str(self.path),
            "notes": list(self.notes),
        }


def change(
    before: PathLike,
    after: PathLike,
    output: PathLike | None = None,
    *,
    progress: Progress | bool | None = None,
    **options: Any,
) -> Change:
    """Compare two maps, pairing their classes by name. The `output` is a from-to map.

    It is on the grid of `before`, from which `after` is seen by nearest neighbour.
    """
    writing, running = split(options, MapFileOptions, MapRunOptions)
    with (
        open_map_job(before, running, progress) as job,
        open_map(after, scratch=job.map.labels.scratch) as later,
        Outputs(writing.overwrite, [*job.map.files, *later.files]) as outputs,
        Canvas(job.map.grid.shape, np.uint32, job.map.labels.scratch) as pairs,
    ):
        earlier, grid = job.map, job.map.grid
        target = None if output is None else MapTarget.claim(outputs, output, writing, False)
        table = TableFile(outputs, writing.csv)
        covers = _covers([*earlier.legend, *later.legend])
        codes, notes = _compare(job, later, covers, pairs)
        notes += _check_names(earlier, later)
        listed = list(covers.values())
        ends = [[listed[n] for n in divmod(code - 1, len(covers))] for code in codes]
        legend = _legend(ends)
        numbered, dtype = np.array([0, *codes], np.uint32), label_dtype(len(codes))
        with pairs.derive(lambda w: numbered.searchsorted(pairs.read(w)), dtype) as labels:
            counts, hectares = measure_extents(labels, grid, legend)
            classes = describe_classes(legend, counts, None, hectares)
            if target:
                line = command_line("change", [before, after], output, changed_options(writing))
                step = partial(job.monitor, f"Writing {target.path.name}")
                target.write(labels, grid, classes, {"commands": [line]}, job.threads, step)
        transitions = tuple(
            Transition(c.id, old.name, new.name, c.pixels, c.area_ha, c.color)
            for c, (old, new) in zip(classes, ends, strict=True)
        )
        table.write([_KEYS, *([*vars(t).values()] for t in transitions)])
        return Change(transitions, target.path if target else None, tuple(notes))


def _key(entry: LegendEntry) -> str:
    """What paired classes share. "water (guess)" is "water", and "3" is the unnamed class 3."""
    name = default_name(int(entry.name)) if re.fullmatch("[1-9][0-9]{0,4}", entry.name) else None
    return cover_key(name or entry.name).removesuffix(GUESS)


def _covers(entries: Sequence[LegendEntry]) -> dict[str, LegendEntry]:
    """The first class of each name."""
    covers: dict[str, LegendEntry] = {}
    for entry in entries:
        covers.setdefault(_key(entry), entry)
    return covers


def _compare(
    job: MapJob, later: FinishedMap, covers: dict[str, LegendEntry], pairs: Canvas
) -> tuple[list[int], list[str]]:
    """Fill `pairs` with a code for each pixel's two covers. Return the codes used, and notes."""
    earlier, places = job.map, {key: n for n, key in enumerate(covers, 1)}
    lookups = np.zeros((2, 2**16), np.int64)
    for lookup, one in zip(lookups, (earlier, later), strict=True):
        lookup[[entry.id for entry in one.legend]] = [places[_key(e)] for e in one.legend]
    first, second, notes = earlier.path.name, later.path.name, []

    def block(read: Callable[[Window], np.ndarray], window: Window) -> tuple[list[int], int]:
        old, new = lookups[0, earlier.labels.read(window)], lookups[1, read(window)]
        codes = np.where((old > 0) & (new > 0), (old - 1) * len(covers) + new, 0).astype(np.uint32)
        pairs.write(window, codes)
        return np.unique(codes).tolist(), int(np.count_nonzero((old > 0) != (new > 0)))

    used, lone = set[int](), 0
    with ExitStack() as stack:
        read = later.labels.read
        if not same_pixels(earlier.grid, later.grid):
            read = partial(
                _read_classes, stack.enter_context(open_on_grid(later.path, earlier.grid))
            )
            notes.append(f"{second} was laid on the grid of {first}, by nearest neighbour.")
        for _, (codes, count) in job.visit_blocks(partial(block, read), "Comparing"):
            used, lone = used.union(codes) - {0}, lone + count
            if len(used) >= 2**16:
                raise InputError(
                    f"{first} and {second} have over 65,535 transitions; "
                    "join their classes first, with relabel"
                )
    if not used:
        raise InputError(f"no pixel has a class in both {first} and {second}; check their places")
    if lone:
        notes.append(f"Left out {count_of(lone, 'pixel')} with a class in only one of the maps.")
    return sorted(used), notes


def _read_classes(scene: Scene, window: Window) -> np.ndarray:
    [values], valid = scene.read(window)
    return np.nan_to_num(values if valid is None else np.where(valid, values, 0)).astype(np.uint16)


def _check_names(earlier: FinishedMap, later: FinishedMap) -> list[str]:
    """Warn where equal names may not mean equal covers, and note the names that have no pair."""
    both = f"{earlier.path.name} and {later.path.name}"
    olds, news = _covers(earlier.legend), _covers(later.legend)
    shared, notes = [key for key in olds if key in news], []
    sides = (earlier, olds, news), (later, news, olds)
    unnamed = [(one, own[key]) for one, own, _ in sides for key in shared if is_unnamed(own[key])]
    fitted = [entry for one, entry in unnamed if one.ours]  # their numbers are no codes
    if not shared:
        warn(
            "no_common_names",
            f"{both} have no class name in common, so every pixel counts as changed; "
            "give their classes the same names with relabel",
        )
    elif unnamed and not fitted:
        notes.append("Classes that have no names were paired by number.")
    elif fitted and not _same_classes(earlier, later, fitted):
        come = "come" if earlier.parts and later.parts else "may come"
        warn(
            "different_fits",
            f'{both} {come} from different fits, so "{fitted[0].name}" need not be the same cover '
            "in both; name their classes first, with relabel or --auto-name",
        )
    for one, own, other in sides if shared else ():
        if alone := [entry.name for key, entry in own.items() if key not in other]:
            notes.append(f"Only {one.path.name} has {listing(alone)}.")
    return notes


def _same_classes(earlier: FinishedMap, later: FinishedMap, entries: list[LegendEntry]) -> bool:
    """Whether both maps' models give these classes the same clusters."""
    old, new = earlier.parts, later.parts
    if not (old and new and np.array_equal(old.centres, new.centres)):
        return False
    return all(np.array_equal(old.class_of == e.id, new.class_of == e.id) for e in entries)


def _legend(ends: Sequence[Sequence[LegendEntry]]) -> list[LegendEntry]:
    strong = [c for c in palette.distinct(min(2 * len(ends), 256)) if min(palette.rgb(c)) < 150]
    colors, legend = cycle(strong), []
    for number, (old, new) in enumerate(ends, 1):
        if old is new:
            pale = np.array(palette.rgb(old.color)) * (1 - _PALENESS) + 255 * _PALENESS
            legend.append(LegendEntry(number, f"{old.name} (unchanged)", palette.to_hex(pale)))
        else:
            legend.append(LegendEntry(number, f"{old.name} to {new.name}", next(colors)))
    return legend
