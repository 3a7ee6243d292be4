"""The program on whose behalf a command runs, such as QGIS.

Its user sees parameters instead of flags, and may have edited a map's legend without saving it.
"""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path

from rsclassify.records import LegendEntry


@dataclass(frozen=True)
class Host:
    """What a host changes about a run. The defaults suit a shell, or Python."""

    name: str = ""
    worded: Callable[[str], str] = str  # a message, in the host's terms
    steps: Callable[[str], str] = str  # a command line, as what to do in the host
    #: The classes of rasters as the host shows them. A class that it does not name has "".
    legends: Mapping[Path, tuple[LegendEntry, ...]] = field(default_factory=dict)


_CURRENT = ContextVar[Host | None]("host", default=None)


def host() -> Host:
    return _CURRENT.get() or Host()


@contextmanager
def hosted_by(program: Host) -> Iterator[None]:
    token = _CURRENT.set(program)
    try:
        yield
    finally:
        _CURRENT.reset(token)
