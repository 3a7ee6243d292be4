"""Memory for what readers keep. Their stores serve the whole process, so jobs add to them."""

from collections.abc import Iterator
from contextlib import contextmanager

from rsclassify.support.process import after_fork


class Allowance:
    """The bytes that the running jobs have granted, or a usual number while there are none."""

    def __init__(self, usual: int) -> None:
        self._usual = usual
        self._grants: dict[object, int] = {}
        after_fork(self._grants.clear)

    @property
    def nbytes(self) -> int:
        grants = self._grants.copy()  # another thread's job may end meanwhile
        return sum(grants.values()) if grants else self._usual

    @contextmanager
    def grant(self, nbytes: int) -> Iterator[None]:
        job = object()
        self._grants[job] = nbytes
        try:
            yield
        finally:
            self._grants.pop(job, None)
