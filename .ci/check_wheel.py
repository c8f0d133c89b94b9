"""Run a fit and a study on an installed wheel, with only the required dependencies."""

from importlib.resources import files

import numpy as np

import ldpsgd as ld

for name in ("py.typed", "_core.pyi"):
    assert files(ld).joinpath(name).is_file(), f"the wheel lacks {name}"

model = ld.Quantile(0.5, bounds=(0, 100))
values = np.random.default_rng(0).normal(10, 1, size=200_000)
result = ld.fit(model, values, epsilon=1)
# Ten standard errors: the noise is unseeded.
assert abs(result.params[0] - 10) < 0.06, result.params
((low, high),) = result.conf_int()
assert low < result.params[0] < high, (low, high)

study = ld.simulate(model, ld.populations.Normal(10), n=200_000, runs=32, epsilon=1, rng=0)
assert np.all(abs(study.estimates - 10) < 0.06), study.estimates
print(f"ldpsgd {ld.__version__} works from {ld.__file__}")
