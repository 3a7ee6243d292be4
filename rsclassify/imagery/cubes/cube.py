"""An xarray DataArray or Dataset as scenes. xarray itself is never imported."""

import math
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from rsclassify.errors import InputError
from rsclassify.imagery.bands import GENERIC, Band, make_unique, role_of_name
from rsclassify.imagery.cubes.arrays import ArrayScene, stack_arrays
from rsclassify.imagery.cubes.georeferencing import grid_mapping, grid_of, is_time, spatial_dims
from rsclassify.imagery.files.formats.modis import scale_doubts

_FILL_ATTRIBUTES = ("_FillValue", "missing_value", "nodata", "fill_value")


class Cube:
    """Every variable on the grid is a band, or a band for each step of its other dimensions.

    Dates give further bands, all of one date before the next, or `by_date` a scene each.
    The order of the dimensions makes no difference.
    """

    def __init__(self, source: Any, by_date: bool = False) -> None:
        self.source = source
        self.y, self.x = spatial_dims(source)
        self.variables = self._variables()
        self.grid_mapping = grid_mapping(source, self.variables[0])
        self.grid, notes = grid_of(source, self.variables[0], self.y, self.x)
        dims = dict.fromkeys(dim for variable in self.variables for dim in variable.dims)
        self.time = next((dim for dim in dims if is_time(source, dim)), None)
        self.by_date = by_date and self.time is not None
        dates = [] if self.time is None else _date_labels(source[self.time])
        if self.time is not None and not dates:
            raise InputError(f"the cube's {self.time} dimension is empty; select at least one date")

        undated = [v for v in self.variables if self.time not in v.dims]
        if self.by_date:
            scenes = [
                replace(stack_arrays(self._layers(self.variables, step)), name=date)
                for step, date in enumerate(dates)
            ]
        else:
            dated = [v for v in self.variables if self.time in v.dims]
            layers = [
                layer
                for step, date in enumerate(dates)
                for layer in self._layers(dated, step, date if len(dates) > 1 else "")
            ]
            scenes = [replace(stack_arrays(layers + self._layers(undated)), name="the cube")]
        files = (holder.encoding.get("source") for holder in (source, *self.variables))
        paths = tuple({Path(name) for name in files if isinstance(name, str)})
        self.scenes = [replace(s, grid=self.grid, notes=notes, paths=paths) for s in scenes]

    def _variables(self) -> list[Any]:
        is_dataset = hasattr(self.source, "data_vars")
        every = self.source.data_vars.values() if is_dataset else [self.source]
        found = [variable for variable in every if {self.y, self.x} <= set(variable.dims)]
        if not found:
            raise InputError(f"no variable has both {self.y} and {self.x}; select some that do")
        return [_inherit_attributes(v, self.source.attrs) for v in found] if is_dataset else found

    def _layers(self, variables: list[Any], step: int = 0, date: str = "") -> list[ArrayScene]:
        at = {self.time: step}
        return [
            layer
            for variable in variables
            for layer in self._layers_of(variable.isel(at, missing_dims="ignore"), date)
        ]

    def _layers_of(self, variable: Any, date: str) -> Iterator[ArrayScene]:
        """One variable on one date as scenes: several if it has more than three dimensions."""
        others = sorted(set(variable.dims) - {self.y, self.x}, key=str)
        # Of several, the one that rioxarray's attributes describe goes last.
        *outer, inner = sorted(others, key=lambda dim: dim == "band") or [None]
        for steps in product(*(range(variable.sizes[dim]) for dim in outer)):
            part = variable.isel(dict(zip(outer, steps, strict=True)))
            scene = ArrayScene.of(_stored_values(part.transpose(..., self.y, self.x)))
            where = [
                f"{dim}={part[dim].values if dim in part.coords else n}"
                for dim, n in zip(outer, steps, strict=True)
            ]
            described = [_band_attributes(part, inner, n) for n in range(len(scene.bands))]
            names = self._names(part, inner, described)
            bands = [_band(n, a, [*where, date]) for n, a in zip(names, described, strict=True)]
            missing = [_markers(attrs, part.dtype, scene.dtype) for attrs in described]
            scales = {band.scale for band in bands}
            doubts = [d for s in scales for d in scale_doubts(s, scene.dtype, [str(part.name)])]
            yield replace(scene, bands=tuple(bands), missing=missing, doubts=tuple(doubts))
        if not variable.size:
            raise InputError(f"the cube is empty: its sizes are {dict(variable.sizes)}")

    def _names(self, part: Any, inner: Hashable, described: list[dict[str, Any]]) -> list[str]:
        """The names of a variable's bands; empty where nothing says what a band is."""
        own = _meaningful(part.name) if part.name != "band_data" else ""
        titles = [_meaningful(attrs.get("long_name")) for attrs in described]
        coordinate = part.coords.get("band" if inner is None else inner)
        labels = [] if coordinate is None else np.atleast_1d(coordinate.values).tolist()
        if len(labels) == len(titles) and isinstance(labels[0], str | bytes):
            titles = [_meaningful(label) for label in labels]
        elif inner is None:
            return [own or titles[0]]
        elif len(set(titles)) < len(titles):  # the title of the whole variable
            titles = [""] * len(titles)
        if len(self.variables) == 1:
            return titles
        if len(titles) == 1:
            return [own or titles[0]]
        steps = labels or range(1, len(titles) + 1)
        return [f"{part.name} {title or n}" for title, n in zip(titles, steps, strict=True)]


def _inherit_attributes(variable: Any, shared: Mapping[str, Any]) -> Any:
    """Give a variable the band attributes that `to_dataset("band")` leaves on the Dataset."""
    names = [*_FILL_ATTRIBUTES, "nodatavals", "scale_factor", "scales", "add_offset", "offsets"]
    if isinstance(variable.name, int | np.integer) and "band" not in variable.dims:
        variable, names = variable.assign_coords(band=variable.name), [*names, "long_name"]
    inherited = {n: shared[n] for n in names if n in shared and n not in variable.encoding}
    return variable.assign_attrs(inherited | variable.attrs)


def _meaningful(name: Any) -> str:
    """A name as plain text; empty if it says no more than "Band 1"."""
    name = name.decode(errors="replace") if isinstance(name, bytes) else name
    text = " ".join(name.split()) if isinstance(name, str) else ""
    return "" if GENERIC.fullmatch(text) else text


def _date_labels(coordinate: Any) -> list[str]:
    """A label for each date: as short as tells them apart, and fit to name a file."""
    values = coordinate.values
    labels = [str(value).removesuffix(" 00:00:00") for value in values]  # as cftime has them
    for unit in ("s", "D") if values.dtype.kind == "M" else ():
        shorter = np.datetime_as_string(values, unit).tolist()
        labels = shorter if len(set(shorter)) == len(set(labels)) else labels
    safe = ["".join(c if c.isalnum() or c in "-_" else "-" for c in label) for label in labels]
    return make_unique(safe)


def _stored_values(variable: Any) -> Any:
    """A variable's data, unsigned if it says so: NetCDF 3 has only signed types."""
    unsigned = variable.dtype.kind == "i" and variable.attrs.get("_Unsigned") in ("true", True)
    return variable.data.astype(f"u{variable.dtype.itemsize}") if unsigned else variable.data


def _band_attributes(variable: Any, dim: Hashable, position: int) -> dict[str, Any]:
    """One band's attributes. rioxarray lists some for all of a file's, even after a selection."""
    attrs = dict(variable.attrs)
    count = 1 if dim is None else variable.sizes[dim]
    coordinate = variable.coords.get("band") if dim in ("band", None) else None
    numbers = np.atleast_1d(0 if coordinate is None else coordinate.values)
    numbered = numbers.dtype.kind in "iu" and len(numbers) == count
    for listed, single in (
        ("long_name", "long_name"),
        ("scales", "scale_factor"),
        ("offsets", "add_offset"),
        ("nodatavals", "nodata"),
    ):
        values = attrs.get(listed)
        if isinstance(values, tuple | list | np.ndarray):
            if numbered and numbers.min() >= 1 and numbers.max() <= len(values):
                attrs[single] = values[numbers[position] - 1]
            elif len(values) == count:
                attrs[single] = values[position]
            elif listed != "long_name":
                raise InputError(
                    f"the cube has {count} bands but {len(values)} {listed}; "
                    f"correct or delete attrs[{listed!r}]"
                )
    return attrs


def _band(name: str, attrs: Mapping[str, Any], qualifiers: list[str]) -> Band:
    # Decoding moves scale and offset out of the attributes, so they are never applied twice.
    [scale], [offset] = _numbers(attrs, "scale_factor") or [1], _numbers(attrs, "add_offset") or [0]
    if not (scale and math.isfinite(scale) and math.isfinite(offset)):
        scale, offset = 1, 0
    full = " ".join(filter(None, [name, *qualifiers]))
    return Band(full, bool(name), role_of_name(name), float(scale), float(offset))


def _markers(attrs: Mapping[str, Any], declared: np.dtype, stored: np.dtype) -> list[float]:
    markers = [marker for name in _FILL_ATTRIBUTES for marker in _numbers(attrs, name)]
    if declared != stored:
        return [marker % 256**stored.itemsize for marker in markers]
    # Rounded now, so that a float32 band's marker still matches once it is stacked with float64.
    return [float(np.float32(m)) if stored == np.float32 and abs(m) < 1e30 else m for m in markers]


def _numbers(attrs: Mapping[str, Any], name: str) -> list[float]:
    if attrs.get(name) is None:
        return []
    try:
        numbers = np.asarray(attrs[name], float).ravel().tolist()
        if len(numbers) == 1 or name in _FILL_ATTRIBUTES:
            return numbers
    except (TypeError, ValueError):
        pass
    raise InputError(f"the cube's {name} is {attrs[name]!r}; make it one number, or delete it")
