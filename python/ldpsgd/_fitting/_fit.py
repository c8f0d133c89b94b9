"""Fit a model to data in memory."""

from typing import Unpack

from .. import _core
from .._input import _data, _screening
from .._input._data import NanPolicy
from .._models._model import Model
from .._results import _result
from .._results._result import Result
from .._settings import FitOptions, estimation_settings
from .._support import _checks
from .._support._checks import Rng
from .._support._keywords import spell_out
from .._support._progress import Progress, reporting


@spell_out
def fit(
    model: Model,
    x: object,
    y: object = None,
    *,
    epsilon: float,
    shuffle: bool = True,
    nan_policy: NanPolicy = "raise",
    rng: Rng = None,
    progress: Progress = "auto",
    **options: Unpack[FitOptions],
) -> Result:
    """Estimate `model` in one pass over the data, in which each row gives one noisy report.

    Every call spends `epsilon` of each person's budget again.

    Parameters
    ----------
    model : Model
        What to estimate.
    x : array, list, series, data frame or dict of columns
        The variable, or a regression's covariates, one row a person. It is never changed.
    y : array, list, series or column name, optional
        A regression's outcome, or the name of the column of `x` that holds it.
    epsilon : float
        The budget of each person. ``math.inf`` turns privacy off.
    shuffle : bool
        Whether to visit the rows in random order. Rows in a meaningful order need it.
    nan_policy : {"raise", "omit"}
        What to do about rows with a missing value.
    rng : optional
        None draws secure noise from the operating system. A seed or a NumPy generator makes the
        run repeatable, and private only while the seed is secret.
    progress : "auto", bool or callable
        "auto" shows a bar on long work in a terminal or notebook. A function is called with
        ``(done, total)``.

    Warns
    -----
    InferenceWarning
        If the private reports show that the interval may not cover.
    DataWarning
        If the raw data does not suit the model.

    Examples
    --------
    >>> import numpy as np
    >>> import ldpsgd as ld
    >>> minutes = np.random.default_rng(0).exponential(10, size=500_000)
    >>> ld.fit(ld.Quantile(0.5, bounds=(0, 600)), minutes, epsilon=1, rng=0).params.round()
    array([7.])
    """
    shuffle, seed = _checks.boolean("shuffle", shuffle), _checks.seed(rng)
    table = _data.pick(model, x, y)
    settings = estimation_settings(table.model, epsilon=epsilon, **options)
    # The core reads every row, and refuses NaN.
    data = _data.convert(table, nan_policy=nan_policy, defer_missing=True)
    try:
        with reporting(progress, data.rows) as report:
            fitted = _core.fit(settings, data.columns, shuffle, seed, data.gradient, report)
    except ValueError:
        if data.refuse_missing is not None:
            data.refuse_missing()
        raise
    _screening.warn(data.model, data.columns)
    result = Result._from_core(fitted, data.model)
    _result.warn(result)
    return result
