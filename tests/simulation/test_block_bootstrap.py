"""The block bootstrap of a stored path."""

import math
import pickle
import warnings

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


@pytest.mark.parametrize("blocks", [2, 5, 10, 19])
def test_few_blocks_cover_as_often_as_they_say(blocks):
    paths = 2000
    columns = np.random.default_rng(blocks).normal(size=(4 * blocks, paths))
    # Each of twenty calls has its own multipliers, so that their errors average out.
    with warnings.catch_warnings(action="ignore"):
        results = [
            ld.block_bootstrap(some, block_length=4, n_resamples=1999, rng=seed)
            for seed, some in enumerate(np.hsplit(columns, 20))
        ]
    low, high = np.vstack([result.conf_int() for result in results]).T
    # The multipliers are not normal, which moves the level by under 0.01. False alarms: 1e-5.
    least, most = stats.binom.ppf([5e-6, 1 - 5e-6], paths, [0.94, 0.96])
    assert least <= np.sum((low < 0) & (high > 0)) <= most


NOISE = np.random.default_rng(1).normal(size=(5000, 3))


@pytest.mark.parametrize(
    ("path", "message"),
    [
        ([NOISE[0]] * 5000, r"never moves.*\.copy\(\)"),
        (np.c_[NOISE, np.full(5000, 0.1)], "coordinate 3 never moves"),
        (NOISE.T[:, :200], "3 iterates of 200 parameters.*transpose"),
        (NOISE.cumsum(axis=0), "strongly correlated"),
        (
            NOISE.cumsum(axis=0) / np.arange(1, 5001)[:, None]
            + 1 / np.arange(1, 5001)[:, None] ** 0.2,
            "running means",
        ),
        (np.linspace(1, 0, 500), "still travelling"),
    ],
    ids=["one array", "frozen", "on its side", "random walk", "running means", "drift"],
)
def test_a_path_that_cannot_cover_warns(path, message):
    with pytest.warns(ld.InferenceWarning, match=message) as caught:
        result = ld.block_bootstrap(path, n_resamples=99)
    assert pickle.loads(pickle.dumps(result)).warnings == [str(each.message) for each in caught]
    assert {each.filename for each in caught} == {__file__}


@pytest.mark.parametrize("shape", [(1, 200), (3, 200)])
def test_a_refusal_of_a_path_on_its_side_says_so(shape):
    with pytest.raises(ValueError, match="transpose"):
        ld.block_bootstrap(np.zeros(shape), n_resamples=10**6)


@pytest.mark.parametrize("shape", [(100, 1), (5000, 3), (3000, 500)])
def test_a_sound_path_does_not_warn(shape):
    path = np.random.default_rng(2).normal(size=shape)
    assert ld.block_bootstrap(path, n_resamples=99).warnings == []
