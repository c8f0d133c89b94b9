"""The models: what a fit estimates."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

from numpy.typing import ArrayLike

from .._support import _checks
from .._support._checks import Array, Reals
from . import _covariates
from ._covariates import Bounds, Categories, Covariate, XBounds
from ._model import ANALYST_OPTIONS, Model, Regression

Gradient: TypeAlias = Callable[[Array, Any], ArrayLike]

_PROBABILITY = "a number between 0 and 1"
_POSITIVE = "a positive number"


@dataclass(frozen=True, init=False, repr=False)
class Quantile(Model):
    """One quantile of a variable, or several.

    Parameters
    ----------
    tau : float or sequence of float
        The level, between 0 and 1. Several levels share one budget.
    bounds : (low, high), optional
        A public range that holds the quantile. It may be loose. Never read it from the data.
    resolution : float, optional
        The spacing h of rounded or heaped values. Each value is dithered by uniform noise on
        ±h/2, so the target is the interpolated quantile.

    Examples
    --------
    >>> import ldpsgd as ld
    >>> ld.Quantile(0.9, bounds=(-120, 1440), resolution=1)
    Quantile(0.9, bounds=(-120.0, 1440.0), resolution=1.0)
    """

    _kind = "quantile"
    tau: float | tuple[float, ...]
    bounds: Bounds | None
    resolution: float | None

    def __init__(
        self, tau: float | Reals, *, bounds: Reals | None = None, resolution: float | None = None
    ) -> None:
        levels = _checks.reals("tau", tau, _PROBABILITY)
        self._define(
            tau=levels[0] if len(levels) == 1 else levels,
            bounds=_checks.optional_bounds("bounds", bounds),
            resolution=_checks.optional_real("resolution", resolution, _POSITIVE),
        )

    def _spec(self) -> dict[str, Any]:
        levels = self.tau if isinstance(self.tau, tuple) else (self.tau,)
        return super()._spec() | {"tau": list(levels)}


@dataclass(frozen=True, init=False, repr=False)
class Mean(Model):
    """The mean of a variable, after clipping.

    Parameters
    ----------
    bounds : (low, high)
        The public range to which values are clipped. The noise grows with its width.

    Examples
    --------
    >>> import ldpsgd as ld
    >>> ld.Mean(bounds=(0, 24))
    Mean(bounds=(0.0, 24.0))
    """

    _kind = "mean"
    bounds: Bounds

    def __init__(self, *, bounds: Reals) -> None:
        self._define(bounds=_checks.bounds("bounds", bounds))


@dataclass(frozen=True, init=False, repr=False)
class QuantileRegression(Regression):
    """A conditional quantile that is linear in the covariates.

    Parameters
    ----------
    tau : float
        The level, between 0 and 1.
    x_bounds : sequence or mapping of (low, high), optional
        The public range of each numeric column, to which it is clipped. A mapping picks a
        frame's columns by name and sets the parameters' order. None means no numeric columns.
        Public covariates are not clipped, so a range may be None, as in ``{"age": None}``, and
        ``x_bounds=None`` takes every column of X that is not in `categories`.
    y_bounds : (low, high), optional
        A public range that holds the conditional quantiles. It may be loose.
    resolution : float, optional
        The spacing of rounded or heaped outcomes, as in `Quantile`.
    intercept : bool
        Whether the first parameter is an intercept.
    categories : mapping of str to sequence, optional
        The public levels of each categorical column. The first is the baseline. These columns
        come after those of `x_bounds`.
    public_covariates : bool
        Whether the analyst already knows each person's covariates, such as the arm of an
        experiment. ε then protects the outcome alone, and far fewer people are needed.
    robust : bool
        Learn from the reports where the covariates and residuals lie, and bound each person's
        influence there. That takes less noise. The coefficients are the ordinary ones if the model
        is right and the noise symmetric. `Result.clipping` says what was learnt.

    Examples
    --------
    >>> import ldpsgd as ld
    >>> model = ld.QuantileRegression(
    ...     0.5, x_bounds={"age": (18, 65)}, y_bounds=(0, 200), categories={"sex": ["f", "m"]}
    ... )
    >>> model.x_bounds
    {'age': (18.0, 65.0)}
    """

    _kind = "quantile_regression"
    tau: float
    y_bounds: Bounds | None
    resolution: float | None

    def __init__(
        self,
        tau: float,
        *,
        x_bounds: XBounds | None = None,
        y_bounds: Reals | None = None,
        resolution: float | None = None,
        intercept: bool = True,
        categories: Categories | None = None,
        public_covariates: bool = False,
        robust: bool = False,
    ) -> None:
        self._define_regression(
            x_bounds,
            categories,
            intercept,
            public_covariates,
            robust,
            tau=_checks.real("tau", tau, _PROBABILITY),
            y_bounds=_checks.optional_bounds("y_bounds", y_bounds),
            resolution=_checks.optional_real("resolution", resolution, _POSITIVE),
        )


@dataclass(frozen=True, init=False, repr=False)
class LogisticRegression(Regression):
    """The log odds of a 0/1 or boolean outcome, linear in the covariates.

    Parameters
    ----------
    x_bounds, intercept, categories, public_covariates, robust
        As in `QuantileRegression`.

    Examples
    --------
    >>> import ldpsgd as ld
    >>> ld.LogisticRegression(x_bounds=[(0, 1)], intercept=False)
    LogisticRegression(x_bounds=((0.0, 1.0),), intercept=False)
    """

    _kind = "logistic_regression"

    def __init__(
        self,
        *,
        x_bounds: XBounds | None = None,
        intercept: bool = True,
        categories: Categories | None = None,
        public_covariates: bool = False,
        robust: bool = False,
    ) -> None:
        self._define_regression(x_bounds, categories, intercept, public_covariates, robust)


@dataclass(frozen=True, init=False, repr=False)
class LinearRegression(Regression):
    """Least squares, or the Huber estimate.

    Parameters
    ----------
    x_bounds, intercept, categories, public_covariates, robust
        As in `QuantileRegression`.
    y_bounds : (low, high)
        The public range of the outcome.
    huber : float, optional
        Clip residuals at ±`huber`, in the outcome's units. That takes less noise, and makes the
        target the Huber estimate.

    Examples
    --------
    >>> import ldpsgd as ld
    >>> ld.LinearRegression(x_bounds={"age": (18, 65)}, y_bounds=(0, 10), huber=1)
    LinearRegression(x_bounds={'age': (18.0, 65.0)}, y_bounds=(0.0, 10.0), huber=1.0)
    """

    _kind = "linear_regression"
    y_bounds: Bounds
    huber: float | None

    def __init__(
        self,
        *,
        x_bounds: XBounds | None = None,
        y_bounds: Reals,
        huber: float | None = None,
        intercept: bool = True,
        categories: Categories | None = None,
        public_covariates: bool = False,
        robust: bool = False,
    ) -> None:
        self._define_regression(
            x_bounds,
            categories,
            intercept,
            public_covariates,
            robust,
            y_bounds=_checks.bounds("y_bounds", y_bounds),
            huber=_checks.optional_real("huber", huber, _POSITIVE),
        )


@dataclass(frozen=True, init=False, repr=False)
class Custom(Model):
    """The root θ of E ``gradient(θ, record)``, for a gradient written in Python.

    Parameters
    ----------
    gradient : callable
        Takes θ, an array of shape (dim,), and a record, and returns `dim` numbers (or a scalar
        if `dim` is 1). The record is a float for one-dimensional data, an array for a row of
        two-dimensional data, and the pair ``(x_row, y)`` in ``fit(model, X, y)``.
    dim : int
        The number of parameters.
    bound : float
        Each coordinate of the gradient is clipped to ±`bound`. The noise grows with it.
    vectorized : bool
        If true, `gradient` takes θ of shape (m, dim) and m records, as `x` of shape (m,) or
        (m, columns), or the pair ``(X, y)``, and returns (m, dim). Row i may depend only on row i
        of θ and record i.

    Examples
    --------
    A Huber estimate of location:

    >>> import numpy as np
    >>> import ldpsgd as ld
    >>> model = ld.Custom(lambda theta, x: theta - x, dim=1, bound=1)
    >>> x = np.random.default_rng(0).normal(2, 1, size=20_000)
    >>> ld.fit(model, x, epsilon=2, rng=0).params.round()
    array([2.])
    """

    _kind = "custom"
    gradient: Gradient
    dim: int
    bound: float
    vectorized: bool = False

    def __init__(
        self, gradient: Gradient, *, dim: int, bound: float, vectorized: bool = False
    ) -> None:
        if not callable(gradient):
            raise TypeError(
                f"gradient must be a function of (theta, record), got {_checks.show(gradient)}"
            )
        self._define(
            gradient=gradient,
            dim=_checks.integer("dim", dim),
            bound=_checks.real("bound", bound, _POSITIVE),
            vectorized=_checks.boolean("vectorized", vectorized),
        )

    def _spec(self) -> dict[str, Any]:
        return {"kind": self._kind, "dim": self.dim, "bound": self.bound}


_BY_KIND: dict[str, Callable[..., Model]] = {
    model._kind: model
    for model in (Quantile, Mean, QuantileRegression, LogisticRegression, LinearRegression, Custom)
}


def from_settings(settings: Mapping[str, Any], **code: object) -> Model:
    """The model of the core's `settings`. They hold no code, so pass a custom model's arguments."""
    options = {name: True for name in ANALYST_OPTIONS if settings.get(name)}
    return from_spec(settings["model"], **options, **code)


def from_spec(spec: Mapping[str, Any], **options: object) -> Model:
    """The model that the core describes, with any further arguments."""
    arguments = {**spec, **options}
    build = _BY_KIND[arguments.pop("kind")]
    if "covariates" in arguments:
        covariates = [
            Covariate(column.get("name"), column.get("bounds"), column.get("levels"))
            for column in arguments.pop("covariates")
        ]
        arguments["x_bounds"] = _covariates.x_bounds_of(covariates)
        arguments["categories"] = _covariates.categories_of(covariates)
    return build(**arguments)
