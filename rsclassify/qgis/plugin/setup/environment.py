"""The private environment in the profile.

It holds only libraries. rsclassify runs from the plugin's own folder, so a new plugin is a new
engine, and the environment is made again only if the list of libraries has changed. Each attempt
has a folder of its own, which counts once its record is written: until then the old one stays.
"""

from __future__ import annotations

import contextlib
import json
import shutil
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from qgis.core import QgsApplication, QgsProcessingException, QgsProcessingFeedback
from qgis.PyQt.QtCore import QLockFile

from ..engine import SET_UP, Engine
from . import pythons
from .tools import PLUGIN, Failure, Tools

_RECORD = "ready.json"
_CARRIED = {"PYTHONPATH": str(PLUGIN / "carried")}
_TRIAL = "import numba, pyogrio, rasterio, shapely, rsclassify.cli"


class PrivateEngine(Engine):
    def __init__(self, version: str) -> None:
        super().__init__(str(python() or ""), version, f"to mend it, {SET_UP}", _CARRIED)

    def check(self, feedback: QgsProcessingFeedback) -> None:
        if not self.exists():
            feedback.pushInfo("This version of the plugin needs other libraries than the last.")
            self._command = [str(set_up(None, feedback)), "-m", "rsclassify"]
        super().check(feedback)


def python() -> Path | None:
    """The Python of the environment that has this plugin's libraries, if there is one."""
    for folder, record in _records().items():
        if record.get("requirements") == _requirements():
            return pythons.program_in(folder / "env")
    return None


def was_set_up() -> bool:
    return bool(_records())


def set_up(wheels: Path | None, feedback: QgsProcessingFeedback, again: bool = False) -> Path:
    """The environment's Python. One that works is kept, unless `again`."""
    if wheels and not any(wheels.glob("*.whl")):
        raise QgsProcessingException(f"{wheels} has no .whl files; choose the folder that has them")
    try:
        with _attempt() as folder:
            tools = Tools(folder / "tmp", wheels or _earlier_wheels(again), feedback)
            tools.scratch.mkdir(parents=True)
            if not again and (present := python()):
                with contextlib.suppress(Failure):
                    tools.run([present, "-c", _TRIAL], _CARRIED)
                    feedback.pushInfo("rsclassify was already set up.")
                    return present
            return _build(folder, tools)
    except OSError as error:
        raise QgsProcessingException(
            f"cannot write in {_home()} ({error.strerror}); check its permissions and free space"
        ) from None


def _build(folder: Path, tools: Tools) -> Path:
    feedback, program = tools.feedback, pythons.program_in(folder / "env")
    feedback.setProgress(1)
    feedback.setProgressText("Making a Python environment")
    pip = pythons.make_environment(folder / "env", tools)
    feedback.setProgressText("Installing the libraries")
    _install(program, pip, tools)
    feedback.setProgressText("Trying the engine")
    try:
        tools.run([program, "-c", _TRIAL], _CARRIED)
    except Failure as failure:
        raise QgsProcessingException(f"the installed libraries do not run ({failure})") from None
    shutil.rmtree(tools.scratch, ignore_errors=True)
    earlier = _records()
    record = {"requirements": _requirements(), "wheels": str(tools.wheels or "")}
    (folder / _RECORD).write_text(json.dumps(record), "utf-8")
    for old in earlier:
        (old / _RECORD).unlink()
    feedback.setProgress(100)
    return program


def _install(program: Path, pip: Path, tools: Tools) -> None:
    required: list[str | Path] = ["-r", PLUGIN / "requirements.txt"]
    try:
        tools.install(program, pip, [*required, "-r", PLUGIN / "requirements-optional.txt"], 90)
    except Failure as first:
        if first.cause:  # asking for less would only double the wait
            raise tools.explain(first) from None
        try:
            tools.install(program, pip, required, 90)
        except Failure as second:
            raise tools.explain(second) from None
        tools.feedback.pushWarning(f"Plots and HDF5 files may not work ({first}). The rest will.")


@contextlib.contextmanager
def _attempt() -> Iterator[Path]:
    """Lock the set-up and name a new folder. Afterwards, remove each folder that has no record."""
    home = _home()
    lock = QLockFile(f"{home}.lock")
    lock.setStaleLockTime(0)  # it is stale only when its QGIS has ended
    if not lock.tryLock(0):
        if lock.error() == QLockFile.LockError.LockFailedError:
            raise QgsProcessingException("rsclassify is being set up already; wait for that to end")
        raise PermissionError(0, "the profile is not writable")
    try:
        yield home / f"engine-{uuid.uuid4().hex[:8]}"
    finally:
        for folder in set(home.glob("engine-*")) - set(_records()):
            shutil.rmtree(folder, ignore_errors=True)
        with contextlib.suppress(OSError):
            home.rmdir()
        lock.unlock()


def _earlier_wheels(again: bool) -> Path | None:
    """A machine that was set up from a folder is upgraded from it, unless asked to start again."""
    folders = [Path(record["wheels"]) for record in _records().values() if record.get("wheels")]
    return None if again else next((folder for folder in folders if folder.is_dir()), None)


def _records() -> dict[Path, dict[str, Any]]:
    found = {}
    for file in _home().glob(f"engine-*/{_RECORD}"):
        with contextlib.suppress(OSError, ValueError):
            found[file.parent] = json.loads(file.read_text("utf-8"))
    return found


def _requirements() -> list[str]:
    files = PLUGIN.glob("requirements*.txt")
    return sorted(line for file in files for line in file.read_text("utf-8").splitlines())


def _home() -> Path:
    """Not in the plugin's folder, which QGIS deletes when it upgrades the plugin."""
    return Path(QgsApplication.qgisSettingsDirPath(), "rsclassify").absolute()
