"""Measure how often the default intervals cover, for docs/calibration.md."""

import argparse
import time
import zlib
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import designs
import numpy as np
import stress
from scipy import stats
from tables import header, line, show

import ldpsgd as ld


class Outcome(NamedTuple):
    coverage: np.ndarray
    length: np.ndarray
    #: The mean length over the oracle's, if that is known.
    ratio: np.ndarray | None
    warned: float


def measure(cell: designs.Cell, runs: int, level: float = 0.9, **options) -> Outcome:
    study = ld.simulate(
        cell.model,
        cell.population,
        n=cell.n,
        runs=runs,
        epsilon=cell.epsilon,
        confidence_level=level,
        # Cells that shared a seed would share their luck.
        rng=zlib.crc32(f"{cell.name} {cell.epsilon} {cell.n}".encode()),
        progress=False,
        **options,
    )
    ((coverage,), (length,)) = study.coverage.values(), study.length.values()
    oracle_length = (
        None if cell.oracle is None else 2 * stats.norm.isf((1 - level) / 2) * cell.oracle
    )
    return Outcome(
        coverage,
        length,
        None if oracle_length is None else length / oracle_length,
        study.warned.mean(),
    )


def grid(cells, runs):
    """Coverage / length ratio, with a column for each budget and size."""
    rows, warned = defaultdict(dict), []
    for cell in cells:
        outcome = measure(cell, runs)
        (coverage,), (ratio,) = outcome.coverage, outcome.ratio
        rows[cell.name][f"ε={cell.epsilon:g}, n={cell.n:,}"] = f"{coverage:.3f} / {ratio:.2f}"
        warned.append(outcome.warned)
    header("", *next(iter(rows.values())))
    for name, row in rows.items():
        line(name, *row.values())
    print(f"\nAt most {max(warned):.1%} of a cell's runs warned.")


def table(cells, runs):
    header("", "ε", "n", "coverage", "mean length", "over the bound", "warned")
    for cell in cells:
        coverage, length, ratio, warned = measure(cell, runs)
        entries = show(coverage, ".3f"), show(length, ".3g"), show(ratio), f"{warned:.1%}"
        line(cell.name, f"{cell.epsilon:g}", f"{cell.n:,}", *entries)


def levels(folder, runs):
    cells = [*designs.quantiles(folder), *designs.heaped(folder)]
    groups = {
        "quantiles": [cell for cell in cells if (cell.epsilon, cell.n) == (1, 200_000)],
        "the paper's regression": [designs.papers_regression()],
    }
    header("", "level", "method", "mean coverage", "least", "most")
    for name, group in groups.items():
        for level, method in [
            (0.9, "plugin"),
            (0.95, "block_bootstrap"),
            (0.99, "block_bootstrap"),
        ]:
            coverage = np.concatenate(
                [measure(cell, runs, level, methods=method).coverage for cell in group]
            )
            line(
                name,
                level,
                method,
                *(f"{summary(coverage):.3f}" for summary in (np.mean, min, max)),
            )


def hard_cases(runs):
    header("", "covered", "`InferenceWarning`", "`DataWarning`", "covered or warned")
    for name, case in stress.CASES.items():
        covered, by_reports, by_data = stress.outcomes(case, runs)
        either = covered | (by_reports | by_data)[:, None]
        shares = (covered.mean(0).min(), by_reports.mean(), by_data.mean(), either.mean(0).min())
        line(name, *(f"{share:.2f}" for share in shares))


SECTIONS = {
    "quantiles": lambda folder, runs: grid(designs.quantiles(folder), runs),
    "heaped": lambda folder, runs: grid(designs.heaped(folder), runs),
    "others": lambda folder, runs: table(designs.others(folder), runs),
    "levels": levels,
    "hard": lambda _, runs: hard_cases(runs // 10),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"of {', '.join(SECTIONS)}; default: all")
    parser.add_argument("--runs", type=int, default=2000, help="hard cases take a tenth as many")
    parser.add_argument("--data", type=Path, help="the folder of the three wage files")
    arguments = parser.parse_args()
    for section in arguments.sections or SECTIONS:
        started = time.perf_counter()
        print(f"\n## {section}\n")
        SECTIONS[section](arguments.data, arguments.runs)
        print(f"\n({time.perf_counter() - started:.0f} s)")
