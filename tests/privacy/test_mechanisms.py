"""The mechanisms as a user calls them. test_privacy_*.py check their laws."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest

from ldpsgd.mechanisms import Cube, Laplace, OneBit, RandomizedResponse

BOXES = [Laplace, OneBit, Cube]


@pytest.mark.parametrize("kind", BOXES)
@pytest.mark.parametrize("epsilon", [0.5, 6, 1000])
def test_reports_are_unbiased_in_the_callers_units(kind, epsilon):
    mechanism, row, n = kind(epsilon, bound=50), np.array([50, -20, 0.0]), 50_000
    reports = mechanism.privatize(np.tile(row, (n, 1)), rng=0)
    # Six standard errors: a false alarm about once in 10^8. That of the variance is at most 1%.
    assert np.all(abs(reports.mean(axis=0) - row) < 6 * math.sqrt(mechanism.variance(3) / n))
    assert reports[:, 2].var() == pytest.approx(mechanism.variance(3), rel=0.06)


@pytest.mark.parametrize("epsilon", [1e-6, 1, 30])
def test_randomized_response_has_two_outputs_and_its_variance(epsilon):
    mechanism, gain = RandomizedResponse(epsilon), math.expm1(epsilon)
    outputs = np.unique(mechanism.privatize([0, 1] * 100, rng=0))
    assert outputs == pytest.approx([-1 / gain, 1 + 1 / gain], rel=1e-6)
    assert mechanism.variance() == pytest.approx((gain + 1) / gain**2, rel=1e-6)


@pytest.mark.parametrize("kind", [RandomizedResponse, *BOXES])
def test_shapes_seeds_and_pickles(kind):
    mechanism, bits = kind(1), np.arange(600).reshape(200, 3) % 2
    for values in (bits, bits[:, 0], bits[:, :1], bits[:0], bits[:0, 0], bits > 0, bits.tolist()):
        assert mechanism.privatize(values).shape == np.shape(values)
    seeded = mechanism.privatize(bits, rng=1)
    assert np.array_equal(seeded, mechanism.privatize(pd.DataFrame(bits), rng=1))
    assert not np.array_equal(seeded, mechanism.privatize(bits, rng=2))
    assert not np.array_equal(mechanism.privatize(bits), mechanism.privatize(bits))
    assert np.array_equal(kind(math.inf).privatize(bits), bits)
    assert pickle.loads(pickle.dumps(mechanism)) == mechanism


@pytest.mark.parametrize("kind", BOXES)
def test_the_sign_of_a_zero_does_not_show_the_input(kind):
    reports = kind(1).privatize(np.tile([-0.0, -1.0, 1.0], (1000, 1)), rng=0)
    assert not np.signbit(reports[reports == 0]).any()


@pytest.mark.parametrize(
    ("call", "error", "match"),
    [
        (lambda: Laplace(None), TypeError, "epsilon"),
        (lambda: Cube(0), ValueError, "epsilon .* at least 1e-6.* got 0"),
        (lambda: RandomizedResponse(math.nan), ValueError, "epsilon"),
        (lambda: OneBit(1, bound=-1), ValueError, "bound .* got -1"),
        (lambda: OneBit(1, bound=math.inf), ValueError, "bound"),
        (lambda: OneBit(1).variance(0), ValueError, "d must"),
        (lambda: Cube(1).variance(10**9), ValueError, "between 1 and 1000"),
        (lambda: Cube(1).privatize([[0, 1.5]]), ValueError, "got 1.5: clip"),
        (lambda: Laplace(1).privatize([math.nan]), ValueError, "values"),
        (lambda: Laplace(1).privatize(np.zeros((2, 2, 2))), ValueError, "values"),
        (lambda: RandomizedResponse(1).privatize([0, 2]), ValueError, "0 or 1, got 2"),
        (lambda: RandomizedResponse(1).privatize([0], rng=-1), ValueError, "rng"),
    ],
)
def test_bad_arguments(call, error, match):
    with pytest.raises(error, match=match):
        call()
