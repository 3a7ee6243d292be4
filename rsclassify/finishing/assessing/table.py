"""An assessment as one table for a spreadsheet."""

from dataclasses import asdict

from rsclassify.finishing.assessing.accuracy import Assessment
from rsclassify.tables.delimited import to_csv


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


def _cell(number: float | None) -> float | str:
    return "" if number is None else round(number, 6)
