"""Running Python, pip and uv apart from QGIS's own Python, but through QGIS's proxy."""

from __future__ import annotations

import os
import subprocess
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from urllib.parse import quote, urlsplit

from qgis.core import QgsNetworkAccessManager, QgsProcessingException, QgsProcessingFeedback
from qgis.PyQt.QtNetwork import QNetworkProxy

from ..engine import clean_environment, follow, start

PLUGIN = Path(__file__).parents[1]
#: They would make pip install somewhere other than the private environment.
_ELSEWHERE = ("PIP_TARGET", "PIP_PREFIX", "PIP_ROOT", "PIP_USER", "PIP_PYTHON")
#: pip has one exit code for every failure, so only its text tells them apart. It ends all of these
#: with "No matching distribution", which would mislead.
_CAUSES = {
    "SOCKS support": "pip cannot use a SOCKS proxy",
    "ProxyError": "the proxy refused, or did not answer",
    "SSLError": "the package index's certificate was not accepted",
    "Retrying (": "the package index did not answer",
}


class Failure(Exception):
    """A program could not start, or ended badly. A cancelled run is no Failure."""

    def __init__(self, said: Sequence[str]) -> None:
        errors = [line for line in said if line.lower().startswith("error")]
        super().__init__((errors or said or ["it gave no reason"])[-1].removeprefix("ERROR: "))
        self.said = "\n".join(said)
        self.cause = next((text for sign, text in _CAUSES.items() if sign in self.said), "")


class Tools:
    """Temporary files go to `scratch`, so that even a killed program leaves none elsewhere."""

    def __init__(self, scratch: Path, wheels: Path | None, feedback: QgsProcessingFeedback) -> None:
        self.scratch, self.wheels, self.feedback = scratch, wheels, feedback
        unwanted = ("PIP_",) if wheels else _ELSEWHERE
        inherited = clean_environment(os.environ)
        self._variables = {k: v for k, v in inherited.items() if not k.startswith(unwanted)}
        self._variables |= {"PIP_CONFIG_FILE": os.devnull} if wheels else proxy_variables()
        self._variables |= dict.fromkeys(("TMPDIR", "TEMP", "TMP"), str(scratch))
        self._variables |= {"PYTHONUNBUFFERED": "1", "PYTHONNOUSERSITE": "1"}

    def run(
        self,
        command: Sequence[str | Path],
        variables: Mapping[str, str] | None = None,
        hear: Callable[[str], None] = lambda line: None,
    ) -> list[str]:
        """The lines that the program prints, each of which `hear` gets at once."""
        said: list[str] = []

        def note(line: str) -> None:
            if line.strip():
                said.append(line.strip())
                hear(said[-1])

        words = [str(word) for word in command]
        try:
            child = start(words, subprocess.PIPE, {**self._variables, **(variables or {})})
        except OSError as error:
            raise Failure([f"cannot start {words[0]} ({error.strerror})"]) from None
        follow(child, self.feedback, note)
        if child.returncode:
            raise Failure(said)
        return said

    def install(self, python: Path, pip: Path, what: Sequence[str | Path], until: float) -> None:
        """Run pip from where it lies. It gives no total, so each line nears `until` per cent."""

        def hear(line: str) -> None:
            self.feedback.pushConsoleInfo(line)
            self.feedback.setProgress(until - 0.96 * (until - self.feedback.progress()))

        source = ["--no-index", "--find-links", self.wheels.as_uri()] if self.wheels else []
        manner = ["--only-binary=:all:", "--no-cache-dir", "--no-compile", "--no-user"]
        manner += ["--no-input", "--disable-pip-version-check", "--progress-bar=off", "--retries=2"]
        self.run([python, pip, "install", *manner, *source, *what], hear=hear)
        self.feedback.setProgress(until)

    def explain(self, failure: Failure) -> QgsProcessingException:
        """Why pip failed, and what to do."""
        if "No space left" in failure.said:
            why = "the disk is full; free about 1 GB for the QGIS profile"
        elif self.wheels:
            why = (
                f"{self.wheels} lacks a usable wheel ({failure}); fill it from the plugin's "
                "requirements.txt, for this system and version of Python"
            )
        else:
            cause = failure.cause or failure
            why = (
                f"the libraries could not be fetched ({cause}); check the connection and the "
                "proxy in Settings > Options > Network, or give a folder of wheels"
            )
        return QgsProcessingException(why)


def proxy_variables() -> dict[str, str]:
    """QGIS's proxy as pip and uv read it. A command line would show its password to other users."""
    manager = QgsNetworkAccessManager.instance()
    manager.setupDefaultProxyAndCache()  # a worker thread's manager may be older than the settings
    proxy = manager.fallbackProxy()
    if not proxy.hostName():
        return {}
    scheme = "socks5h" if proxy.type() == QNetworkProxy.ProxyType.Socks5Proxy else "http"
    login = f"{quote(proxy.user(), '')}:{quote(proxy.password(), '')}@" if proxy.user() else ""
    host = proxy.hostName().split("://")[-1].strip("/")
    url = f"{scheme}://{login}{host}" + (f":{proxy.port()}" if proxy.port() else "")
    direct = [urlsplit(u if "://" in u else f"//{u}").hostname for u in manager.noProxyList()]
    found = {"http_proxy": url, "https_proxy": url, "no_proxy": ",".join(filter(None, direct))}
    return found | {name.upper(): value for name, value in found.items()}
