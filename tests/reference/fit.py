"""From records and random draws to estimates and intervals."""

import numpy as np
from scipy.linalg import block_diag

from . import intervals, mechanisms, sgd, tuned_estimate
from .models import QuantileRegression
from .survey import Survey
from .tuning import Tuner


def part_of(step, parts):
    """Several quantiles take the steps in turns. Each turn starts at a pseudo-random level."""
    fraction = (step // parts * 0x9E3779B97F4A7C15 % 2**64 >> 32) / 2**32
    return (step + int(fraction * parts)) % parts


class Fit:
    """`models` is one model, or a quantile for each level. `step` is (c, γ), or None for Newton.

    `columns` are the covariates by name, and `draws` has a row for each person.
    """

    def __init__(
        self,
        models,
        columns,
        y,
        draws,
        *,
        epsilon,
        mechanism="auto",
        step=None,
        start=None,
        batch_size=1,
        privacy="local",
        block_length=None,
        robust=False,
    ):
        self.models, self.step, first = models, step, models[0]
        is_central = privacy == "central" and epsilon < np.inf
        is_sign = isinstance(first, QuantileRegression) and not first.has_features
        name = "laplace" if is_central else mechanism
        self.mechanism = mechanisms.choose(name, epsilon, first.dim, is_sign)

        # People after the last whole batch are left out.
        batches = np.arange(len(y) // batch_size * batch_size).reshape(-1, batch_size)
        owners = np.array([part_of(i, len(models)) for i in range(len(batches))])
        self.nobs, self.paths, self.tuners, parts = batches.size, [], [], []
        for k, model in enumerate(models):
            x = model.features(columns, len(y))
            survey = Survey(model, self.mechanism, x, y, draws, batches[owners == k], is_central)
            theta = None if start is None else np.reshape(start, (len(models), -1))[k]
            if step is None:
                self.tuners.append(Tuner(survey, theta, robust=robust))
                parts.append(tuned_estimate.estimate(self.tuners[-1], block_length))
            else:
                theta = np.zeros(model.dim) if theta is None else theta
                self.paths.append(sgd.iterates(survey, theta, *step))
                parts.append(sgd.estimate(self.paths[-1], block_length, gamma=step[1]))

        # The parts have different people, so they are independent.
        params, *matrices = zip(*parts, strict=True)
        self.parts, self.unsorted = parts, np.concatenate(params)
        self.estimate = intervals.Estimate(
            self.uncrossed(self.unsorted), *(block_diag(*each) for each in matrices)
        )

    def uncrossed(self, values):
        """Several quantiles, or the ends of their intervals, in the order of their levels."""
        if len(self.models) == 1:
            return values
        if values.ndim == 2:
            return np.column_stack([self.uncrossed(end) for end in values.T])
        levels = np.argsort([model.tau for model in self.models])
        return np.sort(values)[np.argsort(levels)]

    def conf_int(self, level, method, simultaneous, multipliers=None):
        """`multipliers` has a row for each block and a column for each replicate."""
        alpha = 1 - level
        if method == "block_bootstrap":
            stars = intervals.replicates(self.estimate.blocks, multipliers)
            offsets = intervals.block_bootstrap(self.estimate, stars, alpha, simultaneous)
        else:
            # Bonferroni's bound.
            alpha = alpha / len(self.unsorted) if simultaneous else alpha
            offsets = np.vstack([self.offsets(k, method, alpha) for k in range(len(self.parts))])
        return self.uncrossed(self.unsorted[:, None] + offsets)

    def offsets(self, k, method, alpha):
        match method:
            case "plugin":
                return intervals.plugin(self.parts[k], alpha)
            case "batch_means":
                return intervals.batch_means(self.paths[k], self.step[1], alpha)
            case "self_normalized":
                return intervals.self_normalized(self.paths[k], alpha)
