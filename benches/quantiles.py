"""Measure the rule for quantiles. It prints the tables of docs/calibration-quantiles.md."""

import argparse
import math
import time
import warnings
import zlib
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import optimize, stats
from tables import header, line

import ldpsgd as ld

P = ld.populations
LEVEL = 0.9
#: A law is given to `simulate` as its quantiles at these levels.
GRID = (np.arange(1_000_000) + 0.5) / 1_000_000
LATENCY = stats.lognorm(0.7, scale=200)
LATENCY_BOUNDS = (0, 60_000)


def seed(*words):
    """Cells that shared a seed would share their luck."""
    return zlib.crc32(repr(words).encode())


def bound(tau, epsilon, n, density):
    """The length that a known density would give."""
    variance = tau * (1 - tau) + ld.mechanisms.RandomizedResponse(epsilon).variance()
    return 2 * stats.norm.isf((1 - LEVEL) / 2) * np.sqrt(variance / n) / density


def study(model, population, *, method="block_bootstrap", **options):
    """Each run's interval, whether it covers, and the study."""
    rng = seed(repr(model), repr(population), sorted(options.items()))
    result = ld.simulate(
        model,
        population,
        methods=method,
        confidence_level=LEVEL,
        n_resamples=999,
        rng=rng,
        threads=1,
        progress=False,
        **options,
    )
    ends = result.intervals[method]
    return ends, (ends[..., 0] <= result.truth) & (result.truth <= ends[..., 1]), result


def lengths(ends):
    return ends[..., 1] - ends[..., 0]


def interval(result, **options):
    return result.conf_int(confidence_level=LEVEL, n_resamples=999, **options)


#: Each takes the time in days, and gives the logarithm of the values' factor and the traffic.
CYCLES = {
    "sine": lambda day: (0.2 * np.sin(2 * np.pi * day), 1 + 0 * day),
    "day and night": lambda day: (np.where(day % 1 < 0.5, -0.2, 0.2), 1 + 0 * day),
    "sine, busy when slow": lambda day: (
        0.2 * np.cos(2 * np.pi * day),
        1 + 0.7 * np.cos(2 * np.pi * day),
    ),
    "sine and weekends": lambda day: (
        0.2 * np.sin(2 * np.pi * day) - 0.1 * (day % 7 >= 5),
        1 - 0.4 * (day % 7 >= 5),
    ),
    "rise of 10%": lambda day: (0.1 * day / 14, 1 + 0 * day),
}


def cycles(runs, _):
    """Two weeks of latencies in their order of arrival. The truth is everyone's quantile."""
    header("cycle", "n", "runs", "τ", "coverage", "over the bound", "warned")
    for (name, cycle), n in product(CYCLES.items(), (10**5, 10**6)):
        days = np.linspace(0, 14, 10**5)
        arrivals = np.cumsum(cycle(days)[1])
        factors = np.exp(cycle(np.interp(np.arange(n) / n, arrivals / arrivals[-1], days))[0])
        some, rng = factors[:: n // 10_000], np.random.default_rng(seed(name, n))
        count, taus = runs if n < 10**6 else runs // 4, (0.5, 0.95)
        outcomes = {tau: [] for tau in taus}
        for _ in range(count):
            values = factors * (200 * np.exp(0.7 * rng.standard_normal(n, np.float32)))
            for tau in taus:
                stream = ld.Stream(ld.Quantile(tau, bounds=LATENCY_BOUNDS), epsilon=2, rng=rng)
                stream.update(values)
                result = stream.result()
                outcomes[tau].append([*interval(result)[0], bool(result.warnings)])
        for tau in taus:
            truth = optimize.brentq(lambda t, s=some, p=tau: LATENCY.cdf(t / s).mean() - p, 1, 1e4)
            shortest = bound(tau, 2, n, np.mean(LATENCY.pdf(truth / some) / some))
            low, high, warned = np.transpose(outcomes[tau])
            coverage, ratio = (
                np.mean((low <= truth) & (truth <= high)),
                np.mean(high - low) / shortest,
            )
            line(
                name,
                f"{n:,}",
                count,
                tau,
                f"{coverage:.3f}",
                f"{ratio:.2f}",
                f"{warned.mean():.1%}",
            )


def two_clusters(share):
    """A share of the people near 10, and the rest near 200."""
    cut = round(share * len(GRID))
    parts = [(10, 2, cut), (200, 20, len(GRID) - cut)]
    return np.concatenate([stats.norm.ppf((np.arange(k) + 0.5) / k, m, s) for m, s, k in parts])


def with_gap(share, width):
    return stats.norm.ppf(GRID) + width * (share < GRID)


def with_heap(share, mass, ratio):
    """Even values, but `ratio` times as dense from the level `share` on: a heap after dithering."""
    return GRID - (1 - 1 / ratio) * np.clip(GRID - share, 0, mass)


def rough_laws(folder):
    """A name, the values, τ and the bounds."""
    yield "normal", stats.norm.ppf(GRID), 0.5, (-400, 950)
    yield "lognormal, τ=0.95", LATENCY.ppf(GRID), 0.95, LATENCY_BOUNDS
    if folder:
        salaries = pd.read_csv(folder / "acs2018_gov_salary.csv.gz")["salary"].to_numpy(float)
        yield "heaped salaries", salaries, 0.5, (0, 10**7)
    yield "five-point scale", 1.0 + np.searchsorted([0.1, 0.3, 0.6, 0.85], GRID), 0.5, (1, 5)
    yield "half at zero", stats.expon.ppf(np.maximum(2 * GRID - 1, 0)), 0.4, (0, 1000)
    yield "two clusters", two_clusters(0.49), 0.5, (0, 1000)


def looks(model, draw, sizes, rng, epsilon, **options):
    """The intervals of one stream at each of `sizes`."""
    stream, ends = ld.Stream(model, epsilon=epsilon, rng=rng), []
    for count in np.diff(sizes, prepend=0):
        stream.update(*draw(count))
        ends.append(interval(stream.result(), **options))
    return np.array(ends)


def exact(runs, folder):
    sizes = np.geomspace(100, 200_000, 30).astype(int)
    header("law", "covers at all 30 looks", *(f"median length, n={n:,}" for n in (2000, 200_000)))
    for name, values, tau, bounds in rough_laws(folder):
        model, rng = ld.Quantile(tau, bounds=bounds), np.random.default_rng(seed(name))
        truth, covered = np.quantile(values, tau, method="inverted_cdf"), []
        for _ in range(runs):
            ends = looks(
                model, lambda k, v=values, g=rng: [g.choice(v, k)], sizes, rng, 1, method="exact"
            )
            covered.append(np.all((ends[..., 0] <= truth) & (truth <= ends[..., 1])))
        options = {"method": "exact", "epsilon": 1, "runs": runs}
        ends = [study(model, P.Empirical(values), n=n, **options)[0] for n in (2000, 200_000)]
        line(name, f"{np.mean(covered):.3f}", *(f"{np.median(lengths(each)):.3g}" for each in ends))


def exact_lengths(runs, _):
    header("τ", "ε", "n", "mean over the bound", "median over the bound")
    for tau, epsilon, n in [
        (0.5, 1, 10**4),
        (0.5, 1, 200_000),
        (0.5, 4, 200_000),
        (0.5, 1, 10**7),
        (0.95, 1, 200_000),
    ]:
        model = ld.Quantile(tau, bounds=LATENCY_BOUNDS)
        population = P.LogNormal(0.7, scale=200)
        ends, _, _ = study(model, population, method="exact", n=n, epsilon=epsilon, runs=runs)
        ratios = lengths(ends) / bound(tau, epsilon, n, LATENCY.pdf(LATENCY.ppf(tau)))
        line(tau, epsilon, f"{n:,}", f"{ratios.mean():.2f}", f"{np.median(ratios):.2f}")


def anytime(runs, _):
    """200 evenly spaced looks."""
    cut = P.TruncatedNormal(-1, 1)
    cases = {
        "median": (ld.Quantile(0.5, bounds=LATENCY_BOUNDS), P.LogNormal(0.7, scale=200), [200]),
        "mean": (ld.Mean(bounds=(-10, 10)), P.Normal(), [0]),
        "median regression, worst coefficient": (
            ld.QuantileRegression(0.5, x_bounds=[(-1, 1)], y_bounds=(-10, 10)),
            P.Linear([0, 1], covariates=cut, noise=P.Normal()),
            [0, 1],
        ),
    }
    header("model", "runs", "ever misses, anytime", "ever misses, one-look intervals")
    for name, (model, population, truth) in cases.items():
        rng, misses = np.random.default_rng(seed(name)), []
        for _ in range(runs // 2):
            stream, missed = ld.Stream(model, epsilon=1, rng=rng), False
            data = population.sample(200_000, rng=rng)
            data = data if isinstance(data, tuple) else (data,)
            for start in range(0, 200_000, 1000):
                stream.update(*(column[start : start + 1000] for column in data))
                result = stream.result()
                ends = np.array(
                    [interval(result, method="plugin", anytime=a) for a in (True, False)]
                )
                missed = missed | (truth < ends[..., 0]) | (ends[..., 1] < truth)
            misses.append(missed)
        line(name, runs // 2, *(f"{share:.3f}" for share in np.mean(misses, axis=0).max(axis=1)))
    print()
    sizes, (model, population, _) = 10 ** np.arange(3, 10), cases["median"]
    header("n", *(f"{n:,}" for n in sizes))
    ratios = []
    for n in sizes:
        options = {"n": int(n), "epsilon": 4, "runs": 1, "methods": "plugin", "rng": 0}
        both = [
            ld.simulate(model, population, confidence_level=LEVEL, anytime=a, **options)
            for a in (True, False)
        ]
        ratios.append(both[0].length["plugin"][0] / both[1].length["plugin"][0])
    line("over the one-look length", *(f"{ratio:.2f}" for ratio in ratios))


#: Each takes the level of the feature's edge.
FEATURES = {
    "two clusters": (0.5, two_clusters),
    "two clusters, τ=0.9": (0.9, two_clusters),
    "a gap of 0.2 sd": (0.5, lambda share: with_gap(share, 0.2)),
    "a gap of 0.05 sd": (0.5, lambda share: with_gap(share, 0.05)),
    "a heap of 30%, 30 times as dense": (0.5, lambda share: with_heap(share, 0.3, 30)),
    "a heap of 10%, 10 times as dense": (0.5, lambda share: with_heap(share, 0.1, 10)),
    "a heap of 10%, 3 times as dense": (0.5, lambda share: with_heap(share, 0.1, 3)),
    "a heap of 30%, twice as dense": (0.5, lambda share: with_heap(share, 0.3, 2)),
    "a heap of 3%, 5 times as dense": (0.5, lambda share: with_heap(share, 0.03, 5)),
}


def gaps(runs, _):
    """Covered or warned (covered), by the level of the feature's lower edge less τ."""
    offsets = (-0.02, -0.01, -0.005, -0.002, 0.002, 0.005, 0.01, 0.02)
    header("", *(f"{offset:+g}" for offset in offsets))
    for name, (tau, law) in FEATURES.items():
        cells = []
        for offset in offsets:
            model, population = ld.Quantile(tau, bounds=(-300, 700)), P.Empirical(law(tau + offset))
            _, covered, result = study(model, population, n=200_000, epsilon=1, runs=runs)
            cells.append(f"{np.mean(covered[:, 0] | result.warned):.2f} ({covered.mean():.2f})")
        line(name, *cells)


def smooth(runs, _):
    """The share of runs that warn."""
    laws = {
        "normal": P.Normal(),
        "lognormal": P.LogNormal(),
        "exponential": P.Exponential(),
        "Cauchy": P.Cauchy(),
    }
    taus = (0.1, 0.5, 0.9, 0.95)
    header("", *(f"τ={tau}" for tau in taus))
    for name, law in laws.items():
        models = [ld.Quantile(tau, bounds=(-400, 950)) for tau in taus]
        studies = [study(model, law, n=200_000, epsilon=1, runs=runs)[2] for model in models]
        line(name, *(f"{each.warned.mean():.1%}" for each in studies))


def levels(runs, _):
    """Lengths are over the non-private length, on 200,000 normal values."""
    header("levels", "ε", "least coverage", "least length", "mean length", "largest length")
    sets = {"deciles": np.arange(1, 10) / 10, "0.5, 0.9, 0.99": np.array([0.5, 0.9, 0.99])}
    for (name, taus), epsilon in product(sets.items(), (0.5, 1, 2, 4, 8)):
        model = ld.Quantile(list(taus), bounds=(-400, 950))
        ends, covered, _ = study(model, P.Normal(), n=200_000, epsilon=epsilon, runs=runs)
        best = bound(taus, math.inf, 200_000, stats.norm.pdf(stats.norm.ppf(taus)))
        ratios = np.median(lengths(ends), axis=0) / best
        line(
            name,
            epsilon,
            f"{covered.mean(0).min():.3f}",
            *(f"{f(ratios):.2f}" for f in (min, np.mean, max)),
        )


def few_people(runs, _):
    """Aamand et al. (2025): a run succeeds if it is within 0.05 in probability of the median."""
    header("ε", "succeeded")
    for epsilon in (0.5, 1, 2):
        rng, hits = np.random.default_rng(seed(epsilon)), 0
        for _ in range(runs):
            values = np.minimum(np.round(2000 * (1 + rng.pareto(1.5, 2500))), 4**9)
            result = ld.fit(ld.Quantile(0.5, bounds=(0, 4**9)), values, epsilon=epsilon, rng=rng)
            hits += abs(np.mean(values <= result.params[0]) - 0.5) <= 0.05
        line(epsilon, f"{hits / runs:.1%}")


def rounds(runs, _):
    """Coverage / length over the bound, for 210,000 people."""
    laws = {
        "latency": (P.LogNormal(0.7, scale=200), LATENCY, LATENCY_BOUNDS),
        "latency, no bounds": (P.LogNormal(0.7, scale=200), LATENCY, None),
        "normal, bounds 1,000 IQR apart": (P.Normal(loc=400), stats.norm(400), (0, 1350)),
    }
    columns = list(product((3, 7), (1, 2)))
    header("", *(f"{count} rounds, ε={epsilon}" for count, epsilon in columns))
    for (name, (population, law, bounds)), tau in product(laws.items(), (0.5, 0.9)):
        cells = []
        for count, epsilon in columns:
            options = {"n": 210_000, "epsilon": epsilon, "runs": runs, "rounds": count}
            ends, covered, _ = study(ld.Quantile(tau, bounds=bounds), population, **options)
            ratio = lengths(ends).mean() / bound(tau, epsilon, 210_000, law.pdf(law.ppf(tau)))
            cells.append(f"{covered.mean():.3f} / {ratio:.2f}")
        line(f"{name}, τ={tau}", *cells)


def late_tickets(runs, _):
    """Ten days of 3,000 people at ε = 2. A day's queries all go out before any is answered."""
    header("τ", "runs", "coverage", "over the bound", "warned")
    for tau in (0.5, 0.9):
        rng, outcomes = np.random.default_rng(seed(tau)), []
        for _ in range(runs // 20):
            server = ld.Server(ld.Quantile(tau, bounds=LATENCY_BOUNDS), epsilon=2)
            for day in LATENCY.rvs((10, 3000), random_state=rng).tolist():
                for report in [ld.Client(2).respond(server.query(), x, rng=rng) for x in day]:
                    server.update(report)
            result = server.result()
            outcomes.append([*interval(result)[0], bool(result.warnings)])
        (low, high, warned), truth = np.transpose(outcomes), LATENCY.ppf(tau)
        ratio = np.mean(high - low) / bound(tau, 2, 30_000, LATENCY.pdf(truth))
        coverage = np.mean((low <= truth) & (truth <= high))
        line(tau, runs // 20, f"{coverage:.2f}", f"{ratio:.2f}", f"{warned.mean():.0%}")


SECTIONS = {
    section.__name__: section
    for section in [
        cycles,
        gaps,
        smooth,
        exact,
        exact_lengths,
        anytime,
        levels,
        few_people,
        rounds,
        late_tickets,
    ]
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"of {', '.join(SECTIONS)}; default: all")
    parser.add_argument("--runs", type=int, default=1000, help="the slowest cells take fewer")
    parser.add_argument("--data", type=Path, help="the folder of the salaries' file")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    for name in arguments.sections or SECTIONS:
        started = time.process_time()
        print(f"\n## {name}\n")
        SECTIONS[name](arguments.runs, arguments.data)
        print(f"\n({time.process_time() - started:.0f} s)")
