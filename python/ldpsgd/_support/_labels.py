"""Find the names on a row of values, whichever library made the row."""

import dataclasses
import sys
from collections.abc import Mapping, Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np

from ._checks import show

# The commonest types, which need not be looked at further.
_NEVER_LABELLED = {float, int, str, list, tuple, np.float64}


def is_instance(value: object, package: str, *classes: str) -> bool:
    """`isinstance` without an import: data from a package means that it is already loaded."""
    module = sys.modules.get(package)
    return module is not None and isinstance(value, tuple(getattr(module, c) for c in classes))


def is_pandas_series(value: object) -> bool:
    return is_instance(value, "pandas", "Series")


def labelled(row: Any) -> list[tuple[str, Any]] | None:
    """Each value with its label as text, or None if `row` is not a kind that has labels."""
    if type(row) in _NEVER_LABELLED:
        return None
    if isinstance(row, Mapping) or is_pandas_series(row):
        return [(str(label), value) for label, value in row.items()]
    if isinstance(row, np.ndarray | np.void):
        names = row.dtype.names if row.ndim == 0 else None
        return None if names is None else [(name, row[name]) for name in names]
    if is_instance(row, "sqlite3", "Row"):
        return list(zip(row.keys(), row, strict=True))
    if isinstance(row, Sequence) and hasattr(row, "_fields"):  # A named tuple, or SQLAlchemy's row.
        return list(zip(row._fields, row, strict=True))
    if dataclasses.is_dataclass(row) and not isinstance(row, type):
        return [(field.name, getattr(row, field.name, None)) for field in dataclasses.fields(row)]
    return list(vars(row).items()) if isinstance(row, SimpleNamespace) else None


def stand_in_order(fields: Sequence[str], names: Sequence[str | None]) -> bool:
    """Whether a named tuple's fields contradict none of `names`, so that their order counts.

    Either it has none of those names, or only `namedtuple` has renamed one that is no identifier.
    """
    if len(fields) != len(names) or None in names:
        return False
    is_renamed = all(field in (names[k], f"_{k}") for k, field in enumerate(fields))
    return is_renamed or set(fields).isdisjoint(names)


def numbers(count: int) -> list[str]:
    """The labels that pandas gives to columns or values that have none."""
    return [str(position) for position in range(count)]


def order(argument: str, labels: Sequence[str], names: Sequence[str]) -> list[int]:
    """Where each of `names` stands among `labels`. Labels that name nothing keep their order."""
    if sorted(labels) == sorted(names):
        return [labels.index(name) for name in names]
    if any(label in names and names.index(label) != j for j, label in enumerate(labels)):
        raise ValueError(
            f"the labels of {argument} must be {show(list(names))} in any order, "
            f"got {show(list(labels))}"
        )
    return list(range(len(labels)))
