"""An assessment's tables: for a spreadsheet, and as the terminal and the report show them."""

import math
from dataclasses import asdict
from typing import Any

from rsclassify.finishing.assessing.accuracy import Assessment
from rsclassify.finishing.assessing.estimation import FEW_POINTS
from rsclassify.tables.delimited import to_csv

AREA_HEADINGS = ("cover", "mapped ha", "estimated ha", "interval", "share", "user's", "producer's")


def accuracy_csv(found: Assessment) -> str:
    """A row for each label: its row of the confusion matrix, then its figures. Totals come last."""
    figures: list[dict[str, Any]] = [
        {"samples": sum(counts), "users_accuracy": users, "producers_accuracy": producers}
        for counts, users, producers in zip(
            found.matrix, found.users_accuracy, found.producers_accuracy, strict=True
        )
    ]
    overall: dict[str, Any] = {
        "samples": found.samples,
        "overall_accuracy": found.overall_accuracy,
        "kappa": found.kappa,
    }
    if found.areas:
        for row, area in zip(figures, found.areas, strict=True):
            for key, value in asdict(area).items():
                if key.startswith(("users", "producers")):
                    row[f"weighted_{key}"] = value
                elif key != "name":
                    row[key] = value
            row["doubtful"] = " ".join(area.doubtful)
    if found.weighted_accuracy is not None:
        for key in ("", "_margin", "_lower", "_upper"):
            overall[f"weighted_accuracy{key}"] = getattr(found, f"weighted_accuracy{key}")
        overall["doubtful"] = "weighted_accuracy" if found.weighted_accuracy_doubtful else ""
    if found.majority_classes:
        overall["classes_labelled_by_majority"] = len(found.majority_classes)
    if found.example_share:
        overall["example_share"] = found.example_share
    if found.cautions:
        overall["cautions"] = ". ".join(found.cautions)
    keys = list(figures[0] | overall)
    totals = [sum(column) for column in zip(*found.matrix, strict=True)]
    rows = zip([*found.labels, "total"], [*found.matrix, totals], [*figures, overall], strict=True)
    body = [[name, *counts, *(_cell(row.get(key)) for key in keys)] for name, counts, row in rows]
    return to_csv([["map \\ reference", *found.labels, *keys], *body])


def _cell(value: Any) -> Any:
    """Six decimals, but a tiny figure is never rounded to 0."""
    return (round(value, 6) or float(f"{value:.2g}")) if isinstance(value, float) else value


def area_rows(found: Assessment) -> list[list[str]]:
    """Each cover's figures under `AREA_HEADINGS`, with a star on those that are doubtful."""
    largest = max(area.hectares or 0 for area in found.areas)
    decimals, rows = 0 if largest >= 1000 else 2 if largest >= 1 else 5, []
    for area in found.areas:
        star = dict.fromkeys(area.doubtful, " *")
        hectares, share = ["-"] * 3, _with_interval(area.share, area.share_lower, area.share_upper)
        if area.hectares is not None:
            figures = area.mapped_ha, area.hectares, area.margin_ha, area.lower_ha, area.upper_ha
            mapped, estimate, margin, lower, upper = (_hectares(f, decimals) for f in figures)
            hectares = [mapped, f"{estimate} ± {margin}{star.get('area', '')}", f"{lower}-{upper}"]
            share = share_text(area.share)
        users = _with_interval(area.users_accuracy, area.users_lower, area.users_upper)
        found_of = _with_interval(
            area.producers_accuracy, area.producers_lower, area.producers_upper
        )
        shares = {"area": share, "users_accuracy": users, "producers_accuracy": found_of}
        marked = (text if text == "-" else text + star.get(key, "") for key, text in shares.items())
        rows.append([area.name, *hectares, *marked])
    return rows


def _hectares(area: float | None, decimals: int) -> str:
    return f"{area:.1g}" if area and not round(area, decimals) else f"{area or 0:,.{decimals}f}"


def share_text(share: float | None) -> str:
    return "-" if share is None else f"{share:.1%}"


def _with_interval(share: float | None, lower: float | None, upper: float | None) -> str:
    """The ends are rounded outwards, so that an interval never looks like none."""
    if lower is None or upper is None or lower == upper:
        return share_text(share)
    ends = math.floor(1000 * lower) / 10, min(math.ceil(1000 * upper) / 10, 100)
    return f"{share_text(share)} ({ends[0]:g}-{ends[1]:g})"


def weighted_accuracy_text(found: Assessment) -> str:
    ends = found.weighted_accuracy_lower, found.weighted_accuracy_upper
    star = " *" if found.weighted_accuracy_doubtful else ""
    return _with_interval(found.weighted_accuracy, *ends) + star


def remarks_on_counts(found: Assessment) -> list[str]:
    """What the plain counts do not say."""
    if found.example_share:
        return ["THIS IS NOT THE ACCURACY OF THE MAP: it was tested on its own examples."]
    if not (found.stratified or found.areas):
        return []
    remark = "These figures count every point alike, so they are not those of the whole map."
    if found.areas:
        return [remark]
    if found.weighted_accuracy is None or found.weighted_accuracy_doubtful:
        return [f"{remark} Add --estimate-areas to weigh the points."]
    overall = f"Overall accuracy by area {weighted_accuracy_text(found)}."
    return [remark, f"{overall} --estimate-areas gives each cover's figures."]


def remarks_on_areas(found: Assessment) -> list[str]:
    """How to read the table of areas, and what it assumes."""
    remarks = [
        "Report the intervals: unlike ±, they allow for errors that no point happened to hit."
    ]
    if found.weighted_accuracy_doubtful:
        remarks.append("* Not to be trusted: see the warnings about the sample.")
    elif any(area.doubtful for area in found.areas):
        remarks.append(f"* Rests on under {FEW_POINTS} points: trust only its interval.")
    if not found.design_known:
        remarks.append(
            "The reference does not say how it was drawn. These figures assume a random sample of "
            "points from the whole of this very map, or from each of its classes."
        )
    return remarks
