"""The record of a context in the model file."""

from typing import Any

import numpy as np

from rsclassify.features.context import Context
from rsclassify.features.stages import AUTO, Size, stages_of
from rsclassify.model.json_values import array, field, require
from rsclassify.support import limits


def context_document(context: Context) -> dict[str, Any]:
    return {name: np.asarray(value).tolist() for name, value in vars(context).items()}


def read_context(document: dict[str, Any], bands: int) -> Context:
    size: Size = AUTO if document.get("size") == AUTO else field(document, "size", int)
    floor = field(document, "floor", float)
    require(size in (AUTO, *range(3, limits.CONTEXT + 1, 2)), "the context's size is impossible")
    knees, matrix = array(document, "knees", bands), array(document, "matrix", None, bands)
    reaches = tuple(array(document, "reaches", len(stages_of(size).filters)).tolist())
    require(len(matrix) <= bands and np.abs(matrix).max() < 1e15, '"matrix" is out of range')
    require(knees.min() > 1e-200, '"knees" must be positive')
    require(all(1e-20 < value < 1e20 for value in (floor, *reaches)), "the context is out of range")
    return Context(size, array(document, "darks", bands), knees, matrix, reaches, floor)
