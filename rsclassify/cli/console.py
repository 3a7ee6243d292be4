"""What the command says: results on stdout; progress, notes and warnings on stderr."""

import json
import os
import sys
import warnings
from collections.abc import Callable, Iterable
from typing import Any

import click

from rsclassify.errors import RsclassifyWarning
from rsclassify.support.host import host
from rsclassify.support.progress import Bar

#: Set to 1 by a program that runs the command. Then stderr carries a JSON object on each line:
#: {"stage", "done", "total"}, {"note"} or {"warning", "code", "details"}. An error is still a last
#: line of text.
EVENTS_VARIABLE = "RSCLASSIFY_EVENTS"


class Console:
    def __init__(self, as_json: bool, quiet: bool, verbose: bool) -> None:
        self._as_json, self._quiet, self.verbose = as_json, quiet, verbose
        self._events = os.environ.get(EVENTS_VARIABLE) == "1"
        self._worded = host().worded  # now, as a warning may come from another thread
        self._bar, self._stage = Bar(), ""
        self._summary: dict[str, Any] = {}
        self._warnings: dict[str, dict[str, Any]] = {}  # by message, so that each is given once

    def run(self, command: Callable[["Console"], None]) -> None:
        """Run a command. Its JSON is printed last, so that it has every warning."""
        with warnings.catch_warnings(action="always", category=RsclassifyWarning):
            warnings.showwarning = self._warn
            try:
                command(self)
            finally:
                self._bar.close()
        if self._as_json:
            ours = [warning for warning in self._warnings.values() if warning["code"] is not None]
            click.echo(json.dumps(self._summary | {"warnings": ours}, allow_nan=False))

    def progress(self, stage: str, done: int, total: int) -> None:
        if self._events:
            self._say(json.dumps({"stage": stage, "done": done, "total": total}))
        elif self._quiet:
            return
        elif sys.stderr.isatty():
            self._bar(stage, done, total)
        elif (step := stage.partition(",")[0]) != self._stage:  # in a log, a line for each step
            self._stage = step
            self._say(f"{step}...")

    def note(self, *notes: str) -> None:
        for text in notes:
            if self._events:
                self._say(json.dumps({"note": self._worded(text)}))
            elif not self._quiet:
                self._say(text)

    def show(self, summary: dict[str, Any], lines: Iterable[str] | None = None) -> None:
        """Print the outcome's lines of text, or with --json keep its summary for the end."""
        self._summary = summary
        self._bar.close()
        if lines is not None and not (self._as_json or self._quiet):
            click.echo("\n".join(lines))

    def _warn(self, message: Any, *_: Any, **__: Any) -> None:
        """Other libraries' warnings have no code, and only --verbose shows them."""
        text, is_ours = self._worded(str(message)), isinstance(message, RsclassifyWarning)
        if text in self._warnings or not (is_ours or self.verbose):
            return
        code, details = (message.code, dict(message.details)) if is_ours else (None, {})
        self._warnings[text] = {"code": code, "message": text, **details}
        event = {"warning": text, "code": code, "details": details}
        self._say(json.dumps(event) if self._events else f"Warning: {text}")

    def _say(self, line: str) -> None:
        self._bar.close()
        click.echo(line, err=True)
