"""A new environment from QGIS's Python, else another on the machine, else one that uv fetches."""

from __future__ import annotations

import json
import re
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from qgis.core import QgsProcessingException

from .tools import PLUGIN, Failure, Tools

#: The least minor version of Python 3 that the engine runs on.
OLDEST = 11
_FETCHED = "3.12"
#: Fails in a Python that is of no use without QGIS's paths. Else prints where its pip lies.
_PROBE = """
import ctypes, glob, importlib.util, json, os, ssl, sys, sysconfig, venv
def within(name, *parts):
    found = importlib.util.find_spec(name)
    folder = found and found.origin and os.path.dirname(found.origin)
    return glob.glob(os.path.join(glob.escape(folder), *parts)) if folder else []
wheels = within("ensurepip", "_bundled", "pip-*.whl")
shared = sysconfig.get_config_var("WHEEL_PKG_DIR")
wheels += glob.glob(os.path.join(shared, "pip-*.whl")) if shared else []
pips = within("pip", "__pip-runner__.py") + [os.path.join(wheel, "pip") for wheel in wheels]
print(json.dumps([sys.version_info[1], pips]))
"""


class Python(NamedTuple):
    program: Path
    minor: int
    pips: list[str]


def program_in(environment: Path) -> Path:
    return environment / ("Scripts/python.exe" if sys.platform == "win32" else "bin/python")


def make_environment(folder: Path, tools: Tools) -> Path:
    """Make an environment, and return a pip that it can run: Debian cannot put one in it."""
    wanted, others = _versions_of(tools.wheels), []
    for python in filter(None, (_probe(program, tools) for program in candidates())):
        if python.minor >= OLDEST and python.minor in (wanted or [python.minor]):
            try:
                tools.run([python.program, "-m", "venv", "--clear", "--without-pip", folder])
            except Failure as failure:
                tools.feedback.pushInfo(f"{python.program} cannot make an environment: {failure}")
                continue
            tools.feedback.pushInfo(f"Using Python 3.{python.minor}, {python.program}")
            return _pip(python, tools)
        others.append(python)
    if tools.wheels:
        needed = " or ".join(f"3.{minor}" for minor in wanted) or f"3.{OLDEST} or newer"
        here = ", ".join(sorted({f"3.{python.minor}" for python in others})) or "none"
        raise QgsProcessingException(
            f"the wheels in {tools.wheels} need Python {needed}, and this machine has {here}; "
            f"install that Python, or fetch wheels for one that is here, from 3.{OLDEST} on"
        )
    return _pip(_fetch_python(folder, others, tools), tools)


def candidates() -> Iterator[Path]:
    """Pythons to try, QGIS's own first. On Windows and macOS, `sys.executable` is QGIS itself."""
    own = f"python3.{sys.version_info[1]}"
    homes = [Path(sys.base_prefix), Path(sys.executable).parent]
    places = [(name, str(f)) for h in homes for f in (h / "bin", h) for name in (own, "python")]
    places += [("python3", str(home / "bin")) for home in homes]
    names = [*(f"python3.{minor}" for minor in range(OLDEST, OLDEST + 6)), "python3", "python"]
    found = [shutil.which(name, path=folder) for name, folder in places]
    # A program started from the macOS Dock has a short PATH.
    for path in (None, "/usr/local/bin", "/opt/homebrew/bin"):
        found += [shutil.which(name, path=path) for name in names]
    if sys.platform == "win32":
        found.append(shutil.which("py"))
    return map(Path, dict.fromkeys(filter(None, found)))


def _probe(program: Path, tools: Tools) -> Python | None:
    try:
        return Python(program, *json.loads(tools.run([program, "-c", _PROBE])[-1]))
    except (Failure, ValueError, IndexError):
        return None


def _versions_of(wheels: Path | None) -> list[int]:
    """The minor versions of Python that a folder of wheels suits, as numba's wheels tell."""
    names = " ".join(wheel.name for wheel in wheels.glob("numba-*.whl")) if wheels else ""
    return sorted({int(minor) for minor in re.findall(r"-cp3(\d+)-", names)})


def _pip(python: Python, tools: Tools) -> Path:
    folders = filter(None, (tools.wheels, PLUGIN))
    spare = [str(wheel / "pip") for folder in folders for wheel in folder.glob("pip-*.whl")]
    if pips := [*python.pips, *spare]:
        return Path(pips[0])
    raise QgsProcessingException(
        f"{python.program} has no pip; install the system's python3-pip, "
        "or give a folder of wheels that includes pip"
    )


def _fetch_python(folder: Path, older: list[Python], tools: Tools) -> Python:
    """Fetch a Python with uv. Even a Python that is too old for the engine can install uv."""
    tools.feedback.setProgressText(f"Fetching Python {_FETCHED}")
    remedy = f"install Python 3.{OLDEST} or newer, and set up again"
    uv = shutil.which("uv")
    if not uv and older:
        target = tools.scratch / "uv"
        try:
            tools.install(older[0].program, _pip(older[0], tools), ["--target", target, "uv"], 10)
        except Failure as failure:
            raise tools.explain(failure) from None
        uv = shutil.which("uv", path=str(target / "bin"))
        uv = uv or shutil.which("uv", path=str(target / "Scripts"))
    if not uv:
        raise QgsProcessingException(f"there is no usable Python, nor uv to fetch one; {remedy}")
    shutil.rmtree(folder, ignore_errors=True)
    try:
        tools.run(
            [uv, "venv", "--no-project", "--no-cache", "--python", _FETCHED, folder],
            {
                "UV_PYTHON_INSTALL_DIR": str(folder.with_name("python")),
                "UV_PYTHON_PREFERENCE": "only-managed",
            },
            tools.feedback.pushConsoleInfo,
        )
    except Failure as failure:
        raise QgsProcessingException(f"uv could not fetch Python ({failure}); {remedy}") from None
    if python := _probe(program_in(folder), tools):
        return python
    raise QgsProcessingException(f"the Python that uv fetched does not run; {remedy}")
