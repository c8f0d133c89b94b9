"""The same numbers give the same fit, however they are held."""

import array
import collections
import copy
import tracemalloc
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
import pytest

import ldpsgd as ld

pytestmark = pytest.mark.filterwarnings(
    "ignore::ldpsgd.InferenceWarning", "ignore::ldpsgd.DataWarning"
)

N = 3000
# Small whole numbers, which every dtype holds exactly.
TABLE = np.random.default_rng(0).integers(0, 100, size=(N, 3)).astype(float)
X, Y = TABLE[:, :2].copy(), TABLE[:, 2].copy()
COLUMNS = {"a": X[:, 0], "b": X[:, 1]}
MEAN = ld.Mean(bounds=(0, 100))
LINEAR = ld.LinearRegression(x_bounds=[(0, 100)] * 2, y_bounds=(0, 100))


def fitted(model, *data, **options):
    """The bits of a fit whose every iterate depends on every earlier value."""
    step = ld.PolynomialStep(c=1e-4)
    result = ld.fit(model, *data, **{"epsilon": np.inf, "step": step, "rng": 1} | options)
    assert np.isfinite(result.bse).all()
    return result.nobs, result.params.tobytes(), result.cov_params().tobytes()


def read_only(values):
    locked = values.copy()
    locked.flags.writeable = False
    return locked


def unaligned(values):
    return np.frombuffer(b"\0" + values.tobytes(), offset=1).reshape(values.shape)


def decimals(values, kind=None):
    return pa.array([None if v is None else Decimal(v) for v in list(values)], kind)


class MaskedVariable:
    """As netCDF files give them."""

    def __array__(self, dtype=None, copy=None):
        return np.ma.array(Y, mask=GAPS)

    def __iter__(self):
        return iter(self.__array__())


DTYPES = [f"{kind}{size}" for kind in "iu" for size in (1, 2, 4, 8)]
DTYPES += ["f2", "f4", "longdouble", ">f8", ">f4", ">i2", "object"]
ARRAYS = {dtype: lambda v, dtype=dtype: v.astype(dtype) for dtype in DTYPES} | {
    "list": lambda v: v.tolist(),
    "tuple": lambda v: tuple(v.tolist()),
    "list of NumPy values": list,
    "column-major": np.asfortranarray,
    "strided": lambda v: np.repeat(v, 3, axis=0)[::3],
    "reversed": lambda v: v[::-1].copy()[::-1],
    "read-only": read_only,
    "unaligned": unaligned,
    "masked": lambda v: np.ma.array(v, mask=False),
}
PANDAS = ["float64", "int32", "Int64", "UInt8", "Float32", "Float64", "object", "category"]
PANDAS += ["int64[pyarrow]", "double[pyarrow]", "float[pyarrow]", "Sparse[float]"]
SERIES = {f"pandas {d}": lambda v, d=d: pd.Series(v).astype(d) for d in PANDAS} | {
    "column": lambda v: v[:, None],
    "list of rows": lambda v: v[:, None].tolist(),
    "array.array": lambda v: array.array("d", v),
    "decimals": lambda v: [Decimal(x) for x in v],
    "fractions": lambda v: [Fraction(x) for x in v],
    "field of records": lambda v: np.rec.fromarrays([v.astype("i1"), v], names="i,v")["v"],
    "pandas index": pd.Index,
    "pandas array": lambda v: pd.array(v, dtype="Int64"),
    "pandas frame": lambda v: pd.DataFrame({"v": v}),
    "polars": pl.Series,
    "polars UInt8": lambda v: pl.Series(v).cast(pl.UInt8),
    "polars Float32": lambda v: pl.Series(v).cast(pl.Float32),
    "polars Decimal": lambda v: pl.Series(v).cast(pl.Decimal(10, 2)),
    "polars chunks": lambda v: pl.concat([pl.Series(v[:7]), pl.Series(v[7:])], rechunk=False),
    "polars frame": lambda v: pl.DataFrame({"v": v}),
    "polars Int128": lambda v: pl.Series(v).cast(pl.Int128),
    "polars UInt128": lambda v: pl.Series(v).cast(pl.UInt128),
    "polars Float16": lambda v: pl.Series(v).cast(pl.Float16),
    "polars Object": lambda v: pl.Series(v.tolist(), dtype=pl.Object),
    "pandas Arrow decimal": lambda v: pd.Series(pd.arrays.ArrowExtensionArray(decimals(v))),
    "pandas Arrow dictionary": lambda v: pd.Series(
        pd.arrays.ArrowExtensionArray(pa.array(v).dictionary_encode())
    ),
    "pandas Arrow float16": lambda v: pd.Series(v.astype("f2"), dtype="halffloat[pyarrow]"),
    "pandas categorical": pd.Categorical,
    "pyarrow float16": lambda v: pa.array(v.astype("f2")),
    "pyarrow uint64": lambda v: pa.array(v.astype("u8")),
    "pyarrow decimal32": lambda v: decimals(v, pa.decimal32(5, 1)),
    "pyarrow decimal256": lambda v: decimals(v, pa.decimal256(50, 1)),
    "pyarrow dictionary": lambda v: pa.array(v).dictionary_encode(),
    "pyarrow run ends": lambda v: pc.run_end_encode(pa.array(v)),
    "pyarrow scalars": lambda v: list(pa.array(v)),
    "pyarrow": pa.array,
    "pyarrow int16": lambda v: pa.array(v.astype("i2")),
    "pyarrow slice": lambda v: pa.array(np.r_[1, 2, v])[2:],
    "pyarrow chunks": lambda v: pa.chunked_array([v[:7], v[7:]]),
}
FRAMES = {
    "dict": dict,
    "dict of lists": lambda c: {name: v.tolist() for name, v in c.items()},
    "records": lambda c: np.rec.fromarrays(list(c.values()), names=list(c)),
    "pandas": pd.DataFrame,
    "pandas nullable": lambda c: pd.DataFrame(c).convert_dtypes(),
    "pandas Arrow": lambda c: pd.DataFrame(c).convert_dtypes(dtype_backend="pyarrow"),
    "polars": pl.DataFrame,
    "pyarrow table": pa.table,
    "pyarrow batch": pa.record_batch,
}


def each(forms):
    return pytest.mark.parametrize("form", forms.values(), ids=forms)


def test_the_comparison_notices_one_changed_value():
    changed = Y + (np.arange(N) == 5)
    assert fitted(MEAN, changed) != fitted(MEAN, Y)
    assert fitted(LINEAR, X, changed) != fitted(LINEAR, X, Y)


def test_a_list_may_mix_types():
    mixed = [True] * 1000 + [7] * 1000 + [0.5] * 1000
    assert fitted(LINEAR, X.tolist(), mixed) == fitted(LINEAR, X, np.array(mixed))
    assert fitted(MEAN, [*Y[:-1].tolist(), Decimal(Y[-1])]) == fitted(MEAN, Y)
    assert fitted(MEAN, range(N)) == fitted(MEAN, np.arange(N))


@each(ARRAYS | SERIES)
def test_one_variable(form):
    assert fitted(MEAN, form(Y)) == fitted(MEAN, Y)
    assert fitted(LINEAR, X, form(Y)) == fitted(LINEAR, X, Y)


@each(ARRAYS | {"matrix": lambda v: v.view(np.matrix), "numbered frame": pd.DataFrame})
@pytest.mark.parametrize("options", [{}, {"shuffle": False}, {"step": "auto", "epsilon": 8}])
def test_covariates(form, options):
    assert fitted(LINEAR, form(X), Y, **options) == fitted(LINEAR, X, Y, **options)


def test_memory_mapped(tmp_path):
    np.save(tmp_path / "table.npy", TABLE)
    table = np.load(tmp_path / "table.npy", mmap_mode="r")
    assert fitted(LINEAR, table[:, :2], table[:, 2]) == fitted(LINEAR, X, Y)


@each(FRAMES)
def test_frames_are_picked_by_name(form):
    frame = form({"note": np.full(N, "text"), "b": X[:, 1], "a": X[:, 0]})
    model = ld.LinearRegression(x_bounds={"a": (0, 100), "b": (0, 100)}, y_bounds=(0, 100))
    assert fitted(model, frame, Y) == fitted(LINEAR, X, Y)
    assert ld.fit(LINEAR, form(COLUMNS), Y, epsilon=1).names == ["intercept", "a", "b"]


@each(FRAMES | {"categorical": lambda c: pd.DataFrame(c).astype({"g": "category"})})
@pytest.mark.parametrize("levels", [["m", "f", "x"], [30, 10, 20], [True, False]], ids=str)
def test_categories_are_dummies(form, levels):
    index = X[:, 1].astype(int) % len(levels)
    frame = form({"g": np.array(levels)[index], "a": X[:, 0]})
    model = ld.LinearRegression(
        x_bounds={"a": (0, 100)}, y_bounds=(0, 100), categories={"g": levels}
    )
    dummies = np.eye(len(levels))[index, 1:]
    by_hand = ld.LinearRegression(
        x_bounds=[(0, 100)] + [(0, 1)] * (len(levels) - 1), y_bounds=(0, 100)
    )
    assert fitted(model, frame, Y) == fitted(by_hand, np.c_[X[:, 0], dummies], Y)


@pytest.mark.parametrize(
    "encode",
    [
        lambda g: pl.Series(g).cast(pl.Categorical),
        lambda g: pl.Series(g).cast(pl.Enum(["m", "f"])),
        lambda g: pa.array(g).dictionary_encode(),
        lambda g: np.array(g, dtype=np.dtypes.StringDType()),
    ],
)
def test_encoded_text(encode):
    model = ld.LinearRegression(x_bounds={}, y_bounds=(0, 100), categories={"g": ["f", "m"]})
    groups = np.where(X[:, 0] < 50, "m", "f").tolist()
    assert fitted(model, {"g": encode(groups)}, Y) == fitted(model, {"g": groups}, Y)


@pytest.mark.parametrize(
    "form",
    [np.array, list, pd.Series, pl.Series, pa.array]
    + [lambda v, d=d: pd.Series(v, dtype=d) for d in ("boolean", "bool[pyarrow]")],
)
def test_booleans(form):
    model = ld.LogisticRegression(x_bounds=[(0, 1)])
    x, y = X[:, 0] < 50, Y < 50
    assert fitted(model, form(x), form(y)) == fitted(model, 1.0 * x[:, None], 1.0 * y)


GAPS = np.arange(N) % 7 == 3
WITH_NONE = [None if gap else int(value) for gap, value in zip(GAPS, Y, strict=True)]
GAPPY = {
    "NaN": lambda: np.where(GAPS, np.nan, Y),
    "float32": lambda: np.where(GAPS, np.nan, Y).astype("f4"),
    "None": lambda: WITH_NONE,
    "masked": lambda: np.ma.array(Y, mask=GAPS),
    "masked integers": lambda: np.ma.array(Y.astype(int), mask=GAPS),
    "masked objects": lambda: np.ma.array(Y.astype(object), mask=GAPS),
    "masked records": lambda: np.ma.array(Y.astype([("y", "f8")]), mask=GAPS),
    "list of masked values": lambda: list(np.ma.array(Y.astype(int), mask=GAPS)),
    "list of masked rows": lambda: list(np.ma.array(Y, mask=GAPS)[:, None]),
    "deque of masked rows": lambda: collections.deque(np.ma.array(Y, mask=GAPS)[:, None]),
    "lists of masked values": lambda: [[value] for value in np.ma.array(Y, mask=GAPS)],
    "masked variable": MaskedVariable,
    "decimal NaN": lambda: [Decimal("sNaN" if v is None else v) for v in WITH_NONE],
    "pandas array": lambda: pd.array(WITH_NONE, dtype="Int64"),
    "pandas category": lambda: pd.Series(WITH_NONE, dtype="Int64").astype("category"),
    "pandas sparse": lambda: pd.Series(WITH_NONE).astype("Sparse[float]"),
    "pandas Arrow decimal": lambda: pd.Series(pd.arrays.ArrowExtensionArray(decimals(WITH_NONE))),
    "polars Int128": lambda: pl.Series(WITH_NONE, dtype=pl.Int128),
    "polars Float16": lambda: pl.Series(WITH_NONE).cast(pl.Float16),
    "pyarrow float16": lambda: pa.array(Y.astype("f2"), mask=GAPS),
    "pyarrow decimal": lambda: decimals(WITH_NONE),
    "pyarrow dictionary": lambda: pa.array(WITH_NONE).dictionary_encode(),
    "pyarrow run ends": lambda: pc.run_end_encode(pa.array(WITH_NONE)),
    "pandas": lambda: pd.Series(WITH_NONE),
    "pandas Int64": lambda: pd.Series(WITH_NONE, dtype="Int64"),
    "pandas Float64": lambda: pd.Series(WITH_NONE, dtype="Float64"),
    "pandas object": lambda: pd.Series(WITH_NONE, dtype="Int64").astype(object),
    "pandas Arrow": lambda: pd.Series(WITH_NONE, dtype="double[pyarrow]"),
    "polars": lambda: pl.Series(WITH_NONE),
    "polars NaN": lambda: pl.Series(np.where(GAPS, np.nan, Y)),
    "pyarrow": lambda: pa.array(WITH_NONE),
    "pyarrow NaN": lambda: pa.array(np.where(GAPS, np.nan, Y)),
    "pyarrow NaN in chunks": lambda: pa.chunked_array(np.split(np.where(GAPS, np.nan, Y), 2)),
}


@each(GAPPY)
def test_missing_values_are_counted_or_omitted_and_the_data_is_unchanged(form):
    y, x = form(), X.copy()
    before = copy.deepcopy(y)
    with pytest.raises(ValueError, match=f"y has {GAPS.sum()} missing values.*nan_policy='omit'"):
        fitted(LINEAR, x, y)
    assert fitted(LINEAR, x, y, nan_policy="omit") == fitted(LINEAR, X[~GAPS], Y[~GAPS])
    np.testing.assert_array_equal(x, X)
    assert list(map(str, y)) == list(map(str, before))


def test_infinite_values_are_out_of_bounds():
    spoilt = np.where(GAPS[:, None], [np.inf, -np.inf, np.inf], TABLE)
    clipped = spoilt.clip(0, 100)
    assert fitted(LINEAR, spoilt[:, :2], spoilt[:, 2]) == fitted(
        LINEAR, clipped[:, :2], clipped[:, 2]
    )


def test_numpy_scalars_and_integers_as_options():
    plain = ld.Quantile(0.5, bounds=(0.0, 100.0), resolution=1.0)
    model = ld.Quantile(np.float32(0.5), bounds=np.array([0, 100]), resolution=np.int8(1))
    assert model == plain
    options = {"epsilon": 2.0, "batch_size": 2, "block_length": 100, "shuffle": True, "start": 3.0}
    scalars = {name: np.array(value)[()] for name, value in options.items()}
    whole = options | {"epsilon": 2, "block_length": 1e2, "start": [3], "rng": np.uint8(1)}
    assert fitted(model, Y, **scalars) == fitted(model, Y, **whole) == fitted(plain, Y, **options)


@pytest.mark.parametrize("number", [Decimal, Fraction, pa.scalar, np.ma.array, np.longdouble])
def test_what_is_a_number_in_data_is_one_in_an_argument(number):
    model = ld.Quantile(number(0.5), bounds=(number(0), number(100)), resolution=number(1))
    assert model == ld.Quantile(0.5, bounds=(0, 100), resolution=1)
    options = {"epsilon": 2, "batch_size": 2, "start": 3}
    converted = {name: number(value) for name, value in options.items()}
    assert fitted(model, Y, **converted) == fitted(model, Y, **options)


def test_the_range_of_booleans_is_a_pair_of_bounds():
    assert ld.Mean(bounds=(GAPS.min(), GAPS.max())) == ld.Mean(bounds=(0, 1))


def test_a_masked_argument_is_not_zero():
    with pytest.raises(TypeError, match=r"bounds\[0\] must be"):
        ld.Mean(bounds=np.ma.array([0.0, 1.0], mask=[True, False]))


@pytest.mark.parametrize(
    ("form", "copies"),
    [(np.array, 0), (pd.DataFrame, 0), (pl.DataFrame, 0), (lambda v: v.astype("f4"), 1)],
)
def test_float64_is_not_copied_and_the_rest_once(form, copies):
    values = np.random.default_rng(0).uniform(0, 100, size=(500_000, 2))
    x, y = form(values), values[:, 0]
    fitted(LINEAR, x[:N], y[:N])  # Imports are not copies.
    tracemalloc.start()
    try:
        fitted(LINEAR, x, y)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < (copies + 0.2) * values.nbytes
