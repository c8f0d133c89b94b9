"""All that a worker needs to compute any run of a study."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _core
from .._results._path import AveragedPath
from .._support import _user_code
from .._support._checks import Array
from ._own import RUNS_ABREAST, OwnParts

IntervalFunction: TypeAlias = Callable[[AveragedPath, float], ArrayLike]
Report: TypeAlias = Callable[[int], object]

# Paths are held until their intervals are made: 32 kB for each of these runs times parameters.
_PATHS_HELD = 2048


class Runs(NamedTuple):
    """The outcomes of consecutive runs."""

    estimates: Array
    intervals: Array
    warned: NDArray[np.bool_]


def join(parts: Iterable[Runs]) -> Runs:
    return Runs(*map(np.concatenate, zip(*parts, strict=True)))


@dataclass(frozen=True)
class Job:
    """A run's intervals are those of the core's `study`, and then those of the `functions`."""

    study: dict[str, Any]
    # The rows of an empirical population.
    columns: list[Array]
    seed: bytes
    threads: int | None
    own: OwnParts | None = None
    functions: Sequence[IntervalFunction] = ()
    confidence_level: float = 0.95

    @property
    def fewest_runs(self) -> int:
        """A task should hold a multiple of this many runs, since fewer cost more each."""
        if self.study["settings"]["step"] is None:
            return 1
        return RUNS_ABREAST if self.own is None else self.own.fewest_runs

    def check(self) -> None:
        """Refuse at once what the runs would refuse. The core's `truth` checks its own runs."""
        if self.own is not None:
            _core.OwnRuns(self.study, self.own.options, self.seed, 0, 1)

    def run(self, runs: range, report: Report | None) -> Runs:
        parts = []
        for group in self._groups(runs):
            before = (group.start - runs.start) * self.study["n"]
            outcome, paths = self._run(group, _counting_from(before, report))
            parts.append(self._with_functions(Runs(*outcome), paths))
        return join(parts)

    def _groups(self, runs: range) -> Iterator[range]:
        if self.own is not None:
            return self.own.groups(self.study, runs)
        size = len(runs)
        if self.functions:
            dim = len(_core.parameter_names(self.study["settings"]["model"]))
            size = RUNS_ABREAST * max(1, _PATHS_HELD // (RUNS_ABREAST * dim))
        return (runs[first : first + size] for first in range(0, len(runs), size))

    def _run(self, runs: range, report: Report) -> tuple[Any, list[Any]]:
        if self.own is not None:
            return self.own.run(self.study, self.seed, runs, report)
        # An array that came over a network may sit anywhere in its buffer.
        columns = [np.require(column, requirements="A") for column in self.columns]
        call = (self.study, columns, self.seed, runs.start, len(runs), self.threads)
        if self.functions:
            return _core.simulate_with_paths(*call, report)
        return _core.simulate(*call, None, report), []

    def _with_functions(self, runs: Runs, paths: list[Any]) -> Runs:
        if not self.functions:
            return runs
        ends = [
            [self._interval(function, AveragedPath(*path)) for function in self.functions]
            for path in paths
        ]
        return runs._replace(intervals=np.concatenate([runs.intervals, ends], axis=1))

    def _interval(self, function: IntervalFunction, path: AveragedPath) -> Array:
        label = f"the interval function {_user_code.name_of(function)}"
        returned = _user_code.call(label, function, path, self.confidence_level)
        # A copy, since the function may fill the same array again.
        ends = _user_code.numbers(label, returned, (path.means.shape[1], 2)).copy()
        if (ends[:, 0] > ends[:, 1]).any():
            raise ValueError(f"{label} must return rows of (low, high), got {ends.tolist()}")
        return ends


def _counting_from(before: int, report: Report | None) -> Report:
    return lambda done: report and report(before + done)
