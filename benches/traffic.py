"""Coverage under real traffic: many queries in flight, answered in any order or never.

`python benches/traffic.py` measures it in full. tests/collect/test_server.py runs a small version.
"""

import argparse
import math
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

import ldpsgd as ld
from ldpsgd import _core

COEFFICIENTS = np.array([0.0, 0.0, 1.0, -1.0])


def incomes(rng, n):
    return rng.lognormal(math.log(30_000), 1, size=(n, 1))


def regression_rows(rng, n):
    x = rng.uniform(-1, 1, size=(n, 3))
    return np.column_stack([x, COEFFICIENTS[0] + x @ COEFFICIENTS[1:] + rng.normal(size=n)])


# The model, the people and the truth.
DESIGNS = {
    "quantile": (ld.Quantile(0.5, bounds=(0, 1_000_000)), incomes, np.array([30_000.0])),
    "regression": (
        ld.QuantileRegression(0.5, x_bounds=[(-1, 1)] * 3, y_bounds=(-10, 10)),
        regression_rows,
        COEFFICIENTS,
    ),
}


def collect(model, records, rng, *, epsilon, in_flight, lost):
    """A server that has had a report of every record, each from a random query in flight."""
    server = ld.Server(model, epsilon=epsilon)
    # The same calls as through the wrappers, whose seeding would take most of the time.
    ask, take, respond = server._state.query, server._state.update, _core.Client(1e18, 0).respond
    flying = [ask(None) for _ in range(in_flight)]
    turns = math.ceil(len(records) / (1 - lost))
    answered = np.zeros(turns, dtype=bool)
    answered[rng.choice(turns, size=len(records), replace=False)] = True
    seeds = np.frombuffer(rng.bytes(32 * len(records)), "V32").tolist()
    people = zip(records.tolist(), seeds, strict=True)
    slots = rng.integers(in_flight, size=turns).tolist()
    for slot, answers in zip(slots, answered.tolist(), strict=True):
        if answers:
            take(respond(flying[slot], *next(people)))
        flying[slot] = ask(None)
    return server


def one_run(design, seed, *, n, epsilon, in_flight, lost):
    model, draw, _ = DESIGNS[design]
    rng = np.random.default_rng(seed)
    server = collect(model, draw(rng, n), rng, epsilon=epsilon, in_flight=in_flight, lost=lost)
    with warnings.catch_warnings(action="ignore", category=ld.InferenceWarning):
        result = server.result()
    assert result.nobs == n
    return result.conf_int(confidence_level=0.9), bool(result.warnings)


def study(design, *, n, runs, epsilon=1, in_flight=1000, lost=0.2, spread=map):
    """For each run: whether each 90% interval covers, their lengths, and whether it warned."""
    run = partial(one_run, design, n=n, epsilon=epsilon, in_flight=in_flight, lost=lost)
    intervals, warned = zip(*spread(run, range(runs)), strict=True)
    (low, high), truth = np.moveaxis(intervals, -1, 0), DESIGNS[design][2]
    return (low <= truth) & (truth <= high), high - low, np.array(warned)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("designs", nargs="*", default=list(DESIGNS))
    parser.add_argument("--n", type=int, default=200_000)
    parser.add_argument("--runs", type=int, default=400)
    parser.add_argument("--in-flight", type=int, default=1000)
    parser.add_argument("--processes", type=int, help="default: one for each core")
    options = parser.parse_args()
    with ProcessPoolExecutor(options.processes) as pool:
        for name in options.designs:
            covered, length, warned = study(
                name, n=options.n, runs=options.runs, in_flight=options.in_flight, spread=pool.map
            )
            print(
                f"{name}, {options.runs} runs: coverage {covered.mean(axis=0).round(3)}, "
                f"mean length {length.mean(axis=0).round(4)}, warned {warned.mean():.3f}",
                flush=True,
            )
