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

import ldpsgd as ld
from ldpsgd import _core
from ldpsgd import populations as P

N = 10**6
RNG = np.random.default_rng(0)
MEDIAN = ld.Quantile(0.5, bounds=(-100, 100))
DITHERED = ld.Quantile(0.5, bounds=(-100, 100), resolution=0.01)
PAPER = {"step": ld.PolynomialStep()}
PAPER_LAPLACE = {**PAPER, "mechanism": "laplace"}
# Seconds before Ctrl-C, spread so that it meets each phase of a call.
INTERRUPTS = (0.11, 0.33, 0.77, 1.3, 2.1, 3.4)
TABLE2_PEOPLE = P.Linear([0, 0, 1, -1], covariates=P.TruncatedNormal(-1, 1))


def row(work, figure, against="", their_figure="", ratio=None, target=""):
    shown = "" if ratio is None else f"{ratio:,.0f}" if ratio >= 100 else f"{ratio:.2f}"
    print(f"| {work} | {figure} | {against} | {their_figure} | {shown} | {target} |", flush=True)


def verdict(target, is_met):
    return target if is_met else f"{target}: **missed**"


def nanoseconds(seconds, unit="person"):
    value = 1e9 * seconds
    return f"{value:,.0f} ns/{unit}" if value >= 100 else f"{value:.3g} ns/{unit}"


def compare(work, ours, against, theirs, at_least=None, unit="person"):
    """A row of two times for each unit, and how many times faster ours is."""
    ratio = theirs / ours
    target = "" if at_least is None else verdict(f"≥ {at_least}", ratio >= at_least)
    row(work, nanoseconds(ours, unit), against, nanoseconds(theirs, unit), ratio, target)


def per_unit(*work):
    """The best seconds for each unit of work, from (call, units) pairs."""
    calls, units = zip(*work, strict=True)
    return [seconds / count for seconds, count in zip(best_seconds(*calls), units, strict=True)]


def study(model, population, runs, *, n=N, threads=1, **options):
    options |= {"confidence_level": 0.9, "n_resamples": 500, "rng": 0, "progress": False}
    call = partial(ld.simulate, model, population, n=n, runs=runs, epsilon=1, threads=threads)
    return partial(call, **options), n * runs


def fit(model, *data, **options):
    def call():
        return ld.fit(model, *data, epsilon=1, progress=False, **options).conf_int()

    return call, len(data[0])


def numba_run(loop, truth, tolerance):
    call = partial(loop, RNG, numba_loops.step_sizes(N))
    # The first call compiles. A peer that computes something else would be no peer.
    np.testing.assert_allclose(call(), truth, atol=tolerance)
    return call, N


def median_regression(d):
    return ld.QuantileRegression(0.5, x_bounds=[(-1, 1)] * (d - 1), y_bounds=(-10, 10))


def regression_data(n, d=4):
    X = RNG.uniform(-1, 1, size=(n, d - 1))
    return X, X[:, 1] - X[:, 2] + RNG.standard_normal(n)


def table1():
    peer, paper, kinked, alone, tuned, drawn, floor = per_unit(
        numba_run(numba_loops.quantile, 0, 0.03),
        study(MEDIAN, P.Normal(), 128, **PAPER),
        study(MEDIAN, P.Exponential(), 32, **PAPER),
        study(MEDIAN, P.Normal(), 1, **PAPER),
        study(MEDIAN, P.Normal(), 128),
        study(DITHERED, P.Normal(), 16),
        (partial(_core.random_bits, 256 * N), 256 * N),
    )
    compare("`simulate`, Table 1", paper, "Numba loop", peer, 12)
    compare("the same on an exponential law (each person drawn)", kinked, "Numba loop", peer)
    compare("the same with a single run", alone, "Numba loop", peer)
    compare("the same, self-tuning (one binomial draw a round)", tuned, "Numba loop", peer, 6)
    compare("self-tuning with a `resolution` (each person drawn)", drawn, "Numba loop", peer)
    compare("the floor: 64 random bits a step", floor, "`simulate`, Table 1", paper)


def table2():
    peer, paper, tuned = per_unit(
        numba_run(numba_loops.regression, TABLE2_PEOPLE.coef, 0.5),
        study(median_regression(4), TABLE2_PEOPLE, 32, **PAPER_LAPLACE),
        study(median_regression(4), TABLE2_PEOPLE, 16),
    )
    compare("`simulate`, Table 2", paper, "Numba loop", peer, 8)
    compare("the same, default settings", tuned, "Numba loop", peer)


def cores():
    two, one = per_unit(*(study(MEDIAN, P.Normal(), 512, threads=k, **PAPER) for k in (2, 1)))
    compare("`simulate`, Table 1, two cores", two, "one core", one, 1.8)


def bootstrap():
    resample = partial(ld.block_bootstrap, RNG.standard_normal(N), n_resamples=N, rng=0)
    two, one = per_unit(*((partial(resample, threads=k), N) for k in (2, 1)))
    compare("bootstrap, 10⁶ resamples, two cores", two, "one core", one, 1.6, unit="resample")


def quantile():
    x = RNG.standard_normal(10 * N)
    call, _ = fit(MEDIAN, x)
    peer, ordered, shuffled, confined = per_unit(
        (partial(np.quantile, x, 0.5), len(x)),
        fit(MEDIAN, x, shuffle=False),
        (call, len(x)),
        (partial(on_one_core, call), len(x)),
    )
    compare("`fit`, quantile of 10⁷, in order", ordered, "`numpy.quantile`", peer, 3)
    compare("the same, shuffled, every core", shuffled, "`numpy.quantile`", peer, 1)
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
    compare(work, ours, "`SGDRegressor`", one_pass, 6)
    compare("the same", ours, "statsmodels `QuantReg`", exact, 50)
    if CAN_CONFINE:
        compare("the same, one core", confined, "`SGDRegressor`", one_pass)


def polynomial():
    x, (X, y) = RNG.standard_normal(10 * N), regression_data(N)
    for work, model, data in [
        ("quantile of 10⁷", MEDIAN, [x]),
        ("median regression, 10⁶ × 3", median_regression(4), [X, y]),
    ]:
        in_order = partial(fit, model, *data, shuffle=False)
        paper, tuned = per_unit(in_order(**PAPER), in_order())
        compare(f"`fit` under `PolynomialStep`, {work}, in order", paper, "self-tuning", tuned)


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
        target = verdict("≥ 100,000", taken >= 100_000)
        against = "with writing the JSON queries"
        row(
            f"`Server`, {work}, median of {turns} turns",
            f"{taken:,.0f} JSON reports/s",
            against,
            f"{both:,.0f}/s",
            None,
            target,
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
        target = verdict("≤ 14", large <= 14 * small)
        figures = [f"{1e3 * seconds:.1f} ms" for seconds in (large, small)]
        row(f"{work}, 10⁷ people", figures[0], "10⁶ people", figures[1], large / small, target)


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
        row(f"memory of `fit`, {work}", *figures, copies, verdict("≤ 1", copies <= 1))
    for work, model, options in [
        ("Table 1", median, "runs=32, step=ld.PolynomialStep()"),
        ("self-tuning, each person drawn", f"ld.{DITHERED!r}", "runs=2"),
    ]:
        call = f"ld.simulate({model}, ld.populations.Normal(), n=10**8, epsilon=1, {options})"
        before, after = peak_bytes("", call)
        figures = f"{after / 1e6:.1f} MB in all", "after the imports", f"{before / 1e6:.1f} MB"
        row(
            f"memory of `simulate`, {work}, n = 10⁸",
            *figures,
            None,
            verdict("< 50 MB", after < 50e6),
        )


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
        target = verdict("≤ 500 ms", delay <= 0.5)
        row(f"Ctrl-C in {work}, worst of {len(INTERRUPTS)}", f"{1e3 * delay:.0f} ms", target=target)


SECTIONS = {
    section.__name__: section
    for section in (
        *(table1, table2, cores, bootstrap, quantile, regression, polynomial, stream, server),
        *(scaling, dimension, memory, interrupt),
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
    print("| work | ldpsgd | against | its figure | ratio | target |")
    print("|---|--:|---|--:|--:|---|")
    with threadpool_limits(1):
        for name in names:
            SECTIONS[name]()
    print(f"\nMeasured in {time.perf_counter() - start:.0f} s.")


if __name__ == "__main__":
    main()
