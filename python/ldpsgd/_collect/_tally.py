"""The sums of a round's reports, which any machine can fill."""

from collections.abc import Callable
from typing import Literal, Self

from numpy.typing import ArrayLike

from .. import _core
from .._input import _data
from . import _public
from ._messages import Report, check_report, json_text
from ._round import Round


class Tally:
    """Exact sums of the reports to one round. It needs no server, and holds no single report.

    ``a + b`` and `sum` merge tallies, and no order of adding or merging changes the result. A
    tally counts once, however it is copied or merged: whatever overlaps one that was already
    counted is refused. So once a server has taken a tally, put new reports in a new one.

    It does not remember the reports' ids, so it is the caller's job to add each report once.

    Parameters
    ----------
    round : Round
        From `Server.open_round` or `Round.from_json`.

    Examples
    --------
    >>> import ldpsgd as ld
    >>> server = ld.Server(ld.Mean(bounds=(0, 24)), epsilon=1)
    >>> round = server.open_round(people=1000)
    >>> here, there = ld.Tally(round), ld.Tally(round)
    >>> here.add(ld.Client(budget=1).respond(round, 7.5))
    >>> there.add(ld.Client(budget=1).respond(round, 6))
    >>> server.update(here + there)
    >>> server.nobs
    2
    """

    __slots__ = ("_round", "_state")

    def __init__(self, round: Round) -> None:
        if not isinstance(round, Round):
            raise TypeError(
                f"round must be a Round, got {type(round).__name__}: read JSON with Round.from_json"
            )
        if hasattr(round, "_is_one_persons"):
            raise ValueError(
                "round.at(x) is for one device: make the Tally of the round itself, and call "
                "tally.add(report, x)"
            )
        self._round, self._state = round, _core.Tally(round._message)

    @classmethod
    def _from_core(cls, state: _core.Tally) -> Self:
        tally = object.__new__(cls)
        tally._round, tally._state = Round._from_core(state.round), state
        return tally

    @property
    def round(self) -> Round:
        """The round whose reports it takes."""
        return self._round

    @property
    def nobs(self) -> int:
        """The number of reports."""
        return self._state.nobs

    def add(self, report: Report, x: object = None) -> None:
        """Count a report. `x` is the person's covariates, if they are public.

        Raises
        ------
        ValueError
            If it answers another round, or the mechanism could not have produced its values.
            Nothing is then changed.
        """
        self._state.add(check_report(report), _public.read(self._round.model, x))

    def add_arrays(self, questions: ArrayLike, values: ArrayLike, X: object = None) -> None:
        """Count many reports to this round, all or none.

        Parameters
        ----------
        questions : array of shape (n,)
            Each report's `question`.
        values : array of shape (n, d), or (n,) if d is 1
            Each report's `values`.
        X : array or data frame, optional
            With public covariates, those of each report's person.
        """
        asked, _ = _data.read_numbers("questions", questions)
        if len(asked) != 1:
            raise ValueError(f"questions must have shape (n,), got {len(asked)} columns")
        columns, _ = _data.read_numbers("values", values)
        covariates = None
        if X is not None:
            covariates, _ = _data.read_covariates(_public.public_regression(self._round.model), X)
        if len(asked[0]) or any(map(len, columns)):
            self._state.add_arrays(asked[0], columns, covariates)

    def __add__(self, other: "Tally") -> Self:
        if not isinstance(other, Tally):
            return NotImplemented
        return self._from_core(self._state.merged(other._state))

    def __radd__(self, start: Literal[0]) -> Self:
        """`sum` starts from 0."""
        return self + Tally(self._round) if type(start) is int and start == 0 else NotImplemented

    def to_json(self) -> str:
        """The tally and its round as JSON text."""
        return self._state.to_json()

    @classmethod
    def from_json(cls, text: str | bytes) -> Self:
        """Read a tally from JSON text or its UTF-8 bytes, which need not be trusted.

        Raises
        ------
        ValueError
            If it is malformed or too long, or if no honest reports could make it.
        """
        return cls._from_core(_core.Tally.from_json(json_text(text)))

    def __eq__(self, other: object) -> bool:
        """Whether both have the same round and the same sums, wherever they were filled."""
        return isinstance(other, Tally) and self._state.has_sums_of(other._state)

    def __reduce__(self) -> tuple[Callable[[str], Self], tuple[str]]:
        return type(self).from_json, (self.to_json(),)

    def __repr__(self) -> str:
        return f"<Tally of round {self._round.id!r}: {self.nobs:,} reports>"
