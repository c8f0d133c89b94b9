"""Run the package and the reference on the same records and draws, and compare them."""

import functools
import itertools
import warnings
from math import inf
from typing import NamedTuple

import numpy as np
from hypothesis import settings
from hypothesis import strategies as st

import ldpsgd as ld
from ldpsgd import _core, _settings
from ldpsgd._support import _checks
from tests.reference import intervals, models
from tests.reference.fit import Fit

TOLERANCE = 1e-9
RESAMPLES = 50
X_BOUNDS = {"age": (20, 60), "dose": (-1, 3)}
CATEGORIES = {"site": ["north", "south", "west"]}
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
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=10)


def rotating_gradient(theta, row):
    """Its slope is not symmetric, and some of its values are clipped."""
    return np.array([[1.0, 0.4], [-0.2, 0.7]]) @ theta - row


class Design(NamedTuple):
    """A model's class and arguments, which both sides take, and a step size that suits it."""

    kind: str
    arguments: dict
    c: float = 1.0
    robust: bool = False

    def records(self, rng, n):
        """Covariates and outcomes. Some of each lie outside their bounds."""
        columns = {
            "age": rng.uniform(15, 65, n),
            "dose": rng.normal(1, 1.2, n),
            "site": rng.choice(CATEGORIES["site"], n),
        }
        signal = 0.02 * columns["age"] - 0.5 * columns["dose"] + 0.4 * (columns["site"] == "west")
        if self.kind == "Custom":
            return {}, rng.normal([0.5, -1], 1, (n, 2))
        if self.kind == "LogisticRegression":
            return columns, (rng.logistic(size=n) < signal).astype(float)
        y = 2 + signal + rng.normal(size=n)
        width = self.arguments.get("resolution")
        return columns, y if width is None else width * np.round(y / width)

    def model(self):
        return getattr(ld, self.kind)(**self.arguments, **({"robust": True} if self.robust else {}))

    def reference_models(self):
        if self.kind == "Quantile":
            levels = np.atleast_1d(self.arguments["tau"])
            return [models.Quantile(**self.arguments | {"tau": tau}) for tau in levels]
        return [getattr(models, self.kind)(**self.arguments)]


_NUMBERS = {"x_bounds": X_BOUNDS}
_MIXED = {"x_bounds": X_BOUNDS, "categories": CATEGORIES}
DESIGNS = {
    "median": Design("Quantile", {"tau": 0.5}),
    "tail": Design("Quantile", {"tau": 0.9, "bounds": (-300, 500)}),
    "rounded": Design("Quantile", {"tau": 0.3, "bounds": (-5, 20), "resolution": 0.5}),
    "levels": Design("Quantile", {"tau": [0.52, 0.2, 0.5], "bounds": (-5, 12)}),
    "mean": Design("Mean", {"bounds": (0.5, 6)}),
    "quantile regression": Design(
        "QuantileRegression", {"tau": 0.7, "y_bounds": (-10, 30), **_NUMBERS}, 0.01
    ),
    "categories": Design("QuantileRegression", {"tau": 0.5, "resolution": 0.25, **_MIXED}, 0.01),
    "no intercept": Design(
        "QuantileRegression", {"tau": 0.4, "y_bounds": (-4, 9), "intercept": False, **_MIXED}, 0.01
    ),
    "logistic": Design("LogisticRegression", _NUMBERS, 0.002),
    "linear": Design("LinearRegression", {"y_bounds": (0, 5), **_MIXED}, 0.0005),
    "huber": Design(
        "LinearRegression", {"y_bounds": (-2, 6), "huber": 1, "intercept": False, **_NUMBERS}, 0.001
    ),
    "custom": Design("Custom", {"gradient": rotating_gradient, "dim": 2, "bound": 2}, 0.5),
}
# A Quantile has a rule of its own, and a robust regression has no other.
NEWTON_DESIGNS = {name: each for name, each in DESIGNS.items() if each.kind != "Quantile"} | {
    # With indicators its first G has tied eigenvalues, whose vectors rounding would choose.
    "no intercept": Design(
        "QuantileRegression", {"tau": 0.4, "y_bounds": (-4, 9), "intercept": False, **_NUMBERS}
    ),
    "intercept alone": Design("QuantileRegression", {"tau": 0.9, "y_bounds": (-300, 500)}),
    "narrow huber": Design("LinearRegression", {"y_bounds": (-90, 60), "huber": 1, **_NUMBERS}),
    **{
        f"robust {name}": DESIGNS[name]._replace(robust=True)
        for name in ("quantile regression", "categories", "logistic", "linear", "huber")
    },
}


@st.composite
def cases(draw, designs, sizes, block_lengths):
    name = draw(st.sampled_from(list(designs)))
    dim = sum(model.dim for model in designs[name].reference_models())
    options = PRIVACY[draw(st.sampled_from(list(PRIVACY)))]
    return options | {
        "name": name,
        "n": draw(sizes),
        "seed": draw(st.integers(0, 2**32)),
        "epsilon": options["epsilon"] * draw(st.floats(1, 2)),
        "start": draw(st.none() | st.lists(st.floats(-0.1, 0.1), min_size=dim, max_size=dim)),
        "block_length": draw(st.none() | block_lengths),
    }


def replay(name, n, seed, *, gamma=None, **options):
    """The package's result and the reference's. `gamma` asks for the paper's step rule."""
    design = (DESIGNS if gamma else NEWTON_DESIGNS)[name]
    columns, y = design.records(np.random.default_rng(seed), n)
    model = design.model()
    data = (columns, y) if "Regression" in design.kind else (y,)
    step = "auto" if gamma is None else ld.PolynomialStep(design.c, gamma)
    with warnings.catch_warnings(action="ignore"):
        result = ld.fit(model, *data, step=step, shuffle=False, rng=seed, **options)
        spec = _settings.estimation_settings(model, step=step, **options)
    draws = _core.seeded_draws(spec, _checks.seed(seed), n)
    step = None if gamma is None else (design.c, gamma)
    options |= {"step": step, "robust": design.robust}
    return result, Fit(design.reference_models(), columns, y, draws, **options)


@functools.cache
def multipliers(blocks, law, seed, part=0):
    return _core.multipliers(blocks, RESAMPLES, law, _checks.seed(seed), part)


def assert_close(what, actual, expected, scale):
    assert np.shape(actual) == np.shape(expected), what
    np.testing.assert_allclose(
        actual / scale, expected / scale, rtol=0, atol=TOLERANCE, equal_nan=False, err_msg=what
    )


def assert_agree(result, reference):
    """Errors are relative to the standard error, plus its own size for the estimate."""
    params, covariance, _, blocks = reference.estimate
    bse = np.sqrt(np.diag(covariance))
    assert result.nobs == reference.nobs
    if not np.isfinite(bse).all():
        assert_agree_where_bounded(result, reference.estimate)
        return
    assert_close("estimate", result.params, params, np.abs(params) + bse)
    assert_close("block sums", result._fit.blocks, blocks, bse)
    assert_close("covariance", result.cov_params(), covariance, np.outer(bse, bse))
    assert_intervals_agree(result, reference, bse[:, None])
    assert_tests_agree(result, reference.estimate, bse)
    if "Regression" in type(result.model).__name__:
        assert_predictions_agree(result, reference)


def assert_agree_where_bounded(result, estimate):
    bse = np.sqrt(np.diag(estimate.covariance))
    is_bounded = np.isfinite(bse)
    assert np.isfinite(result.bse).tolist() == is_bounded.tolist(), "which are bounded"
    assert_close("estimate", result.params, estimate.params, np.abs(estimate.params).max() * 100)
    assert_close("standard errors", result.bse[is_bounded], bse[is_bounded], bse[is_bounded])


def assert_intervals_agree(result, reference, scale):
    rivals = ["plugin"] if reference.step is None else ["batch_means", "self_normalized"]
    methods = [("block_bootstrap", law) for law in ("uniform", "rademacher", "mammen")]
    methods += [(rival, "uniform") for rival in rivals]
    for (method, law), (level, joint) in itertools.product(methods, [(0.9, False), (0.95, True)]):
        actual = result.conf_int(
            confidence_level=level,
            method=method,
            n_resamples=RESAMPLES,
            multiplier=law,
            simultaneous=joint,
            rng=5,
        )
        draws = [multipliers(len(part.blocks), law, 5, k) for k, part in enumerate(reference.parts)]
        expected = reference.conf_int(level, method, joint, np.vstack(draws))
        assert_close(f"{method} interval, {law}, simultaneous={joint}", actual, expected, scale)


def assert_tests_agree(result, estimate, bse):
    rng, d = np.random.default_rng(0), len(bse)
    R = rng.normal(size=(min(d, 2), d)) / bse
    q = R @ estimate.params + 1
    test = result.wald_test((R, q))
    statistic, pvalue, freedom = intervals.wald_test(estimate, R, q)
    assert_close("Wald statistic", test.statistic, statistic, statistic)
    assert_close("p-value", test.pvalue, pvalue, 1)
    assert_close("degrees of freedom", 1 / test.df_denom, 1 / freedom, 1)


def assert_predictions_agree(result, reference):
    (model,), (columns, _) = (
        reference.models,
        DESIGNS["linear"].records(np.random.default_rng(1), 9),
    )
    expected = intervals.predict(reference.estimate, model, model.features(columns, 9), 0.2)
    actual = result.predict(columns, confidence_level=0.8)
    assert_close("predictions", actual, expected, np.abs(expected).max())
