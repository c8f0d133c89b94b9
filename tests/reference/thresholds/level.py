"""One level: search until a curve fits, then ask around its root."""

import copy

import numpy as np
from scipy import stats

from .curve import Curve, Guide
from .search import posterior

RADIUS, OF_TAIL, LEAST_RADIUS = 0.45, 0.65, 3
SEARCH_STEP, ENOUGH, BLUR, BROKEN = 2.5, 5, 2, 20
STILL, MOST_LEAP, NEAR = 0.3, 25, 5.5


class Level:
    def __init__(self, tau, prior):
        self.tau, self.prior, self.normal_score = tau, prior, stats.norm.ppf(tau)
        self.density, self.inward = stats.norm.pdf(self.normal_score), 1 if tau < 0.5 else -1
        self.first_rise = min(RADIUS * self.density, OF_TAIL * min(tau, 1 - tau))
        self.guide, self.is_searching = Guide(0, 1, 0, self.first_rise / self.density, 0), True

    @property
    def rise(self):
        return self.guide.radius * self.density

    def curve(self, answers):
        """`None` unless the slope is two standard errors above zero."""
        curve = Curve(answers, self.guide, self.normal_score, self.density)
        return curve if curve.slope > 0 and curve.slope_uncertainty < 1 / 4 else None

    def settle(self, answers):
        """Fit and move the guide in turn until it stands still: the last fit, and its guide."""
        trial = copy.copy(self)
        for _ in range(4):
            if not (curve := trial.curve(answers)):
                return None, None
            old, rescaling = trial.guide, np.clip(self.density / curve.slope, 1 / 2, 2)
            trial.guide = old._replace(
                centre=old.threshold(curve.root),
                scale=old.scale * rescaling,
                bend=np.clip(old.bend - curve.bend / self.density, -2.5, 2.5),
                information=curve.information,
            )
            if max(abs(curve.root) / old.radius, abs(rescaling - 1)) < STILL:
                break
        return curve, trial.guide

    def halve_radius(self, information):
        radius, least = self.guide.radius, LEAST_RADIUS / (self.density * np.sqrt(information))
        self.guide = self.guide._replace(radius=min(max(radius / 2, least), radius))

    def search(self, answers, step):
        """The posteriors of the quantile and of its flank, and the gap between their medians."""
        target = stats.norm.cdf(self.normal_score + self.inward * self.guide.radius) - self.tau
        quantile, flank = (posterior(self.prior, answers, step, z) for z in (0, target))
        return quantile, flank, max(self.inward * (flank(0.5) - quantile(0.5)), 0)

    def learn(self, answers, coming=0):
        information = answers.information.sum()
        if not self.is_searching:
            curve, guide = self.settle(answers)
            if curve and curve.misfit > BROKEN:
                self.halve_radius(information)
            elif curve and MOST_LEAP * curve.information >= coming:
                self.guide = guide
                return

        self.is_searching, self.step = True, SEARCH_STEP * self.rise
        quantile, flank, gap = self.search(answers, self.step)
        blur, radius = sum(law(0.75) - law(0.25) for law in (quantile, flank)), self.guide.radius
        scale = max(gap, blur / 2) / radius
        self.guide = Guide(quantile(0.5), scale, 0.6 * self.normal_score, radius, information)
        if self.prior.is_at_end(flank(0.5)):
            self.halve_radius(information)
        elif blur < BLUR * gap and information * self.rise**2 > ENOUGH:
            curve, guide = self.settle(answers)
            fits = curve and curve.misfit < BROKEN / 2 and abs(curve.root) < radius / 2
            if fits and MOST_LEAP * curve.information >= coming:
                self.guide, self.is_searching = guide, False

    def searching_fans(self, answers, rounds, count):
        """Each wish is a threshold, the mean gradient that it aims at, a share and a role."""
        (quantile, flank, gap), information = (
            self.search(answers, self.step),
            self.guide.information,
        )
        aim = min(self.rise, 8 / np.sqrt(information)) if information else self.rise
        for place in (np.arange(count) + 0.5) / count:
            shift = self.inward / (4 * count)
            outer, inner = quantile(place - shift) - self.inward * gap, flank(place + shift)
            low, high = (outer, inner)[:: self.inward]
            if information * self.first_rise**2 > 40 and rounds >= 2:
                low, high = min(low, quantile(0.01)), max(high, quantile(0.99))
            thresholds, aims = [low, low, quantile(place), high, high], [-aim, -aim, 0, aim, aim]
            yield from zip(thresholds, aims, [0, 1, 1.5, 1, 0], ["search"] * 5, strict=True)

    def probing_fans(self, information, count):
        known = self.guide.information
        near = min(max(NEAR / np.sqrt(known + information), 2 / np.sqrt(known)), self.rise)
        far = max(min(4 * near, 0.7 * self.rise), near)
        aims, outer = np.array([-far, -near, 0, near, far]), "far" if far > 1.5 * near else "near"
        shares = [0.15, 1, np.clip(20 * near / self.density, 0.65, 4), 1, 0.15]
        for place in (np.arange(count) + 0.5) / count:
            thresholds = self.guide.threshold((aims + (place - 0.5) * near / 2) / self.density)
            yield from zip(thresholds, aims, shares, [outer, *["near"] * 3, outer], strict=True)
