"""Quantiles and regressions under local differential privacy, with confidence intervals."""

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
from ._settings import PolynomialStep

__all__ = [
    "Custom",
    "InferenceWarning",
    "LinearRegression",
    "LogisticRegression",
    "Mean",
    "PolynomialStep",
    "Quantile",
    "QuantileRegression",
    "Result",
    "__version__",
    "fit",
]
