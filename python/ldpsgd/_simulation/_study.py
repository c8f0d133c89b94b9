"""The outcome of a simulation: how often the intervals cover, and how long they are."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

from .. import _settings
from .._models._model import Model
from .._results import _plots
from .._results._summary import Summary, to_precision
from .._support import _checks
from .._support._checks import Array, read_only, show
from .._support._optional import require
from ._job import Runs

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MEASURES = ("coverage", "coverage_se", "length", "length_se")
_MOST_RUNS_DRAWN = 200


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Study:
    """The runs of `simulate`. It is immutable and picklable.

    `coverage`, `length`, their standard errors and `intervals` are dicts with one entry for
    each interval method.

    Examples
    --------
    >>> import ldpsgd as ld
    >>> model = ld.Quantile([0.25, 0.75], bounds=(-10, 10))
    >>> study = ld.simulate(model, ld.populations.Normal(), n=100_000, runs=50, epsilon=1, rng=0)
    >>> study.truth.round(3)
    array([-0.674,  0.674])
    >>> study.intervals["block_bootstrap"].shape, study.coverage["block_bootstrap"].shape
    ((50, 2, 2), (2,))
    """

    _spec: dict[str, Any]
    _model: Model
    # Only its description, so that a study does not keep the rows of an empirical one.
    _population: str
    _truth: Array
    _runs: Runs
    _seeded: bool
    # Fang's bootstrap leaves its main path only a share of ε, so it has estimates of its own.
    _perturbed: Runs | None = None
    # Facts for the summary that the core's description does not hold.
    _mechanism: str | None = None
    _truth_note: str | None = None

    def __init__(self) -> None:
        raise TypeError("a Study comes from simulate")

    @classmethod
    def _from_fields(cls, **fields: object) -> Self:
        study = object.__new__(cls)
        vars(study).update({f"_{name}": value for name, value in fields.items()})
        return study

    @property
    def names(self) -> list[str]:
        """The names of the parameters."""
        return self._model._names()

    @property
    def truth(self) -> Array:
        """What the model estimates in the population, of shape (d,)."""
        return read_only(self._truth)

    @property
    def estimates(self) -> Array:
        """The estimate of each run, of shape (runs, d)."""
        return read_only(self._runs.estimates)

    @property
    def intervals(self) -> dict[str, Array]:
        """The intervals of each run, of shape (runs, d, 2)."""
        methods = [interval["method"] for interval in self._spec["intervals"]]
        return dict(zip(methods, read_only(self._runs.intervals).swapaxes(0, 1), strict=True))

    @property
    def warned(self) -> NDArray[np.bool_]:
        """Whether `fit` would have given an `InferenceWarning` in each run, of shape (runs,)."""
        return read_only(self._runs.warned)

    @property
    def bias(self) -> Array:
        """The mean of the estimates less the truth, of shape (d,)."""
        return _bias(self.estimates - self._truth)

    @property
    def rmse(self) -> Array:
        """The root of the mean squared error of the estimates, of shape (d,)."""
        return _rmse(self.estimates - self._truth)

    @property
    def coverage(self) -> dict[str, Array]:
        """The share of all runs, warned or not, whose interval holds the truth, of shape (d,)."""
        return self._by_method(lambda ends: self._covers(ends).mean(axis=0))

    @property
    def coverage_se(self) -> dict[str, Array]:
        """The binomial standard error of `coverage`."""
        runs = self._spec["runs"]
        return {method: np.sqrt(p * (1 - p) / runs) for method, p in self.coverage.items()}

    @property
    def length(self) -> dict[str, Array]:
        """The mean length of the intervals, of shape (d,). One unbounded run makes it infinite."""
        return self._by_method(lambda ends: _lengths(ends).mean(axis=0))

    @property
    def length_se(self) -> dict[str, Array]:
        """The standard error of `length`. It is infinite where that is, and for a single run."""
        return self._by_method(lambda ends: np.array([_mean_se(x) for x in _lengths(ends).T]))

    def summary(self) -> Summary:
        """A table to print or to show in a notebook."""
        settings, runs = self._spec["settings"], self._spec["runs"]
        seeded, rounds = ", seeded" * self._seeded, self._spec.get("rounds")
        driver = f" in {rounds} round(s)" if rounds else ""
        if settings.get("expects_missing"):
            driver += " of a Server" if rounds else " on a Server"
        facts = [
            ("Population", self._population),
            ("Runs", f"{runs:,} of {self._spec['n']:,} people{driver}{seeded}"),
            ("Epsilon", _settings.describe_privacy(settings)),
            ("Mechanism", self._mechanism or settings["mechanism"]),
            ("Step", _settings.describe_step(settings)),
            ("Intervals", self._describe_level()),
        ]
        header = ["", "method", "truth", "coverage", "std err", "length", "std err"]
        lengths = np.median(_lengths(self._runs.intervals[:, 0]), axis=0)
        truths = dict(zip(self.names, map(_at_scale, self._truth, lengths), strict=True))
        rows = [
            [name, method, truths[name], f"{p:.3f}", f"{p_se:.3f}", *with_error(length, se)]
            for method, name, _, p, p_se, length, se in self._rows()
        ]
        return Summary(f"Simulation: {self._model._title()}", facts, header, rows, self._notes())

    def to_frame(self) -> Any:
        """A pandas frame of the study's numbers, indexed by method and parameter.

        Beside the summary's columns it has `n`, `epsilon`, `bias`, `rmse` and the share of runs
        that `warned`, so that ``pandas.concat`` makes the table of a grid of studies.
        """
        columns = ["method", "parameter", "truth", *_MEASURES]
        frame = require("pandas", "to_frame()").DataFrame(self._rows(), columns=columns)
        runs = [self._runs_of(method) for method in self.intervals]
        return frame.set_index(columns[:2]).assign(
            n=self._spec["n"],
            epsilon=self._spec["settings"]["epsilon"],
            bias=np.concatenate([_bias(run.estimates - self._truth) for run in runs]),
            rmse=np.concatenate([_rmse(run.estimates - self._truth) for run in runs]),
            warned=np.repeat([run.warned.mean() for run in runs], len(self._truth)),
        )

    def plot(
        self, *, param: str | int = 0, method: str | None = None, ax: "Axes | None" = None
    ) -> "Axes":
        """Draw the intervals of the first 200 runs against the truth, and return the axes.

        Parameters
        ----------
        param : str or int
            The parameter, by name or position.
        method : str, optional
            One of the study's methods. The first by default.
        ax : matplotlib.axes.Axes, optional
            Where to draw. A new figure by default.
        """
        intervals, names = self.intervals, self.names
        first = next(iter(intervals))
        method = _checks.choice("method", first if method is None else method, intervals)
        if isinstance(param, str):
            if param not in names:
                raise ValueError(f"param must be one of {show(names)}, got {show(param)}")
            param = names.index(param)
        j = _checks.integer("param", param, 0, len(names) - 1)
        drawn = intervals[method][:_MOST_RUNS_DRAWN]
        estimates = self._runs_of(method).estimates[:_MOST_RUNS_DRAWN, j]
        covers = self._covers(drawn)[:, j]
        ax = _draw(_plots.axes(ax), estimates, drawn[:, j], covers, self._truth[j])
        share = f"{self.coverage[method][j]:.1%} of {self._spec['runs']:,} runs cover"
        ax.set(xlabel="run", ylabel=f"{self._describe_level()} interval, {method}")
        ax.set_title(f"{_plots.plain(names[j])}: {share}")
        return ax

    def __repr__(self) -> str:
        spec = self._spec
        coverage = ", ".join(
            f"{method!r}: {show(shares.round(3).tolist())}"
            for method, shares in self.coverage.items()
        )
        return f"<Study runs={spec['runs']}, n={spec['n']}, coverage={{{coverage}}}>"

    def _runs_of(self, method: str) -> Runs:
        return self._perturbed if method == "perturbed" and self._perturbed else self._runs

    def _by_method(self, measure: Callable[[Array], Array]) -> dict[str, Array]:
        return {method: measure(ends) for method, ends in self.intervals.items()}

    def _covers(self, ends: Array) -> NDArray[np.bool_]:
        return (ends[..., 0] <= self._truth) & (self._truth <= ends[..., 1])

    def _rows(self) -> list[tuple[Any, ...]]:
        """Method, parameter, truth and the measures."""
        measures = [getattr(self, name) for name in _MEASURES]
        return [
            (method, *row)
            for method in self.intervals
            for row in zip(self.names, self._truth, *(m[method] for m in measures), strict=True)
        ]

    def _describe_level(self) -> str:
        interval = self._spec["intervals"][0]
        kind = "".join(f"{word} " for word in ("anytime", "simultaneous") if interval.get(word))
        return f"{kind}{100 * interval['confidence_level']:g}%"

    def _notes(self) -> list[str]:
        notes = [self._truth_note] if self._truth_note else []
        if self._spec["intervals"][0]["simultaneous"]:
            for method, ends in self.intervals.items():
                share = self._covers(ends).all(axis=1).mean()
                notes.append(f"{method} covers all parameters at once in {share:.1%} of the runs.")
        if warned := self.warned.sum():
            notes.append(f"Warning: {warned:,} run(s) warned. A fit to such a sample says why.")
        if unbounded := np.isinf(self._runs.intervals).any(axis=(1, 2, 3)).sum():
            notes.append(f"Warning: {unbounded:,} run(s) have an unbounded interval, which covers.")
        return notes


def _lengths(ends: Array) -> Array:
    return ends[..., 1] - ends[..., 0]


def _bias(errors: Array) -> Array:
    return np.asarray(errors.mean(axis=0))


def _rmse(errors: Array) -> Array:
    # Unlike a sum of squares, `hypot` does not overflow on a run that has diverged.
    return np.asarray(np.hypot.reduce(errors, axis=0, initial=0) / np.sqrt(len(errors)))


def _mean_se(values: Array) -> float:
    if len(values) < 2 or not np.isfinite(values).all():
        return np.inf
    # The squares of a diverged run's lengths would overflow.
    unit = values.max() or 1.0
    return float(unit * np.std(values / unit, ddof=1) / np.sqrt(len(values)))


def with_error(value: float, error: float) -> list[str]:
    """Both down to the second digit of the error."""
    return to_precision([value, error], 10 * error)


def _at_scale(truth: float, length: float) -> str:
    """The digits of `truth` that matter beside an interval of this length."""
    (text,) = to_precision([truth], length)
    return text if float(text) else "0"


def _draw(
    ax: "Axes", estimates: Array, ends: Array, covers: NDArray[np.bool_], truth: float
) -> "Axes":
    bounded = np.isfinite(ends).all(axis=1)
    runs = np.arange(len(ends))
    ax.axhline(truth, color="black", linewidth=1, label="truth")
    for label, color, chosen in [("covers", "C0", covers & bounded), ("misses", "C3", ~covers)]:
        if chosen.any():
            ax.vlines(runs[chosen], *ends[chosen].T, color=color, linewidth=1.2, label=label)
            # An interval far from the truth can be too short to see.
            ax.plot(runs[chosen], estimates[chosen], ".", color=color, markersize=3)
    if not bounded.all():
        whole_height = ax.get_xaxis_transform()
        ax.vlines(runs[~bounded], 0, 1, transform=whole_height, color="0.8", label="unbounded")
    ax.set_xlim(-1, len(ends))
    ax.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    # Below the axis's label, where it meets neither the data nor the title.
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.14), ncols=4, frameon=False)
    return ax
