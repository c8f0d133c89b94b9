"""Under a robust regression's clipping a client still sends nothing but the mechanism's output."""

import json
import math

import numpy as np
import pytest

import ldpsgd as ld
from tests.privacy import mechanism_tables as tables
from tests.privacy.test_privacy_audit import CLASSES, follows, tally

BOX = {"x_bounds": [(0, 100)], "robust": True}
MEDIAN = ld.QuantileRegression(0.5, y_bounds=(0, 100), **BOX)
TAIL = ld.QuantileRegression(0.75, y_bounds=(0, 100), **BOX)
LINEAR = ld.LinearRegression(y_bounds=(0, 100), **BOX)
LOGISTIC = ld.LogisticRegression(**BOX)
PILOT = {"kind": "pilot"}


def ranges(low=20, high=40, residual=None):
    return {"kind": "ranges", "features": [[low, high]], "residual": residual}


def query(model, clipping, theta, epsilon=math.inf, **options):
    form = json.loads(ld.Server(model, epsilon=epsilon, **options).query().to_json())
    return ld.Query.from_json(json.dumps(form | {"clipping": clipping, "theta": theta}))


@pytest.mark.parametrize(
    ("model", "clipping", "theta", "record", "point"),
    [
        (MEDIAN, PILOT, [50, 30], (30, 51), [-1, 1]),
        (LINEAR, PILOT, [50, 30], (31, 50), [1, -1]),
        (TAIL, PILOT, [50, 30], (math.nan, 50), [0.5, 0]),
        (MEDIAN, ranges(), [0, 1], (35, 10), [1, 0.5]),
        # The prediction takes the covariate as it is, and only the gradient clips it.
        (TAIL, ranges(), [0, 1], (90, 60), [1, 1 / 3]),
        (LINEAR, ranges(residual=0), [0, 1], (25, 26), [-1, 0.5]),
        (LINEAR, ranges(residual=4), [0, 1], (25, 26), [-0.25, 0.125]),
        (LINEAR, ranges(residual=4), [0, 1], (math.inf, -math.inf), [1, 1]),
        (LINEAR, ranges(residual=4), [0, 1], (25, math.nan), [0, 0]),
        (LOGISTIC, ranges(), [math.log(3), 0], (35, 1), [-1 / 3, -1 / 6]),
        (LOGISTIC, ranges(), [math.log(3), 0], (35, 0), [1, 0.5]),
    ],
)
def test_the_point(model, clipping, theta, record, point):
    report = ld.Client(math.inf).respond(query(model, clipping, theta), *record)
    assert report.values == pytest.approx(point)


@pytest.mark.parametrize("mechanism", CLASSES)
@pytest.mark.parametrize(
    ("clipping", "theta", "record", "point"),
    [
        (PILOT, [50, 30], (70, 10), [1, -1]),
        (ranges(residual=4), [0, 1], (25, 26), [-0.25, 0.125]),
        (ranges(0, 1e-100, 1e-100), [1e100, 1e100], (1e308, -1e308), [1, 1]),
    ],
)
def test_reports_follow_the_mechanisms_table(mechanism, clipping, theta, record, point):
    asked = query(LINEAR, clipping, theta, 2, mechanism=mechanism)
    client, rng = ld.Client(math.inf), np.random.default_rng(0)
    reports = [client.respond(asked, *record, rng=rng).values for _ in range(1500)]
    counts = tally(np.array(reports), mechanism, 2)
    assert follows(counts, tables.table(mechanism, 2, point))
    if max(point) == 1:
        assert not follows(counts, tables.table(mechanism, 2, [-x for x in point]))


def test_a_pilot_question_costs_its_epsilon():
    client, server = ld.Client(1), ld.Server(LINEAR, epsilon=1)
    assert json.loads(server.query().to_json())["clipping"] == PILOT
    client.respond(server.query(), 3, 4)
    with pytest.raises(ValueError, match="budget"):
        client.respond(server.query(), 3, 4)


@pytest.mark.parametrize(
    ("model", "clipping", "cause"),
    [
        (MEDIAN, {"kind": "ranges", "features": [], "residual": None}, "must have 1 range"),
        (MEDIAN, ranges(40, 20), "low < high"),
        (MEDIAN, ranges(0, 1e300), "must be finite"),
        (MEDIAN, ranges(residual=1), "no other may"),
        (LINEAR, ranges(), "must have a residual"),
        (LINEAR, ranges(residual=-1), "must be positive"),
        (LINEAR, PILOT | {"features": [[0, 1]]}, "malformed"),
        (LINEAR, {"kind": "raw"}, "malformed"),
        (LINEAR, ["pilot"], "malformed"),
        (ld.Mean(bounds=(0, 1)), PILOT, "clipping"),
    ],
)
def test_a_client_refuses_a_clipping_that_does_not_suit_the_model(model, clipping, cause):
    client, theta = ld.Client(1), [0] if isinstance(model, ld.Mean) else [0, 0]
    with pytest.raises(ValueError, match=cause):
        client.respond(query(model, clipping, theta, 1), *theta)
    assert client.spent == 0
