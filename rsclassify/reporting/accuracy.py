"""An assessment as a card of the page."""

from collections.abc import Iterable, Sequence

from rsclassify.finishing.assessing.accuracy import Assessment
from rsclassify.finishing.assessing.table import (
    AREA_HEADINGS,
    area_rows,
    remarks_on_areas,
    remarks_on_counts,
    share_text,
    weighted_accuracy_text,
)
from rsclassify.reporting.markup import text
from rsclassify.support.host import host
from rsclassify.support.messages import count_of

_MOST_MATRIX_LABELS = 100


def accuracy_card(found: Assessment, reference: str) -> str:
    kappa = "undefined" if found.kappa is None else f"{found.kappa:.3f}"
    cautions = [caution[0].upper() + caution[1:] + "." for caution in found.cautions]
    if found.majority_classes and not found.names_ignored:
        cautions.append(
            f"{len(found.majority_classes)} of the map's classes took the label that most of "
            "their samples have. This flatters the score."
        )
    parts = [
        f"<h2>Accuracy <span>against {text(reference)}</span></h2>",
        *(f'<p class="note">{text(caution)}</p>' for caution in cautions),
        f"<p><b>{found.overall_accuracy:.1%}</b> of {count_of(found.samples, 'sample')} are right. "
        f"Kappa is {kappa}. {_worded(remarks_on_counts(found))}</p>",
        _matrix(found),
        '<p class="help">Rows are the map, and columns the reference. User\'s accuracy is how '
        "often the map is right where it shows a cover; producer's is how much of a cover it "
        f"finds. {text(' '.join(found.notes))}</p>",
        *(_areas(found) if found.areas else ()),
    ]
    return '<section id="accuracy" class="card">' + "\n".join(parts) + "</section>"


def _matrix(found: Assessment) -> str:
    """The confusion matrix as HTML. With very many labels, only its totals and accuracies."""
    shown = len(found.labels) if len(found.labels) <= _MOST_MATRIX_LABELS else 0
    rows = []
    for n, (label, counts) in enumerate(zip(found.labels, found.matrix, strict=True)):
        total = sum(counts)
        cells = "".join(
            f'<td class="{"right" if k == n else "wrong"}" style="--share:{count / total:.2f}">'
            f"{count:,}</td>"
            if count
            else "<td>0</td>"
            for k, count in enumerate(counts[:shown])
        )
        shares = share_text(found.users_accuracy[n]), share_text(found.producers_accuracy[n])
        rows.append((label, cells + _cells([f"{total:,}", *shares])))
    totals = [*map(sum, zip(*found.matrix, strict=True))][:shown]
    rows.append(("Total", _cells([*(f"{n:,}" for n in (*totals, found.samples)), "", ""])))
    return _table(["Map", *found.labels[:shown], "Total", "User's", "Producer's"], rows)


def _areas(found: Assessment) -> list[str]:
    rows = [(name, _cells(figures)) for name, *figures in area_rows(found)]
    overall = weighted_accuracy_text(found)
    return [
        "<h2>Estimated areas <span>with 95% intervals</span></h2>",
        f"<p>By area, <b>{overall}</b> of the map is right.</p>",
        _table([heading.capitalize() for heading in AREA_HEADINGS], rows),
        f'<p class="help">{_worded(remarks_on_areas(found))}</p>',
    ]


def _worded(remarks: Iterable[str]) -> str:
    return text(host().worded(" ".join(remarks)))


def _cells(figures: Iterable[str]) -> str:
    return "".join(f"<td>{figure}</td>" for figure in figures)


def _table(header: Sequence[str], rows: Sequence[tuple[str, str]]) -> str:
    """Each row is a name, and its cells as HTML."""
    head = "".join(f"<th>{text(name)}</th>" for name in header)
    body = "\n".join(f'<tr><th scope="row">{text(name)}</th>{cells}</tr>' for name, cells in rows)
    return (
        f'<div class="scroll"><table><thead><tr>{head}</tr></thead>'
        f"<tbody>{body}</tbody></table></div>"
    )
