"""What an HDF5 or netCDF file says about a variable, beyond the raster that GDAL makes of it."""

import importlib
import re
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
from rasterio.errors import RasterioError

from rsclassify.imagery.files.handles import open_quietly
from rsclassify.imagery.files.truncation import NetcdfHeader

DRIVERS = ("HDF5Image", "netCDF")


class Variable:
    def __init__(self, src: Any) -> None:
        self.is_netcdf = src.driver == "netCDF"
        self.shape: tuple[int, int, int] = (src.count, src.height, src.width)
        self.tags: dict[str, str] = src.tags() | src.tags(1)
        named = re.fullmatch(r'(?:HDF5|NETCDF):"?(.+?)"?:/*([^:]+)', src.name, re.IGNORECASE)
        self.file: str = named[1] if named else src.name
        #: Its path within the file; empty if that is unknown.
        self.path = named[2].strip('"') if named else self.tags.get("NETCDF_VARNAME", "")
        self._stored_shape: tuple[int, ...] = ()
        self._stored_names: list[str] = []
        with self._hdf5() as file:
            if file is not None and (dataset := self._dataset(file)) is not None:
                self.path, self._stored_shape = dataset.name.lstrip("/"), dataset.shape
                self._stored_names = [_name_of(dimension) for dimension in dataset.dims]

    def dimensions(self) -> list[str]:
        """The names of GDAL's bands (one or several), rows and columns; empty where unknown."""
        if not self.is_netcdf:
            labels = self.tags.get("DIMENSION_LABELS", "").split()
            if len(self._stored_shape) == 3 and self._stored_shape != self.shape:
                return ["band", "row", "column"]  # GDAL has turned it, by HDF-EOS metadata
            names = self._stored_names or labels
            return names if len(names) == 3 or (len(names), self.shape[0]) == (2, 1) else [""] * 3
        extra = re.findall(r"[^{},]+", self.tags.get("NETCDF_DIM_EXTRA", ""))
        names = self._stored_names
        if not names and Path(self.file).is_file():
            with Path(self.file).open("rb") as file:
                names = NetcdfHeader(file).dimensions_of.get(self.path, [])
        others = [name for name in names if name not in extra]
        return extra + (others if len(others) == 2 else ["", ""])

    def beside(self, name: str) -> str:
        """The path of another variable in the same group."""
        return f"{self.path.rpartition('/')[0]}/{name}".lstrip("/")

    def attribute(self, name: str) -> np.ndarray:
        """The numbers in an attribute of the variable or the file; none if it is anything else."""
        try:
            return np.array(re.findall(r"[^\s{},]+", self.tags.get(name, "")), float)
        except ValueError:
            return np.empty(0)

    def vector(self, path: str) -> np.ndarray:
        """The numbers of a one-dimensional variable; none if there is no such thing."""
        address = f'HDF5:"{self.file}"://{path}'
        if self.is_netcdf:
            root = "/" if "/" in path else ""
            address = f'NETCDF:"{self.file}":{root}{path}'
        with suppress(RasterioError), closing(open_quietly(address)) as src:
            if src.count == 1 and 1 in src.shape:
                return src.read(1).ravel().astype(float) * src.scales[0] + src.offsets[0]
        return np.empty(0)

    def text(self, path: str) -> str:
        """The contents of a text variable, which only h5py can read; else empty."""
        with self._hdf5() as file:
            if file is not None and path in file:
                value = np.ravel(file[path][()])[0]
                return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
        return ""

    @contextmanager
    def _hdf5(self) -> Iterator[Any]:
        try:
            file = importlib.import_module("h5py").File(self.file, "r", locking=False)
        except (ImportError, OSError):  # also classic netCDF, archives and URLs
            yield None
        else:
            with file:
                yield file

    def _dataset(self, file: Any) -> Any:
        if self.path and hasattr(found := file.get(self.path), "dims"):
            return found
        # GDAL writes spaces as underscores, and gives no name to a file's only raster.
        wanted = self.path.replace(" ", "_")

        def matching(name: str, item: Any) -> Any:
            alike = not wanted or f"/{name}".replace(" ", "_").endswith(f"/{wanted}")
            return item if alike and getattr(item, "ndim", 0) > 1 else None

        return file.visititems(matching)


def _name_of(dimension: Any) -> str:
    with suppress(RuntimeError, OSError, ValueError):  # links to scales that are gone
        return str(dimension.label or (dimension[0].name.split("/")[-1] if len(dimension) else ""))
    return ""
