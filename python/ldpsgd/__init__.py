"""Quantiles and regressions under local differential privacy, with confidence intervals."""

from . import populations
from ._bootstrap import BootstrapResult, block_bootstrap
from ._core import __version__
from ._fit import fit
from ._models import (
    Custom,
    LinearRegression,
    LogisticRegression,
    Mean,
    Quantile,
    QuantileRegression,
)
from ._result import InferenceWarning, Result
from ._sample_size import sample_size
from ._screening import DataWarning
from ._settings import PolynomialStep
from ._simulate import simulate
from ._study import Study

__all__ = [
    "BootstrapResult",
    "Custom",
    "DataWarning",
    "InferenceWarning",
    "LinearRegression",
    "LogisticRegression",
    "Mean",
    "PolynomialStep",
    "Quantile",
    "QuantileRegression",
    "Result",
    "Study",
    "__version__",
    "block_bootstrap",
    "fit",
    "populations",
    "sample_size",
    "simulate",
]
