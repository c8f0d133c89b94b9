"""Quantiles and regressions under local differential privacy, with confidence intervals."""

from ._core import __version__
from ._models import (
    Custom,
    LinearRegression,
    LogisticRegression,
    Mean,
    Quantile,
    QuantileRegression,
)
from ._settings import PolynomialStep

__all__ = [
    "Custom",
    "LinearRegression",
    "LogisticRegression",
    "Mean",
    "PolynomialStep",
    "Quantile",
    "QuantileRegression",
    "__version__",
]
