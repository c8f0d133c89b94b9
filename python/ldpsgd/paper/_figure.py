"""The paper's Figure 1."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._results import _plots
from .._simulation._study import Study
from .._support import _checks
from .._support._checks import Rng, show
from .._support._optional import require
from .._support._progress import Progress, reporting
from . import _designs

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_POINTS = 60
_FIRST = 10
_STYLES = {
    "block_bootstrap": ("block bootstrap", "C0", "-"),
    "batch_means": ("batch means", "C1", "--"),
    "self_normalized": ("self-normalised", "C2", ":"),
}


def figure1(
    *, n: float = 10**6, rng: Rng = 0, axes: Any = None, progress: Progress = "auto"
) -> "tuple[Axes, Axes]":
    """Figure 1: one run's estimate of a normal median, and its three 90% intervals, as n grows.

    Parameters
    ----------
    n : int
        The length of the run. The left panel shows its first fifth and the right one the rest.
    rng, progress
        As in `simulate`.
    axes : pair of matplotlib.axes.Axes, optional
        Where to draw. A new figure by default.

    Returns
    -------
    pair of matplotlib.axes.Axes

    Examples
    --------
    >>> from ldpsgd import paper
    >>> left, right = paper.figure1(n=10_000)
    >>> [int(end) for end in right.get_xlim()]
    [2000, 10000]
    """
    n = _checks.integer("n", n, minimum=10 * _FIRST)
    # A run's first steps do not depend on its length, so studies with one seed share one path.
    seed, simulate = list(_checks.draw_seed(rng)), _designs.quantile(0.5, defaults=False)
    pyplot = require("matplotlib.pyplot", "plotting")
    given = None if axes is None else _panels(axes)
    grids = [np.linspace(*ends, _POINTS).round() for ends in [(_FIRST, n // 5), (n // 5, n)]]
    sizes = sorted(set(map(int, np.concatenate(grids))), reverse=True)
    studies: dict[int, Study] = {}
    with reporting(progress, sum(sizes)) as report:

        def report_all(done: int, _: int) -> None:
            if report is not None:
                report(sum(studies) + done)

        for size in sizes:
            studies[size] = simulate(n=size, runs=1, rng=seed, progress=report_all)
    panels = given or _panels(pyplot.subplots(1, 2, figsize=(10, 4), layout="constrained")[1])
    for ax, grid in zip(panels, grids, strict=True):
        _draw(ax, grid, [studies[int(size)] for size in grid])
    panels[0].set_ylabel("median and 90% intervals")
    panels[0].legend()
    return panels


def _panels(axes: Any) -> "tuple[Axes, Axes]":
    if not _checks.is_sequence(axes) or len(axes) != 2:
        raise TypeError(f"axes must be None or a pair of matplotlib axes, got {show(axes)}")
    return _plots.axes(axes[0]), _plots.axes(axes[1])


def _draw(ax: "Axes", people: _checks.Array, studies: Sequence[Study]) -> None:
    ax.axhline(0, color="0.6", linewidth=0.8, label="truth")
    ax.plot(people, [study.estimates[0, 0] for study in studies], "k", label="averaged SGD")
    reach = 0.0
    for method, (label, color, style) in _STYLES.items():
        ends = np.array([study.intervals[method][0, 0] for study in studies])
        low, _ = ax.plot(people, ends, color=color, linestyle=style, linewidth=1.3)
        low.set_label(label)
        # The first intervals are so wide that they would flatten the rest.
        late = ends[people >= people[-1] / 20]
        reach = max(reach, np.abs(late[np.isfinite(late)]).max(initial=0))
    ax.set(xlim=(people[0], people[-1]), ylim=(-1.2 * reach, 1.2 * reach), xlabel="people")
    ax.xaxis.set_major_formatter(require("matplotlib.ticker", "plotting").EngFormatter(sep=""))
