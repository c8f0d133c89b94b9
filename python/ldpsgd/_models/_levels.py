"""The levels of a categorical column, in the few types that files and messages can hold."""

import datetime
import enum
import math
import sys
from decimal import Decimal
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from .._support import _checks, _labels
from .._support._checks import show

Level: TypeAlias = str | int | bool

_INTEGERS = range(-(2**63), 2**63)
_BRACKETS = {"left": "[)", "right": "(]", "both": "[]", "neither": "()"}


def is_missing(value: Any) -> bool:
    if isinstance(value, float | np.floating):
        return math.isnan(value)
    if isinstance(value, Decimal):
        return value.is_nan()
    if isinstance(value, np.datetime64 | np.timedelta64):
        return bool(np.isnat(value))
    pandas = sys.modules.get("pandas")
    markers = (None, np.ma.masked) + ((pandas.NA, pandas.NaT) if pandas else ())
    return any(value is marker for marker in markers)


def as_level(value: Any) -> Level | None:
    """The level that `value` stands for, or None if it is missing.

    Declared levels and data both pass through here, so a device matches its value with the level
    in a query. A whole number becomes an integer, and anything else its text.
    """
    value = _checks.unwrap(value)
    if is_missing(value):
        return None
    if isinstance(value, enum.Enum):
        return as_level(value.value)
    if isinstance(value, str | bool):
        return value
    if isinstance(value, np.datetime64 | np.timedelta64):
        return as_level(value.astype(f"{value.dtype.kind}8[us]").item())
    if isinstance(value, Real | Decimal):
        return _number(value)
    if isinstance(value, datetime.datetime) and value.tzinfo is not None:
        return str(value.astimezone(datetime.UTC))
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return str(value.date())
    if isinstance(value, datetime.timedelta):  # pandas prints its own kind differently.
        return str(datetime.timedelta(value.days, value.seconds, value.microseconds))
    if _labels.is_instance(value, "pandas", "Interval"):
        opening, closing = tuple(_BRACKETS[value.closed])
        return f"{opening}{as_level(value.left)}, {as_level(value.right)}{closing}"
    hash(value)  # A list, or anything else that can change, is no level.
    return repr(value) if isinstance(value, bytes) else str(value)


def from_argument(argument: str, values: Any) -> tuple[Level, ...]:
    if not _checks.is_sequence(values):
        raise TypeError(
            f"{argument} must be a list of levels, the baseline first, got {show(values)}"
        )
    levels = []
    for value in _checks.items(argument, values):
        try:
            level = as_level(value)
        except (TypeError, ValueError):
            raise TypeError(f"{argument} must hold single values, got {show(value)}") from None
        if level is None:
            raise ValueError(
                f"{argument} holds the missing value {show(value)}: leave it out, or fill it in "
                "with a level such as 'unknown', here and in the data"
            )
        levels.append(level)
    # Levels are looked up by Python's equality, under which 1 and True are the same.
    if len(set(levels)) < len(levels):
        raise ValueError(f"{argument} must hold distinct levels, got {show(levels)}")
    return tuple(levels)


def _number(value: Any) -> Level:
    if abs(value) == math.inf or value != int(value):
        return repr(float(value))
    return int(value) if int(value) in _INTEGERS else str(int(value))
