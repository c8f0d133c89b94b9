"""What a server asks and what a client answers. All of it is public."""

from collections.abc import Callable
from typing import Any, ClassVar, Self

from .. import _core
from .._models._catalogue import from_spec
from .._models._model import Model
from .._support._checks import Array, read_only, show


class Message:
    """JSON text with a checked twin in the core."""

    __slots__ = ("_message",)

    _parse: ClassVar[Any]
    _message: Any

    def __init__(self) -> None:
        raise TypeError("a message comes from a Server, from Client.respond or from from_json")

    @classmethod
    def _from_core(cls, message: object) -> Self:
        wrapped = object.__new__(cls)
        wrapped._message = message
        return wrapped

    def to_json(self) -> str:
        """The message as JSON text."""
        text: str = self._message.to_json()
        return text

    @classmethod
    def from_json(cls, text: str | bytes) -> Self:
        """Read a message from JSON text or its UTF-8 bytes, which need not be trusted.

        Raises
        ------
        ValueError
            If it is malformed, too long, too deeply nested or of another version.
        """
        return cls._from_core(cls._parse(json_text(text)))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, type(self)) and self.to_json() == other.to_json()

    def __hash__(self) -> int:
        return hash(self.to_json())

    def __reduce__(self) -> tuple[Callable[[str], Self], tuple[str]]:
        return type(self).from_json, (self.to_json(),)


class Query(Message):
    """What a server asks of one person: a ticket, the model, ε and the current iterate.

    Examples
    --------
    >>> import ldpsgd as ld
    >>> text = ld.Server(ld.Mean(bounds=(0, 24)), epsilon=1).query().to_json()
    >>> query = ld.Query.from_json(text)
    >>> query.model, query.epsilon
    (Mean(bounds=(0.0, 24.0)), 1.0)
    """

    __slots__ = ()

    _message: _core.Query

    @staticmethod
    def _parse(text: str) -> _core.Query:
        query = _core.Query.from_json(text)
        check_columns("query", query.model)
        return query

    @property
    def ticket(self) -> str:
        """The name that pairs a report with its query. It is good for one report."""
        return self._message.ticket

    @property
    def model(self) -> Model:
        """The model whose gradient is asked for."""
        return from_spec(self._message.model)

    @property
    def epsilon(self) -> float:
        """What an answer costs."""
        return self._message.epsilon

    @property
    def mechanism(self) -> str:
        """The name of the mechanism. The client works out its noise from `epsilon` alone."""
        return self._message.mechanism

    @property
    def theta(self) -> Array:
        """The iterate at which the gradient is asked for, of shape (d,)."""
        return read_only(self._message.theta)

    def __repr__(self) -> str:
        return f"<Query {self.ticket!r}: {self.model!r}, epsilon={self.epsilon:g}>"


class Report(Message):
    """One person's private answer to a `Query` or a `Round`: all that leaves the device.

    Examples
    --------
    >>> import ldpsgd as ld
    >>> query = ld.Server(ld.Mean(bounds=(0, 24)), epsilon=1).query()
    >>> text = ld.Client(budget=1).respond(query, 7.5).to_json()
    >>> ld.Report.from_json(text).ticket == query.ticket
    True
    """

    __slots__ = ()

    _parse = staticmethod(_core.Report.from_json)
    _message: _core.Report

    @property
    def ticket(self) -> str:
        """The query's ticket or, in a round, a random id by which a repeat can be told."""
        return self._message.ticket

    @property
    def round(self) -> str | None:
        """The id of the round that it answers, or None if it answers a query."""
        return self._message.place[0] if self._message.place else None

    @property
    def question(self) -> int | None:
        """Which of the round's questions it answers, counted from 0."""
        return self._message.place[1] if self._message.place else None

    @property
    def values(self) -> Array:
        """The mechanism's output."""
        return read_only(self._message.values)

    def __repr__(self) -> str:
        return f"<Report {self.ticket!r}: {show(self.values.tolist())}>"


def json_text(text: object) -> str:
    if isinstance(text, str):
        return text
    if not isinstance(text, bytes | bytearray):
        raise TypeError(f"text must be JSON in a str or bytes, got {show(text)}")
    try:
        return text.decode()
    except UnicodeDecodeError as error:
        raise ValueError(f"malformed message: it is not UTF-8 ({error.reason})") from None


def check_report(report: object) -> _core.Report:
    if not isinstance(report, Report):
        raise TypeError(
            f"report must be a Report, got {type(report).__name__}: read JSON with Report.from_json"
        )
    return report._message


def check_columns(message: str, spec: dict[str, Any], **options: object) -> None:
    """A device may rely on `model` to see what is asked, so it must show the columns as sent."""
    if "covariates" in spec and _column_names(from_spec(spec, **options)._spec()) != _column_names(
        spec
    ):
        raise ValueError(
            f"malformed {message}: numeric columns must come first and be all named or all "
            "unnamed, and categories must be named"
        )


def _column_names(model: dict[str, Any]) -> list[str | None]:
    return [column.get("name") for column in model.get("covariates", ())]
