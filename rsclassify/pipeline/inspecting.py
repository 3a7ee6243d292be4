"""What a run would read, without running it."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

from rasterio.windows import Window

from rsclassify.engine.plan import pixel_bytes, tile_shape
from rsclassify.engine.survey import default_sample_size
from rsclassify.imagery.scene import Scene
from rsclassify.options.reading import RunOptions
from rsclassify.pipeline.fit_options import DEFAULT_CLASSES
from rsclassify.pipeline.job import Demands, plan_for
from rsclassify.records import ModelBand


@dataclass(frozen=True)
class SceneFacts:
    name: str
    width: int
    height: int
    crs: str | None
    transform: tuple[float, ...] | None  # a, b, c, d, e, f of the affine transform
    pixel_area_m2: float | None  # at the centre
    dtype: str
    bands: tuple[ModelBand, ...]
    tile_shape: tuple[int, int]
    notes: tuple[str, ...]


@dataclass(frozen=True)
class Inspection:
    """What `inspect` found. Sizes are in bytes."""

    scenes: tuple[SceneFacts, ...]
    decoded_size: int
    memory: int
    tile_cache: int
    threads: int

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


def describe(scenes: Sequence[Scene], options: RunOptions) -> Inspection:
    sample_size = default_sample_size(len(scenes[0].bands))
    plan = plan_for(scenes, options, Demands(sample_size, DEFAULT_CLASSES))
    size = sum(scene.grid.width * scene.grid.height * pixel_bytes(scene) for scene in scenes)
    facts = tuple(_facts(scene, plan.tile_pixels) for scene in scenes)
    return Inspection(facts, size, options.memory, plan.tile_cache, plan.threads)


def _facts(scene: Scene, tile_pixels: int) -> SceneFacts:
    grid = scene.grid
    area: Any = grid.pixel_areas(Window(grid.width // 2, grid.height // 2, 1, 1))
    authority = grid.crs and grid.crs.to_authority()
    return SceneFacts(
        scene.name,
        grid.width,
        grid.height,
        ":".join(authority) if authority else grid.crs.to_wkt() if grid.crs else None,
        None if grid.transform is None else tuple(grid.transform)[:6],
        area if area is None or isinstance(area, float) else float(area.item()),
        str(scene.dtype),
        tuple(ModelBand(b.name, b.role, b.scale, b.offset) for b in scene.bands),
        tile_shape(scene, tile_pixels),
        scene.notes,
    )
