"""The labels in a file of examples or references, and the covers that they name."""

import re
import unicodedata
from collections.abc import Iterable, Mapping

from rsclassify.tables.class_tables import class_number

#: What a file calls a cover: a number, or text.
Label = int | str


def label_key(name: str) -> str:
    """What "Bare soil" and "bare_soil" share."""
    return re.sub(r"[\s_-]+", " ", unicodedata.normalize("NFC", name).casefold())


def parse_labels(texts: Iterable[str]) -> dict[str, Label]:
    """Labels are numbers only if all of them are, so that codes such as 01 and 1.10 stay apart."""
    distinct = [text for text in dict.fromkeys(texts) if text]
    numbers = {text: n for text in distinct if (n := class_number(text)) is not None}
    if len(numbers) == len(distinct) and not any(re.match(r"0\d", text) for text in distinct):
        return dict(numbers.items())
    return {text: text for text in distinct} | {t: n for t, n in numbers.items() if str(n) == t}


def rename_labels(labels: Iterable[Label], table: Mapping[str, str]) -> dict[Label, str]:
    """The names that a table gives: to its own numbers, and to these labels however spelt."""
    numbers = {n: name for key, name in table.items() if (n := class_number(key)) is not None}
    spelt = {label_key(key): name for key, name in table.items()}
    names: dict[Label, str] = dict(numbers.items())
    for label in labels:
        text, number = str(label), class_number(str(label))
        by_number = None if number is None else numbers.get(number)
        if name := table.get(text) or spelt.get(label_key(text)) or by_number:
            names[label] = name
    return names


def cover_names(found: Iterable[Label], known: Mapping[Label, str]) -> dict[Label, str]:
    """Each label's cover, numbers first. Of several spellings of a cover, the first is used."""
    labels = sorted(set(found), key=lambda label: (isinstance(label, str), label))
    names = [known.get(label, str(label)) for label in labels]
    first = {label_key(name): name for name in reversed(names)}
    return {label: first[label_key(name)] for label, name in zip(labels, names, strict=True)}
