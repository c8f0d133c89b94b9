"""A seed gives the pinned numbers. After a change of method, pins.py writes them again."""

import json
import platform

import numpy as np
import pytest

from tests.compatibility import pins

PINNED = json.loads(pins.FILE.read_text())
# Another system's maths library can change the last digits.
TOLERANCE = 0 if (platform.system(), platform.machine()) == ("Linux", "x86_64") else 1e-9


@pytest.mark.parametrize("name", pins.CASES)
def test_a_seed_gives_the_pinned_numbers(name):
    np.testing.assert_allclose(pins.compute(name), PINNED[name], rtol=TOLERANCE, atol=TOLERANCE)
