"""The Newton rule: an opening search, then a designed experiment and a damped step for each round.

All is in standard units. G is the Jacobian of E Z in θ, and σ² the variance of a coordinate of Z.
With mini-batches, read "batch" for "person".
"""

import numpy as np

from . import clipping, opening
from .geometry import Geometry, Units, along, first_jacobian, first_variance, flattest, saturates
from .local_fit import Jacobian, LocalFit
from .models import Custom, LinearRegression, Mean
from .rounds import Experiment

GROWTH = 0.15
FAR = 4
MEMORY = 0.35
VARIANCE_PRIOR = 50
SCALE_PRIOR = 3
SIGN_ROUNDS = 20
RESIDUAL_CLIP = 1.5
AFTER_CLIPPING = 0.63


class Tuner:
    """Runs the rule on a whole survey. `rounds` are those that asked near the root.

    With `expects_missing`, as in a Server, a mean's Jacobian is the unknown share who have a value.
    """

    def __init__(self, survey, start=None, *, robust=False, expects_missing=False):
        self.survey, self.asked, self.secant_updates = survey, 0, 0
        self.is_mean = isinstance(survey.model, Mean)
        self.has_known_jacobian = self.is_mean and not expects_missing
        self.is_symmetric = not robust and not isinstance(survey.model, Custom)
        self.rounds, self.ranges, self.residual, self.before_freezing = [], None, None, None
        self.open(start, robust)
        while self.asked < len(survey):
            self.rounds.append(self.next_round())
            self.run(self.rounds[-1])
            if not self.rounds[-1].is_full:
                self.thaw_if_young()
                if self.rounds and not self.rounds[-1].is_full:
                    self.learn()
                return
            self.learn()
            self.freeze_if_ready()
        self.thaw_if_young()

    @property
    def kept(self):
        return sum(map(len, self.rounds))

    def use(self, model):
        self.model, self.units = model, Units(model)

    def run(self, round, in_data_units=None):
        in_data_units = in_data_units or self.units.theta_in_data_units

        def ask(theta, places):
            Z = self.survey.ask(in_data_units(theta), self.asked + places, self.model)
            return self.units.standard_gradients(Z)

        round.run(ask, len(self.survey) - self.asked)
        self.asked += len(round)

    def open(self, start, robust):
        """Find the outcome's place and scale and, if `robust`, the range of each feature."""
        public = self.survey.model
        self.use(clipping.pilot(public) if robust else public)
        self.variance = self.first_variance()
        levels, zero, spreads = opening.levels(self.model, robust), np.zeros(public.dim), {}
        mean_report = zero

        def first_centre():
            return (
                zero.copy()
                if start is None
                else self.units.project(self.units.standard_theta(start))
            )

        def run(scan):
            self.run(scan, self.units.values_at if robust else None)

        if levels:
            origin = (
                zero if robust or (not public.has_features and public.y_bounds) else first_centre()
            )
            spreads, mean_report = opening.search(self.model, levels, origin, self.variance, run)
        if robust:
            self.ranges = opening.ranges(public, spreads, mean_report)
            self.residual = 0 if isinstance(public, LinearRegression) else None
            self.use(clipping.clipped(public, self.ranges, self.residual))
        self.centre, self.last_move, G = first_centre(), zero, first_jacobian(self.model)
        if not public.intercept and saturates(self.model):
            # Probes that are too narrow soon show it, and ones that are too wide hardly do.
            G = 1000 * G
        if public.intercept and 0 in spreads:
            middle, likely, bracket, _, is_outside = spreads[0]
            if start is None or not robust:
                self.centre[0] = middle
                self.centre = self.units.project(self.centre)
            spacing = max(np.ptp(likely), np.ptp(bracket) / opening.LOOSE, 1e-12)
            if not is_outside:
                G = G / G[0, 0] * max(2 * levels[0] / spacing, flattest(self.model))
        self.geometry = Geometry(G, self.model)

    def first_variance(self):
        return first_variance(self.model, self.survey.mechanism) / self.survey.batches.shape[1]

    def next_round(self):
        root, probing = self.geometry.probes(self.variance, self.kept)
        if self.is_mean:
            # A missing value stands in as θ, which it can only do within the bounds.
            root = np.minimum(root, 0 if self.has_known_jacobian else 1)
            self.centre = np.clip(self.centre, root[0] - 1, 1 - root[0])
        shortest, dropped = self.geometry.shortest_round(self.variance), self.asked - self.kept
        return Experiment(
            self.centre, root, probing, max(shortest, GROWTH * self.kept, dropped / 200)
        )

    def learn(self):
        """Update G and σ² from the latest round, take a step, and drop what is far away."""
        if self.has_known_jacobian:
            return
        d, latest, before = self.model.dim, self.rounds[-1], self.geometry
        past = self.kept / len(latest) - 1
        gradient = np.mean(latest.Z - (latest.theta - self.centre) @ before.G, axis=0)
        beyond_doubt = max((4 + d**0.5) * np.sqrt(self.variance / len(latest)), before.radius / 2)
        is_lost = not self.is_mean and past < 3 and np.linalg.norm(gradient) > beyond_doubt
        near, noise_prior = [latest] if is_lost else self.rounds, (self.variance, VARIANCE_PRIOR)
        fit = LocalFit(near, self.centre, before, self.model, noise_prior)
        self.variance = max(np.diag(fit.S).mean(), 1e-12)

        jacobian, factor = self.regularised_jacobian(fit)
        has_overshot = is_lost and gradient @ self.last_move > 0
        if has_overshot:
            G = self.secant_jacobian(gradient)
        else:
            G = self.positive_jacobian(jacobian, factor)
        self.geometry = Geometry(G, self.model)

        # A Levenberg step, whose damping yields where the mean gradient is surely not zero.
        values, left = along(G, jacobian.right), jacobian.left
        evidence = (fit.Z @ left) ** 2 / (fit.w2 * along(fit.S, left)) / 4
        inverse = jacobian.inverse_with(values / (values**2 + jacobian.errors**2 / (1 + evidence)))
        bend = fit.bend * latest.probing * latest.probe_distance(before)
        step = inverse @ (gradient - bend) / (1 + MEMORY * past)
        step /= max(np.sqrt(self.geometry.distance_squared(step)) / 2, 1)
        centre = self.units.project(self.centre - step)
        self.last_move, self.centre = centre - self.centre, centre

        while self.rounds and not self.is_mean:
            if not is_lost and self.rounds[0].distance(self.geometry, centre) <= FAR:
                break
            self.rounds = self.rounds[1:]

    def regularised_jacobian(self, fit):
        """Ĝ, shrunk toward the rule's own G times a factor that all directions tell together."""
        G, variance, equations = (
            self.geometry.G,
            np.diag(fit.S).mean(),
            fit.normal_equations(self.geometry),
        )
        D, Y, _ = equations
        found, expected = np.sum(G * Y) / variance, np.sum(G * (G @ D)) / variance
        factor = np.clip((found + SCALE_PRIOR) / (expected + SCALE_PRIOR), 0.5, 3)
        weight = len(G) * variance * np.linalg.inv(G @ G)
        return Jacobian.fit(equations, fit.S, self.is_symmetric, (factor * G, weight)), factor

    def positive_jacobian(self, jacobian, factor):
        """Each eigenvalue moves by a factor of ½ to 3, and does not sink into its own noise."""
        old = along(self.geometry.G, jacobian.right)
        # A start that is steep on purpose falls by the common factor.
        is_falling = not self.model.intercept and saturates(self.model) and factor < 0.8
        floor = np.clip(jacobian.errors / 2, old / 2, old * (factor if is_falling else 1))
        values = np.clip(jacobian.values, floor, 3 * old)
        values = np.maximum(values / values.max(), 1e-8) * max(values.max(), flattest(self.model))
        return jacobian.right * values @ jacobian.right.T

    def secant_jacobian(self, gradient):
        """Steepen G so that the last move explains the gradient, by a factor of at most 3."""
        self.secant_updates += 1
        G = self.geometry.G
        least = gradient @ np.linalg.solve(G, gradient) / 2
        return G + np.outer(gradient, gradient) / max(gradient @ self.last_move, least)

    def freeze_if_ready(self):
        """The Jacobian of the residuals' signs tells their scale, and so where to clip them."""
        geometry, public = self.geometry, self.survey.model
        if self.residual == 0 and self.kept >= SIGN_ROUNDS * geometry.shortest_round(self.variance):
            self.before_freezing, self.rounds = (self.model, self.rounds), []
            learnt = RESIDUAL_CLIP * public.scale(public.y_bounds)[1] / geometry.g
            self.residual = min(learnt, public.clip)
            self.use(clipping.clipped(public, self.ranges, self.residual))
            self.geometry = Geometry(AFTER_CLIPPING * geometry.G, self.model)

    def thaw_if_young(self):
        """The estimate comes from the signs as long as more people have answered with those."""
        if self.before_freezing and sum(map(len, self.before_freezing[1])) > self.kept:
            model, self.rounds = self.before_freezing
            self.use(model)
            self.geometry = Geometry(self.geometry.G / AFTER_CLIPPING, model)
