"""How a memory budget is shared out, and how scenes are cut into tiles."""

import math
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from rsclassify.engine.tiles import Place
from rsclassify.imagery.scene import Scene, sources_of
from rsclassify.options.reading import RunOptions

MIB = 2**20
# Python with numpy, GDAL and numba's compiler loaded.
_PROGRAM = 200 * MIB
_GDAL_CACHE = 8 * MIB
_TILE_BYTES, _TILE_PIXELS = 8 * MIB, 2**18
_LARGEST_TILE, _HELD_BLOCKS = 32 * MIB, 128 * MIB
# Labels, scores and masks for each pixel of a tile, and copies of its values, while in work.
_EXTRA_PER_PIXEL, _COPIES = 24, 3
# A thread that searches for classes draws two samples of its own, of about so many pixels.
_SEARCHED = 12_000


@dataclass(frozen=True)
class Plan:
    threads: int
    tile_pixels: int
    gdal_cache: int
    tile_cache: int
    least_memory: int  # what the job takes with no tile cache
    halo: int = 0
    held_blocks: int = 0  # bytes, for the decoded blocks of files that are resampled
    series_blocks: int = 0  # bytes, for a few decoded blocks of every date
    idle_files: int = 0  # bytes, for the buffers of files that stay open between reads


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def pixel_bytes(scene: Scene) -> int:
    return len(scene.bands) * scene.dtype.itemsize


def reading_bytes(scene: Scene) -> int:
    """The bytes that making one pixel takes: its sources' pixels, and a copy side by side."""
    sources = sources_of(scene)
    deeper = max(map(reading_bytes, sources), default=0)  # they are read one by one
    return deeper + sum(2 * (pixel_bytes(source) + 1) for source in sources)


def _block_bytes(scene: Scene) -> list[int]:
    """The size of each block that is decoded to give one pixel."""
    nested = [size for source in sources_of(scene) for size in _block_bytes(source)]
    return nested or [math.prod(scene.block_shape) * pixel_bytes(scene)]


def _holds_blocks(scene: Scene) -> bool:
    return getattr(scene, "holds_blocks", False) or any(map(_holds_blocks, sources_of(scene)))


def _block_pixels(scene: Scene, threads: int) -> int:
    """The pixels in a block; or 0 if blocks are too large for tiles, or too few for the threads."""
    pixels = math.prod(scene.block_shape)
    enough = math.prod(scene.grid.shape) > threads * pixels
    return pixels if enough and pixels * pixel_bytes(scene) <= _LARGEST_TILE else 0


def make_plan(
    scenes: Sequence[Scene],
    options: RunOptions,
    sample_size: int,
    per_tile: int = 0,
    features: int = 0,
    halo: int = 0,
    taken: int = 0,
    workspace: int = 0,
) -> Plan:
    """Share out memory, of which `taken` bytes are in use already besides the program.

    A tile's statistics take `per_tile` bytes, and `features` are derived in a thread's `workspace`.
    """
    widest = max(map(pixel_bytes, scenes))
    sampled = min(sample_size, sum(s.grid.width * s.grid.height for s in scenes))
    fixed = (
        _PROGRAM
        + taken
        + _GDAL_CACHE
        + sampled * (2 * widest + (10 * features or 4 * len(scenes[0].bands)) + 24)
    )
    spare = max(options.memory - fixed, 16 * MIB)

    # A reader holds a decoded block and its compressed form, and GDAL caches the block again.
    blocks = max(map(_block_bytes, scenes), key=sum)
    threads = options.threads or cores()
    # Unless GDAL can cache the blocks of all the dates, each is gone before it is wanted again.
    block = sum(blocks) if sum(blocks) <= spare // (8 * threads) else max(blocks)
    idle, series = spare // 8, 0
    if len(blocks) > 1:
        # Blocks that the series cannot hold whole are decoded again for each part that it can.
        series = max(getattr(scene, "series_bytes", 0) for scene in scenes)
        series = min(series, spare // 2)
        shared = series + min(idle, 2 * threads * sum(blocks))
        fixed, spare = fixed + shared, spare - shared
    tile_pixels = (options.tile_size or 0) ** 2 or min(_TILE_BYTES // widest, _TILE_PIXELS)
    per_pixel = _COPIES * widest + _EXTRA_PER_PIXEL + (widest + 8 * features if features else 0)
    per_pixel += max(map(reading_bytes, scenes))
    # The classes are measured after the fit, in the room that the sample's features had.
    statistics = max(4 * per_tile - sampled * 8 * features // threads, 0)
    per_thread = 3 * block + statistics + workspace
    if not options.tile_size:
        room = (spare // threads - per_thread) // per_pixel
        tile_pixels = max(min(tile_pixels, room), tile_pixels // (4 * len(blocks)), 1)
        # Each thread that has a tile in a block decodes all of it, so it had better have it all.
        whole = max(_block_pixels(scene, threads) for scene in scenes)
        if len(blocks) == 1 and tile_pixels < whole <= room // 2:
            tile_pixels = whole
    per_thread += tile_pixels * per_pixel
    searching = 2 * min(sampled, _SEARCHED) * 4 * len(scenes[0].bands)
    threads = max(min(threads, spare // max(per_thread, searching)), 1)

    gdal_cache = _GDAL_CACHE + threads * block * 5 // 4
    # A series holds its blocks only during a pass, so the search can use their room.
    least = fixed + max(threads * per_thread, threads * searching - series)
    # The allocator wastes some, and writing the map needs a little.
    tile_cache = max(int((options.memory - least) * 0.95) - 16 * MIB, 0)
    held = min(tile_cache, _HELD_BLOCKS if any(map(_holds_blocks, scenes)) else 0)
    idle += 2 * threads * block
    return Plan(
        threads, tile_pixels, gdal_cache, tile_cache - held, least, halo, held, series, idle
    )


def tile_shape(scene: Scene, pixels: int) -> tuple[int, int]:
    """Whole blocks of the file where they fit, so that none is decoded twice."""
    height, width = scene.grid.shape
    rows, cols = min(scene.block_shape[0], height), min(scene.block_shape[1], width)
    if rows * cols > pixels:
        cols = min(cols, pixels)
        return math.ceil(rows / math.ceil(rows / (pixels // cols))), cols
    blocks = pixels // (rows * cols)
    across = min(math.ceil(width / cols), max(round(math.sqrt(pixels) / cols), 1), blocks)
    return rows * (blocks // across), cols * across


def places(scenes: Sequence[Scene], tile_pixels: int) -> Iterator[Place]:
    start = 0
    for number, scene in enumerate(scenes):
        height, width = scene.grid.shape
        rows, cols = tile_shape(scene, tile_pixels)
        # Tiles smaller than a block follow each other through it, while it is still cached.
        band = max(min(scene.block_shape[0], height), rows)
        for top in range(0, height, band):
            bottom = min(top + band, height)
            for col in range(0, width, cols):
                for row in range(top, bottom, rows):
                    size = min(rows, bottom - row), min(cols, width - col)
                    yield Place(number, row, col, *size, start, width)
        start += height * width
