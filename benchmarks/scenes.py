"""The labelled scenes of the quality benchmarks, and how a map is scored on them."""

import numpy as np
import rasterio

LABELLED = (
    *("nc-landsat7", "amazon-landsat5", "amazon-sentinel2", "aber-sentinel2", "indian-pines"),
    *("zion", "gewata", "zurich", "potsdam-enmap", "slovenia"),
)
WITH_COVERS = (*LABELLED, "isprs-vaihingen", "baker-lake-a", "weedmap", "flevoland")


def labels_of(folder):
    with rasterio.open(folder / "labels.tif") as src:
        return src.read(1).astype(int)


def agreement(classes, reference):
    """The share of labelled pixels that are right when each class takes its majority label."""
    both = (classes > 0) & (reference > 0)
    table = np.zeros((int(classes.max()) + 1, int(reference.max()) + 1))
    np.add.at(table, (classes[both], reference[both]), 1)
    return table.max(axis=1).sum() / both.sum()


def row(*cells):
    print("|", " | ".join(f"{c:.3f}" if isinstance(c, float) else str(c) for c in cells), "|")


def header(*titles):
    row(*titles)
    print("|---" * len(titles) + "|")
