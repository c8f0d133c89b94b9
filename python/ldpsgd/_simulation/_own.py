"""Runs in which Python takes a turn: a population, gradient or mechanism of the user's own.

The core holds the runs and does the statistics. It never calls Python: this loop asks it for θ,
and hands it what the user's functions return. Under `PolynomialStep` each person has their own
θ, so many runs step together and a call serves one person of each. The self-tuning rule asks many
people at a time, so its runs go one by one.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _core
from .._input import _gradient
from .._models import Custom, Quantile
from .._support import _checks, _user_code
from .._support._checks import Array
from .._support._user_code import OwnMechanism
from ..populations import Sampler
from ._people import People

# Under the paper's rule this many runs share a vector, and a generator of people.
RUNS_ABREAST = 32
_STEPS_A_DRAW = 256
# The numbers in one call of a gradient: enough to hide the call's cost, and few enough for a cache.
_NUMBERS_A_CALL = 4096
_NUMBERS_A_DRAW = 2**20
# A mechanism has one generator for all the runs of a call, so those runs must always be the same.
_RUNS_A_MECHANISM = 256
# Each task calls the gradient at every step, however few runs it has.
_RUNS_A_GRADIENT = 128
# They measure it to about 0.3%.
_REPORTS_FOR_A_VARIANCE = 2**19
_PEOPLE, _NOISE = range(2)


def variance_of(mechanism: OwnMechanism, people: People, *, is_tuned: bool) -> float:
    """The largest variance of a report, over the points that the model can give."""
    label = _label(mechanism, "variance")
    stated = _checks.real(label, _user_code.call(label, mechanism.variance, people.report_size))
    if not 0 <= stated < np.inf:
        raise ValueError(f"{label} must be finite and not negative, got {stated}")
    if not (is_tuned and isinstance(people.model, Quantile)):
        return stated
    # A quantile's points are ±1, where the variance can be far below its worst case. Its rule takes
    # the variance as known, so an upper bound would lengthen the intervals.
    signs = np.tile([[-1.0], [1.0]], (_REPORTS_FOR_A_VARIANCE, 1))
    reports = _privatize(mechanism, signs.copy(), np.random.default_rng(0))
    return float(np.mean(np.square(reports - signs).reshape(-1, 2), axis=0).max())


def _privatize(mechanism: OwnMechanism, points: Array, rng: np.random.Generator) -> Array:
    label = _label(mechanism, "privatize")
    returned = _user_code.call(label, mechanism.privatize, points, rng=rng)
    return _user_code.numbers(label, returned, points.shape)


def _label(mechanism: OwnMechanism, method: str) -> str:
    return f"the mechanism {_user_code.name_of(mechanism)}'s {method}"


@dataclass(frozen=True)
class OwnParts:
    """The parts of a study that run in Python."""

    people: People
    mechanism: OwnMechanism | None
    # The core's `own`.
    options: dict[str, Any]

    @property
    def fewest_runs(self) -> int:
        """Under the paper's rule, a task holds a multiple of this many runs."""
        if self.mechanism is not None:
            return _RUNS_A_MECHANISM
        return _RUNS_A_GRADIENT if isinstance(self.people.model, Custom) else RUNS_ABREAST

    @property
    def has_user_code(self) -> bool:
        is_custom = isinstance(self.people.model, Custom)
        return (
            is_custom or self.mechanism is not None or isinstance(self.people.population, Sampler)
        )

    def groups(self, study: dict[str, Any], runs: range) -> Iterator[range]:
        """The runs that step together."""
        size = 1 if study["settings"]["step"] is None else _RUNS_A_MECHANISM
        if size > 1 and self.mechanism is None:
            numbers = RUNS_ABREAST * self.people.report_size * self._paths
            size = RUNS_ABREAST * max(1, _NUMBERS_A_CALL // 2 // numbers)
        return (runs[first : first + size] for first in range(0, len(runs), size))

    def run(
        self, study: dict[str, Any], seed: bytes, runs: range, report: Callable[[int], object]
    ) -> tuple[Any, list[Any]]:
        """One of the `groups`. `report` is given the number of its people so far."""
        state = _core.OwnRuns(study, self.options, seed, runs.start, len(runs))
        noise, done = _generator(seed, _NOISE, runs.start), 0
        for fields in self._draws(study, seed, runs):
            if self.mechanism is None and not isinstance(self.people.model, Custom):
                state.feed(fields)
            else:
                self._take_turns(state, fields, noise)
            done += len(fields[0])
            report(done)
        return state.finish()

    @property
    def _paths(self) -> int:
        """The number of θ at which each person is asked."""
        return 1 + int(self.options.get("perturbed", {}).get("n_resamples", 0))

    def _draws(self, study: dict[str, Any], seed: bytes, runs: range) -> Iterator[list[Array]]:
        """The people in pieces: the first of every run, then the second of every run, and so on."""
        abreast, steps = RUNS_ABREAST, _STEPS_A_DRAW
        if study["settings"]["step"] is None:
            abreast, steps = 1, _NUMBERS_A_DRAW // self.people.report_size
        generators = [_generator(seed, _PEOPLE, first) for first in runs[::abreast]]
        for start in range(0, study["n"], steps):
            count = min(steps, study["n"] - start)
            draws = (self.people.draw(rng, count * abreast) for rng in generators)
            yield next(draws) if abreast == 1 else _side_by_side(draws, count, len(runs))

    def _take_turns(
        self, state: _core.OwnRuns, fields: list[Array], noise: np.random.Generator
    ) -> None:
        """The paper's rule comes round this loop at every step, so it is kept lean."""
        model, mechanism, paths = self.people.model, self.mechanism, self._paths
        gradient = None
        if isinstance(model, Custom):
            gradient = _gradient.handing_to(state.take_gradients, model)
        start, end, most = 0, len(fields[0]), _NUMBERS_A_CALL // self.people.report_size
        while start < end:
            theta = state.ask(min(most, end - start))
            stop = start + len(theta) // paths
            records = [field[start:stop] for field in fields]
            if paths > 1:
                records = [np.concatenate([field] * paths) for field in records]
            if gradient is None:
                state.take_records(records)
            else:
                gradient(theta, records)
            state.answer(
                None if mechanism is None else _privatize(mechanism, state.points(), noise)
            )
            start = stop


def _generator(seed: bytes, purpose: int, run: int) -> np.random.Generator:
    entropy = int.from_bytes(seed, "little")
    return np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=(purpose, run)))


def _side_by_side(draws: Iterator[list[Array]], steps: int, runs: int) -> list[Array]:
    """Interleave draws that each hold the people of `RUNS_ABREAST` runs."""
    tables: list[Array] = []
    for first, fields in zip(range(0, runs, RUNS_ABREAST), draws, strict=True):
        tables = tables or [np.empty((steps, runs, *field.shape[1:])) for field in fields]
        for table, field in zip(tables, fields, strict=True):
            block = field.reshape(steps, RUNS_ABREAST, *field.shape[1:])
            table[:, first : first + RUNS_ABREAST] = block[:, : runs - first]
    return [table.reshape(steps * runs, *table.shape[2:]) for table in tables]
