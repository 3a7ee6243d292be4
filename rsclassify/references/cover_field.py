"""Which field of a vector file holds the covers, when `--field` does not say."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from rsclassify.errors import OptionError
from rsclassify.records import default_name
from rsclassify.support.messages import listing, warn
from rsclassify.tables.class_tables import heading_key

_USUAL = ("class", "classname", "label", "landcover", "cover")
_MERGE = ("layer", "path", "fid")  # what QGIS's Merge adds
_IDS = re.compile(r"(f|g|o|object|ogcf|feature)?id\d*")
#: What a GIS, KML and our own files add.
_BOOKKEEPING = re.compile(
    r"layer|path|(shape)?(area|leng|length|perimeter)(ha)?|timestamp|begin|end|altitudemode|"
    r"tessellate|extrude|visibility|draworder|icon|point|spot|row|column|scene|(stratum|design).*"
)
#: So many values with no repeat tell features apart, not covers.
_MANY = 10


def is_our_points(fields: Sequence[str]) -> bool:
    """Whether `spots` or `sample` wrote a file of these fields, whatever was added since."""
    keys = set(map(heading_key, fields))
    return "spot" in keys or {"point", "row", "column"} <= keys


def candidate_fields(fields: Sequence[str]) -> list[str]:
    """The fields whose values `choose_field` needs."""
    if len(fields) == 1:
        return list(fields)
    if usual := [field for field in fields if heading_key(field) in _USUAL]:
        return usual + [field for field in fields if heading_key(field) == "name"]
    return [field for field in fields if not _BOOKKEEPING.fullmatch(heading_key(field))]


def choose_field(
    file: str, fields: Sequence[str], columns: Mapping[str, Sequence[Any]], has_layers: bool
) -> str:
    """The field of covers, which is "layer" if the layers or files themselves are the covers.

    `columns` has the values of the candidates. `has_layers` is whether "layer" could tell covers
    apart: the file has such a field or several layers, or is one of several files.
    """
    values = {field: _filled_in(cells) for field, cells in columns.items()}
    filled = [field for field in values if values[field]]
    named = [field for field in filled if heading_key(field) == "name"]
    usual = [field for field in filled if heading_key(field) in _USUAL]
    if named and _is_ours(fields, values[named[0]]):
        return named[0]
    ids = [field for field in filled if _IDS.fullmatch(heading_key(field))]
    others = [field for field in filled if field not in ids and field.lower() != "layer"]
    if has_layers:
        others = [field for field in others if _could_be_covers(values[field])]
    found = usual or [field for field in named if field in others]
    if not found and [field for field in fields if field.lower() not in _MERGE] == others:
        found = others
    if len(found) == 1:
        return found[0]
    if found or set(others) - set(named):
        remedy = ", or if each layer or file is one cover, give --field layer" if has_layers else ""
        raise OptionError(
            f"{file} has the fields {listing(fields, 40)}; "
            f"name the one that holds the class with --field{remedy}"
        )
    # A field that waits to be filled in shows that the file's name is not the answer. But layers
    # get one from each other, and all KML has one, as it has "tessellate".
    waiting = [f for f in values if f not in filled and heading_key(f) in (*_USUAL, "name")]
    if waiting and (is_our_points(fields) or not {"layer", "tessellate"} & set(fields)):
        return waiting[0]
    if ids and len(fields) == 1:
        return _lone_id_or_layer(file, ids[0], values[ids[0]], has_layers)
    if has_layers:
        return next((field for field in values if field.lower() == "layer"), "layer")
    if len(ids) == 1 and len(set(values[ids[0]])) < len(values[ids[0]]):
        return ids[0]  # QGIS's default field, with class numbers typed into it
    if len(values) == 1 and not ids:
        return next(iter(values))
    numbers = f"; if {ids[0]} holds class numbers, give --field {ids[0]}" if ids else ""
    raise OptionError(
        f"{file} has no field of covers; add one called class, or give --examples once for each "
        f"cover's file, and the covers are named after the files{numbers}"
    )


def _lone_id_or_layer(file: str, field: str, ids: list[str], one_of_several: bool) -> str:
    """A GIS gives every new file an id, in which people number either covers or features."""
    distinct = len(set(ids))
    repeats = distinct < len(ids)
    if one_of_several and (distinct == 1 or not repeats):
        return "layer"
    if one_of_several or not repeats:
        remedy = "give --field layer" if one_of_several else "add a field called class"
        warn(
            "ids_as_covers",
            f"{file} has only the field {field}, so each of its values is taken as a cover; if "
            f"they only number the features, {remedy}, and otherwise give --field {field}",
            file=file,
            field=field,
        )
    return field


def _filled_in(cells: Sequence[Any]) -> list[str]:
    """Google Earth calls what has no name "Untitled Placemark", "Untitled Polygon" and so on."""
    texts = (str(cell).strip() for cell in cells if cell is not None)
    return [text for text in texts if text and not text.startswith("Untitled ")]


def _is_ours(fields: Sequence[str], names: list[str]) -> bool:
    """Whether this is a file of our points, or of the polygons of a map that has names."""
    if {"class", "color", "area_ha"} <= set(fields):
        numbers = (name.rpartition(" ")[2] for name in names)
        return any(
            not number.isdecimal() or name != default_name(int(number))
            for name, number in zip(names, numbers, strict=True)
        )
    return is_our_points(fields)


def _could_be_covers(texts: list[str]) -> bool:
    """Measurements are not covers, and nor are the names of single features."""
    if any(re.fullmatch(r"-?\d+\.\d{3,}", text) for text in texts):
        return False
    return len(texts) < _MANY or len(set(texts)) < len(texts)
