"""QGIS as the host of a command: its legends, and messages in the words of its dialogs."""

import json
import re
import shlex
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

from rsclassify.qgis.description import describe
from rsclassify.records import LegendEntry
from rsclassify.support import shell
from rsclassify.support.host import Host

#: Not within a word or a file's name.
_FLAG = re.compile(r"(?<![^\s(])(-k auto|--?[a-z][a-z-]*)(?![\w/\\'\"-]|\.\w)")
#: Most commands' names are also plain words, so they count only where they must be commands.
_COMMAND = re.compile(
    r"\b(?:rsclassify (?P<a>[a-z-]+)|the (?P<b>[a-z-]+) command"
    r"|(?:(?<=\brun )|(?<=\buse )|(?<=\bwith ))(?P<c>classify|relabel|assess|apply)\b)(?![./\\]\w)"
)


def qgis_host(main: click.Group, command: str, request_file: str) -> Host:
    request = json.loads(Path(request_file).read_text("utf-8"))
    legends = {
        Path(path).expanduser(): tuple(LegendEntry(*entry) for entry in entries)
        for path, entries in request["legends"].items()
    }
    wording = _Wording(main, command)
    return Host("QGIS", wording.message, wording.steps, legends)


class _Wording:
    def __init__(self, main: click.Group, command: str) -> None:
        self._main = main
        self._algorithms = {spec["command"]: spec for spec in describe(main)["algorithms"]}
        # A message may point to another algorithm's parameter, but this one's come first.
        ordered = sorted(self._algorithms, key=lambda name: name != command)
        self._flags = {
            flag: words
            for name in reversed(ordered)
            for spec in self._algorithms[name]["parameters"]
            for flag, words in _flags_and_labels(spec)
        }

    def message(self, text: str) -> str:
        def title(found: re.Match[str]) -> str:
            spec = self._algorithms.get(found["a"] or found["b"] or found["c"])
            return f'"{spec["title"]}"' if spec else found[0]

        return _FLAG.sub(lambda flag: self._flags.get(flag[0], flag[0]), _COMMAND.sub(title, text))

    def steps(self, line: str) -> str:
        """The algorithm's title, and a line for each parameter. Other text stays as it is."""
        try:
            program, name, *words = _words(line)
            algorithm, command = self._algorithms[name], self._main.commands[name]
            given = command.make_parser(click.Context(command)).parse_args(words)[0]
        except (ValueError, KeyError, click.ClickException):
            return line
        lines = [f"Processing Toolbox > {program} > {algorithm['title']}"]
        for spec in algorithm["parameters"]:
            value = given.get(spec["option"])
            if isinstance(value, bool):
                value = "yes" if value else "no"
            elif isinstance(value, list | tuple):
                value = ", ".join(value)
            if isinstance(value, str) and value:
                lines.append(f"  {_label(spec)}: {value}")
        return "\n".join(lines)


def _words(line: str) -> list[str]:
    if shell.WINDOWS:  # where a backslash is part of a path
        return [word.strip('"') for word in shlex.split(line, posix=False)]
    return shlex.split(line)


def _label(spec: dict[str, Any]) -> str:
    return spec["label"].partition(" (default")[0]


def _flags_and_labels(spec: dict[str, Any]) -> Iterator[tuple[str, str]]:
    hidden = spec["advanced"] and not spec["widget"].startswith(("new_", "output"))
    where = f"{spec['name']}, under Advanced" if hidden else spec["name"]
    words = f'"{_label(spec)}" ({where})'
    for flag in filter(None, (spec["flag"], spec["short"])):
        yield flag.replace("--classes=", "-k "), words
    if spec["default"] is True:
        yield f"--no-{spec['flag'][2:]}", f"{words} unticked"
