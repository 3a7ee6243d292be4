"""The `assess` function."""

from typing import Any

from rsclassify.finishing.assessing.accuracy import Assessment, compare_classes
from rsclassify.finishing.assessing.areas import estimate_areas, weigh_accuracy
from rsclassify.finishing.assessing.own_examples import check_own_examples
from rsclassify.finishing.assessing.table import accuracy_csv
from rsclassify.finishing.assessing.tally import count_samples
from rsclassify.finishing.map_job import open_map_job
from rsclassify.options.base import split
from rsclassify.options.maps import AssessOptions, MapRunOptions, ReferenceOptions
from rsclassify.references.opening import open_reference
from rsclassify.references.sample_design import is_stratified
from rsclassify.support.messages import listing, warn
from rsclassify.support.progress import Progress
from rsclassify.support.staging import Outputs, PathLike
from rsclassify.tables.delimited import shown, to_csv


def assess(
    map: PathLike,
    reference: PathLike,
    *,
    field: str | None = None,
    progress: Progress | bool | None = None,
    **options: Any,
) -> Assessment:
    """Compare a map with a raster of labels, or with polygons or points whose class is `field`.

    With `estimate_areas`, the points must be a random sample, such as `sample` draws.
    """
    how, writing, running = split(
        options | {"field": field}, ReferenceOptions, AssessOptions, MapRunOptions
    )
    given = how.reference_names
    with (
        open_map_job(map, running, progress) as job,
        open_reference(reference, job.map.grid, how) as truth,
        Outputs(writing.overwrite, [*job.map.files, *truth.files, given]) as outputs,
    ):
        table = writing.write_table and outputs.claim(writing.write_table)
        figures = writing.csv and outputs.claim(writing.csv)
        tally = count_samples(job, truth, how.estimate_areas)
        values = dict.fromkeys(value for _, value in tally.counts)
        if given is not None and values and not values.keys() & truth.names.keys():
            warn(
                "reference_names_unused",
                f"--reference-names names none of the labels of {truth.name} "
                f"({listing((shown(str(v)) for v in values), 6)}); put those in its column id",
            )
        found = compare_classes(job.map.legend, tally, how.match)
        found = check_own_examples(found, job, truth)
        if how.estimate_areas:
            found = estimate_areas(found, job, tally)
        elif is_stratified(truth.features):
            found = weigh_accuracy(found, job, tally)
        if figures:
            outputs.write_text(figures, accuracy_csv(found))
        if table:
            names = {entry.id: entry.name for entry in job.map.legend} | found.class_labels
            outputs.write_text(table, to_csv([("id", "name"), *names.items()]))
        return found
