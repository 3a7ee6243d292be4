"""How the points of `sample` were drawn, as the fields of each point record it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from rsclassify.errors import InputError
from rsclassify.references.reference import Feature
from rsclassify.support.messages import count_of
from rsclassify.tables.delimited import shown

# A shapefile keeps ten letters of a name.
STRATUM = "stratum"  # the point's class in the map that it was drawn from
PIXELS, HECTARES = "stratum_px", "stratum_ha"  # the size of that class
DESIGN = "design"  # a fingerprint of that map
ALL_PIXELS = "design_px"  # its classified pixels, which tell if a whole stratum has been deleted
PIXEL_AREA = "design_m2"  # of the point's own pixel, only where pixels differ
_RESTORE = "copy the stratum and design fields back from the file that sample wrote"


class Size(NamedTuple):
    pixels: float | None
    hectares: float | None


@dataclass(frozen=True)
class Design:
    fingerprint: str | None
    pixels: float | None  # of all its strata, with or without points
    sizes: Mapping[str, Size]
    strata: Mapping[int, str]  # by the feature's index; points added by hand have none
    weights: Mapping[int, float]  # likewise


def number_in(feature: Feature, field: str) -> float | None:
    """A field's value, if it is a finite number. A spreadsheet may have left a decimal comma."""
    try:
        number = float(str(feature.fields.get(field)).replace(",", "."))
    except ValueError:
        return None
    return number if math.isfinite(number) else None


def drawn_pixel(feature: Feature) -> tuple[int, int] | None:
    """The row and column that a point was given when it was drawn."""
    row, column = number_in(feature, "row"), number_in(feature, "column")
    return None if row is None or column is None else (int(row), int(column))


def stratum_of(feature: Feature) -> str:
    """The same text for 2, 2.0 and "2". Empty if the point has no stratum."""
    number = number_in(feature, STRATUM)
    return str(feature.fields.get(STRATUM, "")).strip() if number is None else f"{number:.15g}"


def is_stratified(features: Sequence[Feature]) -> bool:
    """Whether a file has the fields of `sample`, with a design or from before they had one."""
    return any(f.fields.keys() & {PIXELS, HECTARES} or is_numbered(f) for f in features)


def is_numbered(feature: Feature) -> bool:
    return number_in(feature, "point") is not None and drawn_pixel(feature) is not None


def read_design(features: Sequence[Feature], name: str) -> Design | None:
    """The design that a file records, or None. Fields that contradict each other are refused."""
    drawn = {n: f for n, f in enumerate(features) if f.fields.keys() & {PIXELS, HECTARES}}
    if not drawn:
        return None
    first = next(iter(drawn.values()))
    if len(maps := {f.fields.get(DESIGN) for f in drawn.values()} - {None}) > 1:
        raise InputError(
            f"{name} mixes samples that were drawn from {len(maps)} different maps, as its field "
            f"{DESIGN} shows; assess each apart, and add points to one with sample --extend"
        )
    sized = {PIXELS, HECTARES, ALL_PIXELS, PIXEL_AREA}
    present = sorted(sized & {field for f in drawn.values() for field in f.fields})
    models: dict[str, Feature] = {}
    for feature in features:
        if not feature.fields.keys() & {STRATUM, *sized}:
            continue
        if not (stratum := stratum_of(feature)):
            raise InputError(f"{feature.where} of {name} has no {STRATUM}; {_RESTORE}")
        model = models.setdefault(stratum, feature)
        for field in present:
            like = {ALL_PIXELS: first, PIXEL_AREA: feature}.get(field, model)
            _check_size(feature, like, field, name)
    design = Design(
        next(iter(maps), None),
        number_in(first, ALL_PIXELS),
        {s: Size(number_in(f, PIXELS), number_in(f, HECTARES)) for s, f in models.items()},
        {n: stratum_of(f) for n, f in drawn.items()},
        {n: number_in(f, PIXEL_AREA) or 1 for n, f in drawn.items()},
    )
    if design.pixels and sum(size.pixels or 0 for size in design.sizes.values()) > design.pixels:
        whole = count_of(int(design.pixels), "pixel")
        raise InputError(f"the strata of {name} add up to more than its {whole}; {_RESTORE}")
    return design


def _check_size(feature: Feature, like: Feature, field: str, name: str) -> None:
    number, expected = number_in(feature, field), number_in(like, field)
    found = f"{feature.where} of {name} has {_quoted(feature.fields.get(field))} in {field}"
    if number is None or number <= 0 or (field in (PIXELS, ALL_PIXELS) and number % 1):
        raise InputError(f"{found}, which is no size; {_RESTORE}")
    if not math.isclose(number, expected or 0, rel_tol=1e-4):
        raise InputError(f"{found}, but {like.where} has {_quoted(like.fields[field])}; {_RESTORE}")


def _quoted(value: Any) -> str:
    return "nothing" if value is None else shown(str(value))
