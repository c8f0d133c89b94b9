"""Read the user's data as the columns that the core takes for a model."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._models._catalogue import Custom, LogisticRegression
from .._models._covariates import Covariate, Level
from .._models._model import Model, Regression, check_model
from .._support import _checks
from .._support._checks import Array, show
from . import _columns, _sources
from ._columns import Column
from ._sources import Source

RowGradient: TypeAlias = Callable[[list[float], int], list[float]]

NAN_POLICIES = ("raise", "omit")


class Data(NamedTuple):
    """The arguments of the core's `fit` and `Stream.update`."""

    # The model given, with the names found in the data on its covariates.
    model: Model
    # Covariates, then the outcome. They may be views of the caller's memory.
    columns: list[Array]
    # One for each covariate, if the data has names.
    names: list[str] | None = None
    gradient: RowGradient | None = None
    # If the search for missing values was deferred: it raises the error that names them.
    refuse_missing: Callable[[], None] | None = None

    @property
    def rows(self) -> int:
        return len(self.columns[-1])


class _Pick(NamedTuple):
    """A column that the model needs, not yet converted."""

    label: str
    raw: Any
    levels: tuple[Level, ...] | None = None


def read(
    model: object,
    x: object,
    y: object = None,
    *,
    nan_policy: object = "raise",
    allow_empty: bool = False,
    defer_missing: bool = False,
) -> Data:
    """Check and convert the data of ``fit(model, x, y)``.

    `defer_missing` saves a pass over the data, for a caller whose own pass fails on NaN.
    """
    model = check_model(model)
    omit = _checks.choice("nan_policy", nan_policy, NAN_POLICIES) == "omit"
    _check_outcome_given(model, y)
    source = _sources.split("x" if y is None else "X", x)
    names = None
    if isinstance(model, Regression):
        picks, names = _pick_covariates(model._covariates, source)
        model = model if names is None else model._named(names)
    elif isinstance(model, Custom):
        picks = _pick_all(source)
    else:
        picks = [_pick_only(source)]
    if y is not None:
        picks.append(_pick_only(_sources.split("y", y)))

    converted = _convert(picks)
    refuse_missing = partial(
        _refuse_missing, picks, converted, "pass nan_policy='omit' to drop those rows"
    )
    columns = _without_missing(converted) if omit else [column.values for column in converted]
    # The core never sees a custom model's rows.
    is_deferred = defer_missing and not omit and not isinstance(model, Custom)
    if not omit and not is_deferred:
        refuse_missing()
    if not allow_empty and len(columns[-1]) == 0:
        cause = "every row has a missing value" if len(picks[-1].raw) else "the data is empty"
        raise ValueError(f"there is nothing to fit: {cause}")
    if isinstance(model, LogisticRegression) and not _is_binary(columns[-1]):
        if is_deferred:
            refuse_missing()
        raise _not_binary(columns[-1])
    if isinstance(model, Custom):
        gradient = _row_gradient(model, columns, flat=source.flat, has_outcome=y is not None)
        return Data(model, [np.arange(len(columns[-1]), dtype=np.float64)], gradient=gradient)
    return Data(model, columns, names, refuse_missing=refuse_missing if is_deferred else None)


def read_covariates(model: Regression, x: object) -> tuple[list[Array], int]:
    """The covariates in `x`, and the number of rows."""
    source = _sources.split("X", x)
    if source.flat and _is_one_row(model._covariates, row := source.column(0)):
        if _sources.is_pandas_series(row):
            source = _sources.split("X", row.to_frame().T)
        else:
            source = _sources.split("X", [list(row)])
    picks, _ = _pick_covariates(model._covariates, source)
    if not picks:
        return [], len(source.column(0) if source.width else np.asarray(x))
    columns = _convert(picks)
    _refuse_missing(picks, columns, "drop those rows")
    return [column.values for column in columns], len(picks[0].raw)


def read_numbers(argument: str, data: object) -> tuple[list[Array], Source]:
    """Every column of `data`, for callers that have no model. Missing values stay as NaN."""
    source = _sources.split(argument, data)
    return [column.values for column in _convert(_pick_all(source))], source


def _is_one_row(covariates: Sequence[Covariate], values: Any) -> bool:
    """A flat X is one row if it is labelled as one or, as in statsmodels, cannot be a column."""
    names = [covariate.name for covariate in covariates]
    is_labelled = (
        _sources.is_pandas_series(values)
        and [values.name] != names
        and all(name is not None and name in values.index for name in names)
    )
    return (is_labelled and bool(names)) or 1 < len(covariates) == len(values)


def _check_outcome_given(model: Model, y: object) -> None:
    name = type(model).__name__
    if isinstance(model, Regression) and y is None:
        raise TypeError(f"{name} needs covariates and an outcome: pass X and y")
    if not isinstance(model, Regression | Custom) and y is not None:
        raise TypeError(f"{name} takes one variable, x, but y was given too")


def _pick_only(source: Source) -> _Pick:
    raw = _sources.only_column(source)
    return _Pick(source.label(0), raw)


def _pick_all(source: Source) -> list[_Pick]:
    if source.width == 0:
        raise ValueError(f"{source.argument} is empty: it has no columns")
    return [_Pick(source.label(j), source.column(j)) for j in range(source.width)]


def _pick_covariates(
    covariates: Sequence[Covariate], source: Source
) -> tuple[list[_Pick], list[str] | None]:
    if source.names is None:
        if source.width != len(covariates):
            raise ValueError(
                f"X has {source.width} column(s) but the model has {len(covariates)}: give one "
                "for each entry of x_bounds and then of categories, and none for the intercept"
            )
        positions, names = list(range(source.width)), None
    else:
        names = _covariate_names(covariates, source.names)
        positions = [_position(name, source.names) for name in names]
    pairs = zip(positions, covariates, strict=True)
    return [_Pick(source.label(j), source.column(j), c.levels) for j, c in pairs], names


def _covariate_names(covariates: Sequence[Covariate], available: list[str]) -> list[str]:
    """Covariates without names take, in order, the columns that no category claims."""
    declared = [covariate.name for covariate in covariates if covariate.name is not None]
    unnamed = len(covariates) - len(declared)
    if unnamed == 0:
        return declared
    for name in declared:
        _position(name, available)
    others = [name for name in available if name not in declared]
    if len(others) != unnamed:
        raise ValueError(
            f"x_bounds has {unnamed} pair(s) but X has the {len(others)} column(s) {show(others)}: "
            "select the columns, or make x_bounds a mapping from their names"
        )
    return others + declared


def _position(name: str, available: list[str]) -> int:
    if name not in available:
        raise ValueError(f"X has no column {name!r}: its columns are {show(available)}")
    if available.count(name) > 1:
        raise ValueError(f"X has more than one column {name!r}: rename or drop the others")
    return available.index(name)


def _convert(picks: Sequence[_Pick]) -> list[Column]:
    _check_rows_line_up(picks)
    return [
        _columns.numbers(label, raw)
        if levels is None
        else _columns.level_indices(label, raw, levels)
        for label, raw, levels in picks
    ]


def _check_rows_line_up(picks: Sequence[_Pick]) -> None:
    first = picks[0]
    for pick in picks[1:]:
        if len(pick.raw) != len(first.raw):
            raise ValueError(
                f"{first.label} has {len(first.raw):,} rows but {pick.label} has "
                f"{len(pick.raw):,}: they must have the same length"
            )
    indexed = [pick for pick in picks if _sources.is_pandas_series(pick.raw)]
    for pick in indexed[1:]:
        if not pick.raw.index.equals(indexed[0].raw.index):
            raise ValueError(
                f"the pandas indexes of {indexed[0].label} and {pick.label} do not line up: "
                "align them, as in y.loc[X.index], or use .to_numpy() to pair rows by position"
            )


def _refuse_missing(picks: Sequence[_Pick], columns: Sequence[Column], cure: str) -> None:
    found = [
        f"{pick.label} has {count:,} missing value{'s' * (count > 1)}"
        for pick, column in zip(picks, columns, strict=True)
        if (count := column.count_missing())
    ]
    if found:
        raise ValueError(f"{'; '.join(found)}: fill them in, or {cure}") from None


def _without_missing(columns: Sequence[Column]) -> list[Array]:
    gappy = [column.values for column in columns if column.count_missing()]
    if not gappy:
        return [column.values for column in columns]
    missing = np.isnan(gappy[0])
    for values in gappy[1:]:
        missing |= np.isnan(values)
    keep = np.logical_not(missing, out=missing)
    return [column.select(keep) for column in columns]


def _is_binary(outcome: Array) -> bool:
    return bool(np.count_nonzero(outcome == 0) + np.count_nonzero(outcome == 1) == len(outcome))


def _not_binary(outcome: Array) -> ValueError:
    values = np.unique(outcome)
    listed = ", ".join(f"{value:g}" for value in values[:5]) + ", ..." * (len(values) > 5)
    return ValueError(
        f"y must be coded 0 and 1, or False and True, for LogisticRegression, got {listed}: "
        f"recode it, as in y == {values[-1]:g}"
    )


def _row_gradient(
    model: Custom, columns: Sequence[Array], *, flat: bool, has_outcome: bool
) -> RowGradient:
    """The user's gradient as a function of a row number, which is all that the core holds."""
    x_columns = columns[:-1] if has_outcome else columns

    def gradient(theta: list[float], row: int) -> list[float]:
        x = x_columns[0].item(row) if flat else np.array([column[row] for column in x_columns])
        record = (x, columns[-1].item(row)) if has_outcome else x
        returned = model.gradient(np.array(theta), record)
        values = np.atleast_1d(returned)
        if values.dtype.kind not in "biuf" or values.shape != (model.dim,):
            raise ValueError(
                f"gradient must return dim={model.dim} real number(s), got {show(returned)}"
            )
        coordinates: list[float] = values.astype(np.float64).tolist()
        if any(value != value for value in coordinates):
            raise ValueError(f"gradient returned NaN at theta={show(theta)}")
        return coordinates

    return gradient
