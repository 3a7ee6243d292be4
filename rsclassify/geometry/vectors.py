"""Vector features from a table of points, or from any vector file that pyogrio reads."""

import os
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import shapely
from rasterio.crs import CRS
from shapely import Geometry

from rsclassify.errors import InputError
from rsclassify.geometry import table_features as tables
from rsclassify.geometry.reprojecting import batches, to_crs
from rsclassify.geometry.table_features import VectorFeature
from rsclassify.support.addresses import check_encoding, label_of, local_file
from rsclassify.support.messages import count_of, listing, warn
from rsclassify.support.process import ignoring
from rsclassify.support.staging import PathLike
from rsclassify.tables.delimited import SHEET as _LAYER

_SUFFIXES = (
    *(".shp", ".gpkg", ".geojson", ".geojsonl", ".fgb", ".gdb", ".gml", ".kml", ".kmz", ".gpx"),
    *(".sqlite", ".tab", ".mif"),
)
_RASTERS = (".tif", ".tiff", ".jp2", ".img")
#: A GeoPackage must name a CRS, so it has placeholders for none.
_UNDEFINED = re.compile(r'\w+\["Undefined (\w+ )?SRS"', re.IGNORECASE)


class _Layer(NamedTuple):
    file: str
    name: str
    fields: list[str]


def is_vector(address: str) -> bool:
    file = address.partition("|")[0]
    suffix, local = _suffix(file), local_file(file)
    if suffix == ".txt" and local:
        with suppress(OSError), local.open("rb") as text:
            return not re.match(rb"(?i)\s*(ncols\s|north:)", text.read(64))  # an ASCII grid
    if suffix in (*_SUFFIXES, ".json", *tables.SUFFIXES):
        return True
    held = {PurePosixPath(name).suffix.lower() for name in _contents(file)}
    return bool(held & set(_SUFFIXES)) and not held & set(_RASTERS)


def field_names(path: PathLike) -> list[str]:
    """The fields of a file. One with several layers also has "layer", holding their names."""
    file, _, wanted = os.fspath(path).partition(_LAYER)
    with _reading(file):
        if _suffix(file) not in tables.SUFFIXES:
            return _fields(_layers(file, wanted))
        with ignoring(Warning):  # reading the features gives them
            return tables.open_table(file, wanted).fields


def read_features(
    path: PathLike,
    crs: CRS | None,
    field: str | None = None,
    *,
    as_written: bool = False,
    near: tuple[float, float, float, float] | None = None,
) -> list[VectorFeature]:
    """The shapes of a file in `crs`, with their values of `field`.

    Those that have no geometry, or no place in `crs`, are left out with a warning. `as_written`
    keeps the file's own coordinates. A file with no CRS is expected `near` these bounds.
    """
    file, _, wanted = os.fspath(path).partition(_LAYER)
    label = label_of(file)
    with _reading(file):
        if _suffix(file) in tables.SUFFIXES:
            table = tables.open_table(file, wanted)
            column = _find_field(field, table.fields, label)
            read = [tables.read_table_features(table, file, column, as_written)]
        else:
            layers = _layers(file, wanted)
            column = _find_field(field, _fields(layers), label)
            read = [_read_layer(layer, column, label) for layer in layers]
            if len(layers) > 1 and column != "layer":
                names = [layer.name for layer in layers]
                one = f"{label}{_LAYER}{names[0]}"
                message = f"all of {listing(names)} are read; for one, give '{one}'"
                warn("several_layers", message, layers=names)
    if as_written:
        return [feature for _, features in read for feature in features]
    return [found for own, features in read for found in to_crs(features, own, crs, label, near)]


def vector_files(path: PathLike) -> list[Path]:
    """The local files that hold a vector layer."""
    file = local_file(os.fspath(path).partition(_LAYER)[0])
    if file is None or file.suffix.lower() != ".shp":
        return [file] if file else []
    suffixes = [".shp", ".shx", ".dbf", ".prj", ".cpg"]
    parts = (file.with_suffix(case) for suffix in suffixes for case in (suffix, suffix.upper()))
    return [part for part in parts if part.exists()]


def _suffix(file: str) -> str:
    return Path(label_of(file)).suffix.lower()


@contextmanager
def _reading(file: str) -> Iterator[None]:
    """Turn a failure to read a vector file into an InputError."""
    from pyogrio.errors import DataLayerError, DataSourceError

    check_encoding(file)
    try:
        yield
    except (DataSourceError, DataLayerError, ValueError, shapely.errors.ShapelyError) as error:
        label = label_of(file)
        reason = " ".join(str(error).replace(file, label).split()).split(";")[0].rstrip(".")
        raise InputError(
            f"cannot read {label} ({reason}); give a vector file, such as a GeoPackage or GeoJSON"
        ) from (None if "?" in file else error)  # a traceback would show a URL's signature


def _contents(file: str) -> list[str]:
    """What a local zip or folder holds, less the hidden files that macOS adds."""
    names = []
    with suppress(OSError, zipfile.BadZipFile):
        if _suffix(file) == ".zip":
            with zipfile.ZipFile(file) as archive:
                names = [re.sub(r"(?i)(?<=\.gdb)/.*", "", name) for name in archive.namelist()]
        else:
            names = [path.name for path in Path(file).glob("*.[sS][hH][pP]")]
            names += [path.name for path in Path(file).glob("*.[tTjJ][iIpP][fF2]")]
    return sorted({name for name in names if not PurePosixPath(name).name.startswith(".")})


def _layers(file: str, wanted: str) -> list[_Layer]:
    import pyogrio

    label, sources = label_of(file), [file]
    if _suffix(file) == ".zip":  # GDAL looks only at its top level, and only for shapefiles
        inside = [name for name in _contents(file) if name.lower().endswith(_SUFFIXES)]
        sources = [f"/vsizip/{Path(file).absolute().as_posix()}/{n}" for n in inside] or sources
    with ignoring(Warning):  # GDAL's chatter
        found = [(s, name) for s in sources for name, kind in pyogrio.list_layers(s) if kind]
        names = [name for _, name in found]
        if not names:
            raise InputError(
                f"{label} has no layer with geometries; give a file of points or polygons"
            )
        if wanted and wanted not in names:
            raise InputError(f"{label} has no layer {wanted!r}; its layers are {listing(names)}")
        return [
            _Layer(source, name, list(pyogrio.read_info(source, layer=name)["fields"]))
            for source, name in found
            if wanted in ("", name)
        ]


def _fields(layers: list[_Layer]) -> list[str]:
    names = list(dict.fromkeys(name for layer in layers for name in layer.fields))
    return [*names, "layer"] if len(layers) > 1 and "layer" not in names else names


def _read_layer(
    layer: _Layer, column: str | None, label: str
) -> tuple[CRS | None, list[VectorFeature]]:
    import pyogrio.raw

    features, empty = list[VectorFeature](), []
    with ignoring(Warning):  # GDAL's chatter, and that M values are dropped
        meta, _, blobs, table = pyogrio.raw.read(
            layer.file, layer=layer.name, columns=[column] if column else [], force_2d=True
        )
        absent = layer.name if column == "layer" else None
        values, blobs = table[0].tolist() if table else [absent] * len(blobs), blobs.tolist()
        shapes = (s for some in batches(blobs) for s in shapely.from_wkb(some, on_invalid="fix"))
        for number, (shape, value) in enumerate(zip(shapes, values, strict=True), 1):
            value = None if value != value else value  # pyogrio gives NaN for a null number
            where, members = f"feature {number}", _members(shape)
            features += [VectorFeature(member, value, where) for member in members]
            if not members:
                empty.append(where)
    if empty:
        warn(
            "features_without_geometry",
            f"left out {count_of(len(empty), 'feature')} of {label} with no geometry, "
            f"such as {empty[0]}",
            features=len(empty),
        )
    stated = meta["crs"] and not _UNDEFINED.match(meta["crs"])
    return CRS.from_user_input(meta["crs"]) if stated else None, features


def _find_field(field: str | None, fields: list[str], label: str) -> str | None:
    if field is None:
        return None
    alike = [name for name in fields if name.casefold() == field.casefold()]
    if not alike:
        choices = f"its fields are {listing(fields, 40)}" if fields else "it has no fields"
        raise InputError(f"{label} has no field {field!r}; {choices}")
    return field if field in alike else alike[0]


def _members(shape: Geometry | None) -> list[Geometry]:
    """The geometry itself; the members of a collection; or none, if it is empty."""
    if shape is None or shape.is_empty:
        return []
    if shape.geom_type != "GeometryCollection":
        return [shape]
    return [member for part in shape.geoms for member in _members(part)]
