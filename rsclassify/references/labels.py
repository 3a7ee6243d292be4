"""The labels in a file of examples or references, and the covers that they name."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping

from rsclassify.naming.covers import cover_key, first_spellings
from rsclassify.tables.class_tables import class_number

#: What a file calls a cover: a number, or text.
Label = int | str


def parse_labels(texts: Iterable[str]) -> dict[str, Label]:
    """A field of nothing but whole numbers holds numbers, however they are written: 2.0 is 2.

    In any other, each label is the text that it shows, so codes such as 01 and 1.10 stay apart.
    """
    distinct = [text for text in dict.fromkeys(texts) if text]
    numbers = {text: n for text in distinct if (n := class_number(text)) is not None}
    if len(numbers) == len(distinct) and not any(re.match(r"0\d", text) for text in distinct):
        return dict(numbers.items())
    return {text: text for text in distinct} | {t: n for t, n in numbers.items() if str(n) == t}


def rename_labels(labels: Iterable[Label], table: Mapping[str, str]) -> dict[Label, str]:
    """The names that a table gives: to its own numbers, and to these labels however spelt."""
    numbers = {n: name for key, name in table.items() if (n := class_number(key)) is not None}
    spelt = {cover_key(key): name for key, name in table.items()}
    names: dict[Label, str] = dict(numbers.items())
    for label in labels:
        text, number = str(label), class_number(str(label))
        by_number = None if number is None else numbers.get(number)
        if name := table.get(text) or spelt.get(cover_key(text)) or by_number:
            names[label] = name
    return names


def cover_names(
    found: Iterable[Label], known: Mapping[Label, str], written: Iterable[Label | None] = ()
) -> dict[Label, str]:
    """Each label's cover, numbers first. A cover takes its commonest spelling in `written`."""
    labels = sorted(set(found), key=_numbers_first)
    uses = Counter(known.get(label, str(label)) for label in written if label is not None)
    names = {label: known.get(label, str(label)) for label in labels}
    usual = first_spellings(sorted([*names.values(), *uses], key=lambda name: -uses[name]))
    covers = {label: usual[cover_key(name)] for label, name in names.items()}
    # A stray capital must not move its cover up the order either.
    labels.sort(key=lambda k: _numbers_first(k if k in known or isinstance(k, int) else covers[k]))
    return {label: covers[label] for label in labels}


def _numbers_first(label: Label) -> tuple[bool, Label]:
    return isinstance(label, str), label
