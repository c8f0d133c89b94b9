"""A table with a heading, as text and as notebook HTML."""

import math
from collections.abc import Iterable, Sequence
from html import escape
from itertools import islice
from textwrap import fill

from .._support._checks import Array

_MIN_WIDTH = 64
_GAP = "  "
_LONGEST_REPR = 6


class Summary:
    """A report that prints as text and renders as HTML in a notebook.

    `facts` are (label, value) pairs. The first cell of a row is its label. A float is shown to
    four digits, and anything else as its `str`.
    """

    def __init__(
        self,
        title: str,
        facts: Iterable[tuple[str, object]],
        header: Sequence[str],
        rows: Iterable[Sequence[object]],
        notes: Iterable[str] = (),
    ) -> None:
        self._title = _cell(title)
        self._facts = [(_cell(label), _cell(value)) for label, value in facts]
        self._header = [_cell(label) for label in header]
        self._rows = [[_cell(value) for value in row] for row in rows]
        self._notes = [_cell(note) for note in notes]

    def as_text(self) -> str:
        """The summary as plain text."""
        header, *rows = _aligned([self._header, *self._rows])
        width = max(_MIN_WIDTH, *map(len, [header, *rows]))
        indent = max((len(label) for label, _ in self._facts), default=0) + 1
        facts = [f"{label + ':':<{indent}} {value}" for label, value in self._facts]
        thick, thin = "=" * width, "-" * width
        notes = [fill(note, width, subsequent_indent=_GAP) for note in self._notes]
        above = [*facts, thin] if facts else []
        return "\n".join([self._title, thick, *above, header, thin, *rows, thick, *notes])

    def as_html(self) -> str:
        """The summary as HTML, with all text escaped."""
        facts = "".join(_html_row(fact, align="left") for fact in self._facts)
        header = "".join(f"<th>{escape(label)}</th>" for label in self._header)
        rows = "".join(_html_row(row, align="right") for row in self._rows)
        notes = "".join(f"<p>{escape(note)}</p>" for note in self._notes)
        # The classes stop a notebook from reading the text between two dollar signs as TeX.
        return (
            '<div class="tex2jax_ignore mathjax_ignore">'
            f"<p><strong>{escape(self._title)}</strong></p><table>{facts}</table>"
            f"<table><thead><tr>{header}</tr></thead><tbody>{rows}</tbody></table>{notes}</div>"
        )

    def __repr__(self) -> str:
        return self.as_text()

    def _repr_html_(self) -> str:
        return self.as_html()


def estimates_table(
    names: Sequence[str],
    params: Array,
    errors: Array,
    df: Array,
    pvalues: Array,
    intervals: Array,
    level: float,
) -> tuple[list[str], list[list[str]]]:
    """The header and the rows of a table of estimates."""
    tails = [f"[{(1 - level) / 2:g}", f"{(1 + level) / 2:g}]"]
    rows = []
    for j, name in enumerate(names):
        coef, error, *ends = to_precision([params[j], errors[j], *intervals[j]], errors[j])
        freedom = f"{df[j]:.1f}" if df[j] < 10 else f"{df[j]:.0f}" if df[j] < 1000 else ">999"
        rows.append([name, coef, error, freedom, f"{pvalues[j]:.3f}", *ends])
    return ["", "coef", "std err", "df", "P>|t|", *tails], rows


def to_precision(values: Iterable[float], error: float) -> list[str]:
    """`values` down to the third digit of their standard `error`, whatever their units."""
    if not 0 < error < math.inf:
        return [f"{value:.6g}" for value in values]
    last = math.floor(math.log10(error)) - 2
    return [_down_to(value, last) for value in values]


def brief(names: Sequence[str], params: Iterable[float], errors: Iterable[float]) -> str:
    """The first few estimates by name, for a repr."""
    table = islice(zip(names, params, errors, strict=True), _LONGEST_REPR)
    shown = [f"{name!r}: {to_precision([value], error)[0]}" for name, value, error in table]
    return "{" + ", ".join(shown) + ", ..." * (len(names) > len(shown)) + "}"


def printable(text: str) -> str:
    """`text` with its line breaks and control characters spelled out."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def _down_to(value: float, last: int) -> str:
    """`value` down to the digit worth 10 ** `last`."""
    if not math.isfinite(value) or (last >= -8 and abs(value) < 1e12):
        return f"{value:.{max(-last, 0)}f}"
    first = math.floor(math.log10(abs(value))) if value else last
    return f"{value:.{min(max(first - last, 0), 16)}e}"


def _cell(value: object) -> str:
    return f"{value:.4g}" if isinstance(value, float) else printable(str(value))


def _aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """Labels to the left and values to the right, stretched to the least width of a table."""
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    spare = max(_MIN_WIDTH - first - sum(widths) - len(_GAP) * len(widths), 0)
    each, rest = divmod(spare, len(widths) + 1)
    return [
        _GAP.join(
            [label.ljust(first + each + rest)]
            + [cell.rjust(width + each) for cell, width in zip(cells, widths, strict=True)]
        ).rstrip()
        for label, *cells in rows
    ]


def _html_row(row: Sequence[str], align: str) -> str:
    label, *values = map(escape, row)
    cells = "".join(f'<td style="text-align: {align}">{value}</td>' for value in values)
    return f'<tr><th style="text-align: left">{label}</th>{cells}</tr>'
