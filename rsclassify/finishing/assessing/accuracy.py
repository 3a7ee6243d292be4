"""A confusion matrix, and the measures that follow from it."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from rsclassify.errors import InputError, NoOverlapError
from rsclassify.finishing.assessing.estimation import CoverArea
from rsclassify.finishing.assessing.tally import Tally
from rsclassify.model.parts import run_from_one
from rsclassify.naming.covers import cover_key, first_spellings
from rsclassify.records import LegendEntry, is_unnamed
from rsclassify.support.messages import count_of, listing, warn
from rsclassify.tables.class_tables import class_number
from rsclassify.tables.delimited import shown


@dataclass(frozen=True, kw_only=True)
class Assessment:
    """A map compared with reference samples. Accuracies run from 0 to 1; None is undefined."""

    labels: tuple[str, ...]
    matrix: tuple[tuple[int, ...], ...]  # rows are the map's labels, columns the reference's
    class_labels: dict[int, str]  # what each class of the map counted as
    majority_classes: tuple[int, ...]  # those that took their majority label, which flatters
    unclassified: int  # samples where the map has no class; they are not in the matrix
    notes: tuple[str, ...] = ()
    cautions: tuple[str, ...] = ()  # the warnings that belong beside the figures
    names_ignored: bool = False  # whether classes that have names took their majority label
    example_share: float | None = None  # of the samples, if many are the map's own examples
    areas: tuple[CoverArea, ...] = ()  # with `estimate_areas`, in the order of `labels`
    weighted_accuracy: float | None = None  # the share of the ground that is right
    weighted_accuracy_margin: float | None = None  # half its 95% interval
    weighted_accuracy_lower: float | None = None
    weighted_accuracy_upper: float | None = None
    weighted_accuracy_doubtful: bool = False
    stratified: bool = False  # whether `sample` drew the points, so that plain counts mislead
    design_known: bool = False  # False if the map's classes were assumed to be the strata

    @property
    def samples(self) -> int:
        return sum(self._in_map)

    @property
    def overall_accuracy(self) -> float:
        return sum(self._correct) / self.samples

    @property
    def kappa(self) -> float | None:
        """Cohen's kappa."""
        total = self.samples
        chance = sum(a * b for a, b in zip(self._in_map, self._in_reference, strict=True))
        return _share(total * sum(self._correct) - chance, total**2 - chance)

    @property
    def producers_accuracy(self) -> tuple[float | None, ...]:
        """For each label, the share of the reference's samples that the map finds."""
        return tuple(map(_share, self._correct, self._in_reference))

    @property
    def users_accuracy(self) -> tuple[float | None, ...]:
        """For each label, the share of the samples mapped as it that are right."""
        return tuple(map(_share, self._correct, self._in_map))

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        areas = [asdict(area) | {"doubtful": list(area.doubtful)} for area in self.areas]
        estimates = {
            "weighted_accuracy": self.weighted_accuracy,
            "weighted_accuracy_margin": self.weighted_accuracy_margin,
            "weighted_accuracy_lower": self.weighted_accuracy_lower,
            "weighted_accuracy_upper": self.weighted_accuracy_upper,
            "weighted_accuracy_doubtful": self.weighted_accuracy_doubtful,
            "design_known": self.design_known,
        }
        return {
            "overall_accuracy": self.overall_accuracy,
            "kappa": self.kappa,
            "samples": self.samples,
            "unclassified": self.unclassified,
            "labels": list(self.labels),
            "matrix": [list(row) for row in self.matrix],
            "producers_accuracy": list(self.producers_accuracy),
            "users_accuracy": list(self.users_accuracy),
            "class_labels": {str(number): label for number, label in self.class_labels.items()},
            "majority_classes": list(self.majority_classes),
            "notes": list(self.notes),
            "cautions": list(self.cautions),
            "names_ignored": self.names_ignored,
            "example_share": self.example_share,
            "stratified": self.stratified,
            **({"areas": areas} if areas else {}),
            **({} if self.weighted_accuracy is None else estimates),
        }

    @property
    def _correct(self) -> list[int]:
        return [row[n] for n, row in enumerate(self.matrix)]

    @property
    def _in_map(self) -> list[int]:
        return [sum(row) for row in self.matrix]

    @property
    def _in_reference(self) -> list[int]:
        return [sum(column) for column in zip(*self.matrix, strict=True)]


def _share(part: int, whole: int) -> float | None:
    return part / whole if whole else None


def compare_classes(legend: Sequence[LegendEntry], tally: Tally, match: str) -> Assessment:
    """Pair the map's classes with the reference's covers, and count how they agree."""
    reference = tally.reference
    votes: dict[int, Counter[str]] = defaultdict(Counter)
    for (number, value), count in tally.counts.items():
        votes[number][tally.covers[value]] += count
    unclassified = votes.pop(0, Counter()).total()
    if not votes:
        error = InputError if reference.overlaps else NoOverlapError
        raise error(
            f"no sample of {reference.name} lies on a classified pixel of the map; "
            "check its CRS, that x and y are not swapped, and that it covers the same ground"
        )
    known = list(dict.fromkeys(tally.covers.values()))
    paired = _by_name(legend, known) if match == "name" else {}
    by_code = match == "name" and not paired and _has_same_codes(legend, tally)
    if match == "number" or by_code:
        paired = _by_number(legend, tally)
    majority = {k: max(known, key=votes[k].__getitem__) for k in sorted(votes) if k not in paired}
    class_labels = dict(sorted((paired | majority).items()))

    labels = tuple(dict.fromkeys([*known, *(class_labels[k] for k in sorted(votes))]))
    rows: dict[str, Counter[str]] = defaultdict(Counter)
    for number, found in votes.items():
        rows[class_labels[number]].update(found)
    overruled = [entry for entry in legend if entry.id in majority and not is_unnamed(entry)]
    cautions, notes = [], [*tally.notes]
    if by_code:
        notes.append(f"Classes were paired by number, as {reference.name} has the map's codes.")
    if overruled:
        cautions.append(_names_ignored(overruled, majority, reference.name, match))
        warn("names_not_tested", cautions[-1], names=[entry.name for entry in overruled])
    if strangers := labels[len(known) :]:
        missing, present = listing(map(shown, strangers)), listing(map(shown, known))
        cautions.append(
            f"{reference.name} has no sample of {missing}, so the map is wrong wherever it says "
            f"that; the reference's classes are {present}"
        )
        warn("cover_not_in_reference", cautions[-1], covers=list(strangers))
    if unclassified:
        notes.append(f"Left out {count_of(unclassified, 'sample')} where the map has no class.")
    return Assessment(
        labels=labels,
        matrix=tuple(tuple(rows[row][column] for column in labels) for row in labels),
        class_labels=class_labels,
        majority_classes=tuple(majority),
        unclassified=unclassified,
        notes=tuple(notes),
        cautions=tuple(cautions),
        names_ignored=bool(overruled),
    )


def _names_ignored(
    named: list[LegendEntry], majority: Mapping[int, str], reference: str, match: str
) -> str:
    changed = [e for e in named if cover_key(e.name) != cover_key(majority[e.id])]
    pairs = listing((f"{shown(e.name)} as {shown(majority[e.id])}" for e in changed), 8)
    remedy = (
        "Drop --match majority to test the names"
        if match == "majority"
        else f"No class is named like one of {reference}. Give --reference-names a CSV file with "
        "its labels under id and the map's names under name, or try --match number"
    )
    return (
        "THE MAP'S NAMES WERE NOT TESTED: each class took its majority label, so a wrongly named "
        f"map scores as well as a right one{f' (it counted {pairs})' if changed else ''}. {remedy}"
    )


def _by_name(legend: Sequence[LegendEntry], known: list[str]) -> dict[int, str]:
    """The labels of the classes that have names."""
    spelling = first_spellings(known)
    named = [entry for entry in legend if not is_unnamed(entry)]
    if named and not any(cover_key(entry.name) in spelling for entry in named):
        return {}
    return {entry.id: spelling.setdefault(cover_key(entry.name), entry.name) for entry in named}


def _has_same_codes(legend: Sequence[LegendEntry], tally: Tally) -> bool:
    """Whether the labels are bare numbers of a named map. Numbers 1..K may agree by chance."""
    codes = {entry.id for entry in legend if not is_unnamed(entry)}
    return not run_from_one([entry.id for entry in legend]) and all(
        label in codes and cover == str(label) for label, cover in tally.covers.items()
    )


def _by_number(legend: Sequence[LegendEntry], tally: Tally) -> dict[int, str]:
    reference = tally.reference
    if text := [str(value) for value in tally.covers if class_number(str(value)) is None]:
        raise InputError(
            f"--match number needs class numbers, and {reference.name} has {shown(text[0])}; "
            "choose another --field, or drop --match"
        )
    numbered = {class_number(str(value)): label for value, label in tally.covers.items()}
    return {e.id: numbered.get(e.id, reference.names.get(e.id, str(e.id))) for e in legend}
