"""A round of public questions, the same for everyone."""

from typing import Self

from .. import _core
from .._input import _data
from .._models._catalogue import from_spec
from .._models._model import Model
from . import _public
from ._messages import Message, check_columns


class Round(Message):
    """Public questions, of which each device answers one at random. From `Server.open_round`.

    Examples
    --------
    >>> import ldpsgd as ld
    >>> server = ld.Server(ld.Quantile(0.5, bounds=(0, 100)), epsilon=1)
    >>> published = server.open_round(people=30_000).to_json()
    >>> round = ld.Round.from_json(published)
    >>> ld.Client(budget=1).respond(round, 37).round == round.id
    True
    """

    __slots__ = ("_is_one_persons", "_model")

    _message: _core.Round
    _model: Model
    # Set on what `at` returns.
    _is_one_persons: bool

    @staticmethod
    def _parse(text: str) -> _core.Round:
        round = _core.Round.from_json(text)
        check_columns("round", round.model, **_options(round))
        return round

    @property
    def id(self) -> str:
        """The random name by which its reports and tallies refer to it."""
        return self._message.id

    @property
    def model(self) -> Model:
        """What is asked about."""
        if not hasattr(self, "_model"):
            self._model = from_spec(self._message.model, **_options(self._message))
        return self._model

    @property
    def epsilon(self) -> float:
        """What an answer costs."""
        return self._message.epsilon

    @property
    def mechanism(self) -> str:
        """The name of the mechanism. The client works out its noise from `epsilon` alone."""
        return self._message.mechanism

    def at(self, x: object) -> "Round":
        """The round for the device of a person whose covariates `x` are public.

        It asks about the outcome alone, and holds no covariate. Count the report with
        ``tally.add(report, x)``, in a tally of this round and with the same `x`.
        """
        row = _data.read_row(_public.public_regression(self.model), x)
        theirs = Round._from_core(self._message.at(row))
        theirs._is_one_persons = True
        return theirs

    def _of(self, model: Model) -> Self:
        """Read covariates as the analyst's own `model` does, which may await its columns."""
        if self._message.has_public_covariates:
            self._model = model
        return self

    def __hash__(self) -> int:
        return hash(self.id)

    def __repr__(self) -> str:
        count = self._message.questions
        return f"<Round {self.id!r}: {count} questions on {self.model!r}, epsilon={self.epsilon:g}>"


def _options(round: _core.Round) -> dict[str, bool]:
    return {"public_covariates": True} if round.has_public_covariates else {}
