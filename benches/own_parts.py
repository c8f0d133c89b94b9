"""Time `simulate` with a vectorized gradient against a NumPy loop across the same runs.

Both call the same gradient under the paper's rule. The loop gives the estimates but no interval.
Run: python benches/own_parts.py
"""

import math
import time
from functools import partial

import numpy as np

import ldpsgd as ld

STEPS, EPSILON = 10_000, 1
COEF = np.array([0.0, 0.0, 1.0, -1.0])
REPEATS = 3


def normal(rng, size):
    return rng.standard_normal(size)


def median_gradient(theta, x):
    return (x[:, None] <= theta) - 0.5


def randomized_response(rng, gradient):
    is_kept = rng.random(gradient.shape) < 1 / (1 + math.exp(-EPSILON))
    return np.where(is_kept, gradient, -gradient) / math.tanh(EPSILON / 2)


def linear(rng, size):
    X = rng.uniform(-1, 1, (size, len(COEF)))
    X[:, 0] = 1
    return X, X @ COEF + rng.standard_normal(size)


def regression_gradient(theta, records):
    X, y = records
    return X * ((y <= np.einsum("ij,ij->i", X, theta)) - 0.5)[:, None]


def laplace(rng, gradient):
    return gradient + rng.laplace(0, len(COEF) / EPSILON, gradient.shape)


def numpy_loop(draw, gradient, privatize, dim, runs):
    rng = np.random.default_rng(0)
    theta, total = np.zeros((runs, dim)), np.zeros((runs, dim))
    for step in np.arange(1, STEPS + 1) ** -0.51:
        theta -= step * privatize(rng, gradient(theta, draw(rng, runs)))
        total += theta
    return total / STEPS


def study(draw, gradient, privatize, dim, runs):
    return ld.simulate(
        ld.Custom(gradient, dim=dim, bound=0.5, vectorized=True),
        ld.populations.Sampler(draw, truth=COEF[:dim]),
        n=STEPS,
        runs=runs,
        epsilon=EPSILON,
        mechanism=privatize.__name__,
        step=ld.PolynomialStep(),
        n_resamples=500,
        rng=0,
        threads=1,
        progress=False,
    )


def processor_seconds(call):
    start = time.process_time()
    call()
    return time.process_time() - start


def main():
    designs = {
        "a median": (normal, median_gradient, randomized_response, 1),
        "a median regression, d = 4": (linear, regression_gradient, laplace, len(COEF)),
    }
    print("| gradient | runs | ns a person | NumPy loop | times as fast |\n|---|--:|--:|--:|--:|")
    for name, design in designs.items():
        for runs in (32, 500, 2000):
            calls = [partial(each, *design, runs) for each in (study, numpy_loop)]
            seconds = [[processor_seconds(call) for call in calls] for _ in range(REPEATS)]
            ours, loop = np.min(seconds, axis=0) * 1e9 / (STEPS * runs)
            print(
                f"| {name} | {runs:,} | {ours:.0f} | {loop:.0f} | {loop / ours:.1f} |", flush=True
            )


if __name__ == "__main__":
    main()
