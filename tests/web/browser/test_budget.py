"""The budget is stored before a report exists, and all tabs share it."""

import json

import pytest
from selenium.common.exceptions import JavascriptException

from tests.collect import vectors
from tests.web.browser.chromium import run

ROUND = vectors.VECTORS["answers"][11]["message"]
CLIENT = 'const { Client } = await import("/ldpsgd.js");'


def respond(page, budget, epsilon=1):
    text = json.dumps(ROUND | {"epsilon": epsilon})
    return run(
        page, CLIENT + "return new Client({budget}).respond(text, 5);", budget=budget, text=text
    )


def spent(page):
    return run(page, CLIENT + "return new Client({budget: 1}).spent();")


def test_the_budget_outlives_the_page(page):
    for _ in range(10):
        assert respond(page, budget=1, epsilon=0.1)["round"] == ROUND["round"]
        page.refresh()
    with pytest.raises(JavascriptException, match="exceed the budget of 1"):
        respond(page, budget=1, epsilon=1e-6)
    assert spent(page) == pytest.approx(1)


@pytest.mark.parametrize("budget", ["Infinity", "NaN", "0", "'1'", "undefined"])
def test_a_budget_must_be_a_finite_number(page, budget):
    with pytest.raises(JavascriptException, match="budget must be"):
        run(page, CLIENT + f"new Client({{budget: {budget}}});")


def test_no_report_comes_if_the_cost_cannot_be_stored(page):
    script = """
        const put = IDBObjectStore.prototype.put;
        IDBObjectStore.prototype.put = function (...row) {
          put.apply(this, row).onsuccess = () => this.transaction.abort();
        };
        return new Client({budget: 1}).respond(text, 5).then(() => "a report", () => "an error");
    """
    assert run(page, CLIENT + script, text=json.dumps(ROUND)) == "an error"
    page.refresh()
    assert spent(page) == 0


def test_two_tabs_that_race_share_one_budget(page):
    race = """
        const client = new Client({budget: 60});
        window.channel = new BroadcastChannel("start");
        window.answers = new Promise((start) => (channel.onmessage = start)).then(async () => {
          let count = 0;
          while (count < 100 && (await client.respond(text, 5).catch(() => null))) count += 1;
          return count;
        });
    """
    first, address = page.current_window_handle, page.current_url
    run(page, CLIENT + race, text=json.dumps(ROUND))
    page.switch_to.new_window("tab")
    try:
        page.get(address)
        run(page, CLIENT + race, text=json.dumps(ROUND))
        second = run(page, 'new BroadcastChannel("start").postMessage(0); return answers;')
    finally:
        page.close()
        page.switch_to.window(first)
    assert run(page, "return answers;") + second == spent(page) == 60
    assert 0 < second < 60, "the tabs did not overlap"


@pytest.mark.parametrize(
    ("status", "is_kept"), [(None, True), (503, True), (403, True), (422, False)]
)
def test_a_report_that_did_not_arrive_is_sent_again_for_free(page, status, is_kept):
    script = """
        const client = new Client({budget: 9});
        const seen = {};
        window.fetch = async (url, {body}) => {
          if (url.endsWith("/survey/round")) return new Response(text);
          Object.assign(seen, {body, spent: await client.spent()});
          if (status === null) throw new TypeError("offline");
          return new Response("{}", {status});
        };
        seen.failed = await client.answer("/survey", 5).then(() => false, () => true);
        return seen;
    """

    def answer(status):
        page.refresh()
        return run(page, CLIENT + script, text=json.dumps(ROUND), status=status)

    failed, retried, further = answer(status), answer(200), answer(200)
    assert [seen["failed"] for seen in (failed, retried, further)] == [True, False, False]
    assert (retried["body"] == failed["body"]) == is_kept
    assert further["body"] != retried["body"]
    assert [seen["spent"] for seen in (failed, retried)] == [1, 1 if is_kept else 2]
