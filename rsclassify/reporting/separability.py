"""How far apart the classes are: all pairs, and a tree."""

from dataclasses import replace
from typing import Any

import numpy as np

from rsclassify.cluster.gaussian import jeffries_matusita
from rsclassify.cluster.signatures import Signatures
from rsclassify.cluster.space import Space
from rsclassify.reporting.pictures import pack
from rsclassify.reporting.spectra import components, for_plot

_MOST_CLASSES, _CLOSEST_PAIRS = 300, 6
#: Classes squared times features cubed, which is what comparing all pairs costs.
_MOST_WORK = 4e9


def separability(signatures: Signatures, space: Space, basis: str) -> dict[str, Any] | None:
    """The page's figures on how far apart classes are, or None with fewer than two."""
    present = np.flatnonzero(signatures.counts)
    if len(present) < 2:
        return None
    entries = np.sort(
        present[np.argsort(-signatures.counts[present], kind="stable")][:_MOST_CLASSES]
    )
    if len(entries) < len(present):
        basis += f" Only the {_MOST_CLASSES} largest classes are compared."
    signatures = signatures.pooled(entries[:, None].tolist())
    affordable = int((_MOST_WORK / len(entries) ** 2) ** (1 / 3))
    if space.features > affordable:
        basis += f" The first {affordable} principal components are used."
        leading = components(signatures, space, affordable)
        space = replace(space, components=leading @ space.matrix * space.scale)
    distances = np.nan_to_num(signatures.separations(space), posinf=1e300)
    first, second = np.triu_indices(len(entries), 1)
    closest = np.argsort(distances[first, second], kind="stable")[:_CLOSEST_PAIRS]
    joins, heights = average_linkage(distances)
    return {
        "entries": entries.tolist(),
        "hundredths": pack((100 * jeffries_matusita(distances)).round()),
        "closest": np.column_stack([first[closest], second[closest]]).tolist(),
        "joins": joins,
        "heights": for_plot(np.array(heights)),
        "basis": basis,
    }


def average_linkage(distances: np.ndarray) -> tuple[list[tuple[int, int]], list[float]]:
    """The pairs that are joined, and at what distance. Of n items, join j makes node n + j.

    The distances are Bhattacharyya's, but are averaged as Jeffries-Matusita's, which level off:
    otherwise the far ends of two touching groups would keep the groups apart.
    """
    count, distances = len(distances), distances.copy()
    np.fill_diagonal(distances, np.inf)
    nodes, sizes, joins, heights = list(range(count)), np.ones(count), [], []
    for node in range(count, 2 * count - 1):
        kept, gone = sorted(divmod(int(distances.argmin()), count))
        joins.append((nodes[kept], nodes[gone]))
        heights.append(float(distances[kept, gone]))
        pair = [kept, gone]
        shares = np.log(sizes[pair] / sizes[pair].sum())[:, None]
        distances[kept] = distances[:, kept] = -np.logaddexp(*(shares - distances[pair]))
        distances[kept, kept] = np.inf
        distances[gone] = distances[:, gone] = np.inf
        nodes[kept], sizes[kept] = node, sizes[pair].sum()
    return joins, heights
