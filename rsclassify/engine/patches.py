"""A large scene's sample, drawn again from small patches, whose features are cheap to derive."""

import numpy as np

from rsclassify.cluster.kernels import sweep
from rsclassify.cluster.rule import Rule
from rsclassify.cluster.space import Chunk, Space
from rsclassify.engine.survey import PATCH_SIDE, Draw, Survey

#: The least number of evenly spread patches, and the fewest pixels for each one drawn.
_PATCHES, _DENSEST = 1500, 8
#: Scenes are compared by their samples, which a few patches would misrepresent.
_PATCHES_PER_SCENE = 20
#: One more patch for so many even ones lies on unusual ground, lest a small cover be missed.
_EVEN_FOR_UNUSUAL = 10
_USUAL_PIXELS, _CANDIDATES = 128, 5000


def patchy_draw(scattered: Survey, shapes: list[tuple[int, int]]) -> Draw | None:
    """How to draw about as many pixels from patches of scenes of these shapes, if that pays."""
    run, areas = scattered.draw.run, np.prod(shapes, axis=1, dtype=np.int64)
    patch_run = min(
        run / max(_PATCHES * PATCH_SIDE**2 / len(scattered.sample), _DENSEST),
        int(areas.min()) / PATCH_SIDE**2 / _PATCHES_PER_SCENE,
    )
    if patch_run <= 3:  # with its halo, a patch costs about three times its pixels
        return None
    unusual = scattered.positions[_unusual(scattered.sample, _PATCHES // _EVEN_FOR_UNUSUAL)]
    return Draw(run, scattered.draw.seed, patch_run, tuple(unusual.tolist()))


def _unusual(sample: Chunk, count: int) -> np.ndarray:
    """Pixels that are each, in turn, the least like the usual ones and those already chosen."""
    usual = sample.thinned(_USUAL_PIXELS)
    spreads = sample.thinned(_CANDIDATES).std(axis=1)
    space = Space(usual.mean(axis=1), np.where(spreads > 0, spreads, 1))
    gaps = sweep.assign(sample, space, Rule(space.to_features(usual.T))).scores[0]
    candidates = np.argsort(-gaps, kind="stable")[:_CANDIDATES]
    points, gaps, chosen = sweep.features(sample.take(candidates), space), gaps[candidates], []
    for _ in range(count):
        chosen.append(furthest := int(gaps.argmax()))
        gaps = np.minimum(gaps, ((points - points[:, [furthest]]) ** 2).sum(axis=0))
    return candidates[chosen]
