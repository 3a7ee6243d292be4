"""What can go wrong. Every message is one line that names the cause and the remedy."""

import re
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

#: With one slash too, as pathlib leaves it.
_QUERY = re.compile(
    r"((?:(?:https?|ftp):[/\\]|/vsicurl)[^\s?]*)\?\S*?(?=[:;,)'`\"]*(?:\s|$))", re.I
)
_PASSWORD = re.compile(r"((?:https?|ftp):[/\\]{1,2})[^\s/?]*@", re.I)


def without_secrets(text: str) -> str:
    """Messages and maps get passed on, so a URL's password and signed query stay out of them."""
    return _PASSWORD.sub(r"\1", _QUERY.sub(r"\1", text))


class RsclassifyError(Exception):
    """Base of every error that rsclassify raises on purpose."""

    def __init__(self, *args: object) -> None:
        super().__init__(*(without_secrets(a) if isinstance(a, str) else a for a in args))

    @property
    def cause(self) -> str:
        """The message without its remedy, for a caller who has a better one to give."""
        return str(self).partition("; ")[0]


class OptionError(RsclassifyError, ValueError):
    """An option has a wrong value, or contradicts another."""


class InputError(RsclassifyError):
    """An input is missing, unreadable, or cannot be classified."""


class NoOverlapError(InputError):
    """A raster or a file of features lies wholly outside the ground that it should cover."""


class NoValidPixelsError(InputError):
    """Every pixel of the imagery is masked or nodata."""


class ModelError(InputError):
    """A model is damaged, too new, or does not suit the imagery."""


class OutputError(RsclassifyError):
    """An output cannot be written. Earlier outputs are unharmed."""


class MissingExtraError(RsclassifyError, ImportError):
    """A feature needs an optional package that is not installed."""


class RsclassifyWarning(UserWarning):
    """Base of every warning that rsclassify gives. Programs read `code`, never the wording."""

    code: str = ""
    #: The places, names and figures that the message speaks of, as JSON values.
    details: Mapping[str, Any] = MappingProxyType({})


class InputWarning(RsclassifyWarning):
    """The imagery may not be what the user thinks it is."""


class FitWarning(RsclassifyWarning):
    """The classes may not be what the user asked for."""
