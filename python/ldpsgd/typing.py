"""The types in the package's signatures, for annotating your own code."""

from ._input._data import NanPolicy
from ._models._catalogue import Gradient
from ._models._covariates import Bounds, Categories, XBounds
from ._models._levels import Level
from ._results._hypothesis import Hypothesis
from ._results._plots import Selection
from ._results._result import PlotKind
from ._settings import (
    FitOptions,
    IntervalOptions,
    Mechanism,
    Method,
    Multiplier,
    Privacy,
    ServerOptions,
    Step,
    StudyOptions,
)
from ._simulation._job import IntervalFunction
from ._simulation._methods import StudyMethod
from ._support._checkpoint import FilePath
from ._support._checks import Array, Reals, Rng
from ._support._progress import Progress
from ._support._user_code import OwnMechanism
from .populations._scipy import FrozenLaw

__all__ = [
    "Array",
    "Bounds",
    "Categories",
    "FilePath",
    "FitOptions",
    "FrozenLaw",
    "Gradient",
    "Hypothesis",
    "IntervalFunction",
    "IntervalOptions",
    "Level",
    "Mechanism",
    "Method",
    "Multiplier",
    "NanPolicy",
    "OwnMechanism",
    "PlotKind",
    "Privacy",
    "Progress",
    "Reals",
    "Rng",
    "Selection",
    "ServerOptions",
    "Step",
    "StudyMethod",
    "StudyOptions",
    "XBounds",
]
