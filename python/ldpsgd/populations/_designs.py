"""Regression designs, built from laws of one variable."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, ClassVar

import numpy as np

from .._support import _checks
from .._support._checks import Array, Reals
from ._base import Population, finite
from ._laws import Distribution, Normal, Uniform

_UNIT_RANGE = Uniform(-1, 1)
_STANDARD_NORMAL = Normal()


@dataclass(frozen=True, init=False, repr=False)
class Design(Population):
    """Independent covariates, and the coefficients that link them to an outcome."""

    _kind: ClassVar[str]
    coef: tuple[float, ...]
    covariates: tuple[Distribution, ...]

    def __init__(
        self, coef: Reals, *, covariates: Distribution | Sequence[Distribution] = _UNIT_RANGE
    ) -> None:
        numbers = finite("coef", coef)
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

    def _draw_covariates(self, rng: np.random.Generator, size: int) -> tuple[Array, Array]:
        """X, and ``coef[0] + X @ coef[1:]``."""
        columns = np.empty((len(self.covariates), size))
        linear = np.full(size, self.coef[0])
        for column, law, slope in zip(columns, self.covariates, self.coef[1:], strict=True):
            column[:] = law._draw(rng, size)
            linear += slope * column
        return columns.T, linear

    def __repr__(self) -> str:
        options = {field.name: getattr(self, field.name) for field in fields(self)[1:]}
        if len(set(self.covariates)) == 1:
            options["covariates"] = self.covariates[0]
        keywords = ", ".join(f"{name}={value!r}" for name, value in options.items())
        return f"{type(self).__name__}({list(self.coef)}, {keywords})"


@dataclass(frozen=True, init=False, repr=False)
class Linear(Design):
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
    noise: Distribution

    def __init__(
        self,
        coef: Reals,
        *,
        covariates: Distribution | Sequence[Distribution] = _UNIT_RANGE,
        noise: Distribution = _STANDARD_NORMAL,
    ) -> None:
        super().__init__(coef, covariates=covariates)
        vars(self).update(noise=_distribution("noise", noise))

    def _draw(self, rng: np.random.Generator, size: int) -> tuple[Array, Array]:
        X, linear = self._draw_covariates(rng, size)
        return X, linear + self.noise._draw(rng, size)

    def _spec(self) -> dict[str, Any]:
        return super()._spec() | {"noise": self.noise._law()}


@dataclass(frozen=True, init=False, repr=False)
class Logistic(Design):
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

    def _draw(self, rng: np.random.Generator, size: int) -> tuple[Array, Array]:
        X, log_odds = self._draw_covariates(rng, size)
        return X, (rng.logistic(size=size) < log_odds).astype(np.float64)


def _distribution(name: str, value: object) -> Distribution:
    if not isinstance(value, Distribution):
        raise TypeError(
            f"{name} must be a distribution such as populations.Normal(), got {_checks.show(value)}"
            ": for any other law, write the whole design as a populations.Sampler"
        )
    return value
