"""What a model estimates in a population."""

import math

import numpy as np

from .. import _core
from .._models import Custom, Mean, Quantile
from .._support._checks import Array
from ..populations import Empirical, Population, Sampler
from ..populations._scipy import SciPyLaw
from ._job import Job
from ._own import OwnParts
from ._people import People

# A truth that has to be estimated takes as many people as this many runs, if the study has them.
# Its variance is then at most a hundredth of a run's.
_RUNS_FOR_A_TRUTH = 100
_FEWEST_PEOPLE = 100_000


def find(population: Population, people: People, job: Job) -> tuple[Array, str | None]:
    """The truth, and a note for the summary if it is not exact."""
    model = people.model
    stated = population.truth if isinstance(population, Empirical | Sampler) else None
    if stated is not None and job.own is not None:
        if len(stated) != (dim := len(model._names())):
            raise ValueError(
                f"truth must have {dim} value(s), one for each parameter, got {len(stated)}"
            )
        return np.array(stated), None
    if isinstance(model, Custom):
        return _without_privacy(people, job)
    if isinstance(population, SciPyLaw) and isinstance(model, Quantile | Mean):
        return np.array(population.truth_of(model)), None
    # The core's own runs have checked any other study, and may not know its methods.
    study = job.study if job.own is None else job.study | {"intervals": []}
    return _core.truth(study, job.columns), None


def _without_privacy(people: People, job: Job) -> tuple[Array, str]:
    """The root of a user's gradient has no formula, so one large run finds it."""
    n = max(job.study["n"] * min(job.study["runs"], _RUNS_FOR_A_TRUTH), _FEWEST_PEOPLE)
    settings = {
        "model": job.study["settings"]["model"],
        "start": job.study["settings"]["start"],
        "epsilon": math.inf,
        "mechanism": "auto",
        "step": None,
        "batch_size": 1,
        "privacy": "local",
    }
    study = {"settings": settings, "population": job.study["population"], "intervals": []}
    reference = Job(study | {"n": n, "runs": 1}, [], job.seed[::-1], 1, OwnParts(people, None, {}))
    (estimate,), _, (warned,) = reference.run(range(1), None)
    if warned:
        raise ValueError(
            f"the truth of this Custom model is not known, and a run on {n:,} people without "
            "privacy did not find it: state it, as in populations.Sampler(draw, truth=...)"
        )
    return estimate, f"The truth is the estimate of one run on {n:,} people, without privacy."
