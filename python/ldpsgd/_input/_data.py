"""Read the user's data as the columns that the core takes for a model."""

from collections.abc import Callable, Sequence
from functools import partial
from numbers import Integral
from typing import Any, Literal, NamedTuple, TypeAlias, TypeGuard, get_args

import numpy as np

from .._models._catalogue import Custom, LogisticRegression
from .._models._covariates import Covariate
from .._models._levels import Level
from .._models._model import Model, Regression, check_model
from .._support import _checks, _labels
from .._support._checks import Array, show
from . import _columns, _matching, _sources
from ._columns import Column
from ._gradient import RowGradient, by_row
from ._sources import Source

NanPolicy: TypeAlias = Literal["raise", "omit"]

NAN_POLICIES: tuple[str, ...] = get_args(NanPolicy)
# A longer series is not searched for the names of covariates.
_WIDEST_ROW = 10_000
# A column is a copy of the outcome if it follows it through this many changes, in the first rows.
_LEAST_CHANGES = 30
_ROWS_TO_COMPARE = 10_000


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


class Table(NamedTuple):
    """The columns that a model needs, found but not yet read."""

    # The model given, on the columns and with the names that the data has.
    model: Model
    picks: list[_Pick]
    # Whether x has one dimension.
    flat: bool
    has_outcome: bool


def omits_missing(nan_policy: object) -> bool:
    return _checks.choice("nan_policy", nan_policy, NAN_POLICIES) == "omit"


def read(model: object, x: object, y: object = None, *, nan_policy: object = "raise") -> Data:
    """Check and convert the data of ``fit(model, x, y)``."""
    return convert(pick(model, x, y), nan_policy=nan_policy)


def pick(model: object, x: object, y: object = None, *, has_seen_rows: bool = False) -> Table:
    """Find the model's columns. That is quick, so options can be checked before the long part."""
    model = check_model(model)
    _check_outcome_given(model, y)
    source = _sources.split("x" if y is None else "X", x)
    outcome = _outcome_position(source, y)
    if isinstance(model, Regression):
        left_out = _namesake(source, y) if outcome is None and model._awaits_columns else outcome
        covariates, positions = _matching.match(
            model, source, outcome=left_out, has_seen_rows=has_seen_rows
        )
        picks = _pick_covariates(covariates, positions, source)
        if model._awaits_columns or tuple(covariates) != model._covariates:
            model = model._with_covariates(covariates)
    elif isinstance(model, Custom):
        picks = _pick_all(source, outcome)
    else:
        picks = [_pick_only(source)]
    if outcome is not None:
        picks.append(_Pick(source.label(outcome), source.column(outcome)))
    elif y is not None:
        picks.append(_pick_only(_sources.split("y", y)))
    return Table(model, picks, source.flat, has_outcome=y is not None)


def convert(
    table: Table, *, nan_policy: object, allow_empty: bool = False, defer_missing: bool = False
) -> Data:
    """Read the columns as numbers.

    `defer_missing` saves a pass over the data, for a caller whose own pass fails on NaN.
    """
    model, picks, omit = table.model, table.picks, omits_missing(nan_policy)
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
    if isinstance(model, Regression) and model.public_covariates:
        _refuse_public_outcome(picks, columns)
    if isinstance(model, Custom):
        gradient = by_row(model, columns, flat=table.flat, has_outcome=table.has_outcome)
        return Data(model, [np.arange(len(columns[-1]), dtype=np.float64)], gradient=gradient)
    return Data(
        model, columns, _names(model), refuse_missing=refuse_missing if is_deferred else None
    )


def ready_columns(model: Model, x: object, y: object) -> list[Array] | None:
    """The columns of plain arrays of floats that need no matching, recoding or conversion.

    Their number, their lengths and their missing values are left to the core's checks.
    """
    if not isinstance(model, Regression):
        return [x] if y is None and _is_ready(x, 1) and not isinstance(model, Custom) else None
    has_codes = isinstance(model, LogisticRegression) or any(c.levels for c in model._covariates)
    return [*x.T, y] if not has_codes and _is_ready(x, 2) and _is_ready(y, 1) else None


def _is_ready(data: object, ndim: int) -> TypeGuard[Array]:
    return (
        type(data) is np.ndarray
        and data.ndim == ndim
        and data.dtype == np.float64
        and data.flags.aligned
    )


def read_covariates(model: Regression, x: object) -> tuple[list[Array], int]:
    """The covariates in `x`, and the number of rows."""
    source = _sources.split("X", x)
    if source.flat and _is_one_row(model._covariates, row := source.column(0)):
        is_series = _labels.is_pandas_series(row)
        source = _sources.split("X", row.to_frame().T if is_series else [list(row)])
    picks = _pick_covariates(*_matching.match(model, source, has_seen_rows=True), source)
    if not picks:
        return [], len(source.column(0) if source.width else np.asarray(x))
    columns = _convert(picks)
    _refuse_missing(picks, columns, "drop those rows")
    return [column.values for column in columns], len(picks[0].raw)


def read_row(model: Regression, x: object) -> list[float]:
    """One person's public covariates. The analyst holds them, so a bad one is an error."""
    is_single = not _checks.is_sequence(x) and _labels.labelled(x) is None
    is_table = len(getattr(x, "shape", ())) > 1
    source = _sources.split("x", [[x]] if is_single else x if is_table else [x])
    covariates, positions = _matching.match(model, source, has_seen_rows=True)
    if len(covariates) > len(model._covariates):
        found = [column.name for column in covariates if column.levels is None]
        example = {name: None for name in found if name} or [None] * len(found)
        raise ValueError(
            "a collection must know its columns from the start: give the model "
            f"x_bounds={show(example)}, or x_bounds={{}} to use only its categories"
        )
    picks = _pick_covariates(covariates, positions, source)
    columns = _convert(picks)
    _refuse_missing(picks, columns, "leave this person out")
    if columns and len(columns[0].values) != 1:
        raise ValueError(f"x must be one person's row, got {len(columns[0].values):,} rows")
    return [column.values.item() for column in columns]


def read_numbers(argument: str, data: object) -> tuple[list[Array], Source]:
    """Every column of `data`, for callers that have no model. Missing values stay as NaN."""
    source = _sources.split(argument, data)
    return [column.values for column in _convert(_pick_all(source))], source


def _is_one_row(covariates: Sequence[Covariate], values: Any) -> bool:
    """A flat X is one row if it is labelled as one or, as in statsmodels, cannot be a column."""
    names = [covariate.name for covariate in covariates]
    is_labelled = (
        _labels.is_pandas_series(values)
        and [str(values.name)] != names
        and set(names) <= set(map(str, values.index[:_WIDEST_ROW]))
    )
    # A column's row numbers are not labels, though one may equal a covariate's name.
    is_column = len(names) == 1 and str(names[0]).isdecimal()
    return (is_labelled and bool(names) and not is_column) or 1 < len(covariates) == len(values)


def _check_outcome_given(model: Model, y: object) -> None:
    name = type(model).__name__
    if isinstance(model, Regression) and y is None:
        raise TypeError(f"{name} needs covariates and an outcome: pass X and y")
    if not isinstance(model, Regression | Custom) and y is not None:
        raise TypeError(f"{name} takes one variable, x, but y was given too")


def _pick_only(source: Source) -> _Pick:
    raw = _sources.only_column(source)
    return _Pick(source.label(0), raw)


def _outcome_position(source: Source, y: object) -> int | None:
    """Where the outcome stands in X, if `y` is the label of a column."""
    if not isinstance(y, str | Integral) or isinstance(y, bool | np.timedelta64):
        return None
    try:
        return source.position(y if isinstance(y, str) else show(y))
    except ValueError as error:
        raise ValueError(f"y must be the outcome or the name of its column, and {error}") from None


def _namesake(source: Source, y: object) -> int | None:
    """The column of X that has the name of the series `y`. It must not become a public one."""
    name, names = getattr(y, "name", None), source.names or []
    return names.index(str(name)) if name is not None and str(name) in names else None


def _refuse_public_outcome(picks: Sequence[_Pick], columns: Sequence[Array]) -> None:
    """A result holds exact sums of public covariates, so the outcome must not be among them."""
    *covariates, outcome = columns
    head = outcome[:_ROWS_TO_COMPARE]
    # Few rows, or a rare outcome, could equal a column by chance.
    if np.count_nonzero(head[1:] != head[:-1]) < _LEAST_CHANGES:
        return
    for pick, column in zip(picks, covariates, strict=False):
        if np.array_equal(column[: len(head)], head, equal_nan=True):
            raise ValueError(
                f"{pick.label} equals the outcome, which would make it public: drop that column, "
                "or pass its name as y"
            )


def _pick_all(source: Source, outcome: int | None = None) -> list[_Pick]:
    picks = [_Pick(source.label(j), source.column(j)) for j in range(source.width) if j != outcome]
    if not picks:
        raise ValueError(f"{source.argument} is empty: it has no columns")
    return picks


def _pick_covariates(
    covariates: Sequence[Covariate], positions: Sequence[int], source: Source
) -> list[_Pick]:
    pairs = zip(positions, covariates, strict=True)
    return [_Pick(source.label(j), source.column(j), column.levels) for j, column in pairs]


def _names(model: Model) -> list[str] | None:
    covariates = model._covariates if isinstance(model, Regression) else ()
    names = [covariate.name for covariate in covariates if covariate.name is not None]
    return names if names and len(names) == len(covariates) else None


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
    indexed = [pick for pick in picks if _labels.is_pandas_series(pick.raw)]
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
