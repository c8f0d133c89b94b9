"""Look at a sample of the raw rows for signs that the model does not suit them.

This is the only code that learns from records without noise. Its findings go to the caller, who
holds the rows already, and nothing else depends on them.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from .._models._catalogue import (
    LinearRegression,
    LogisticRegression,
    Mean,
    Quantile,
    QuantileRegression,
)
from .._models._covariates import Bounds
from .._models._model import Model, Regression
from .._support import _warn
from .._support._checks import Array, show

_SAMPLE_ROWS = 4096
# A finding needs this many rows behind it, so that chance rarely makes one.
_LEAST_ROWS = 8
_MANY_CLIPPED = 0.05
# The least eigenvalue of the correlation matrix. For two columns it is 1 - |correlation|.
_COLLINEAR = 1e-4
_NEWTON_STEPS = 25
# The widest dither that is advised to join heaps, as a share of the values' 10% to 90% range.
_WIDEST_DITHER = 0.25
_MOSTLY = 0.99


class DataWarning(UserWarning):
    """The raw data does not suit the model. The message says what to change.

    It is not private, so do not publish it. It never changes or enters the result.
    """


def warn(model: Model, columns: Sequence[Array]) -> None:
    """Warn of each finding."""
    rows = len(columns[-1])
    picked = _sample(rows)
    *x, y = (column[picked] for column in columns)
    with np.errstate(all="ignore"):
        findings = list(_of_outcome(model, y, rows))
        if isinstance(model, Regression) and x:
            findings += _of_covariates(model, x, y)
    for finding in findings:
        _warn.warn(finding, DataWarning)


def _sample(rows: int) -> NDArray[np.int64]:
    """One row from each of equal stretches, so that neither an order nor a period misleads."""
    edges = np.linspace(0, rows, min(rows, _SAMPLE_ROWS) + 1).round().astype(np.int64)
    return np.random.default_rng(0).integers(edges[:-1], edges[1:])


def _of_outcome(model: Model, y: Array, rows: int) -> Iterator[str]:
    match model:
        case Mean():
            yield from _clipped("x", y, "bounds", model.bounds)
        case LinearRegression():
            yield from _clipped("y", y, "y_bounds", model.y_bounds)
        case LogisticRegression() if len(y) >= _LEAST_ROWS and y.min() == y.max():
            yield f"y is {y[0]:g} in all or nearly all rows: both classes are needed, so check y"
        case Quantile():
            levels = np.atleast_1d(model.tau)
            yield from _beyond("x", y, "bounds", model.bounds, levels)
            yield from _heaped("x", y, model.resolution, levels, math.sqrt(len(levels) / rows))
        case QuantileRegression():
            levels, dim = np.array([model.tau]), len(model._names())
            yield from _beyond("y", y, "y_bounds", model.y_bounds, levels)
            yield from _heaped("y", y, model.resolution, levels, dim / math.sqrt(rows))


def _clipped(label: str, values: Array, option: str, bounds: Bounds) -> Iterator[str]:
    outside = np.count_nonzero((values < bounds[0]) | (values > bounds[1]))
    if outside >= max(_MANY_CLIPPED * len(values), _LEAST_ROWS):
        yield (
            f"about {outside / len(values):.0%} of {label} lies outside {option} {bounds} and is "
            f"clipped, which changes what is estimated: check the units, or widen {option}"
        )


def _beyond(
    label: str, values: Array, option: str, bounds: Bounds | None, levels: Array
) -> Iterator[str]:
    """A quantile's bounds need hold only the quantile, so each tail is judged by its level."""
    if bounds is None:
        return
    sides = [
        ("below", np.count_nonzero(values < bounds[0]), levels.min()),
        ("above", np.count_nonzero(values > bounds[1]), 1 - levels.max()),
    ]
    for side, outside, tail in sides:
        if outside >= max(tail / 2 * len(values), _LEAST_ROWS):
            yield (
                f"about {outside / len(values):.1%} of {label} lies outside {option} {bounds}, "
                f"{side} them, so the quantile may too: check the units, or widen {option}"
            )


def _heaped(
    label: str, values: Array, resolution: float | None, levels: Array, precision: float
) -> Iterator[str]:
    """A heap matters if it lies near a quantile and its share exceeds the fit's `precision`."""
    distinct, counts = np.unique(values, return_counts=True)
    shares = counts / len(values)
    middles = np.cumsum(shares) - shares / 2
    is_heap = (counts >= _LEAST_ROWS) & (shares > precision) & np.isfinite(distinct)
    for tau in levels:
        is_near = np.abs(middles - tau) <= shares / 2 + min(0.03, tau / 2, (1 - tau) / 2)
        if not (is_heap & is_near).any():
            continue
        heap = np.argmax(counts * (is_heap & is_near))
        spacing = _spacing(distinct, counts, int(heap))
        example = f", such as resolution={float(f'{spacing:.3g}'):g}" * math.isfinite(spacing)
        found = f"{label} is heaped: about {shares[heap]:.1%} of it equals {distinct[heap]:g}"
        if resolution is None:
            exact = " (except with method='exact')" * (label == "x")
            yield (
                f"{found}, so the interval may miss{exact}. Give the model a resolution, the "
                f"spacing to which values are rounded{example}"
            )
            return
        # The dither has to spread the heap about as thinly as the values around it lie.
        around = np.interp(distinct[heap] + np.array([-spacing, spacing]), distinct, middles)
        density = np.ptp(around) / (2 * spacing)
        least_share = shares[heap] * (1 - 2 / math.sqrt(counts[heap]))  # Less its sampling error.
        if example and resolution < 0.75 * spacing and least_share / resolution > 1.5 * density:
            yield (
                f"{found}, and resolution={resolution:g} is too small to smooth that. Raise it "
                f"to the spacing of the heaps{example}"
            )
            return


def _spacing(distinct: Array, counts: NDArray[np.intp], heap: int) -> float:
    """The step to which values are rounded near a heap, or infinity if there is none.

    That is the distance to the next heap of like size, as with salaries in round thousands. But
    two far heaps, such as 0 and 52 weeks, are no grid: a dither that wide would swamp the values
    between them. The step is then the distance to the nearest value, if that recurs.
    """
    distances = np.abs(distinct - distinct[heap])
    distances[heap] = math.inf
    to_next_heap = float(distances.min(where=counts >= counts[heap] / 3, initial=math.inf))
    low, high = np.quantile(np.repeat(distinct, counts), [0.1, 0.9], method="nearest")
    if to_next_heap <= _WIDEST_DITHER * (high - low):
        return to_next_heap
    nearest = np.argmin(distances)
    is_grid = counts[nearest] > 1 or counts[counts > 1].sum() > _MOSTLY * counts.sum()
    return float(distances[nearest]) if is_grid else math.inf


def _of_covariates(model: Regression, x: Sequence[Array], y: Array) -> Iterator[str]:
    names = model._names()[model.intercept :]
    features: list[Array] = []
    for (_, bounds, levels), values in zip(model._covariates, x, strict=True):
        if levels is not None:
            features += [1.0 * (values == level) for level in range(1, len(levels))]
        elif bounds is None or model.public_covariates:
            features.append(values)
        else:
            yield from _clipped(f"column {names[len(features)]!r}", values, "x_bounds", bounds)
            features.append(values.clip(*bounds))
    if len(y) < _LEAST_ROWS * len(features):
        return
    design = np.array(features)
    if not np.isfinite(design).all():  # The core refuses that.
        return
    # Without an intercept, a constant column other than zero serves as one.
    is_constant = (np.ptp(design, axis=1) == 0) & (model.intercept | (design[:, 0] == 0))
    if is_constant.any():
        yield (
            f"{_main(is_constant * 1.0, names)} is constant, within its bounds, in all or nearly "
            "all rows: drop the column or merge the level, or check x_bounds"
        )
        return
    if model.intercept:
        design -= design.mean(axis=1, keepdims=True)
    design /= np.abs(design).max(axis=1, keepdims=True)  # Tiny values would square to zero.
    design /= np.sqrt(np.mean(design**2, axis=1, keepdims=True))
    strengths, directions = np.linalg.eigh(design @ design.T / len(y))
    if strengths[0] < _COLLINEAR:
        yield (
            f"{_main(directions[:, 0], names)} are collinear, or nearly so: drop one of them, or "
            "make a common level the baseline"
        )
    elif isinstance(model, LogisticRegression) and y.min() < y.max():
        full = np.vstack([design, np.ones_like(y)]) if model.intercept else design
        if (direction := _separating_direction(full, y)) is not None:
            yield (
                f"the classes of y are separated by {_main(direction[: len(names)], names)}, so "
                "the log odds have no finite estimate: drop the column or merge the level"
            )


def _separating_direction(design: Array, y: Array) -> Array | None:
    """Newton's method for the likelihood converges unless a direction separates the classes."""
    log_odds = np.zeros_like(y)
    for _ in range(_NEWTON_STEPS):
        centred = np.tanh(log_odds / 2)
        curvature = (design * (1 - centred**2)) @ design.T / 4 + 1e-12 * np.eye(len(design))
        step: Array = np.linalg.lstsq(curvature, design @ (y - (1 + centred) / 2), rcond=1e-18)[0]
        change = step @ design
        if np.abs(change).max() < 0.01:
            return None
        log_odds += change
    return step


def _main(direction: Array, names: Sequence[str]) -> str:
    """The names that carry most of a direction."""
    sizes = np.abs(direction)
    main = [name for name, size in zip(names, sizes, strict=True) if size >= sizes.max() / 10]
    return show(main)[1:-1]
