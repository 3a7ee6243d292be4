"""Choosing the one grid on which a scene's files are read."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from rasterio.transform import Affine

from rsclassify.errors import InputError, NoOverlapError
from rsclassify.geometry.coordinates import crs_name
from rsclassify.geometry.grid import Grid, compose
from rsclassify.geometry.placement import Placement, same_pixels, window_within
from rsclassify.imagery.files.inventory import Channel
from rsclassify.imagery.files.raster_file import RasterFile
from rsclassify.support import limits
from rsclassify.support.messages import listing, percent, warn

_SEPARATE = "to join pieces into one map, add --mosaic; for a map of each, add --scenes"


def common_grid(
    sources: Sequence[RasterFile], resolution: float | str | None
) -> tuple[Grid, list[str]]:
    """The finest grid, or the one asked for, cut to where all the sources overlap; and notes."""
    placed = [source for source in sources if source.grid.transform is not None]
    # Control points or a CRS on any one source serve for all.
    placed.sort(key=lambda source: source.grid.crs is None)
    lead = placed[0] if placed else max(sources, key=lambda s: bool(s.grid.gcps or s.grid.rpcs))
    for source in sources:
        check_comparable(source, lead.grid, lead.label)
    if len(placed) < len(sources):
        return _unplaced_grid(lead, placed, resolution), []
    if resolution is None or isinstance(resolution, str):
        lead = _finest_source(placed, coarsest=resolution == "coarsest")
        whole = lead.grid
    else:
        whole = resize_grid(lead.grid, float(resolution), lead.label)
    grid = _crop_to_overlap(whole, lead, placed)
    if grid.shape == whole.shape:
        return grid, []
    return grid, [f"Cut to the {grid.width} x {grid.height} pixels that all the inputs cover"]


def check_comparable(source: RasterFile, grid: Grid, other: str) -> None:
    """Refuse to guess how two rasters line up, unless they plainly have the same pixels."""
    own = source.grid
    if own.transform is None or grid.transform is None:
        bare = source.label if own.transform is None else other
        if own.shape != grid.shape:
            raise InputError(
                f"{source.label} is {own.width} x {own.height} pixels and {other} is "
                f"{grid.width} x {grid.height}, and {bare} has no georeferencing to align them "
                "by; georeference it"
            )
        if own.transform != grid.transform:
            message = f"{bare} has no georeferencing, so it is matched pixel for pixel"
            warn("no_georeferencing", message, input=bare)
    elif (own.crs is None) != (grid.crs is None) and not same_pixels(own, grid):
        bare, crs = (source.label, grid.crs) if own.crs is None else (other, own.crs)
        warn_of_assumed_crs([bare], crs_name(crs))


def warn_of_assumed_crs(names: list[str], crs: str) -> None:
    problem = f"{listing(names, 4)} has no CRS and is taken to be in {crs}"
    warn("assumed_crs", f"{problem}; give it one if it is not", inputs=names, crs=crs)


def check_size(grid: Grid, label: str, other_remedy: str = "") -> None:
    if grid.width * grid.height > limits.SCENE_PIXELS:
        raise InputError(
            f"{label} would have {grid.width:,} x {grid.height:,} pixels and the limit is "
            f"{limits.SCENE_PIXELS:,}; use a small --aoi or a coarser --resolution{other_remedy}"
        )


def overlaps(source: RasterFile, grid: Grid) -> bool:
    # Seen from both sides: a small grid can slip through the lattice laid over a large one.
    return any(
        box is not None and box[0] < b.width and box[1] < b.height and box[2] > 0 and box[3] > 0
        for a, b in [(grid, source.grid), (source.grid, grid)]
        for box in [Placement(a, b).extent()]
    )


def alignment_notes(channels: Sequence[Channel], grid: Grid, method: str) -> list[str]:
    changes = defaultdict(list)
    for channel in channels:
        own = channel.source.grid
        if Placement(grid, own).shift() is None:
            how = "nearest" if channel.categorical else method
            changes[f"{grid_change(own, grid)} ({how})"].append(channel.band.name)
    return [f"Resampled {listing(names)} {change}" for change, names in changes.items()]


def grid_change(own: Grid, grid: Grid) -> str:
    change = f"from {_pixel_size(own)} to {_pixel_size(grid)} pixels"
    if own.crs and grid.crs and own.crs != grid.crs:
        change += f" and from {crs_name(own.crs)} to {crs_name(grid.crs)}"
    return change


def _pixel_size(grid: Grid) -> str:
    width, height = (f"{side:.6g}" for side in pixel_sides(grid))
    size = width if width == height else f"{width} x {height}"
    unit = grid.crs.units_factor[0] if grid.crs else "unit"
    return f"{size} {'m' if unit in ('metre', 'meter') else unit}"


def pixel_sides(grid: Grid) -> tuple[float, float]:
    t = grid.transform or Affine.identity()
    return math.hypot(t.a, t.d), math.hypot(t.b, t.e)


def _unplaced_grid(
    lead: RasterFile, placed: list[RasterFile], resolution: float | str | None
) -> Grid:
    """The grid where some source has no transform, and pixels are matched as they are."""
    if resolution is not None and not isinstance(resolution, str):
        raise InputError("--resolution needs inputs that are all georeferenced; leave it out")
    for source in placed:
        if not same_pixels(lead.grid, source.grid):
            raise InputError(
                f"{source.label} and {lead.label} are on different grids, and another input has "
                "no georeferencing to say which it shares; georeference it"
            )
    return lead.grid


def _finest_source(sources: list[RasterFile], coarsest: bool) -> RasterFile:
    """The source with the smallest pixels, or with `coarsest` the largest."""
    best = sources[0]
    for source in sources[1:]:
        placement = Placement(best.grid, source.grid)
        if placement.shift() is None and (source.grid.crs or not best.grid.crs):
            finer = math.prod(placement.footprint())
            # A near tie goes to the earlier input, and so keeps its CRS.
            if (coarsest and finer < 0.98) or (not coarsest and finer > 1.02):
                best = source
    return best


def resize_grid(grid: Grid, size: float, label: str) -> Grid:
    """The same ground in pixels of another size."""
    across, down = (size / side for side in pixel_sides(grid))
    width, height = grid.width / across, grid.height / down
    if min(width, height) <= 0.5 or max(width, height) >= 2**31:
        raise InputError(
            f"--resolution {size:g} does not suit {label}, which has {_pixel_size(grid)} "
            "pixels; give a size in the units of its CRS"
        )
    return replace(
        grid,
        width=math.ceil(width - 0.5),
        height=math.ceil(height - 0.5),
        transform=compose(grid.transform, Affine.scale(across, down)),
        rpcs=None if (across, down) != (1, 1) else grid.rpcs,
    )


def _crop_to_overlap(whole: Grid, lead: RasterFile, sources: list[RasterFile]) -> Grid:
    grid, smallest = whole, float(whole.width * whole.height)
    for source in sources:
        if source.grid == lead.grid or _covers(source, grid):
            continue
        box = Placement(source.grid, grid).extent()
        window = box and window_within(grid, box)
        if not box or not window:
            others = lead.label if grid == whole else "the other inputs' common area"
            raise NoOverlapError(f"{source.label} does not overlap {others}; {_SEPARATE}")
        grid, smallest = grid.crop(window), min(smallest, (box[2] - box[0]) * (box[3] - box[1]))
    if (share := grid.width * grid.height / smallest) < 0.5:
        problem = f"the inputs are stacked as bands but share only {percent(share)} of their area"
        if share < 0.05 and min(grid.shape) <= 2:  # the common edge of adjacent tiles
            raise InputError(f"{problem}; {_SEPARATE}")
        warn("small_overlap", f"{problem}; {_SEPARATE}", share=float(share))
    return grid


def _covers(source: RasterFile, grid: Grid) -> bool:
    """Whether the grid lies within the source, which may be too wide for the grid's CRS."""
    box = Placement(grid, source.grid).extent()
    height, width = source.grid.shape
    return box is not None and min(box[:2]) >= 0 and box[2] <= width and box[3] <= height
