"""The path of the paper's rule, and the blocks that are cut from it."""

import math
import pickle
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import ldpsgd as ld
from ldpsgd import populations as P

# The false-alarm rate of each random comparison.
ALPHA = 1e-5
PAPER = ld.PolynomialStep()
MEAN = ld.Mean(bounds=(-9, 9))
X = np.random.default_rng(0).normal(size=60_000)


def fit(x=X, model=MEAN, **options):
    with warnings.catch_warnings(action="ignore"):
        defaults = {"epsilon": math.inf, "step": PAPER, "shuffle": False, "rng": 0}
        return ld.fit(model, x, **defaults | options)


def stream(x=X, model=MEAN, **options):
    with warnings.catch_warnings(action="ignore"):
        stream = ld.Stream(model, **{"epsilon": math.inf, "step": PAPER, "rng": 0} | options)
        stream.update(x)
        return stream.result()


def iterates(x, gamma=0.51):
    theta, path = 0.0, []
    for i, value in enumerate(x.tolist(), start=1):
        theta -= i**-gamma * (theta - value)
        path.append(theta)
    return np.array(path)


each_driver = pytest.mark.parametrize("run", [fit, stream])


@each_driver
@pytest.mark.parametrize("n", [1, 7, 4096, 4099, 50_000, 59_999])
def test_the_path_holds_the_running_means(run, n):
    result = run(X[:n])
    steps, means = result.path.steps, result.path.means
    assert (steps[-1], means.shape) == (n, (len(steps), 1))
    assert min(n, 2000) <= len(steps) <= 4097
    assert_array_equal(steps[:-1], steps[0] * np.arange(1, len(steps)))
    assert_allclose(means[:, 0], iterates(X[:n]).cumsum()[steps - 1] / steps, atol=1e-12)
    assert_array_equal(means[-1], result.params)


@pytest.mark.parametrize("n", [10_000, 50_000, 60_000])
def test_a_round_number_of_steps_is_divided_evenly(n):
    assert np.ptp(np.diff(fit(X[:n]).path.steps, prepend=0)) == 0


@each_driver
@pytest.mark.parametrize("n", [300, 3 * 4096 + 1, 3 * 4097 + 1, 50_000])
def test_each_level_has_a_column(run, n):
    result = run(X[:n], ld.Quantile([0.25, 0.5, 0.75]))
    assert result.path.steps[-1] == math.ceil(n / 3)
    assert np.all(np.diff(result.path.steps) > 0)
    assert_array_equal(np.sort(result.path.means[-1]), np.sort(result.params))


def test_a_path_is_immutable_and_survives_pickling():
    result = fit()
    for path in [pickle.loads(pickle.dumps(result)).path, pickle.loads(pickle.dumps(result.path))]:
        assert_array_equal(path.means, result.path.means)
        with pytest.raises(ValueError, match="read-only"):
            path.means[0] = 0
    assert repr(result.path) == "<AveragedPath of 1 parameter(s) at 4,000 of 60,000 steps>"


@each_driver
@pytest.mark.parametrize("model", [MEAN, ld.Quantile([0.3, 0.6])], ids=repr)
@pytest.mark.parametrize(("length", "tolerance"), [(1200, 1e-9), (6000, 1e-9), (1003, 0.02)])
def test_new_blocks_are_those_of_a_fit_that_asked_for_them(run, model, length, tolerance):
    result, asked = run(model=model), run(model=model, block_length=length)
    ends = result.conf_int(block_length=length), asked.conf_int()
    assert_allclose(*(each - result.params[:, None] for each in ends), rtol=tolerance)
    assert not np.allclose(ends[0], result.conf_int(), rtol=1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"block_length": 14}, "block_length must be between 15 and 30000, got 14"),
        ({"block_length": 30_001}, "block_length must be between 15 and 30000"),
        ({"block_length": 600, "method": "batch_means"}, "block_length.*'block_bootstrap'"),
    ],
)
def test_blocks_that_cannot_be_cut(options, message):
    with pytest.raises(ValueError, match=message):
        fit().conf_int(**options)


def test_the_self_tuning_rule_has_no_path():
    with pytest.raises(ValueError, match="PolynomialStep"):
        _ = fit(step="auto").path


@pytest.mark.parametrize(
    ("gamma", "blocks"), [(0.501, 15), (0.51, 15), (0.6, 9), (0.8, 3), (0.99, 2)]
)
def test_the_default_blocks_are_the_papers_at_its_gamma_and_longer_above_it(gamma, blocks):
    result, path = fit(step=ld.PolynomialStep(gamma=gamma)), iterates(X, gamma)
    length = int(len(X) ** 0.75) if gamma <= 0.51 else len(X) // blocks
    assert length > min(len(X) ** gamma, len(X) / 2 - 1)
    means = path[: blocks * length].reshape(blocks, length).mean(axis=1)
    degrees = blocks if gamma <= 0.51 else blocks - 1
    assert_allclose(result.bse, np.linalg.norm(means - path.mean()) / math.sqrt(blocks * degrees))


@pytest.mark.parametrize(
    ("step", "options"),
    [
        (ld.PolynomialStep(c=3, gamma=0.65), {}),
        (ld.PolynomialStep(c=5, gamma=0.8), {}),
        (ld.PolynomialStep(c=10, gamma=0.9), {}),
        (PAPER, {"block_length": 30_000}),
    ],
)
def test_few_blocks_cover(step, options):
    runs, options = 640, options | {"n": 10**5, "epsilon": 1, "confidence_level": 0.9, "rng": 0}
    study = ld.simulate(ld.Quantile(0.5), P.Normal(), runs=runs, step=step, **options)
    assert study.coverage["block_bootstrap"] >= stats.binom.ppf(ALPHA, runs, 0.88) / runs


@pytest.mark.parametrize(("c", "gamma", "least", "most"), [(0.3, 0.8, 0.7, 1), (10, 0.7, 0, 0.1)])
def test_a_path_that_remembers_its_start_warns(c, gamma, least, most):
    step = ld.PolynomialStep(c, gamma)
    study = ld.simulate(
        ld.Quantile(0.5), P.Normal(), n=10**5, runs=200, epsilon=1, step=step, rng=0
    )
    assert least <= study.warned.mean() <= most
