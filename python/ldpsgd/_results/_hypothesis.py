"""Tests of a linear hypothesis R·θ = q, which is read in the forms that statsmodels takes."""

import ast
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._support import _checks, _labels
from .._support._checks import Array, read_only, show
from ._summary import Summary, estimates_table

Hypothesis: TypeAlias = str | Sequence[str] | ArrayLike | tuple[ArrayLike, ArrayLike]

_LONGEST_TEXT = 100_000
_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"


class WaldTest(NamedTuple):
    """The outcome of `Result.wald_test`."""

    statistic: float
    """The chi-square statistic."""
    pvalue: float
    """From the F law of ``statistic / df_num``, which allows for the error in the covariance."""
    df_num: int
    """The number of restrictions."""
    df_denom: float
    """The degrees of freedom of the covariance. If infinite, the test is the chi-square test."""


@dataclass(frozen=True, eq=False, repr=False)
class TTest:
    """The outcome of `Result.t_test`: one test for each of the hypothesis's k equations.

    Attributes
    ----------
    effect, sd : ndarray of shape (k,)
        The estimate of R·θ, and its standard error.
    tvalue, pvalue : ndarray of shape (k,), or of no dimensions if k is 1
        ``(effect - q) / sd``, and its two-sided p-value. The shape is as in statsmodels.
    df : ndarray of shape (k,)
        The degrees of freedom of `sd`. If infinite, the test is the normal test.
    names : list of str
        The left side of each equation.
    """

    effect: Array
    sd: Array
    tvalue: Array
    pvalue: Array
    df: Array
    names: list[str]
    _nulls: Array
    _nobs: int

    def conf_int(self, *, confidence_level: float = 0.95, anytime: bool = False) -> Array:
        """Intervals for the effects, of shape (k, 2). `anytime` is as in `Result.conf_int`."""
        alpha = 1 - _checks.confidence_level(confidence_level)
        half_length = self.sd * [_core.t_critical(alpha, df) for df in self.df]
        if _checks.boolean("anytime", anytime):
            half_length *= _core.anytime_widening(alpha, self._nobs)
        return np.column_stack([self.effect - half_length, self.effect + half_length])

    def summary(self, *, confidence_level: float = 0.95) -> Summary:
        """A table to print or to show in a notebook."""
        ends = self.conf_int(confidence_level=confidence_level)
        columns = self.effect, self.sd, self.df, np.atleast_1d(self.pvalue), ends
        equations = zip(self.names, self._nulls, strict=True)
        labels = [f"{name} = {null:g}" if null else name for name, null in equations]
        return Summary("t test", [], *estimates_table(labels, *columns, float(confidence_level)))

    def __repr__(self) -> str:
        return repr(self.summary())


def t_test(fit: _core.Fit, hypothesis: object, names: Sequence[str]) -> TTest:
    r, q = restrictions("hypothesis", hypothesis, names)
    tests = [fit.t_test(row.tolist(), value) for row, value in zip(r, q, strict=True)]
    effect, sd, pvalue, df = np.array(tests).T
    with np.errstate(all="ignore"):
        tvalue = np.where(effect == q, 0, (effect - q) / sd)
    arrays = effect, sd, tvalue.squeeze(), pvalue.squeeze(), df
    effect, sd, tvalue, pvalue, df = map(read_only, arrays)
    return TTest(effect, sd, tvalue, pvalue, df, [_describe(row, names) for row in r], q, fit.nobs)


def wald_test(fit: _core.Fit, hypothesis: object, names: Sequence[str]) -> WaldTest:
    r, q = restrictions("r_matrix", hypothesis, names)
    if len(r) > len(names):
        raise ValueError(f"r_matrix must have 1 to {len(names)} row(s), got {len(r)}")
    statistic, pvalue, df_denom = fit.wald_test(r, q.tolist())
    return WaldTest(statistic, pvalue, len(r), df_denom)


def restrictions(argument: str, hypothesis: object, names: Sequence[str]) -> tuple[Array, Array]:
    """R, of shape (k, d), and q, of shape (k,)."""
    if isinstance(hypothesis, list | tuple) and all(isinstance(h, str) for h in hypothesis):
        hypothesis = ", ".join(hypothesis)
    if isinstance(hypothesis, str):
        rows = _parse(argument, hypothesis, names)
        hypothesis = rows[:, :-1], -rows[:, -1]
    is_pair = isinstance(hypothesis, tuple) and len(hypothesis) == 2
    r, q = hypothesis if isinstance(hypothesis, tuple) and is_pair else (hypothesis, 0)
    matrix, values = np.atleast_2d(_finite(argument, r)), _finite(argument, q).ravel()
    if matrix.ndim != 2 or matrix.shape[1] != len(names) or len(matrix) == 0:
        raise ValueError(
            f"{argument} must have at least one row, and a column for each of "
            f"{show(list(names))}, got shape {matrix.shape}"
        )
    if _labels.is_instance(r, "pandas", "Series", "DataFrame") or hasattr(r, "columns"):
        matrix = matrix[:, _labels.order(argument, _column_labels(r), names)]
    if len(values) not in (1, len(matrix)):
        raise ValueError(f"q must have a value for each row of {argument}, got {show(q)}")
    return np.ascontiguousarray(matrix), np.broadcast_to(values, len(matrix))


def _column_labels(table: Any) -> list[str]:
    labels = getattr(table, "column_names", None) or getattr(table, "columns", None)
    return [str(label) for label in (table.index if labels is None else labels)]


def _describe(row: Array, names: Sequence[str]) -> str:
    terms = [
        f"{'-' if weight < 0 else '+'} {f'{abs(weight):g} * ' * int(abs(weight) != 1)}{name}"
        for weight, name in zip(row, names, strict=True)
        if weight
    ]
    return " ".join(sorted(terms, key=lambda term: term[0])).removeprefix("+ ")


def _finite(argument: str, values: object) -> Array:
    message = (
        f"{argument} must be text, a matrix R or a pair (R, q), all finite, got {show(values)}"
    )
    try:
        array = np.asarray(values)
    except ValueError:
        raise ValueError(message) from None
    if array.dtype.kind == "O":  # Decimals, fractions and the like.
        numbers = [_checks.real(f"each entry of {argument}", item) for item in array.flat]
        array = np.reshape(numbers, array.shape)
    if array.dtype.kind not in "biuf":
        raise TypeError(message)
    if np.ma.is_masked(values) or not np.isfinite(array).all():
        raise ValueError(message)
    return array.astype(np.float64)


def _parse(argument: str, text: str, names: Sequence[str]) -> Array:
    """One row for each equation: its coefficients, then its constant, which sum to zero."""
    if len(text) > _LONGEST_TEXT:
        raise ValueError(f"{argument} must have at most {_LONGEST_TEXT:,} characters: pass R")
    try:
        # The text is only parsed, never run.
        tree = ast.parse(_as_python(text, names), mode="eval").body
        with np.errstate(all="ignore"):
            rows = np.array(_equations(tree, len(names)))
    except (SyntaxError, RecursionError, MemoryError):
        raise ValueError(
            f"{argument} must be linear equations in {show(list(names))}, as in "
            f"'a = 0, b = 2 * c', got {show(text)}"
        ) from None
    if not rows[:, :-1].any(axis=1).all():
        raise ValueError(
            f"each equation of {argument} must involve a parameter, got {show(text)}: a number is "
            "always a number, so put a name such as 1 in backticks, as in '`1` = 0'"
        )
    return rows


def _as_python(text: str, names: Sequence[str]) -> str:
    """`text` with the j-th name, which may hold any character, replaced by ``pj``."""
    longest_first = sorted(names, key=len, reverse=True)
    quoted = "|".join(map(re.escape, longest_first))
    bare = [re.escape(name) for name in longest_first if not re.fullmatch(f"[-+]?{_NUMBER}", name)]
    pattern = rf"`({quoted})`|({'|'.join(bare) or '(?!)'})(?![\w.])|({_NUMBER})|(=+)|([-+*/(),])|\S"
    tokens = []
    for match in re.finditer(pattern, text):
        in_backticks, name, number, equals, operator = match.groups()
        if (name := in_backticks if name is None else name) is not None:
            tokens.append(f"p{names.index(name)}")
        elif number or equals or operator:
            tokens.append("==" if equals else operator or number + "." * number.isdigit())
        else:
            raise SyntaxError
    return " ".join(tokens)


def _equations(node: ast.expr, dim: int) -> list[Array]:
    match node:
        case ast.Tuple(elts=[_, *_] as parts):
            return [row for part in parts for row in _equations(part, dim)]
        case ast.Compare(left=first, comparators=others):
            sides = [_linear(side, dim) for side in (first, *others)]
            return [left - right for left, right in pairwise(sides)]
    return [_linear(node, dim)]


def _linear(node: ast.expr, dim: int) -> Array:
    form = np.zeros(dim + 1)
    match node:
        case ast.Name(id=name):
            form[int(name[1:])] = 1
            return form
        case ast.Constant(value=float(value)):
            form[-1] = value
            return form
        case ast.UnaryOp(op=sign, operand=operand):
            return _linear(operand, dim) * (-1 if isinstance(sign, ast.USub) else 1)
        case ast.BinOp(left=left, op=operator, right=right):
            return _combine(_linear(left, dim), operator, _linear(right, dim))
    raise SyntaxError


def _combine(left: Array, operator: ast.operator, right: Array) -> Array:
    match operator:
        case ast.Add():
            return left + right
        case ast.Sub():
            return left - right
        case ast.Mult() if not left[:-1].any():
            return float(left[-1]) * right
        case ast.Mult() if not right[:-1].any():
            return left * float(right[-1])
        case ast.Div() if not right[:-1].any():
            return left / float(right[-1])
    raise SyntaxError
