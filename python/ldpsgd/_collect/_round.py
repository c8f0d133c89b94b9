"""A round of public questions, the same for everyone."""

from .. import _core
from .._models._catalogue import from_spec
from .._models._model import Model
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

    __slots__ = ()

    _message: _core.Round

    @staticmethod
    def _parse(text: str) -> _core.Round:
        round = _core.Round.from_json(text)
        check_columns("round", round.model)
        return round

    @property
    def id(self) -> str:
        """The random name by which its reports and tallies refer to it."""
        return self._message.id

    @property
    def model(self) -> Model:
        """What is asked about."""
        return from_spec(self._message.model)

    @property
    def epsilon(self) -> float:
        """What an answer costs."""
        return self._message.epsilon

    @property
    def mechanism(self) -> str:
        """The name of the mechanism. The client works out its noise from `epsilon` alone."""
        return self._message.mechanism

    def __hash__(self) -> int:
        return hash(self.id)

    def __repr__(self) -> str:
        count = self._message.questions
        return f"<Round {self.id!r}: {count} questions on {self.model!r}, epsilon={self.epsilon:g}>"
