"""Plan the number of people from pilot simulations."""

import math
from collections.abc import Callable

import numpy as np

from .._input._data import NanPolicy
from .._models import Custom
from .._models._model import Model, check_model
from .._settings import Mechanism, Step
from .._support import _checks
from .._support._checks import Array, Reals, Rng, show
from .._support._progress import Progress
from ..populations import Empirical, Population, Sampler
from ..populations._scipy import FrozenLaw
from ._people import People, as_population
from ._simulate import simulate

_FIRST_PILOT = 100_000
_FEWEST_PEOPLE = 100
# From here on a pilot that does not warn is extended by the 1/√n law.
_LARGE_PILOT = 4_000_000
_LARGEST_PILOT = 64_000_000
_RUNS, _RUNS_WHEN_LARGER = 128, 32
_MOST_WARNED = 0.1
# In the number of people. The pilots' own noise is about as large.
_TOLERANCE = 1.05


def sample_size(
    model: Model,
    population: Population | FrozenLaw,
    *,
    epsilon: float,
    width: float | Reals,
    confidence_level: float = 0.95,
    mechanism: Mechanism = "auto",
    step: Step = "auto",
    rounds: int | None = None,
    server: bool = False,
    nan_policy: NanPolicy = "raise",
    rng: Rng = 0,
    progress: Progress = "auto",
) -> int:
    """The number of people for which the block-bootstrap interval is `width` long on average.

    It comes from pilot simulations, so it includes the cost of the search from loose bounds.
    It is never so small that more than a tenth of the pilot runs warn. Past four million people
    it is extrapolated, as length falls with 1/√n.

    Parameters
    ----------
    model : model
        What to estimate.
    population : population
        A guess at the people, in a form that `simulate` takes. The answer is not private: an
        `Empirical` guess should be public data. It needs no `truth`.
    epsilon : float
        The budget of each person.
    width : float or sequence of float
        The interval's whole length, high minus low: one for all parameters, or one for each.
        Give ``math.inf`` for a parameter that does not matter.
    confidence_level, mechanism, step, rounds, server, nan_policy
        As in `simulate`.
    rng : int or numpy.random.Generator, optional
        The pilots' seed. It is fixed by default, so that a question always gets the same answer.
    progress : "auto", bool or callable
        As in `simulate`, for each pilot.

    Returns
    -------
    int
        Rounded up to three digits.

    Examples
    --------
    >>> import ldpsgd as ld
    >>> model = ld.Quantile(0.5, bounds=(100, 250))
    >>> n = ld.sample_size(model, ld.populations.Normal(170, 10), epsilon=1, width=0.4)
    >>> 60_000 < n < 120_000
    True
    """
    population = as_population(population)
    model = People.of(check_model(model), population, nan_policy).model
    dim = len(model._names())
    widths = _widths(width, dim)
    # Lengths do not depend on the truth, so nobody need state it or search for it.
    if isinstance(population, Empirical):
        population = Empirical(population.x, population.y, truth=np.zeros(dim))
    elif isinstance(model, Custom):
        population = Sampler(population._draw, truth=np.zeros(dim))
    seed = list(_checks.draw_seed(rng))

    def shortfall(n: int) -> float:
        study = simulate(
            model,
            population,
            n=n,
            runs=_RUNS if n <= _LARGE_PILOT else _RUNS_WHEN_LARGER,
            epsilon=epsilon,
            mechanism=mechanism,
            step=step,
            rounds=rounds,
            server=server,
            nan_policy=nan_policy,
            confidence_level=confidence_level,
            rng=seed,
            progress=progress,
        )
        lengths = study.length["block_bootstrap"]
        if study.warned.mean() > _MOST_WARNED or not np.isfinite(lengths).all():
            return math.inf
        if (lengths / 1e6 > widths).any():
            raise ValueError(f"width={show(width)} is out of reach: it takes over 10¹⁴ people")
        return float(np.max(lengths / widths)) ** 2

    people = math.ceil(_search(shortfall))
    unit: int = 10 ** (len(str(people)) - 3)
    return math.ceil(people / unit) * unit


def _search(shortfall: Callable[[int], float]) -> float:
    """The n at which `shortfall` is 1.

    `shortfall(n)` is the factor by which the 1/√n law would multiply n, or infinity where the
    intervals cannot be trusted. Small samples do not obey that law, so its guesses are kept
    inside a bracket that shrinks with every pilot.
    """
    too_few: float = _FEWEST_PEOPLE
    enough = math.inf
    n = _FIRST_PILOT
    while enough > _TOLERANCE * too_few:
        factor = shortfall(n)
        is_close = 1 / _TOLERANCE < factor < _TOLERANCE
        if is_close or (n >= _LARGE_PILOT and 1 < factor < math.inf):
            return min(n * factor, enough)
        too_few, enough = (n, enough) if factor > 1 else (too_few, n)
        if too_few >= _LARGEST_PILOT:
            raise ValueError(
                f"no sample size was found: with {n:,} people the intervals still warn. Check "
                "that the bounds hold the truth, give heaped values a resolution, or raise epsilon"
            )
        guess = 4 * n if math.isinf(factor) else min(n * factor, _LARGE_PILOT)
        if not too_few < guess < enough:
            guess = math.sqrt(too_few * enough)
        n = min(math.ceil(guess), _LARGEST_PILOT)
    return enough


def _widths(width: object, dim: int) -> Array:
    widths = np.array(_checks.reals("width", width, "a positive number"))
    if len(widths) not in (1, dim):
        raise ValueError(
            f"width must be one number, or one for each of {dim} parameter(s), got {show(width)}"
        )
    if not (widths > 0).all() or np.isinf(widths).all():
        raise ValueError(
            f"width must be positive, and finite for at least one parameter, got {show(width)}"
        )
    return widths
