"""What the panel needs of a map of clusters to name it, so that it need not read a model."""

from pathlib import Path

import numpy as np

from rsclassify.finishing.naming.cluster_survey import class_means
from rsclassify.model import file as model_file
from rsclassify.output.maps import model_path
from rsclassify.support.staging import Outputs, explaining


def write_centres(clusters: str, output: str) -> Path:
    """Save each cluster's value in the map, its centre and its share of the pixels, as a .npz."""
    parts = model_file.read(model_path(Path(clusters)))
    centres = class_means(parts, parts.rule().centres)
    pixels = parts.class_signatures("the preview").counts
    with Outputs(overwrite=True) as outputs:
        path = outputs.claim(output)
        with explaining(path), outputs.staged(path).open("wb") as file:
            np.savez(file, ids=parts.ids, centres=centres, shares=pixels / pixels.sum())
    return path
