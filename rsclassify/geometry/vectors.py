"""Vector features from a table of points, or from any vector file that pyogrio reads."""

import os
import re
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import shapely
from rasterio.crs import CRS
from shapely import Geometry

from rsclassify.errors import InputError
from rsclassify.geometry import table_features as tables
from rsclassify.geometry.reprojecting import batches, to_crs
from rsclassify.geometry.table_features import Layer, Record, VectorFeature
from rsclassify.support.addresses import check_encoding, label_of, local_file
from rsclassify.support.extras import load_pyogrio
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


class _Source(NamedTuple):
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


def read_features(path: PathLike, crs: CRS | None) -> list[VectorFeature]:
    """The shapes of a file in `crs`. Those that have no place in it are left out with a warning."""
    label = label_of(os.fspath(path).partition(_LAYER)[0])
    layers = read_layers(path)
    warn_of_layers(layers, label)
    return [f for layer in layers for f in to_crs(layer.features, layer.crs, crs, label)]


def read_layers(
    path: PathLike, fields: Sequence[str] = (), *, as_written: bool = False
) -> list[Layer]:
    """Each layer of a file in its own CRS. Records are numbered through the whole file.

    An only layer is named after the file. `as_written` prefers a table's x and y to its degrees.
    """
    file, _, wanted = os.fspath(path).partition(_LAYER)
    label = label_of(file)
    name = wanted or Path(label).stem
    with _reading(file):
        if _suffix(file) in tables.SUFFIXES:
            table = tables.open_table(file, wanted)
            columns = [find_field(field, table.fields, label) for field in fields]
            return [tables.read_table(table, file, name, columns, as_written)]
        sources, layers = _layers(file, wanted), list[Layer]()
        columns = [find_field(field, _fields(sources), label) for field in fields]
        if _suffix(file) == ".gpx" and not wanted:
            _warn_of_tracks(file, label)
        for source in sources:
            first = sum(len(layer.records) for layer in layers)
            noun = f"{source.name} feature" if len(sources) > 1 else "feature"
            layers.append(_read_layer(source, columns, label, first, noun))
    return layers if len(layers) > 1 else [layers[0]._replace(name=name)]


def warn_of_layers(layers: Sequence[Layer], label: str) -> None:
    if len(names := [layer.name for layer in layers]) > 1:
        message = f"all of {listing(names)} are read; for one, give '{label}{_LAYER}{names[0]}'"
        warn("several_layers", message, layers=names)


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
    check_encoding(file)
    failures: tuple[type[Exception], ...] = ValueError, shapely.errors.ShapelyError
    if _suffix(file) not in tables.SUFFIXES:
        errors = load_pyogrio().errors
        failures += errors.DataSourceError, errors.DataLayerError
    try:
        yield
    except failures as error:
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


def _layers(file: str, wanted: str) -> list[_Source]:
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
        if _suffix(file) == ".gpx" and not wanted:
            # A track is mostly the way between the waypoints.
            filled = list(_gpx_counts(file)) or ["waypoints"]
            found = [(file, name) for name in (["waypoints"] if "waypoints" in filled else filled)]
        return [
            _Source(source, name, list(pyogrio.read_info(source, layer=name)["fields"]))
            for source, name in found
            if wanted in ("", name)
        ]


def _gpx_counts(file: str) -> dict[str, int]:
    """The features in each layer that has any. Its other layers only repeat the lines' points."""
    import pyogrio

    with ignoring(Warning):  # GDAL's chatter
        counts = {
            name: pyogrio.read_info(file, layer=name, force_feature_count=True)["features"]
            for name in ("waypoints", "routes", "tracks")
        }
    return {name: int(count) for name, count in counts.items() if count}


def _warn_of_tracks(file: str, label: str) -> None:
    counts = _gpx_counts(file)
    if counts.pop("waypoints", 0) and counts:
        lines = " and ".join(count_of(n, name.removesuffix("s")) for name, n in counts.items())
        message = (
            f"read the waypoints of {label}, and left out its {lines}; to choose, give "
            f"'{label}{_LAYER}waypoints' or '{label}{_LAYER}{next(iter(counts))}'"
        )
        warn("tracks_left_out", message, file=label, features=sum(counts.values()))


def _fields(layers: list[_Source]) -> list[str]:
    names: list[str] = []
    for layer in layers:
        earlier = {name.casefold() for name in names}
        names += [name for name in layer.fields if name.casefold() not in earlier]
    return [*names, "layer"] if len(layers) > 1 and "layer" not in names else names


def _read_layer(layer: _Source, columns: list[str], label: str, first: int, noun: str) -> Layer:
    """Read one layer, whose records are numbered from `first`."""
    import pyogrio.raw

    spelt = {name.casefold(): name for name in layer.fields}
    columns = [c if c in layer.fields else spelt.get(c.casefold(), c) for c in columns]
    records, features, empty = list[Record](), list[VectorFeature](), []
    with ignoring(Warning):  # GDAL's chatter, and that M values are dropped
        meta, _, blobs, table = pyogrio.raw.read(
            layer.file, layer=layer.name, columns=columns, force_2d=True
        )
        held = {name: cells.tolist() for name, cells in zip(meta["fields"], table, strict=True)}
        blobs = blobs.tolist()
        shapes = (s for some in batches(blobs) for s in shapely.from_wkb(some, on_invalid="fix"))
        for n, shape in enumerate(shapes):
            where, members = f"{noun} {n + 1}", _members(shape)
            values = (held[column][n] if column in held else None for column in columns)
            # pyogrio gives NaN for a null number.
            records.append(Record(where, tuple(None if v != v else v for v in values)))
            features += [VectorFeature(member, first + n, where) for member in members]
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
    crs = CRS.from_user_input(meta["crs"]) if stated else None
    return Layer(layer.name, crs, records, features)


def find_field(field: str, fields: list[str], label: str) -> str:
    """The file's own spelling of a field. Any file may be asked for "layer"."""
    alike = [name for name in fields if name.casefold() == field.casefold()]
    if not alike and field.casefold() == "layer":
        return "layer"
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
