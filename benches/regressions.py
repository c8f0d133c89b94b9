"""Measure regressions with private covariates, for docs/calibration-regressions.md."""

import argparse
import time
import warnings
import zlib
from pathlib import Path
from typing import NamedTuple

import numpy as np
import regression_designs as designs
from scipy import stats
from tables import header, line, show

import ldpsgd as ld

LEVEL = 0.9
DAYS = 14


class Outcome(NamedTuple):
    """Each has an entry for each coefficient, but the last."""

    coverage: np.ndarray
    #: The median over runs, since some intervals are unbounded.
    length: np.ndarray
    unbounded: np.ndarray
    #: The mean error, over the standard deviation of the estimates.
    bias: np.ndarray
    mean: np.ndarray
    warned: float

    @classmethod
    def of(cls, estimates, intervals, truth, warned):
        low, high = np.moveaxis(np.asarray(intervals), -1, 0)
        mean = np.mean(estimates, axis=0)
        return cls(
            np.mean((low <= truth) & (truth <= high), axis=0),
            np.quantile(high - low, 0.5, axis=0, method="higher"),
            np.isinf(high - low).mean(axis=0),
            (mean - truth) / np.std(estimates, axis=0),
            mean,
            float(np.mean(warned)),
        )


def measure(cell: designs.Cell, runs: int, threads: int | None = None) -> Outcome:
    study = ld.simulate(
        cell.model,
        cell.people(),
        n=cell.n,
        runs=runs,
        epsilon=cell.epsilon,
        confidence_level=LEVEL,
        # Cells that shared a seed would share their luck.
        rng=zlib.crc32(f"{cell.name} {cell.epsilon}".encode()),
        threads=threads,
        progress=False,
        **cell.options,
    )
    return Outcome.of(study.estimates, study.intervals["block_bootstrap"], cell.truth, study.warned)


#: A column's title, and its entry from the cell, the outcome and the two yardsticks' lengths.
COLUMNS = {
    "length": lambda _, outcome, *__: show(outcome.length, ".3g"),
    "over non-private": lambda _, outcome, plain, __: show(outcome.length / plain, ".1f"),
    "over the bound": lambda cell, outcome, _, bound: (
        "" if cell.model.robust else show(outcome.length / bound)
    ),
    "unbounded": lambda _, outcome, *__: show(outcome.unbounded),
    "largest bias": lambda _, outcome, *__: f"{max(outcome.bias, key=abs):.2f}",
    "slopes over ordinary": lambda cell, outcome, *_: show(
        [
            mean / truth
            for mean, truth in zip(outcome.mean[1:], cell.truth[1:], strict=True)
            if truth
        ]
    ),
}
LENGTHS = ["length", "over non-private", "over the bound"]
TABLES = {
    "synthetic": LENGTHS,
    "real": LENGTHS,
    "weak": ["over non-private", "unbounded", "largest bias"],
    "robust": ["length", "over non-private", "slopes over ordinary"],
    "rounds": LENGTHS,
}


def table(section, arguments):
    header("", "ε", "n", "coverage", *TABLES[section], "warned")
    for cell in getattr(designs, section)(arguments.data):
        if arguments.only not in cell.name:
            continue
        outcome = measure(cell, arguments.runs, arguments.threads)
        lengths = [2 * stats.norm.isf((1 - LEVEL) / 2) * each for each in cell.standard_errors()]
        entries = [COLUMNS[title](cell, outcome, *lengths) for title in TABLES[section]]
        size = f"{cell.epsilon:g}", f"{cell.n:,}"
        line(cell.name, *size, show(outcome.coverage), *entries, f"{outcome.warned:.0%}")


def over_time(model, n, shift, runs):
    """People arrive in order, and `shift` of their place in [0, 1) is added to ln y.

    The model is a mean of y, or a median regression of ln y. The truth is everyone's.
    """
    rng, rows = np.random.default_rng(n), 2 * n
    x, noise = rng.uniform(-1, 1, (rows, 2)), 0.7 * rng.normal(size=rows)
    shifts = shift(np.arange(n) / n)
    is_mean = isinstance(model, ld.Mean)
    truth = [np.exp(0.7**2 / 2) * np.exp(shifts).mean()] if is_mean else [0, 0.5, -0.3]
    results = []
    for run in range(runs):
        # Runs overlap in their people, but the mechanism's noise is far the greater.
        people = (rng.integers(rows) + np.arange(n)) % rows
        signs, logs = rng.choice([-1, 1], n), shifts + noise[people] * rng.choice([-1, 1], n)
        columns = x[people] * signs[:, None]
        data = (np.exp(logs),) if is_mean else (columns, logs + columns @ truth[1:])
        with warnings.catch_warnings(action="ignore"):
            results.append(ld.fit(model, *data, epsilon=2, shuffle=False, rng=run))
    intervals = [result.conf_int(confidence_level=LEVEL, n_resamples=999) for result in results]
    warned = [bool(result.warnings) for result in results]
    return Outcome.of([result.params for result in results], intervals, np.array(truth), warned)


SHIFTS = {
    "no change": np.zeros_like,
    "daily swing of ±20%": lambda time: 0.2 * np.sin(2 * np.pi * DAYS * time),
    "day and night, ±20%": lambda time: np.where(DAYS * time % 1 < 0.5, 0.2, -0.2),
    "trend from -20% to 20%": lambda time: 0.4 * (time - 0.5),
}
OVER_TIME = {
    "mean": ld.Mean(bounds=(0, 30)),
    "median regression": designs.median([(-1, 1)] * 2, (-50, 100)),
}


def cycles(arguments):
    header("", "n", "coverage", "length", "warned")
    for name, model in OVER_TIME.items():
        for label, shift in SHIFTS.items():
            for n in (10**5, 10**6) if arguments.only in f"{name}, {label}" else ():
                outcome = over_time(model, n, shift, arguments.runs * 10**5 // max(n // 4, 10**5))
                entries = show(outcome.coverage), show(outcome.length, ".3g")
                line(f"{name}, {label}", f"{n:,}", *entries, f"{outcome.warned:.0%}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    sections = [*TABLES, "cycles"]
    parser.add_argument("sections", nargs="*", help=f"of {', '.join(sections)}; default: all")
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--data", type=Path, help="the folder of the wage files")
    parser.add_argument("--only", default="", help="measure the rows whose names hold this text")
    parser.add_argument("--threads", type=int)
    arguments = parser.parse_args()
    for section in arguments.sections or sections:
        started = time.process_time()
        print(f"\n## {section}\n")
        cycles(arguments) if section == "cycles" else table(section, arguments)
        print(f"\n({time.process_time() - started:.0f} s of CPU time)")
