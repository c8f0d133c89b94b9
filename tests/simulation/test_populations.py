"""Each population's draws and truth, against SciPy."""

import math
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import integrate, optimize, special, stats

import ldpsgd as ld
from ldpsgd import populations as P

# The false-alarm rate of each random comparison.
ALPHA = 1e-5
LAWS = [
    (P.Normal(), stats.norm()),
    (P.Normal(170, 10), stats.norm(170, 10)),
    (P.Uniform(-3, 5), stats.uniform(-3, 8)),
    (P.Exponential(0.001), stats.expon(scale=0.001)),
    (P.LogNormal(0.5, 30_000), stats.lognorm(0.5, scale=30_000)),
    (P.Cauchy(2, 3), stats.cauchy(2, 3)),
    (P.StudentT(0.7), stats.t(0.7)),
    (P.StudentT(3, 1, 2), stats.t(3, 1, 2)),
    (P.StudentT(10_000), stats.t(10_000)),
    (P.TruncatedNormal(-1, 1), stats.truncnorm(-1, 1)),
    (P.TruncatedNormal(18, 65, 40, 15), stats.truncnorm(-22 / 15, 25 / 15, 40, 15)),
    (P.TruncatedNormal(10, math.inf), stats.truncnorm(10, math.inf)),
    (P.TruncatedNormal(-12, -11), stats.truncnorm(-12, -11)),
]
each_law = pytest.mark.parametrize(("law", "reference"), LAWS, ids=[repr(law) for law, _ in LAWS])


def first_step(model, population, runs=1, **options):
    """Without privacy, θ₁ is minus the first person's gradient at zero."""
    step = ld.PolynomialStep()
    return ld.simulate(
        model, population, n=1, runs=runs, epsilon=math.inf, step=step, rng=0, **options
    )


def truth(model, population, **options):
    return first_step(model, population, **options).truth


def values_of(population):
    return first_step(ld.Mean(bounds=(-1e7, 1e7)), population, runs=20_000).estimates[:, 0]


@each_law
def test_draws_follow_the_law(law, reference):
    assert stats.kstest(values_of(law), reference.cdf).pvalue > ALPHA


@each_law
def test_samples_follow_the_law(law, reference):
    values = law.sample(20_001, rng=0)
    assert stats.kstest(values, reference.cdf).pvalue > ALPHA
    assert np.array_equal(values, law.sample(20_001, rng=0))
    assert not np.array_equal(law.sample(5), law.sample(5))


# SciPy's truncated normal is too slow to integrate in a test.
@pytest.mark.parametrize(("law", "reference"), LAWS[1:7], ids=[repr(law) for law, _ in LAWS[1:7]])
def test_a_scipy_law_has_the_truth_of_the_built_in_one(law, reference):
    low, median, high = reference.ppf([0.2, 0.5, 0.95])
    spread = high - low
    for model in [
        ld.Quantile([0.001, 0.9]),
        ld.Quantile([0.1, 0.9], resolution=spread),
        ld.Mean(bounds=(low, high)),
        ld.Mean(bounds=(high, high + spread)),
        ld.Mean(bounds=(median - 1e4 * spread, median + 3e4 * spread)),
    ]:
        assert truth(model, reference) == pytest.approx(truth(model, law), 1e-8, 1e-5 * spread)


def test_samples_of_a_design():
    X, y = P.Linear([3, 2, -1], covariates=[P.Uniform(1, 2), P.Exponential()]).sample(5000, rng=0)
    columns, laws = [*X.T, y - 3 - X @ [2, -1]], [stats.uniform(1), stats.expon(), stats.norm()]
    for j, law in enumerate(laws):
        assert stats.kstest(columns[j], law.cdf).pvalue > ALPHA
        assert stats.spearmanr(columns[j], columns[j - 1]).pvalue > ALPHA
    X, y = P.Logistic([-1, 2], covariates=P.Uniform(0.99, 1.01)).sample(5000, rng=0)
    assert stats.binomtest(int(y.sum()), len(y), special.expit(1)).pvalue > ALPHA


@pytest.mark.parametrize(
    "table",
    [dict, pd.DataFrame, pl.DataFrame, pa.table, lambda columns: np.c_[columns["a"]]],
    ids=["dict", "pandas", "polars", "arrow", "numpy"],
)
@pytest.mark.parametrize("column", [list, np.array, pd.Series, pl.Series, pa.array])
def test_a_sample_of_rows_keeps_their_form_and_their_pairs(table, column):
    people = P.Empirical(table({"a": [1, 2, 3]}), column([10, 20, 30]))
    X, y = people.sample(50, rng=0)
    assert (type(X), type(y)) == (type(people.x), type(people.y))
    a = X[:, 0] if isinstance(X, np.ndarray) else np.asarray(X["a"])
    assert (set(a), np.asarray(y).tolist()) == ({1, 2, 3}, (10 * a).tolist())


def test_a_sampler_is_given_the_generator():
    people = P.Sampler(lambda rng, size: rng.random(size), truth=0.5)
    assert np.array_equal(
        people.sample(3, rng=np.random.default_rng(1)), np.random.default_rng(1).random(3)
    )


def test_the_comparison_sees_a_wrong_law():
    assert stats.kstest(values_of(P.StudentT(3)), stats.norm.cdf).pvalue < ALPHA


@each_law
def test_true_quantiles(law, reference):
    levels = [0.001, 0.1, 0.5, 0.9, 0.999]
    spread = reference.ppf(0.75) - reference.ppf(0.25)
    expected = pytest.approx(reference.ppf(levels), rel=1e-8, abs=1e-6 * spread)
    assert truth(ld.Quantile(levels), law) == expected


@each_law
def test_true_quantile_after_dithering(law, reference):
    width = reference.ppf(0.8) - reference.ppf(0.2)
    (found,) = truth(ld.Quantile(0.9, resolution=width), law)
    share, _ = integrate.quad(reference.cdf, found - width / 2, found + width / 2)
    assert share / width == pytest.approx(0.9, abs=1e-7)


@each_law
def test_true_mean_of_clipped_values(law, reference):
    low, high = reference.ppf([0.2, 0.95])
    above, _ = integrate.quad(reference.sf, low, high)
    expected = pytest.approx([low + above], abs=1e-7 * (high - low))
    assert truth(ld.Mean(bounds=(low, high)), law) == expected


@pytest.mark.parametrize("width", [1e3, 1e6, 1e9])
def test_true_mean_within_loose_bounds(width):
    assert truth(ld.Mean(bounds=(-width, 2 * width)), P.Exponential(3)) == pytest.approx([3], 1e-6)


def test_linear_draws_independent_covariates_and_noise():
    laws = [P.Uniform(1, 2), P.Exponential()]
    people = P.Linear([30, 2, -1], covariates=laws, noise=P.Normal(0, 0.5))
    model = ld.LinearRegression(x_bounds=[(-99, 99)] * 2, y_bounds=(-999, 999))
    y, *products = first_step(model, people, runs=20_000).estimates.T
    x1, x2 = products / y
    columns = [x1, x2, y - (30 + 2 * x1 - x2)]
    references = [stats.uniform(1), stats.expon(), stats.norm(0, 0.5)]
    for j, reference in enumerate(references):
        assert stats.kstest(columns[j], reference.cdf).pvalue > ALPHA
        assert stats.spearmanr(columns[j], columns[j - 1]).pvalue > ALPHA


def test_logistic_draws_outcomes_with_their_odds():
    model, people = ld.LogisticRegression(x_bounds=[(-1, 1)]), P.Logistic([-1, 2])
    study = first_step(model, people, runs=20_000)
    centred, product = study.estimates.T
    x, y = product / centred, centred + 0.5
    assert set(y.round(9)) == {0, 1}
    chance = special.expit(-1 + 2 * x)
    for weight in (1, x):
        z = np.sum(weight * (y - chance)) / np.sqrt(np.sum(weight**2 * chance * (1 - chance)))
        assert abs(z) < stats.norm.isf(ALPHA / 2)
    assert study.truth.tolist() == [-1, 2]


def test_the_noise_moves_the_true_intercept():
    people, box = P.Linear([1, 2], noise=P.Exponential()), {"x_bounds": [(-1, 1)]}

    def clipped_residual(at):
        return integrate.quad(lambda e: np.clip(e - at, -0.5, 0.5) * np.exp(-e), 0, 40)[0]

    for model, shift in [
        (ld.QuantileRegression(0.9, **box), math.log(10)),
        (ld.LinearRegression(**box, y_bounds=(-50, 50)), 1),
        (
            ld.LinearRegression(**box, y_bounds=(-50, 50), huber=0.5),
            optimize.brentq(clipped_residual, 0, 2),
        ),
    ]:
        assert truth(model, people) == pytest.approx([1 + shift, 2], abs=1e-6)


def test_a_model_without_an_intercept_needs_a_population_without_one():
    model = ld.QuantileRegression(0.5, x_bounds=[(-1, 1)], intercept=False)
    assert truth(model, P.Linear([0, 2])).tolist() == [2]
    with pytest.raises(ValueError, match="the model has no intercept, but the population's is 3"):
        truth(model, P.Linear([3, 2]))


def test_a_logistic_model_without_an_intercept():
    model = ld.LogisticRegression(x_bounds=[(-1, 1)], intercept=False)
    assert truth(model, P.Logistic([0, 2])).tolist() == [2]


def test_empirical_draws_rows_with_replacement():
    values, counts = np.unique(values_of(P.Empirical([3, 1, 4, 1, 5])).round(6), return_counts=True)
    assert values.tolist() == [1, 3, 4, 5]
    assert stats.chisquare(counts, [8000, 4000, 4000, 4000]).pvalue > ALPHA


def test_empirical_keeps_rows_together():
    people = P.Empirical([1, 2, 3], [10, 20, 30], truth=[0, 10])
    model = ld.LinearRegression(x_bounds=[(0, 5)], y_bounds=(-99, 99))
    rows = np.unique(first_step(model, people, runs=200).estimates.round(6), axis=0)
    assert rows.tolist() == [[10, 10], [20, 40], [30, 90]]


def test_empirical_truths(flights):
    delays = flights.arr_delay
    people, known = P.Empirical(delays), delays.dropna().to_numpy()
    omit = {"nan_policy": "omit"}
    assert truth(ld.Quantile([0.5, 0.9]), people, **omit).tolist() == [-5, 52]
    mean = truth(ld.Mean(bounds=(-60, 180)), people, **omit)
    assert mean == pytest.approx([known.clip(-60, 180).mean()])
    (dithered,) = truth(ld.Quantile(0.9, resolution=1), people, **omit)
    assert np.clip(dithered - known + 0.5, 0, 1).mean() == pytest.approx(0.9, abs=1e-9)
    with pytest.raises(ValueError, match=r"9,?430 missing.*nan_policy"):
        truth(ld.Quantile(0.5), people)


def test_empirical_picks_columns_by_name():
    X = pd.DataFrame({"unused": ["a", "b"], "sex": ["f", "m"], "age": [20, 60]})
    model = ld.QuantileRegression(0.5, x_bounds={"age": (0, 99)}, categories={"sex": ["f", "m"]})
    study = first_step(model, P.Empirical(X, [1, 2], truth=[1, 2, 3]))
    assert study.names[:2] == ["intercept", "age"]
    assert study.truth.tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    "population",
    [
        P.StudentT(3),
        P.Linear([1]),
        P.Linear([1, 2, 3], noise=P.Cauchy()),
        P.Logistic([1, 2, 3], covariates=[P.Normal(), P.Uniform()]),
    ],
    ids=repr,
)
def test_populations_are_immutable_values(population):
    assert pickle.loads(pickle.dumps(population)) == population == eval(repr(population), vars(P))
    with pytest.raises(AttributeError):
        population.coef = 1


@pytest.mark.parametrize(
    ("build", "error", "message"),
    [
        (lambda: P.Normal(0, 0), ValueError, "scale must be positive.*got 0"),
        (lambda: P.Normal(math.nan), ValueError, "loc must be finite.*got NaN"),
        (lambda: P.Normal("0"), TypeError, "loc must be a real number, got '0'"),
        (lambda: P.Cauchy(10**400), ValueError, "loc must be a real number below 1.8e308"),
        (lambda: P.Uniform(1, 0), ValueError, r"\(low, high\).*\(1.0, 0.0\)"),
        (lambda: P.Uniform(-1e308, 1e308), ValueError, r"\(low, high\).*1e308"),
        (lambda: P.Exponential(math.inf), ValueError, "scale must be positive.*got inf"),
        (lambda: P.LogNormal(21), ValueError, "sigma must be positive and at most 20, got 21"),
        (lambda: P.StudentT(0), ValueError, "df must be between 0.5 and 10000, got 0"),
        (lambda: P.TruncatedNormal(1, 1), ValueError, "low must be less than high"),
        (lambda: P.TruncatedNormal(50, 60), ValueError, "must hold some of the normal's mass"),
        (lambda: P.Linear([]), ValueError, "coef must hold the intercept"),
        (lambda: P.Linear([0, math.inf]), ValueError, "coef must hold finite numbers"),
        (lambda: P.Linear([0, "1"]), TypeError, r"coef\[1\] must be a finite number"),
        (lambda: P.Linear([0, 1], noise=stats.norm()), TypeError, "noise must be a distribution"),
        (lambda: P.Logistic([0, 1], covariates=[1]), TypeError, r"covariates\[0\] must be a dist"),
        (lambda: P.Logistic([0], covariates=[P.Normal()]), ValueError, "each of the 0 slope"),
        (lambda: P.Sampler([1], truth=0), TypeError, r"draw must be a function of \(rng, size\)"),
        (lambda: P.Sampler(max, truth=None), TypeError, "truth must be a finite number"),
        (lambda: P.Normal().sample(-1), ValueError, "size must be an integer of at least 0"),
        (lambda: P.Normal().sample(10**15), ValueError, "size must be .*at most"),
        (lambda: P.Empirical([]).sample(1), ValueError, "no rows"),
        (lambda: P.Empirical(3), TypeError, "x must be an array"),
        (lambda: P.Empirical(np.ones((3, 2))), ValueError, "x must be one column"),
        (lambda: P.Empirical([1], truth=math.nan), ValueError, "truth must hold finite numbers"),
    ],
)
def test_bad_parameters(build, error, message):
    with pytest.raises(error, match=message):
        build()
