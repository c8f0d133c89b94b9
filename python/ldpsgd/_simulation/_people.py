"""Draw the records of a study's people in Python, for runs that have a part of the user's own."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._input import _data
from .._models import Custom, Mean, Quantile
from .._models._model import Model, Regression
from .._support import _user_code
from .._support._checks import Array, show
from ..populations import Empirical, Population, Sampler
from ..populations._designs import Design
from ..populations._scipy import SciPyLaw

# Enough rows to learn a population's columns and their names.
_FIRST_LOOK = 32


@dataclass(frozen=True)
class People:
    """A population, as a model reads it.

    Records come as *fields*, which are arrays with one row a person: the core's columns for a
    built-in model, and ``[x]`` or ``[X, y]`` for a `Custom` one.
    """

    # With the columns and the names that were found in the population.
    model: Model
    # None for an empirical population, whose converted rows are the `pool`.
    population: Population | None
    pool: list[Array]

    @classmethod
    def of(cls, model: Model, population: Population, nan_policy: object) -> "People":
        _data.omits_missing(nan_policy)
        if isinstance(population, Empirical):
            data = _data.read(model, population.x, population.y, nan_policy=nan_policy)
            return cls(data.model, None, _fields(data))
        if isinstance(population, SciPyLaw) and not isinstance(model, Quantile | Mean | Custom):
            raise ValueError(
                f"population {population!r} has one variable, but {type(model).__name__} needs "
                "covariates and an outcome: use populations.Linear or populations.Sampler"
            )
        people = cls(model, population, [])
        # Public covariates without `x_bounds` are all the columns that there are.
        is_open = isinstance(model, Regression) and model._awaits_columns
        if isinstance(population, Sampler) or (is_open and isinstance(population, Design)):
            drawn = people._call(population, np.random.default_rng(0), _FIRST_LOOK)
            return cls(people._read(drawn, _FIRST_LOOK).model, population, [])
        return people

    @property
    def report_size(self) -> int:
        """The number of coordinates in a report. Each is for one level of a quantile."""
        is_quantile = isinstance(self.model, Quantile)
        return 1 if is_quantile else len(self.model._names())

    def draw(self, rng: np.random.Generator, size: int) -> list[Array]:
        """The fields of `size` people."""
        if self.population is None:
            rows = rng.integers(len(self.pool[0]), size=size)
            return [field.take(rows, axis=0) for field in self.pool]
        drawn = self._call(self.population, rng, size)
        if isinstance(self.model, Custom) and _are_fields(drawn, size):
            return list(drawn)
        return _fields(self._read(drawn, size))

    @cached_property
    def _label(self) -> str:
        return f"the population {self.population!r}"

    def _call(self, population: Population, rng: np.random.Generator, size: int) -> tuple[Any, ...]:
        """``(x,)`` or ``(X, y)``."""
        drawn = _user_code.call(self._label, population._draw, rng, size)
        return drawn if isinstance(drawn, tuple) and len(drawn) == 2 else (drawn,)

    def _read(self, drawn: tuple[Any, ...], size: int) -> _data.Data:
        try:
            data = _data.read(self.model, *drawn)
        except (TypeError, ValueError) as error:
            # The reader's advice on missing values is for data that cannot be drawn again.
            cause = str(error).partition(": fill them in")[0].replace("missing", "NaN or missing")
            raise ValueError(
                f"{self._label} drew records that do not fit the model: {cause}"
            ) from error
        if data.rows != size:
            raise ValueError(f"{self._label} must draw size={size:,} rows, got {data.rows:,}")
        return data


def as_population(population: object) -> Population:
    if SciPyLaw.accepts(population):
        return SciPyLaw(population)
    if not isinstance(population, Population):
        raise TypeError(
            "population must be one of ldpsgd.populations, a frozen continuous distribution of "
            "scipy.stats, or for any other law Sampler(draw, truth=...). Rows go in Empirical(x), "
            f"got {show(population)}"
        )
    return population


def _fields(data: _data.Data) -> list[Array]:
    return data.columns if data.gradient is None else data.gradient.fields(slice(None))


def _are_fields(drawn: tuple[Any, ...], size: int) -> bool:
    """Whether a `Custom` model can take these arrays as they are, which saves two copies."""
    return all(
        type(array) is np.ndarray
        and array.dtype == np.float64
        and 1 <= array.ndim <= most_axes
        and len(array) == size <= array.size
        and not np.isnan(array.min())
        for array, most_axes in zip(drawn, (2, 1), strict=False)
    )
