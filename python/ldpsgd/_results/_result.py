"""The outcome of a run: estimates, intervals and tests, all from private reports alone."""

import math
from collections.abc import Callable
from typing import Any, Literal, NoReturn, Self, TypeAlias, Unpack

import numpy as np

from .. import _core, _settings
from .._input import _data
from .._models._catalogue import Quantile, from_settings
from .._models._model import Model, Regression
from .._settings import N_RESAMPLES, IntervalOptions
from .._support import _checks, _warn
from .._support._checks import Array, read_only
from .._support._keywords import spell_out
from .._support._optional import require
from .._support._progress import reporting
from . import _hypothesis, _plots
from ._hypothesis import Hypothesis, TTest, WaldTest
from ._path import AveragedPath
from ._plots import Axes, Selection
from ._summary import Summary, brief, estimates_table

PlotKind: TypeAlias = Literal["trace", "coefficients", "bootstrap"]


class InferenceWarning(UserWarning):
    """The interval may not cover, for a reason found in the private reports.

    It repeats an entry of `Result.warnings`.
    """


class Result:
    """Estimates and their uncertainty, from `fit`, a `Stream` or a `Server`.

    A result is immutable and picklable. It holds nothing read from raw data except the row
    count and sums of any public covariates, so whatever is computed from it costs no further
    privacy.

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
    def df(self) -> Array:
        """The degrees of freedom of each standard error. Few of them make an interval longer."""
        return read_only(self._fit.df)

    @property
    def pvalues(self) -> Array:
        """The two-sided p-value of each parameter being zero, from Student's t with `df`."""
        return read_only(self._fit.pvalues)

    @property
    def names(self) -> list[str]:
        """The names of the parameters."""
        return self._model._names()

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

    @property
    def path(self) -> AveragedPath:
        """The running mean of the iterates at a few thousand steps, under `PolynomialStep`."""
        return AveragedPath(*self._fit.path())

    @property
    def clipping(self) -> dict[str, Any] | None:
        """What ``robust=True`` learnt about where the data lies. None if nothing was learnt."""
        return self._fit.clipping

    @spell_out
    def conf_int(
        self, *, confidence_level: float = 0.95, **options: Unpack[IntervalOptions]
    ) -> Array:
        """Confidence intervals, of shape (d, 2).

        Parameters
        ----------
        confidence_level : float
            Between 0 and 1.
        """
        interval = _settings.interval_spec(confidence_level=confidence_level, **options)
        seed = _checks.resampling_seed(options.get("rng"))
        # Each level of a quantile has its own path, and so its own replicates.
        paths = np.size(self._model.tau) if isinstance(self._model, Quantile) else 1
        with reporting("auto", paths * interval["n_resamples"], "resamples") as report:
            return self._fit.conf_int(interval, seed, report)

    def cov_params(self) -> Array:
        """The covariance of the estimates, of shape (d, d)."""
        return self._fit.covariance

    def t_test(self, hypothesis: Hypothesis) -> TTest:
        """Estimate and test linear combinations of the parameters, one at a time.

        Parameters
        ----------
        hypothesis : str, array or (array, array)
            As in `wald_test`. ``"arm[b] - arm[c]"`` compares two groups.

        Returns
        -------
        TTest
            With `effect`, `sd`, `pvalue` and `conf_int`.
        """
        return _hypothesis.t_test(self._fit, hypothesis, self.names)

    def wald_test(self, r_matrix: Hypothesis) -> WaldTest:
        """Test the linear hypothesis R·θ = q.

        Parameters
        ----------
        r_matrix : str, array or (array, array)
            Equations in the parameters' names, such as ``"age = 0, a = 2 * b"``; a matrix R of
            shape (k, d), for q = 0; or the tuple (R, q). A name that looks like a number goes in
            backticks.

        Returns
        -------
        WaldTest
            With `statistic`, `pvalue`, `df_num` and `df_denom`.
        """
        return _hypothesis.wald_test(self._fit, r_matrix, self.names)

    def predict(self, X: object, *, confidence_level: float | None = None) -> Array:
        """A regression's fitted quantile, mean or probability at each row of `X`.

        Parameters
        ----------
        X : array or data frame
            Covariates, as in `fit`. A frame's columns are picked by name, and numbers are
            clipped to their bounds unless the covariates are public.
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

    @spell_out
    def summary(
        self, *, confidence_level: float = 0.95, **options: Unpack[IntervalOptions]
    ) -> Summary:
        """A table to print or to show in a notebook. It takes the options of `conf_int`."""
        intervals = self.conf_int(confidence_level=confidence_level, **options)
        level = float(confidence_level)
        settings = self._fit.settings
        kind = "".join(f"{word} " for word in ("simultaneous", "anytime") if options.get(word))
        method = options.get("method", "block_bootstrap")
        facts = [
            ("People", f"{self.nobs:,}"),
            ("Epsilon", _settings.describe_privacy(settings)),
            ("Mechanism", self.mechanism),
            ("Noise", self._describe_noise()),
            ("Step", _settings.describe_step(settings)),
            ("Interval", f"{kind}{100 * level:g}%, {method}"),
        ]
        if settings.get("public_covariates"):
            facts.insert(2, ("Covariates", "public, and not protected"))
        columns = self.params, self.bse, self.df, self.pvalues, intervals
        header, rows = estimates_table(self.names, *columns, level)
        notes = [f"Warning: {reason}" for reason in self.warnings]
        if kind or method == "exact":
            notes.insert(0, "Each p-value is approximate, and for one parameter at one look.")
        return Summary(self._model._title(), facts, header, rows, notes)

    @spell_out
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
        kind: PlotKind = "trace",
        *,
        params: Selection = None,
        confidence_level: float = 0.95,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw the estimates with their intervals, and return the matplotlib axes.

        Each parameter gets a panel with its own scale. The axes returned are `ax` if it is given,
        and otherwise the first panel. Their `figure` has all of them.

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
        _checks.one_of(PlotKind)("kind", kind)
        level = _checks.confidence_level(confidence_level)
        all_names = self.names
        picked = _plots.positions(params, all_names)
        names = [all_names[j] for j in picked]
        if kind == "trace":
            paths = self._fit.trace(level)
            return _plots.trace(ax, names, [paths[j] for j in picked], level, self.warnings)
        estimates, intervals = self.params[picked], self.conf_int(confidence_level=level)[picked]
        if kind == "coefficients":
            return _plots.coefficients(ax, names, estimates, intervals, level, self.warnings)
        # Such an interval is the whole of the bounds, and comes from no replicates.
        intervals[np.isinf(self.bse[picked])] = -math.inf, math.inf
        replicates = self._fit.replicates(N_RESAMPLES, "uniform", _checks.resampling_seed(None))
        return _plots.bootstrap(
            ax, names, estimates, replicates[picked], intervals, level, self.warnings
        )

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


def warn(result: Result) -> None:
    """Raise the result's warnings."""
    for reason in result.warnings:
        _warn.warn(reason, InferenceWarning)


def _restore(data: bytes) -> Result:
    """Pickles name this function, so it must not move."""
    fit = _core.Fit.from_bytes(data)
    is_custom = fit.settings["model"]["kind"] == "custom"
    code = {"gradient": _unsaved_gradient} if is_custom else {}
    return Result._from_core(fit, from_settings(fit.settings, **code))


def _unsaved_gradient(theta: Array, record: object) -> NoReturn:
    raise ValueError("a pickled result does not keep its gradient: build the Custom model again")
