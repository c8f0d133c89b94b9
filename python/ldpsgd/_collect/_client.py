"""The person's side of a collection."""

from .. import _core
from .._input import _record
from .._support import _checks
from .._support._checkpoint import Checkpointed
from .._support._checks import Rng
from ._messages import Query, Report
from ._round import Round


class Client(Checkpointed):
    """Answers queries and rounds on one person's device, within a privacy budget.

    It trusts nothing in a query: it clips the gradient, and works out the noise from the ε that
    it charges.

    Parameters
    ----------
    budget : float
        The most ε that all its answers may cost together.
    spent : float
        What earlier answers have cost, for a program that stores that itself instead of calling
        `save` and `load`.

    Examples
    --------
    >>> import ldpsgd as ld
    >>> server = ld.Server(ld.Quantile(0.5, bounds=(0, 100)), epsilon=1)
    >>> client = ld.Client(budget=1.5)
    >>> server.update(client.respond(server.query(), 37))
    >>> client
    Client(budget=1.5, spent=1.0)
    """

    _core_type = _core.Client
    _state: _core.Client

    def __init__(self, budget: float, *, spent: float = 0.0) -> None:
        self._adopt(
            _core.Client(
                _checks.real("budget", budget, "a positive number"),
                _checks.real("spent", spent, "a number from 0 to the budget"),
            )
        )

    @property
    def budget(self) -> float:
        """The most ε that all answers may cost together."""
        return self._state.budget

    @property
    def spent(self) -> float:
        """The sum of ε over the answers so far."""
        return self._state.spent

    def respond(
        self, query: Query | Round, x: object, y: object = _record.ABSENT, *, rng: Rng = None
    ) -> Report:
        """Charge the query's ε and return a private report.

        No value is an error, since that would reveal it. One out of range is treated as in `fit`.
        A record with a missing or unusable value (None, NaN, an absent key, an undeclared level)
        gives an ordinary report, of a zero gradient.

        Parameters
        ----------
        query : Query or Round
            Of a round's questions the client picks one at random, whatever the record.
        x : value, sequence or mapping
            The person's value or, for a regression, covariates: in the model's order, or by name.
        y : value
            The outcome, for a regression only.
        rng : optional
            Leave it None, for secure noise. A seed is for tests: it voids the guarantee.

        Raises
        ------
        ValueError
            If the answer would exceed the budget. Nothing is then spent.
        """
        if not isinstance(query, Query | Round):
            raise TypeError(
                f"query must be a Query or a Round, got {type(query).__name__}: read JSON with "
                "Query.from_json or Round.from_json"
            )
        if isinstance(query, Round) and query._message.has_public_covariates:
            raise ValueError(
                "a device never sees a round with public covariates: give it round.at(x)"
            )
        record = _record.read(query._message.model, x, y)
        seed = _checks.seed(rng)
        if isinstance(query, Round):
            return Report._from_core(self._state.respond_to_round(query._message, record, seed))
        return Report._from_core(self._state.respond(query._message, record, seed))

    def __repr__(self) -> str:
        return f"Client(budget={self.budget!r}, spent={self.spent!r})"
