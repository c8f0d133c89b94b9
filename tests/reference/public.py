"""Regression with public covariates, person by person, for a model with an intercept.

A *design* is the "public" field of a published round. u is 1 and then the features, and v is u
made white. The symbols are those of docs/public-covariates.md.
"""

from typing import NamedTuple

import numpy as np
from scipy import special, stats


class Asked(NamedTuple):
    threshold: np.ndarray
    #: The range to which y is clipped, unless only its side is asked for.
    window: tuple | None
    #: What the probe is expected to add to the score.
    expected: np.ndarray
    derivative: np.ndarray
    contrast: np.ndarray


def with_one(x, origin):
    return np.column_stack([np.ones(len(x)), x - origin])


def ask(design, y_bounds, x, offset):
    """Each person's one-variable question. A logistic model has no `y_bounds`."""
    u, score = with_one(x, design["origin"]), design["score"]
    prediction, (low, high) = u @ design["coefficients"], y_bounds or (0, 1)
    if score["kind"] == "whole":
        fitted = prediction if y_bounds else special.expit(prediction)
        derivative = np.ones(len(x)) if y_bounds else fitted * (1 - fitted)
        room = np.minimum(fitted - low, high - fitted).clip(0)
        contrast = offset * derivative / room.clip((high - low) / 40 if y_bounds else 1e-300)
        return Asked(fitted + offset * room, (low, high), offset * room, derivative, contrast)
    limits, log_width = np.array(design["width_limits"]), design["log_width"]
    width = np.exp((u.clip(-limits, limits) @ log_width).clip(log_width[0] - 5, log_width[0] + 5))
    t, window = prediction + offset * width / design["secant"], None
    if score["kind"] == "clipped":
        c = score["clip"]
        window = (t - c).clip(low, high - c / 2), (t + c).clip(low + c / 2, high)
    return Asked(t, window, offset * design["rise"], design["rise"] / width, offset / width)


def point(asked, y):
    """What the device makes private."""
    if asked.window is None:
        return np.where(y <= asked.threshold, 1.0, -1.0)
    low, high = asked.window
    return (low + high - 2 * np.clip(y, low, high)) / (high - low)


class Stage:
    """A round's people: their features, questions and unbiased reports."""

    def __init__(self, round, y_bounds, x, questions, reports):
        self.design, self.x = round["public"], x
        self.offset = np.array([q["theta"][0] for q in round["questions"]])[questions]
        self.sampled = np.array([q.get("squares", True) for q in round["questions"]])[questions]
        self.asked = asked = ask(self.design, y_bounds, x, self.offset)
        if asked.window is None:
            score = (reports + 1) / 2 - self.design["score"].get("tau", 0.5)
        else:
            low, high = asked.window
            score = asked.threshold - (low + high) / 2 + (high - low) / 2 * reports
        self.r = score - asked.expected
        self.variance = np.mean(self.r[self.sampled] ** 2)
        self.information = np.sum(self.offset**2)
        slopes = np.array(self.design["coefficients"][1:])
        self.theta = np.r_[self.design["coefficients"][0] - slopes @ self.design["origin"], slopes]

    def leverages(self):
        u = with_one(self.x, self.design["origin"])
        precision = np.zeros((u.shape[1],) * 2)
        precision[np.tril_indices_from(precision)] = self.design["precision"]
        return np.sum(u @ (precision + np.tril(precision, -1).T) * u, axis=1).clip(0, 1e4)


def mean_outer(v, weights):
    return v.T * weights @ v / len(v)


def curvature(score, is_logistic):
    if score["kind"] == "side":
        return 0.4 + 0.8 * abs(stats.norm.ppf(score["tau"]))
    return {"clipped": 0.3, "whole": 1.0 * is_logistic}[score["kind"]]


def beyond_doubt(misfit, squared_error):
    return max(1 - 4 * squared_error / misfit**2, 0) if misfit < 0 else 0


class Fit:
    """The estimate from all rounds. Only those with the latest one's score count."""

    def __init__(self, stages, y_bounds):
        u = np.vstack([with_one(stage.x[stage.sampled], 0) for stage in stages])
        leverage = np.concatenate([stage.leverages()[stage.sampled] for stage in stages])
        self.whiten = np.linalg.inv(np.linalg.cholesky(mean_outer(u, 1)))
        v, self.d, self.y_bounds = u @ self.whiten.T, u.shape[1], y_bounds
        self.mean = v.mean(axis=0)
        self.L = 0.95 * mean_outer(v, leverage / leverage.mean()) + 0.05 * np.eye(self.d)

        score = stages[-1].design["score"]
        self.stages = [stage for stage in stages if stage.design["score"] == score]
        self.is_whole, self.kappa = score["kind"] == "whole", curvature(score, y_bounds is None)
        self.v = [with_one(stage.x, 0) @ self.whiten.T for stage in self.stages]
        self.centres = [
            np.linalg.solve(self.whiten.T, s.theta - stages[-1].theta) for s in self.stages
        ]
        recent = list(zip(self.stages, self.v, strict=True))[-3:]
        derivatives = np.concatenate([s.asked.derivative[s.sampled] for s, _ in recent])
        rise = self.rise_at(derivatives.mean())
        guess = mean_outer(np.vstack([v[s.sampled] for s, v in recent]), derivatives)
        self.in_widths = self.kappa * np.eye(self.d) if self.is_whole else guess / rise

        self.solve(np.zeros(self.d), rise)
        noise = stages[-1].variance / (self.effective_people * self.rise**2)
        self.solve(self.damped(self.in_widths @ self.root, noise), self.rise, flattest=0.35)

    def rise_at(self, derivative):
        design = self.stages[-1].design
        if not self.is_whole or self.y_bounds is None:
            return derivative if self.is_whole else design["rise"]
        (low, high), fitted = self.y_bounds, design["coefficients"][0]
        return max(min(fitted - low, high - fitted), (high - low) / 40)

    def kurtosis(self, a):
        return 1 + self.d * max(a @ self.L @ a / (a @ a) - 1, 0) if a.any() else 1

    def damped(self, step, variance):
        common = self.L @ self.mean
        prior = self.d * self.L - (self.d - 1) * np.outer(common, common) / max(
            common @ self.mean, 1
        )
        return np.linalg.solve(np.eye(self.d) + variance * prior, step)

    def solve(self, guess, rise, flattest=0.85):
        """Weigh the rounds by their distance from `guess`, and find G and the root."""
        bend, typical = self.kappa * rise / 2, max(reversed(self.stages), key=lambda s: len(s.r))
        self.weights, nearness = [], []
        for stage, centre in zip(self.stages, self.centres, strict=True):
            gap = self.in_widths @ centre - guess
            fourth = (gap @ gap) ** 2 * np.sqrt(3 * self.kurtosis(gap))
            offset = 0 if self.is_whole else stage.offset.max() ** 2
            biases = [
                len(stage.r) * fourth,
                np.count_nonzero(stage.offset) * (fourth + (2 * gap @ gap + offset) * offset),
            ]
            at_centre, at_probe = typical.variance / (
                max(stage.variance, typical.variance) + 4 * bend**2 * np.array(biases)
            )
            self.weights.append(np.where(stage.offset == 0, at_centre, min(at_centre, at_probe)))
            calm = min(typical.variance / stage.variance, 1)
            nearness.append(calm / (1 + fourth / 0.6**4) ** 2)
        self.find_jacobian(np.array(nearness), flattest)
        w, r = np.concatenate(self.weights), np.concatenate([stage.r for stage in self.stages])
        self.mass, self.effective_people = w.sum(), w.sum() ** 2 / (w @ w)
        self.shares = np.array([weights.sum() for weights in self.weights]) / self.mass
        self.average = self.shares @ self.centres
        self.root = self.average - self.inverse @ ((w * r) @ np.vstack(self.v)) / self.mass

    def find_jacobian(self, nearness, flattest):
        sizes = np.array([stage.information for stage in self.stages])
        self.W, M, derivative = 0, 0, 0
        for stage, v, near, size in zip(
            self.stages, self.v, nearness / (nearness @ sizes), sizes, strict=True
        ):
            self.W += (
                near * size * mean_outer(v[stage.sampled], stage.asked.derivative[stage.sampled])
            )
            derivative += near * size * stage.asked.derivative[stage.sampled].mean()
            M += near * len(v) * mean_outer(v, stage.r * stage.asked.contrast)
        self.rise, self.measured = self.rise_at(derivative), self.W + M
        noise = (nearness**2 * sizes) @ [stage.variance for stage in self.stages]
        self.error = noise / (nearness @ sizes * self.rise) ** 2

        relative = np.linalg.inv(np.linalg.cholesky(self.W))
        common = np.trace(relative @ M @ relative.T) / self.d
        rest = relative @ M @ relative.T - common * np.eye(self.d)
        gain = beyond_doubt(common, self.error) if self.is_whole else 0.25 / (0.25 + self.error)
        self.shrinkage = max(1 - 2 * self.error * self.d * np.trace(self.L) / np.sum(rest**2), 0)
        values, vectors = np.linalg.eigh(
            self.shrinkage * rest + (1 + gain * common) * np.eye(self.d)
        )
        self.inverse = relative.T @ (vectors / values.clip(flattest)) @ vectors.T @ relative

    @property
    def params(self):
        return self.stages[-1].theta + self.whiten.T @ self.root

    def covariance(self):
        noise = sum(
            (w @ w) * mean_outer(v[s.sampled], s.r[s.sampled] ** 2)
            for s, v, w in zip(self.stages, self.v, self.weights, strict=True)
        )
        V, bend = self.inverse @ noise @ self.inverse / self.mass**2, self.kappa * self.rise / 2

        gaps = [self.in_widths @ (centre - self.root) for centre in self.centres]
        squares = self.shares * [gap @ gap for gap in gaps]
        probed = sum(w @ s.offset**2 for s, w in zip(self.stages, self.weights, strict=True))
        bias = (
            self.inverse
            @ self.mean
            * bend
            * (squares.sum() + (not self.is_whole) * probed / self.mass)
        )
        uneven = bend**2 * squares**2 @ [self.kurtosis(gap) - 1 for gap in gaps] / self.d

        gap = self.root - self.average
        learnt = self.shrinkage if self.is_whole else max(self.shrinkage, min(4 / self.d, 1))
        scattered = self.error * learnt * np.sum((self.W @ gap) ** 2)
        total = V * self.dispersion() + np.outer(bias, bias)
        total += (not self.is_whole) * self.error * np.outer(gap, gap)
        total += (scattered + uneven) * self.inverse @ self.L @ self.inverse
        factors = np.array([self.correction(t, V) for t in self.whiten.T])
        return self.whiten.T @ total @ self.whiten * np.outer(factors, factors)

    def dispersion(self):
        """Pearson's χ² of the rounds' mean gradients at their centres, per degree of freedom."""
        if self.stages[-1].design["score"]["kind"] != "side":
            return 1
        squares, rounds = 0, 0
        for s, v, w, centre in zip(self.stages, self.v, self.weights, self.centres, strict=True):
            central = s.offset == 0
            fitted = np.linalg.solve(self.inverse, centre - self.root)
            residual = s.r[central] @ v[central] / central.sum() - fitted
            squares += w[central].sum() * residual @ residual / s.variance
            rounds += w[central].mean()
        return np.clip(squares / (self.d * max(rounds - 1, 1)), 1, 1.3)

    def correction(self, t, V):
        """For the standard error of t·θ: the unshrunk G's say, and the curvature along t."""
        a, b = self.inverse @ t, V @ t
        rho, guessed = a @ self.measured @ b / (t @ b), a @ self.W @ b / (t @ b)
        if self.is_whole:
            error = self.error * self.kurtosis(a) * guessed**2
            rho = guessed + beyond_doubt(rho - guessed, error) * (rho - guessed)
        off = self.in_widths @ b / np.sqrt(t @ b)
        squares = self.shares @ ((self.centres - self.root) @ t) ** 2 / (t @ b)
        return np.hypot(self.kappa / 2 * np.sqrt(off @ off * self.kurtosis(off)) * squares, 1 / rho)

    def next_coefficients(self):
        """The damped Newton step where the last did not overshoot, as an intercept and slopes."""
        latest = self.stages[-1]
        derivatives = np.concatenate([s.asked.derivative[s.sampled] for s in self.stages[-3:]])
        self.solve(np.zeros(self.d), self.rise_at(derivatives.mean()))
        if self.kappa == 0:
            return self.params
        noise = latest.variance / (len(latest.r) * self.rise**2)
        step = self.damped(self.in_widths @ self.root, noise)
        step *= min(2 / np.sqrt(max(step @ self.L @ step, step @ step)), 1)
        return latest.theta + self.whiten.T @ np.linalg.solve(self.in_widths, step)
