"""Time ldpsgd against its peers in one run, and print a Markdown table.

Each time is the best of up to five, taken in turns with what it is compared to. A study includes
its intervals, and a fit is unseeded and includes its interval. Peers run on one core, and so does
a study unless its row says otherwise. A shuffled fit uses every core unless its row says one.
"""

import argparse
import os
import pickle
import time
import warnings
from functools import partial

import numba_loops
import numpy as np
from sklearn.linear_model import SGDRegressor
from statsmodels.regression.quantile_regression import QuantReg
from threadpoolctl import threadpool_limits
from timing import (
    CAN_CONFINE,
    best_seconds,
    can_measure_memory,
    interrupt_seconds,
    on_one_core,
    peak_bytes,
)
from workloads import (
    BOUNDS,
    LAWS,
    MEDIAN,
    PAPER,
    PAPER_LAPLACE,
    RNG,
    TABLE2_PEOPLE,
    N,
    against_table1,
    compare,
    fit,
    median_regression,
    nanoseconds,
    numba_run,
    per_unit,
    regression_data,
    row,
    study,
)

import ldpsgd as ld
from ldpsgd import _core
from ldpsgd import populations as P

# Seconds before Ctrl-C, spread so that it meets each phase of a call.
INTERRUPTS = (0.11, 0.33, 0.77, 1.3, 2.1)


def table1():
    by_law = {
        f"{name}, τ = {tau}": study(ld.Quantile(tau, bounds=BOUNDS), law, 64, **PAPER)
        for name, law in LAWS.items()
        for tau in (0.01, 0.1, 0.5, 0.9, 0.99)
    }
    values = RNG.standard_normal(N // 10)
    by_pool = {
        name: study(MEDIAN, P.Empirical(pool), 64, **PAPER)
        for name, pool in [("no ties", values), ("many ties", values.round(1))]
    }
    against_table1(
        ("`simulate`, Table 1", {"": study(MEDIAN, P.Normal(), 256, **PAPER)}),
        (f"the same, {len(LAWS)} laws and 5 levels", by_law),
        ("the same on 10⁵ `Empirical` rows", by_pool),
        ("the same with a single run", {"": study(MEDIAN, P.Normal(), 1, n=10 * N, **PAPER)}),
    )


def table2():
    peer, paper, tuned = per_unit(
        numba_run(numba_loops.regression, TABLE2_PEOPLE.coef, 0.5),
        study(median_regression(4), TABLE2_PEOPLE, 32, **PAPER_LAPLACE),
        study(median_regression(4), TABLE2_PEOPLE, 16),
    )
    compare("`simulate`, Table 2", paper, "Table 2's Numba loop", peer)
    compare("the same, default settings", tuned, "Table 2's Numba loop", peer)


def self_tuning():
    def by_law(model, runs=32, **options):
        return {name: study(model, law, runs, **options) for name, law in LAWS.items()}

    deciles = ld.Quantile([k / 10 for k in range(1, 10)], bounds=BOUNDS)
    mean = ld.Mean(bounds=(-10, 10))
    against_table1(
        ("`simulate`, self-tuning median", by_law(MEDIAN)),
        ("the same with a `resolution`", by_law(ld.Quantile(0.5, bounds=BOUNDS, resolution=0.1))),
        ("deciles by `bins`, ε = 4", by_law(deciles, epsilon=4, mechanism="bins")),
        ("a `Mean`", by_law(mean)),
        ("a `Mean` with Laplace noise", by_law(mean, 4, mechanism="laplace")),
    )
    call, _ = study(MEDIAN, P.Normal(), 1000, n=2000, n_resamples=1999)
    row("a median of 2,000 people, 1,999 resamples", f"{1e3 * best_seconds(call)[0]:.0f} µs/run")


def cores():
    two, one = per_unit(*(study(MEDIAN, P.Normal(), 1024, threads=k, **PAPER) for k in (2, 1)))
    compare("`simulate`, Table 1, two cores", two, "one core", one)


def bootstrap():
    count = 30 * N
    resample = partial(ld.block_bootstrap, RNG.standard_normal(N), n_resamples=count, rng=0)
    two, one = per_unit(*((partial(resample, threads=k), count) for k in (2, 1)))
    compare("bootstrap, 3·10⁷ resamples, two cores", two, "one core", one, unit="resample")


def quantile():
    x, model = RNG.standard_normal(10 * N), ld.Quantile(0.9, bounds=BOUNDS)
    call, _ = fit(model, x)
    peer, ordered, shuffled, confined = per_unit(
        (partial(np.quantile, x, 0.9), len(x)),
        fit(model, x, shuffle=False),
        (call, len(x)),
        (partial(on_one_core, call), len(x)),
    )
    compare("`fit`, 0.9 quantile of 10⁷, in order", ordered, "`numpy.quantile`", peer)
    compare("the same, shuffled, every core", shuffled, "`numpy.quantile`", peer)
    if CAN_CONFINE:
        compare("the same, shuffled, one core", confined, "`numpy.quantile`", peer)


def regression():
    X, y = regression_data(N)
    sgd = SGDRegressor(loss="epsilon_insensitive", epsilon=0, penalty=None, average=True)
    sgd.set_params(max_iter=1, tol=None, shuffle=True)
    with_intercept = np.column_stack([np.ones(N), X])
    call, _ = fit(median_regression(4), X, y)
    ours, confined, one_pass, exact = per_unit(
        (call, N),
        (partial(on_one_core, call), N),
        (partial(sgd.fit, X, y), N),
        (lambda: QuantReg(y, with_intercept).fit(q=0.5).conf_int(), N),
    )
    work = "`fit`, median regression, 10⁶ × 3, shuffled, every core"
    compare(work, ours, "`SGDRegressor`", one_pass)
    compare("the same", ours, "statsmodels `QuantReg`", exact)
    if CAN_CONFINE:
        compare("the same, one core", confined, "`SGDRegressor`", one_pass)


def polynomial():
    x, (X, y) = RNG.standard_normal(10 * N), regression_data(N)
    for work, ours, theirs in [
        (
            "median of 10⁷",
            fit(MEDIAN, x, shuffle=False, **PAPER),
            numba_run(numba_loops.stored_quantile, 0, 0.03, x),
        ),
        (
            "Table 2 with Laplace noise, 10⁶ rows",
            fit(median_regression(4), X, y, shuffle=False, **PAPER_LAPLACE),
            numba_run(numba_loops.stored_regression, TABLE2_PEOPLE.coef, 0.5, X, y),
        ),
    ]:
        ours, theirs = per_unit(ours, theirs)
        against = "a Numba loop over the rows"
        compare(f"`fit` under `PolynomialStep`, in order, {work}", ours, against, theirs)


def stream():
    x = RNG.standard_normal(10 * N)

    def feed(rows):
        state = ld.Stream(MEDIAN, epsilon=1)
        for start in range(0, len(x), rows):
            state.update(x[start : start + rows])
        return state.result().conf_int()

    sizes = (1_000, 100_000)
    feeds = [(partial(feed, rows), len(x)) for rows in sizes]
    whole, *chunked = per_unit(fit(MEDIAN, x, shuffle=False), *feeds)
    for rows, seconds in zip(sizes, chunked, strict=True):
        compare(f"`Stream`, quantile of 10⁷, chunks of {rows:,}", seconds, "`fit` in order", whole)


def server():
    in_flight, turns = 1_000, 50
    X, y = regression_data(in_flight)
    for work, model, records in [
        ("quantile", MEDIAN, list(zip(y, strict=True))),
        ("median regression", median_regression(4), list(zip(X, y, strict=True))),
    ]:
        state, client = ld.Server(model, epsilon=1), ld.Client(budget=in_flight * turns)
        asking, taking = [], []
        for _ in range(turns):
            start = time.perf_counter()
            queries = [state.query().to_json() for _ in records]
            asking.append(time.perf_counter() - start)
            pairs = zip(map(ld.Query.from_json, queries), records, strict=True)
            reports = [client.respond(query, *record).to_json() for query, record in pairs]
            start = time.perf_counter()
            for text in reports:
                state.update(ld.Report.from_json(text))
            taking.append(time.perf_counter() - start)
        taken, both = (in_flight / np.median(t) for t in (taking, np.add(asking, taking)))
        against = "with writing the JSON queries"
        row(
            f"`Server`, {work}, median of {turns} turns",
            f"{taken:,.0f} JSON reports/s",
            against,
            f"{both:,.0f}/s",
        )


def scaling():
    x, (X, y) = RNG.standard_normal(10 * N), regression_data(10 * N)
    for work, at in [
        ("`fit`, quantile, in order", lambda n: fit(MEDIAN, x[:n], shuffle=False)),
        ("`fit`, quantile, shuffled", lambda n: fit(MEDIAN, x[:n])),
        ("`fit`, median regression, shuffled", lambda n: fit(median_regression(4), X[:n], y[:n])),
        ("`simulate`, Table 1", lambda n: study(MEDIAN, P.Normal(), 16, n=n, **PAPER)),
    ]:
        large, small = best_seconds(at(10 * N)[0], at(N)[0])
        figures = [f"{1e3 * seconds:.1f} ms" for seconds in (large, small)]
        row(f"{work}, 10⁷ people", figures[0], "10⁶ people", figures[1], large / small)


def dimension():
    for d in (4, 20, 100):
        model, people = median_regression(d), P.Linear([0, 0, 1, -1] + [0] * (d - 4))
        fitted, simulated = per_unit(fit(model, *regression_data(N, d)), study(model, people, 1))
        work = f"`fit`, median regression, d = {d}, 10⁶ rows"
        row(work, nanoseconds(fitted), "`simulate`", nanoseconds(simulated))


def memory():
    if not can_measure_memory():
        return row("peak memory", "measured only on Linux")
    median, normal = f"ld.{MEDIAN!r}", "np.random.default_rng(0).standard_normal"
    for work, setup, arguments, size in [
        ("quantile of 10⁷", f"x = {normal}(10**7)", f"{median}, x", 8e7),
        (
            "median regression, 2.5·10⁶ × 3",
            f"X, y = {normal}((2_500_000, 3)), {normal}(2_500_000)",
            "ld.QuantileRegression(0.5, x_bounds=[(-5, 5)] * 3, y_bounds=(-10, 10)), X, y",
            8e7,
        ),
    ]:
        before, after = peak_bytes(setup, f"ld.fit({arguments}, epsilon=1).conf_int()")
        copies = (after - before) / size
        figures = f"{(after - before) / 1e6:.1f} MB more", "the input", f"{size / 1e6:.0f} MB"
        row(f"memory of `fit`, {work}", *figures, copies)
    for work, model, options in [
        ("Table 1", median, "runs=32, step=ld.PolynomialStep()"),
        ("self-tuning, each person drawn", median, "runs=2, mechanism='laplace'"),
    ]:
        call = f"ld.simulate({model}, ld.populations.Normal(), n=10**8, epsilon=1, {options})"
        before, after = peak_bytes("", call)
        figures = f"{after / 1e6:.1f} MB in all", "after the imports", f"{before / 1e6:.1f} MB"
        row(f"memory of `simulate`, {work}, n = 10⁸", *figures)


def interrupt():
    x, regression = RNG.standard_normal(50 * N), (median_regression(4), TABLE2_PEOPLE)
    wide = ld.Stream(median_regression(256), epsilon=8)
    wide.update(*regression_data(N // 4, 256))
    median, result = ld.fit(MEDIAN, x[:N], epsilon=1), wide.result()
    for work, call in [
        ("one run of 10⁹ steps", study(MEDIAN, P.Normal(), 1, n=10**9, **PAPER)[0]),
        ("a self-tuning regression of 10⁹", study(*regression, 1, n=10**9)[0]),
        ("`fit` of 5·10⁷", fit(MEDIAN, x)[0]),
        ("`simulate` on 5·10⁷ `Empirical` rows", study(MEDIAN, P.Empirical(x), 1, **PAPER)[0]),
        ("a bootstrap of 5·10⁷ resamples", partial(ld.block_bootstrap, x, n_resamples=len(x))),
        ("an interval of 5·10⁷ resamples", partial(median.conf_int, n_resamples=len(x))),
        ("the result of 256 parameters", wide.result),
        ("its trace", partial(result._fit.trace, 0.9)),
        ("its pickling and unpickling", lambda: pickle.loads(pickle.dumps(result))),
    ]:
        delay = max(interrupt_seconds(call, after) for after in INTERRUPTS)
        row(f"Ctrl-C in {work}, worst of {len(INTERRUPTS)}", f"{1e3 * delay:.0f} ms")


SECTIONS = {
    section.__name__: section
    for section in (
        *(table1, table2, self_tuning, cores, bootstrap, quantile, regression, polynomial),
        *(stream, server, scaling, dimension, memory, interrupt),
    )
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"all by default: {', '.join(SECTIONS)}")
    names = parser.parse_args().sections or list(SECTIONS)
    if unknown := [name for name in names if name not in SECTIONS]:
        parser.error(f"sections must be among {', '.join(SECTIONS)}, got {', '.join(unknown)}")
    warnings.simplefilter("ignore", ld.InferenceWarning)
    start = time.perf_counter()
    print(f"ldpsgd {ld.__version__}, {os.cpu_count()} cores, {_core.simd_levels()[-1]}\n")
    print("| work | ldpsgd | against | its figure | ratio |")
    print("|---|--:|---|--:|--:|")
    with threadpool_limits(1):
        for name in names:
            SECTIONS[name]()
    print(f"\nMeasured in {time.perf_counter() - start:.0f} s.")


if __name__ == "__main__":
    main()
