"""Seeded outputs of each model, rule and driver, pinned to the bit.

They show that a change to the code's structure has left its numbers alone.

    python -m tests.compatibility.pins            lists the cases that differ, and by how much
    python -m tests.compatibility.pins --write    pins today's numbers, after a change of method
"""

import argparse
import json
import math
import warnings
from functools import partial
from pathlib import Path

import numpy as np

import ldpsgd as ld
from tests.compatibility.designs import COEF, DESIGNS, METHODS, STEPS, collect

FILE = Path(__file__).with_name("pins.json")
PEOPLE = 20_001
RESAMPLES = 199


def of_result(result, rule):
    intervals = [result.conf_int(method=name, n_resamples=RESAMPLES) for name in METHODS[rule]]
    return [result.params, result.bse, np.array(intervals)[:, -1], len(result.warnings)]


def fit(name, rule, epsilon=2, **options):
    design = DESIGNS[name]
    people = design.people(2001 if name == "custom" else PEOPLE, 0)
    result = ld.fit(design.model, *people, epsilon=epsilon, step=STEPS[rule], rng=0, **options)
    return of_result(result, rule)


def stream(name, rule):
    design = DESIGNS[name]
    stream = ld.Stream(design.model, epsilon=2, step=STEPS[rule], rng=0)
    for size in (1, 700, 4300):
        stream.update(*design.people(size, size))
    return of_result(stream.result(), rule)


def server(name, rule):
    server = ld.Server(DESIGNS[name].model, epsilon=4, step=STEPS[rule])
    collect(server, DESIGNS[name], 1500, 0)
    return of_result(server.result(), rule)


def inference(rule):
    design = DESIGNS["median_regression"]
    result = ld.fit(design.model, *design.people(PEOPLE, 0), epsilon=4, step=STEPS[rule], rng=0)
    return [
        result.conf_int(simultaneous=True, n_resamples=RESAMPLES, multiplier="mammen", rng=1),
        result.wald_test("a = 1, g[v] = -1"),
        result.predict({"a": 0.3, "g": "v"}, confidence_level=0.9),
    ]


def simulate(model, population, rule, **options):
    options |= {"step": STEPS[rule], "methods": METHODS[rule], "n_resamples": RESAMPLES}
    study = ld.simulate(model, population, n=PEOPLE, runs=3, epsilon=2, rng=0, threads=1, **options)
    last_intervals = [ends[-1, -1] for ends in study.intervals.values()]
    return [study.estimates[:, -1], last_intervals, study.warned]


def block_bootstrap(multiplier):
    path = np.random.default_rng(0).random((5000, 2))
    result = ld.block_bootstrap(path, n_resamples=RESAMPLES, multiplier=multiplier, rng=0)
    return [result.params, result.bse, result.conf_int()]


def privatize(mechanism):
    bits = np.random.default_rng(0).random((500, 3)) < 0.3
    reports = mechanism.privatize(bits, rng=0)
    return [reports[-1], [math.fsum(column) for column in reports.T]]


def simulations():
    P, median = ld.populations, ld.Quantile(0.5, bounds=(-20, 20))
    laws = [P.Normal(), P.Uniform(), P.Exponential(), P.LogNormal(), P.Cauchy(), P.StudentT(3)]
    for law in [*laws, P.TruncatedNormal(-1, 2), P.Empirical(*DESIGNS["mean"].people(999, 0))]:
        yield type(law).__name__, partial(simulate, median, law)
    for name in ("dithered", "levels", "mean"):
        yield name, partial(simulate, DESIGNS[name].model, P.Uniform(0, 3))
    yield "batches", partial(simulate, median, P.Normal(), batch_size=7)
    yield "central", partial(simulate, median, P.Normal(), batch_size=20, privacy="central")
    x_bounds, y_bounds = [(-1, 1)] * 2, (-8, 8)
    regression = ld.QuantileRegression(0.5, x_bounds=x_bounds, y_bounds=y_bounds)
    yield "median_regression", partial(simulate, regression, P.Linear(COEF))
    yield "laplace", partial(simulate, regression, P.Linear(COEF), mechanism="laplace")
    huber = ld.LinearRegression(x_bounds=x_bounds, y_bounds=y_bounds, huber=1)
    yield "huber", partial(simulate, huber, P.Linear(COEF))
    yield "logistic", partial(simulate, ld.LogisticRegression(x_bounds=x_bounds), P.Logistic(COEF))


def cases():
    variants = {
        "laplace": {"mechanism": "laplace"},
        "one_bit": {"mechanism": "one_bit"},
        "cube": {"mechanism": "cube"},
        "batches": {"batch_size": 7},
        "central": {"batch_size": 20, "privacy": "central"},
        "in_order": {"shuffle": False, "block_length": 500},
        "no_privacy": {"epsilon": math.inf},
    }
    for rule in STEPS:
        for name in DESIGNS:
            yield f"{rule}/fit/{name}", partial(fit, name, rule)
            yield f"{rule}/stream/{name}", partial(stream, name, rule)
            if name != "custom":
                yield f"{rule}/server/{name}", partial(server, name, rule)
        for name in ("quantile", "median_regression"):
            for variant, options in variants.items():
                yield f"{rule}/fit/{name}/{variant}", partial(fit, name, rule, **options)
        yield f"{rule}/inference", partial(inference, rule)
        for name, study in simulations():
            yield f"{rule}/simulate/{name}", partial(study, rule)
    for multiplier in ("uniform", "rademacher", "mammen"):
        yield f"block_bootstrap/{multiplier}", partial(block_bootstrap, multiplier)
    for name in ld.mechanisms.__all__:
        yield f"privatize/{name}", partial(privatize, getattr(ld.mechanisms, name)(1.5))


CASES = dict(cases())


def compute(name):
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return np.concatenate([np.ravel(part) for part in CASES[name]()], dtype=float).tolist()


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("prefix", nargs="?", default="", help="only the cases that start so")
    parser.add_argument("--write", action="store_true")
    arguments = parser.parse_args()
    pinned = json.loads(FILE.read_text())
    found = {name: compute(name) for name in CASES if name.startswith(arguments.prefix)}
    changed = [name for name in found if found[name] != pinned.get(name)]
    for name in changed:
        pairs = zip(found[name], pinned.get(name, []), strict=False)
        largest = max((abs(new - old) for new, old in pairs if new != old), default=math.nan)
        print(f"{name}: differs by up to {largest:.2g}")
    print(f"{len(changed)} of {len(found)} cases differ")
    if arguments.write:
        lines = [f'"{name}": {json.dumps((pinned | found)[name])}' for name in CASES]
        FILE.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main()
