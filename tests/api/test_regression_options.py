"""`public_covariates` and `robust` reach every driver, and outlive files and pickles."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest

import ldpsgd as ld

pytestmark = pytest.mark.filterwarnings("ignore::ldpsgd.InferenceWarning")

N = 40_000
PEOPLE = np.random.default_rng(0)
FRAME = pd.DataFrame({"arm": PEOPLE.choice(["a", "b"], N), "age": PEOPLE.uniform(20, 60, N)})
FRAME["y"] = 1 + 0.1 * FRAME.age - (FRAME.arm == "b") + PEOPLE.normal(size=N)
TRUTH = [1, 0.1, -1]
NAMES = ["intercept", "age", "arm[b]"]
ARMS = {"categories": {"arm": ["a", "b"]}}


def median(**options):
    return ld.QuantileRegression(0.5, y_bounds=(-20, 30), **ARMS | options)


PUBLIC = median(public_covariates=True)


def fit(model, *data):
    return ld.fit(model, *data or (FRAME, "y"), epsilon=2, shuffle=False, rng=0)


def test_public_covariates_are_taken_from_the_data():
    result = fit(PUBLIC)
    assert (PUBLIC.x_bounds, result.model.x_bounds, result.names) == (None, {"age": None}, NAMES)
    assert result.model == median(x_bounds={"age": None}, public_covariates=True)
    # Five standard errors.
    assert np.all(abs(result.params - TRUTH) < 5 * result.bse)
    by_position = fit(PUBLIC, FRAME[["age", "arm"]].to_numpy(), FRAME.y)
    assert by_position.names == ["intercept", "x1", "arm[b]"]
    assert np.array_equal(by_position.params, result.params)


def test_otherwise_no_bounds_means_no_numeric_columns():
    assert fit(median()).names == ["intercept", "arm[b]"]
    assert fit(median(x_bounds={}, public_covariates=True)).names == ["intercept", "arm[b]"]


def test_a_design_matrix_needs_no_intercept_and_no_bounds():
    model = median(categories=None, intercept=False, public_covariates=True)
    result = fit(model, np.c_[np.ones(N), FRAME.age, FRAME.arm == "b"], FRAME.y)
    assert np.all(abs(result.params - TRUTH) < 5 * result.bse)


@pytest.mark.filterwarnings("error::ldpsgd.DataWarning")
def test_public_covariates_are_not_clipped():
    result = fit(median(x_bounds={"age": (30, 40)}, public_covariates=True))
    assert np.all(abs(result.params - TRUTH) < 5 * result.bse)
    assert result.predict({"age": 500, "arm": "b"}) == pytest.approx(result.params @ [1, 500, 1])


def test_an_infinite_public_covariate_is_refused():
    with pytest.raises(ValueError, match="finite"):
        fit(PUBLIC, FRAME.assign(age=FRAME.age.mask(FRAME.index == 7, math.inf)), "y")


def test_the_summary_says_what_is_protected():
    text = fit(PUBLIC).summary().as_text()
    assert "protects the outcome only" in text
    assert "public, and not protected" in text
    assert "outcome only" not in fit(median()).summary().as_text()


@pytest.mark.parametrize(
    "model",
    [
        PUBLIC,
        median(public_covariates=True, robust=True),
        median(x_bounds={"age": (0, 200)}, robust=True),
    ],
    ids=["public", "both", "robust"],
)
def test_the_options_outlive_files_and_pickles(model, tmp_path):
    assert pickle.loads(pickle.dumps(model)) == model == eval(repr(model), vars(ld))
    stream = pickle.loads(pickle.dumps(ld.Stream(model, epsilon=2, rng=0)))
    stream.update(FRAME[:0], "y")
    stream.update(FRAME[:999], "y")
    stream.save(tmp_path / "stream")
    stream = ld.Stream.load(tmp_path / "stream")
    stream.update(FRAME[999:].assign(more=1), "y")
    result = pickle.loads(pickle.dumps(stream.result()))
    assert (result.names, result.nobs, result.seeded) == (NAMES, N, True)
    assert result.model == stream.model == fit(model).model
    assert np.all(abs(result.params - TRUTH) < 5 * result.bse)
    # A public quantile regression asks for one bit, and has nothing to clip.
    assert (result.clipping is None) == model.public_covariates


def test_a_stream_that_awaits_its_columns_says_what_it_cannot_do(tmp_path):
    stream = ld.Stream(PUBLIC, epsilon=1)
    with pytest.raises(ValueError, match="missing value"):
        stream.update({"other": [None], "arm": ["a"]}, [1])
    with pytest.raises(ValueError, match="list the numeric columns in x_bounds"):
        stream.save(tmp_path / "stream")
    with pytest.raises(ValueError, match="start needs the columns"):
        ld.Stream(PUBLIC, epsilon=1, start=TRUTH)
    stream.update(FRAME, "y")
    assert stream.result().names == NAMES


def test_a_server_never_drops_a_public_column_in_silence():
    server = ld.Server(PUBLIC, epsilon=1)
    server.update(ld.Client(1).respond(server.query({"arm": "b"}), 3))
    with pytest.raises(ValueError, match=r"x_bounds=\{'age': None\}"):
        server.query({"arm": "b", "age": 30})
    server = ld.Server(median(x_bounds={"age": None}, public_covariates=True), epsilon=1)
    server.update(ld.Client(1).respond(server.query(FRAME.iloc[0]), 3))
    assert server.model.public_covariates


def test_the_outcome_never_becomes_a_public_covariate():
    assert fit(PUBLIC, FRAME, FRAME.y).names == NAMES
    for model in (PUBLIC, median(x_bounds={"y": None}, public_covariates=True)):
        with pytest.raises(ValueError, match="column 'y' of X equals the outcome"):
            fit(model, FRAME, FRAME.y.to_numpy())
