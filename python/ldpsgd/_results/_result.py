"""The outcome of a run: estimates, intervals and tests, all from private reports alone."""

import math
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Literal, NoReturn, Self, TypedDict, Unpack

import numpy as np

from .. import _core, _settings
from .._input import _data
from .._models._catalogue import Quantile, from_spec
from .._models._model import Model, Regression
from .._settings import N_RESAMPLES
from .._support import _checks
from .._support._checks import Array, Rng, read_only
from .._support._optional import require
from .._support._progress import reporting
from . import _hypothesis, _plots
from ._hypothesis import Hypothesis, WaldTest
from ._plots import Selection
from ._summary import Summary, brief, to_precision

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class InferenceWarning(UserWarning):
    """The interval may not cover, for a reason found in the private reports.

    It repeats an entry of `Result.warnings`.
    """


class IntervalOptions(TypedDict, total=False):
    """The options of `Result.conf_int` other than the level."""

    method: str
    n_resamples: int
    multiplier: str
    simultaneous: bool
    rng: Rng


class Result:
    """Estimates and their uncertainty, from `fit`, a `Stream` or a `Server`.

    A result is immutable and picklable. It holds nothing read from raw data except the row
    count, so whatever is computed from it costs no further privacy.

    Examples
    --------
    >>> import numpy as np
    >>> import ldpsgd as ld
    >>> x = np.random.default_rng(0).normal(50, 5, size=100_000)
    >>> result = ld.fit(ld.Quantile(0.5, bounds=(0, 200)), x, epsilon=1, rng=0)
    >>> result.nobs, result.epsilon, result.seeded
    (100000, 1.0, True)
    >>> result.conf_int(confidence_level=0.9).round()
    array([[50., 50.]])
    """

    __slots__ = ("_fit", "_model")
    _fit: _core.Fit
    _model: Model

    def __init__(self) -> None:
        raise TypeError("a Result comes from fit, Stream.result or Server.result")

    @classmethod
    def _from_core(cls, fit: _core.Fit, model: Model) -> Self:
        result = object.__new__(cls)
        object.__setattr__(result, "_fit", fit)
        object.__setattr__(result, "_model", model)
        return result

    @property
    def params(self) -> Array:
        """The estimates, of shape (d,), in the data's own units. An intercept comes first."""
        return read_only(self._fit.params)

    @property
    def bse(self) -> Array:
        """The standard errors, of shape (d,)."""
        return read_only(np.sqrt(np.diag(self._fit.covariance)))

    @property
    def names(self) -> list[str]:
        """The names of the parameters."""
        return _core.parameter_names(self._model._spec())

    @property
    def nobs(self) -> int:
        """The number of people."""
        return self._fit.nobs

    @property
    def epsilon(self) -> float:
        """The budget that each person spent."""
        return float(self._fit.settings["epsilon"])

    @property
    def mechanism(self) -> str:
        """The mechanism that made the reports, with "auto" resolved."""
        return self._fit.mechanism

    @property
    def seeded(self) -> bool:
        """Whether the noise came from a seed. Whoever knows the seed can remove the noise."""
        return self._fit.seeded

    @property
    def model(self) -> Model:
        """The model. Pickling leaves out a `Custom` gradient, which could enclose raw data."""
        return self._model

    @property
    def warnings(self) -> list[str]:
        """The reasons, found from the private reports alone, why the interval may not cover."""
        return self._fit.warnings

    def conf_int(
        self,
        *,
        confidence_level: float = 0.95,
        method: str = "block_bootstrap",
        n_resamples: int = N_RESAMPLES,
        multiplier: str = "uniform",
        simultaneous: bool = False,
        rng: Rng = None,
    ) -> Array:
        """Confidence intervals, of shape (d, 2).

        Parameters
        ----------
        confidence_level : float
            Between 0 and 1.
        method : {"block_bootstrap", "batch_means", "self_normalized", "plugin"}
            One that is not valid for the run's step rule is refused.
        n_resamples : int
            The number of bootstrap replicates.
        multiplier : {"uniform", "rademacher", "mammen"}
            The law of the bootstrap's multipliers.
        simultaneous : bool
            Whether the level holds for all the parameters at once.
        rng : optional
            Seeds the multipliers. None is a fixed seed, so that two calls agree.
        """
        interval = _settings.interval_spec(
            confidence_level=confidence_level,
            method=method,
            n_resamples=n_resamples,
            multiplier=multiplier,
            simultaneous=simultaneous,
        )
        # Each level of a quantile has its own path, and so its own replicates.
        paths = np.size(self._model.tau) if isinstance(self._model, Quantile) else 1
        with reporting("auto", paths * interval["n_resamples"], "resamples") as report:
            return self._fit.conf_int(interval, _checks.resampling_seed(rng), report)

    def cov_params(self) -> Array:
        """The covariance of the estimates, of shape (d, d)."""
        return self._fit.covariance

    def wald_test(self, r_matrix: Hypothesis) -> WaldTest:
        """Test the linear hypothesis R·θ = q.

        Parameters
        ----------
        r_matrix : str, array or (array, array)
            Equations in the parameters' names, such as ``"age = 0, a = 2 * b"``; a matrix R of
            shape (k, d), for q = 0; or the tuple (R, q).

        Returns
        -------
        WaldTest
            With `statistic`, `pvalue`, `df_num` and `df_denom`.
        """
        r, q = _hypothesis.restrictions(r_matrix, self.names)
        statistic, pvalue, df_denom = self._fit.wald_test(r, q.tolist())
        return WaldTest(statistic, pvalue, len(r), df_denom)

    def predict(self, X: object, *, confidence_level: float | None = None) -> Array:
        """A regression's fitted quantile, mean or probability at each row of `X`.

        Parameters
        ----------
        X : array or data frame
            Covariates, as in `fit`. A frame's columns are picked by name, and numbers are
            clipped to their bounds.
        confidence_level : float, optional
            Add a confidence interval for each fitted value (not for a new outcome).

        Returns
        -------
        ndarray
            Of shape (n,) or, with a level, (n, 3): the prediction, low and high.
        """
        if not isinstance(self._model, Regression):
            raise TypeError(f"predict needs a regression, not {type(self._model).__name__}")
        level = 0.95 if confidence_level is None else _checks.confidence_level(confidence_level)
        columns, rows = _data.read_covariates(self._model, X)
        predictions = self._fit.predict(columns, rows, level)
        return predictions[:, 0].copy() if confidence_level is None else predictions

    def summary(
        self, *, confidence_level: float = 0.95, **options: Unpack[IntervalOptions]
    ) -> Summary:
        """A table to print or to show in a notebook. It takes the options of `conf_int`."""
        intervals = self.conf_int(confidence_level=confidence_level, **options)
        level = float(confidence_level)
        settings = self._fit.settings
        kind = "simultaneous " if options.get("simultaneous") else ""
        facts = [
            ("People", f"{self.nobs:,}"),
            ("Epsilon", _settings.describe_privacy(settings)),
            ("Mechanism", self.mechanism),
            ("Noise", self._describe_noise()),
            ("Step", _settings.describe_step(settings)),
            ("Interval", f"{kind}{100 * level:g}%, {options.get('method', 'block_bootstrap')}"),
        ]
        header = ["", "coef", "std err", f"[{(1 - level) / 2:g}", f"{(1 + level) / 2:g}]"]
        table = zip(self.names, self.params, self.bse, intervals, strict=True)
        rows = [[name, *to_precision([coef, se, *ends], se)] for name, coef, se, ends in table]
        notes = [f"Warning: {reason}" for reason in self.warnings]
        return Summary(self._model._title(), facts, header, rows, notes)

    def to_frame(
        self, *, confidence_level: float = 0.95, **options: Unpack[IntervalOptions]
    ) -> Any:
        """A pandas frame of `params`, `bse`, `ci_lower` and `ci_upper`, indexed by name.

        It takes the options of `conf_int`.
        """
        pandas = require("pandas", "to_frame()")
        low, high = self.conf_int(confidence_level=confidence_level, **options).T
        columns = {"params": self.params, "bse": self.bse, "ci_lower": low, "ci_upper": high}
        return pandas.DataFrame(columns, index=self.names)

    def plot(
        self,
        kind: Literal["trace", "coefficients", "bootstrap"] = "trace",
        *,
        params: Selection = None,
        confidence_level: float = 0.95,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Draw the estimates with their intervals, and return the matplotlib axes.

        Parameters
        ----------
        kind : {"trace", "coefficients", "bootstrap"}
            Along the run, side by side at its end, or over the bootstrap distribution. The band
            of a trace holds at each point, not for a run stopped because of what it shows.
        params : str, int or a sequence of them, optional
            The parameters to draw, by name or position. All of them by default.
        confidence_level : float
            Between 0 and 1.
        ax : matplotlib.axes.Axes, optional
            Where to draw. A new figure by default.
        """
        _checks.choice("kind", kind, ("trace", "coefficients", "bootstrap"))
        level = _checks.confidence_level(confidence_level)
        all_names = self.names
        picked = _plots.positions(params, all_names)
        names = [all_names[j] for j in picked]
        if kind == "trace":
            paths = self._fit.trace(level)
            return _plots.trace(ax, names, [paths[j] for j in picked], level)
        estimates, intervals = self.params[picked], self.conf_int(confidence_level=level)[picked]
        if kind == "coefficients":
            return _plots.coefficients(ax, names, estimates, intervals, level)
        replicates = self._fit.replicates(N_RESAMPLES, "uniform", _checks.resampling_seed(None))
        return _plots.bootstrap(ax, names, estimates, replicates[picked], intervals, level)

    def _describe_noise(self) -> str:
        if math.isinf(self.epsilon):
            return "none (seeded run)" if self.seeded else "none"
        return "seeded (private only while the seed is secret)" if self.seeded else "secure"

    def __repr__(self) -> str:
        estimates = brief(self.names, self.params, self.bse)
        flags = ", seeded" * self.seeded + f", {len(self.warnings)} warning(s)" * any(self.warnings)
        return f"<Result {estimates}, nobs={self.nobs}, epsilon={self.epsilon:g}{flags}>"

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"cannot set {name!r}: a Result is immutable")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError(f"cannot delete {name!r}: a Result is immutable")

    def __reduce__(self) -> tuple[Callable[[bytes], "Result"], tuple[bytes]]:
        return _restore, (self._fit.to_bytes(),)


def warn(result: Result, stacklevel: int) -> None:
    """Raise the result's warnings. `stacklevel` is what the caller would give `warnings.warn`."""
    for reason in result.warnings:
        warnings.warn(reason, InferenceWarning, stacklevel=stacklevel + 1)


def _restore(data: bytes) -> Result:
    """Pickles name this function, so it must not move."""
    fit = _core.Fit.from_bytes(data)
    return Result._from_core(fit, from_spec(fit.settings["model"], _unsaved_gradient))


def _unsaved_gradient(theta: Array, record: object) -> NoReturn:
    raise ValueError("a pickled result does not keep its gradient: build the Custom model again")
