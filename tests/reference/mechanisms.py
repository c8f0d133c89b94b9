"""ε-private mechanisms A on [-1, 1]^d, with E[A(x)] = x.

Each is called with points of shape (n, d) and a row of draws for each. A draw is uniform on (0, 1)
unless it is a flip, which is 1 with probability `flip` and else 0, or Laplace noise. `variance` is
the worst case for one coordinate.
"""

from math import comb, exp, expm1, floor, inf, log2

import numpy as np


def random_sign(x, uniform):
    """±1 with mean x."""
    return np.where(uniform < (1 + x) / 2, 1.0, -1.0)


class NoPrivacy:
    name, variance = "none", 0.0

    def __call__(self, x, draws):
        return x


class RandomizedResponse:
    """The paper's, for an x that is ±1: the truth with probability p, debiased.

    Draws: one flip.
    """

    name = "randomized_response"

    def __init__(self, epsilon):
        self.p = exp(epsilon) / (1 + exp(epsilon))
        self.flip, self.variance = 1 - self.p, 1 / (2 * self.p - 1) ** 2

    def __call__(self, x, draws):
        bit = np.where(draws[:, :1] == 1, x < 0, x > 0)
        unbiased_bit = bit / (2 * self.p - 1) - (1 - self.p) / (2 * self.p - 1)
        return 2 * unbiased_bit - 1


class OneBit:
    """Randomized response with ε/k on each of k neighbouring coordinates, for the best k.

    Draws: k flips, k roundings, and the first coordinate if k < d.
    """

    name = "one_bit"

    def __init__(self, epsilon, d):
        variances = {k: d / k / np.tanh(epsilon / k / 2) ** 2 for k in range(1, d + 1)}
        self.k = min(variances, key=variances.get)
        self.flip, self.variance = 1 / (1 + exp(epsilon / self.k)), variances[self.k]

    def __call__(self, x, draws):
        (n, d), k = x.shape, self.k
        flips, roundings = draws[:, :k], draws[:, k : 2 * k]
        first = np.floor(d * draws[:, [2 * k]]).astype(int) if k < d else 0
        chosen = np.arange(n)[:, None], (first + np.arange(k)) % d
        report = np.zeros((n, d))
        report[chosen] = random_sign(x[chosen], roundings) * (1 - 2 * flips)
        return report * d / k / (1 - 2 * self.flip)


class Cube:
    """Round x to a corner v. Report a corner that has weight e^ε if it agrees with v in at least κ
    coordinates, and else weight 1, scaled by B. κ is the one of least B.

    Those weights are a mixture: 1 on every corner, and e^ε - 1 more on the N that agree enough.
    Draws: a flip for the first component, the number of agreements, d placements, d roundings.
    """

    name = "cube"

    def __init__(self, epsilon, d):
        def total_weight(kappa):
            return 2**d + expm1(epsilon) * sum(comb(d, j) for j in range(kappa, d + 1))

        def scale(kappa):
            return total_weight(kappa) / (expm1(epsilon) * comb(d - 1, kappa - 1))

        self.kappa = min(range(d // 2 + 1, d + 1), key=scale)
        self.B, self.flip = scale(self.kappa), 2**d / total_weight(self.kappa)
        self.variance = self.B**2
        corners = np.array([comb(d, j) for j in range(self.kappa, d + 1)])
        self.more_than = 1 - np.cumsum(corners) / corners.sum()

    def __call__(self, x, draws):
        d = x.shape[1]
        is_uniform, count = draws[:, 0] == 1, draws[:, [1]]
        placements, roundings = draws[:, 2 : 2 + d], draws[:, 2 + d : 2 + 2 * d]
        to_place = self.kappa + (count < self.more_than).sum(axis=1)
        agrees = np.zeros(x.shape, bool)
        for j in range(d):
            agrees[:, j] = placements[:, j] < np.where(is_uniform, 1 / 2, to_place / (d - j))
            to_place = to_place - agrees[:, j]
        v = random_sign(x, roundings)
        return self.B * np.where(agrees, v, -v)


class Laplace:
    """x + L, with L of scale Δ/ε for the sensitivity Δ = 2d, all on a grid of spacing 1/M.

    Draws: d roundings, then d integers z with probabilities proportional to exp(-|z|/t).
    """

    name = "laplace"

    def __init__(self, epsilon, d):
        b = 2 * d / epsilon
        self.M = 2 ** floor(log2(np.clip(2**24 / b, 1, 2**30)))
        self.t = floor(b * self.M) + 1
        of_noise, of_rounding = 2 * exp(-1 / self.t) / expm1(-1 / self.t) ** 2, 1 / 4
        self.variance = (of_noise + of_rounding) / self.M**2

    def on_grid(self, x, draws):
        return np.floor(self.M * x + draws[:, : x.shape[1]]) / self.M

    def noise(self, d, draws):
        return draws[:, d : 2 * d] / self.M

    def __call__(self, x, draws):
        return self.on_grid(x, draws) + self.noise(x.shape[1], draws)


def choose(name, epsilon, d, is_sign):
    """The mechanism of that name. `is_sign` says that x is always ±1."""
    if epsilon == inf:
        return NoPrivacy()
    signs = RandomizedResponse(epsilon) if is_sign else OneBit(epsilon, d)
    cube, laplace = Cube(epsilon, d), Laplace(epsilon, d)
    if name != "auto":
        return {"cube": cube, "laplace": laplace}.get(name, signs)
    # In one dimension the cube is randomized response.
    rivals = [] if is_sign else [laplace] if d == 1 else [cube, laplace]
    return min([signs, *rivals], key=lambda mechanism: mechanism.variance)
