"""Draw estimates and their intervals, each parameter on a scale that shows it."""

from collections.abc import Sequence
from typing import Any, Literal, TypeAlias

import numpy as np

from .._support import _checks
from .._support._checks import Array, show
from .._support._optional import require
from ._panels import Axes as Axes
from ._panels import Panels, panels
from ._panels import axes as axes
from ._summary import printable

Selection: TypeAlias = str | int | Sequence[str | int] | None

# Estimates can need many digits, and more labels would overlap.
_MOST_TICKS = 5
_INCHES_PER_TICK = 0.9
# Coefficients share an axis, on which they can be compared, if each interval fills this much of it.
_LEAST_VISIBLE = 0.03
# A panel shows zero if that is within this many lengths of the interval.
_NEAR_ZERO = 3
# The share of replicates left out at each end of a histogram, since their tails can be long.
_TAIL = 0.001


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


def trace(
    ax: Axes | None,
    names: Sequence[str],
    paths: Sequence[Array],
    level: float,
    warnings: Sequence[str] = (),
) -> Axes:
    """Each path is (k, 4): the people so far, the estimate, low and high."""
    grid = _titled(ax, names, inches_high=1.6, aspect=3)
    for panel, path in zip(grid.each, paths, strict=True):
        # A line with no band around it would look exact.
        if len(path) == 0 or not np.isfinite(path[-1]).all():
            _say_unbounded(panel)
            continue
        people, estimate, low, high = path.T
        (line,) = panel.plot(people, estimate, marker="o", markevery=slice(-1, None), markersize=4)
        panel.fill_between(people, low, high, color=line.get_color(), alpha=0.2, lw=0)
        # The first intervals are so wide that they would flatten the rest.
        late = path[people >= people.max(initial=0) / 4, 1:]
        late = late[np.isfinite(late)]
        if late.size and (margin := np.ptp(late) / 4) > 0:
            panel.set_ylim(late.min() - margin, late.max() + margin)
        panel.set_xlim(left=0)
        panel.xaxis.set_major_formatter(
            require("matplotlib.ticker", "plotting").EngFormatter(sep="")
        )
        _plain_ticks(panel, "y")
    return grid.finish("people", _estimate_label(level), warnings)


def coefficients(
    ax: Axes | None,
    names: Sequence[str],
    params: Array,
    intervals: Array,
    level: float,
    warnings: Sequence[str] = (),
) -> Axes:
    if _fit_one_axis(params, intervals):
        grid = panels(ax, 1, inches_high=0, aspect=1)
        _draw_intervals(grid.each[0], params, intervals)
        grid.each[0].set_yticks(range(len(names)), labels=[plain(name) for name in names])
    else:
        grid = _titled(ax, names, inches_high=0.8, aspect=8)
        for j, panel in enumerate(grid.each):
            _draw_intervals(panel, params[j : j + 1], intervals[j : j + 1])
            panel.set_yticks([])
    return grid.finish(_estimate_label(level), "", warnings)


def bootstrap(
    ax: Axes | None,
    names: Sequence[str],
    params: Array,
    replicates: Array,
    intervals: Array,
    level: float,
    warnings: Sequence[str] = (),
) -> Axes:
    """`replicates` is (d, n_resamples), centred on zero."""
    is_drawable = [np.isfinite(row).all() for row in np.hstack([intervals, replicates])]
    if not any(is_drawable):
        raise ValueError("there is no bootstrap distribution to draw: see the result's warnings")
    grid = _titled(ax, names, inches_high=1.6, aspect=3)
    for j, panel in enumerate(grid.each):
        if not is_drawable[j]:
            _say_unbounded(panel)
            continue
        # Reflected about the estimate, as they are in the interval.
        low, high = np.quantile(-replicates[j], [_TAIL, 1 - _TAIL])
        density, edges = np.histogram(-replicates[j], bins=50, range=(low, high), density=True)
        outline = panel.stairs(density, params[j] + edges, fill=True, alpha=0.4)
        for end in intervals[j]:
            panel.axvline(end, color=outline.get_facecolor(), alpha=1, linestyle="--", lw=1)
        panel.set_yticks([])
        _plain_ticks(panel, "x")
    return grid.finish(f"bootstrap replicates and {100 * level:g}% interval", "density", warnings)


def _titled(ax: Axes | None, names: Sequence[str], *, inches_high: float, aspect: float) -> Panels:
    grid = panels(ax, len(names), inches_high=inches_high, aspect=aspect)
    for panel, name in zip(grid.each, names, strict=True):
        panel.set_title(plain(name), fontsize="medium")
    return grid


def _say_unbounded(ax: Axes) -> None:
    ax.text(0.5, 0.5, "unbounded", ha="center", va="center", transform=ax.transAxes)
    ax.set(xticks=[], yticks=[])


def _fit_one_axis(params: Array, intervals: Array) -> bool:
    ends = np.append(params, intervals[np.isfinite(intervals)])
    lengths = intervals[:, 1] - intervals[:, 0]
    return len(params) == 1 or bool(lengths.min() >= _LEAST_VISIBLE * np.ptp(ends))


def _draw_intervals(ax: Axes, params: Array, intervals: Array) -> None:
    rows = np.arange(len(params))
    (points,) = ax.plot(params, rows, "o", markersize=4)
    is_bounded = np.isfinite(intervals).all(axis=1)
    ax.hlines(rows[is_bounded], *intervals[is_bounded].T, color=points.get_color())
    for row in rows[~is_bounded]:
        ax.axhline(row, color=points.get_color(), linestyle=":")
        place: dict[str, Any] = {"xy": (0.99, row), "xycoords": ax.get_yaxis_transform()}
        ax.annotate("unbounded", **place, ha="right", va="bottom", fontsize="small")
    left, right = ax.get_xlim()
    reach = _NEAR_ZERO * (right - left) * (len(params) == 1)
    if left - reach < 0 < right + reach:
        ax.axvline(0, color="0.6", linewidth=0.8, zorder=0)
    ax.set_ylim(len(params) - 0.5, -0.5)
    _plain_ticks(ax, "x")


def _plain_ticks(ax: Axes, axis: Literal["x", "y"]) -> None:
    """An offset in the corner, such as "-1e1", is easily missed, and then every tick misleads."""
    fitting = int(ax.bbox.width / ax.figure.dpi / _INCHES_PER_TICK) if axis == "x" else _MOST_TICKS
    ax.locator_params(axis=axis, nbins=min(max(fitting, 2), _MOST_TICKS))
    ax.ticklabel_format(axis=axis, useOffset=False)


def _estimate_label(level: float) -> str:
    return f"estimate and {100 * level:g}% interval"
