"""Progress and timings of a run."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from typing import Any

from rsclassify.errors import OptionError

#: Told the stage, and how many of its steps are done, out of how many (0 if unknown).
Progress = Callable[[str, int, int], None]

_LAYOUT = "{desc:<24}{percentage:3.0f}% {bar} {remaining}"
_REDRAW_SECONDS = 0.1


class Monitor:
    """Passes progress on to the user's callback, and keeps the seconds that each step took."""

    def __init__(self, progress: Progress | bool | None) -> None:
        if not (progress is None or isinstance(progress, bool) or callable(progress)):
            raise OptionError("progress must be True, or a function of (stage, done, total)")
        self._bar = Bar() if progress is True else None
        self._tell = progress if callable(progress) else self._bar
        self.seconds: dict[str, float] = {}

    def __call__(self, stage: str, done: int, total: int) -> None:
        if self._tell:
            self._tell(stage, done, total)

    @contextmanager
    def timing(self, step: str) -> Iterator[None]:
        start = time.perf_counter()
        yield
        self.seconds[step] = self.seconds.get(step, 0.0) + time.perf_counter() - start

    def __enter__(self) -> "Monitor":
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar:
            self._bar.close()


class Bar:
    """One progress bar that every stage reuses, so a notebook cell does not fill with them."""

    def __init__(self) -> None:
        self._bar: Any = None
        self._stage, self._drawn = "", 0.0

    def __call__(self, stage: str, done: int, total: int) -> None:
        if self._bar is None:
            self._bar = _tqdm()(desc=stage, total=100, leave=False, bar_format=_LAYOUT)
        now = time.monotonic()
        percent = 100 * done / max(total, 1)
        if stage != self._stage or percent < self._bar.n:
            self._bar.start_t = time.time()  # the time remaining is that of this stage
        # Passes can come by the hundred in a second, which is more than Jupyter lets through.
        is_news = stage.partition(",")[0] != self._stage.partition(",")[0]
        self._stage, self._bar.n = stage, percent
        if is_news or now > self._drawn + _REDRAW_SECONDS:
            self._drawn = now
            self._bar.set_description_str(stage)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.n = self._bar.total  # an unfinished widget would stay behind, in red
            self._bar.close()
            self._bar, self._stage = None, ""


def _tqdm() -> Any:
    """The widget in a notebook that can show it, and text elsewhere."""
    if "ipykernel" in sys.modules and find_spec("ipywidgets"):
        from tqdm.auto import tqdm

        return tqdm
    import tqdm as text

    return text.tqdm
