"""Fit a model to data in memory."""

from typing import Literal

from .. import _core
from .._input import _data, _screening
from .._models._model import Model
from .._results import _result
from .._results._result import Result
from .._settings import PolynomialStep, estimation_settings
from .._support import _checks
from .._support._checks import Reals, Rng
from .._support._progress import Progress, reporting


def fit(
    model: Model,
    x: object,
    y: object = None,
    *,
    epsilon: float,
    mechanism: str = "auto",
    step: Literal["auto"] | PolynomialStep = "auto",
    start: float | Reals | None = None,
    batch_size: int = 1,
    privacy: str = "local",
    block_length: int | None = None,
    shuffle: bool = True,
    nan_policy: str = "raise",
    rng: Rng = None,
    progress: Progress = "auto",
) -> Result:
    """Estimate `model` by one pass of private SGD, in which each row gives one noisy report.

    Every call spends `epsilon` of each person's budget again.

    Parameters
    ----------
    model : Model
        What to estimate.
    x : array, list, series, data frame or dict of columns
        The variable, or a regression's covariates, one row a person. It is never changed.
    y : array, list or series, optional
        A regression's outcome.
    epsilon : float
        The budget of each person. ``math.inf`` turns privacy off.
    mechanism : {"auto", "randomized_response", "laplace", "one_bit", "cube"}
        How a gradient is made private. "auto" takes the mechanism of least variance.
    step : "auto" or PolynomialStep
        "auto" learns the step from the private reports. `PolynomialStep` is the paper's rule.
    start : float or sequence of float, optional
        The first iterate, which must not come from the data. By default the middle of the
        bounds, or zero under `PolynomialStep`.
    batch_size : int
        The number of people in each step.
    privacy : {"local", "central"}
        "central" adds one Laplace draw for each batch, and needs a trusted curator.
    block_length : int, optional
        The number of steps in a block of the bootstrap. Under `PolynomialStep` the default is
        ⌊n^0.75⌋, for n steps.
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
    settings = estimation_settings(
        model,
        epsilon=epsilon,
        mechanism=mechanism,
        step=step,
        start=start,
        batch_size=batch_size,
        privacy=privacy,
        block_length=block_length,
    )
    shuffle, seed = _checks.boolean("shuffle", shuffle), _checks.seed(rng)
    # The core reads every row, and refuses NaN.
    data = _data.read(model, x, y, nan_policy=nan_policy, defer_missing=True)
    settings["model"] = data.model._spec()
    try:
        with reporting(progress, data.rows) as report:
            fitted = _core.fit(settings, data.columns, shuffle, seed, data.gradient, report)
    except ValueError:
        if data.refuse_missing is not None:
            data.refuse_missing()
        raise
    _screening.warn(data.model, data.columns, stacklevel=2)
    result = Result._from_core(fitted, data.model)
    _result.warn(result, stacklevel=2)
    return result
