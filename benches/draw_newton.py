"""Draw docs/newton.png: where a Server asks in one run of a median regression."""

import math
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import ldpsgd as ld

PEOPLE, TRUTH = 60_000, (10, 2)

rng = np.random.default_rng(1)
model = ld.QuantileRegression(0.5, x_bounds=[(-1, 1)], y_bounds=(-100, 300))
server, client, asked = ld.Server(model, epsilon=2), ld.Client(math.inf), []
for x, noise in zip(rng.uniform(-1, 1, PEOPLE), rng.normal(size=PEOPLE), strict=True):
    query = server.query()
    asked.append(query.theta)
    server.update(client.respond(query, x, TRUTH[0] + TRUTH[1] * x + noise, rng=rng))
thetas, person = np.array(asked), np.arange(1, PEOPLE + 1)
scanned = np.argmax(thetas[:, 1] != 0)

figure, axes = plt.subplots(1, 3, figsize=(10, 3.1), layout="constrained")
dots = {"s": 2, "linewidths": 0, "color": "C0"}
axes[0].scatter(person[:scanned], thetas[:scanned, 0], **dots | {"s": 6})
axes[0].set(title="1. The scan narrows the bounds", ylabel="intercept asked")
for j, (title, name) in enumerate(
    [("2. Probes straddle the centre", "intercept"), ("3. Newton steps find the slope", "slope")]
):
    axes[j + 1].scatter(person[scanned:], thetas[scanned:, j], **dots)
    axes[j + 1].set(title=title, ylabel=f"{name} asked", xscale="log")
for each, truth in zip(axes, [TRUTH[0], *TRUTH], strict=True):
    each.axhline(truth, color="C1", linewidth=1, zorder=0, label="truth")
    each.set_xlabel("person")
    each.spines[["top", "right"]].set_visible(False)
axes[0].legend(frameon=False)
figure.savefig(Path(__file__).parents[1] / "docs" / "newton.png", dpi=110)
