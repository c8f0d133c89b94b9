"""The collector's routes."""

import itertools
import json
import math
import uuid

import numpy as np
import pytest

import ldpsgd as ld
from ldpsgd.web import collector
from tests.web.asgi import call, current_round, get, post_together, result

MEDIAN = ld.Quantile(0.5, bounds=(0, 240))
ARMS = {"categories": {"arm": ["a", "b"]}, "y_bounds": (0, 240), "public_covariates": True}


@pytest.fixture
def make(tmp_path):
    """A worker of this test's one collection."""

    def make(model=MEDIAN, *, epsilon=2, people_per_round=1000, **options):
        path = tmp_path / "survey.db"
        return collector(path, model, epsilon=epsilon, people_per_round=people_per_round, **options)

    return make


def answer(current, *record, rng=None):
    return ld.Client(math.inf).respond(current, *(record or [25]), rng=rng).to_json()


def by_header(request):
    return request.headers.get("person")


def by_header_with_arm(request):
    return (person := by_header(request)) and (person, {"arm": request.headers["arm"]})


def assert_near(found, truth):
    """Within a whole length of the anytime interval, which is over seven standard errors."""
    assert all(None not in ends for ends in found["conf_int"]), found
    lengths = np.diff(found["conf_int"]).ravel()
    assert np.all(abs(np.subtract(found["params"], truth)) < lengths), found
    assert np.all(lengths < 25), found


@pytest.mark.parametrize(
    ("model", "truth"),
    [
        (MEDIAN, [50]),
        (ld.Quantile([0.25, 0.5, 0.75], bounds=(0, 240)), [43.26, 50, 56.74]),
        (ld.Mean(bounds=(0, 100)), [50]),
    ],
    ids=["median", "quartiles", "mean"],
)
def test_two_workers_collect_in_rounds(make, model, truth):
    workers, rng, seen = (
        [make(model, epsilon=4), make(model, epsilon=4)],
        np.random.default_rng(0),
        [],
    )
    for k in range(8):
        seen.append(current := current_round(workers[k % 2]))
        posts = [(answer(current, x, rng=rng), {}) for x in rng.normal(50, 10, 500)]
        assert set(post_together(workers[k % 3 % 2], posts)) == {200}
        assert result(workers[0])["nobs"] == 500 * (k + 1)
    assert [len(list(same)) for _, same in itertools.groupby(r.id for r in seen)] == [2] * 4
    assert_near(found := result(workers[1]), truth)
    assert found == result(workers[0]) == result(make(model, epsilon=4))


def test_public_covariates_come_from_the_host_and_reach_no_device(make):
    app = make(ld.QuantileRegression(0.5, **ARMS), epsilon=4, identify=by_header_with_arm)
    rng, people = np.random.default_rng(0), itertools.count(1)
    assert call(app, "/round")[0] == 403
    for arm, centre in [("a", 50), ("b", 90)] * 5:
        text = get(app, "/round", person="anyone", arm=arm)
        assert "arm" not in text
        current = ld.Round.from_json(text)
        assert isinstance(current.model, ld.Quantile)
        reports = [answer(current, y, rng=rng) for y in rng.normal(centre, 10, 500)]
        posts = [(report, {"person": next(people), "arm": arm}) for report in reports]
        assert set(post_together(app, posts)) == {200}
    assert_near(found := result(app), [50, 40])
    assert found["names"][1] == "arm[b]"
    for path, body in (("/round", None), ("/reports", answer(current))):
        status, text = call(app, path, body, person="new", arm="c")
        assert (status, "arm" in text) == (422, True), text
    assert result(app) == found


def test_a_regression_with_private_covariates(make):
    model = ld.LogisticRegression(x_bounds={"dose": (-1, 1)})
    app, rng = make(model, epsilon=4, people_per_round=500), np.random.default_rng(0)
    for _ in range(8):
        current, doses = current_round(app), rng.uniform(-1, 1, 500)
        records = zip(doses, rng.logistic(size=500) < 2 * doses, strict=True)
        post_together(app, [(answer(current, [x], y, rng=rng), {}) for x, y in records])
    assert_near(result(app), [0, 2])


def test_the_result_is_strict_json_from_the_start(make):
    app = make(ld.QuantileRegression(0.5, x_bounds=[(0, 1)], y_bounds=(0, 240)))
    for nobs in range(4):
        found = result(app)
        assert (found["nobs"], len(found["names"]), len(found["params"])) == (nobs, 2, 2)
        assert found["conf_int"] == [[None, None]] * 2
        assert found["warnings"]
        assert call(app, "/reports", answer(current_round(app), [0.5], 25))[0] == 200


def test_repeats_and_late_reports_count_once(make):
    app = make(people_per_round=3)
    first = current_round(app)
    reports = [answer(first) for _ in range(9)]
    respelt = json.dumps(dict(reversed(json.loads(reports[0]).items())), indent=2)
    assert post_together(app, [(report, {}) for report in reports[:3] * 2]) == [200] * 6
    for report in [*reports, respelt]:
        assert call(make(people_per_round=3), "/reports", report)[0] == 200
    assert result(app)["nobs"] == 9
    # Late reports fill no round, and are counted when the next one opens as they were before.
    second = current_round(app)
    assert second.id != first.id
    post_together(app, [(answer(second), {}) for _ in range(3)] + [(r, {}) for r in reports])
    assert current_round(app).id != second.id
    assert result(app)["nobs"] == 12


def test_a_bad_report_gets_its_cause_and_spoils_no_other(make):
    app = make()
    counted, good = (json.loads(answer(current_round(app))) for _ in range(2))
    call(app, "/reports", json.dumps(counted))
    cases = [
        ("", 400, "malformed"),
        ([b"\xff"], 400, "UTF-8"),
        ("[" * 9000, 400, "deep"),
        (json.dumps(good | {"value": 37}), 400, "unknown field"),
        (json.dumps(good | {"version": 3}), 400, "version"),
        (json.dumps(good | {"values": [math.nan]}), 400, "malformed"),
        (json.dumps(good | {"values": [2]}), 422, "impossible"),
        (json.dumps(good | {"values": [1, 1]}), 422, "impossible"),
        (json.dumps(good | {"question": 4095}), 422, "question"),
        (json.dumps(good | {"round": "0" * 32}), 422, "unknown round"),
        (answer(ld.Server(MEDIAN, epsilon=2).query()), 422, "query"),
        (json.dumps(counted | {"values": [-counted["values"][0]]}), 409, "this id"),
        (json.dumps(good).ljust(16_385), 413, "16384 bytes"),
    ]
    for body, expected, cause in cases:
        status, text = call(app, "/reports", body)
        assert (status, cause in json.loads(text)["error"]) == (expected, True), text
    assert result(app)["nobs"] == 1
    bodies = [body for body, _, _ in cases] + [json.dumps(good).ljust(16_384)]
    assert post_together(app, [(body, {}) for body in bodies]) == [c[1] for c in cases] + [200]
    assert result(app)["nobs"] == 2


def test_a_long_body_is_refused_before_it_is_read(make):
    app, pieces = make(), iter([b" " * 1000] * 100)
    for length in (16_385, "9" * 5000):
        assert call(app, "/reports", pieces, content_length=length)[0] == 413
    assert call(app, "/reports", pieces)[0] == 413
    assert len(list(pieces)) == 100 - 17


async def by_header_later(request):
    return by_header(request)


@pytest.mark.parametrize("identify", [by_header, by_header_later, lambda r: by_header_later(r)])
def test_each_person_answers_once(make, identify):
    app = make(identify=identify, people_per_round=2)
    first, second, third = (answer(current_round(app)) for _ in range(3))
    assert call(app, "/reports", first)[0] == call(app, "/reports", first, person="")[0] == 403
    # A refused report does not use up the person's turn.
    assert call(app, "/reports", first.replace("[", "[1,"), person="ann")[0] == 422
    together = [(report, {"person": "ann"}) for report in (first, second)]
    assert sorted(statuses := post_together(app, together)) == [200, 409]
    assert post_together(app, together) == statuses
    assert call(app, "/reports", third, person="bob")[0] == 200
    status, text = call(
        make(identify=identify), "/reports", answer(current_round(app)), person="bob"
    )
    assert (status, "already answered" in text) == (409, True)
    assert result(app)["nobs"] == 2


def test_the_ids_that_a_host_may_give(make):
    for person in (0, np.int64(7), b"\xff", uuid.UUID(int=1), "\ud800"):
        app = make(identify=lambda request, person=person: person)
        assert [call(app, "/reports", answer(current_round(app)))[0] for _ in "12"] == [200, 409]
    for person in (False, object(), ("ann", {"arm": "a"})):
        app = make(identify=lambda request, person=person: person)
        with pytest.raises(TypeError, match="identify must return"):
            call(app, "/reports", answer(current_round(app)))
    assert result(app)["nobs"] == 5


@pytest.mark.parametrize(
    ("arguments", "error", "match"),
    [
        ({"people_per_round": 0}, ValueError, "people_per_round"),
        ({"epsilon": -1}, ValueError, "epsilon"),
        ({"identify": "person"}, TypeError, "identify must be a function"),
        ({"model": "median"}, TypeError, "model must be"),
        ({"model": ld.Custom(lambda theta, x: x, dim=1, bound=1)}, ValueError, "Custom"),
    ],
)
def test_bad_arguments_leave_no_file(make, tmp_path, arguments, error, match):
    with pytest.raises(error, match=match):
        make(**arguments)
    assert not any(tmp_path.iterdir())


def test_public_covariates_need_identify(make):
    with pytest.raises(ValueError, match="needs identify"):
        make(ld.QuantileRegression(0.5, **ARMS))


def test_it_serves_the_browser_client(make):
    assert "export class Client" in get(make(), "/ldpsgd.js")


def test_one_persons_unusable_covariates_spoil_no_other_report(make):
    model = ld.QuantileRegression(
        0.5, x_bounds={"age": (0, 99)}, y_bounds=(0, 240), public_covariates=True
    )
    rows = [{"age": 30}, None, {}, {"age": math.nan}, {"age": 1e300}, [1, 2], {"age": "old"}, len]
    app = make(model, identify=lambda request: (k := int(by_header(request)), rows[k]))
    current = current_round(app, person=0)
    statuses = post_together(app, [(answer(current), {"person": k}) for k in range(len(rows))])
    assert statuses == [200] + [422] * (len(rows) - 1)
    assert [call(app, "/round", person=k)[0] for k in range(len(rows))] == statuses
    assert result(app)["nobs"] == 1


def test_a_public_column_that_the_model_lacks_is_not_dropped_in_silence(make):
    app = make(ld.QuantileRegression(0.5, **ARMS), identify=lambda _: (1, {"arm": "a", "age": 30}))
    assert call(app, "/round")[0] == 422
