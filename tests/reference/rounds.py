"""The rounds of the Newton rule: their questions, and who gets which. θ is in standard units."""

from math import ceil, gcd

import numpy as np
from scipy.linalg import hadamard

GOLDEN_SECTION = 0x9E3779B97F4A7C15


def deal(shares):
    """The question of each person in turn.

    With the shares laid end to end, the places are cut into short hands. Those are dealt with a
    stride near the golden section, which spreads every question over the whole round.
    """
    size = sum(shares)
    hand = min(max(size // (32 * len(shares)), 1), 64)
    hands = size // hand
    first, stride = hands * (size * GOLDEN_SECTION % 2**64) >> 64, hands * GOLDEN_SECTION >> 64
    while gcd(hands, stride) != 1:
        stride += 1
    starts = (first + stride * np.arange(hands)) % hands * hand
    places = np.r_[np.add.outer(starts, np.arange(hand)).ravel(), hands * hand : size]
    return np.repeat(np.arange(len(shares)), shares)[places]


class Round:
    """`thetas` has a row for each question. After `run`, the rest has a row for each person."""

    def __init__(self, thetas, shares):
        self.thetas, self.shares = thetas, shares

    def run(self, ask, people):
        """`ask` takes a θ and the places of its people in the round. `people` are left in all."""
        self.question = deal(self.shares)[:people]
        self.theta = self.thetas[self.question]
        self.Z = np.zeros_like(self.theta)
        for question in np.unique(self.question):
            places = np.flatnonzero(self.question == question)
            self.Z[places] = ask(self.thetas[question], places)

    def __len__(self):
        return len(self.Z)

    @property
    def is_full(self):
        return len(self) == sum(self.shares)


class Experiment(Round):
    """Questions at the centre, and at the centre ± `root` times a Hadamard matrix's columns."""

    def __init__(self, centre, root, probing, size):
        d = len(centre)
        pattern = [1, 0, 0, -1, 0, 0] if d == 1 else [1, 0, -1, 0]
        columns = max(1 << (d - 1).bit_length(), 16 // pattern.count(0))
        self.probes = (root @ hadamard(columns)[:d]).T
        self.signs = np.tile(pattern, columns)
        probes = self.signs != 0
        shares = np.where(
            probes, ceil(size * probing / sum(probes)), ceil(size * (1 - probing) / sum(~probes))
        )
        offsets = self.signs[:, None] * np.repeat(self.probes, len(pattern), axis=0)
        super().__init__(centre + offsets, shares.tolist())
        self.probing = shares[probes].sum() / shares.sum()

    @property
    def is_probe(self):
        return self.signs[self.question] != 0

    def probe_distance(self, geometry):
        return geometry.distance_squared(self.probes).mean()

    def distance(self, geometry, centre):
        """The mean squared distance of its questions from `centre`."""
        shift = geometry.distance_squared(self.theta.mean(axis=0) - centre)
        return shift + self.probing * self.probe_distance(geometry)
