"""Populations from which `simulate` and `sample_size` draw people.

A distribution of one variable serves `Quantile` and `Mean`, and so does a frozen continuous one of
`scipy.stats`. `Linear` and `Logistic` build regression designs from distributions, `Empirical`
draws from real data, and `Sampler` from a function of your own.
"""

from ._base import Population
from ._designs import Linear, Logistic
from ._given import Empirical, Sampler
from ._laws import (
    Cauchy,
    Distribution,
    Exponential,
    LogNormal,
    Normal,
    StudentT,
    TruncatedNormal,
    Uniform,
)

__all__ = [
    "Cauchy",
    "Distribution",
    "Empirical",
    "Exponential",
    "Linear",
    "LogNormal",
    "Logistic",
    "Normal",
    "Population",
    "Sampler",
    "StudentT",
    "TruncatedNormal",
    "Uniform",
]
