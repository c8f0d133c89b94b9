"""A client written from docs/protocol.md, with the standard library alone.

It shows that the page is complete. It keeps no budget and does not check the query.
"""

import json
import math


def clip(x, low, high):
    return max(low, min(x, high))


def features(covariates, row):
    """Each feature's value and bounds."""
    for covariate, x in zip(covariates, row, strict=True):
        if "levels" in covariate:
            yield from ((float(x == level), 0, 1) for level in covariate["levels"][1:])
        else:
            yield clip(x, *covariate["bounds"]), *covariate["bounds"]


def score(model, p, y):
    """s, a and b."""
    match model:
        case {"kind": "quantile", "tau": [tau]} | {"kind": "quantile_regression", "tau": tau}:
            return (y <= p) - tau, -tau, 1 - tau
        case {"kind": "mean", "bounds": [low, high]}:
            return (low + high) / 2 - clip(y, low, high), (low - high) / 2, (high - low) / 2
        case {"kind": "logistic_regression"}:
            return 1 / (1 + math.exp(min(-p, 700))) - clip(y, 0, 1), -1, 1
        case {"kind": "linear_regression", "y_bounds": [low, high]}:
            c = min(model.get("huber") or math.inf, high - low)
            return clip(p - clip(y, low, high), -c, c), -c, c


def point(model, theta, row, y, rng):
    intercept = model.get("intercept", True)
    if y is None or None in row:
        s, a, b = score(model, 0, theta[0])
        s = s if model["kind"] == "mean" else 0
        return [(2 * s - a - b) / (b - a)] * intercept + [0] * (len(theta) - intercept)
    columns = list(features(model.get("covariates", []), row))
    p = sum(t * f for t, f in zip(theta, [1] * intercept + [f for f, _, _ in columns], strict=True))
    s, a, b = score(model, p, y + (model.get("resolution") or 0) * rng.uniform(-0.5, 0.5))
    scaled = [
        (2 * f - low - high) / (high - low) if intercept else f / max(abs(low), abs(high))
        for f, low, high in columns
    ]
    return [(2 * s - a - b) / (b - a)] * intercept + [u * s / max(-a, b) for u in scaled]


def sign(x, rng):
    return 1 if rng.random() < (1 + x) / 2 else -1


def threshold(r):
    return clip(math.ceil(2**64 * (1 + 2**-44) / (1 + r)), 1, 2**64 - 1)


def one_bit_constants(epsilon, d):
    def given(k):
        flip = threshold(math.exp(min(epsilon / k, 700)))  # Python raises where C gives infinity.
        return {"coordinates": k, "threshold": flip, "unit": d / k / (1 - 2 * flip / 2**64)}

    candidates = map(given, range(1, max(1, min(d, math.floor(epsilon))) + 1))
    return min(candidates, key=lambda c: c["coordinates"] * c["unit"] ** 2)


def one_bit(x, rng, coordinates, threshold, unit):
    values, first = [0] * len(x), rng.randrange(len(x))
    for j in range(first, first + coordinates):
        flip = -1 if rng.getrandbits(64) < threshold else 1
        values[j % len(x)] = flip * sign(x[j % len(x)], rng)
    return values


def cube_constants(epsilon, d):
    gain = math.expm1(min(epsilon, 700)) * (1 - d * d / 2**50)
    w = [math.comb(d, i) / 2**d for i in range(d + 1)]

    def given(kappa):
        cap = sum(w[kappa:])
        uniform, n = threshold(gain * cap), [int(2**52 * share / cap) for share in w[kappa + 1 :]]
        n.insert(0, 2**52 - sum(n))
        mean = sum(i * ticks for i, ticks in enumerate(n, kappa)) / 2**52
        unit = 1 / ((2**64 - uniform) / 2**64 * (2 * mean / d - 1))
        return {"agreements": kappa, "threshold": uniform, "n": n, "unit": unit}

    return min(map(given, range(d // 2 + 1, d + 1)), key=lambda c: c["unit"])


def cube(x, rng, agreements, threshold, n, unit):
    if rng.getrandbits(64) < threshold:
        return [sign(0, rng) for _ in x]
    (count,) = rng.sample(range(agreements, len(x) + 1), 1, counts=n)
    subset = rng.sample(range(len(x)), count)
    return [sign(x[j], rng) * (1 if j in subset else -1) for j in range(len(x))]


def laplace_constants(epsilon, d):
    b = 2 * d / epsilon
    grid = 2 ** (int(clip(2**24 / b, 1, 2**30)).bit_length() - 1)
    return {"grid": grid, "scale": math.floor(b * grid) + 1, "unit": 1 / grid}


def laplace(x, rng, grid, scale, unit):
    def exp_event(u, t):
        n = 1
        while rng.randrange(t * n) < u:
            n += 1
        return n % 2 == 1

    def noise():
        while True:
            if exp_event(z := rng.randrange(scale), scale):
                while exp_event(1, 1):
                    z += scale
                if rng.getrandbits(1):
                    return z
                if z > 0:
                    return -z

    limit = grid + 40 * scale
    rounded = [math.floor(clip(value * grid + rng.random(), -grid, grid)) for value in x]
    return [clip(k + noise(), -limit, limit) for k in rounded]


MECHANISMS = {
    "randomized_response": (one_bit_constants, one_bit),
    "one_bit": (one_bit_constants, one_bit),
    "cube": (cube_constants, cube),
    "laplace": (laplace_constants, laplace),
}


def respond(text, row, y, rng):
    """The report for a query. None is a missing value. A device passes random.SystemRandom()."""
    query = json.loads(text)
    values = [clip(x, -1, 1) for x in point(query["model"], query["theta"], row, y, rng)]
    if query["epsilon"] != "inf":
        constants, mechanism = MECHANISMS[query["mechanism"]]
        values = mechanism(values, rng, **constants(min(query["epsilon"], 1e6), len(values)))
    return json.dumps({"version": 1, "ticket": query["ticket"], "values": values})
