"""Helpers for notes, warnings and errors."""

import warnings
from collections.abc import Iterable
from typing import Any, NamedTuple

from rsclassify.errors import InputWarning, RsclassifyWarning, without_secrets


class Doubt(NamedTuple):
    """A warning, which is needless once any of these input options is given."""

    code: str
    message: str
    settled_by: tuple[str, ...]


def warn(
    code: str, message: str = "", category: type[RsclassifyWarning] = InputWarning, **details: Any
) -> None:
    """Give a warning. Its code and details are public: `--json` prints them, and they must last."""
    code, message = (code, message) if message else ("", code)  # until every caller has a code
    warning = category(without_secrets(message))
    warning.code, warning.details = code, details
    warnings.warn(warning, stacklevel=2)


def printable(text: str) -> str:
    """Someone else's text, without the codes that would steer a terminal or hide a part of it."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def listing(items: Iterable[object], most: int = 14) -> str:
    """Join items with commas, shortening a long list so that the message stays a line."""
    words = [str(item) for item in items]
    if len(words) > most:
        return f"{', '.join(words[: most // 2])}, ... {words[-1]} ({len(words)} in all)"
    return ", ".join(words)


def count_of(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def percent(share: float) -> str:
    """Never rounds a share to none or to all unless it is."""
    if 0 < share < 0.001:
        return "under 0.1%"
    if 0.999 < share < 1:
        return "over 99.9%"
    return f"{share:.1%}".replace(".0%", "%")
