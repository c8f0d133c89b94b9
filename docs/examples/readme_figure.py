"""Draw the README's picture: its A/B test, watched as the answers come in.

Run: python docs/examples/readme_figure.py docs/ab-test.png
"""

import sys
import warnings

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.ticker import EngFormatter

import ldpsgd as ld

PEOPLE, LOOK_EVERY, TRUTH = 1_000_000, 20_000, -40


def watch():
    """At each look: the people so far, the difference, and the ends of its anytime interval."""
    rng = np.random.default_rng(0)
    arm = rng.choice(["a", "b"], PEOPLE)
    latency = 100 + rng.lognormal(np.log(200), 0.7, PEOPLE) + TRUTH * (arm == "b")
    model = ld.QuantileRegression(
        0.95, categories={"arm": ["a", "b"]}, y_bounds=(0, 60_000), public_covariates=True
    )
    stream = ld.Stream(model, epsilon=2, rng=0)
    for start in range(0, PEOPLE, LOOK_EVERY):
        chunk = slice(start, start + LOOK_EVERY)
        stream.update({"arm": arm[chunk]}, latency[chunk])
        # The first looks have too few people, and no bounded interval to draw.
        with warnings.catch_warnings(action="ignore", category=ld.InferenceWarning):
            result = stream.result()
        yield result.nobs, result.params[1], *result.conf_int(anytime=True)[1]


def main(path):
    people, difference, low, high = np.transpose(list(watch()))
    figure, ax = plt.subplots(figsize=(7, 2.7), layout="constrained")
    ax.axhline(0, color="0.6", linewidth=0.8)
    ax.plot(people, difference, label="private estimate")
    ax.fill_between(people, low, high, alpha=0.2, lw=0, label="95% interval, for all looks at once")
    ax.axhline(TRUTH, color="black", linestyle="--", linewidth=1, label="truth")
    ax.set(xlim=(0, PEOPLE), ylim=(-130, 50), ylabel="b minus a (ms)")
    ax.set_xlabel("people, each sending one noisy bit at ε = 2")
    ax.set_title("Difference in the 0.95 quantile of latency between two versions", size="medium")
    ax.xaxis.set_major_formatter(EngFormatter(sep=""))
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    figure.savefig(path, dpi=110)


if __name__ == "__main__":
    main(sys.argv[1])
