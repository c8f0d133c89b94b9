"""The built-in laws of one variable."""

from dataclasses import dataclass, fields
from typing import Any, ClassVar

import numpy as np

from .. import _core
from .._support import _checks
from .._support._checks import Array
from ._base import Population


@dataclass(frozen=True)
class Distribution(Population):
    """The base of the built-in laws of one variable. Their fields are the core's parameters."""

    _kind: ClassVar[str]

    def __post_init__(self) -> None:
        for field in fields(self):
            vars(self)[field.name] = _checks.real(field.name, getattr(self, field.name))
        _core.check_law(self._law())

    def _draw(self, rng: np.random.Generator, size: int) -> Array:
        values = np.empty(size)
        _core.draw(self._law(), _checks.draw_seed(rng), values)
        return values

    def _law(self) -> dict[str, Any]:
        return {"kind": self._kind} | vars(self)

    def _spec(self) -> dict[str, Any]:
        return {"kind": "values", "law": self._law()}


@dataclass(frozen=True)
class Normal(Distribution):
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
class Uniform(Distribution):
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
class Exponential(Distribution):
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
class LogNormal(Distribution):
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
class Cauchy(Distribution):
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
class StudentT(Distribution):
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
class TruncatedNormal(Distribution):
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
