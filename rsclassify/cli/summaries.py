"""Results as lines of text."""

from __future__ import annotations

import re
import shutil
import sys
import textwrap
from collections.abc import Container, Iterator, Sequence
from typing import TYPE_CHECKING

import click

from rsclassify.cli.console import Console

if TYPE_CHECKING:
    from rsclassify.cluster.choosing import Choice
    from rsclassify.pipeline.inspecting import Inspection, SceneFacts
    from rsclassify.result import Result

_SHORTEST_NAME = 12


def table(rows: Sequence[Sequence[str]], left: Container[int] = ()) -> list[str]:
    """Aligned columns. Names come from files, so they must not drive the terminal."""
    rows = [[re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(
            c.ljust(widths[n]) if n in left else c.rjust(widths[n]) for n, c in enumerate(row)
        ).rstrip()
        for row in rows
    ]


def show_result(console: Console, result: Result, *, fitted: bool = False, saved: str = "") -> None:
    """Print the class table, with what was read, how the fit went, and what was written."""
    console.note(*result.notes)
    console.show(result.to_dict(), _result_lines(result, fitted))
    if console.verbose:
        console.note("Seconds: " + ", ".join(f"{k} {v:.2f}" for k, v in result.seconds.items()))
    if len(result.maps) > 1:
        saved = f"{len(result.maps)} maps in {result.maps[0].parent}"
    console.note(f"Wrote {saved or result.maps[0]}")


def _class_lines(result: Result, width: int) -> tuple[list[str], int]:
    """The table with as many bands as fit, and their number. Failing that, names are cut short."""
    from rsclassify.model.display import MOST_BAND_COLUMNS, table_cells

    for most in range(min(len(result.bands), MOST_BAND_COLUMNS), -1, -1):
        cells = table_cells(result.classes, result.bands, most)
        left = {1, 2} if cells[0][2] == "hint" else {1}
        if (excess := max(map(len, table(cells, left))) - width) <= 0:
            break
    else:
        room = max(max(len(row[1]) for row in cells) - excess, _SHORTEST_NAME)
        for row in cells:
            row[1] = row[1] if len(row[1]) <= room else row[1][: room - 3] + "..."
    return table(cells, left), most


def _result_lines(result: Result, fitted: bool) -> Iterator[str]:
    from rsclassify.naming.palette import rgb

    # A file or a pipe has no width, unless COLUMNS gives it one.
    width = shutil.get_terminal_size((10_000, 0)).columns
    margin = "   " if sys.stdout.isatty() else ""  # for a swatch of each class's colour
    (header, *rows), shown = _class_lines(result, width - len(margin))
    yield margin + header
    for entry, row in zip(result.classes, rows, strict=True):
        yield f"{click.style('  ', bg=rgb(entry.color))} {row}" if margin else row
    if shown < len(result.bands) and any(entry.mean for entry in result.classes):
        yield f"Means of {shown} of {len(result.bands)} bands are shown; --csv has all."
    rejected = result.valid_pixels - sum(entry.pixels for entry in result.classes)
    left_out = f", of which {rejected:,} were rejected" if rejected else ""
    yield f"\n{result.valid_pixels:,} valid pixels{left_out}."
    facts = result.to_dict() if fitted else {}
    if held_out := facts.get("held_out"):
        yield textwrap.fill(
            f"With the {held_out['features']:,} example features left out a fifth at a time, "
            f"{held_out['accuracy']:.0%} of their pixels get their own cover. That is "
            "not the map's accuracy: it says nothing of edges, mixed ground or covers that have no "
            "example. To measure that, use rsclassify sample and rsclassify assess.",
            88,
        )
    if (
        "converged" in facts and "held_out" not in facts
    ):  # the measures of fine clusters say nothing of covers
        state = "Converged" if facts["converged"] else "Not converged"
        measures = [f"inertia {facts['inertia']:.6g}"]
        if facts["distance"] != "euclidean":
            measures.append(f"{facts['distance']} scatter {facts['scatter']:.6g}")
        if facts["silhouette"] is not None:
            measures.append(f"silhouette {facts['silhouette']:.2f}")
        yield f"{state} after {facts['iterations']} iterations: {', '.join(measures)}."
        if facts["shortfall"]:
            yield f"Used {facts['shortfall']}."


def choice_lines(choice: Choice) -> Iterator[str]:
    rows = [["k", "inertia", "silhouette", "stability", "separation", ""]]
    for row in choice.candidates:
        stability = "-" if row.stability is None else f"{row.stability:.2f}"
        figures = [
            f"{row.inertia:.6g}",
            f"{row.silhouette:.3f}",
            stability,
            f"{row.separation:.2f}",
        ]
        rows.append([str(row.k), *figures, "<" if row.k == choice.best_k else ""])
    yield from table(rows)
    yield "\n" + textwrap.fill(
        f"Recommended: -k {choice.best_k}. {choice.reason[0].upper()}{choice.reason[1:]}.", 88
    )


def inspection_lines(found: Inspection) -> Iterator[str]:
    for scene in found.scenes:
        yield from _scene_lines(scene)
    fits = found.decoded_size <= found.tile_cache
    kept = (
        "all stays in memory"
        if fits
        else f"{_size(found.tile_cache)} stays in memory, the rest in scratch space"
    )
    yield f"Decoded: {_size(found.decoded_size)}; with --memory {_size(found.memory)}, {kept}."
    yield f"Threads: {found.threads}."


def _scene_lines(scene: SceneFacts) -> Iterator[str]:
    bands = f"{len(scene.bands)} {'band' if len(scene.bands) == 1 else 'bands'} of {scene.dtype}"
    yield f"{scene.name}: {scene.width} x {scene.height} pixels, {bands}"
    crs = textwrap.shorten(scene.crs.replace(",", ", "), 60) if scene.crs else "none"
    if scene.transform:
        a, b, west, d, e, north = scene.transform
        size = f"{(a * a + d * d) ** 0.5:.6g} x {(b * b + e * e) ** 0.5:.6g}"
        yield f"Grid: CRS {crs}; pixels of {size}; first corner at {west:.10g}, {north:.10g}"
    else:
        yield f"Grid: CRS {crs}; no geotransform, so no areas"
    yield from scene.notes
    rows = [["band", "name", "role", "scale", "offset"]]
    for n, band in enumerate(scene.bands, 1):
        rows.append(
            [str(n), band.name or "", band.role or "-", f"{band.scale:g}", f"{band.offset:g}"]
        )
    yield from table(rows if len(rows) < 32 else [*rows[:9], ["..."] * 5, *rows[-3:]], left={1, 2})
    yield f"Tiles: {scene.tile_shape[1]} x {scene.tile_shape[0]} pixels\n"


def _size(size: int) -> str:
    return f"{size / 2**30:.3g} GiB" if size >= 1000 * 2**20 else f"{size / 2**20:.3g} MiB"
