"""Models and starting centres, in any form that a user may give them."""

import os
from typing import Any

import numpy as np

from rsclassify.errors import OptionError
from rsclassify.model import Model
from rsclassify.model.parts import Parts
from rsclassify.output.signatures import from_centres, read_any_model


def load_model(given: Any) -> Parts:
    if isinstance(given, Model):
        return given._parts
    if isinstance(given, str | os.PathLike):
        return read_any_model(given)
    raise OptionError(f"model must be a Model or a file's name, not {type(given).__name__}")


def load_start(given: Any) -> Parts | None:
    if given is None:
        return None
    if isinstance(given, Model | str | os.PathLike):
        return load_model(given)
    try:
        centres = np.array(given, float)
    except (TypeError, ValueError):
        centres = np.empty(0)
    if centres.ndim != 2 or not centres.size or not np.isfinite(centres).all():
        raise OptionError(
            "start must be a Model, a file's name, or finite centres as (classes, bands)"
        )
    return from_centres(centres)
