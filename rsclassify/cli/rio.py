"""`rio classify`, found by rasterio through the `rasterio.rio_plugins` entry point."""

import re
import sys
from typing import Any

import click

from rsclassify.cli import imagery
from rsclassify.cli.command_builder import Command
from rsclassify.support import shell


def _as_typed(args: list[str]) -> list[str]:
    """The arguments before rio expanded their wildcards on Windows, with B10 before B2."""
    for start in (n + 1 for n, word in enumerate(sys.argv) if word == "classify"):
        typed = sys.argv[start:]
        kept = [word for word in typed if not re.search(r"[*?[~%$]", word)]
        if kept and set(kept) <= set(args):  # otherwise a program gave the arguments
            return [shell.expand_word(word) for word in typed]
    return args


class _RioCommand(Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        return super().parse_args(ctx, _as_typed(args) if shell.WINDOWS else args)

    def invoke(self, ctx: click.Context) -> Any:
        """Run within the GDAL environment that rio's own options, such as --aws-profile, set up."""
        with ctx.obj["env"]:
            return super().invoke(ctx)


classify = _RioCommand(
    "classify",
    callback=imagery.classify.callback,
    params=imagery.classify.params,
    help=str(imagery.classify.help).replace("rsclassify classify", "rio classify"),
    short_help="Find land-cover classes and map them.",
)
