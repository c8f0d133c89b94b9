"""Repeat a fit on many samples from a known population."""

import os
from collections.abc import Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from .. import _settings, mechanisms
from .._input._data import NanPolicy
from .._models._catalogue import Custom
from .._models._model import Model, check_model
from .._settings import CommonIntervalOptions, FitOptions, StudyOptions
from .._support import _checks, _user_code
from .._support._checks import Rng, show
from .._support._keywords import only, spell_out
from .._support._progress import Progress, reporting
from .._support._user_code import OwnMechanism
from ..populations import Population, Sampler
from ..populations._scipy import FrozenLaw, SciPyLaw
from . import _executor, _truth
from ._job import Job, Report, Runs
from ._methods import PERTURBED, Methods, StudyMethod
from ._own import OwnParts, variance_of
from ._people import People, as_population
from ._study import Study


@spell_out
def simulate(
    model: Model,
    population: Population | FrozenLaw,
    *,
    n: float,
    runs: int = 500,
    epsilon: float,
    rounds: int | None = None,
    server: bool = False,
    nan_policy: NanPolicy = "raise",
    methods: StudyMethod | Sequence[StudyMethod] = ("block_bootstrap",),
    confidence_level: float = 0.95,
    n_resamples: int = 1999,
    rng: Rng = None,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: Progress = "auto",
    **options: Unpack[StudyOptions],
) -> Study:
    """Measure the coverage and length of intervals on samples from a known population.

    A seed repeats a study, whatever the threads, the executor or the processor's vector width.
    Another system's maths library can change an interval's last digit. Memory does not grow with
    `n`. The noise has the law of a real fit's (Laplace noise to single precision) but is not
    secure, and the study holds the truth: it is no private release.

    `mechanism` may also be any object with ``privatize(values, *, rng)`` and ``variance(d)``, for
    points of [-1, 1]^d. Such an object sets its own noise, and `epsilon` only labels the study.

    Parameters
    ----------
    model : model
        Any model. A `Custom` one should be vectorized, or it is called once for each person.
    population : population
        One of `ldpsgd.populations`, or a frozen continuous distribution of `scipy.stats`.
    n : int
        The number of people in each run.
    runs : int
        The number of independent runs.
    epsilon : float
        The budget of each person. ``math.inf`` turns privacy off.
    rounds : int, optional
        Rehearse a `Server` that asks the people in this many equal rounds.
    server : bool
        Rehearse a `Server` and not `fit`. It allows for people who have no value, which makes
        a `Mean`'s interval longer. `rounds` implies it.
    nan_policy : {"raise", "omit"}
        What to do with missing values in an `Empirical` population.
    methods : method or sequence of methods
        Those of `Result.conf_int`, all computed on the same people. `PolynomialStep` also takes
        "plugin", "perturbed" for the bootstrap of Fang, Xu and Yang (2018), whose `n_resamples`
        extra paths share `epsilon` with a main path of its own, and any function of
        ``(path, confidence_level)`` that returns (d, 2) from an `AveragedPath`.
    confidence_level, n_resamples
        As in `Result.conf_int`.
    rng : int or numpy.random.Generator, optional
        The seed of the study.
    threads : int, optional
        By default every core, or one thread for each task of an `executor`. Without an executor,
        functions of your own are called from the calling thread alone.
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
    population = as_population(population)
    people = People.of(check_model(model), population, nan_policy)
    estimation = only(FitOptions, options)
    if (own_mechanism := _own_mechanism(options.get("mechanism", "auto"))) is not None:
        del estimation["mechanism"]
    settings = _settings.estimation_settings(people.model, epsilon=epsilon, **estimation)
    asked = Methods.of(
        methods,
        is_polynomial=settings["step"] is not None,
        confidence_level=confidence_level,
        n_resamples=n_resamples,
        **only(CommonIntervalOptions, options),
    )
    n, runs = _checks.integer("n", n), _checks.integer("runs", runs)
    rounds = _checks.optional_integer("rounds", rounds)
    settings["expects_missing"] = _checks.boolean("server", server) or rounds is not None
    spec = {
        "settings": settings,
        "population": population._spec(),
        "n": n,
        "runs": runs,
        "rounds": rounds,
        "intervals": asked.intervals,
    }
    threads = _checks.optional_integer("threads", threads)
    _check_executor(executor)
    job = Job(
        spec,
        people.pool,
        _checks.draw_seed(rng),
        1 if executor is not None and threads is None else threads,
        _own_parts(population, people, own_mechanism, asked, settings),
        asked.functions,
        asked.options["confidence_level"],
    )
    jobs = _with_perturbed(job, asked)
    for each in jobs:
        each.check()
    truth, note = _truth.find(population, people, job)
    outcomes: list[Runs] = []
    with reporting(progress, n * runs) as report:

        def report_all(done: int) -> None:
            if report is not None:
                report((len(outcomes) * n * runs + done) // len(jobs))

        for each in jobs:
            outcomes.append(_run(each, executor, report_all))
    intervals = np.concatenate([outcome.intervals for outcome in outcomes], axis=1)
    return Study._from_fields(
        spec=spec | {"intervals": [asked.options | {"method": name} for name in asked.names]},
        model=_without_code(people.model),
        population=repr(population),
        truth=truth,
        truth_note=note,
        runs=outcomes[0]._replace(intervals=intervals[:, asked.order]),
        perturbed=outcomes[-1] if PERTURBED in asked.names else None,
        mechanism=None if own_mechanism is None else _user_code.name_of(own_mechanism),
        seeded=rng is not None,
    )


def _own_mechanism(mechanism: object) -> OwnMechanism | None:
    """`mechanism`, unless it is a name or one of the package's own, which the core runs."""
    if type(mechanism) in [getattr(mechanisms, name) for name in mechanisms.__all__]:
        return None
    if isinstance(mechanism, OwnMechanism) and not isinstance(mechanism, type):
        return mechanism
    if not isinstance(mechanism, str):
        raise TypeError(
            "mechanism must be a name, or an object with the methods privatize(values, *, rng) "
            f"and variance(d), got {show(mechanism)}"
        )
    return None


def _own_parts(
    population: Population,
    people: People,
    mechanism: OwnMechanism | None,
    asked: Methods,
    settings: dict[str, Any],
) -> OwnParts | None:
    """None if the core's fast runs can do it all. They keep too little for the paper's rivals."""
    built_in = [interval["method"] for interval in asked.intervals]
    has_rivals = PERTURBED in asked.names or (settings["step"] and "plugin" in built_in)
    is_own = isinstance(population, Sampler | SciPyLaw) or isinstance(people.model, Custom)
    if not (has_rivals or is_own or mechanism is not None):
        return None
    options: dict[str, Any] = {"keeps_paths": bool(asked.functions)}
    if mechanism is not None:
        if "exact" in built_in:
            raise ValueError("method 'exact' is proved only for the package's own mechanisms")
        options["variance"] = variance_of(mechanism, people, is_tuned=settings["step"] is None)
    return OwnParts(people, mechanism, options)


def _with_perturbed(job: Job, asked: Methods) -> list[Job]:
    """Fang's bootstrap splits ε, so it sees the same people in a job of its own."""
    if job.own is None or PERTURBED not in asked.names:
        return [job]
    own = replace(job.own, options=job.own.options | {"perturbed": asked.options})
    perturbed = replace(job, study=job.study | {"intervals": []}, own=own, functions=())
    return [perturbed] if asked.names == [PERTURBED] else [job, perturbed]


def _run(job: Job, executor: Executor | None, report: Report) -> Runs:
    if executor is not None:
        return _executor.run_on(executor, job, report)
    threads = job.threads or os.cpu_count() or 1
    # The core has its own threads, and a user's function may not be safe to call from several.
    if job.own is None or job.own.has_user_code or job.functions or threads == 1:
        return job.run(range(job.study["runs"]), report)
    with ThreadPoolExecutor(threads) as pool:
        return _executor.run_on(pool, job, report)


def _without_code(model: Model) -> Model:
    """A study is pickled without a `Custom` gradient, which may be a lambda or enclose data."""
    return (
        Custom(np.subtract, dim=model.dim, bound=model.bound)
        if isinstance(model, Custom)
        else model
    )


def _check_executor(executor: object) -> None:
    if executor is not None and not isinstance(executor, Executor):
        raise TypeError(
            "executor must be None or a concurrent.futures.Executor, such as a Dask client's "
            f"get_executor(), got {show(executor)}"
        )
