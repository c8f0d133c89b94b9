"""Fit data that arrives in chunks."""

import threading
from typing import Any, Literal

from .. import _core
from .._input import _data, _screening
from .._models._catalogue import Custom, Gradient, from_spec
from .._models._model import Model
from .._results import _result
from .._results._result import Result
from .._settings import PolynomialStep, estimation_settings
from .._support import _checks
from .._support._checkpoint import Checkpointed, FilePath
from .._support._checks import Reals, Rng
from .._support._progress import reporting

_SCREENED_ROWS = 1000


class Stream(Checkpointed):
    """`fit` for data that arrives in chunks or does not fit in memory.

    Rows are taken in the order given, which must be unrelated to their values: a stream cannot
    shuffle. How they are cut into chunks makes no difference to the result.

    Parameters
    ----------
    model, epsilon, mechanism, step, start, batch_size, privacy, block_length, nan_policy
        As in `fit`.
    rng : optional
        None draws secure noise, whose state is never saved. A seed makes the run repeatable, and
        is saved with it.

    Examples
    --------
    >>> import numpy as np
    >>> import ldpsgd as ld
    >>> stream = ld.Stream(ld.Quantile(0.5, bounds=(0, 100)), epsilon=1, rng=0)
    >>> people = np.random.default_rng(1)
    >>> for _ in range(10):
    ...     stream.update(people.normal(40, 10, size=50_000))
    >>> stream.result().params.round()
    array([40.])
    """

    _core_type = _core.Stream
    _state: _core.Stream
    # The core holds no code, so a Custom model's gradient stays here.
    _gradient: Gradient | None = None

    def __init__(
        self,
        model: Model,
        *,
        epsilon: float,
        mechanism: str = "auto",
        step: Literal["auto"] | PolynomialStep = "auto",
        start: float | Reals | None = None,
        batch_size: int = 1,
        privacy: str = "local",
        block_length: int | None = None,
        nan_policy: str = "raise",
        rng: Rng = None,
    ) -> None:
        settings = estimation_settings(
            model,
            epsilon=epsilon,
            mechanism=mechanism,
            step=step,
            start=start,
            batch_size=batch_size,
            privacy=privacy,
            block_length=block_length,
        )
        omit = _checks.choice("nan_policy", nan_policy, _data.NAN_POLICIES) == "omit"
        self._gradient = model.gradient if isinstance(model, Custom) else None
        self._adopt(_core.Stream(settings, _checks.seed(rng), omit))

    def _adopt(self, state: _core.Stream) -> None:
        super()._adopt(state)
        if state.settings["model"]["kind"] == "custom" and self._gradient is None:
            raise ValueError("it is a Stream of a Custom model, which only a pickle can restore")
        self._model = from_spec(state.settings["model"], self._gradient)
        self._updating = threading.Lock()

    @property
    def model(self) -> Model:
        """What is being estimated, with the column names of the first chunk that had any."""
        return self._model

    @property
    def nobs(self) -> int:
        """The number of rows taken."""
        return self._state.nobs

    def update(self, x: object, y: object = None) -> None:
        """Take a chunk: ``update(x)``, or ``update(X, y)`` for a regression, as in `fit`.

        A bad chunk is refused whole, and leaves the stream as it was. Threads take turns.
        A first chunk of at least 1,000 rows can give a `DataWarning`, as in `fit`.
        """
        nan_policy = "omit" if self._state.omit_missing else "raise"
        with self._updating:
            data = _data.read(self._model, x, y, nan_policy=nan_policy, allow_empty=True)
            if self.nobs < _SCREENED_ROWS <= data.rows:
                _screening.warn(data.model, data.columns, stacklevel=2)
            with reporting("auto", data.rows) as report:
                self._state.update(data.columns, data.names, data.gradient, report)
                self._model = data.model

    def result(self) -> Result:
        """The fit from the rows so far. It costs no privacy, and the stream can go on."""
        result = Result._from_core(self._state.result(), self._model)
        _result.warn(result, stacklevel=2)
        return result

    def save(self, path: FilePath) -> None:
        """Write the state to `path`, atomically: after a crash it holds the old state or the new.

        The file holds no row. A stream of a `Custom` model can be pickled, but not saved.
        """
        if self._gradient is not None:
            raise ValueError(
                "a Stream of a Custom model cannot be saved, because a checkpoint holds no code: "
                "pickle it instead"
            )
        super().save(path)

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"gradient": self._gradient}

    def __setstate__(self, pickled: dict[str, Any]) -> None:
        self._gradient = pickled["gradient"]
        super().__setstate__(pickled)

    def __repr__(self) -> str:
        epsilon = self._state.settings["epsilon"]
        return f"<Stream of {self._model!r}, epsilon={epsilon:g}: {self.nobs:,} rows>"
