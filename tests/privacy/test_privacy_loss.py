"""The enumerated probability tables show a loss of at most ε, and no bias."""

import math
from decimal import Decimal
from fractions import Fraction
from itertools import product

import numpy as np
import pytest

import ldpsgd as ld
from ldpsgd import _core
from tests.privacy import mechanism_tables as tables

# e^ε/(1 + e^ε) rounds to 1 from 36.74, a flip is rarer than 2^-64 from 44.4, and e^710 overflows.
EPSILONS = [1e-6, 1e-4, 0.01, 0.1, 0.5, 1, math.log(3), 2, 3, 4.5, 7, 10, 20, 36.74, 45, 710, 1000]
SIGN_MECHANISMS = [("randomized_response", 1), *product(["one_bit", "cube"], [1, 2, 3, 4, 5])]
INSIDE = (0.3, -0.999, 0.0, 1 / 3, 0.75)
# Random rounding has 32 bits, and so has the choice of a coordinate.
BIAS = 1e-9


def corners(d):
    """Every other input is rounded at random to these, so they have the largest loss."""
    return list(product([-1, 1], repeat=d))


def moment(table, j, power):
    return sum(chance * output[j] ** power for output, chance in table.items())


@pytest.mark.parametrize(("mechanism", "d"), [*SIGN_MECHANISMS, ("laplace", 1), ("laplace", 2)])
def test_the_loss_is_at_most_epsilon_and_none_is_wasted(mechanism, d):
    for epsilon in EPSILONS if d < 5 else EPSILONS[::4]:
        laws = [tables.table(mechanism, epsilon, point) for point in [*corners(d), INSIDE[:d]]]
        assert all(abs(sum(law.values()) - 1) < 1e-50 for law in laws)
        loss = tables.loss(laws)
        assert loss <= Decimal(epsilon)
        assert loss >= 0.9999 * min(epsilon, 20)


@pytest.mark.parametrize(("mechanism", "d"), SIGN_MECHANISMS)
def test_signs_are_unbiased_and_have_the_stated_variance(mechanism, d):
    for epsilon in EPSILONS if d < 5 else EPSILONS[::4]:
        unit = Fraction(_core.mechanism_constants(mechanism, epsilon, d)["unit"])
        for point in (corners(d)[0], INSIDE[:d]):
            law = tables.table(mechanism, epsilon, point)
            for j, x in enumerate(point):
                assert abs(unit * moment(law, j, 1) - Fraction(x)) < BIAS
        if mechanism != "randomized_response":
            stated = _core.mechanism_variance(mechanism, epsilon, 1.0, d)
            assert float(unit**2 * moment(law, 0, 2)) == pytest.approx(stated, rel=1e-8)


@pytest.mark.parametrize("d", [1, 2, 3, 7, 100, 1000])
def test_laplace_noise_is_wide_enough_for_its_grid_and_unbiased(d):
    for epsilon in [*EPSILONS, *np.geomspace(1e-6, 1000, 200).tolist()]:
        constants = _core.mechanism_constants("laplace", epsilon, d)
        grid, scale = constants["grid"], constants["scale"]
        assert 0.999 * epsilon < Fraction(2 * grid * d, scale) <= Fraction(epsilon)
        # The noise is symmetric, so only the rounding can have a bias.
        for x in (-1, 1, *INSIDE):
            mean = sum(k * chance for k, chance in tables.on_grid(x, grid).items())
            assert abs(mean * Fraction(constants["unit"]) - Fraction(x)) < BIAS
        stated = ld.mechanisms.Laplace(epsilon).variance(d)
        assert stated == pytest.approx(2 * (2 * d / epsilon) ** 2, rel=1e-3)


@pytest.mark.parametrize("d", [6, 20, 101, 256, 1000])
def test_the_loss_in_many_dimensions(d):
    """Too many outputs to list, but those with equally many agreements are equally likely."""
    for epsilon in EPSILONS:
        bit = _core.mechanism_constants("one_bit", epsilon, d)
        flip = Fraction(bit["threshold"], tables.FLIP)
        assert bit["coordinates"] * tables.loss([{0: flip}, {0: 1 - flip}]) <= Decimal(epsilon)

        cube = _core.mechanism_constants("cube", epsilon, d)
        uniform, at_least = Fraction(cube["threshold"], tables.FLIP), [tables.FINE, *cube["tails"]]
        likeliest = max(
            Fraction(ticks, tables.FINE * math.comb(d, cube["agreements"] + more))
            for more, ticks in enumerate((-np.diff([*at_least, 0])).tolist())
        )
        # Each of d choices is off by at most 2^-52 in at least 1/d, and (1 + x)^d ≤ 1 + 2dx.
        likeliest *= 1 + Fraction(2 * d * d, tables.FINE)
        least = uniform / 2**d
        assert tables.loss([{0: least + (1 - uniform) * likeliest}, {0: least}]) <= Decimal(epsilon)


def test_a_table_shows_the_smallest_excess():
    """The margin is 2^-44 of the threshold. Taking away twice that must be seen."""
    constants = _core.mechanism_constants("one_bit", 1, 1)
    constants["threshold"] -= constants["threshold"] >> 43
    assert tables.loss([tables.one_bit(point, **constants) for point in corners(1)]) > 1
