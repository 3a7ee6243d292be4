"""Unsupervised land-cover maps from multiband rasters.

The names in `__all__`, `rsclassify.xarray` and `rsclassify.estimator` are the public interface.
Every other module is private, and may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

from rsclassify.errors import (
    FitWarning,
    InputError,
    InputWarning,
    MissingExtraError,
    ModelError,
    OptionError,
    OutputError,
    RsclassifyError,
    RsclassifyWarning,
)
from rsclassify.support.version import __version__

if TYPE_CHECKING:
    from rsclassify.api import apply, choose_k, classify, fit, inspect
    from rsclassify.finishing.assessing.command import assess
    from rsclassify.finishing.changes import change
    from rsclassify.finishing.commands import merge, relabel, signatures, smooth
    from rsclassify.finishing.outlines.command import polygons
    from rsclassify.finishing.sampling import sample
    from rsclassify.model import Model
    from rsclassify.pipeline.naming.reports import report
    from rsclassify.pipeline.naming.spots_command import spots
    from rsclassify.result import Result

# These load on first use, so that `--help` and `rio --help` wait for neither numpy nor GDAL.
_HOMES = {
    "api": ("apply", "choose_k", "classify", "fit", "inspect"),
    "finishing.assessing.command": ("assess",),
    "finishing.commands": ("merge", "relabel", "signatures", "smooth"),
    "finishing.changes": ("change",),
    "finishing.outlines.command": ("polygons",),
    "finishing.sampling": ("sample",),
    "pipeline.naming.reports": ("report",),
    "pipeline.naming.spots_command": ("spots",),
    "model": ("Model",),
    "result": ("Result",),
}

__all__ = [
    "FitWarning",
    "InputError",
    "InputWarning",
    "MissingExtraError",
    "Model",
    "ModelError",
    "OptionError",
    "OutputError",
    "Result",
    "RsclassifyError",
    "RsclassifyWarning",
    "__version__",
    "apply",
    "assess",
    "change",
    "choose_k",
    "classify",
    "fit",
    "inspect",
    "merge",
    "polygons",
    "relabel",
    "report",
    "sample",
    "signatures",
    "smooth",
    "spots",
]


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"rsclassify.{module}"), name)
    raise AttributeError(f"module 'rsclassify' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
