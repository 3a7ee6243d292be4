"""A process-wide, bounded pool of open datasets.

A dataset is lent to one thread at a time. Threads that want the same file get one each.
"""

import atexit
import os
import sys
import threading
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future
from contextlib import contextmanager
from typing import Any, NamedTuple, TypeVar

import rasterio
from rasterio.errors import NotGeoreferencedWarning
from rasterio.io import DatasetReader

from rsclassify.imagery.allowance import Allowance
from rsclassify.support.process import after_fork, ignoring

T = TypeVar("T")
GDAL_OPTIONS = {
    # Otherwise the missing part of a damaged JPEG reads as grey.
    "GDAL_ERROR_ON_LIBJPEG_WARNING": "TRUE",
    # Otherwise the missing part of a damaged PNG reads as anything at all.
    "GDAL_PNG_WHOLE_IMAGE_OPTIM": "NO",
    # Our callers bring the threads. GDAL's own would open more files, and print their errors.
    "GDAL_NUM_THREADS": "1",
    # Otherwise reading a .tar.gz leaves a file beside it.
    "CPL_VSIL_GZIP_WRITE_PROPERTIES": "NO",
    # Otherwise a stalled server is waited on for ever.
    "GDAL_HTTP_LOW_SPEED_TIME": "60",
    "GDAL_HTTP_LOW_SPEED_LIMIT": "1",
    # The pauses double, and so outlast a bad minute.
    "GDAL_HTTP_MAX_RETRY": "7",
    "GDAL_HTTP_RETRY_DELAY": "0.5",
}
_FOR_READING = ("GDAL_HTTP_", "CPL_VSIL_", "VSI_", "GDAL_DISABLE_READDIR", *GDAL_OPTIONS)
#: A dataset keeps its last block outside GDAL's cache, so idle ones cost memory.
IDLE_MEMORY = Allowance(64 * 2**20)
ALWAYS_KEPT = 8


class _Idle(NamedTuple):
    key: str
    dataset: Any
    nbytes: int


class Pool:
    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._lock = threading.Lock()
        self._idle: list[_Idle] = []  # least recently used first

    @contextmanager
    def lend(self, key: str, opener: Callable[[], Any]) -> Iterator[Any]:
        """An idle dataset filed under `key`, or else a newly opened one."""
        dataset = self._take(key)
        if dataset is None:
            dataset = opener()
        try:
            yield dataset
        except BaseException:
            dataset.close()  # after a failed read its cache may hold half-filled blocks
            raise
        if not dataset.closed:
            self._keep(_Idle(key, dataset, _buffer_bytes(dataset)))

    def close(self, key: str) -> None:
        while (dataset := self._take(key)) is not None:
            dataset.close()

    def close_all(self) -> None:
        with self._lock:
            idle, self._idle = self._idle, []
        for entry in idle:
            entry.dataset.close()

    def _take(self, key: str) -> Any:
        with self._lock:
            for position in reversed(range(len(self._idle))):
                if self._idle[position].key == key:
                    return self._idle.pop(position).dataset
        return None

    def _keep(self, entry: _Idle) -> None:
        with self._lock:
            self._idle.append(entry)
        self.close_surplus()

    def close_surplus(self) -> None:
        surplus = []
        with self._lock:
            while self._overfull():
                surplus.append(self._idle.pop(0))
        for old in surplus:
            old.dataset.close()

    def _overfull(self) -> bool:
        if len(self._idle) <= ALWAYS_KEPT:
            return False
        nbytes = sum(idle.nbytes for idle in self._idle)
        return len(self._idle) > _capacity() or nbytes > IDLE_MEMORY.nbytes


def open_quietly(address: str, drivers: tuple[str, ...] | None = None) -> Any:
    """Open a dataset outside the pool, with no warning if it lacks georeferencing."""
    with ignoring(NotGeoreferencedWarning):
        if drivers:  # rasterio.open takes only one
            return DatasetReader(address, driver=list(drivers))
        return rasterio.open(address)


def users_settings() -> dict[str, Any]:
    """The settings of a `rasterio.Env` around the call, which our other threads may not see."""
    given = rasterio.env.getenv() if rasterio.env.hasenv() else {}
    return {name: value for name, value in given.items() if name.startswith(_FOR_READING)}


def gdal_settings(given: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """GDAL's settings for reading: ours, unless the environment, GDAL or `given` has others."""
    names = (*GDAL_OPTIONS, "GDAL_DISABLE_READDIR_ON_OPEN")
    found = {name: rasterio.env.get_gdal_config(name, normalize=False) for name in names}
    own = {name: os.environ.get(name) if value is None else value for name, value in found.items()}
    return GDAL_OPTIONS | {k: v for k, v in own.items() if v is not None} | dict(given or {})


def gdal_environment(given: Mapping[str, Any] | None = None) -> rasterio.Env:
    """A context with `gdal_settings` in force. It also sends GDAL's chatter to `logging`."""
    settings = gdal_settings(given)
    # Leaving it would otherwise turn a variable of the environment into a lasting setting.
    return rasterio.Env(**{k: v for k, v in settings.items() if os.environ.get(k) != v})


def call_with_settings(work: Callable[[], T], settings: Mapping[str, Any]) -> T:
    """Run with settings that no other thread sees. Those of the main thread would hold for all."""
    outcome: Future[T] = Future()

    def run() -> None:
        try:
            with gdal_environment(settings):
                result = work()
        except BaseException as error:
            outcome.set_exception(error)
        else:
            outcome.set_result(result)

    threading.Thread(target=run, name="rsclassify", daemon=True).start()  # Ctrl-C need not wait
    return outcome.result()


def _buffer_bytes(dataset: Any) -> int:
    """A block is kept decoded if there are several bands, and a TIFF keeps it compressed too."""
    copies = (dataset.count > 1) + (dataset.driver == "GTiff" and bool(dataset.compression))
    if not copies:
        return 0
    rows, cols = dataset.block_shapes[0]
    itemsize = {"uint8": 1, "int8": 1, "uint16": 2, "int16": 2}.get(dataset.dtypes[0], 4)
    return copies * rows * cols * dataset.count * itemsize


def _capacity() -> int:
    """A quarter of the files we may open: a dataset can hold several, and outputs need some."""
    if sys.platform == "win32":
        return 128
    import resource

    allowed = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
    return 512 if allowed == resource.RLIM_INFINITY else min(allowed // 4, 512)


POOL = Pool()
# rasterio 1.5 prints errors for datasets that are still open when the interpreter winds down.
atexit.register(POOL.close_all)
# A forked child shares its parent's file positions, so it must open its own datasets.
after_fork(POOL.reset)
