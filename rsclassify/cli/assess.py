"""The `assess` command, and its tables."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import click

import rsclassify
from rsclassify.cli import summaries
from rsclassify.cli.command_builder import MAP, command
from rsclassify.cli.console import Console
from rsclassify.options import maps as groups

if TYPE_CHECKING:
    from rsclassify.finishing.assessing.accuracy import Assessment


@command(
    "assess",
    MAP,
    click.Argument(["reference"], metavar="REFERENCE"),
    groups.ReferenceOptions,
    groups.AssessOptions,
    groups.MapRunOptions,
)
def assess(console: Console, **options: Any) -> None:
    """Measure a map's accuracy against reference data.

    REFERENCE is a raster of labels, a file of polygons or points in any CRS, or a table of
    points (CSV or .xlsx).

    \b
    Examples:
      rsclassify assess named.tif plots.gpkg --field cover
      rsclassify assess named.tif points.gpkg --estimate-areas --csv accuracy.csv
      rsclassify assess map.tif labels.tif --reference-names labels.csv --write-table classes.csv
    """
    found = rsclassify.assess(**options, progress=console.progress)
    console.note(*found.notes)
    console.show(found.to_dict(), _assessment_lines(found))
    for name in ("write_table", "csv"):
        if options.get(name):
            console.note(f"Wrote {options[name]}")


def _assessment_lines(found: Assessment) -> Iterator[str]:
    def percent(share: float | None) -> str:
        return "-" if share is None else f"{share:.1%}"

    rows = [["map \\ reference", *found.labels, "total", "user's"]]
    for label, counts, share in zip(found.labels, found.matrix, found.users_accuracy, strict=True):
        rows.append([label, *(f"{n:,}" for n in (*counts, sum(counts))), percent(share)])
    totals = [*map(sum, zip(*found.matrix, strict=True)), found.samples]
    rows.append(["total", *(f"{n:,}" for n in totals), ""])
    rows.append(["producer's", *map(percent, found.producers_accuracy), "", ""])
    yield from summaries.table(rows, left={0})
    kappa = "undefined" if found.kappa is None else f"{found.kappa:.3f}"
    yield (
        f"\nOverall accuracy {found.overall_accuracy:.1%}, kappa {kappa}, "
        f"on {found.samples:,} samples."
    )
    if found.names_ignored:
        yield "THIS IS NOT THE ACCURACY OF THE MAP AS NAMED: its names were ignored."
    elif found.majority_classes:
        yield textwrap.fill(
            f"{len(found.majority_classes)} of the map's classes took the label that most of their "
            "samples have. This flatters the score: for a fair one, name the classes with relabel "
            "and assess against other samples.",
            88,
        )
    if found.areas:
        yield from _area_lines(found)


def _area_lines(found: Assessment) -> Iterator[str]:
    def percent(share: float | None, margin: float | None) -> str:
        return "-" if share is None or margin is None else f"{share:.1%} ± {100 * margin:.1f}"

    largest = max(area.hectares or 0 for area in found.areas)
    form = ",.0f" if largest >= 1000 else ",.2f" if largest >= 1 else ".5f"
    rows = [["cover", "mapped ha", "estimated ha", "share", "user's", "producer's"]]
    for area in found.areas:
        hectares = ["-", "-"]
        if area.hectares is not None:
            hectares = [
                f"{area.mapped_ha:{form}}",
                f"{area.hectares:{form}} ± {area.margin_ha:{form}}",
            ]
        shares = (
            percent(area.share, area.share_margin),
            percent(area.users_accuracy, area.users_margin),
            percent(area.producers_accuracy, area.producers_margin),
        )
        rows.append([area.name, *hectares, *shares])
    yield "\nEstimates for the whole map, weighted by area, with 95% intervals:\n"
    yield from summaries.table(rows, left={0})
    overall = percent(found.weighted_accuracy, found.weighted_accuracy_margin)
    yield f"\nOverall accuracy by area {overall}."
    yield "These hold only for a random sample of points, such as rsclassify sample draws."
