"""What a fit estimates. A model holds public facts only."""

# Pickles of release 0.1 look for the models here.
from ._catalogue import (
    Custom,
    LinearRegression,
    LogisticRegression,
    Mean,
    Quantile,
    QuantileRegression,
)

__all__ = [
    "Custom",
    "LinearRegression",
    "LogisticRegression",
    "Mean",
    "Quantile",
    "QuantileRegression",
]
