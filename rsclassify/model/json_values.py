"""Typed values out of untrusted JSON."""

import dataclasses
import types
import typing
from typing import Any

import numpy as np


class Damage(ValueError):
    """Something in the document is not what the format says."""


def field(document: Any, key: str, kind: Any) -> Any:
    """`document[key]` as `kind`: a plain type, a tuple of them, a dataclass, or any `| None`."""
    if not _has(document, key):
        raise Damage(f'"{key}" is missing')
    return _typed(document[key], kind, key)


def _has(document: Any, key: str) -> bool:
    return isinstance(document, dict) and key in document


def _typed(value: Any, kind: Any, key: str) -> Any:
    if type(value) is kind and kind is not float:  # the common case, which must be quick
        return value
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if origin is types.UnionType:
        return None if value is None else _typed(value, arguments[0], key)
    if origin is tuple and isinstance(value, list):
        return tuple(_typed(item, arguments[0], key) for item in value)
    if isinstance(kind, type) and dataclasses.is_dataclass(kind):
        # A field that is None by default may be absent, as it is from older files.
        specs = [
            s for s in dataclasses.fields(kind) if s.default is not None or _has(value, s.name)
        ]
        return kind(**{spec.name: field(value, spec.name, spec.type) for spec in specs})
    if kind is float and type(value) in (int, float) and abs(value) < 1e300:  # which NaN is not
        return float(value)
    if kind is not float and type(value) is (origin or kind):
        return value
    raise Damage(f'"{key}" has a value of the wrong kind')


def array(document: Any, key: str, *shape: int | None) -> np.ndarray:
    """`document[key]` as finite numbers of this shape. None stands for any length above 0."""
    try:
        values = np.array(field(document, key, list))
    except ValueError as error:
        raise Damage(f'"{key}" is missing or is not a table of numbers') from error
    fits = values.ndim == len(shape) and all(
        length in (None, found) and found > 0
        for length, found in zip(shape, values.shape, strict=True)
    )
    if not fits:
        raise Damage(f'"{key}" has the wrong number of values')
    if values.dtype.kind not in "iuf" or not (np.abs(values) < 1e300).all():
        raise Damage(f'"{key}" holds something that is not a finite number')
    return values.astype(np.float64)


def require(condition: Any, problem: str) -> None:
    if not condition:
        raise Damage(problem)
