"""Models out of the classes that other programs describe."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rsclassify.cluster.gaussian import regularised
from rsclassify.cluster.signatures import Signatures
from rsclassify.cluster.space import Space
from rsclassify.model.json_values import Damage, require
from rsclassify.model.parts import Parts
from rsclassify.naming import palette
from rsclassify.records import LegendEntry, ModelBand, default_name
from rsclassify.support import limits
from rsclassify.support.messages import warn
from rsclassify.tables.delimited import shown

#: Of a class's largest eigenvalue: below this it is singular, and below minus that, impossible.
_SINGULAR, _ROUNDING = 1e-12, 1e-2


@dataclass(frozen=True, eq=False)
class Signature:
    """One cluster, in band units."""

    id: int
    name: str | None
    color: str | None
    mean: np.ndarray
    covariance: np.ndarray | None = None
    pixels: int = 0


def parse_numbers(words: Iterable[str], where: str) -> np.ndarray:
    values = []
    for word in words:
        try:  # ArcGIS writes the decimal mark of the user's language
            values.append(float(word.replace(",", ".")))
        except ValueError:
            raise Damage(f"{where} has {shown(word)} where a number belongs") from None
        require(abs(values[-1]) < 1e100, f"{where} has {shown(word)}, which cannot be used")
    return np.array(values)


def parse_whole(word: str, where: str) -> int:
    [value] = parse_numbers([word], where)
    fits = value == math.floor(value) and abs(value) <= limits.TOTAL_PIXELS
    require(fits, f"{where} has {shown(word)} where a whole number belongs")
    return int(value)


def from_centres(centres: np.ndarray) -> Parts:
    """A model that gives each pixel to the nearest of these centres, in band units."""
    classes, bands = centres.shape
    colors = palette.distinct(classes)
    legend = tuple(LegendEntry(n, default_name(n), colors[n - 1]) for n in range(1, classes + 1))
    space = Space(np.median(centres, axis=0), np.ones(bands))
    return Parts((ModelBand(None),) * bands, space, centres, np.arange(1, classes + 1), legend)


def to_parts(found: Sequence[Signature], band_names: Sequence[str | None], name: str) -> Parts:
    """A model in which signatures of one id, or of exactly one name, make one class.

    `cover_key` is not used: a saved file must keep giving the class numbers that it gave before.
    """
    require(found, "it has no classes")
    require(len(found) <= limits.CLASSES, f"it has over {limits.CLASSES} classes")
    require(0 < len(band_names) <= limits.BANDS, f"it must have 1 to {limits.BANDS} bands")
    found = sorted(found, key=lambda signature: signature.id)
    order, bands = _bands(band_names)
    means = np.array([signature.mean[order] for signature in found])
    require((np.abs(means) < 1e17).all(), "a mean is too large")
    class_of, legend = _classes(found, name)
    parts = replace(from_centres(means), bands=bands, class_of=class_of, legend=legend)
    if found[0].covariance is None:
        return parts
    spreads = np.array([signature.covariance for signature in found])[:, order][:, :, order]
    counts = np.array([signature.pixels for signature in found], np.int64)
    require((counts >= 0).all(), "a pixel count is negative")
    return _gaussian(parts, Signatures(counts, means, spreads))


def _bands(names: Sequence[str | None]) -> tuple[list[int], tuple[ModelBand, ...]]:
    """Names such as scene.2 and Band_2 say only where in the file a band lies."""
    matches = [re.fullmatch(r"(?i)(.*(?:\.|band[_ ]?))([0-9]{1,4})", name or "") for name in names]
    places = [int(match[2]) for match in matches if match]
    one_file = len({match[1] for match in matches if match}) == 1
    if one_file and sorted(places) == list(range(1, len(names) + 1)):
        return np.argsort(places).tolist(), (ModelBand(None),) * len(names)
    return list(range(len(names))), tuple(ModelBand(name or None) for name in names)


def _classes(found: Sequence[Signature], name: str) -> tuple[np.ndarray, tuple[LegendEntry, ...]]:
    names = {signature.id: signature.name for signature in found if signature.name}
    for signature in found:
        require(
            signature.name in (None, names.get(signature.id)), f"class {signature.id} has two names"
        )
    keys = [names.get(signature.id, signature.id) for signature in found]
    number_of = {key: number for number, key in enumerate(dict.fromkeys(keys), 1)}
    ids = sorted({signature.id for signature in found})
    if ids != list(range(1, len(ids) + 1)):
        message = (
            f"the classes of {name} are numbered from {ids[0]} to {ids[-1]}; "
            f"in the map they are 1 to {len(number_of)}, in the same order"
        )
        warn("classes_renumbered", message, ids=ids)
    given = {key: s.color for key, s in zip(keys[::-1], found[::-1], strict=True) if s.color}
    colors = palette.distinct(len(number_of))
    legend = tuple(
        LegendEntry(
            n, key if isinstance(key, str) else default_name(key), given.get(key, colors[n - 1])
        )
        for key, n in number_of.items()
    )
    return np.array([number_of[key] for key in keys]), legend


def _gaussian(parts: Parts, signatures: Signatures) -> Parts:
    require((signatures.variances >= 0).all(), "a variance is negative")
    scene = signatures.whole()
    deviation = np.sqrt(scene.variances[0])
    space = Space(scene.means[0], np.where(deviation > 1e-30, deviation, 1))
    means = space.to_features(signatures.means)
    require((np.abs(means) < 1e17).all(), "a mean is too large")
    shapes = signatures.spreads / np.outer(space.scale, space.scale)
    sizes, axes = np.linalg.eigh(shapes)
    require((sizes[:, 0] >= -_ROUNDING * sizes[:, -1]).all(), "a covariance matrix is impossible")
    singular = sizes[:, 0] <= _SINGULAR * np.maximum(sizes[:, -1], _SINGULAR)
    # Printed to few digits, a singular matrix can come out a little negative.
    possible = (axes * np.maximum(sizes, 0)[:, None]) @ axes.transpose(0, 2, 1)
    shapes[singular] = regularised(np.maximum(signatures.counts, 1), means, possible)[singular]
    return replace(
        parts, space=space, distance="likelihood", covariances=shapes, signatures=signatures
    )
