"""Given the same random draws, the Newton rule and its NumPy twin agree to 1e-9."""

import itertools
from math import inf

import numpy as np
import pytest

import ldpsgd as ld
from tests.reference import (
    geometry,
    local_fit,
    mechanisms,
    models,
    opening,
    tuned_estimate,
    tuning,
)
from tests.reference.survey import Survey
from tests.replay import harness
from tests.replay.harness import (
    NEWTON_DESIGNS,
    PRIVACY,
    assert_agree,
    assert_close,
    replay,
)


# Every seventh pair still has each design and each kind of privacy.
@pytest.mark.parametrize(
    ("design", "privacy"), list(itertools.product(NEWTON_DESIGNS, PRIVACY))[::7]
)
def test_the_rule(design, privacy):
    assert_agree(*replay(design, 12_007, 2, **PRIVACY[privacy]))


@pytest.mark.parametrize("design", NEWTON_DESIGNS)
def test_the_intervals(design):
    """With weak noise every parameter is bounded, so intervals, tests and predictions compare."""
    result, reference = replay(design, 20_011, 3, epsilon=30)
    assert np.isfinite(result.bse).all()
    assert_agree(result, reference)


@pytest.mark.parametrize("seed", range(10))
def test_any_options(seed, monkeypatch):
    # Each round's questions rest on all the earlier ones, so a noisy search amplifies rounding.
    monkeypatch.setattr(harness, "TOLERANCE", 1e-7)
    rng = np.random.default_rng(seed)
    name, options = rng.choice(list(NEWTON_DESIGNS)), PRIVACY[rng.choice(list(PRIVACY))]
    (model,) = NEWTON_DESIGNS[name].reference_models()
    options = options | {
        "epsilon": options["epsilon"] * rng.uniform(1, 2),
        "start": rng.uniform(-0.1, 0.1, model.dim).tolist() if seed % 2 else None,
        "block_length": int(rng.integers(1, 150)) if seed % 3 else None,
    }
    assert_agree(*replay(name, int(rng.integers(3000, 12_000)), seed, **options))


@pytest.mark.parametrize(
    ("design", "start", "overshoots"),
    [
        ("custom", [30, -20], True),
        ("quantile regression", [80, 0, 0], False),
        ("logistic", [5, 0, 0], False),
    ],
)
def test_a_search_from_far_away(design, start, overshoots):
    result, reference = replay(design, 20_011, 1, epsilon=8, start=start)
    (tuner,) = reference.tuners
    assert 0 < tuner.kept < result.nobs
    assert tuner.secant_updates > 0 or not overshoots
    assert np.isfinite(result.bse).all()
    assert_agree(result, reference)


@pytest.mark.parametrize("n", [50, 700, 1500, 2500, 4000])
def test_a_robust_regression_that_ends_in_any_phase(n):
    result, reference = replay("robust linear", n, 5, epsilon=30)
    assert_agree(result, reference)
    (tuner,) = reference.tuners
    if n > 1000:
        assert_close("ranges", np.array(result.clipping["features"]), np.array(tuner.ranges), 100)
        assert_close("residual", result.clipping["residual"], tuner.residual, 1)


def test_too_few_blocks_leave_no_bounds():
    result, reference = replay("intercept alone", 5003, 5, epsilon=8, block_length=5000)
    assert result.cov_params().tolist() == reference.estimate.covariance.tolist() == [[inf]]


def test_a_servers_mean_with_people_missing():
    rng, n = np.random.default_rng(0), 3001
    values = np.where(rng.random(n) < 0.4, np.nan, rng.normal(2, 1, n))
    server, client = ld.Server(ld.Mean(bounds=(0.5, 6)), epsilon=inf), ld.Client(inf)
    for value in values:
        server.update(client.respond(server.query(), value))
    result = server.result()

    model, exact = models.Mean(bounds=(0.5, 6)), mechanisms.choose("auto", inf, 1, is_sign=False)
    steps = np.arange(n)[:, None]
    survey = Survey(model, exact, np.ones((n, 1)), values, np.zeros((n, 0)), steps, False)
    tuner = tuning.Tuner(survey, expects_missing=True)
    params, covariance, *_ = tuned_estimate.estimate(tuner)
    assert tuner.geometry.G.item() == pytest.approx(0.6, abs=0.15)
    assert_close("estimate", result.params, params, 1)
    assert_close("covariance", result.cov_params(), covariance, covariance)


@pytest.mark.parametrize(
    ("module", "name", "wrong", "caught_by"),
    [
        (tuning, "MEMORY", 0.35001, "estimate"),
        (tuning, "FAR", 0.5, "estimate"),
        (opening, "SLACK", 5, "estimate"),
        (geometry, "DUMMY_CAP", 0.9, "estimate"),
        (local_fit, "CAUTION", 1, "estimate"),
        (tuned_estimate, "flattening", lambda *_: 0, "estimate"),
        (tuned_estimate, "IDENTIFIED", 50, "which are bounded"),
        (tuned_estimate, "BLOCKS", 40, "block sums"),
    ],
)
def test_a_wrong_variant_is_caught(monkeypatch, module, name, wrong, caught_by):
    monkeypatch.setattr(module, name, wrong)
    with pytest.raises(AssertionError, match=caught_by):
        assert_agree(*replay("categories", 12_007, 2, epsilon=30))
