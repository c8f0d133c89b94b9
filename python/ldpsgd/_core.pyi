"""The compiled core. It checks every value and raises ValueError; the package checks types.

Descriptions cross the boundary as plain dicts (a missing optional key means None):

model       {"kind": "quantile", "tau": [..], "bounds": (low, high) | None, "resolution": h | None}
            {"kind": "quantile_regression", "tau", "covariates", "intercept", "y_bounds",
             "resolution"}
            {"kind": "logistic_regression", "covariates", "intercept"}
            {"kind": "linear_regression", "covariates", "intercept", "y_bounds", "huber"}
            {"kind": "mean", "bounds"}
            {"kind": "custom", "dim", "bound"}
covariate   {"name": str | None, "bounds": (low, high)} or {"name": str, "levels": [..]}
settings    {"model", "epsilon", "mechanism", "step": None | {"c", "gamma"}, "start": [..] | None,
             "batch_size", "privacy", "block_length", "expects_missing", "public_covariates",
             "robust"}
interval    {"confidence_level", "method", "n_resamples", "multiplier", "simultaneous", "anytime",
             "block_length"}
law         {"kind": "normal" | "cauchy", "loc", "scale"}, {"kind": "uniform", "low", "high"},
            {"kind": "exponential", "scale"}, {"kind": "log_normal", "sigma", "scale"},
            {"kind": "student_t", "df", "loc", "scale"},
            {"kind": "truncated_normal", "low", "high", "loc", "scale"}
population  {"kind": "values", "law"}, {"kind": "linear", "coef", "covariates": [law], "noise"},
            {"kind": "logistic", "coef", "covariates": [law]},
            {"kind": "empirical", "truth": [..] | None}, whose rows are passed as columns
study       {"settings", "population", "n", "runs", "intervals": [interval], "rounds"}

Columns are aligned one-dimensional float64 arrays of any stride: one for each covariate (a
category as the index of its level), then the outcome. A custom model has one column of row
numbers, which its gradient receives. A seed is 32 bytes. A progress callback is called about
twenty times a second with the number of people processed so far, or of a bootstrap's replicates.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Protocol, Self, TypeAlias, final

import numpy as np
from numpy.typing import NDArray

_Array: TypeAlias = NDArray[np.float64]
_Spec: TypeAlias = Mapping[str, Any]
_Outcomes: TypeAlias = tuple[_Array, _Array, NDArray[np.bool_]]
_Path: TypeAlias = tuple[NDArray[np.int64], _Array]
_Progress: TypeAlias = Callable[[int], object]

__all__ = [
    "Client",
    "Fit",
    "OwnRuns",
    "Query",
    "Report",
    "Round",
    "Server",
    "Stream",
    "Tally",
    "__version__",
    "anytime_widening",
    "block_bootstrap",
    "check_law",
    "check_settings",
    "draw",
    "fit",
    "mechanism_constants",
    "mechanism_variance",
    "multipliers",
    "parameter_names",
    "percentile_interval",
    "privatize",
    "random_bits",
    "seeded_draws",
    "simd_levels",
    "simulate",
    "simulate_with_paths",
    "t_critical",
    "truth",
]

__version__: str

class _Gradient(Protocol):
    @property
    def vectorized(self) -> bool:
        """Whether to call `of_rows`."""
    def __call__(self, theta: list[float], row: int, /) -> Sequence[float]: ...
    def of_rows(self, theta: _Array, rows: NDArray[np.intp], /) -> _Array: ...

def parameter_names(model: _Spec) -> list[str]: ...
def check_settings(settings: _Spec) -> None: ...
def t_critical(alpha: float, df: float) -> float: ...
def anytime_widening(alpha: float, people: int) -> float: ...
def check_law(law: _Spec) -> None: ...
def fit(
    settings: _Spec,
    columns: Sequence[_Array],
    shuffle: bool,
    seed: bytes | None,
    gradient: _Gradient | None,
    progress: _Progress | None,
) -> Fit: ...

@final
class Fit:
    @property
    def settings(self) -> dict[str, Any]: ...
    @property
    def mechanism(self) -> str: ...
    @property
    def nobs(self) -> int: ...
    @property
    def seeded(self) -> bool: ...
    @property
    def params(self) -> _Array: ...
    @property
    def covariance(self) -> _Array: ...
    @property
    def df(self) -> _Array: ...
    @property
    def pvalues(self) -> _Array: ...
    @property
    def clipping(self) -> dict[str, Any] | None: ...
    @property
    def warnings(self) -> list[str]: ...
    @property
    def blocks(self) -> _Array:
        """(m, d): a bootstrap replicate is the sum of these rows, each times its multiplier."""
    def conf_int(self, interval: _Spec, seed: bytes, progress: _Progress | None) -> _Array: ...
    def replicates(self, n_resamples: int, multiplier: str, seed: bytes) -> _Array:
        """(d, n_resamples)."""
    def wald_test(self, r: _Array, q: Sequence[float]) -> tuple[float, float, float]:
        """Test r @ params = q: the chi-square statistic, p-value and denominator df (or inf)."""
    def t_test(self, r: Sequence[float], q: float) -> tuple[float, float, float, float]:
        """Test r @ params = q: the effect, its standard error, the p-value and the df."""
    def predict(self, columns: Sequence[_Array], rows: int, confidence_level: float) -> _Array:
        """(rows, 3): prediction, low, high, from the covariates' columns. Regressions only."""
    def path(self) -> _Path:
        """The steps (k,) and the running means there (k, d). Only under the paper's rule."""
    def trace(self, confidence_level: float) -> list[_Array]:
        """For each parameter, (k, 4): people so far, and the estimate, low and high there."""
    def to_bytes(self) -> bytes: ...
    @staticmethod
    def from_bytes(data: bytes) -> Fit: ...

def block_bootstrap(
    columns: Sequence[_Array],
    block_length: int | None,
    n_resamples: int,
    multiplier: str,
    seed: bytes,
    threads: int | None,
    progress: _Progress | None,
) -> tuple[_Array, _Array, _Array, int, list[str]]:
    """Mean (d,), standard errors (d,), replicates (d, n_resamples), block length, warnings."""

def percentile_interval(params: Sequence[float], replicates: _Array, level: float) -> _Array: ...
def multipliers(blocks: int, n_resamples: int, multiplier: str, seed: bytes, part: int) -> _Array:
    """(blocks, n_resamples): the bootstrap's draws for one level, for replay in the reference."""

def privatize(
    mechanism: str,
    epsilon: float,
    bound: float,
    columns: Sequence[_Array],
    seed: bytes | None,
    progress: _Progress | None,
) -> _Array:
    """(n, d) unbiased reports of values in [-bound, bound]."""

def mechanism_variance(mechanism: str, epsilon: float, bound: float, dim: int) -> float: ...
def mechanism_constants(mechanism: str, epsilon: float, dim: int) -> dict[str, Any]:
    """The integers that the sampler really uses, for audits."""

def seeded_draws(settings: _Spec, seed: bytes, rows: int) -> _Array:
    """(rows, k): the random draws of a seeded fit, for replay in the reference."""

@final
class Stream:
    def __new__(cls, settings: _Spec, seed: bytes | None, omit_missing: bool) -> Self: ...
    @property
    def settings(self) -> dict[str, Any]: ...
    @property
    def nobs(self) -> int: ...
    @property
    def omit_missing(self) -> bool: ...
    def update(
        self,
        columns: Sequence[_Array],
        names: Sequence[str] | None,
        gradient: _Gradient | None,
        progress: _Progress | None,
    ) -> None:
        """All or nothing. `names` are given to the covariates that have none."""
    def result(self) -> Fit: ...
    def to_bytes(self) -> bytes: ...
    @staticmethod
    def from_bytes(data: bytes) -> Stream: ...

@final
class Query:
    @property
    def ticket(self) -> str: ...
    @property
    def model(self) -> dict[str, Any]: ...
    @property
    def epsilon(self) -> float: ...
    @property
    def mechanism(self) -> str: ...
    @property
    def theta(self) -> _Array: ...
    def to_json(self) -> str: ...
    @staticmethod
    def from_json(text: str) -> Query: ...

@final
class Report:
    @property
    def ticket(self) -> str: ...
    @property
    def place(self) -> tuple[str, int] | None:
        """The round's id and the question."""
    @property
    def values(self) -> _Array: ...
    def to_json(self) -> str: ...
    @staticmethod
    def from_json(text: str) -> Report: ...

@final
class Round:
    @property
    def id(self) -> str: ...
    @property
    def model(self) -> dict[str, Any]: ...
    @property
    def epsilon(self) -> float: ...
    @property
    def mechanism(self) -> str: ...
    @property
    def questions(self) -> int: ...
    @property
    def has_public_covariates(self) -> bool: ...
    def at(self, covariates: Sequence[float]) -> Round: ...
    def to_json(self) -> str: ...
    @staticmethod
    def from_json(text: str) -> Round: ...

@final
class Tally:
    def __new__(cls, round: Round) -> Self: ...
    @property
    def round(self) -> Round: ...
    @property
    def nobs(self) -> int: ...
    def add(self, report: Report, covariates: Sequence[float] | None) -> None: ...
    def add_arrays(
        self, questions: _Array, values: Sequence[_Array], covariates: Sequence[_Array] | None
    ) -> None: ...
    def merged(self, other: Tally) -> Tally: ...
    def has_sums_of(self, other: Tally) -> bool: ...
    def to_json(self) -> str: ...
    @staticmethod
    def from_json(text: str) -> Tally: ...

@final
class Server:
    def __new__(cls, settings: _Spec, max_pending: int) -> Self: ...
    @property
    def settings(self) -> dict[str, Any]: ...
    @property
    def nobs(self) -> int: ...
    def query(self, covariates: Sequence[float] | None) -> Query: ...
    def update(self, report: Report) -> None: ...
    def open_round(self, people: int) -> Round: ...
    def update_tally(self, tally: Tally) -> None: ...
    def copy(self) -> Server: ...
    def result(self) -> Fit: ...
    def to_bytes(self) -> bytes: ...
    @staticmethod
    def from_bytes(data: bytes) -> Server: ...

@final
class Client:
    def __new__(cls, budget: float, spent: float) -> Self: ...
    @property
    def budget(self) -> float: ...
    @property
    def spent(self) -> float: ...
    def respond(self, query: Query, record: Sequence[float], seed: bytes | None) -> Report:
        """`record` is one row of the columns. With a NaN in it the report is of a zero gradient."""
    def respond_to_round(
        self, round: Round, record: Sequence[float], seed: bytes | None
    ) -> Report: ...
    def to_bytes(self) -> bytes: ...
    @staticmethod
    def from_bytes(data: bytes) -> Client: ...

def truth(study: _Spec, columns: Sequence[_Array]) -> _Array:
    """Check the whole study and return the (d,) values that its model estimates."""

def simulate(
    study: _Spec,
    columns: Sequence[_Array],
    seed: bytes,
    first: int,
    count: int,
    threads: int | None,
    simd: str | None,
    progress: _Progress | None,
) -> tuple[_Array, _Array, NDArray[np.bool_]]:
    """Runs first..first+count: estimates (count, d), intervals (count, methods, d, 2), warned."""

def simulate_with_paths(
    study: _Spec,
    columns: Sequence[_Array],
    seed: bytes,
    first: int,
    count: int,
    threads: int | None,
    progress: _Progress | None,
) -> tuple[_Outcomes, list[_Path]]: ...
def draw(law: _Spec, seed: bytes, values: _Array) -> None:
    """Fill `values` with independent draws."""

@final
class OwnRuns:
    """Runs first..first+count, in which Python takes a turn. The core's `OwnRuns` says how.

    `own` is {"variance": of a mechanism's report, "keeps_paths": bool, "perturbed": interval}.
    """

    def __new__(cls, study: _Spec, own: _Spec, seed: bytes, first: int, count: int) -> Self: ...
    def feed(self, columns: Sequence[_Array]) -> None: ...
    def ask(self, most: int) -> _Array: ...
    def take_gradients(self, gradients: _Array) -> None: ...
    def take_records(self, columns: Sequence[_Array]) -> None: ...
    def points(self) -> _Array: ...
    def answer(self, reports: _Array | None) -> None: ...
    def finish(self) -> tuple[_Outcomes, list[_Path]]: ...

def simd_levels() -> list[str]:
    """The instruction sets that this machine can run, the widest last."""

def random_bits(count: int) -> int:
    """Generate `count` random words in lanes: the floor of a simulation's time."""
