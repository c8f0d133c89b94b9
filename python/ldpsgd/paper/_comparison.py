"""Simulated values beside the paper's."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from .._results._summary import Summary
from .._simulation._study import Study, with_error
from .._support._optional import require
from ._designs import BOUNDS
from ._printed import PRINTED, RUNS, Printed

_STANDARD_ERRORS = 4


class Cell(NamedTuple):
    """A coverage or a mean length. The paper's side is None where it has no such value."""

    n: int
    parameter: str
    method: str
    measure: str
    value: float
    se: float
    paper: float | None
    paper_se: float | None
    differs: bool


@dataclass(frozen=True, repr=False)
class Table:
    """One of the paper's tables, simulated again. It prints as text and renders in a notebook.

    Attributes
    ----------
    cells : tuple
        Named tuples of `n`, `parameter`, `method`, `measure` ("coverage" or "length"), `value`,
        `se`, `paper`, `paper_se` and `differs`. A cell differs if it is further from the paper's
        than four combined standard errors plus the printed rounding. The default settings are
        another method, so their cells are not marked.
    seconds : float
        The time that the simulations took.
    """

    cells: tuple[Cell, ...]
    seconds: float
    _summary: Summary

    def to_frame(self) -> Any:
        """The cells as a pandas frame."""
        return require("pandas", "to_frame()").DataFrame(self.cells)

    def __repr__(self) -> str:
        return self._summary.as_text()

    def _repr_html_(self) -> str:
        return self._summary.as_html()


class Timed(NamedTuple):
    """The studies at one sample size."""

    n: int
    studies: Sequence[Study]
    seconds: float


def tabulate(title: str, sizes: Sequence[Timed], *, defaults: bool) -> Table:
    studies = [(size.n, study) for size in sizes for study in size.studies]
    cells = [cell for n, study in studies for cell in _cells(n, study, compare=not defaults)]
    warned = sum(int(study.warned.sum()) for _, study in studies)
    runs = len(studies[0][1].warned)
    facts = [
        ("Settings", f"the defaults, with bounds {BOUNDS}" if defaults else "the paper's"),
        ("Intervals", "90% at epsilon = 1, with standard errors in brackets"),
        ("Runs", f"{runs:,} a cell; {warned:,} of all {runs * len(studies):,} warned"),
        ("Time", "; ".join(f"{size.seconds:,.1f} s at n = {size.n:,}" for size in sizes)),
    ]
    header = ["", "n", "method", "coverage", "paper", "length", "paper"]
    rows = [
        [cover.parameter, f"{cover.n:,}", cover.method, *_shown(cover), *_shown(length)]
        for cover, length in zip(cells[::2], cells[1::2], strict=True)
    ]
    summary = Summary(title, facts, header, rows, [_verdict(cells, defaults)])
    return Table(tuple(cells), sum(size.seconds for size in sizes), summary)


def _cells(n: int, study: Study, *, compare: bool) -> list[Cell]:
    """Each coverage, followed by its length."""
    measures = {
        "coverage": (study.coverage, study.coverage_se),
        "length": (study.length, study.length_se),
    }
    cells = []
    for method in study.intervals:
        for j, parameter in enumerate(study.names):
            for measure, (values, errors) in measures.items():
                key = n, parameter, method, measure
                value, se = float(values[method][j]), float(errors[method][j])
                if (paper := PRINTED.get(key)) is None:
                    cells.append(Cell(*key, value, se, None, None, False))
                else:
                    marked = compare and differs(value, se, len(study.warned), paper)
                    cells.append(Cell(*key, value, se, paper.value, paper.se, marked))
    return cells


def differs(value: float, se: float, runs: int, paper: Printed) -> bool:
    # A few runs that all cover show no error of their own.
    se = se or paper.se * math.sqrt(RUNS / runs)
    tolerance = _STANDARD_ERRORS * math.hypot(se, paper.se) + 0.5 / 10.0**paper.decimals
    return not math.isfinite(value) or abs(value - paper.value) > tolerance


def _shown(cell: Cell) -> list[str]:
    is_share = cell.measure == "coverage"
    value, se = (f"{x:.3f}" for x in cell[4:6]) if is_share else with_error(cell.value, cell.se)
    paper = PRINTED.get(cell[:4])
    theirs = "" if paper is None else f"{paper.value:.{paper.decimals}f}"
    return [f"{'*' * cell.differs}{value} ({se})", theirs]


def _verdict(cells: Sequence[Cell], defaults: bool) -> str:
    compared = sum(cell.paper is not None for cell in cells)
    if not compared:
        return "The paper has values only for n = 1,000,000, 10,000,000 and 100,000,000."
    if defaults:
        return "The paper's values are for its own settings, so no cell is marked."
    return (
        f"{sum(cell.differs for cell in cells)} of {compared} cells differ (*) from the paper's by "
        "more than four combined standard errors plus its rounding."
    )
