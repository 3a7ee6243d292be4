"""Checks for the formats in which GDAL reads the missing end of a file as zeros."""

import math
import os
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from rsclassify.errors import InputError
from rsclassify.support.addresses import local_file

#: Bytes a value, by netCDF type code.
_NETCDF_SIZES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 4, 6: 8}


def check_complete(src: Any, label: str) -> None:
    if src.driver not in ("ENVI", "netCDF") or not src.files:
        return
    path = Path(src.files[0])
    if local_file(src.files[0]) != path.absolute():  # in an archive, or remote
        return
    if src.driver == "ENVI":
        needed = _envi_size(src)
    else:
        with path.open("rb") as file:
            needed = netcdf_size(file)
    if (size := path.stat().st_size) < needed:
        raise InputError(
            f"{label} is cut short: it has {size:,} bytes and its header promises {needed:,}; "
            "copy or download it again"
        )


def _envi_size(src: Any) -> int:
    header = src.tags(ns="ENVI")
    if header.get("file_compression", "0") != "0":
        return 0
    offset = header.get("header_offset", "")
    values = src.count * src.height * src.width
    return (int(offset) if offset.isdecimal() else 0) + values * np.dtype(src.dtypes[0]).itemsize


def netcdf_size(file: BinaryIO) -> int:
    """The least size of a classic netCDF file; 0 for netCDF-4, which notices for itself."""
    try:
        header = NetcdfHeader(file)
    except (EOFError, LookupError):
        return file.tell() + 1
    records, variables = header.records, header.variables
    # Variables along the unlimited dimension are interleaved, one record of each at a time.
    sizes = [size for _, size, by_record in variables if by_record]
    stride = sizes[0] if len(sizes) == 1 else sum(map(_padded, sizes))
    records = 0 if records == 0xFFFFFFFF else records  # "streaming": the count is unknown
    ends = [
        start + size + ((records - 1) * stride if by_record else 0)
        for start, size, by_record in variables
        if records or not by_record
    ]
    return max(ends, default=0)


class NetcdfHeader:
    """The header of a classic netCDF file. That of any other file lists nothing."""

    def __init__(self, file: BinaryIO) -> None:
        self._file, self.records = file, 0
        #: The names of each variable's dimensions.
        self.dimensions_of: dict[str, list[str]] = {}
        self.variables: list[tuple[int, int, bool]] = []
        if (magic := file.read(4)) in (b"CDF\x01", b"CDF\x02"):
            self.records = self.number()
            self._dimensions = [(self._name(), self.number()) for _ in self.entries()]
            self.skip_attributes()
            self.variables = [self.variable(offset_bytes=4 * magic[3]) for _ in self.entries()]

    def number(self, size: int = 4) -> int:
        data = self._file.read(size)
        if len(data) < size:
            raise EOFError
        return int.from_bytes(data, "big")

    def entries(self) -> range:
        self.number()  # the kind of list
        return range(self.number())

    def skip_attributes(self) -> None:
        for _ in self.entries():
            self._skip_values(1)
            self._skip_values(_NETCDF_SIZES[self.number()])

    def variable(self, offset_bytes: int) -> tuple[int, int, bool]:
        """Where the next variable starts, its bytes (in one record), and whether it has records."""
        name, places = self._name(), [self.number() for _ in range(self.number())]
        self.dimensions_of[name] = [self._dimensions[place][0] for place in places]
        shape = [self._dimensions[place][1] for place in places]
        self.skip_attributes()
        size = _NETCDF_SIZES[self.number()] * math.prod(length or 1 for length in shape)
        self.number()  # its size again, but wrong beyond 4 GiB
        return self.number(offset_bytes), size, 0 in shape

    def _name(self) -> str:
        length = self.number()
        if length > 1024:  # netCDF allows 256
            raise EOFError
        return self._file.read(_padded(length))[:length].decode(errors="replace")

    def _skip_values(self, itemsize: int) -> None:
        self._file.seek(_padded(self.number() * itemsize), os.SEEK_CUR)


def _padded(size: int) -> int:
    return -(-size // 4) * 4
