"""The multiplier block bootstrap of a path that was computed elsewhere."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from .. import _core
from .._input import _data
from .._settings import MULTIPLIERS, N_RESAMPLES, Multiplier
from .._support import _checks
from .._support._checks import Array, Rng, read_only
from .._support._progress import reporting
from .._support._warn import warn
from . import _plots, _summary
from ._plots import Selection
from ._result import InferenceWarning

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class BootstrapResult:
    """The outcome of `block_bootstrap`. It is immutable and picklable.

    Attributes
    ----------
    params : ndarray of shape (d,)
        The mean of the iterates.
    bse : ndarray of shape (d,)
        The standard errors.
    bootstrap_distribution : ndarray of shape (d, n_resamples)
        The replicates θ*, which are centred on zero.
    block_length : int
        The number of iterates in a block.
    names : list of str
        A frame's column names, or "theta0", "theta1", ...
    warnings : list of str
        The reasons, found in the path, why the intervals may not cover.
    """

    params: Array
    bse: Array
    bootstrap_distribution: Array
    block_length: int
    names: list[str]
    warnings: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        for array in (self.params, self.bse, self.bootstrap_distribution):
            read_only(array)

    def conf_int(self, *, confidence_level: float = 0.95) -> Array:
        """Percentile intervals, of shape (d, 2)."""
        level = _checks.confidence_level(confidence_level)
        return _core.percentile_interval(self.params.tolist(), self.bootstrap_distribution, level)

    def plot(
        self, *, params: Selection = None, confidence_level: float = 0.95, ax: "Axes | None" = None
    ) -> "Axes":
        """Draw the bootstrap distribution and the interval. The options are `Result.plot`'s."""
        level = _checks.confidence_level(confidence_level)
        picked = _plots.positions(params, self.names)
        return _plots.bootstrap(
            ax,
            [self.names[j] for j in picked],
            self.params[picked],
            self.bootstrap_distribution[picked],
            self.conf_int(confidence_level=level)[picked],
            level,
            self.warnings,
        )

    def __repr__(self) -> str:
        estimates = _summary.brief(self.names, self.params, self.bse)
        return f"<BootstrapResult {estimates}, block_length={self.block_length}>"

    def __reduce__(self) -> tuple[type["BootstrapResult"], tuple[object, ...]]:
        # Unpickled arrays are writeable until __post_init__ has run.
        return type(self), tuple(vars(self).values())


def block_bootstrap(
    iterates: object,
    *,
    block_length: int | None = None,
    n_resamples: int = N_RESAMPLES,
    multiplier: Multiplier = "uniform",
    rng: Rng = None,
    threads: int | None = None,
) -> BootstrapResult:
    """Confidence intervals for the mean of a stored SGD path: the paper's Algorithm 2.

    With m blocks of l iterates, a replicate is θ* = Σₖ εₖ·Σᵢ (θᵢ - θ̄) / (m·l), where i runs over
    block k and the multipliers εₖ are independent, with mean 0 and variance 1. Iterates after the
    last whole block count in θ̄ alone. Fewer than 20 blocks measure the spread so roughly that the
    intervals would be too short, so their replicates are given the tails of Student's t.

    Parameters
    ----------
    iterates : array or data frame of shape (n,) or (n, d)
        The iterates themselves, not their running means, from one pass over independent rows.
    block_length : int, optional
        ⌊n^0.75⌋ by default. A block must be much longer than the path's memory.
    n_resamples : int
        The number of replicates.
    multiplier : {"uniform", "rademacher", "mammen"}
        The law of the multipliers.
    rng : optional
        Seeds the multipliers. None is a fixed seed, so that two calls agree.
    threads : int, optional
        Every core by default. The result does not depend on it.

    Warns
    -----
    InferenceWarning
        If the path never moves, still drifts, or has more columns than rows.

    Examples
    --------
    >>> import numpy as np
    >>> import ldpsgd as ld
    >>> theta, path = 0.0, []
    >>> for i, x in enumerate(np.random.default_rng(0).normal(3, 1, size=20_000), start=1):
    ...     theta -= i**-0.51 * (theta - x)
    ...     path.append(theta)
    >>> ld.block_bootstrap(path).conf_int(confidence_level=0.9).round(2)
    array([[2.99, 3.02]])
    """
    n_resamples = _checks.integer("n_resamples", n_resamples)
    options = (
        _checks.optional_integer("block_length", block_length),
        n_resamples,
        _checks.choice("multiplier", multiplier, MULTIPLIERS),
        _checks.resampling_seed(rng),
        _checks.optional_integer("threads", threads),
    )
    columns, source = _data.read_numbers("iterates", iterates)
    names = source.names or [f"theta{j}" for j in range(len(columns))]
    with reporting("auto", n_resamples, "resamples") as report:
        params, bse, replicates, length, warnings = _core.block_bootstrap(columns, *options, report)
    for reason in warnings:
        warn(reason, InferenceWarning)
    return BootstrapResult(params, bse, replicates, length, names, warnings)
