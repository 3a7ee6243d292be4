"""Class tables and spectra, for a terminal and for a notebook."""

import math
from collections.abc import Sequence
from html import escape
from typing import Any

import numpy as np

from rsclassify.records import MapClass, is_unnamed
from rsclassify.support.extras import require

MOST_BAND_COLUMNS = 13


def table_cells(
    classes: Sequence[MapClass], bands: Sequence[str], most: int = MOST_BAND_COLUMNS
) -> list[list[str]]:
    """A header, then a row for each class. Of over `most` bands, an even choice is shown."""
    columns = [["class", *(str(c.id) for c in classes)], ["name", *(c.name for c in classes)]]
    if any(c.hint and is_unnamed(c) for c in classes):  # a guess must not argue with a name
        columns.append(["hint", *((is_unnamed(c) and c.hint) or "-" for c in classes)])
    columns.append(["pixels", *(f"{c.pixels:,}" for c in classes)])
    columns.append(["percent", *(f"{c.percent:.2f}" for c in classes)])
    if any(c.area_ha is not None for c in classes):
        columns.append(["hectares", *_figures([c.area_ha for c in classes], ",", least_decimals=1)])
    if any(c.mean for c in classes):
        shown = np.linspace(0, len(bands) - 1, min(len(bands), most)).round()
        for b in shown.astype(int):
            columns.append([bands[b], *_figures([c.mean[b] if c.mean else None for c in classes])])
    return [list(row) for row in zip(*columns, strict=True)]


def _figures(values: list[float | None], grouping: str = "", least_decimals: int = 0) -> list[str]:
    """With enough decimals to tell the values apart, and the same number for all."""
    known = [value for value in values if value is not None]
    span = max(known) - min(known) or abs(known[0]) or 1
    decimals = min(max(2 - math.floor(math.log10(span)), least_decimals), 12)
    return ["-" if value is None else f"{value:{grouping}.{decimals}f}" for value in values]


def html_table(classes: Sequence[MapClass], bands: Sequence[str]) -> str:
    header, *rows = table_cells(classes, bands)
    lines = ["<tr><th></th>" + "".join(f"<th>{escape(cell)}</th>" for cell in header) + "</tr>"]
    for entry, row in zip(classes, rows, strict=True):
        swatch = f'<td style="background:{escape(entry.color)};min-width:1.5em"></td>'
        lines.append(
            f"<tr>{swatch}" + "".join(f"<td>{escape(cell)}</td>" for cell in row) + "</tr>"
        )
    caption = ""
    if len(bands) > MOST_BAND_COLUMNS and any(entry.mean for entry in classes):
        caption = f"<caption>Means of {MOST_BAND_COLUMNS} of the {len(bands)} bands</caption>"
    return f"<table>{caption}<thead>{lines[0]}</thead><tbody>{''.join(lines[1:])}</tbody></table>"


def plot_spectra(classes: Sequence[MapClass], bands: Sequence[str], ax: Any) -> Any:
    if ax is None:
        pyplot = require("matplotlib.pyplot", "plot", "plotting")
        ax = pyplot.subplots(figsize=(8, 4.5), layout="constrained")[1]
    along, lines, names = np.arange(len(bands)), [], []
    for entry in classes:
        if entry.mean and entry.std:
            mean, std = np.array(entry.mean), np.array(entry.std)
            ax.fill_between(along, mean - std, mean + std, color=entry.color, alpha=0.12, lw=0)
            lines += ax.plot(along, mean, color=entry.color, marker="o" if len(bands) < 30 else "")
            names.append(_literal(entry.name))
    ticks = along[:: math.ceil(len(bands) / MOST_BAND_COLUMNS)]
    ax.set_xticks(ticks, [_literal(bands[b]) for b in ticks], rotation=45, ha="right")
    ax.set_ylabel("class mean, and one standard deviation")
    ax.legend(
        lines, names, loc="upper left", bbox_to_anchor=(1, 1), fontsize="small", frameon=False
    )
    return ax


def _literal(text: str) -> str:
    return text.replace("$", r"\$")  # or matplotlib reads it as mathematics
