"""The hidden folder in which outputs are written, and clearing away those of killed runs.

A run keeps a file in its folder locked, and the system lets go of it however the run ends.
Locks cannot be trusted between machines, so the file also says whose it is.
"""

import hashlib
import os
import platform
import secrets
import shutil
import sys
from contextlib import suppress
from pathlib import Path

PREFIX = ".rsclassify-partial-"
_OWNER = ".rsclassify-owner"


class StagingFolder:
    """A new, locked folder. On Windows, `tempfile` would try an unwritable parent almost for ever,
    and what is made in its folders stays private to the user."""

    def __init__(self, parent: Path) -> None:
        self.path = parent / f"{PREFIX}{secrets.token_hex(5)}"
        self.path.mkdir()
        try:
            self._owner = (self.path / _OWNER).open("xb", buffering=0)
        except BaseException:
            self.path.rmdir()
            raise
        try:
            # Signed only once it is locked, so that no other run sees it signed and free.
            self._owner.write(_machine() if _lock(self._owner.fileno()) else b"unlocked")
        except BaseException:
            self.close()
            raise

    def files(self) -> list[Path]:
        return [file for file in self.path.iterdir() if file.name != _OWNER]

    def close(self) -> None:
        with suppress(OSError):
            self._owner.close()
        shutil.rmtree(self.path, ignore_errors=True)


def check_writable(folder: Path) -> None:
    """Raise OSError if nothing can be written in a folder. Permissions alone do not tell."""
    StagingFolder(folder).close()


def remove_abandoned(parent: Path) -> None:
    """Remove the folders of runs that began on this machine and are certainly over."""
    with suppress(OSError), os.scandir(parent) as entries:
        for entry in entries:
            if entry.name.startswith(PREFIX) and not entry.is_symlink():
                with suppress(OSError):
                    if _is_abandoned(Path(entry, _OWNER)):
                        shutil.rmtree(entry, ignore_errors=True)


def _is_abandoned(owner: Path) -> bool:
    if not owner.is_file():
        return False
    with owner.open("rb+") as file:
        if file.read(100) != _machine() or not _lock(file.fileno()):
            return False
    owner.unlink()  # Windows refuses while the run has it open
    return True


def _lock(descriptor: int) -> bool:
    if sys.platform == "win32":
        return True  # having a file open is the lock
    import fcntl

    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        return False
    return True


def _machine() -> bytes:
    """Cloned machines share a name, so Linux's number for this boot is part of it."""
    name = platform.node().encode(errors="replace")
    with suppress(OSError):
        name += Path("/proc/sys/kernel/random/boot_id").read_bytes()
    return hashlib.sha256(name).hexdigest().encode()
