"""Populations from which `simulate` and `sample_size` draw people.

A distribution of one variable serves `Quantile` and `Mean`. `Linear` and `Logistic` build
regression designs from distributions, and `Empirical` draws from real data.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, ClassVar

from . import _core
from ._input import _sources
from ._support import _checks
from ._support._checks import Reals

__all__ = [
    "Cauchy",
    "Empirical",
    "Exponential",
    "Linear",
    "LogNormal",
    "Logistic",
    "Normal",
    "StudentT",
    "TruncatedNormal",
    "Uniform",
]


class _Population:
    def _spec(self) -> dict[str, Any]:
        """The core's `population`."""
        raise NotImplementedError


@dataclass(frozen=True)
class _Distribution(_Population):
    """The law of one variable. Its fields are its parameters, under the core's names."""

    _kind: ClassVar[str]

    def __post_init__(self) -> None:
        for field in fields(self):
            vars(self)[field.name] = _checks.real(field.name, getattr(self, field.name))
        _core.check_law(self._law())

    def _law(self) -> dict[str, Any]:
        return {"kind": self._kind} | vars(self)

    def _spec(self) -> dict[str, Any]:
        return {"kind": "values", "law": self._law()}


@dataclass(frozen=True)
class Normal(_Distribution):
    """The normal distribution with mean `loc` and standard deviation `scale`.

    Examples
    --------
    >>> from ldpsgd import populations as P
    >>> P.Normal(170, 10)
    Normal(loc=170.0, scale=10.0)
    """

    _kind = "normal"
    loc: float = 0.0
    scale: float = 1.0


@dataclass(frozen=True)
class Uniform(_Distribution):
    """The uniform distribution between `low` and `high`.

    Examples
    --------
    >>> from ldpsgd import populations as P
    >>> P.Uniform(-1, 1)
    Uniform(low=-1.0, high=1.0)
    """

    _kind = "uniform"
    low: float = 0.0
    high: float = 1.0


@dataclass(frozen=True)
class Exponential(_Distribution):
    """The exponential distribution with mean `scale`.

    Examples
    --------
    >>> from ldpsgd import populations as P
    >>> P.Exponential(0.001)
    Exponential(scale=0.001)
    """

    _kind = "exponential"
    scale: float = 1.0


@dataclass(frozen=True)
class LogNormal(_Distribution):
    """The law of ``scale * exp(sigma * Z)`` for a standard normal Z. Its median is `scale`.

    Examples
    --------
    >>> from ldpsgd import populations as P
    >>> P.LogNormal(scale=30_000)
    LogNormal(sigma=1.0, scale=30000.0)
    """

    _kind = "log_normal"
    sigma: float = 1.0
    scale: float = 1.0


@dataclass(frozen=True)
class Cauchy(_Distribution):
    """The Cauchy distribution with median `loc` and quartiles ``loc ± scale``.

    Examples
    --------
    >>> from ldpsgd import populations as P
    >>> P.Cauchy()
    Cauchy(loc=0.0, scale=1.0)
    """

    _kind = "cauchy"
    loc: float = 0.0
    scale: float = 1.0


@dataclass(frozen=True)
class StudentT(_Distribution):
    """The law of ``loc + scale * T`` for Student's T with `df` degrees of freedom.

    Examples
    --------
    >>> from ldpsgd import populations as P
    >>> P.StudentT(3)
    StudentT(df=3.0, loc=0.0, scale=1.0)
    """

    _kind = "student_t"
    df: float
    loc: float = 0.0
    scale: float = 1.0


@dataclass(frozen=True)
class TruncatedNormal(_Distribution):
    """``Normal(loc, scale)``, given that it lies between `low` and `high`.

    Unlike SciPy's, the limits are in the variable's own units.

    Examples
    --------
    >>> from ldpsgd import populations as P
    >>> P.TruncatedNormal(18, 65, loc=40, scale=15)
    TruncatedNormal(low=18.0, high=65.0, loc=40.0, scale=15.0)
    """

    _kind = "truncated_normal"
    low: float
    high: float
    loc: float = 0.0
    scale: float = 1.0


_UNIT_RANGE = Uniform(-1, 1)
_STANDARD_NORMAL = Normal()


@dataclass(frozen=True, init=False, repr=False)
class _Design(_Population):
    """Independent covariates, and the coefficients that link them to an outcome."""

    _kind: ClassVar[str]
    coef: tuple[float, ...]
    covariates: tuple[_Distribution, ...]

    def __init__(
        self, coef: Reals, *, covariates: _Distribution | Sequence[_Distribution] = _UNIT_RANGE
    ) -> None:
        numbers = _finite("coef", coef)
        if not numbers:
            raise ValueError("coef must hold the intercept and then the slopes, got none")
        slopes = len(numbers) - 1
        if isinstance(covariates, list | tuple):
            laws = [_distribution(f"covariates[{j}]", law) for j, law in enumerate(covariates)]
        else:
            laws = [_distribution("covariates", covariates)] * slopes
        if len(laws) != slopes:
            raise ValueError(
                f"covariates must have one distribution for each of the {slopes} slope(s) that "
                f"follow the intercept in coef, got {len(laws)}"
            )
        vars(self).update(coef=numbers, covariates=tuple(laws))

    def _spec(self) -> dict[str, Any]:
        laws = [law._law() for law in self.covariates]
        return {"kind": self._kind, "coef": list(self.coef), "covariates": laws}

    def __repr__(self) -> str:
        options = {field.name: getattr(self, field.name) for field in fields(self)[1:]}
        if len(set(self.covariates)) == 1:
            options["covariates"] = self.covariates[0]
        keywords = ", ".join(f"{name}={value!r}" for name, value in options.items())
        return f"{type(self).__name__}({list(self.coef)}, {keywords})"


@dataclass(frozen=True, init=False, repr=False)
class Linear(_Design):
    """People whose outcome is ``coef[0] + x @ coef[1:] + noise``.

    Parameters
    ----------
    coef : sequence of float
        The intercept, then the slopes.
    covariates : distribution or sequence of them
        One for all covariates, or one for each. They are independent.
    noise : distribution
        Independent of the covariates. Its quantile or mean moves the true intercept.

    Examples
    --------
    The paper's regression:

    >>> from ldpsgd import populations as P
    >>> P.Linear([0, 0, 1, -1], covariates=P.TruncatedNormal(-1, 1), noise=P.Normal()).coef
    (0.0, 0.0, 1.0, -1.0)
    """

    _kind = "linear"
    noise: _Distribution

    def __init__(
        self,
        coef: Reals,
        *,
        covariates: _Distribution | Sequence[_Distribution] = _UNIT_RANGE,
        noise: _Distribution = _STANDARD_NORMAL,
    ) -> None:
        super().__init__(coef, covariates=covariates)
        vars(self).update(noise=_distribution("noise", noise))

    def _spec(self) -> dict[str, Any]:
        return super()._spec() | {"noise": self.noise._law()}


@dataclass(frozen=True, init=False, repr=False)
class Logistic(_Design):
    """People whose 0/1 outcome has the log odds ``coef[0] + x @ coef[1:]``.

    Parameters
    ----------
    coef, covariates
        As in `Linear`.

    Examples
    --------
    >>> from ldpsgd import populations as P
    >>> P.Logistic([-1, 2], covariates=P.Uniform(0, 1))
    Logistic([-1.0, 2.0], covariates=Uniform(low=0.0, high=1.0))
    """

    _kind = "logistic"


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Empirical(_Population):
    """Rows of real data, drawn with replacement.

    Parameters
    ----------
    x, y : array-like or data frame
        The data as `fit` takes it: one variable, or covariates and an outcome. It is not copied.
    truth : float or sequence of float, optional
        What the intervals should cover. For `Quantile` and `Mean` it defaults to the data's own
        value. A regression needs it: pass a non-private fit to all the rows.

    Examples
    --------
    >>> from ldpsgd import populations as P
    >>> P.Empirical([3, 1, 4, 1, 5])
    Empirical(5 rows)
    """

    x: Any
    y: Any
    truth: tuple[float, ...] | None

    def __init__(self, x: object, y: object = None, *, truth: float | Reals | None = None) -> None:
        outcome = _sources.split("x", x) if y is None else _sources.split("y", y)
        vars(self).update(
            x=x,
            y=y,
            truth=None if truth is None else _finite("truth", truth),
            _rows=len(_sources.only_column(outcome)),
        )

    def __repr__(self) -> str:
        return f"Empirical({vars(self)['_rows']:,} rows)"

    def _spec(self) -> dict[str, Any]:
        return {"kind": "empirical", "truth": None if self.truth is None else list(self.truth)}


def _distribution(name: str, value: object) -> _Distribution:
    if not isinstance(value, _Distribution):
        raise TypeError(
            f"{name} must be a distribution such as populations.Normal(), got {_checks.show(value)}"
        )
    return value


def _finite(name: str, value: object) -> tuple[float, ...]:
    numbers = _checks.reals(name, value, "a finite number")
    if not all(map(math.isfinite, numbers)):
        raise ValueError(f"{name} must hold finite numbers, got {_checks.show(value)}")
    return numbers
