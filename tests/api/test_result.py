"""What a result answers: names, intervals, tests and predictions."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import ldpsgd as ld

N = 100_000
PEOPLE = np.random.default_rng(0)
FRAME = pd.DataFrame(
    {"sex": PEOPLE.choice(["f", "m"], N), "age": PEOPLE.uniform(20, 60, N), "id": np.arange(N)}
)
Y = 0.05 * FRAME.age - (FRAME.sex == "m") + PEOPLE.normal(size=N)
DESIGN = {"x_bounds": {"age": (20, 60)}, "categories": {"sex": ["f", "m"]}}
MODEL = ld.QuantileRegression(0.5, y_bounds=(-10, 10), **DESIGN)
NEW = pd.DataFrame({"sex": ["m", "f", "f"], "age": [30, 50, 99]})
NEW_DESIGN = np.array([[1, 30, 1], [1, 50, 0], [1, 60, 0]])


@pytest.fixture(scope="module")
def result():
    return ld.fit(MODEL, FRAME, Y, epsilon=4, rng=0)


def test_names_reach_the_output(result):
    assert result.names == ["intercept", "age", "sex[m]"]
    frame = result.to_frame(confidence_level=0.8, method="plugin")
    assert list(frame.index) == result.names
    assert list(frame) == ["params", "bse", "ci_lower", "ci_upper"]
    intervals = result.conf_int(confidence_level=0.8, method="plugin")
    np.testing.assert_array_equal(frame, np.c_[result.params, result.bse, intervals])


def test_names_from_a_frame_are_checked_in_predict():
    model = ld.LinearRegression(x_bounds=[(20, 60), (0, N)], y_bounds=(-10, 10))
    assert ld.fit(model, FRAME[["age", "id"]].to_numpy(), Y, epsilon=8).names[1:] == ["x1", "x2"]
    named = ld.fit(model, FRAME[["age", "id"]], Y, epsilon=8)
    assert named.predict({"id": 7, "age": 30}) == named.predict([[30, 7]])
    with pytest.raises(ValueError, match="X has no column 'id'"):
        named.predict({"age": 30, "other": 7})


def test_one_parameter_keeps_its_shapes():
    result = ld.fit(ld.Mean(bounds=(-10, 10)), Y, epsilon=1)
    arrays = result.params, result.bse, result.cov_params(), result.conf_int()
    assert [array.shape for array in arrays] == [(1,), (1,), (1, 1), (1, 2)]


def test_covariance(result):
    covariance = result.cov_params()
    np.testing.assert_allclose(covariance, covariance.T)
    np.testing.assert_allclose(np.diag(covariance), result.bse**2)
    assert np.linalg.eigvalsh(covariance).min() > 0
    # Ages lie far from zero, so a steeper line has a lower intercept.
    assert covariance[0, 1] / result.bse[0] / result.bse[1] < -0.8


@pytest.mark.parametrize("method", ["block_bootstrap", "plugin"])
def test_intervals_nest(result, method):
    narrow, wide, joint = (
        result.conf_int(method=method, confidence_level=level, simultaneous=simultaneous)
        for level, simultaneous in [(0.5, False), (0.9, False), (0.9, True)]
    )
    ordered = np.c_[joint[:, 0], wide[:, 0], narrow[:, 0], result.params]
    ordered = np.c_[ordered, narrow[:, 1], wide[:, 1], joint[:, 1]]
    assert (np.diff(ordered) > 0).all()


def test_intervals_repeat_unless_an_option_changes(result):
    options = [{}, {"rng": 1}, {"rng": 2}, {"multiplier": "mammen"}, {"n_resamples": 500}]
    assert len({result.conf_int(**each).tobytes() for each in options * 2}) == len(options)


@pytest.mark.parametrize(
    "hypothesis",
    [
        "age = 0.05, sex[m] + 1 = 2 * intercept",
        ["age - 5e-2", "(sex[m] + 1) / 2 == intercept"],
        ([[0, 1, 0], [-2, 0, 1]], [0.05, -1]),
    ],
)
def test_wald_test(result, hypothesis):
    r = np.array([[0, 1, 0], [-2, 0, 1]])
    gap = r @ result.params - [0.05, -1]
    statistic = gap @ np.linalg.solve(r @ result.cov_params() @ r.T, gap)
    test = result.wald_test(hypothesis)
    assert (test.statistic, test.df_num) == (pytest.approx(statistic), 2)
    assert test.pvalue == pytest.approx(stats.f.sf(statistic / 2, 2, test.df_denom), rel=1e-3)


def test_wald_test_agrees_with_the_plugin_interval(result):
    end = result.conf_int(confidence_level=0.9, method="plugin")[1, 1]
    assert result.wald_test(([0, 1, 0], end)).pvalue == pytest.approx(0.1, rel=1e-3)
    assert result.wald_test([0, 1, 0]) == result.wald_test("age")
    with pytest.raises(ValueError, match="linearly independent"):
        result.wald_test("age = 0, 2 * age = 1")


def test_t_test(result):
    r, q = np.array([[0, 1, 0], [0, 20, -1]]), np.array([0.05, 2])
    test = result.t_test("age = 0.05, 20 * age - sex[m] = 2")
    assert test.names == ["age", "20 * age - sex[m]"]
    np.testing.assert_allclose(test.effect, r @ result.params)
    np.testing.assert_allclose(test.sd**2, np.diag(r @ result.cov_params() @ r.T))
    np.testing.assert_allclose(test.tvalue, (test.effect - q) / test.sd)
    np.testing.assert_allclose(test.pvalue, 2 * stats.t.sf(abs(test.tvalue), test.df), rtol=1e-3)
    ends = np.transpose(stats.t.interval(0.9, test.df, test.effect, test.sd))
    np.testing.assert_allclose(test.conf_int(confidence_level=0.9), ends, rtol=1e-5)
    assert "20 * age - sex[m]" in repr(pickle.loads(pickle.dumps(test)))


def test_one_t_test_has_the_shapes_of_statsmodels(result):
    test = result.t_test("sex[m]")
    shapes = [np.shape(part) for part in (test.effect, test.sd, test.pvalue, test.conf_int())]
    assert shapes == [(1,), (1,), (), (1, 2)]


def test_p_values_and_degrees_of_freedom_explain_the_plugin_interval(result):
    each = result.t_test(np.eye(3))
    np.testing.assert_allclose([result.pvalues, result.df], [each.pvalue, each.df])
    np.testing.assert_allclose(each.conf_int(), result.conf_int(method="plugin"))
    *_, df, pvalue, _, _ = (
        result.summary().as_text().split("\nintercept")[1].splitlines()[0].split()
    )
    assert float(pvalue) == pytest.approx(result.pvalues[0], abs=5e-4)
    assert df == ">999" or float(df) == pytest.approx(result.df[0], abs=0.5)


def test_predict(result):
    np.testing.assert_allclose(result.predict(NEW), NEW_DESIGN @ result.params)
    fitted, low, high = result.predict(NEW, confidence_level=0.9).T
    np.testing.assert_allclose((low + high) / 2, fitted)
    errors = np.sqrt(np.diag(NEW_DESIGN @ result.cov_params() @ NEW_DESIGN.T))
    critical = (high - fitted) / errors
    widest = np.ptp(result.conf_int(confidence_level=0.9, method="plugin"), axis=1) / result.bse
    np.testing.assert_allclose(critical, widest.max() / 2)


def test_predict_takes_one_row_or_none(result):
    expected = result.predict(NEW)[:1]
    for row in ({"age": 30, "sex": "m"}, [30, "m"], [[30, "m"]], NEW.iloc[0]):
        np.testing.assert_array_equal(result.predict(row), expected)
    assert result.predict(NEW[:0], confidence_level=0.9).shape == (0, 3)


def test_predict_takes_a_row_of_a_wider_frame(result):
    assert result.predict(FRAME.iloc[3]) == result.predict(FRAME[3:4])
    model = ld.LinearRegression(x_bounds={"age": (20, 60)}, y_bounds=(-10, 10))
    one_column = ld.fit(model, FRAME, Y, epsilon=8, rng=0)
    assert one_column.predict(FRAME.iloc[3]) == one_column.predict(FRAME[3:4])
    column = pd.Series([30, 40], index=["age", "other"], name="age")
    np.testing.assert_array_equal(one_column.predict(column), one_column.predict([30, 40]))


def test_logistic_predictions_are_probabilities():
    result = ld.fit(ld.LogisticRegression(**DESIGN), FRAME, Y > 1.5, epsilon=4, rng=0)
    fitted, low, high = result.predict(NEW, confidence_level=0.99).T
    np.testing.assert_allclose(fitted, special.expit(NEW_DESIGN @ result.params))
    assert (np.diff([0 * low, low, fitted, high, 0 * high + 1], axis=0) > 0).all()


def test_pickling(result):
    copy = pickle.loads(pickle.dumps(result))
    assert (copy.model, str(copy.summary())) == (result.model, str(result.summary()))
    np.testing.assert_array_equal(copy.conf_int(), result.conf_int())
    np.testing.assert_array_equal(copy.predict(NEW), result.predict(NEW))


def test_a_pickle_leaves_out_a_gradient_that_encloses_data():
    secret = b"a raw record"
    model = ld.Custom(lambda theta, x: theta - x + 0 * len(secret), dim=1, bound=5)
    result = ld.fit(model, Y[:5000], epsilon=8, rng=0)
    assert secret not in pickle.dumps(result)
    copy = pickle.loads(pickle.dumps(result))
    assert copy.params == result.params
    with pytest.raises(ValueError, match="does not keep its gradient"):
        ld.fit(copy.model, [1.0], epsilon=1)


def test_a_result_is_immutable(result):
    with pytest.raises(AttributeError, match="immutable"):
        result.params = 0
    with pytest.raises(ValueError, match="read-only"):
        result.params[0] = 0
    result.cov_params()[:] = 0
    result.names.clear()
    assert result.bse.all()
    assert result.names


def test_a_t_test_can_be_watched_and_shows_what_it_tests(result):
    test = result.t_test(f"`{result.names[1]}` = 0.5")
    assert np.allclose(
        test.conf_int(anytime=True), result.conf_int(method="plugin", anytime=True)[1]
    )
    assert f"{result.names[1]} = 0.5" in str(test.summary())
