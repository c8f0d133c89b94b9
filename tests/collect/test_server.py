"""The server under real traffic."""

import json
import math
import pickle
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import traffic
from scipy import stats

import ldpsgd as ld
from ldpsgd import _core

pytestmark = pytest.mark.filterwarnings("ignore::ldpsgd.InferenceWarning")

MEDIAN = ld.Quantile(0.5, bounds=(0, 100))
LINE = {"x_bounds": {"a": (-1, 1)}, "categories": {"g": ["u", "v"]}}
REGRESSION = ld.QuantileRegression(0.5, x_bounds=[(-1, 1)] * 3, y_bounds=(-5, 5))


def answer(query, *record):
    return ld.Client(budget=math.inf).respond(query, *(record or (40,)))


def altered(report, **fields):
    return json.dumps(json.loads(report.to_json()) | fields)


def assert_refused(server, text, match):
    before = pickle.dumps(server)
    with pytest.raises(ValueError, match=match):
        server.update(ld.Report.from_json(text))
    assert pickle.dumps(server) == before


def people(model, rng, n):
    """Records for `model`, and the parameters that it should find."""
    if not hasattr(model, "intercept"):
        truth = [25, 75] if getattr(model, "tau", None) == (0.25, 0.75) else [50]
        return [(value,) for value in rng.uniform(0, 100, n).tolist()], truth
    a, v = rng.uniform(-1, 1, n), rng.integers(2, size=n)
    y = 0.5 + a - v + rng.logistic(size=n)
    y = y > 0 if isinstance(model, ld.LogisticRegression) else y
    rows = zip(a.tolist(), v.tolist(), y.tolist(), strict=True)
    return [({"a": a, "g": "uv"[v]}, y) for a, v, y in rows], [0.5, 1, -1]


@pytest.mark.parametrize(
    "model",
    [
        MEDIAN,
        ld.Quantile([0.25, 0.75], bounds=(0, 100), resolution=1),
        ld.Mean(bounds=(0, 100)),
        ld.QuantileRegression(0.5, y_bounds=(-10, 10), **LINE),
        ld.LinearRegression(y_bounds=(-10, 10), huber=2, **LINE),
        ld.LogisticRegression(**LINE),
    ],
    ids=lambda model: type(model).__name__,
)
def test_every_model_is_collected_through_json(model):
    rng = np.random.default_rng(0)
    records, truth = people(model, rng, 4000)
    server = ld.Server(model, epsilon=30)
    for record in records:
        query = ld.Query.from_json(server.query().to_json())
        report = ld.Client(budget=30).respond(query, *record, rng=rng)
        server.update(ld.Report.from_json(report.to_json()))
    result = server.result()
    assert server.model == model
    assert query.model == model or query.model.tau in model.tau
    assert (result.nobs, result.epsilon) == (4000, 30)
    # Five standard errors: a false alarm about once in 10^4, allowing for their own error.
    assert np.all(abs(result.params - truth) < 5 * result.bse)
    assert np.all(result.bse < 0.5 * np.abs(truth))


def test_reports_count_in_any_order_and_only_once():
    server = ld.Server(MEDIAN, epsilon=1)
    reports = [answer(server.query()) for _ in range(500)]
    assert len({report.ticket for report in reports}) == 500
    for report in reversed(reports):
        server.update(report)
    assert_refused(server, reports[7].to_json(), "ticket")
    assert server.nobs == 500


def test_a_second_answer_to_one_query_is_refused():
    server = ld.Server(MEDIAN, epsilon=1)
    query = server.query()
    server.update(answer(query, 0))
    assert_refused(server, answer(query, 100).to_json(), "ticket")


def test_another_servers_ticket_is_refused():
    ours, theirs = ld.Server(MEDIAN, epsilon=1), ld.Server(MEDIAN, epsilon=1)
    ours.query()
    assert_refused(ours, answer(theirs.query()).to_json(), "ticket")


def test_a_ticket_issued_after_the_checkpoint_is_not_issued_again():
    server = ld.Server(MEDIAN, epsilon=1)
    before = answer(server.query())
    checkpoint = pickle.dumps(server)
    after = answer(server.query())
    restarted = pickle.loads(checkpoint)
    assert restarted.query().ticket != after.ticket
    assert_refused(restarted, after.to_json(), "ticket")
    restarted.update(before)
    assert restarted.nobs == 1


def test_old_tickets_expire_and_the_state_stays_bounded():
    server = ld.Server(MEDIAN, epsilon=1, max_pending=100)
    expired, oldest = server.query(), server.query()
    for _ in range(99):
        server.query()
    assert_refused(server, answer(expired).to_json(), "expired")
    server.update(answer(oldest))
    size = len(pickle.dumps(server))
    for _ in range(20_000):
        server.query()
    assert len(pickle.dumps(server)) < 1.2 * size


@pytest.mark.parametrize(
    ("mechanism", "epsilon", "values"),
    [
        ("one_bit", 1, [1, 0, 0]),
        ("one_bit", 1, [0, 0, 0, 0]),
        ("one_bit", 1, [1, 1, 0, 0]),
        ("one_bit", 1, [2, 0, 0, 0]),
        ("one_bit", 1, [0.5, 0, 0, 0]),
        ("one_bit", 4, [1, 0, 1, 0]),
        ("cube", 1, [1, -1, 1, 0]),
        ("cube", 1, [1, -1, 1, 1, 1]),
        ("laplace", 1, [0, 0, 0, 0.5]),
        ("laplace", 1, [0, 0, 0, 1e10]),
        ("laplace", 1, [0, 0, 0, -1e308]),
        ("auto", math.inf, [0, 0, 0, 1.001]),
    ],
)
def test_an_impossible_report_is_refused_and_leaves_its_ticket_open(mechanism, epsilon, values):
    server = ld.Server(REGRESSION, epsilon=epsilon, mechanism=mechanism)
    report = answer(server.query(), [0, 0, 0], 0)
    assert_refused(server, altered(report, values=values), "impossible report")
    server.update(report)


@pytest.mark.parametrize("step", ["auto", ld.PolynomialStep()], ids=["auto", "polynomial"])
@pytest.mark.parametrize("mechanism", ["randomized_response", "laplace"])
def test_the_worst_false_report_has_bounded_influence(mechanism, step):
    n, rng = 4000, np.random.default_rng(0)
    people = list(zip(rng.normal(size=n).tolist(), map(rng.bytes, [32] * n), strict=True))
    constants = _core.mechanism_constants(mechanism, 2, 1)
    largest = constants["grid"] + 40 * constants["scale"] if mechanism == "laplace" else 1

    def result(liar=None, lie=None):
        model = ld.Quantile(0.5, bounds=(-5, 5))
        server = ld.Server(model, epsilon=2, mechanism=mechanism, step=step)
        respond = _core.Client(math.inf, 0).respond
        for i, (value, seed) in enumerate(people):
            report = ld.Report._from_core(respond(server.query()._message, [value], seed))
            if i == liar:
                assert_refused(server, altered(report, values=[lie * (largest + 1)]), "impossible")
                report = ld.Report.from_json(altered(report, values=[lie * largest]))
            server.update(report)
        return server.result()

    honest = result()
    for liar, lie in [(0, 1), (n // 4, -1), (n // 2, 1), (n - 1, -1)]:
        misled = result(liar, lie)
        # A lie changes the later queries too, so at worst this is a fresh run: 4 times √2.
        allowed = 6 * honest.bse
        if (mechanism, liar) == ("laplace", 0) and step != "auto":
            # The paper's rule takes its first step in full, and the way back is long.
            allowed = step.c * largest * constants["unit"] / 2
            assert misled.warnings
        assert abs(misled.params - honest.params) < allowed


def test_a_quantile_without_bounds_runs_under_the_papers_step():
    server = ld.Server(ld.Quantile(0.5), epsilon=math.inf, step=ld.PolynomialStep(c=2), start=3)
    assert server.query().theta == [3]
    server.update(answer(server.query(), 0))
    assert server.query().theta == [3 - 2 * 0.5]


def test_threads_share_a_server(tmp_path):
    server = ld.Server(MEDIAN, epsilon=1)
    shared = [answer(server.query()) for _ in range(1000)]

    def work(thread):
        won = 0
        for i, report in enumerate(shared):
            server.update(answer(server.query()))
            try:
                server.update(report)
                won += 1
            except ValueError:
                pass
            if i % 250 == 249:
                assert server.result().nobs > i
                server.save(tmp_path / "shared.ldp")
        return won

    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(4) as pool:
            assert sum(pool.map(work, range(4))) == 1000
    finally:
        sys.setswitchinterval(interval)
    assert server.nobs == ld.Server.load(tmp_path / "shared.ldp").nobs == 5000


@pytest.mark.parametrize(("design", "runs"), [("quantile", 20), ("regression", 12)])
def test_intervals_cover_with_1000_in_flight_and_a_fifth_lost(design, runs):
    covered, length, _ = traffic.study(design, n=20_000, runs=runs, epsilon=4)
    # A true coverage of 0.87 fails once in 1,000 for each coefficient.
    assert np.all(covered.sum(axis=0) >= stats.binom.ppf(0.001, runs, 0.87))
    assert np.all(np.median(length, axis=0) < {"quantile": 3000, "regression": 0.3}[design])


@pytest.mark.parametrize(
    ("call", "error", "match"),
    [
        (lambda: ld.Server(MEDIAN, epsilon=None), TypeError, "epsilon"),
        (lambda: ld.Server(MEDIAN, epsilon=1, max_pending=0), ValueError, "max_pending"),
        (lambda: ld.Server(MEDIAN, epsilon=1, max_pending=10**15), ValueError, "max_pending"),
        (lambda: ld.Server(ld.Custom(max, dim=1, bound=1), epsilon=1), ValueError, "Custom"),
        (lambda: ld.Server(MEDIAN, epsilon=1).update("{}"), TypeError, "Report.from_json"),
        (lambda: ld.Query.from_json({}), TypeError, "JSON"),
        (ld.Report, TypeError, "Client.respond"),
    ],
)
def test_bad_arguments(call, error, match):
    with pytest.raises(error, match=match):
        call()


def test_messages_are_values():
    query = ld.Server(MEDIAN, epsilon=1).query()
    for message in (query, answer(query)):
        copy = type(message).from_json(message.to_json().encode())
        assert len({message, copy, pickle.loads(pickle.dumps(message))}) == 1
        assert message.ticket in repr(message)
    assert query != answer(query)


@pytest.mark.parametrize(("low", "high"), [(20, 50), (0, 2)])
def test_a_mean_allows_for_missing_values(low, high):
    """Errors over standard errors have at most unit variance, at a false-alarm rate of 1e-4."""
    runs, scores = 40, []
    for seed in range(runs):
        rng = np.random.default_rng(seed)
        records = np.where(rng.random((4000, 1)) < 0.6, np.nan, rng.uniform(low, high, (4000, 1)))
        model = ld.Mean(bounds=(0, 100))
        server = traffic.collect(model, records, rng, epsilon=4, in_flight=1, lost=0)
        result = server.result()
        scores.append((result.params[0] - (low + high) / 2) / result.bse[0])
    assert np.sum(np.square(scores)) < stats.chi2.isf(1e-4, runs)


def test_slow_reports_leave_few_rounds():
    """The checkpoint grows with the rounds, and those must not grow in step with the people."""
    rng, options = np.random.default_rng(0), {"epsilon": 2, "in_flight": 200, "lost": 0}
    servers = [traffic.collect(MEDIAN, rng.random((n, 1)), rng, **options) for n in (10**4, 10**5)]
    small, large = (len(pickle.dumps(server)) for server in servers)
    assert large < 2 * small
