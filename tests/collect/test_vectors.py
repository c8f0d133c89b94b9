"""The package and the plain Python client pass the test vectors, as the browser client does."""

import json
import math
import random

import numpy as np
import pytest

import ldpsgd as ld
from tests.collect import protocol_client, vectors

PEOPLE = 1500


@vectors.each_answer
def test_the_package_answers_by_the_law(vector):
    kind = ld.Round if "round" in vector["message"] else ld.Query
    message = kind.from_json(json.dumps(vector["message"]))
    client, rng = ld.Client(math.inf), np.random.default_rng(0)
    reports = [client.respond(message, vector["value"], rng=rng) for _ in range(PEOPLE)]
    vectors.check_answers(vector, [report.to_json() for report in reports])


@vectors.each_answer
def test_the_plain_client_answers_by_the_law(vector):
    text, rng = json.dumps(vector["message"]), random.Random(0)
    reports = [protocol_client.respond(text, [], vector["value"], rng) for _ in range(PEOPLE)]
    vectors.check_answers(vector, reports)


def test_the_check_fails_a_client_that_reads_another_value():
    vector, rng = vectors.VECTORS["answers"][0], random.Random(0)
    text = json.dumps(vector["message"])
    with pytest.raises(AssertionError):
        vectors.check_answers(
            vector, [protocol_client.respond(text, [], 31, rng) for _ in range(400)]
        )


@pytest.mark.parametrize("about", vectors.REFUSED)
def test_both_refuse(about):
    text = vectors.REFUSED[about]
    with pytest.raises(ValueError, match=r"cannot answer|Extra data"):
        protocol_client.read(text)
    with pytest.raises(ValueError, match=r"\w"):
        ld.Client(math.inf).respond((ld.Query if "ticket" in text else ld.Round).from_json(text), 1)
