"""Repeat a fit on many samples from a known population."""

from collections.abc import Sequence
from concurrent.futures import Executor
from typing import Literal

import numpy as np

from .. import _core, _settings
from .._input import _data
from .._models._catalogue import Custom
from .._models._model import Model, Regression, check_model
from .._settings import PolynomialStep
from .._support import _checks
from .._support._checks import Array, Reals, Rng, show
from .._support._progress import Progress, reporting
from ..populations import Empirical, _Design, _Population
from . import _executor
from ._study import Study


def simulate(
    model: Model,
    population: _Population,
    *,
    n: float,
    runs: int = 500,
    epsilon: float,
    mechanism: str = "auto",
    step: Literal["auto"] | PolynomialStep = "auto",
    start: float | Reals | None = None,
    batch_size: int = 1,
    privacy: str = "local",
    block_length: int | None = None,
    rounds: int | None = None,
    server: bool = False,
    nan_policy: str = "raise",
    methods: str | Sequence[str] = ("block_bootstrap",),
    confidence_level: float = 0.95,
    n_resamples: int = 1999,
    multiplier: str = "uniform",
    simultaneous: bool = False,
    anytime: bool = False,
    rng: Rng = None,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: Progress = "auto",
) -> Study:
    """Measure the coverage and length of intervals on samples from a known population.

    Run k depends only on the seed and k: not on the threads, the executor, the processor's
    vector width or the number of runs. Another system's maths library can change an interval's
    last digit. Memory does not grow with `n`. The noise has the law of a real fit's (Laplace
    noise to single precision) but is not secure, and the study holds the truth: it is no private
    release.

    Parameters
    ----------
    model : model
        Any model but `Custom`.
    population : population
        One of `ldpsgd.populations`.
    n : int
        The number of people in each run.
    runs : int
        The number of independent runs.
    epsilon, mechanism, step, start, batch_size, privacy, block_length
        As in `fit`.
    rounds : int, optional
        Rehearse a `Server` that asks the people in this many equal rounds.
    server : bool
        Rehearse a `Server` and not `fit`. It allows for people who have no value, which makes
        a `Mean`'s interval longer. `rounds` implies it.
    nan_policy : {"raise", "omit"}
        What to do with missing values in an `Empirical` population.
    methods : str or sequence of str
        The interval methods. All are computed on the same runs.
    confidence_level, n_resamples, multiplier, simultaneous, anytime
        As in `Result.conf_int`.
    rng : int or numpy.random.Generator, optional
        The seed of the study.
    threads : int, optional
        By default every core, or one thread for each task of an `executor`.
    executor : concurrent.futures.Executor, optional
        Spread the runs over a pool or a cluster. It is left running.
    progress : "auto", bool or callable
        As in `fit`, out of ``n * runs`` people.

    Returns
    -------
    Study

    Examples
    --------
    >>> import ldpsgd as ld
    >>> model = ld.Quantile(0.9, bounds=(-100, 100))
    >>> study = ld.simulate(model, ld.populations.Normal(), n=100_000, runs=200, epsilon=1, rng=0)
    >>> study.truth.round(3), study.estimates.shape
    (array([1.282]), (200, 1))
    >>> study.coverage["block_bootstrap"] > 0.85
    array([ True])
    """
    model, columns = _read(model, population, nan_policy)
    settings = _settings.estimation_settings(
        model,
        epsilon=epsilon,
        mechanism=mechanism,
        step=step,
        start=start,
        batch_size=batch_size,
        privacy=privacy,
        block_length=block_length,
    )
    intervals = [
        _settings.interval_spec(
            confidence_level=confidence_level,
            method=method,
            n_resamples=n_resamples,
            multiplier=multiplier,
            simultaneous=simultaneous,
        )
        for method in _method_names(methods)
    ]
    if _checks.boolean("anytime", anytime):
        intervals = [interval | {"anytime": True} for interval in intervals]
    n, runs = _checks.integer("n", n), _checks.integer("runs", runs)
    rounds = _checks.optional_integer("rounds", rounds)
    settings["expects_missing"] = _checks.boolean("server", server) or rounds is not None
    spec = {
        "settings": settings,
        "population": population._spec(),
        "n": n,
        "runs": runs,
        "intervals": intervals,
    } | ({} if rounds is None else {"rounds": rounds})
    threads = _checks.optional_integer("threads", threads)
    _check_executor(executor)
    truth = _core.truth(spec, columns)
    if executor is not None and threads is None:
        threads = 1
    job = _executor.Job(spec, columns, _checks.draw_seed(rng), threads)
    with reporting(progress, n * runs) as report:
        if executor is None:
            outcome = job.run(range(runs), report)
        else:
            outcome = _executor.run_on(executor, job, report)
    return Study._from_fields(
        spec=spec,
        model=model,
        population=repr(population),
        truth=truth,
        runs=outcome,
        seeded=rng is not None,
    )


def _read(model: object, population: object, nan_policy: object) -> tuple[Model, list[Array]]:
    """The model, with any names found in the data, and the rows of an empirical population."""
    model = check_model(model)
    if isinstance(model, Custom):
        raise TypeError(
            "model must be a built-in model, got a Custom one: its Python gradient cannot run in "
            "vector lanes, so call fit in a loop"
        )
    if not isinstance(population, _Population):
        raise TypeError(
            "population must be one of ldpsgd.populations, such as Normal() or Empirical(x), "
            f"got {show(population)}"
        )
    _checks.choice("nan_policy", nan_policy, _data.NAN_POLICIES)
    is_open = isinstance(model, Regression) and not model._covariates
    if is_open and isinstance(population, _Design) and getattr(model, "public_covariates", False):
        # Public covariates without `x_bounds` are all the columns that there are.
        model = _data.read(model, np.zeros((1, len(population.covariates))), [0]).model
    if not isinstance(population, Empirical):
        return model, []
    data = _data.read(model, population.x, population.y, nan_policy=nan_policy)
    return data.model, data.columns


def _method_names(methods: str | Sequence[str]) -> list[str]:
    listed = list(methods) if _checks.is_sequence(methods) else [methods]
    names = [_checks.choice("methods", method, _settings.METHODS) for method in listed]
    if not names or len(set(names)) < len(names):
        raise ValueError(f"methods must name at least one method, each once, got {show(methods)}")
    return names


def _check_executor(executor: object) -> None:
    if executor is not None and not isinstance(executor, Executor):
        raise TypeError(
            "executor must be None or a concurrent.futures.Executor, such as a Dask client's "
            f"get_executor(), got {show(executor)}"
        )
