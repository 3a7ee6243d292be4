"""An assessment's tables: for a spreadsheet, and as the terminal and the report show them."""

from dataclasses import asdict

from rsclassify.finishing.assessing.accuracy import Assessment
from rsclassify.tables.delimited import to_csv

ONLY_IF_RANDOM = "These hold only for a random sample of points, such as rsclassify sample draws."


def accuracy_csv(found: Assessment) -> str:
    """A row for each label: its row of the confusion matrix, then its figures. Totals come last."""
    figures: list[dict[str, float | None]] = [
        {"samples": sum(counts), "users_accuracy": users, "producers_accuracy": producers}
        for counts, users, producers in zip(
            found.matrix, found.users_accuracy, found.producers_accuracy, strict=True
        )
    ]
    overall: dict[str, float | None] = {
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
        overall["weighted_accuracy"] = found.weighted_accuracy
        overall["weighted_accuracy_margin"] = found.weighted_accuracy_margin
    if found.majority_classes:
        overall["classes_labelled_by_majority"] = len(found.majority_classes)
    keys = list(figures[0] | overall)
    totals = [sum(column) for column in zip(*found.matrix, strict=True)]
    rows = zip([*found.labels, "total"], [*found.matrix, totals], [*figures, overall], strict=True)
    body = [[name, *counts, *(_cell(row.get(key)) for key in keys)] for name, counts, row in rows]
    return to_csv([["map \\ reference", *found.labels, *keys], *body])


def _cell(number: float | None) -> float | None:
    return None if number is None else round(number, 6)


def area_rows(found: Assessment) -> list[list[str]]:
    """Each cover's name, mapped and estimated hectares, share, user's and producer's accuracy."""
    largest = max(area.hectares or 0 for area in found.areas)
    form, rows = ",.0f" if largest >= 1000 else ",.2f" if largest >= 1 else ".5f", []
    for area in found.areas:
        hectares = ["-", "-"]
        if area.hectares is not None:
            estimate = f"{area.hectares:{form}} ± {area.margin_ha:{form}}"
            hectares = [f"{area.mapped_ha:{form}}", estimate]
        shares = (
            share_text(area.share, area.share_margin),
            share_text(area.users_accuracy, area.users_margin),
            share_text(area.producers_accuracy, area.producers_margin),
        )
        rows.append([area.name, *hectares, *shares])
    return rows


def share_text(share: float | None, margin: float | None = None) -> str:
    if share is None:
        return "-"
    return f"{share:.1%}" if margin is None else f"{share:.1%} ± {100 * margin:.1f}"
