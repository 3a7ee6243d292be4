"""Where a run's results go, settled before the long work."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rsclassify.errors import OptionError
from rsclassify.imagery.scene import Scene
from rsclassify.options.writing import MapOptions
from rsclassify.output.maps import MapTarget, claim_geotiff, claim_page, model_path
from rsclassify.support.staging import Outputs, PathLike


@dataclass(frozen=True)
class Destination:
    """Where one scene's results go. With no `map`, the labels are returned as an array."""

    map: MapTarget | None = None
    confidence: Path | None = None
    report: Path | None = None
    source: Mapping[str, Any] | None = None  # what the map records that it was made from


def claim_destinations(
    outputs: Outputs,
    output: PathLike | None,
    scenes: Sequence[Scene],
    sources: Sequence[Mapping[str, Any] | None],
    options: MapOptions,
    separate: bool,
    unchanged_model: PathLike | None = None,
    flag: str = "-o",
) -> list[Destination]:
    """Check that each scene's map, confidence and report can be written.

    With `separate` scenes, each of those options names a folder.
    """
    if output is None:
        if options.confidence or options.report or separate:
            raise OptionError("confidence, report and scenes need an output to write to")
        return [Destination()]

    if separate and options.spots:
        raise OptionError(
            "a page cannot preview a map of several scenes; drop --spots, and use the spots command"
        )

    def name(given: PathLike, scene: Scene, suffix: str) -> PathLike:
        return outputs.folder(given) / f"{scene.name}{suffix}" if separate else given

    if separate and Path(output).suffix.lower() in (".tif", ".tiff"):
        raise OptionError(
            f"with --scenes, {flag} is a folder that gets a map for each scene, not {output}"
        )
    destinations = []
    for scene, source in zip(scenes, sources, strict=True):
        path = name(output, scene, ".tif")
        # Mapping again with the model that lies beside the map needs no new copy of it.
        beside = unchanged_model and Path(path).name and model_path(Path(path)).resolve()
        kept = beside == Path(unchanged_model or "").resolve()
        target = MapTarget.claim(outputs, path, options, saves_model=not kept)
        confidence = options.confidence and claim_geotiff(
            outputs, name(options.confidence, scene, ".confidence.tif")
        )
        report = options.report and claim_page(outputs, name(options.report, scene, ".html"))
        destinations.append(Destination(target, confidence or None, report or None, source))
    return destinations


def claim_model(outputs: Outputs, name: PathLike) -> Path:
    if Path(name).suffix.lower() in (".tif", ".tiff"):
        raise OptionError(f"fit saves a model, not a map; end {name} with .json, or use classify")
    return outputs.claim(name)
