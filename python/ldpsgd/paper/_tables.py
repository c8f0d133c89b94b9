"""Run the simulations behind the paper's two tables."""

import time
from collections.abc import Callable, Sequence
from concurrent.futures import Executor

from .._simulation._study import Study
from .._support import _checks
from .._support._checks import Reals, Rng
from .._support._progress import Progress
from . import _designs
from ._comparison import Table, Timed, tabulate
from ._printed import RUNS


def table1(
    *,
    n: float | Reals = 10**6,
    runs: int = RUNS,
    defaults: bool = False,
    rng: Rng = 0,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: Progress = "auto",
) -> Table:
    """Table 1: 90% intervals for the median and the 0.9 quantile of a standard normal at ε = 1.

    Parameters
    ----------
    n : int or sequence of int
        The sample sizes. The paper has 10⁶, 10⁷ and 10⁸.
    runs : int
        The number of runs for each cell.
    defaults : bool
        Use this package's default settings in place of the paper's.
    rng, threads, executor, progress
        As in `simulate`.

    Examples
    --------
    >>> from ldpsgd import paper
    >>> cell = paper.table1(runs=32).cells[1]
    >>> cell.parameter, cell.method, cell.measure, cell.paper, cell.differs
    ('q0.5', 'block_bootstrap', 'length', 0.0085, False)
    """
    defaults = _checks.boolean("defaults", defaults)
    designs = [_designs.quantile(tau, defaults=defaults) for tau in (0.5, 0.9)]
    sizes = _run(designs, n, rng, runs=runs, threads=threads, executor=executor, progress=progress)
    return tabulate("Table 1: quantiles of a standard normal", sizes, defaults=defaults)


def table2(
    *,
    n: float | Reals = 10**6,
    runs: int = RUNS,
    defaults: bool = False,
    rng: Rng = 0,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: Progress = "auto",
) -> Table:
    """Table 2: 90% intervals for a median regression with coefficients (0, 0, 1, -1) at ε = 1.

    It takes the options of `table1`.

    Examples
    --------
    >>> from ldpsgd import paper
    >>> paper.table2(n=10_000, runs=16).to_frame().parameter.unique().tolist()
    ['intercept', 'x1', 'x2', 'x3']
    """
    defaults = _checks.boolean("defaults", defaults)
    designs = [_designs.regression(defaults=defaults)]
    sizes = _run(designs, n, rng, runs=runs, threads=threads, executor=executor, progress=progress)
    return tabulate("Table 2: median regression", sizes, defaults=defaults)


def _run(
    designs: Sequence[Callable[..., Study]], n: float | Reals, rng: Rng, **options: object
) -> list[Timed]:
    sizes = {_checks.integer("n", size) for size in _checks.reals("n", n, "a positive integer")}
    if not sizes:
        raise ValueError("n must hold at least one sample size, got none")
    seed = list(_checks.draw_seed(rng))
    timed = []
    # The largest comes first, so that one past the limit is refused at once.
    for size in sorted(sizes, reverse=True):
        start = time.perf_counter()
        studies = [run(n=size, rng=[*seed, k, size], **options) for k, run in enumerate(designs)]
        timed.append(Timed(size, studies, time.perf_counter() - start))
    return timed[::-1]
