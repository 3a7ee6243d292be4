"""Optional packages, loaded only when a feature needs them."""

import importlib
import sys
from types import ModuleType
from typing import Any

from rsclassify.errors import MissingExtraError
from rsclassify.support.process import IS_OURS

#: What pip calls each extra's package. Advice to install "rsclassify[extra]" would depend on
#: where rsclassify came from.
_PACKAGES = {
    "plot": "matplotlib",
    "xarray": "xarray",
    "dask": '"dask[array,distributed]"',
    "sklearn": "scikit-learn",
}


def require(module: str, extra: str, feature: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"{feature} needs {module.partition('.')[0]}, which is not installed; "
            f"add it to rsclassify's environment with: pip install {_PACKAGES[extra]}"
        ) from error


def load_pyogrio() -> Any:
    """pyogrio, which loads these packages if they are installed, for data frames that we never use.

    They take longer than naming a map does, so the command hides them meanwhile.
    """
    unused = ("pandas", "geopandas", "pyarrow", "pyproj") if IS_OURS.is_set() else ()
    hidden: dict[str, Any] = {name: None for name in unused if name not in sys.modules}
    sys.modules.update(hidden)
    try:
        return importlib.import_module("pyogrio")
    finally:
        for name in hidden:
            del sys.modules[name]
