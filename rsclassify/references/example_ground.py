"""Where a model's examples lay, so that `assess` can tell when it is given them again."""

from collections.abc import Iterable

import numpy as np
from rasterio.transform import Affine

from rsclassify.geometry.coordinates import apply_affine, parse_crs, reproject
from rsclassify.geometry.grid import Grid
from rsclassify.records import ExampleGround


class GroundRecorder:
    """Collects the example pixels of one grid, block by block, as runs along its rows.

    Beyond `most` runs it keeps only every second row, then every fourth, and so on.
    """

    def __init__(self, grid: Grid, most: int) -> None:
        self._grid, self._most, self._row_step = grid, most, 1
        self._runs = np.empty((0, 3), np.int64)

    def add(self, rows: np.ndarray, cols: np.ndarray) -> None:
        width = self._grid.width + 1  # with a gap, so that no run goes on into the next row
        cells = np.unique((rows * width + cols)[rows % self._row_step == 0])
        firsts = np.flatnonzero(np.diff(cells, prepend=-2) > 1)
        found = np.column_stack([*np.divmod(cells[firsts], width), np.diff([*firsts, len(cells)])])
        self._runs = np.vstack([self._runs, found])
        while len(self._runs) > self._most and self._row_step < self._grid.height:
            self._row_step *= 2
            self._runs = self._runs[self._runs[:, 0] % self._row_step == 0]

    def record(self) -> ExampleGround:
        grid, runs = self._grid, self._runs[np.lexsort(self._runs.T[::-1])]
        crs = grid.crs.to_string() if grid.crs and grid.transform else None
        transform = tuple(grid.transform or Affine.identity())[:6]
        return ExampleGround(crs, transform, self._row_step, tuple(runs.ravel().tolist()))


def count_examples(
    grounds: Iterable[ExampleGround], grid: Grid, rows: np.ndarray, cols: np.ndarray
) -> tuple[int, int]:
    """How many of these pixels of `grid` were examples, and of how many that is known."""
    centres = apply_affine(grid.transform or Affine.identity(), cols + 0.5, rows + 0.5)
    is_example, is_known = np.zeros(len(rows), bool), np.ones(len(rows), bool)
    for ground in grounds:
        crs, (x, y) = ground.crs and parse_crs(ground.crs), centres
        if crs and grid.crs and crs != grid.crs:
            if not all(c.is_projected or c.is_geographic for c in (crs, grid.crs)):
                continue
            x, y = np.nan_to_num(reproject(grid.crs, crs, x, y), nan=1e30)
        col, row = np.floor(apply_affine(~Affine(*ground.transform), x, y)).clip(-1, 2**25)
        run_rows, run_cols, lengths = np.reshape(ground.runs, (-1, 3)).T
        starts, cells = run_rows * 2.0**26 + run_cols, row * 2.0**26 + col
        run = starts.searchsorted(cells, "right") - 1
        is_example |= (run >= 0) & (cells < starts[run] + lengths[run])
        is_near = (row >= run_rows[0] - ground.row_step) & (row < run_rows[-1] + ground.row_step)
        is_known &= ~is_near | (row % ground.row_step == 0)
    return int(is_example.sum()), int((is_known | is_example).sum())
