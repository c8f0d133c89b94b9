"""Match a model's covariates with the columns of a table."""

from collections.abc import Sequence

from .._models._covariates import Covariate
from .._models._model import Regression
from .._support import _labels
from .._support._checks import show
from ._sources import Source


def match(
    model: Regression, source: Source, *, outcome: int | None = None, has_seen_rows: bool = False
) -> tuple[list[Covariate], list[int]]:
    """The covariates, with any names that the data gives them, and the position of each.

    `outcome` is the position of a column that is no covariate. A model that `has_seen_rows` has
    fixed its columns' order, even if it has no names for them.
    """
    covariates = list(model._covariates)
    free = [j for j in range(source.width) if j != outcome]
    labels = source.labels() or []
    declared = [covariate.name for covariate in covariates if covariate.name is not None]
    by_position = source.names is None and not set(declared) & set(labels)
    if source.ordered and outcome is None and not model._awaits_columns:
        by_position = _labels.stand_in_order(labels, [column.name for column in covariates])
    if not by_position:
        claimed = [source.position(name) for name in declared]
        if outcome in claimed:
            raise ValueError(f"y names {source.label(outcome)}, which is also a covariate")
        free = [j for j in free if j not in claimed]
    if model._awaits_columns:
        numeric = len(free) - len(covariates) * by_position
        covariates = [Covariate(None)] * numeric + covariates
    if by_position:
        _check_width(covariates, len(free))
        return covariates, free

    # Covariates without names come first, and take in order the columns that no name claims.
    unnamed = len(covariates) - len(declared)
    others = [labels[j] for j in free] if unnamed else []
    if len(others) != unnamed:
        raise ValueError(
            f"x_bounds has {unnamed} pair(s) but X has the {len(others)} column(s) {show(others)}: "
            "select the columns, or make x_bounds a mapping from their names"
        )
    if has_seen_rows:
        _check_not_reordered(others)
    names = others + declared
    named = [column._replace(name=name) for column, name in zip(covariates, names, strict=True)]
    return named, [source.position(name) for name in names]


def _check_width(covariates: Sequence[Covariate], width: int) -> None:
    if width != len(covariates):
        raise ValueError(
            f"X has {width} column(s) but the model has {len(covariates)}: give one for each "
            "entry of x_bounds and then of categories, and none for the intercept"
        )


def _check_not_reordered(labels: Sequence[str]) -> None:
    """The earlier rows may have been this frame in order, or an array cut from it as it is now."""
    numbers = _labels.numbers(len(labels))
    if list(labels) != numbers and set(labels) == set(numbers):
        raise ValueError(
            f"the columns of X are labelled {show(list(labels))}, but the model knows its columns "
            "by position only: put them in order with X.sort_index(axis=1), or pass X.to_numpy()"
        )
