"""How a group of options is declared, checked and filled from keywords."""

import difflib
from collections.abc import Mapping
from dataclasses import Field, dataclass, field, fields
from typing import Any

from rsclassify.errors import OptionError
from rsclassify.options.values import Kind


def option(default: Any, kind: Kind, help: str, short: str = "") -> Any:
    return field(default=default, metadata={"kind": kind, "help": help, "short": short})


def flag_of(name: str) -> str:
    return f"-{name}" if len(name) == 1 else "--" + name.replace("_", "-")


@dataclass(frozen=True)
class Options:
    """A group of options that checks and converts its own values. None means the default."""

    def __post_init__(self) -> None:
        for spec in fields(self):
            given = getattr(self, spec.name)
            object.__setattr__(self, spec.name, _checked(spec, given))


def same_as(group: type[Options], name: str) -> Any:
    """Declare an option just as another group does."""
    spec = next(spec for spec in fields(group) if spec.name == name)
    return option(spec.default, **spec.metadata)


def _checked(spec: Field[Any], given: Any) -> Any:
    value, kind = spec.default if given is None else given, spec.metadata["kind"]
    try:
        return None if value is None else kind.parse(value)
    except (ValueError, TypeError, OverflowError):
        raise OptionError(f"{flag_of(spec.name)} must be {kind.expected}, not {value!r}") from None


def names(*groups: type[Options]) -> list[str]:
    return [spec.name for group in groups for spec in fields(group)]


def among(given: Mapping[str, Any], *groups: type[Options]) -> dict[str, Any]:
    """The keywords that belong to these groups and were given a value."""
    return {name: given[name] for name in names(*groups) if given.get(name) is not None}


def split(given: Mapping[str, Any], *groups: type[Options]) -> tuple[Any, ...]:
    """A function's keywords, checked and shared out among the groups that it takes."""
    known = names(*groups)
    for name in given:
        if name not in known:
            close = difflib.get_close_matches({"k": "classes"}.get(name, name), known, 1)
            hint = f"did you mean {close[0]!r}?" if close else "choose from " + ", ".join(known)
            raise OptionError(f"there is no option {name!r} here; {hint}")
    return tuple(group(**{n: given[n] for n in names(group) if n in given}) for group in groups)
