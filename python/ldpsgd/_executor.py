"""Spread the runs of a study over a `concurrent.futures.Executor`."""

import math
import uuid
from collections.abc import Callable
from concurrent.futures import FIRST_EXCEPTION, CancelledError, Executor, Future, wait
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import _core
from ._checks import Array

# Under the paper's rule this many runs share a vector, and fewer take as long.
_RUNS_ABREAST = 32
# Each task carries the population, so a large one gets fewer tasks.
_BYTES_TO_SEND = 64 * 2**20
_FEWEST_TASKS, _MOST_TASKS = 8, 256
_POLL_SECONDS = 0.05


class Runs(NamedTuple):
    """The outcomes of consecutive runs, as the core returns them."""

    estimates: Array
    intervals: Array
    warned: NDArray[np.bool_]


@dataclass(frozen=True)
class Job:
    """All that a worker needs to compute any run of a study."""

    study: dict[str, Any]
    columns: list[Array]
    seed: bytes
    threads: int | None

    def run(self, runs: range, report: Callable[[int], object] | None) -> Runs:
        # An array that came over a network may sit anywhere in its buffer.
        columns = [np.require(column, requirements="A") for column in self.columns]
        outcomes = _core.simulate(
            self.study, columns, self.seed, runs.start, len(runs), self.threads, None, report
        )
        return Runs(*outcomes)


class _Task:
    """Some of the runs.

    A worker thread shares this object with the caller, so it shows its progress and can be
    stopped. A worker process has a copy, and is heard from only when it has finished.
    """

    def __init__(self, job: Job, runs: range) -> None:
        self.job = job
        self.runs = runs
        self.people_done = 0
        self.abandoned = False
        # Dask takes equal tasks for one, so cancelling a study would also cancel its repeat.
        self.identity = uuid.uuid4()

    def __call__(self) -> Runs:
        return self.job.run(self.runs, self._report)

    def _report(self, people_done: int) -> None:
        if self.abandoned:
            raise CancelledError
        self.people_done = people_done


def run_on(executor: Executor, job: Job, report: Callable[[int], object] | None) -> Runs:
    """All the runs, in order. An error or an interrupt cancels the tasks that are left."""
    population_bytes = sum(column.nbytes for column in job.columns)
    tasks = [_Task(job, runs) for runs in _split(job.study, population_bytes)]
    futures: dict[Future[Runs], _Task] = {}
    try:
        for task in tasks:
            futures[executor.submit(task)] = task
        pending = set(futures)
        while pending:
            wait(pending, timeout=_POLL_SECONDS, return_when=FIRST_EXCEPTION)
            # Unlike `wait`, `done` also sees a task that the executor's shutdown cancelled.
            for future in [future for future in pending if future.done()]:
                futures[future].people_done = len(future.result().estimates) * job.study["n"]
                pending.remove(future)
            if report is not None:
                report(sum(task.people_done for task in tasks))
    except BaseException:
        for task in tasks:
            task.abandoned = True
        for future in futures:
            future.cancel()
        raise
    parts = zip(*(future.result() for future in futures), strict=True)
    return Runs(*map(np.concatenate, parts))


def _split(study: dict[str, Any], population_bytes: int) -> list[range]:
    runs, abreast = study["runs"], 1 if study["settings"]["step"] is None else _RUNS_ABREAST
    groups = math.ceil(runs / abreast)
    affordable = max(_FEWEST_TASKS, _BYTES_TO_SEND // max(population_bytes, 1))
    tasks = min(groups, affordable, _MOST_TASKS)
    edges = [abreast * (groups * task // tasks) for task in range(tasks)]
    return list(map(range, edges, [*edges[1:], runs]))
