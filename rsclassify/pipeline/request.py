"""A fit as `classify` and `fit` are asked for it: of spectral classes, or of named covers."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from typing import Any

from rsclassify.imagery.scene import Scene
from rsclassify.model.parts import Parts
from rsclassify.options.base import names
from rsclassify.options.classes import FitOptions
from rsclassify.options.naming import ExampleOptions
from rsclassify.pipeline import fit_options, fitting
from rsclassify.pipeline.given_models import load_start
from rsclassify.pipeline.job import Demands, Job
from rsclassify.pipeline.styling import first_styled


class FitRequest:
    def __init__(self, options: Mapping[str, Any], examples: ExampleOptions) -> None:
        given = {name: options[name] for name in names(FitOptions) if name in options}
        given = fit_options.for_naming(given) if examples.examples else given
        asked = FitOptions(**given)
        self._examples = examples
        self._files: Any = None
        self._start = load_start(asked.start)
        self.options = fit_options.resolved(asked, self._start, given)
        start = self._start
        #: The bands, centres and series that the imagery must suit, if there is a start.
        self.wanted = (start.bands, start.centres, start.series) if start else ()

    def check(self, stack: ExitStack, scenes: Sequence[Scene]) -> list[Any]:
        """Refuse at once what could not be done. Returns the further files that are read."""
        fit_options.check_fittable(scenes[0], self.options)
        if not self._examples.examples:
            return [self.options.start]
        from rsclassify.pipeline.naming.example_pixels import (
            ExampleFiles,  # most runs need not load it
        )

        self._files = ExampleFiles(stack, scenes, self._examples)
        return [*self._files.paths, self._examples.reference_names]

    def demands(self, scene: Scene) -> Demands:
        return fit_options.demands(scene, self.options, naming=self._files is not None)

    def fit(self, job: Job) -> Parts:
        clustering = fitting.find_classes(job, self.options, self._start)
        parts = clustering.parts
        if self._files:
            from rsclassify.pipeline.naming.covers import named

            parts = named(job, clustering, self._files)
        return first_styled(job, parts, self._start)
