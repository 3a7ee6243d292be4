"""`relabel --examples`: the quick half of naming."""

from contextlib import ExitStack
from pathlib import Path

import numpy as np

from rsclassify.errors import OptionError
from rsclassify.finishing.edited_map import edited_result, write_edited
from rsclassify.finishing.naming.cluster_maps import ClusterMaps
from rsclassify.finishing.naming.cluster_survey import ClusterSurvey
from rsclassify.finishing.naming.covers import name_clusters
from rsclassify.finishing.naming.votes import Examples
from rsclassify.options.maps import MapRunOptions
from rsclassify.options.naming import ExampleOptions
from rsclassify.options.writing import MapFileOptions
from rsclassify.output.maps import MapTarget
from rsclassify.output.provenance import changed_options
from rsclassify.output.tables import TableFile
from rsclassify.result import Result
from rsclassify.support.progress import Progress
from rsclassify.support.staging import Outputs, PathLike


def relabel_by_examples(
    map: PathLike,
    output: PathLike,
    labels: ExampleOptions,
    writing: MapFileOptions,
    running: MapRunOptions,
    progress: Progress | bool | None,
) -> Result:
    """Name one map of clusters, or a folder of them, as `classify --examples` would."""
    with ExitStack() as stack:
        maps = ClusterMaps(stack, map, running, progress)
        examples = Examples(stack, list(maps.grids.values()), labels, output)
        outputs = stack.enter_context(Outputs(writing.overwrite, [*maps.files, *examples.inputs]))
        paths = [output]
        if maps.is_folder:
            if Path(output).suffix.lower() in (".tif", ".tiff"):
                raise OptionError(f"{map} is a folder of maps, so -o is a folder too, not {output}")
            paths = [outputs.folder(output) / f"{name}.tif" for name in maps.grids]
        targets = [MapTarget.claim(outputs, path, writing) for path in paths]
        table = TableFile(outputs, writing.csv)

        with maps.job.monitor.timing("examples"):
            maps.fill(survey := ClusterSurvey(maps.parts, maps.grids, examples))
            parts, notes = name_clusters(maps.parts, survey)
        new_ids = dict.fromkeys(maps.parts.ids, 0)
        new_ids |= zip(maps.parts.class_of.tolist(), parts.class_of.tolist(), strict=True)
        step = "relabel", changed_options(labels)
        counts, hectares = zip(
            *(
                write_edited(maps.job, old, old.labels, target, new_ids, parts.legend, parts, step)
                for old, target in zip(maps, targets, strict=True)
            ),
            strict=True,
        )
        areas = None if any(some is None for some in hectares) else np.sum(hectares, axis=0)
        extents = np.sum(counts, axis=0), areas
        return edited_result(maps.job, targets, table, parts.legend, parts, extents, notes)
