"""The JavaScript's reports: the test vectors, and the audit that the Rust's samplers pass."""

import json
import math
from importlib.resources import files

import numpy as np
import pytest
from scipy import stats

from tests.collect import vectors
from tests.privacy import mechanism_tables as tables
from tests.privacy.test_privacy_audit import FALSE_ALARM, PEOPLE, follows, tally
from tests.web.browser.chromium import run

SOURCE = files("ldpsgd.web").joinpath("ldpsgd.js").read_text(encoding="utf-8")
# The same client, but it spends more than it charges.
WEAKENED = SOURCE.replace("Math.min(charged, MAX_EPSILON)", "Math.min(charged / 0.8, MAX_EPSILON)")

# With a seed, Chris Doty-Humphrey's sfc32 stands in for the browser's generator.
RESPOND = """
const { Client } = await import(URL.createObjectURL(new Blob([source], {type: "text/javascript"})));
delete crypto.getRandomValues;
if (seed !== null) {
  let [a, b, c, d] = [0, seed, 0, 1];
  const next = () => {
    const t = (a + b + d++) | 0;
    [a, b, c] = [b ^ (b >>> 9), (c + (c << 3)) | 0, (((c << 21) | (c >>> 11)) + t) | 0];
    return t;
  };
  for (let i = 0; i < 20; i++) next();
  crypto.getRandomValues = (array) => (new Uint32Array(array.buffer).set([next(), next()]), array);
}
const storage = async (change) => change({spent: 0, unsent: {}});
const client = new Client({budget: 1e9, storage});
const [value, reports] = [eval(expression), []];
while (reports.length < people) reports.push(await client.respond(text, value));
return JSON.stringify(whole ? reports.map((r) => JSON.stringify(r)) : reports.map((r) => r.values));
"""


def respond(page, message, expression, people, *, seed=0, source=SOURCE, whole=True):
    """The reports, or only their values, of people who all hold a JavaScript expression."""
    arguments = {"text": json.dumps(message), "expression": expression, "people": people}
    return json.loads(run(page, RESPOND, seed=seed, source=source, whole=whole, **arguments))


def query(model, epsilon, mechanism, theta):
    fields = {"model": model, "epsilon": epsilon, "mechanism": mechanism, "theta": theta}
    return {"version": 2, "ticket": "0" * 32} | fields


def sample(page, mechanism, epsilon, point, people=PEOPLE, **options):
    """How often each output occurs. With these bounds, the point is minus the value."""
    message = query({"kind": "mean", "bounds": [-1, 1]}, epsilon, mechanism, [0])
    values = respond(page, message, repr(-point), people, whole=False, **options)
    return tally(np.array(values), mechanism, epsilon)


def least_loss(likely, unlikely):
    """A lower confidence bound on the loss, from how often an event came under two records."""
    high, low = (
        stats.binomtest(count, PEOPLE).proportion_ci(1 - FALSE_ALARM)
        for count in (likely, unlikely)
    )
    return math.log(high.low / low.high)


@vectors.each_answer
def test_the_vectors(page, vector):
    reports = respond(page, vector["message"], json.dumps(vector["value"]), 4000)
    vectors.check_answers(vector, reports)


def test_bad_messages_are_refused_and_cost_nothing(page):
    good = vectors.VECTORS["answers"][0]["message"]
    question = {"share": 1, "theta": [0]}
    one_round = vectors.VECTORS["answers"][11]["message"]
    regression = {"kind": "logistic_regression", "covariates": [], "intercept": True}
    beyond_it = {
        "no privacy": good | {"epsilon": "inf", "mechanism": "none"},
        "a regression": good | {"model": regression},
        "clipping": one_round | {"clipping": {}},
        "a name that every object has": good | {"mechanism": "constructor"},
        "too many questions": one_round | {"questions": [question] * 4097},
    }
    texts = vectors.REFUSED | {about: json.dumps(message) for about, message in beyond_it.items()}
    texts |= {"too long": json.dumps(good).ljust(2**20 + 1), "too deep": "[" * 10**5 + "]" * 10**5}
    texts["good"] = json.dumps(good)
    script = """
        const { Client } = await import("/ldpsgd.js");
        const [client, answered] = [new Client({budget: 1000}), []];
        for (const [about, text] of Object.entries(texts)) {
          await client.respond(text, 1).then(() => answered.push(about), () => {});
        }
        return [answered, await client.spent()];
    """
    assert run(page, script, texts=texts) == [["good"], 1]


@pytest.mark.parametrize("mechanism", ["randomized_response", "one_bit", "cube", "laplace"])
@pytest.mark.parametrize("epsilon", [1e-6, 2, 1000])
def test_the_samplers_follow_the_rusts_tables(page, mechanism, epsilon):
    # The unseeded sampler is the one that protects people, so it is audited too.
    for point, seed in ((0.3, 1), (-1, None)):
        counts = sample(page, mechanism, epsilon, point, 20_000, seed=seed)
        assert follows(counts, tables.table(mechanism, epsilon, [point]))


@pytest.mark.parametrize("mechanism", ["randomized_response", "cube", "laplace"])
def test_the_audit_passes_the_client_and_fails_a_fifth_less_noise(page, mechanism):
    epsilon = 1
    up, down = (tables.table(mechanism, epsilon, [x]) for x in (1, -1))
    event = [cell for cell in up if up[cell] > 0.999 * math.exp(epsilon) * down[cell]]

    def audit(source):
        samples = [sample(page, mechanism, epsilon, x, seed=x + 1, source=source) for x in (1, -1)]
        loss = least_loss(*(sum(counts[cell] for cell in event) for counts in samples))
        return loss, follows(samples[0], up)

    loss, is_faithful = audit(SOURCE)
    assert 0.8 * epsilon < loss <= epsilon
    assert is_faithful
    loss, is_faithful = audit(WEAKENED)
    assert loss > epsilon
    assert not is_faithful


def test_the_audit_passes_bins_and_fails_a_fifth_less_noise(page):
    epsilon = 2
    message = query({"kind": "quantile", "tau": [0.2, 0.5, 0.8]}, epsilon, "bins", [1, 2, 3])

    def audit(source):
        samples = (
            respond(page, message, str(x), PEOPLE, seed=x, source=source, whole=False)
            for x in (0, 9)
        )
        return least_loss(*(values.count([1, 1, 1]) for values in samples))

    assert 0.8 * epsilon < audit(SOURCE) <= epsilon < audit(WEAKENED)


MISSING = ["undefined", "NaN", "''", "' '", "'soon'", "[]", "[7]", "({})", "Symbol()", "new Date()"]
MISSING += ["() => 7", "({valueOf() { throw 1; }})", "new Proxy({}, {get() { throw 1; }})"]
SAME_VALUES = {
    "null": MISSING,
    "1": ["'1'", "' 1e0 '", "1n", "true"],
    "0": ["-0", "false"],
    "1e300": ["Infinity", "10n ** 400n"],
    "-1e300": ["-Infinity"],
}


@pytest.mark.parametrize("index", [11, 14, 15, 19])
def test_any_value_gets_an_ordinary_report_and_the_same_question(page, index):
    """With one seed, values that mean the same give the same reports to the last digit."""
    message, questions = vectors.VECTORS["answers"][index]["message"], set()
    for value, others in SAME_VALUES.items():
        expected = respond(page, message, value, 30)
        for other in others:
            assert respond(page, message, other, 30) == expected, other
        questions.add(tuple(json.loads(report)["question"] for report in expected))
    assert len(questions) == 1
