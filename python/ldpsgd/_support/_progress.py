"""Show the progress of long work."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Literal, TypeAlias

import numpy as np

from ._checks import show
from ._optional import require
from ._shutdown import stopping_at_exit

Progress: TypeAlias = Literal["auto"] | bool | Callable[[int, int], object]

_AUTO_DELAY_SECONDS = 1.0


@contextmanager
def reporting(
    progress: Progress, total: int, unit: str = "people"
) -> Iterator[Callable[[int], object] | None]:
    """Yield the core's callback, which takes the number done out of `total`.

    Unless the work fails, the last report is of all `total`.
    """
    with _shown(progress, total, unit) as show_progress, stopping_at_exit(show_progress) as report:
        yield report


@contextmanager
def _shown(progress: Progress, total: int, unit: str) -> Iterator[Callable[[int], object] | None]:
    if callable(progress):
        yield lambda done: progress(done, total)
        progress(total, total)
    elif (bar := _choose_bar(progress, total, unit)) is None:
        yield None
    else:
        try:
            yield bar.show
            bar.finish()
        finally:
            bar.close()


class _Line:
    """What `_Bar` needs of tqdm, as one plain line on stderr."""

    def __init__(self, total: int, initial: int) -> None:
        self.total = total
        self.n = initial

    def update(self, more: int) -> None:
        self.n += more
        print(f"\rldpsgd: {self.n / self.total:4.0%}", end="", file=sys.stderr, flush=True)

    def close(self) -> None:
        print("\r" + " " * len("ldpsgd: 100%"), end="\r", file=sys.stderr, flush=True)


class _Bar:
    """A bar that opens only after `delay` seconds, so that short work imports nothing."""

    def __init__(self, total: int, unit: str, delay: float) -> None:
        self._total = total
        self._unit = unit
        self._opens_at = time.monotonic() + delay
        self._display: Any = None

    def open(self, done: int, *, leave: bool) -> None:
        tqdm = require("tqdm.auto", "progress=True").tqdm
        self._display = tqdm(
            total=self._total, initial=done, unit=f" {self._unit}", unit_scale=True, leave=leave
        )

    def show(self, done: int) -> None:
        if self._display is None and time.monotonic() >= self._opens_at:
            try:
                self.open(done, leave=False)
            except ImportError:
                self._display = _Line(self._total, done)
        if self._display is not None:
            self._display.update(done - self._display.n)

    def finish(self) -> None:
        if self._display is not None:
            self.show(self._total)

    def close(self) -> None:
        if self._display is not None:
            self._display.close()


def _choose_bar(progress: object, total: int, unit: str) -> _Bar | None:
    if isinstance(progress, str) and progress == "auto":
        return _Bar(total, unit, _AUTO_DELAY_SECONDS) if _someone_is_watching() else None
    if not isinstance(progress, bool | np.bool_):
        error = ValueError if isinstance(progress, str) else TypeError
        raise error(
            "progress must be 'auto', True, False or a function of (done, total), "
            f"got {show(progress)}"
        )
    if not progress:
        return None
    bar = _Bar(total, unit, delay=0)
    bar.open(0, leave=True)
    return bar


def _someone_is_watching() -> bool:
    if "ipykernel" in sys.modules:
        return True
    try:
        return sys.stderr.isatty()
    except (AttributeError, ValueError):  # stderr is absent or closed.
        return False
