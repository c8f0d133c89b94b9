"""A stream's result depends on its rows, not on how they arrive."""

import math
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ldpsgd as ld

pytestmark = pytest.mark.filterwarnings("ignore::ldpsgd.InferenceWarning")

N = 20_011
_rng = np.random.default_rng(0)
X = _rng.uniform(-1, 1, size=(N, 2))
Y = X @ [1, -1] + _rng.normal(size=N)
BOX = [(-1, 1)] * 2
MEDIAN = ld.Quantile(0.5, bounds=(-5, 5))
REGRESSION = ld.QuantileRegression(0.5, x_bounds=BOX, y_bounds=(-5, 5), resolution=0.1)
PAPER = {"step": ld.PolynomialStep()}

CASES = {
    "quantile": (MEDIAN, (Y,), {}),
    "quantiles": (ld.Quantile([0.2, 0.7], bounds=(-5, 5), resolution=0.5), (Y,), {}),
    "mean": (ld.Mean(bounds=(-5, 5)), (Y,), {"mechanism": "laplace"}),
    "regression": (REGRESSION, (X, Y), {}),
    "logistic": (ld.LogisticRegression(x_bounds=BOX), (X, Y > 0), {"mechanism": "cube"}),
    "linear": (ld.LinearRegression(x_bounds=BOX, y_bounds=(-5, 5)), (X, Y), {"batch_size": 7}),
    "paper": (ld.Quantile(0.5), (Y,), PAPER),
    "paper in blocks": (REGRESSION, (X, Y), PAPER | {"block_length": 300, "batch_size": 3}),
}


def numbers(result):
    return result.nobs, result.params.tolist(), result.bse.tolist(), result.conf_int().tolist()


def whole(model, data, **options):
    stream = ld.Stream(model, epsilon=2, rng=1, **options)
    stream.update(*data)
    return stream


def huber(theta, x):
    if x > 100:
        raise ZeroDivisionError
    return theta - x


@pytest.mark.parametrize("case", CASES)
def test_chunks_results_saves_and_pickles_make_no_difference(case, tmp_path):
    model, data, options = CASES[case]
    cuts = np.sort([0, 1, 1, 2, N - 1, *np.random.default_rng(1).integers(N, size=20)])
    stream = ld.Stream(model, epsilon=2, rng=1, **options)
    for i, chunk in enumerate(zip(*(np.split(array, cuts) for array in data), strict=True)):
        stream.update(*chunk)
        if i % 3 == 0:
            stream.save(tmp_path / "stream.ldp")
            stream = ld.Stream.load(tmp_path / "stream.ldp")
        elif i % 3 == 1:
            stream = pickle.loads(pickle.dumps(stream))
        elif stream.nobs > 5000:
            stream.result()
    assert stream.nobs == N
    assert numbers(stream.result()) == numbers(whole(model, data, **options).result())


@pytest.mark.parametrize("case", ["quantile", "regression", "linear", "paper in blocks"])
def test_a_stream_is_an_unshuffled_fit(case):
    model, data, options = CASES[case]
    fitted = ld.fit(model, *data, epsilon=2, rng=1, shuffle=False, **options)
    assert numbers(whole(model, data, **options).result()) == numbers(fitted)


@pytest.mark.parametrize(
    ("chunk", "error", "match"),
    [
        ((X[:3], [1, 2, math.nan]), ValueError, "missing"),
        ((X[:3], [1, 2, "three"]), TypeError, "text"),
        ((X[:3], Y[:4]), ValueError, "same length"),
        ((X[:3, :1], Y[:3]), ValueError, "column"),
        ((X[:3], np.array([1, 2, math.nan])), ValueError, "y has 1 missing value"),
        ((np.ones((3, 3)), Y[:3]), ValueError, "X has 3 column"),
        ((X[:3],), TypeError, "X and y"),
    ],
)
def test_a_bad_chunk_is_refused_whole(chunk, error, match):
    stream = whole(REGRESSION, (X, Y))
    before = pickle.dumps(stream)
    with pytest.raises(error, match=match):
        stream.update(*chunk)
    assert pickle.dumps(stream) == before


def test_a_later_chunk_of_plain_floats_may_have_missing_values_to_omit():
    stream = whole(MEDIAN, (Y[:5000],), nan_policy="omit")
    stream.update(np.r_[Y[5000:6000], math.nan])
    assert numbers(stream.result()) == numbers(whole(MEDIAN, (Y[:6000],)).result())


def test_column_names_and_nan_policy_outlive_a_save(tmp_path):
    frame = pd.DataFrame(X, columns=["a", "b"])
    whole(REGRESSION, (frame[:9000], Y[:9000]), nan_policy="omit").save(tmp_path / "stream.ldp")
    stream = ld.Stream.load(tmp_path / "stream.ldp")
    with pytest.raises(ValueError, match="no column 'b'"):
        stream.update(frame.rename(columns={"b": "c"}), Y)
    stream.update({"a": [0.0], "b": [None]}, [1.0])
    stream.update(frame[9000:][["b", "a"]], Y[9000:])
    assert list(stream.result().names[1:]) == list(stream.model.x_bounds) == ["a", "b"]
    assert numbers(stream.result()) == numbers(whole(REGRESSION, (X, Y)).result())


def test_a_custom_model_pickles_but_does_not_save(tmp_path):
    model = ld.Custom(huber, dim=1, bound=1)
    stream = whole(model, (Y[:2000],))
    with pytest.raises(ValueError, match="pickle it instead"):
        stream.save(tmp_path / "stream.ldp")
    assert not list(tmp_path.iterdir())
    with pytest.raises(ZeroDivisionError):
        stream.update([*Y[:1000], 101])
    stream = pickle.loads(pickle.dumps(stream))
    stream.update(Y[2000:4000])
    assert numbers(stream.result()) == numbers(whole(model, (Y[:4000],)).result())


@pytest.mark.filterwarnings("error::ldpsgd.DataWarning")
def test_heaped_values_are_pointed_out_once():
    stream = ld.Stream(MEDIAN, epsilon=1)
    with pytest.warns(ld.DataWarning, match="resolution"):
        stream.update(Y.round())
    stream.update(Y.round())
    assert stream.nobs == 2 * N


def test_threads_lose_no_chunk():
    stream = ld.Stream(MEDIAN, epsilon=1)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(stream.update, [Y] * 40))
    assert stream.result().nobs == 40 * N


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_memory_does_not_grow_with_the_rows():
    script = Path(__file__).parents[2] / "benches" / "stream_memory.py"
    printed = subprocess.check_output([sys.executable, script, "--chunks=200"], text=True)
    rows, _, _, megabytes, _ = printed.split()
    assert int(rows) == 2 * 10**7  # 160 MB, if they were kept.
    assert float(megabytes) < 100
