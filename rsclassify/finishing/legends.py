"""New legends for a map: from a table of names, or by joining the classes that are most alike."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from rsclassify.cluster.gaussian import bhattacharyya, bhattacharyya_between
from rsclassify.cluster.signatures import Signatures
from rsclassify.errors import InputError, OptionError
from rsclassify.model.parts import Parts, run_from_one
from rsclassify.naming import legend_colors
from rsclassify.naming.covers import GUESS, cover_key, first_spellings
from rsclassify.records import LegendEntry, default_name, is_unnamed
from rsclassify.support.messages import listing
from rsclassify.tables.class_tables import Naming
from rsclassify.tables.delimited import shown


@dataclass(frozen=True)
class Regrouping:
    new_ids: dict[int, int]  # for each old id
    legend: tuple[LegendEntry, ...]
    respelt: tuple[str, ...] = ()  # names that were taken for another spelling of the same cover

    @classmethod
    def keeping(cls, legend: tuple[LegendEntry, ...]) -> "Regrouping":
        return cls({entry.id: entry.id for entry in legend}, legend)

    def notes(self) -> tuple[str, ...]:
        """Where the old classes went, if any changed its number or its spelling."""
        olds = defaultdict(list)
        for old, new in sorted(self.new_ids.items()):
            olds[new].append(old)
        moves = [f"{'+'.join(map(str, old))} to {new}" for new, old in olds.items() if old != [new]]
        changes = {"Renumbered": moves, "Took": self.respelt}
        return tuple(f"{verb} {listing(some, 40)}" for verb, some in changes.items() if some)


def regroup_by_name(
    legend: Sequence[LegendEntry], table: Mapping[int, Naming], name: str
) -> Regrouping:
    """Name classes, and join those of one cover. Numbers 1..K close up; other codes are kept."""
    ids = [entry.id for entry in legend]
    if strangers := sorted(set(table) - set(ids)):
        raise InputError(
            f"the table has class {listing(strangers)}, but {name} has only {listing(ids)}; "
            "correct the table, or give the map that it was made for"
        )
    given = first_spellings(naming.name for _, naming in sorted(table.items()) if naming.name)
    groups: dict[str | int, list[LegendEntry]] = defaultdict(list)
    respelt = {}
    for entry in legend:
        new_name = table.get(entry.id, Naming()).name or entry.name
        cover = given.get(cover_key(new_name))
        groups[cover or entry.id].append(entry)
        if cover and cover != new_name:
            respelt[new_name] = f"{shown(new_name)} for {shown(cover)}"
    consecutive = run_from_one(ids)
    new_ids, entries, plain = dict[int, int](), [], {}
    for position, (key, members) in enumerate(groups.items(), 1):
        number = position if consecutive else members[0].id
        colors = [table.get(member.id, Naming()).color for member in members]
        colors += [m.color for m in members if given.get(cover_key(m.name)) == key]  # had the name
        color = next(filter(None, colors), members[0].color)
        if isinstance(key, str) and not any(colors):
            plain[number] = key
        label = key if isinstance(key, str) else members[0].name
        # A default name follows its number, or the next table would name the wrong class.
        if any(is_unnamed(member) and member.name == label for member in members):
            label = default_name(number)
        entries.append(LegendEntry(number, label, color))
        new_ids |= {member.id: number for member in members}
    others = [entry.color for entry in entries if entry.id not in plain]
    usual = legend_colors.by_name([plain.get(entry.id) for entry in entries], others)
    pairs = zip(entries, usual, strict=True)
    colored = tuple(replace(entry, color=color or entry.color) for entry, color in pairs)
    return Regrouping(new_ids, colored, tuple(respelt.values()))


def name_by_hints(parts: Parts) -> Regrouping:
    """Classes that have no name take their hints as names."""
    pairs = zip(parts.legend, parts.class_hints(), strict=True)
    table = {e.id: Naming(hint + GUESS) for e, hint in pairs if hint and is_unnamed(e)}
    return regroup_by_name(parts.legend, table, "the model")


def color_by_cover(
    parts: Parts, pixels: np.ndarray, roles: Sequence[str | None], fixed: Sequence[str | None]
) -> Parts:
    """Give each class its `fixed` colour, its name's usual one, or one that suits its spectrum."""
    names = [None if color else e.name for e, color in zip(parts.legend, fixed, strict=True)]
    usual = legend_colors.by_name(names, [color for color in fixed if color])
    fixed = [own or its for own, its in zip(fixed, usual, strict=True)]
    # Signatures come later in some commands, and all must give the same colours.
    covers = replace(parts, signatures=None).class_hints()
    colors = legend_colors.by_cover(class_centres(parts), pixels, roles, covers, fixed)
    return with_colors(parts, colors)


def class_centres(parts: Parts) -> np.ndarray:
    """The mean of each class's centres, as (classes, bands)."""
    return np.array([parts.centres[its or slice(None)].mean(axis=0) for its in parts.members()])


def with_colors(parts: Parts, colors: Sequence[str]) -> Parts:
    pairs = zip(parts.legend, colors, strict=True)
    return replace(parts, legend=tuple(replace(entry, color=color) for entry, color in pairs))


def merge_alike(parts: Parts, classes: int, name: str) -> Regrouping:
    """Join the classes that cost least to confuse, until this many remain.

    Numbers 1..K close up. Of other codes, a joined class keeps that of its largest member.
    """
    if classes > len(parts.legend):
        raise OptionError(f"{name} has only {len(parts.legend)} classes; give -k fewer than that")
    if parts.groups and len(parts.legend) == len(parts.centres) > len(parts.groups.centres):
        raise OptionError(
            f"{name} holds {len(parts.legend):,} fine clusters, which are for naming; name them "
            f"with relabel --examples, or classify the imagery with -k {classes}"
        )
    signatures = parts.class_signatures("merge")
    groups = {k: [k] for k in range(len(parts.legend))}
    present = np.flatnonzero(signatures.counts).tolist() or list(groups)
    for empty in sorted(groups.keys() - present)[: len(groups) - classes]:
        groups[_nearest(parts, empty, present)] += groups.pop(empty)
    joins = _joins(
        signatures.counts[present],
        *signatures.pooled([[k] for k in present]).gaussians(parts.linear_space(), shrink=False),
    )
    for kept, gone in islice(joins, len(groups) - classes):
        groups[present[kept]] += groups.pop(present[gone])

    new_ids, entries = dict[int, int](), []
    consecutive, mapped = run_from_one(parts.ids), set(parts.class_of.tolist())
    for position, group in enumerate(sorted(groups.values(), key=min), 1):
        members = [parts.legend[k] for k in sorted(group, key=lambda k: -signatures.counts[k])]
        number = position if consecutive else members[0].id
        # A legend may list dozens of covers that the model has no cluster for.
        naming = [member for member in members if member.id in mapped] or members
        names = first_spellings(member.name for member in naming if not is_unnamed(member))
        joined = " + ".join(names.values()) or default_name(number)
        entries.append(LegendEntry(number, joined, members[0].color))
        new_ids |= {member.id: number for member in members}
    return Regrouping(new_ids, tuple(sorted(entries, key=lambda entry: entry.id)))


def _joins(counts: np.ndarray, means: np.ndarray, shapes: np.ndarray) -> Iterator[tuple[int, int]]:
    """The class that stays and the one that joins it, cheapest first.

    As in Ward's method, a join costs the classes' distance times n1 n2 / (n1 + n2), so a speck
    cannot hold a place that two wide covers need. The distance is Bhattacharyya's, which lets a
    varied cover, such as a town, come together before two even ones do.
    """
    sizes, left = counts + 1.0, np.ones(len(counts), bool)
    costs = bhattacharyya(means, shapes) / (1 / sizes + 1 / sizes[:, None])
    np.fill_diagonal(costs, np.inf)
    while left.sum() > 1:
        kept, gone = pair = sorted(divmod(int(costs.argmin()), len(costs)))
        yield kept, gone
        both = Signatures(sizes[pair], means[pair], shapes[pair]).whole()
        sizes[kept], means[kept], shapes[kept] = both.counts[0], both.means[0], both.spreads[0]
        left[gone], costs[gone], costs[:, gone] = False, np.inf, np.inf
        others = np.setdiff1d(np.flatnonzero(left), kept)
        apart = bhattacharyya_between(means, shapes, np.full_like(others, kept), others)
        costs[kept, others] = costs[others, kept] = apart / (1 / sizes[kept] + 1 / sizes[others])


def _nearest(parts: Parts, empty: int, present: list[int]) -> int:
    """A class with no pixels has no spread to compare, only its centres."""
    centres, owners = parts.rule().centres, parts.places()
    others = np.flatnonzero(np.isin(owners, present))
    if not (owners == empty).any() or not len(others):
        return present[0]
    gaps = np.linalg.norm(centres[others] - centres[owners == empty].mean(axis=0), axis=1)
    return int(owners[others[gaps.argmin()]])
