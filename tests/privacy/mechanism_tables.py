"""Each mechanism's probability table, in exact arithmetic, from the integers its sampler uses.

A table maps every output to its probability. Uniform draws are modelled as they are made: on a
grid of midpoints, compared with a float.
"""

import math
from bisect import bisect_left
from collections import Counter
from decimal import Context, Decimal
from fractions import Fraction
from functools import cache
from itertools import pairwise, product

from ldpsgd import _core

COARSE, FINE, FLIP = 2**32, 2**52, 2**64
HALF = Fraction(1, 2)
# Enough to subtract e^-1000 from 1.
DIGITS = Context(prec=500)


def below(limit, ticks):
    """The probability that one of `ticks` midpoints of (0, 1) is below `limit`."""
    return Fraction(min(max(math.ceil(Fraction(limit) * ticks - HALF), 0), ticks), ticks)


def sign(x):
    """The law of x rounded at random to ±1."""
    up = below((1 + Fraction(x)) / 2, COARSE)
    return {1: up, -1: 1 - up}


def independent(laws):
    """The joint law of independent coordinates."""
    return {
        tuple(value for value, _ in cell): math.prod(chance for _, chance in cell)
        for cell in product(*([item for item in law.items() if item[1]] for law in laws))
    }


def mixture(weighted_laws):
    total = Counter()
    for weight, law in weighted_laws:
        for output, chance in law.items():
            total[output] += weight * chance
    return total


def one_bit(point, coordinates, threshold, unit):
    d, flip = len(point), Fraction(threshold, FLIP)
    flipped = [mixture([(1 - flip, sign(x)), (flip, sign(-x))]) for x in point]
    return mixture(
        (
            below(Fraction(first + 1, d), COARSE) - below(Fraction(first, d), COARSE),
            independent(flipped[j] if (j - first) % d < coordinates else {0: 1} for j in range(d)),
        )
        for first in range(d)
    )


def selection(wanted, left):
    """The law of the agreements (+1) when selection sampling places `wanted` among `left`."""
    if left == 0:
        return {(): 1}
    take = below(wanted / left, FINE)
    return {
        (first, *rest): chance * further
        for first, chance in ((1, take), (-1, 1 - take))
        if chance
        for rest, further in selection(wanted - (first == 1), left - 1).items()
    }


def cube(point, agreements, threshold, tails, unit):
    d, uniform = len(point), Fraction(threshold, FLIP)
    at_least = [FINE, *tails, 0]
    cap = mixture(
        (Fraction(at_least[more] - at_least[more + 1], FINE), selection(agreements + more, d))
        for more in range(len(tails) + 1)
    )
    patterns = mixture([(uniform, independent([sign(0)] * d)), (1 - uniform, cap)])
    return mixture(
        (chance, independent(sign(agrees * x) for agrees, x in zip(pattern, point, strict=True)))
        for pattern, chance in patterns.items()
    )


def on_grid(x, grid):
    """The law of x·grid rounded at random to an integer."""
    whole, part = divmod(Fraction(x) * grid, 1)
    down = below(1 - part, COARSE)
    return {whole: down, whole + 1: 1 - down}


@cache
def decay(steps, scale):
    return Fraction(DIGITS.exp(DIGITS.divide(-steps, scale)))


def laplace_at_least(k, scale):
    return decay(k, scale) / (1 + decay(1, scale)) if k > 0 else 1 - laplace_at_least(1 - k, scale)


def laplace_edges(grid, scale, unit):
    """Laplace outputs are endless, so they go in bins. The outer bins have the largest loss."""
    return [-grid - scale, 1 - grid, 1, grid, grid + scale]


def laplace(point, grid, scale, unit):
    def binned(centre):
        edges = laplace_edges(grid, scale, unit)
        tails = [1, *(laplace_at_least(edge - centre, scale) for edge in edges), 0]
        return {i: shorten(tails[i] - tails[i + 1]) for i in range(len(edges) + 1)}

    return independent(
        mixture((chance, binned(k)) for k, chance in on_grid(x, grid).items() if chance)
        for x in point
    )


def shorten(chance):
    """To 60 digits: these probabilities are irrational anyway."""
    return Fraction(Context(prec=60).divide(chance.numerator, chance.denominator))


@cache
def uniform_bins(count):
    """The law of ⌊u·count⌋, with the product rounded to a float as the sampler rounds it."""
    firsts = [
        bisect_left(range(FINE), k, key=lambda tick: (tick + 0.5) / FINE * count)
        for k in range(count + 1)
    ]
    return {k: Fraction(end - first, FINE) for k, (first, end) in enumerate(pairwise(firsts))}


def bins(point, threshold, unit):
    """An output is a bin: the number of -1 that the report starts with."""
    replaced = Fraction(threshold, FLIP)
    at_most = [0, *sorted(sign(x)[1] for x in point), 1]
    own = {k: high - low for k, (low, high) in enumerate(pairwise(at_most))}
    return mixture([(replaced, uniform_bins(len(point) + 1)), (1 - replaced, own)])


TABLES = {
    "randomized_response": one_bit,
    "one_bit": one_bit,
    "cube": cube,
    "laplace": laplace,
    "bins": bins,
}


def table(mechanism, epsilon, point):
    return TABLES[mechanism](point, **_core.mechanism_constants(mechanism, epsilon, len(point)))


def loss(tables):
    """The largest log ratio of one output's probabilities under two inputs, to 50 digits."""
    rows = ([law.get(output, 0) for law in tables] for output in set().union(*tables))
    ratios = [max(row) / min(row) if min(row) else math.inf for row in rows if any(row)]
    if (worst := max(ratios)) == math.inf:
        return Decimal("inf")
    digits = Context(prec=50)
    return digits.ln(digits.divide(worst.numerator, worst.denominator))
