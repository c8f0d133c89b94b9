"""A client written from docs/protocol.md, with the standard library alone.

It shows that the page is complete. It keeps no budget, and of a regression's model and clipping
it checks only the fields' names.
"""

import json
import math
import re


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


def robust_score(model, clipping, p, y):
    if model["kind"] == "logistic_regression":
        return score(model, p, y)[0] * (1 + math.exp(-abs(p))), -1, 1
    if model["kind"] == "quantile_regression":
        return score(model, p, y)
    if clipping.get("residual"):
        return score(
            model | {"huber": min(model.get("huber") or math.inf, clipping["residual"])}, p, y
        )
    return (y <= p) - 0.5, -0.5, 0.5


def point(model, clipping, theta, row, y, rng):
    def scored(p, y):
        return robust_score(model, clipping, p, y) if clipping else score(model, p, y)

    intercept = model.get("intercept", True)
    if y is None or None in row:
        s, a, b = scored(0, theta[0])
        s = s if model["kind"] == "mean" else 0
        return [(2 * s - a - b) / (b - a)] * intercept + [0] * (len(theta) - intercept)
    columns = list(features(model.get("covariates", []), row))
    p = sum(t * f for t, f in zip(theta, [1] * intercept + [f for f, _, _ in columns], strict=True))
    y += (model.get("resolution") or 0) * rng.uniform(-0.5, 0.5)
    if clipping == {"kind": "pilot"}:
        s, a, b = scored(theta[0], y)
        sides = [
            1 if f <= t else -1 for (f, _, _), t in zip(columns, theta[intercept:], strict=True)
        ]
        return [(2 * s - a - b) / (b - a)] * intercept + sides
    if clipping:
        columns = [
            (f, *ends) for (f, _, _), ends in zip(columns, clipping["features"], strict=True)
        ]
    s, a, b = scored(p, y)
    scaled = [
        (2 * f - low - high) / (high - low) if intercept else f / max(abs(low), abs(high))
        for f, low, high in columns
    ]
    return [(2 * s - a - b) / (b - a)] * intercept + [
        clip(u, -1, 1) * s / max(-a, b) for u in scaled
    ]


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


def bins(model, theta, y, epsilon, rng):
    if y is None:
        u = rng.random()
        found = sum(tau < u for tau in model["tau"])
    else:
        y += (model.get("resolution") or 0) * rng.uniform(-0.5, 0.5)
        found = sum(t < y for t in theta)
    if epsilon != "inf":
        odds = math.expm1(min(epsilon, 700)) / (len(theta) + 1)
        if rng.getrandbits(64) < threshold(odds):
            found = rng.randrange(len(theta) + 1)
    return [1 if found <= j else -1 for j in range(len(theta))]


def values_for(message, model, theta, row, y, rng):
    epsilon = message["epsilon"]
    if message["mechanism"] == "bins":
        return bins(model, theta, y, epsilon, rng)
    values = [clip(x, -1, 1) for x in point(model, message.get("clipping"), theta, row, y, rng)]
    if epsilon == "inf":
        return values
    constants, mechanism = MECHANISMS[message["mechanism"]]
    return mechanism(values, rng, **constants(min(epsilon, 1e6), len(values)))


def respond(text, row, y, rng):
    """The report for a query or a round. None is missing. A device passes random.SystemRandom()."""
    message = read(text)
    if "ticket" in message:
        values = values_for(message, message["model"], message["theta"], row, y, rng)
        return json.dumps({"version": 1, "ticket": message["ticket"], "values": values})
    questions = message["questions"]
    (k,) = rng.sample(range(len(questions)), 1, counts=[each["share"] for each in questions])
    model = model_of(questions[k], message["model"])
    values = values_for(message, model, questions[k]["theta"], row, y, rng)
    report = {"round": message["round"], "question": k, "id": f"{rng.getrandbits(128):032x}"}
    return json.dumps({"version": 2, **report, "values": values})


def model_of(question, model):
    return model | {name: question[name] for name in ("tau", "bounds") if name in question}


# What a client must check. Each model's required fields, and its optional ones:
FIELDS = {
    "quantile": ("tau", "bounds resolution"),
    "mean": ("bounds", ""),
    "quantile_regression": ("tau covariates intercept", "y_bounds resolution"),
    "logistic_regression": ("covariates intercept", ""),
    "linear_regression": ("covariates intercept y_bounds", "huber"),
}


def require(condition, cause):
    if not condition:
        raise ValueError(f"cannot answer: bad {cause}")


def check_fields(value, required, optional=""):
    required, optional = set(required.split()), set(optional.split())
    require(type(value) is dict and required <= value.keys() <= required | optional, "fields")


def are_numbers(values):
    return type(values) is list and all(
        type(x) in (int, float) and abs(x) < 2**1024 for x in values
    )


def without_repeats(pairs):
    require(len(dict(pairs)) == len(pairs), "fields")
    return dict(pairs)


def check_model(model):
    require(type(model) is dict and model.get("kind") in list(FIELDS), "model")
    required, optional = FIELDS[model["kind"]]
    check_fields(model, f"kind {required}", optional)
    if model["kind"] == "mean" or model.get("bounds") is not None:
        require(are_numbers(bounds := model["bounds"]) and len(bounds) == 2, "bounds")
        require(-1e100 <= bounds[0] < bounds[1] <= 1e100, "bounds")
    if model["kind"] == "quantile":
        require(are_numbers(tau := model["tau"]) and 1 <= len(set(tau)) == len(tau) <= 256, "tau")
        require(all(0 < level < 1 for level in tau), "tau")
    if (resolution := model.get("resolution")) is not None:
        require(are_numbers([resolution]) and 1e-100 <= resolution <= 1e100, "resolution")


def check_question(question, model, has_bins):
    own = {"quantile": "tau", "mean": "bounds"}.get(model["kind"], "")
    check_fields(question, "share theta", f"squares {own}")
    require(type(question.get("squares", True)) is bool, "squares")
    require(not has_bins or model_of(question, model) == model, "tau")
    require(type(question["share"]) is int and 1 <= question["share"] <= 2**32, "share")
    check_model(model := model_of(question, model))
    require(are_numbers(theta := question["theta"]), "theta")
    if has_bins:
        require(model["kind"] == "quantile" and model["tau"] == sorted(model["tau"]), "levels")
        require(len(theta) == len(model["tau"]) and theta == sorted(theta), "theta")
    elif "covariates" not in model:
        require(len(theta) == len(model.get("tau", theta)) == 1, "theta")


def read(text):
    message = json.loads(text, object_pairs_hook=without_repeats)
    is_round = type(message) is dict and "round" in message
    own = "round questions" if is_round else "ticket theta"
    check_fields(message, f"version model epsilon mechanism {own}", "clipping")
    version, epsilon, mechanism = (message[name] for name in ("version", "epsilon", "mechanism"))
    require(type(version) is int and version in ([2] if is_round else [1, 2]), "version")
    name = message["round" if is_round else "ticket"]
    require(type(name) is str and re.fullmatch("[0-9a-f]{32}", name), "id")
    require(epsilon == "inf" or (are_numbers([epsilon]) and epsilon >= 1e-6), "epsilon")
    known = [*MECHANISMS] + ["bins"] * (version == 2) + ["none"] * (epsilon == "inf")
    require(mechanism in known, "mechanism")
    check_model(message["model"])
    if "clipping" in message:
        require(version == 2 and "covariates" in message["model"], "clipping")
        check_fields(message["clipping"], "kind", "features residual")
    questions = message["questions"] if is_round else [{"share": 1, "theta": message["theta"]}]
    require(type(questions) is list and 1 <= len(questions) <= 4096, "questions")
    for question in questions:
        check_question(question, message["model"], mechanism == "bins")
    return message
