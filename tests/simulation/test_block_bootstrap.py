"""The block bootstrap of a stored path."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ldpsgd as ld

PATH = np.random.default_rng(0).normal([5, -5], [1, 10], size=(10_050, 2))


def test_the_law_of_the_replicates():
    result = ld.block_bootstrap(PATH, block_length=100, n_resamples=40_000, rng=0)
    sums = (PATH - PATH.mean(axis=0))[:10_000].reshape(100, 100, 2).sum(axis=1)
    np.testing.assert_allclose(result.params, PATH.mean(axis=0))
    np.testing.assert_allclose(result.bse, np.linalg.norm(sums, axis=0) / 10_000)
    standard = result.bootstrap_distribution / result.bse[:, None]
    assert standard.shape == (2, 40_000)
    # Four moments, each with a false-alarm rate of at most 1e-6.
    tolerance = stats.norm.isf(5e-7) / math.sqrt(40_000)
    np.testing.assert_allclose(standard.mean(axis=1), 0, atol=tolerance)
    np.testing.assert_allclose((standard**2).mean(axis=1), 1, atol=math.sqrt(2) * tolerance)


@pytest.mark.parametrize("multiplier", ["uniform", "rademacher", "mammen"])
def test_the_interval_reflects_the_quantiles(multiplier):
    result = ld.block_bootstrap(PATH, multiplier=multiplier)
    expected = result.params - np.quantile(result.bootstrap_distribution, [0.95, 0.05], axis=1)
    np.testing.assert_allclose(result.conf_int(confidence_level=0.9), expected.T)


def test_defaults_shapes_and_names():
    result = ld.block_bootstrap(PATH[:, 0].tolist())
    assert result.block_length == int(len(PATH) ** 0.75)
    assert (result.params.shape, result.conf_int().shape) == ((1,), (1, 2))
    framed = ld.block_bootstrap(pd.DataFrame(PATH, columns=["a", "b"]))
    assert (result.names, framed.names) == (["theta0"], ["a", "b"])
    assert repr(framed).startswith(f"<BootstrapResult {{'a': {framed.params[0]:.2f}"[:-1])


def test_only_the_seed_changes_the_replicates():
    def replicates(path=PATH, **options):
        result = ld.block_bootstrap(path, block_length=20, **options)
        return result.bootstrap_distribution.tobytes()

    assert replicates(threads=1) == replicates(threads=3) == replicates(np.asfortranarray(PATH))
    assert replicates(rng=1) == replicates(rng=1) != replicates(rng=2)


def test_it_is_immutable_also_after_pickling():
    result = ld.block_bootstrap(PATH)
    copy = pickle.loads(pickle.dumps(result))
    np.testing.assert_array_equal(copy.conf_int(), result.conf_int())
    for each in (result, copy):
        with pytest.raises(ValueError, match="read-only"):
            each.bootstrap_distribution[0] = 0
        with pytest.raises(AttributeError):
            each.params = 0


@pytest.mark.parametrize(
    ("path", "options", "message"),
    [
        ([], {}, "iterates must have at least 2 rows, got 0"),
        ([1, 2, 3, 4, math.nan], {}, "iterates must be finite.*may have diverged"),
        ([math.inf, 2, 3, 4], {}, "iterates must be finite"),
        (PATH, {"block_length": 6000}, "block_length must be between 1 and 5025, got 6000"),
        (PATH, {"n_resamples": 10**8}, "n_resamples must be between 2 and 50000000"),
        (PATH, {"threads": 5000}, "threads must be between 1 and 1024, got 5000"),
        (PATH, {"multiplier": "normal"}, "multiplier must be one of 'uniform', .*got 'normal'"),
    ],
)
def test_errors(path, options, message):
    with pytest.raises(ValueError, match=message):
        ld.block_bootstrap(path, **options)
