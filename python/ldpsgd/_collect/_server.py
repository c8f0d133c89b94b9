"""The analyst's side of a collection, which never sees a record."""

from typing import Unpack

from .. import _core
from .._models._catalogue import Custom, from_settings
from .._models._model import Model
from .._results import _result
from .._results._result import Result
from .._settings import ServerOptions, estimation_settings
from .._support import _checks
from .._support._checkpoint import Checkpointed
from .._support._keywords import spell_out
from . import _public
from ._messages import Query, Report, check_report
from ._round import Round
from ._tally import Tally


class Server(Checkpointed):
    """Fits a model from private reports, which may come late, out of order, twice or never.

    It asks in two ways: `query` makes a question for one person, and `open_round` publishes
    questions for everyone at once. Every method is safe to call from several threads.

    Parameters
    ----------
    model : model
        Any but `Custom`, whose code cannot be sent to a client.
    epsilon, **options
        As in `fit`.
    max_pending : int
        The most unanswered queries to remember. Past it the oldest expires, which bounds memory.

    Examples
    --------
    >>> import numpy as np
    >>> import ldpsgd as ld
    >>> server = ld.Server(ld.Quantile(0.5, bounds=(0, 100)), epsilon=2)
    >>> for age in np.random.default_rng(0).normal(40, 10, size=10_000):
    ...     report = ld.Client(budget=2).respond(server.query(), age)  # On the person's device.
    ...     server.update(report)
    >>> server.nobs
    10000
    """

    _core_type = _core.Server
    _state: _core.Server
    _model: Model

    @spell_out
    def __init__(
        self,
        model: Model,
        *,
        epsilon: float,
        max_pending: int = 100_000,
        **options: Unpack[ServerOptions],
    ) -> None:
        if isinstance(model, Custom):
            raise ValueError(
                "a Server cannot take a Custom model, because a query carries no code: "
                "use a built-in model, or fit or Stream"
            )
        settings = estimation_settings(model, epsilon=epsilon, **options)
        self._adopt(_core.Server(settings, _checks.integer("max_pending", max_pending)))
        # One that was to take its columns from the data must still refuse those that it lacks.
        self._model = model

    def _adopt(self, state: _core.Server) -> None:
        super()._adopt(state)
        self._model = from_settings(state.settings)

    @property
    def model(self) -> Model:
        """What is being estimated."""
        return from_settings(self._state.settings)

    @property
    def nobs(self) -> int:
        """The number of reports accepted."""
        return self._state.nobs

    def query(self, x: object = None) -> Query:
        """A query for one person, under a new ticket.

        Parameters
        ----------
        x : sequence or mapping, optional
            With ``public_covariates=True``, this person's covariates. The query is then about the
            outcome alone, and holds no covariate.
        """
        return Query._from_core(self._state.query(_public.read(self._model, x)))

    def open_round(self, *, people: int) -> Round:
        """Plan a round from all that has come back so far. It is public, and the same for everyone.

        Parameters
        ----------
        people : int
            About how many will answer it. Its questions are designed for that number, and any
            number may answer.
        """
        opened = self._state.open_round(_checks.integer("people", people))
        return Round._from_core(opened)._of(self._model)

    def update(self, report: Report | Tally) -> None:
        """Count a report, or the tally of any round that this server has opened.

        Raises
        ------
        ValueError
            If its ticket or round is unknown, if it has expired or was counted before, or if the
            mechanism could not have produced its values. Nothing is then changed.
        """
        if isinstance(report, Tally):
            self._state.update_tally(report._state)
        else:
            self._state.update(check_report(report))

    def result(self) -> Result:
        """The fit from the reports so far. It costs no privacy, and the collection can go on."""
        result = Result._from_core(self._state.result(), self.model)
        _result.warn(result)
        return result

    def __repr__(self) -> str:
        epsilon = self._state.settings["epsilon"]
        return f"<Server of {self.model!r}, epsilon={epsilon:g}: {self.nobs:,} reports>"
