"""The paper's designs, under its own recipe and under the default settings."""

from collections.abc import Callable
from functools import partial

from .. import populations
from .._models._catalogue import Quantile, QuantileRegression
from .._settings import PolynomialStep
from .._simulation._simulate import simulate
from .._simulation._study import Study

_simulate = partial(simulate, epsilon=1, confidence_level=0.9)
_as_printed = partial(_simulate, step=PolynomialStep(c=1, gamma=0.51), n_resamples=500)
_by_default = partial(_simulate, methods=["block_bootstrap", "plugin"])

# Only the self-tuning step needs bounds. These are loose, as a user's would be.
BOUNDS = (-100, 100)


def quantile(tau: float, *, defaults: bool) -> Callable[..., Study]:
    """`simulate` on Table 1's design."""
    if defaults:
        return partial(_by_default, Quantile(tau, bounds=BOUNDS), populations.Normal())
    methods = ["block_bootstrap", "batch_means", "self_normalized"]
    return partial(_as_printed, Quantile(tau), populations.Normal(), methods=methods)


def regression(*, defaults: bool) -> Callable[..., Study]:
    """`simulate` on Table 2's design."""
    model = QuantileRegression(0.5, x_bounds=[(-1, 1)] * 3, y_bounds=BOUNDS if defaults else None)
    people = populations.Linear([0, 0, 1, -1], covariates=populations.TruncatedNormal(-1, 1))
    if defaults:
        return partial(_by_default, model, people)
    methods = ["block_bootstrap", "batch_means"]
    return partial(_as_printed, model, people, mechanism="laplace", methods=methods)
