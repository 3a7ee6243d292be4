"""The check that a map is not being assessed on the examples that it was made from."""

from dataclasses import replace

import numpy as np
from rasterio.windows import Window

from rsclassify.finishing.assessing.accuracy import Assessment
from rsclassify.finishing.map_job import MapJob
from rsclassify.references.example_ground import count_examples
from rsclassify.references.reference import Reference
from rsclassify.support.messages import percent, warn

_TOLERATED = 0.1  # of the samples
_ENOUGH_OF_A_BLOCK = 5000


def check_own_examples(found: Assessment, job: MapJob, reference: Reference) -> Assessment:
    """Warn if many samples lie on the model's examples. Places are compared, not files."""
    fit = job.map.parts and job.map.parts.fit
    if not (fit and fit.examples):
        return found
    grounds = fit.examples.grounds

    def count(window: Window) -> np.ndarray:
        rows, cols, *_ = reference.labelled_samples(window)
        if not len(rows):
            return np.zeros(2)
        step = len(rows) // _ENOUGH_OF_A_BLOCK + 1
        rows, cols = rows[::step] + window.row_off, cols[::step] + window.col_off
        return step * np.array(count_examples(grounds, job.map.grid, rows, cols))

    examples, samples = np.sum([pair for _, pair in job.visit_blocks(count, "Comparing")], axis=0)
    tolerated, signatures = _TOLERATED, job.map.parts and job.map.parts.signatures
    if reference.kind == "points" and signatures:  # random points fall on large examples by chance
        pixels = sum(ground.row_step * sum(ground.runs[2::3]) for ground in grounds)
        tolerated += 2 * pixels / max(signatures.counts.sum(), 1)
    if examples <= tolerated * samples:
        return found
    share = float(examples / samples)
    caution = (
        f"{percent(share)} of the samples of {reference.name} lie on the examples that made this "
        "map, so the figures flatter it; assess it on other places, such as rsclassify sample draws"
    )
    warn("own_examples", caution, file=reference.name, share=share)
    return replace(found, cautions=(*found.cautions, caution), example_share=share)
