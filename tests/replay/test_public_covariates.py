"""Given the same people and reports, the package and tests/reference/public.py agree."""

import json

import numpy as np
import pytest

import ldpsgd as ld
from tests.reference import public

PUBLIC = {"x_bounds": [None, None], "public_covariates": True}
MODELS = {
    "median": ld.QuantileRegression(0.5, y_bounds=(-50, 200), **PUBLIC),
    "tail": ld.QuantileRegression(0.85, y_bounds=(-50, 200), **PUBLIC),
    "logistic": ld.LogisticRegression(**PUBLIC),
    "least squares": ld.LinearRegression(y_bounds=(-8, 12), **PUBLIC),
    "huber": ld.LinearRegression(y_bounds=(-50, 200), huber=1, **PUBLIC),
    "robust": ld.LinearRegression(y_bounds=(-50, 200), robust=True, **PUBLIC),
}
EPSILON, PEOPLE = 1.5, 12_000


def collect(name, rounds=7):
    """A server after some rounds that the reference has answered, and the reference's stages."""
    model, rng = MODELS[name], np.random.default_rng(0)
    server, y_bounds, stages = (
        ld.Server(model, epsilon=EPSILON),
        getattr(model, "y_bounds", None),
        [],
    )
    for _ in range(rounds):
        round = server.open_round(people=PEOPLE)
        form = json.loads(round.to_json())
        x = np.column_stack([rng.gamma(4, 0.5, PEOPLE), rng.random(PEOPLE) < 0.2])
        y = x @ [0.8, -1] - 1 + (1 + x[:, 1]) * rng.logistic(size=PEOPLE)
        shares, offsets = np.array([[q["share"], *q["theta"]] for q in form["questions"]]).T
        questions = rng.choice(len(shares), PEOPLE, p=shares / shares.sum())
        asked = public.ask(form["public"], y_bounds, x, offsets[questions])
        assert_devices_are_asked_the_same(round, x, questions, asked)

        points = public.point(asked, y if y_bounds else 1.0 * (y > 0))
        signs = np.where(2 * rng.random(PEOPLE) - 1 < np.tanh(EPSILON / 2) * points, 1, -1)
        tally = ld.Tally(round)
        tally.add_arrays(questions, signs, x)
        server.update(tally)
        stages.append(public.Stage(form, y_bounds, x, questions, signs / np.tanh(EPSILON / 2)))
    return server, public.Fit(stages, y_bounds)


def assert_devices_are_asked_the_same(round, x, questions, asked):
    for i in range(3):
        own = json.loads(round.at(x[i]).to_json())
        question = own["questions"][questions[i]]
        assert question["theta"] == pytest.approx([asked.threshold[i]], rel=1e-9)
        assert (own["model"]["kind"] == "quantile") == (asked.window is None)
        if asked.window is not None:
            window = [np.broadcast_to(end, len(x))[i] for end in asked.window]
            assert question.get("bounds", own["model"]["bounds"]) == pytest.approx(window, rel=1e-9)


@pytest.mark.parametrize("name", MODELS)
def test_the_estimate_its_covariance_and_the_next_step(name):
    server, reference = collect(name)
    result, covariance = server.result(), reference.covariance()
    bse = np.sqrt(np.diag(covariance))
    assert result.params / bse == pytest.approx(reference.params / bse, abs=1e-6)
    assert result.cov_params() == pytest.approx(covariance, rel=1e-6)

    design = json.loads(server.open_round(people=PEOPLE).to_json())["public"]
    step = public.with_one(np.eye(3)[:, 1:], design["origin"]) @ design["coefficients"]
    expected = public.with_one(np.eye(3)[:, 1:], 0) @ reference.next_coefficients()
    assert step == pytest.approx(expected, abs=1e-6 * bse.min())


def test_a_wrong_variant_is_caught(monkeypatch):
    monkeypatch.setattr(public, "curvature", lambda *_: 0.41)
    server, reference = collect("median")
    assert server.result().cov_params() != pytest.approx(reference.covariance(), rel=1e-6)
