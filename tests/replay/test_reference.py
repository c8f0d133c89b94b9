"""Given the same random draws, the package and tests/reference agree to 1e-9."""

import ast
import itertools
from math import inf
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ldpsgd as ld
from ldpsgd import _core
from tests.reference import geometry, intervals, mechanisms, sgd, tuned_estimate, tuning
from tests.replay.harness import DESIGNS, RESAMPLES, assert_agree, assert_close, multipliers, replay

PRIVACY = {
    "auto": {"epsilon": 3},
    "one bit": {"epsilon": 1.5, "mechanism": "one_bit"},
    "several bits": {"epsilon": 5, "mechanism": "one_bit"},
    "cube": {"epsilon": 2, "mechanism": "cube"},
    "laplace": {"epsilon": 8, "mechanism": "laplace"},
    "none": {"epsilon": inf},
    "local batches": {"epsilon": 4, "batch_size": 3},
    "central batches": {"epsilon": 4, "batch_size": 4, "privacy": "central"},
}
PAIRS = list(itertools.product(DESIGNS, PRIVACY))
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=10)


# The sizes are primes, so neither blocks nor batches divide them.
@pytest.mark.parametrize(("design", "privacy"), PAIRS)
def test_the_papers_rule(design, privacy):
    assert_agree(*replay(design, 307, 1, gamma=0.51, **PRIVACY[privacy]))


# These runs are longer. Every third pair still has each design and each kind of privacy.
@pytest.mark.parametrize(("design", "privacy"), PAIRS[::3])
def test_the_self_tuning_rule(design, privacy):
    n = 12_007 if "x_bounds" in DESIGNS[design].arguments else 4001
    assert_agree(*replay(design, n, 2, **PRIVACY[privacy]))


@st.composite
def cases(draw, sizes, block_lengths):
    name = draw(st.sampled_from(list(DESIGNS)))
    dim = sum(model.dim for model in DESIGNS[name].reference_models())
    options = PRIVACY[draw(st.sampled_from(list(PRIVACY)))]
    return options | {
        "name": name,
        "n": draw(sizes),
        "seed": draw(st.integers(0, 2**32)),
        "epsilon": options["epsilon"] * draw(st.floats(1, 2)),
        "start": draw(st.none() | st.lists(st.floats(-0.1, 0.1), min_size=dim, max_size=dim)),
        "block_length": draw(st.none() | block_lengths),
    }


@seeded
@given(cases(st.integers(400, 1200), st.integers(1, 12)), st.floats(0.501, 0.55))
def test_the_papers_rule_with_any_options(case, gamma):
    assert_agree(*replay(**case, gamma=gamma))


@seeded
@given(cases(st.integers(15_000, 25_000), st.integers(1, 150)))
def test_the_self_tuning_rule_with_any_options(case):
    assert_agree(*replay(**case))


@pytest.mark.parametrize("gamma", [0.7, None])
@pytest.mark.parametrize("design", ["median", "mean"])
def test_randomized_response_by_name(design, gamma):
    assert_agree(*replay(design, 3001, 3, gamma=gamma, epsilon=1, mechanism="randomized_response"))


@pytest.mark.parametrize(
    ("design", "start", "epsilon", "overshoots"),
    [
        ("tail", [-250], 4, True),
        ("median", [900], 4, True),
        ("custom", [90, -60], 8, True),
        ("quantile regression", [80, 0, 0], 8, False),
        ("logistic", [9, 0, 0], 8, False),
    ],
)
def test_a_search_from_far_away(design, start, epsilon, overshoots):
    result, reference = replay(design, 20_011, 4, epsilon=epsilon, start=start)
    (tuner,) = reference.tuners
    assert len(tuner.dropped) > 0
    assert (tuner.secant_updates > 0) == overshoots
    assert_agree(result, reference)


def test_a_slope_that_is_mostly_noise(monkeypatch):
    result, reference = replay("logistic", 6007, 6, epsilon=1)
    assert_agree(result, reference)
    monkeypatch.setattr(tuned_estimate, "SLOPE_FLOOR", 0)
    assert not np.allclose(tuned_estimate.estimate(*reference.tuners).params, result.params)


@pytest.mark.parametrize(
    ("n", "options"),
    [(50, {}), (5003, {"block_length": 5000}), (50, {"gamma": 0.51, "block_length": 26})],
)
def test_too_few_people_give_the_same_estimate_and_no_bounds(n, options):
    result, reference = replay("rounded", n, 5, epsilon=1, **options)
    assert_close("estimate", result.params, reference.estimate.params, 1)
    assert result.cov_params().tolist() == reference.estimate.covariance.tolist() == [[inf]]


@seeded
@given(
    st.integers(20, 3000),
    st.integers(1, 4),
    st.none() | st.integers(1, 10),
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
    ("gamma", "module", "name", "wrong", "caught_by"),
    [
        (0.51, intervals, "percentile", unreflected, "block_bootstrap interval"),
        (0.51, sgd, "block_sums", centred_on_the_blocks, "block sums"),
        (0.51, intervals, "self_normalized_critical", lambda _: 5.323, "self_normalized interval"),
        (None, tuning, "MEMORY", 0.35001, "estimate"),
        (None, tuning, "FAR", 1.5, "estimate"),
        (None, geometry, "LONGEST_PROBE", 1, "estimate"),
        (None, tuned_estimate, "curvature", lambda _: 0, "estimate"),
        (None, tuned_estimate, "BLOCKS", 40, "block sums"),
    ],
)
def test_a_wrong_variant_is_caught(monkeypatch, gamma, module, name, wrong, caught_by):
    monkeypatch.setattr(module, name, wrong)
    pair = replay("quantile regression", 307 if gamma else 20_011, 2, gamma=gamma, epsilon=3)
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
        *("functools", "itertools", "math", "typing"),
        *("numpy", "scipy"),
    }
