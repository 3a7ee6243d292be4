"""The files of `--examples`, opened together."""

from collections.abc import Sequence
from contextlib import ExitStack

from rsclassify.errors import InputError, NoOverlapError
from rsclassify.geometry.grid import Grid
from rsclassify.options.naming import ExampleOptions
from rsclassify.references.accounts import account_for
from rsclassify.references.example_survey import survey_examples
from rsclassify.references.opening import open_reference
from rsclassify.references.reference import Reference, UnlabelledError
from rsclassify.references.typos import warn_of_typos
from rsclassify.support.messages import listing


class ExampleFiles:
    """The files of `--examples`, laid on each scene. Opening them finds what is wrong with them."""

    def __init__(self, stack: ExitStack, grids: Sequence[Grid], options: ExampleOptions) -> None:
        self.by_scene: list[list[Reference]] = [[] for _ in grids]
        self.label, self._by_file = listing(options.examples, 4), list[list[Reference]]()
        several, failures = len(options.examples) > 1, list[InputError]()
        for path in options.examples:
            on_scenes, failure = [], None
            for grid, references in zip(grids, self.by_scene, strict=True):
                opening = open_reference(path, grid, options, one_of_several=several)
                try:
                    on_scenes.append(stack.enter_context(opening))
                    references.append(on_scenes[-1])
                except (UnlabelledError, NoOverlapError) as error:
                    # One of several files may be unanswered, and one of several scenes far away.
                    failure = failure or error
            if on_scenes:
                self._by_file.append(on_scenes)
            elif failure:
                failures.append(failure)
        self.references = [reference for some in self.by_scene for reference in some]
        if not self.references:
            raise failures[0]
        self.notes = list(dict.fromkeys(note for r in self.references for note in r.notes))
        self.notes += [f"Left out: {failure}" for failure in failures]
        #: What the labels are called, where a table, a raster or `--legend` says so.
        self.names = {k: name for r in self.references for k, name in r.names.items()}
        self.paths = [path for reference in self.references for path in reference.files]
        files = [on_scenes[0] for on_scenes in self._by_file]
        #: The label of every feature of every file.
        self.written = [feature.label for file in files for feature in file.features]
        self.survey = survey_examples(self.by_scene, grids, self.label)
        warn_of_typos(files)

    def account(self) -> None:
        """Add to the notes what became of each feature, once all samples are marked."""
        self.notes = list(dict.fromkeys([*self.notes, *account_for(self._by_file)]))
