"""The outlines of a map's patches, traced from top to bottom a strip at a time.

Only level edges are kept: the upright ones follow from them. A patch's edges wait until a strip
ends without it, and then become one polygon, so none is ever cut. Memory holds a strip, and the
edges of the patches that are still open.
"""

from dataclasses import dataclass

import numpy as np
from rasterio.windows import Window

from rsclassify.finishing.outlines import kernels
from rsclassify.finishing.patch_kernels import find_patches
from rsclassify.geometry.grid import Grid
from rsclassify.output.canvas import Canvas

_STRIP_PIXELS = 2**18
#: An edge's rows in an array of them. It runs from START to END with its patch on the right.
_LINE, _START, _END = range(3)


@dataclass(frozen=True)
class Outlines:
    """Whole patches. The first ring of each is its outside, and runs clockwise on the screen."""

    classes: np.ndarray  # (patches,)
    areas: np.ndarray  # (patches,) in square metres; NaN if unknown
    corners: np.ndarray  # (2, corners): columns and rows. A ring ends with its first corner
    rings: np.ndarray  # (rings + 1,): where each starts in `corners`
    patches: np.ndarray  # (patches + 1,): where each starts in `rings`


def strips(shape: tuple[int, int], pixels: int = _STRIP_PIXELS) -> list[Window]:
    height, width = shape
    rows = max(pixels // width, 1)
    return [Window(0, top, width, min(rows, height - top)) for top in range(0, height, rows)]


def rough_count(labels: Canvas) -> int:
    """The patches, or a few more: one that ends in several strips is counted in each."""
    total = 0
    for window in strips(labels.shape, 4 * _STRIP_PIXELS):
        patch, _, classes = find_patches(labels.read(window))
        if window.row_off + window.height < labels.shape[0]:
            classes[patch[-1]] = 0
        total += int(np.count_nonzero(classes))
    return total


class Tracer:
    """Traces a map's strips, which must be given from top to bottom."""

    def __init__(self, labels: Canvas, grid: Grid) -> None:
        self._labels, self._grid = labels, grid
        # The last row so far, and for each of its pixels a number among the open patches.
        # The first of these stands for no class, and has no edges.
        self._row, self._owners = np.zeros(grid.width, labels.dtype), np.zeros(grid.width, np.int64)
        self._classes, self._areas = np.zeros(1, np.int64), np.zeros(1)
        self._waiting: list[list[np.ndarray]] = [[]]

    def trace(self, window: Window) -> Outlines | None:
        """The outlines of the patches that end in this strip, if any do."""
        values, owners, roots, classes, areas = self._join_strip(window)
        if window.row_off + window.height == self._grid.height:  # nothing lies below
            values, owners = (np.pad(image, [(0, 1), (0, 0)]) for image in (values, owners))
        reaching = np.where(values[-1] > 0, owners[-1], 0)
        still_open = np.union1d(reaching, 0)
        self._owners = np.searchsorted(still_open, reaching)
        self._row, self._classes, self._areas = values[-1], classes[still_open], areas[still_open]
        whose, edges = _level_edges(values, owners, window.row_off)

        waiting: dict[int, list[np.ndarray]] = {}
        for root, earlier in zip(roots.tolist(), self._waiting, strict=False):
            fewer, more = sorted([waiting.get(root, []), earlier], key=len)
            more += fewer
            waiting[root] = more
        firsts, lasts = np.searchsorted(whose, [still_open, still_open + 1]).tolist()
        self._waiting = [waiting.pop(root, []) for root in still_open.tolist()]
        for earlier, first, last in zip(self._waiting, firsts, lasts, strict=True):
            if first < last:
                earlier.append(edges[:, first:last].copy())

        closed = ~np.isin(whose, still_open)
        sizes = np.array([sum(e.shape[1] for e in some) for some in waiting.values()], np.int64)
        whose = np.concatenate([np.repeat(np.array([*waiting], np.int64), sizes), whose[closed]])
        edges = np.hstack([*(e for some in waiting.values() for e in some), edges[:, closed]])
        waiting.clear()
        if not len(whose):
            return None
        order = np.lexsort((edges[_LINE], whose))  # a patch's top edge is on its outside
        whose, edges = whose[order], edges[:, order]
        corners, rings, ring_owners = _rings(whose, edges, self._grid.shape)
        found, patches = np.unique(ring_owners, return_index=True)
        patches = np.append(patches, len(ring_owners))
        return Outlines(classes[found], areas[found], corners, rings, patches)

    def _join_strip(self, window: Window) -> tuple[np.ndarray, ...]:
        """The strip below the last row, with each pixel's patch; and what is known of patches.

        The open patches come first, then the strip's own. Those that meet share the lowest number.
        """
        values = self._labels.read(window)
        patch, _, classes = find_patches(values)
        each = self._grid.pixel_areas(window)
        weights = np.broadcast_to(np.nan if each is None else each, values.shape)
        areas = np.concatenate([self._areas, np.bincount(patch.ravel(), weights.ravel())])
        owners = np.vstack([self._owners, patch + len(self._classes)])
        roots, meet = np.arange(len(areas)), (values[0] == self._row) & (self._row > 0)
        kernels.join(roots, owners[0, meet], owners[1, meet])
        classes = np.concatenate([self._classes, classes])
        values = np.vstack([self._row, values])
        return values, roots[owners], roots, classes, np.bincount(roots, areas)


def _level_edges(values: np.ndarray, owners: np.ndarray, top: int) -> tuple[np.ndarray, np.ndarray]:
    """The edges between the rows, each as long as it can be, sorted by the patch they bound."""
    differ, whose, edges = values[1:] != values[:-1], [], []
    for below in (1, 0):
        own = np.pad(np.where(differ, values[1:] if below else values[:-1], 0), [(0, 0), (1, 1)])
        lines, cols = np.nonzero(own[:, 1:] != own[:, :-1])
        opens, closes = own[lines, cols + 1] > 0, own[lines, cols] > 0
        lines, ends = lines[opens], (cols[opens], cols[closes])
        whose.append(owners[lines + below, ends[0]])
        edges.append(np.array([lines + top, *(ends if below else ends[::-1])], np.int32))
    order = np.argsort(np.concatenate(whose), kind="stable")
    return np.concatenate(whose)[order], np.hstack(edges)[:, order]


def _rings(
    whose: np.ndarray, edges: np.ndarray, shape: tuple[int, int]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The corners in ring order, where each ring starts among them, and each ring's patch."""

    # Going down a column, a patch's upright edges each join one end to one start, so the nth end
    # leads to the nth start. Where a patch meets itself at a corner, taking the top edge first
    # makes two rings touch there, which is valid, rather than one ring touch itself, which is not.
    def down_the_columns(end: int) -> np.ndarray:
        place = (whose * (shape[1] + 1) + edges[end]) * (shape[0] + 1) + edges[_LINE]
        return np.argsort(2 * place + (edges[_START] > edges[_END]))

    following, order = np.empty(len(whose), np.int64), np.empty(len(whose), np.int64)
    following[down_the_columns(_END)] = down_the_columns(_START)
    starts = np.empty(len(whose) // 2 + 1, np.int64)
    starts = starts[: kernels.walk(following, order, starts) + 1]
    lines, *ends = edges[:, order]
    corners = np.array([np.column_stack(ends).ravel(), lines.repeat(2)])
    corners = np.insert(corners, 2 * starts[1:], corners[:, 2 * starts[:-1]], axis=1)
    return corners, 2 * starts + np.arange(len(starts)), whose[order[starts[:-1]]]
