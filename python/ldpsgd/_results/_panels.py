"""Lay out one panel for each parameter. matplotlib is imported on first use."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from .._support._checks import show
from .._support._optional import require

if TYPE_CHECKING:
    from matplotlib.axes import Axes
else:
    Axes = Any

__all__ = ["Axes", "Panels", "axes", "panels"]

_INCHES_WIDE, _INCHES_PER_COLUMN, _INCHES_FOR_LABELS = 6.4, 3.6, 0.9
# The room around a panel inside the user's axes for its name and ticks, in lines of text.
_LINES_ABOVE, _LINES_BELOW, _LINES_BESIDE = 1.8, 1.8, 4.5


class Panels(NamedTuple):
    each: list[Axes]
    # The user's axes, if the panels lie inside them.
    host: Axes | None

    def finish(self, xlabel: str, ylabel: str, warnings: Sequence[str]) -> Axes:
        """Label the whole, say whether the fit has warnings, and give the axes to return."""
        main = self.host or self.each[0]
        figure: Any = main.figure
        if self.host is None and len(self.each) > 1:
            figure.supxlabel(xlabel, fontsize="medium")
            figure.supylabel(ylabel, fontsize="medium")
        else:
            main.set(xlabel=xlabel, ylabel=ylabel)
        if warnings:
            notice = f"{len(warnings)} warning(s): the intervals may not cover. See .warnings"
            style: dict[str, Any] = {"color": "C3", "fontsize": "small"}
            if self.host is None:
                figure.suptitle(notice, **style)
            else:
                # Below the axis's label, where it meets neither the data nor a title.
                place: dict[str, Any] = {"xycoords": main.xaxis.label, "ha": "center", "va": "top"}
                main.annotate(notice, (0.5, -0.3), **place, **style)
        return main


def axes(ax: Axes | None) -> Axes:
    """`ax`, or the axes of a new figure."""
    if ax is None:
        new: Axes = require("matplotlib.pyplot", "plotting").subplots(layout="constrained")[1]
        return new
    is_axes = isinstance(ax, require("matplotlib.axes", "plotting").Axes)
    if not is_axes:
        raise TypeError(f"ax must be None or matplotlib axes, got {show(ax)}")
    return ax


def panels(ax: Axes | None, count: int, *, inches_high: float, aspect: float) -> Panels:
    """`count` panels in a new figure or inside `ax`, with about `aspect` rows to a column."""
    if count == 1:
        return Panels([axes(ax)], ax)
    columns = math.ceil(math.sqrt(count / aspect))
    rows = math.ceil(count / columns)
    if ax is not None:
        return Panels(_insets(axes(ax), count, rows, columns), ax)
    size = max(_INCHES_WIDE, _INCHES_PER_COLUMN * columns), inches_high * rows + _INCHES_FOR_LABELS
    figure = require("matplotlib.pyplot", "plotting").figure(figsize=size, layout="constrained")
    return Panels([figure.add_subplot(rows, columns, j + 1) for j in range(count)], None)


def _insets(host: Axes, count: int, rows: int, columns: int) -> list[Axes]:
    host.set(xticks=[], yticks=[], frame_on=False)
    line = host.xaxis.label.get_fontproperties().get_size_in_points() * host.figure.dpi / 72
    # Shares of one cell of the grid. A crowded cell keeps some room for its panel.
    above = min(_LINES_ABOVE * line * rows / host.bbox.height, 0.35)
    below = min(_LINES_BELOW * line * rows / host.bbox.height, 0.35)
    beside = min(_LINES_BESIDE * line * columns / host.bbox.width, 0.35)
    width, height = (1 - beside) / columns, (1 - above - below) / rows
    cells = [divmod(j, columns) for j in range(count)]
    return [
        host.inset_axes(((column + beside) / columns, 1 - (row + 1 - below) / rows, width, height))
        for row, column in cells
    ]
