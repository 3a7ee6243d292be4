"""Helpers for notes, warnings and errors."""

import math
import warnings
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from rsclassify.errors import InputWarning, RsclassifyWarning, without_secrets


class Doubt(NamedTuple):
    """A warning, which is needless once any of these input options is given."""

    code: str
    message: str
    settled_by: tuple[str, ...]


def warn(
    code: str, message: str, category: type[RsclassifyWarning] = InputWarning, **details: Any
) -> None:
    """Give a warning. Its code and details are public: `--json` prints them, and they must last."""
    warning = category(without_secrets(message))
    warning.code, warning.details = code, _as_json(details)
    warnings.warn(warning, stacklevel=2)


def _as_json(value: Any) -> Any:
    """A warning's detail in JSON's own types, with null for NaN and without a URL's secrets."""
    if hasattr(value, "tolist"):  # one of numpy's numbers or arrays
        value = value.tolist()
    if isinstance(value, Mapping):
        return {without_secrets(str(key)): _as_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_as_json(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int) else without_secrets(str(value))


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
