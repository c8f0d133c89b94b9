"""Draw estimates and their intervals. matplotlib is imported on first use."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from .._support import _checks
from .._support._checks import Array, show
from .._support._optional import require
from ._summary import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
else:
    Axes = Any

Selection: TypeAlias = str | int | Sequence[str | int] | None

_LONGEST_LEGEND = 10
# Estimates can need many digits, and more labels would overlap.
_MOST_TICKS = 5


def axes(ax: Axes | None) -> Axes:
    """`ax`, or the axes of a new figure."""
    if ax is None:
        new: Axes = require("matplotlib.pyplot", "plotting").subplots(layout="constrained")[1]
        return new
    is_axes = isinstance(ax, require("matplotlib.axes", "plotting").Axes)
    if not is_axes:
        raise TypeError(f"ax must be None or matplotlib axes, got {show(ax)}")
    return ax


def plain(text: str) -> str:
    """`text` as a label that matplotlib does not read as mathematics."""
    return printable(text).replace("$", r"\$")


def positions(params: Any, names: Sequence[str]) -> list[int]:
    """Where the parameters that `params` picks, by name or by position, stand among `names`."""
    if params is None:
        return list(range(len(names)))
    picked = _checks.items("params", params) if _checks.is_sequence(params) else [params]
    if not picked or any(isinstance(item, str) and item not in names for item in picked):
        raise ValueError(f"params must pick among {show(list(names))}, got {show(params)}")
    return [
        names.index(item)
        if isinstance(item, str)
        else _checks.integer("params", item, 0, len(names) - 1)
        for item in picked
    ]


def trace(ax: Axes | None, names: Sequence[str], paths: Sequence[Array], level: float) -> Axes:
    """Each path is (k, 4): the people so far, the estimate, low and high."""
    ax = axes(ax)
    lines = []
    for people, estimate, low, high in map(np.transpose, paths):
        last = slice(-1, None)
        lines += ax.plot(people, estimate, marker="o", markevery=last, markersize=4)
        ax.fill_between(people, low, high, color=lines[-1].get_color(), alpha=0.2, lw=0)
    # The first intervals are so wide that they would flatten the rest.
    points = np.concatenate(paths)
    late = points[points[:, 0] >= points[:, 0].max(initial=0) / 4, 1:]
    late = late[np.isfinite(late)]
    if late.size and (margin := np.ptp(late) / 4) > 0:
        ax.set_ylim(late.min() - margin, late.max() + margin)
    ax.set_xlim(left=0)
    ax.xaxis.set_major_formatter(require("matplotlib.ticker", "plotting").EngFormatter(sep=""))
    ax.set(xlabel="people", ylabel=_estimate_label(level))
    _name(ax, lines, names)
    return ax


def coefficients(
    ax: Axes | None, names: Sequence[str], params: Array, intervals: Array, level: float
) -> Axes:
    ax = axes(ax)
    rows = np.arange(len(names))
    (points,) = ax.plot(params, rows, "o", markersize=4)
    ax.hlines(rows, intervals[:, 0], intervals[:, 1], color=points.get_color())
    left, right = ax.get_xlim()
    if left < 0 < right:
        ax.axvline(0, color="0.6", linewidth=0.8, zorder=0)
    ax.set_yticks(rows, labels=[plain(name) for name in names])
    ax.set_ylim(len(names) - 0.5, -0.5)
    ax.set_xlabel(_estimate_label(level))
    ax.locator_params(axis="x", nbins=_MOST_TICKS)
    return ax


def bootstrap(
    ax: Axes | None,
    names: Sequence[str],
    params: Array,
    replicates: Array,
    intervals: Array,
    level: float,
) -> Axes:
    """`replicates` is (d, n_resamples), centred on zero."""
    if not np.isfinite(intervals).all():
        raise ValueError("there is no bootstrap distribution to draw: see the result's warnings")
    ax = axes(ax)
    outlines = []
    for estimate, values, interval in zip(params, replicates, intervals, strict=True):
        # Reflected about the estimate, as they are in the interval.
        density, edges = np.histogram(-values, bins=50, density=True)
        outlines.append(ax.stairs(density, estimate + edges, fill=True, alpha=0.4))
        for end in interval:
            ax.axvline(end, color=outlines[-1].get_facecolor(), alpha=1, linestyle="--", lw=1)
    ax.set(xlabel=f"bootstrap replicates and {100 * level:g}% interval", ylabel="density")
    ax.locator_params(axis="x", nbins=_MOST_TICKS)
    _name(ax, outlines, names)
    return ax


def _estimate_label(level: float) -> str:
    return f"estimate and {100 * level:g}% interval"


def _name(ax: Axes, artists: Sequence[Any], names: Sequence[str]) -> None:
    if len(names) == 1:
        ax.set_title(plain(names[0]))
    elif len(names) <= _LONGEST_LEGEND:
        # Labels are set afterwards, since matplotlib may hide one that starts with an underscore.
        legend = ax.legend(artists, ["name"] * len(names))
        for text, name in zip(legend.get_texts(), names, strict=True):
            text.set_text(plain(name))
