"""`fit` finds each model's target, in the data's own units, and repeats only when seeded."""

import math
import pickle
import warnings

import numpy as np
import pytest
from scipy import special, stats

import ldpsgd as ld

N = 200_000
PEOPLE = np.random.default_rng(0)
X = PEOPLE.uniform(-1, 1, size=(N, 2))
NOISE = PEOPLE.normal(size=N)
COEF = np.array([0.5, 1.0, -1.0])
SIGNAL = COEF[0] + X @ COEF[1:]
Y = SIGNAL + NOISE
BOX = [(-1, 1)] * 2
MEDIAN = ld.Quantile(0.5, bounds=(-20, 30))


def assert_finds(result, truth):
    """A false alarm has a chance of about 1e-5, and the intervals are short enough to matter."""
    low, high = result.conf_int(confidence_level=1 - 1e-5, method="plugin", simultaneous=True).T
    assert (low < truth).all()
    assert (truth < high).all()
    assert (result.bse < 0.1 * len(result.bse)).all()


@pytest.mark.parametrize(
    ("model", "data", "truth"),
    [
        (MEDIAN, [NOISE], 0),
        (ld.Quantile(0.9), [NOISE], stats.norm.ppf(0.9)),
        (ld.Quantile([0.9, 0.2], bounds=(-9, 9)), [NOISE], stats.norm.ppf([0.9, 0.2])),
        # A quarter of the way through the lower of two equal heaps, each spread over ±0.5.
        (ld.Quantile(0.125, bounds=(-9, 9), resolution=1), [NOISE > 0], -0.25),
        (ld.Mean(bounds=(0, 9)), [NOISE], stats.norm.pdf(0)),
        (
            ld.QuantileRegression(0.75, x_bounds=BOX, y_bounds=(-9, 9)),
            [X, Y],
            COEF + np.array([stats.norm.ppf(0.75), 0, 0]),
        ),
        (ld.LinearRegression(x_bounds=BOX, y_bounds=(-7, 8)), [X, Y], COEF),
        (ld.LinearRegression(x_bounds=BOX, y_bounds=(-7, 8), huber=1), [X, Y], COEF),
        (
            ld.LinearRegression(x_bounds=BOX, y_bounds=(-7, 7), intercept=False),
            [X, Y - COEF[0]],
            COEF[1:],
        ),
        (
            ld.LogisticRegression(x_bounds=BOX),
            [X, special.ndtr(NOISE) < special.expit(SIGNAL)],
            COEF,
        ),
    ],
)
@pytest.mark.parametrize("epsilon", [4, math.inf])
@pytest.mark.filterwarnings("ignore:.*of x lies outside")
def test_models(model, data, truth, epsilon):
    result = ld.fit(model, *data, epsilon=epsilon, rng=1)
    assert_finds(result, truth)
    assert (result.nobs, result.epsilon, result.model) == (N, epsilon, model)
    assert pickle.loads(pickle.dumps(model)) == model


@pytest.mark.parametrize("mechanism", ["randomized_response", "laplace", "one_bit", "cube"])
def test_mechanisms(mechanism):
    result = ld.fit(MEDIAN, NOISE, epsilon=1, mechanism=mechanism, rng=1)
    assert result.mechanism == mechanism
    assert_finds(result, 0)


def test_batches():
    local, central = (
        ld.fit(MEDIAN, NOISE, epsilon=1, batch_size=7, privacy=privacy, rng=1)
        for privacy in ("local", "central")
    )
    assert_finds(local, 0)
    assert_finds(central, 0)
    assert local.nobs == central.nobs == N - N % 7
    assert central.mechanism == "laplace"


def test_quantiles_never_cross():
    levels = np.array([0.5, 0.502, 0.499, 0.501])
    for seed in range(10):
        result = ld.fit(ld.Quantile(levels, bounds=(-9, 9)), NOISE[:50_000], epsilon=2, rng=seed)
        table = np.c_[result.params, result.conf_int(n_resamples=200)]
        assert (np.diff(table[levels.argsort()], axis=0) >= 0).all()
    assert result.names == ["q0.5", "q0.502", "q0.499", "q0.501"]


def test_custom_gradients_get_their_records_and_are_clipped():
    seen = []

    def gradient(theta, record):
        seen.append(record)
        return [100.0, -0.5]

    model = ld.Custom(gradient, dim=2, bound=2)
    options = {"epsilon": math.inf, "step": ld.PolynomialStep(), "shuffle": False}
    with pytest.warns(ld.InferenceWarning):
        results = [ld.fit(model, *data, **options) for data in ([[1]], [[[2, 3]]], [[[4]], [5]])]
    np.testing.assert_equal(seen, [1.0, np.array([2.0, 3.0]), (np.array([4.0]), 5.0)])
    assert results[0].params.tolist() == [-2, 0.5]
    assert results[0].names == ["theta0", "theta1"]


def test_custom_regression():
    model = ld.Custom(lambda theta, row: row[0] * (row[0] @ theta - row[1]), dim=2, bound=1.5)
    assert_finds(ld.fit(model, X[:30_000], (Y - COEF[0])[:30_000], epsilon=4, rng=1), COEF[1:])


def test_a_custom_gradient_keeps_its_own_error():
    with pytest.raises(ZeroDivisionError):
        ld.fit(ld.Custom(lambda theta, x: 1 / x, dim=1, bound=1), [1, 0], epsilon=1)


@pytest.mark.parametrize(("scale", "shift"), [(30_000, 1e6), (1e-9, 0)])
@pytest.mark.parametrize(
    "build",
    [
        lambda x, y, h: ld.QuantileRegression(0.5, x_bounds=x, y_bounds=y, resolution=h),
        lambda x, y, h: ld.LinearRegression(x_bounds=x, y_bounds=y, huber=h),
        lambda x, y, h: ld.Quantile(0.9, bounds=y, resolution=h),
        lambda x, y, h: ld.Mean(bounds=y),
    ],
)
def test_a_change_of_units_changes_only_the_units(build, scale, shift):
    def fitted(a, b):
        model = build(a * np.array(BOX), a * np.array([-9, 9]) + b, a)
        data = [a * X, a * Y + b] if hasattr(model, "x_bounds") else [a * Y + b]
        # A quantile's search leans toward its start, which is otherwise zero in any units.
        start = b if isinstance(model, ld.Quantile) else None
        result = ld.fit(model, *data, epsilon=2, start=start, rng=1)
        return np.c_[result.params, result.conf_int()]

    # X and y are scaled alike, so slopes stay as they are.
    converted = fitted(scale, shift)
    converted[0] = (converted[0] - shift) / scale
    np.testing.assert_allclose(converted, fitted(1, 0), atol=1e-6)


def test_shuffling_cures_sorted_rows_and_leaves_them_sorted():
    ordered = np.sort(NOISE)
    assert_finds(ld.fit(MEDIAN, ordered, epsilon=1, rng=1), 0)
    assert (np.diff(ordered) >= 0).all()
    with pytest.warns(ld.InferenceWarning, match="(?i)shuffle"):
        ld.fit(MEDIAN, ordered, epsilon=1, shuffle=False, rng=1)


def test_a_seed_repeats_and_nothing_else_does():
    def estimate(rng):
        result = ld.fit(MEDIAN, NOISE, epsilon=1, shuffle=False, rng=rng)
        assert result.seeded == (rng is not None)
        return result.params[0]

    generator = np.random.default_rng(5)
    assert estimate(5) == estimate(np.random.SeedSequence(5)) == estimate(generator)
    assert len({estimate(rng) for rng in (0, 5, generator, None, None)}) == 5


def test_warnings_repeat_the_result_and_point_at_the_caller():
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = ld.fit(MEDIAN, NOISE[:5], epsilon=1, rng=0)
    assert result.warnings
    assert [(w.category, str(w.message), w.filename) for w in caught] == [
        (ld.InferenceWarning, reason, __file__) for reason in result.warnings
    ]


def test_models_are_immutable_values():
    bounds = {"age": [0, 1]}
    model = ld.QuantileRegression(0.5, x_bounds=bounds, categories={"g": ["a", "b"]})
    bounds["age"][1] = model.x_bounds["age"] = 2
    twin = eval(repr(model), vars(ld).copy())
    assert twin.x_bounds == {"age": (0, 1)}
    assert len({model, twin}) == 1
    with pytest.raises(AttributeError):
        model.tau = 0.1


def test_large_batches_leave_enough_steps_to_tune():
    """200 steps would not fill one epoch that was planned for the noise of single reports."""
    rng = np.random.default_rng(0)
    x = rng.uniform(-1, 1, (200_000, 3))
    model = ld.QuantileRegression(0.5, x_bounds=[(-1, 1)] * 3, y_bounds=(-2, 2))
    with warnings.catch_warnings(action="ignore", category=ld.InferenceWarning):
        result = ld.fit(model, x, rng.normal(size=len(x)), epsilon=1, batch_size=1000, rng=0)
    assert np.all(result.bse < 1)


def test_a_level_without_an_estimate_moves_no_other():
    x = np.random.default_rng(0).normal(size=100_000)
    with pytest.warns(ld.InferenceWarning, match="q0.999: too few people"):
        result = ld.fit(ld.Quantile([0.5, 0.999], bounds=(-1000, 10)), x, epsilon=1, rng=0)
    median, tail = result.conf_int()
    # More than five standard errors.
    assert np.all(abs(median) < 0.1)
    assert median[0] < result.params[0] < median[1]
    assert result.params[0] <= result.params[1]
    assert list(tail) == [-1000, 10]


@pytest.mark.parametrize("simultaneous", [False, True])
def test_the_bootstrap_widens_past_its_last_replicate(simultaneous):
    x = np.random.default_rng(0).normal(size=100_000)
    result = ld.fit(ld.Quantile(0.5, bounds=(-10, 10)), x, epsilon=1, rng=0)
    options = {"confidence_level": 1 - 1e-7, "simultaneous": simultaneous}
    bootstrap, plugin = (
        np.ptp(result.conf_int(method=method, **options))
        for method in ("block_bootstrap", "plugin")
    )
    # The blocks give a standard error within 6%, so this is four of those.
    assert bootstrap == pytest.approx(plugin, rel=0.25)
