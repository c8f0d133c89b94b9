"""Intervals that hold at all looks at once."""

import numpy as np
from scipy import optimize, special, stats

KELLY = 0.7


def accounts(designs, rank):
    """The first round and the weight of each account."""
    found, due, unspent = [], 0, 0.8
    for first, planned in enumerate(np.cumsum([design.shares.sum() for design in designs])):
        if planned >= due:
            due, k = 1.1 * planned, len(found)
            spent = 0 if designs[first].roles[rank, 0] == "search" else 0.08 * unspent
            found.append((first, 0.2 * (20 / (k + 20) - 20 / (k + 21)) + spent))
            unspent -= spent
    return np.transpose(found)


def log_factors(stakes, people, z, gain, chance):
    """n·(λ·z - ψ(λ)), where a report is z = gain·(B - chance) for a bit B."""
    cumulant = np.log(1 - chance + chance * np.exp(stakes * gain)) - stakes * gain * chance
    return people * (stakes * z - cumulant)


def stakes_of(answers, gain):
    """They depend on the design alone, as the proof needs."""
    return np.clip(KELLY * answers.aim * answers.information / answers.people, -4 / gain, 4 / gain)


def quantile(answers, accounts, gain, chance, alpha, stakes_of=stakes_of):
    stakes, (firsts, weights) = stakes_of(answers, gain), accounts
    factors = log_factors(stakes, answers.people, answers.z, gain, chance)
    bets = (firsts[:, None] <= answers.round_) * factors

    def is_given_up(counts):
        return special.logsumexp(bets @ counts, b=weights[:, None], axis=0) >= np.log(2 / alpha)

    # The wealths change only at the thresholds, so a candidate v stands for all in (v's last, v].
    edges = np.r_[-np.inf, np.unique(answers.t), np.inf]
    is_below = answers.t[:, None] < edges[1:]
    low = edges[:-1][~is_given_up(~is_below & (stakes < 0)[:, None])].min()
    high = edges[1:][~is_given_up(is_below & (stakes > 0)[:, None])].max()
    return np.sort([np.nextafter(low, np.inf) if low > -np.inf else low, high])


def mean(ones, people, epsilon, alpha):
    """For the mean of values in [0, 1], from randomized response. Nobody is missing."""
    gain, k = 1 / np.tanh(epsilon / 2), np.arange(22)
    weights = 12 / (k + 12) - 12 / (k + 13)

    def excess(v, side):
        chance = 0.5 + (v - 0.5) / gain
        stakes, z = side * 2.0**-k / (gain / 2), gain * (ones / people - chance)
        logs = log_factors(stakes, people, z, gain, chance)
        return special.logsumexp(logs, b=weights) - np.log(2 / alpha)

    return [
        optimize.brentq(excess, 0, 1, (side,), xtol=1e-14) if excess(end, side) > 0 else end
        for side, end in ((1, 0), (-1, 1))
    ]


def anytime_widening(alpha, people):
    weights = [0.02, 0.1, 0.25, 0.16, 0.14, 0.13, 0.12, 0.04, 0.02, 0.01, 0.01]
    u = people / 10.0 ** np.arange(1, 12)

    def excess(z):
        return weights @ (np.exp(z**2 * u / (2 * (1 + u))) / np.sqrt(1 + u)) - 1 / alpha

    return optimize.brentq(excess, 0, 30, xtol=1e-13) / stats.norm.isf(alpha / 2)
