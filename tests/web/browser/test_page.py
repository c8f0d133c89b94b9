"""Chromium answers real collectors."""

import json
import os

import pytest
from selenium.webdriver.support.wait import WebDriverWait

import ldpsgd as ld
from ldpsgd.web import collector
from tests.web import serving
from tests.web.browser.chromium import run, visit_afresh
from tests.web.test_collector import ARMS, by_header_with_arm


def demo(port, people):
    options = ["--port", port, "--people", people, "--per-second", 1e6]
    return serving.running(["docs/examples/collect.py", *options], port)


def wait_for(browser, name, text):
    WebDriverWait(browser, 100, 0.1).until(lambda _: text in browser.find_element("id", name).text)


def test_a_person_answers_once_through_the_page(browser, tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    with demo(port := serving.free_port(), people=1500):
        visit_afresh(browser, port)
        wait_for(browser, "estimate", "from 1,500 reports")
        browser.find_element("id", "minutes").send_keys("37\n")
        wait_for(browser, "status", "Thank you")
        report = json.loads(browser.find_element("id", "report").text)
        assert report["values"] in ([1], [-1])
        wait_for(browser, "estimate", "from 1,501 reports")
        assert browser.find_element("id", "band").get_attribute("points")

        browser.refresh()
        browser.find_element("id", "send").click()
        wait_for(browser, "status", "exceed the budget")
        assert serving.result(port)["nobs"] == 1501


def experiment():
    model, path = ld.QuantileRegression(0.5, **ARMS), os.environ["SURVEY"]
    return collector(path, model, epsilon=4, people_per_round=600, identify=by_header_with_arm)


def test_browsers_answer_a_regression_with_public_covariates(browser, tmp_path):
    script = """
        const { Client } = await import("/ldpsgd.js");
        const answer = (person) => {
          const ledger = {spent: 0, unsent: {}};
          const client = new Client({budget: 4, storage: async (change) => change(ledger)});
          const [arm, centre] = person % 2 ? ["a", 50] : ["b", 90];
          const value = centre + 20 * (Math.random() - Math.random());
          return client.answer("/", value, {headers: {person, arm}});
        };
        for (let first = 0; first < 3000; first += 50) {
          await Promise.all(Array.from({length: 50}, (_, k) => answer(first + k)));
        }
    """
    port = serving.free_port()
    with serving.uvicorn(f"{__name__}:experiment", port, SURVEY=tmp_path / "survey.db"):
        browser.get(f"http://{serving.HOST}:{port}/result")
        run(browser, script)
        found = serving.result(port)
    assert found["nobs"] == 3000
    # The noise is unseeded, and this is over ten standard errors.
    assert found["params"] == pytest.approx([50, 40], abs=10)
