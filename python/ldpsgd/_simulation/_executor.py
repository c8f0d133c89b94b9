"""Spread the runs of a study over a `concurrent.futures.Executor`."""

import atexit
import math
import os
import tempfile
import uuid
from collections.abc import Callable
from concurrent.futures import FIRST_EXCEPTION, CancelledError, Executor, Future, wait
from contextlib import suppress
from pathlib import Path

# Released pickles of a study look for `Runs` in this module.
from ._job import Job, Runs, join

# Each task carries the population, so a large one gets fewer tasks.
_BYTES_TO_SEND = 64 * 2**20
_FEWEST_TASKS, _MOST_TASKS = 8, 256
_POLL_SECONDS = 0.05


class _Stop:
    """Tells a study's tasks to end. Threads share this object, and processes look for its file."""

    def __init__(self) -> None:
        self._is_set = False
        self._file: Path | None = None
        with suppress(OSError):
            self._file = Path(tempfile.gettempdir(), f"ldpsgd-stop-{uuid.uuid4()}")

    def set(self) -> None:
        self._is_set = True
        if self._file is not None:
            with suppress(OSError):
                self._file.touch()
                # A pool may start a cancelled task at any later time.
                atexit.register(self._file.unlink, missing_ok=True)

    def is_set(self) -> bool:
        # Unlike `Path.exists`, this never raises, whatever a remote worker may read.
        return self._is_set or (self._file is not None and os.path.exists(self._file))


class _Task:
    """Some of the runs.

    A worker thread shares this object with the caller, so it shows its progress. A worker process
    has a copy, and is heard from only when it has finished.
    """

    def __init__(self, job: Job, runs: range, stop: _Stop) -> None:
        self.job = job
        self.runs = runs
        self.stop = stop
        self.people_done = 0
        # Dask takes equal tasks for one, so cancelling a study would also cancel its repeat.
        self.identity = uuid.uuid4()

    def __call__(self) -> Runs:
        return self.job.run(self.runs, self._report)

    def _report(self, people_done: int) -> None:
        if self.stop.is_set():
            raise CancelledError
        self.people_done = people_done


def run_on(executor: Executor, job: Job, report: Callable[[int], object] | None) -> Runs:
    """All the runs, in order. An error or an interrupt cancels the tasks that are left."""
    stop = _Stop()
    tasks = [_Task(job, runs, stop) for runs in _split(job)]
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
        stop.set()
        for future in futures:
            future.cancel()
        raise
    return join(future.result() for future in futures)


def _split(job: Job) -> list[range]:
    runs, abreast = job.study["runs"], job.fewest_runs
    population_bytes = sum(column.nbytes for column in job.columns)
    groups = math.ceil(runs / abreast)
    affordable = max(_FEWEST_TASKS, _BYTES_TO_SEND // max(population_bytes, 1))
    tasks = min(groups, affordable, _MOST_TASKS)
    edges = [abreast * (groups * task // tasks) for task in range(tasks)]
    return list(map(range, edges, [*edges[1:], runs]))
