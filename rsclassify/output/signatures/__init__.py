"""Classes as other programs keep them."""

import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from rsclassify.errors import InputError, ModelError, OptionError
from rsclassify.model import Model
from rsclassify.model import file as model_file
from rsclassify.model.json_values import Damage
from rsclassify.model.parts import Parts
from rsclassify.output.signatures import arcgis, centres, exported, grass
from rsclassify.output.signatures.imported import from_centres, to_parts
from rsclassify.records import band_labels
from rsclassify.support.messages import warn
from rsclassify.support.staging import PathLike
from rsclassify.tables import delimited

__all__ = ["format_of", "from_centres", "load_model", "to_text"]

_TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


def load_model(given: object) -> Parts:
    """A Model, or a file told by its contents: a model, GRASS or ArcGIS signatures, or centres."""
    if isinstance(given, Model):
        return given._parts
    if not isinstance(given, str | os.PathLike):
        raise OptionError(f"model must be a Model or a file's name, not {type(given).__name__}")
    start, name = _first_bytes(given), os.fspath(given)
    is_json = (
        name.lower().endswith(".json") or start.strip(b"\0\xef\xbb\xbf\xfe\xff \t\r\n")[:1] == b"{"
    )
    if is_json or not start:
        return model_file.read(given)
    if start.startswith(_TIFF):
        raise ModelError(f"{name} is a raster, not a model; give the .model.json beside the map")
    try:
        return _parse_signatures(delimited.read_text(given), name)
    except Damage as damage:
        raise ModelError(f"cannot use {name}: {damage}; correct it, or export it again") from None
    except InputError as error:
        raise ModelError(str(error)) from None


def _first_bytes(path: PathLike) -> bytes:
    """The start of a file. Nothing is taken from a pipe, which can be read only once."""
    with suppress(OSError, ValueError):
        if (local := Path(path).expanduser()).is_file():
            with local.open("rb") as file:
                return file.read(256) or b"\n"
    return b""


def _parse_signatures(text: str, name: str) -> Parts:
    lines = text.replace("\r\n", "\n").replace("\r", "\n")
    if arcgis.recognises(lines):
        return to_parts(*arcgis.read(lines), name)
    if grass.recognises(lines):
        return to_parts(*grass.read(lines), name)
    return to_parts(*centres.read(text, name), name)


def format_of(path: Path) -> str:
    return {".gsg": "arcgis", ".csv": "csv"}.get(path.suffix.lower(), "grass")


def to_text(parts: Parts, format: str, band_names: Sequence[object] | None = None) -> str:
    bands = [str(band) for band in band_names or band_labels(parts.bands)]
    if len(bands) != len(parts.bands) or (band_names and len(set(bands)) < len(bands)):
        raise OptionError(f"the model has {len(parts.bands)} bands; give --band-names one for each")
    if parts.recipe:
        raise ModelError(
            f"the model was fitted with {parts.recipe.flags}, which no signature file can hold; "
            "map with rsclassify apply, or fit again without it"
        )
    if format == "csv":
        space = parts.space
        if parts.distance != "euclidean" or space.components is not None or np.ptp(space.scale):
            message = (
                "a CSV holds the centres but not the standardisation or distance, so as --model it "
                "gives a somewhat different map; for the same map, use the .model.json"
            )
            warn("centres_only", message)
        return centres.write(exported.centres(parts), bands)
    if parts.signatures is None and parts.covariances is None:
        raise ModelError(
            "a signature file needs covariances, and this model has only centres; "
            "fit a model from them with --start, or use --format csv"
        )
    _warn_of_differences(parts)
    return (arcgis if format == "arcgis" else grass).write(exported.gaussians(parts), bands)


def _warn_of_differences(parts: Parts) -> None:
    if scaled := next((b for b in parts.bands if (b.scale, b.offset) != (1, 0)), None):
        message = (
            f"the signatures are of scaled values ({scaled.name or 'a band'} is stored x "
            f"{scaled.scale:g} {scaled.offset:+g}); "
            "scale the bands alike in the other program, or fit with --raw-values"
        )
        warn("scaled_signatures", message)
    if sorted(parts.class_of) != list(range(1, len(parts.legend) + 1)):
        message = (
            f"the {len(parts.legend)} classes are made of {len(parts.centres)} clusters, and the "
            "other program will number each cluster; join those of one name there"
        )
        warn("clusters_exported", message, clusters=len(parts.centres))
