"""A study is the same, bit for bit, on any executor."""

import itertools
import multiprocessing
import os
import pickle
import signal
import tempfile
from concurrent.futures import CancelledError, Executor, ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool

import numpy as np
import pytest
from dask.base import tokenize
from distributed import Client, LocalCluster

import ldpsgd as ld
from ldpsgd import populations as P
from tests.simulation.test_simulate import assert_same_runs, each_rule, simulate

ENDLESS = {"n": 10**12, "runs": 100}


def forked_pool():
    return ProcessPoolExecutor(2, mp_context=multiprocessing.get_context("fork"))


@pytest.fixture(scope="module")
def client():
    anywhere_local = "127.0.0.1:0"
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=anywhere_local,
            worker_dashboard_address=anywhere_local,
            scheduler_kwargs={"dashboard": False},
            silence_logs=50,
        ) as cluster,
        Client(cluster) as client,
    ):
        yield client


def press_ctrl_c(done, total):
    if done > 0:
        raise KeyboardInterrupt


@each_rule
@pytest.mark.parametrize("runs", [1, 16, 83])
def test_a_thread_pool(step, runs):
    with ThreadPoolExecutor(3) as pool:
        spread = simulate(step=step, runs=runs, executor=pool)
    assert len(spread.estimates) == runs
    assert_same_runs(spread, simulate(step=step, runs=runs))


@each_rule
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_pool_that_is_forked_after_threads_have_run(step):
    designs, options = ["quantile", "heaped", "rows"], {"step": step, "runs": 50, "threads": 2}
    studies = [simulate(design, **options) for design in designs]
    with forked_pool() as pool:
        for design, study in zip(designs, studies, strict=True):
            assert_same_runs(simulate(design, executor=pool, **options), study)


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_pool_that_loses_a_worker_raises_instead_of_hanging():
    others = set(multiprocessing.active_children())

    def kill_a_worker(done, total):
        for worker in list(set(multiprocessing.active_children()) - others)[:1]:
            worker.kill()

    with forked_pool() as pool, pytest.raises(BrokenProcessPool):
        simulate("Huber", executor=pool, progress=kill_a_worker, **ENDLESS)


def test_ctrl_c_frees_a_thread_pool_for_the_next_study():
    with ThreadPoolExecutor(2) as pool:
        with pytest.raises(KeyboardInterrupt):
            simulate("Huber", executor=pool, progress=press_ctrl_c, **ENDLESS)
        assert_same_runs(simulate(executor=pool), simulate())


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_ctrl_c_frees_a_process_pool_for_the_next_study():
    reports = itertools.count()

    def press_ctrl_c_once_tasks_run(done, total):
        if next(reports) == 5:
            raise KeyboardInterrupt

    with forked_pool() as pool:
        with pytest.raises(KeyboardInterrupt):
            simulate("Huber", executor=pool, progress=press_ctrl_c_once_tasks_run, **ENDLESS)
        assert_same_runs(simulate(executor=pool), simulate())


def test_a_study_needs_no_temporary_directory(monkeypatch):
    def refuse():
        raise FileNotFoundError("No usable temporary directory")

    monkeypatch.setattr(tempfile, "gettempdir", refuse)
    test_ctrl_c_frees_a_thread_pool_for_the_next_study()


def test_a_pool_that_is_shut_down_raises_instead_of_hanging():
    pool = ThreadPoolExecutor(1)

    def shut_down(done, total):
        pool.shutdown(wait=False, cancel_futures=True)

    with pool, pytest.raises(CancelledError):
        simulate("Huber", executor=pool, progress=shut_down, **ENDLESS)


def test_an_error_in_a_worker_reaches_the_caller():
    with ThreadPoolExecutor(2) as pool, pytest.raises(ValueError, match="threads must be between"):
        simulate(executor=pool, threads=5000)


def test_progress_counts_every_task():
    reports = []
    with ThreadPoolExecutor(2) as pool:
        simulate(n=1000, runs=99, executor=pool, progress=lambda *report: reports.append(report))
    assert reports == sorted(reports)
    assert reports[-2:] == [(99_000, 99_000)] * 2


@pytest.mark.parametrize(
    ("step", "sizes"), [("auto", [1] * 70), (ld.PolynomialStep(), [32, 32, 6])]
)
def test_tasks_are_as_small_as_fills_the_lanes(step, sizes):
    submitted = []

    class Counting(ThreadPoolExecutor):
        def submit(self, task):
            submitted.append(len(task.runs))
            return super().submit(task)

    with Counting(1) as pool:
        simulate(step=step, runs=70, executor=pool)
    assert submitted == sizes


def test_a_large_population_is_not_sent_with_every_run():
    sent = []

    class Measuring(ThreadPoolExecutor):
        def submit(self, task):
            sent.append(len(pickle.dumps(task)))
            return super().submit(task)

    rows, mean = np.arange(2.0**20), ld.Mean(bounds=(0, 2**20))
    with Measuring(1) as pool:
        study = ld.simulate(mean, P.Empirical(rows), n=10, runs=2000, epsilon=1, executor=pool)
    assert len(study.estimates) == 2000
    assert len(sent) == 8
    assert max(sent) < rows.nbytes + 10_000


@each_rule
@pytest.mark.parametrize("design", ["quantile", "rows"])
def test_a_dask_cluster(client, design, step):
    spread = simulate(design, step=step, runs=50, executor=client.get_executor())
    assert_same_runs(spread, simulate(design, step=step, runs=50))


def test_a_study_on_dask_can_be_repeated_right_after_ctrl_c(client):
    keys = []

    class Recording(Executor):
        def submit(self, task):
            keys.append(tokenize(task))
            return client.get_executor().submit(task)

    def press_ctrl_c_at_once(done, total):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        simulate(runs=2, executor=Recording(), progress=press_ctrl_c_at_once)
    assert_same_runs(simulate(runs=2, executor=Recording()), simulate(runs=2))
    # With equal keys, a late cancellation would now and then hit the repeat.
    assert len(set(keys)) == 4


def test_a_dask_worker_is_killed_in_the_middle(client, tmp_path):
    victim, numbers = tmp_path / "victim", itertools.count()

    def work(task, number):
        outcome = task()
        if number == 4 and not victim.exists():
            victim.write_text(str(os.getpid()))
            os.kill(os.getpid(), signal.SIGKILL)
        return outcome

    class Fatal(Executor):
        def submit(self, task):
            return client.get_executor().submit(work, task, next(numbers))

    assert_same_runs(simulate("Huber", runs=10, executor=Fatal()), simulate("Huber", runs=10))
    assert int(victim.read_text()) not in client.run(os.getpid).values()
