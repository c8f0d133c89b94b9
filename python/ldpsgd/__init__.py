"""Quantiles and regressions under local differential privacy, with confidence intervals."""

from . import mechanisms, paper, populations
from ._bootstrap import BootstrapResult, block_bootstrap
from ._client import Client
from ._core import __version__
from ._fit import fit
from ._messages import Query, Report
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
from ._server import Server
from ._settings import PolynomialStep
from ._simulate import simulate
from ._stream import Stream
from ._study import Study

__all__ = [
    "BootstrapResult",
    "Client",
    "Custom",
    "DataWarning",
    "InferenceWarning",
    "LinearRegression",
    "LogisticRegression",
    "Mean",
    "PolynomialStep",
    "Quantile",
    "QuantileRegression",
    "Query",
    "Report",
    "Result",
    "Server",
    "Stream",
    "Study",
    "__version__",
    "block_bootstrap",
    "fit",
    "mechanisms",
    "paper",
    "populations",
    "sample_size",
    "simulate",
]
