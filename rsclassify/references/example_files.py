"""The files of `--examples`, opened together."""

from collections.abc import Sequence
from contextlib import ExitStack

from rsclassify.errors import NoOverlapError
from rsclassify.imagery.scene import Scene
from rsclassify.options.naming import ExampleOptions
from rsclassify.references.opening import open_reference
from rsclassify.references.reference import Reference, UnlabelledError
from rsclassify.support.messages import listing


class ExampleFiles:
    """The files of `--examples`, laid on each scene. Opening them finds what is wrong with them."""

    def __init__(self, stack: ExitStack, scenes: Sequence[Scene], options: ExampleOptions) -> None:
        self.by_scene: list[list[Reference]] = [[] for _ in scenes]
        self.label, failures = listing(options.examples, 4), []
        for path in options.examples:
            for scene, references in zip(scenes, self.by_scene, strict=True):
                try:
                    references.append(
                        stack.enter_context(open_reference(path, scene.grid, options))
                    )
                except (UnlabelledError, NoOverlapError) as error:
                    # One of several files may be unanswered, and one of several scenes far away.
                    failures.append(error)
        self.references = [reference for some in self.by_scene for reference in some]
        if not self.references:
            raise failures[0]
        notes = [
            r.notes + r.notes_on_beyond if len(scenes) == 1 else r.notes for r in self.references
        ]
        self.notes = list(dict.fromkeys(note for some in notes for note in some))
        if len(scenes) == 1:
            self.notes += [f"Left out: {failure}" for failure in failures]
        #: What the labels are called, where a table, a raster or `--legend` says so.
        self.names = {k: name for r in self.references for k, name in r.names.items()}
        self.paths = [path for reference in self.references for path in reference.files]
