"""Quantiles and regressions under local differential privacy, with confidence intervals."""

from . import _moved, mechanisms, paper, populations, typing, web
from ._collect._client import Client
from ._collect._messages import Query, Report
from ._collect._round import Round
from ._collect._server import Server
from ._collect._tally import Tally
from ._core import __version__
from ._fitting._fit import fit
from ._fitting._stream import Stream
from ._input._screening import DataWarning
from ._models._catalogue import (
    Custom,
    LinearRegression,
    LogisticRegression,
    Mean,
    Quantile,
    QuantileRegression,
)
from ._models._model import Model
from ._results._bootstrap import BootstrapResult, block_bootstrap
from ._results._hypothesis import TTest, WaldTest
from ._results._path import AveragedPath
from ._results._result import InferenceWarning, Result
from ._results._summary import Summary
from ._settings import PolynomialStep
from ._simulation._sample_size import sample_size
from ._simulation._simulate import simulate
from ._simulation._study import Study

__all__ = [
    "AveragedPath",
    "BootstrapResult",
    "Client",
    "Custom",
    "DataWarning",
    "InferenceWarning",
    "LinearRegression",
    "LogisticRegression",
    "Mean",
    "Model",
    "PolynomialStep",
    "Quantile",
    "QuantileRegression",
    "Query",
    "Report",
    "Result",
    "Round",
    "Server",
    "Stream",
    "Study",
    "Summary",
    "TTest",
    "Tally",
    "WaldTest",
    "__version__",
    "block_bootstrap",
    "fit",
    "mechanisms",
    "paper",
    "populations",
    "sample_size",
    "simulate",
    "typing",
    "web",
]

_moved.register_old_names()
