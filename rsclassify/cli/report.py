"""The command that writes a report."""

from typing import Any

import click

from rsclassify.cli.command_builder import Option, command, output
from rsclassify.cli.console import Console
from rsclassify.options.maps import CheckOptions, MapRunOptions
from rsclassify.options.naming import ExampleOptions
from rsclassify.options.writing import FileOptions, PageOptions
from rsclassify.support.messages import listing, printable


@command(
    "report",
    click.Argument(["map"], metavar="MAP.tif"),
    Option(
        "--imagery",
        section="Input",
        multiple=True,
        metavar="INPUT",
        help="The imagery to show; repeat it to stack bands. Default: what the map was made from.",
    ),
    output("REPORT.html", "The page to write."),
    FileOptions,
    PageOptions,
    ExampleOptions,
    CheckOptions,
    MapRunOptions,
)
def report(console: Console, **options: Any) -> None:
    """Write a web page for naming spots and studying a map.

    The page works offline. It saves the spots for classify --examples, or a table of the
    classes for relabel. With --examples, it carries on from those. With --reference, it shows
    the map's accuracy.

    \b
    Examples:
      rsclassify report map.tif -o report.html
      rsclassify report map.tif -o report.html --imagery moved/scene.tif
      rsclassify report named.tif -o report.html --reference points.gpkg --estimate-areas
    """
    from rsclassify.pipeline.naming.reports import write_report

    path, opened = write_report(**options, progress=console.progress)
    if opened:
        console.note(printable(f"Opened {listing(opened)}"))
    console.show({"report": str(path)})
    console.note(f"Wrote {path}")
