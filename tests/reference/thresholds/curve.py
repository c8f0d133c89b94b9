"""z = aₖ + b₁·y + b₂·y² + b₃·|y| + noise, with an intercept aₖ for each round."""

from typing import NamedTuple

import numpy as np

REACH, LEAST_POSITION = 2.2, 0.7
FAR_WEIGHT, SLOPE_WINDOW = 0.25, 40
OFF_CENTRE, FOCUS, WIDE = 2, 15, 100
#: A prior's usual deviation, the squared z-score past which it widens, and its most widening.
KINKS, STEPS = (0.025, 2.5, 10), (0.01, 1.5, 0.4)


class Guide(NamedTuple):
    centre: float
    scale: float
    bend: float
    radius: float
    information: float

    def locate(self, t):
        """The position y of thresholds, and the trust in their answers."""
        x = (t - self.centre) / self.scale
        y = x / np.maximum(1 + self.bend * x, 0.01)
        distance = np.maximum(abs(y), LEAST_POSITION * abs(x)) / (REACH * self.radius)
        return y, (1 - np.minimum(distance, 1) ** 4) ** 2

    def threshold(self, y):
        return self.centre + self.scale * y / np.maximum(1 - self.bend * y, 0.6)


def ridge(X, z, means, variances):
    """Least squares with normal priors: the coefficients, their covariance, and what is left."""
    X, z = X[:, : len(means)], z - X[:, : len(means)] @ means
    covariance = np.linalg.inv(X.T @ X + np.diag(1 / np.array(variances)))
    change = covariance @ X.T @ z
    return means + change, covariance, z @ z - z @ X @ change


def roughness(X, z, means, variances, prior, density):
    """The prior variance of the next column's coefficient. It widens if the answers call for it."""
    b, covariance, _ = ridge(X, z, [*means, 0], [*variances, 1e12])
    (usual, evidence, most), precision = prior, max(1 / covariance[-1, -1], 1)
    admitted = ((b[-1] / covariance[-1, -1]) ** 2 / precision - evidence) / precision
    return (usual * density) ** 2 + np.clip(admitted, 0, (most * density) ** 2)


class Curve:
    """`slope` is not positive if the answers near the guide's centre show no rise."""

    def __init__(self, answers, guide, normal_score, density):
        y, trust = guide.locate(answers.t)
        self.is_trusted = trust > 0
        round_share = np.bincount(answers.round_, answers.information) / guide.information
        answers, y, trust = answers[trust > 0], y[trust > 0], trust[trust > 0]
        w = trust * answers.information
        same_round = answers.round_[:, None] == answers.round_
        round_mean = same_round * w / (same_round @ w)[:, None]
        error = 1 / (density * np.sqrt(guide.information))
        step = y / (1 + abs(y) / min(12 * error, guide.radius / 2))
        columns = np.column_stack([y, y**2, abs(y), step, answers.z])

        # The b come from differences within rounds, and wide rounds fade.
        within = columns - round_mean @ columns
        window = (SLOPE_WINDOW * error) ** 2 + (OFF_CENTRE * round_mean @ y) ** 2
        fading = 1 / (1 + round_mean @ within[:, 0] ** 2 / window)
        X, z = np.hsplit(np.sqrt(fading * w)[:, None] * within, [4])
        z, self.slope = z[:, 0], 0
        if not np.any(abs(within[:, 0]) > 1e-12):
            return
        means = [0, (guide.bend - 0.6 * normal_score) * density]
        variances = [np.inf, ((0.5 + 0.25 * abs(normal_score)) * density) ** 2]
        *_, smooth = ridge(X, z, means, variances)
        *_, rough = ridge(X, z, [*means, 0, 0], [*variances, WIDE, WIDE])
        free = trust * (1 - np.diag(round_mean))
        dispersion = same_round @ (trust * answers.dispersion) / (same_round @ trust)
        excess = max(smooth - fading @ (free * dispersion), 0)
        self.misfit = max(
            smooth - rough, excess**2 / (fading**2 @ (2 * free + w / answers.people**2))
        )

        kink = roughness(X, z, means, variances, KINKS, density)
        b, covariance, _ = ridge(X, z, [*means, 0], [*variances, kink])

        # Each round weighs as much as its people, and within it far probes weigh little.
        near = w * np.where(answers.role == "far", FAR_WEIGHT, 1)
        focus = 1 / (1 + (np.minimum(round_share[answers.round_], 1) * y / (FOCUS * error)) ** 2)
        self.weights = focus * near * (same_round @ w) / (same_round @ near)
        self.information, (self.slope, self.bend, _) = self.weights.sum(), b
        shares = self.weights / self.information
        intercept = shares @ (answers.z - columns[:, :3] @ b)
        self.residuals = answers.z - intercept - columns[:, :3] @ b
        self.root = np.clip(-intercept / self.slope, -guide.radius, guide.radius)
        way = shares @ columns[:, :3] - [self.root, 0, 0]
        variance = shares**2 @ (1 / answers.information) + way @ covariance @ way
        step = roughness(X, z, [*means, 0], [*variances, kink], STEPS, density)
        stepped, *_ = ridge(X, z, [*means, 0, 0], [*variances, kink, step])
        local = min(b[0], stepped[0] + stepped[3])
        self.root_variance = variance / max(local - 0.8 * abs(b[2]), 0.3 * b[0]) ** 2
        self.slope_uncertainty = covariance[0, 0] / self.slope**2
