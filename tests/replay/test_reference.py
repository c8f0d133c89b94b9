"""Given the same random draws, the package and tests/reference agree to 1e-9."""

import ast
import itertools
from math import inf
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ldpsgd as ld
from ldpsgd import _core
from tests.reference import intervals, mechanisms, sgd
from tests.replay.harness import (
    DESIGNS,
    PRIVACY,
    RESAMPLES,
    assert_agree,
    assert_close,
    cases,
    multipliers,
    replay,
    seeded,
)

PAIRS = list(itertools.product(DESIGNS, PRIVACY))


# The sizes are primes, so neither blocks nor batches divide them.
@pytest.mark.parametrize(("design", "privacy"), PAIRS)
def test_the_papers_rule(design, privacy):
    assert_agree(*replay(design, 307, 1, gamma=0.51, **PRIVACY[privacy]))


@seeded
@given(cases(DESIGNS, st.integers(400, 1200), st.integers(1, 12)), st.floats(0.501, 0.55))
def test_the_papers_rule_with_any_options(case, gamma):
    assert_agree(*replay(**case, gamma=gamma))


@pytest.mark.parametrize("design", ["median", "mean"])
def test_randomized_response_by_name(design):
    assert_agree(*replay(design, 3001, 3, gamma=0.7, epsilon=1, mechanism="randomized_response"))


def test_too_few_people_give_the_same_estimate_and_no_bounds():
    result, reference = replay("rounded", 50, 5, epsilon=1, gamma=0.51, block_length=26)
    assert_close("estimate", result.params, reference.estimate.params, 1)
    assert result.cov_params().tolist() == reference.estimate.covariance.tolist() == [[inf]]


@pytest.mark.filterwarnings("ignore::ldpsgd.InferenceWarning")
@seeded
@given(
    st.integers(200, 3000),
    st.integers(1, 4),
    st.integers(1, 10),
    st.sampled_from(["uniform", "rademacher", "mammen"]),
    st.integers(0, 2**32),
)
def test_the_bootstrap_of_a_stored_path(n, d, length, law, seed):
    path = 50 + np.random.default_rng(seed).normal(size=(n, d)).cumsum(axis=0)
    result = ld.block_bootstrap(
        path, block_length=length, n_resamples=RESAMPLES, multiplier=law, rng=seed
    )
    params, covariance, _, blocks = sgd.estimate(path, length)
    stars = intervals.replicates(blocks, multipliers(len(blocks), law, seed))
    bse = np.sqrt(np.diag(covariance))
    assert_close("estimate", result.params, params, bse)
    assert_close("standard errors", result.bse, bse, bse)
    assert_close("replicates", result.bootstrap_distribution, stars, bse[:, None])
    expected = params[:, None] + intervals.percentile(stars, 0.1)
    assert_close("interval", result.conf_int(confidence_level=0.9), expected, bse[:, None])


@pytest.mark.parametrize("epsilon", [0.01, 0.3, 1, 2.5, 4, 9, 30])
@pytest.mark.parametrize("d", [1, 2, 3, 4, 10, 25])
def test_the_mechanisms_constants(epsilon, d):
    """The draws come from the package, so the constants of their laws are compared here."""
    for name in ("auto", "one_bit", "cube", "laplace"):
        variance = mechanisms.choose(name, epsilon, d, is_sign=False).variance
        assert_close(name, _core.mechanism_variance(name, epsilon, 1, d), variance, variance)
    for mechanism in (mechanisms.OneBit(epsilon, d), mechanisms.Cube(epsilon, d)):
        flip = _core.mechanism_constants(mechanism.name, epsilon, d)["threshold"] / 2**64
        assert_close(mechanism.name, flip, mechanism.flip, 1)
    laplace, found = (
        mechanisms.Laplace(epsilon, d),
        _core.mechanism_constants("laplace", epsilon, d),
    )
    assert (found["grid"], found["scale"]) == (laplace.M, laplace.t)


def test_the_self_normalised_critical_values_are_the_tabulated_ones():
    found = [intervals.self_normalized_critical(alpha) for alpha in (0.2, 0.1, 0.05)]
    assert found == pytest.approx([3.875, 5.323, 6.747], abs=5e-4)


def unreflected(stars, alpha):
    return np.quantile(stars, [alpha / 2, 1 - alpha / 2], axis=1).T


def centred_on_the_blocks(path, length):
    blocks = intervals.block_sums(path, length)
    return blocks - blocks.mean(axis=0)


@pytest.mark.parametrize(
    ("module", "name", "wrong", "caught_by"),
    [
        (intervals, "percentile", unreflected, "block_bootstrap interval"),
        (sgd, "block_sums", centred_on_the_blocks, "block sums"),
        (intervals, "self_normalized_critical", lambda _: 5.323, "self_normalized interval"),
    ],
)
def test_a_wrong_variant_is_caught(monkeypatch, module, name, wrong, caught_by):
    monkeypatch.setattr(module, name, wrong)
    pair = replay("quantile regression", 307, 2, gamma=0.51, epsilon=3)
    with pytest.raises(AssertionError, match=caught_by):
        assert_agree(*pair)


def test_the_reference_imports_nothing_from_the_package():
    imported = set()
    for file in Path(sgd.__file__).parent.glob("*.py"):
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                imported |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and node.level == 0:
                imported.add(node.module)
    assert {name.split(".")[0] for name in imported} == {
        *("copy", "functools", "itertools", "math", "typing"),
        *("numpy", "scipy"),
    }
