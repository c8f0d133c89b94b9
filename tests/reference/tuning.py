"""The self-tuning rule: a designed experiment and a damped Newton step for each epoch.

All is in standard units. G is the slope of E Z in θ, and σ² the variance of a coordinate of Z.
With mini-batches, read "batch" for "person".
"""

from math import ceil, sqrt

import numpy as np
from scipy.linalg import solve_sylvester

from .geometry import Geometry, Units, first_slope, first_variance, least_slope, matrix_function
from .models import Mean

GROWTH = 0.15
WIDE_FOR = 9
FAR = 4
MEMORY = 0.35
VARIANCE_PRIOR = 50
SCALE_PRIOR = 3
SHAPE_PRIOR = 2


class Epoch:
    """Equal rounds of people, asked at the centre or at the centre ± a column of `probes`."""

    def __init__(self, centre, probes, length):
        d = len(centre)
        signs = [1, 0, 0, -1, 0, 0] if d == 1 else [1, 0, -1, 0]
        self.centre, self.probes = centre, probes
        self.plan = [(j, sign) for _ in range(ceil(4 / d)) for j in range(d) for sign in signs]
        self.round_size = max(ceil(length / len(self.plan)), 2)
        # For each person so far: the round, the probe's sign, the θ that was asked and the report.
        self.round, self.sign = np.zeros(0, int), np.zeros(0, int)
        self.theta, self.Z = np.zeros((0, d)), np.zeros((0, d))

    def __len__(self):
        return len(self.Z)

    def run(self, ask):
        for number, (j, sign) in enumerate(self.plan):
            theta = self.centre + sign * self.probes[:, j]
            Z = ask(theta, self.round_size)
            self.round = np.append(self.round, np.full(len(Z), number))
            self.sign = np.append(self.sign, np.full(len(Z), sign))
            self.theta = np.vstack([self.theta, np.tile(theta, (len(Z), 1))])
            self.Z = np.vstack([self.Z, Z])

    @property
    def is_full(self):
        return len(self) == self.round_size * len(self.plan)

    def scatter(self):
        """The sum of squares of the reports at the centre, and its degrees of freedom."""
        Z = self.Z[self.sign == 0]
        deviations = Z - Z.mean(axis=0) if len(Z) else Z
        return deviations.T @ deviations, max(len(Z) - 1, 0)

    def normal_equations(self):
        """D = Σ δδᵀ and Y = Σ Zδᵀ, so that Y ≈ G·D. δ is θ less the mean θ of the + round and
        the - round that it belongs to, so each such pair has its own intercept."""
        d = len(self.centre)
        D, Y = np.zeros((d, d)), np.zeros((d, d))
        probing = [number for number, (_, sign) in enumerate(self.plan) if sign]
        for pair in np.reshape(probing, (-1, 2)):
            people = np.isin(self.round, pair)
            if people.any():
                delta = self.theta[people] - self.theta[people].mean(axis=0)
                D, Y = D + delta.T @ delta, Y + self.Z[people].T @ delta
        return D, Y


def symmetric_least_squares(D, Y):
    """The symmetric G of least Σ |Z - G·δ|²."""
    return solve_sylvester(D, D, Y + Y.T)


class Tuner:
    """Runs the rule on a whole survey. The last of `epochs` is the one that was not filled."""

    def __init__(self, survey, start=None):
        self.survey, self.model, self.units = survey, survey.model, Units(survey.model)
        self.has_known_slope = isinstance(self.model, Mean)
        self.geometry = Geometry(first_slope(self.model), self.model)
        self.variance = first_variance(self.model, survey.mechanism) / survey.batches.shape[1]
        self.epochs, self.dropped, self.asked, self.secant_updates = [], [], 0, 0

        zero = np.zeros(self.model.dim)
        centre = self.units.project(zero if start is None else self.units.standard_theta(start))
        last_move = zero
        while True:
            epoch = self.plan_epoch(centre)
            self.epochs.append(epoch)
            epoch.run(self.ask)
            if not epoch.is_full:
                break
            centre = self.learn(epoch, last_move)
            last_move = centre - epoch.centre

    def ask(self, theta, count):
        """The reports of the next `count` people, or of all who are left."""
        steps = np.arange(self.asked, min(self.asked + count, len(self.survey)))
        self.asked += len(steps)
        if len(steps) == 0:
            return np.zeros((0, self.model.dim))
        Z = self.survey.ask(self.units.theta_in_data_units(theta), steps)
        return self.units.standard_gradients(Z)

    def plan_epoch(self, centre):
        d, geometry = self.model.dim, self.geometry
        kept, dropped = sum(map(len, self.epochs)), sum(map(len, self.dropped))
        # The mean of this many reports has a standard error of one spread.
        resolving = self.variance / geometry.spread**2

        def probe_length(eigenvalue):
            wide_for = WIDE_FOR * d * (d + 3) * resolving * geometry.g / eigenvalue
            return geometry.probe_length(eigenvalue, np.sqrt(wide_for / (wide_for + kept)))

        probes = matrix_function(probe_length, geometry.G) * (not self.has_known_slope)
        return Epoch(centre, probes, max(2 * d * resolving, GROWTH * kept, dropped / 200))

    def learn(self, epoch, last_move):
        """Update σ² and G from a full epoch, drop what is far away, and return the next centre."""
        d = self.model.dim
        squares, freedom = epoch.scatter()
        total = VARIANCE_PRIOR * self.variance + np.trace(squares) / d
        self.variance = max(total / (VARIANCE_PRIOR + freedom), 1e-12)

        # The probes cancel in the mean, which leaves the gradient at the centre.
        level = epoch.Z.mean(axis=0)
        noise = sqrt(self.variance / len(epoch))
        is_lost = np.linalg.norm(level) > max(self.geometry.spread / 2, (4 + sqrt(d)) * noise)
        if not self.has_known_slope:
            has_overshot = is_lost and level @ last_move > 0
            G = self.secant_slope(level, last_move) if has_overshot else self.probed_slope(epoch)
            self.geometry = Geometry(G, self.model)
        centre = self.units.project(epoch.centre - self.newton_step(epoch, level))

        while self.epochs and not self.has_known_slope:
            if not is_lost and self.geometry.reach_of_probes(self.epochs[0], centre) <= FAR:
                break
            self.dropped.append(self.epochs.pop(0))
        return centre

    def gain(self, information, prior):
        """The weight of the latest epoch, against a prior and the discounted earlier epochs."""
        past = sum(map(len, self.epochs[:-1])) / len(self.epochs[-1])
        return information / (information + MEMORY * past * information + prior)

    def secant_slope(self, level, last_move):
        """Steepen G so that the last move explains the level, by a factor of at most 3."""
        self.secant_updates += 1
        G = self.geometry.G
        least = level @ np.linalg.solve(G, level) / 2
        return G + np.outer(level, level) / max(level @ last_move, least)

    def probed_slope(self, epoch):
        """G^½·exp(C)·G^½, where C is the relative error that the probes find in G, shrunk."""
        d, (D, Y) = self.model.dim, epoch.normal_equations()
        # In the eigenvectors of G, which the probes share, both G and D are diagonal.
        values, V = np.linalg.eigh(self.geometry.G)
        root, design = np.diag(np.sqrt(values)), np.diag(V.T @ D @ V)
        sizes = np.sqrt(np.outer(values, values))
        error = V.T @ (symmetric_least_squares(D, Y) - self.geometry.G) @ V / sizes
        information = sizes**2 * np.add.outer(design, design) / (2 * self.variance)

        # First a factor that all directions share, and then the shape.
        mean_error = np.average(np.diag(error), weights=np.diag(information))
        C = self.gain(np.trace(information), SCALE_PRIOR) * mean_error * np.eye(d)
        if d > 1:
            C = C + self.gain(information, SHAPE_PRIOR * d) * (error - C)
        factor = matrix_function(lambda change: np.exp(np.clip(change, -0.7, 1.1)), C)

        def within_limits(values):
            steepest = max(values.max(), least_slope(self.model))
            return np.maximum(values / values.max(), 1e-8) * steepest

        return matrix_function(within_limits, V @ root @ factor @ root @ V.T)

    def newton_step(self, epoch, level):
        """G⁻¹·level, damped in the directions where it is noisy, and a few probes long at most."""
        d, geometry = self.model.dim, self.geometry

        def damped_inverse(eigenvalue):
            response = eigenvalue * geometry.probe_length(eigenvalue)
            return self.gain(len(epoch) * response**2 / self.variance, d) / eigenvalue

        step = matrix_function(damped_inverse, geometry.G) @ level
        in_probes = np.linalg.norm(np.linalg.solve(geometry.widest_probes(), step))
        return step / max(in_probes / max(2, sqrt(d)), 1)
