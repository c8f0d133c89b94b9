"""Read a linear hypothesis R·θ = q in the forms that statsmodels takes."""

import ast
import re
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._support._checks import Array, show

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


def restrictions(hypothesis: object, names: Sequence[str]) -> tuple[Array, Array]:
    """R, of shape (k, d), and q, of shape (k,)."""
    if isinstance(hypothesis, list | tuple) and all(isinstance(h, str) for h in hypothesis):
        hypothesis = ", ".join(hypothesis)
    if isinstance(hypothesis, str):
        rows = _parse(hypothesis, names)
        hypothesis = rows[:, :-1], -rows[:, -1]
    is_pair = isinstance(hypothesis, tuple) and len(hypothesis) == 2
    r, q = hypothesis if isinstance(hypothesis, tuple) and is_pair else (hypothesis, 0)
    matrix, values = np.atleast_2d(_finite(r)), _finite(q).ravel()
    if matrix.ndim != 2 or matrix.shape[1] != len(names) or not 0 < len(matrix) <= len(names):
        raise ValueError(
            f"r_matrix must have 1 to {len(names)} row(s), and a column for each of "
            f"{show(list(names))}, got shape {matrix.shape}"
        )
    if len(values) not in (1, len(matrix)):
        raise ValueError(f"q must have a value for each row of r_matrix, got {show(q)}")
    return np.ascontiguousarray(matrix), np.broadcast_to(values, len(matrix))


def _finite(values: object) -> Array:
    message = f"r_matrix must be text, a matrix R or a pair (R, q), all finite, got {show(values)}"
    try:
        array = np.asarray(values)
    except ValueError:
        raise ValueError(message) from None
    if array.dtype.kind not in "biuf":
        raise TypeError(message)
    if not np.isfinite(array).all():
        raise ValueError(message)
    return array.astype(np.float64)


def _parse(text: str, names: Sequence[str]) -> Array:
    """One row for each equation: its coefficients, then its constant, which sum to zero."""
    if len(text) > _LONGEST_TEXT:
        raise ValueError(f"r_matrix must have at most {_LONGEST_TEXT:,} characters: pass a matrix")
    try:
        # The text is only parsed, never run.
        tree = ast.parse(_as_python(text, names), mode="eval").body
        with np.errstate(all="ignore"):
            return np.array(_equations(tree, len(names)))
    except (SyntaxError, RecursionError, MemoryError):
        raise ValueError(
            f"r_matrix must be linear equations in {show(list(names))}, as in 'a = 0, b = 2 * c', "
            f"got {show(text)}"
        ) from None


def _as_python(text: str, names: Sequence[str]) -> str:
    """`text` with the j-th name, which may hold any character, replaced by ``pj``."""
    longest_first = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
    pattern = rf"({longest_first})(?![\w.])|({_NUMBER})|(=+)|([-+*/(),])|\S"
    tokens = []
    for match in re.finditer(pattern, text):
        name, number, equals, operator = match.groups()
        if name is not None:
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
