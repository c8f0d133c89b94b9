"""Compare the block bootstrap with the two methods that the paper argues against.

It prints those tables of docs/paper.md, and the one for other values of γ.
Run: python benches/rivals.py
"""

import math
from functools import partial

import ldpsgd as ld
from ldpsgd import populations as P

simulate = partial(ld.simulate, step=ld.PolynomialStep(), confidence_level=0.9, rng=0)
HEADER = "coverage | length | error of the estimate |"


def show(label, study, method, parameter):
    row = study.to_frame().loc[method, parameter]
    print(f"| {label} | {row.coverage:.3f} | {row.length:.3g} | {row.rmse:#.3g} |", flush=True)


def plug_in():
    regression = ld.QuantileRegression(0.5, x_bounds=[(-1, 1)] * 3)
    people = P.Linear([0, 0, 1, -1], covariates=P.TruncatedNormal(-1, 1))
    designs = {
        "q0.5": partial(simulate, ld.Quantile(0.5), P.Normal()),
        "q0.9": partial(simulate, ld.Quantile(0.9), P.Normal()),
        "x2": partial(simulate, regression, people, mechanism="laplace"),
    }
    print(f"| | method | {HEADER}\n|---|---|--:|--:|--:|")
    for name, design in designs.items():
        both = design(n=10**6, epsilon=1, methods=["block_bootstrap", "plugin"], n_resamples=500)
        show(f"{name} | block bootstrap", both, "block_bootstrap", name)
        show(f"{name} | plug-in", both, "plugin", name)
        halved = design(n=10**6, epsilon=0.5, methods="plugin")
        show(f"{name} | plug-in, half of ε", halved, "plugin", name)


def perturbed():
    median = partial(simulate, ld.Quantile(0.5), P.Normal(), n=10**5)
    print(f"| ε | method | {HEADER}\n|---|---|--:|--:|--:|")
    for label, epsilon, counts in [("no privacy", math.inf, [50]), ("1", 1, [2, 10, 50])]:
        show(f"{label} | block bootstrap", median(epsilon=epsilon), "block_bootstrap", "q0.5")
        for paths in counts:
            study = median(epsilon=epsilon, methods="perturbed", n_resamples=paths)
            show(f"{label} | Fang's, {paths} paths", study, "perturbed", "q0.5")


def other_gammas():
    print("| γ | c | coverage with blocks of n^0.75 | default | length | runs that warn |")
    print("|--:|--:|--:|--:|--:|--:|")
    for gamma, c in [(0.6, 1), (0.7, 3), (0.8, 1), (0.8, 3), (0.9, 10)]:
        options = {"n": 10**6, "runs": 1000, "epsilon": 1, "step": ld.PolynomialStep(c, gamma)}
        short, default = (
            simulate(ld.Quantile(0.5), P.Normal(), block_length=length, **options)
            .to_frame()
            .iloc[0]
            for length in (int(10**4.5), None)
        )
        print(
            f"| {gamma} | {c} | {short.coverage:.2f} | {default.coverage:.2f} "
            f"| {default.length:#.3g} | {default.warned:.2f} |"
        )


if __name__ == "__main__":
    plug_in()
    print()
    perturbed()
    print()
    other_gammas()
