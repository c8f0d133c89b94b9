"""How release 0.1 wrote release_0_1.tar.xz: files and pickles of each kind, with their numbers.

The archive is never written again. test_release_0_1.py opens everything in it.
"""

import io
import json
import math
import pickle
import tarfile
import tempfile
import warnings
from pathlib import Path

import numpy as np

import ldpsgd as ld
from tests.compatibility.designs import COEF, DESIGNS, METHODS, STEPS, collect

ARCHIVE = Path(__file__).with_name("release_0_1.tar.xz")
# An odd number leaves a batch open. The paper's rule stores its path, so it has fewer.
PEOPLE = {"auto": 8001, "polynomial": 1001}
# For each run: its design, and the options that differ from ε = 4 and the defaults.
SERVERS = {name: (name, {}) for name in DESIGNS if name != "custom"} | {
    "randomized_response": ("quantile", {"mechanism": "randomized_response"}),
    "laplace": ("median_regression", {"mechanism": "laplace"}),
    "one_bit": ("median_regression", {"mechanism": "one_bit"}),
    "cube": ("median_regression", {"mechanism": "cube"}),
    "small_epsilon": ("median_regression", {"epsilon": 1}),
    "large_epsilon": ("median_regression", {"epsilon": 9}),
    "blocks": ("quantile", {"block_length": 100, "start": 1.5}),
}
STREAMS = SERVERS | {
    "custom": ("custom", {}),
    "batches": ("levels", {"batch_size": 2}),
    "central": ("mean", {"batch_size": 10, "privacy": "central"}),
    "no_privacy": ("quantile", {"epsilon": math.inf}),
    "secure": ("quantile", {"rng": None}),
}


def numbers(result, rule):
    """What someone may have published from a result."""
    found = {
        "params": result.params,
        "covariance": result.cov_params(),
        "simultaneous": result.conf_int(simultaneous=True, n_resamples=199, multiplier="mammen"),
    }
    found |= {name: result.conf_int(method=name, n_resamples=199) for name in METHODS[rule]}
    if np.isfinite(result.bse).all():
        found["wald_test"] = result.wald_test(np.eye(len(result.params)))
    if hasattr(result.model, "x_bounds"):
        found["predict"] = result.predict({"a": 0.3, "g": "v"}, confidence_level=0.9)
    return {name: np.asarray(value).tolist() for name, value in found.items()}


def facts(result):
    names = ("names", "nobs", "epsilon", "mechanism", "seeded", "warnings")
    return {name: getattr(result, name) for name in names}


def other_objects():
    """One of each picklable class that no run above makes."""
    P, median = ld.populations, DESIGNS["median_regression"]
    result = ld.fit(median.model, *median.people(8001, 0), epsilon=4, rng=0)
    server = ld.Server(median.model, epsilon=1)
    regression = ld.QuantileRegression(0.5, x_bounds=[(-1, 1)] * 2, y_bounds=(-8, 8))
    objects = [
        *(design.model for design in DESIGNS.values()),
        regression,
        ld.PolynomialStep(2, 0.6),
        ld.Client(5, spent=0.75),
        server,
        server.query(),
        collect(server, median, 3, 0),
        ld.Stream(regression, epsilon=1),
        result.wald_test("a = 1"),
        result.summary(),
        ld.InferenceWarning("a reason"),
        ld.DataWarning("a finding"),
        ld.block_bootstrap(np.random.default_rng(0).random((5000, 2)), n_resamples=199),
        ld.simulate(regression, P.Linear(COEF), n=20_000, runs=8, epsilon=4, rng=0),
        ld.paper.table1(n=10**6, runs=8),
        *(getattr(ld.mechanisms, name)(1.5) for name in ld.mechanisms.__all__),
        *(P.Normal(1, 2), P.Uniform(), P.Exponential(), P.LogNormal(), P.Cauchy(), P.StudentT(3)),
        *(P.TruncatedNormal(-1, 2), P.Linear(COEF), P.Logistic(COEF), P.Empirical([1.0, 2, 4])),
    ]
    return {f"{type(item).__name__}_{i}": item for i, item in enumerate(objects)}


def saved(state):
    with tempfile.TemporaryDirectory() as directory:
        state.save(Path(directory, "state"))
        return Path(directory, "state").read_bytes()


def main():
    assert ld.__version__.startswith("0.1."), "only release 0.1 can write its own files"
    files, index = {}, {"results": {}, "streams": {}, "servers": {}, "objects": {}}

    def keep(name, result, rule):
        files[f"results/{name}"] = pickle.dumps(result, protocol=4)
        index["results"][name] = {
            "rule": rule,
            "facts": facts(result),
            "numbers": numbers(result, rule),
        }

    for rule, step in STEPS.items():
        for run, (name, options) in STREAMS.items():
            design, key = DESIGNS[name], f"{rule}/{run}"
            stream = ld.Stream(design.model, **{"epsilon": 4, "step": step, "rng": 0} | options)
            # An open central batch has no noise yet, and cannot be saved.
            stream.update(*design.people(PEOPLE[rule] - (run == "central"), 0))
            files[f"streams/{key}"] = pickle.dumps(stream, 4) if name == "custom" else saved(stream)
            index["streams"][key] = {"design": name, "nobs": stream.nobs}
            keep(key, stream.result(), rule)
        for run, (name, options) in SERVERS.items():
            design, key = DESIGNS[name], f"{rule}/{run}"
            server = ld.Server(design.model, **{"epsilon": 4, "step": step} | options)
            early = server.query()
            counted = collect(server, design, PEOPLE[rule], 0)
            queries = [early, server.query()]
            files[f"servers/{key}"] = saved(server)
            index["servers"][key] = {
                "design": name,
                "facts": facts(server.result()),
                "numbers": {"params": server.result().params.tolist()},
                "counted": counted.to_json(),
                "pending": [query.to_json() for query in queries],
            }
        for name, n in [("quantile", 5), ("levels", 200), ("logistic", 300)]:
            people = DESIGNS[name].people(n, 0)
            result = ld.fit(DESIGNS[name].model, *people, epsilon=1, step=step, rng=0)
            keep(f"{rule}/few_{name}", result, rule)
    for name in ("quantile", "levels", "mean", "median_regression", "logistic"):
        people = DESIGNS[name].people(10**6, 0)
        keep(f"auto/many_{name}", ld.fit(DESIGNS[name].model, *people, epsilon=1, rng=0), "auto")
    beyond = ld.fit(ld.Quantile(0.5, bounds=(5, 9)), *DESIGNS["mean"].people(9000, 0), epsilon=2)
    keep("auto/beyond_bounds", beyond, "auto")
    for name, item in other_objects().items():
        files[f"objects/{name}"] = pickle.dumps(item, protocol=4)
        index["objects"][name] = repr(item)

    with tarfile.open(ARCHIVE, "w:xz") as archive:
        for name, content in (files | {"index.json": json.dumps(index).encode()}).items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore"):
        main()
