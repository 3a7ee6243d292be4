"""How kernels are compiled and cached."""

import contextlib
import hashlib
import threading
from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import numba
from numba.core import event

# Kernels are serial and release the GIL: callers bring the threads, because numba's own
# `parallel=True` aborts the process when entered from two threads on its fallback layer.
# They allocate nothing, so reference counting is off.
_POLICY: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}


Array = Any  # a C-contiguous numpy array, as numba sees it


def step(function: Callable[..., Any]) -> Any:
    """Compile a function that only other kernels call."""
    policy: dict[str, Any] = _POLICY | {"no_cpython_wrapper": True}
    return numba.njit(**policy)(function)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls, and keep it on disk where that is possible."""
    # numba checks only the file that holds the function, and only by its date.
    sources = b"".join(file.read_bytes() for file in sorted(Path(__file__).parent.glob("*.py")))
    function.__qualname__ += "_" + hashlib.sha256(sources).hexdigest()[:12]
    compiled = numba.njit(nogil=True, **_POLICY)(function)
    try:
        compiled.enable_caching()
    except RuntimeError:  # no cache folder is writable
        return compiled
    compiled._cache = _ForgivingCache(compiled._cache)
    return compiled


class _ForgivingCache:
    """numba's disk cache, for which a damaged entry or a full disk costs only a compilation."""

    def __init__(self, cache: Any) -> None:
        self._cache = cache

    def __getattr__(self, name: str) -> Any:
        return getattr(self._cache, name)

    def load_overload(self, *args: Any) -> Any:
        try:
            # The public method first imports all of numba's implementations, and scipy with
            # them. That takes longer than a small scene does, and our kernels call none.
            return getattr(self._cache, "_load_overload", self._cache.load_overload)(*args)
        except Exception:  # unpickling a damaged file can raise anything
            with contextlib.suppress(Exception):
                self._cache.flush()
            return None

    def save_overload(self, *args: Any) -> None:
        with contextlib.suppress(Exception):
            self._cache.save_overload(*args)


class _FirstCompilation(event.Listener):
    def __init__(self, tell: Callable[[], None]) -> None:
        self._tell, self._once = tell, threading.Lock()

    def on_start(self, _: Any) -> None:
        if self._once.acquire(blocking=False):
            self._tell()

    def on_end(self, _: Any) -> None:
        pass


def watching_compilation(tell: Callable[[], None]) -> AbstractContextManager[Any]:
    """Within this context, call `tell` once if something has to be compiled."""
    return event.install_listener("numba:compile", _FirstCompilation(tell))
