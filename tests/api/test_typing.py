"""A user's script passes strict mypy, and the types catch its mistakes."""

import subprocess
import sys

# Strict mypy reports an unused "ignore", so each marked line must really be an error.
SCRIPT = """
from typing import assert_type

import numpy as np
from numpy.typing import NDArray

import ldpsgd as ld

Array = NDArray[np.float64]
x = np.random.default_rng(0).normal(size=(5000, 2))

model = ld.Quantile([0.5, 0.9], bounds=(-9, 9), resolution=1)
result = ld.fit(model, x[:, 0], epsilon=1, rng=0, progress=lambda done, total: None)
assert_type(result, ld.Result)
assert_type(result.conf_int(confidence_level=0.9, method="plugin"), Array)
assert_type(result.names, list[str])
assert_type(result.summary(simultaneous=True).as_text(), str)
result.plot("coefficients", params=["q0.5"]).set_title("quantiles")

line = ld.QuantileRegression(0.5, x_bounds={"a": (-9, 9)}, categories={"g": ["f", "m"]})
fitted = ld.fit(line, {"a": x[:, 0], "g": ["f"] * 5000}, x[:, 1], epsilon=2)
assert_type(fitted.wald_test("a = 0").pvalue, float)
assert_type(fitted.predict([[0.5, "m"]]), Array)
assert_type(fitted.t_test("g[m]").conf_int(), Array)
options: ld.typing.FitOptions = {"mechanism": "cube", "batch_size": 2}
ld.Stream(model, epsilon=1, **options)
ld.fit(ld.Custom(lambda theta, y: theta - y, dim=1, bound=1), [1, 2], epsilon=1)
assert_type(ld.block_bootstrap(x, threads=1).bootstrap_distribution, Array)

study = ld.simulate(model, ld.populations.Normal(), n=1000, epsilon=1, step=ld.PolynomialStep())
assert_type(study.coverage["block_bootstrap"], Array)
server = ld.Server(model, epsilon=1)
server.update(ld.Client(budget=1).respond(ld.Query.from_json(server.query().to_json()), 3))
assert_type(ld.Stream.load("state").result(), ld.Result)
assert_type(ld.mechanisms.Cube(1).privatize(x), Array)

ld.fit(model, x)  # type: ignore[call-arg]
ld.fit(model, x, epsilon=None)  # type: ignore[arg-type]
result.summary(methd="plugin")  # type: ignore[call-arg]
result.conf_int(method="plug-in")  # type: ignore[arg-type]
result.plot("traces")  # type: ignore[arg-type]
ld.fit(model, x, epsilon=1, mechanism="gauss")  # type: ignore[arg-type]
ld.Stream(model, epsilon=1, nan_policy="drop")  # type: ignore[arg-type]
result.nobs = 0  # type: ignore[misc]
"""


def test_a_script_passes_strict_mypy(tmp_path, pytestconfig):
    (tmp_path / "script.py").write_text(SCRIPT)
    cache = pytestconfig.rootpath / ".mypy_cache/script"
    command = [sys.executable, "-m", "mypy", "--strict", f"--cache-dir={cache}", "script.py"]
    checked = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert checked.returncode == 0, checked.stdout + checked.stderr
