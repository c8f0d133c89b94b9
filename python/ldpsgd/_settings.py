"""The options of an estimate and of an interval. Each is declared here and nowhere else."""

import math
from dataclasses import dataclass
from typing import Annotated, Any, Literal, TypeAlias, TypedDict, get_args

from . import _core, mechanisms
from ._models import Quantile
from ._models._model import Regression, check_model
from ._support import _checks, _keywords, _labels
from ._support._checks import Reals, Rng, one_of, show
from ._support._keywords import Option
from ._support._user_code import OwnMechanism
from ._support._warn import warn

MechanismName: TypeAlias = Literal[
    "auto", "randomized_response", "laplace", "one_bit", "cube", "bins"
]
Mechanism: TypeAlias = (
    MechanismName
    | mechanisms.RandomizedResponse
    | mechanisms.Laplace
    | mechanisms.OneBit
    | mechanisms.Cube
    # Only a simulation takes one of the user's own.
    | OwnMechanism
)
Privacy: TypeAlias = Literal["local", "central"]
Method: TypeAlias = Literal["block_bootstrap", "batch_means", "self_normalized", "plugin", "exact"]
Multiplier: TypeAlias = Literal["uniform", "rademacher", "mammen"]

MECHANISMS: tuple[str, ...] = get_args(MechanismName)
METHODS: tuple[str, ...] = get_args(Method)
MULTIPLIERS: tuple[str, ...] = get_args(Multiplier)
N_RESAMPLES = 9999

# By exact type, since a subclass may have changed the noise.
_MECHANISM_NAMES: dict[type, str] = {
    mechanisms.RandomizedResponse: "randomized_response",
    mechanisms.Laplace: "laplace",
    mechanisms.OneBit: "one_bit",
    mechanisms.Cube: "cube",
}


@dataclass(frozen=True)
class PolynomialStep:
    """The paper's step rule: θᵢ = θᵢ₋₁ - c·i^(-γ)·Zᵢ, where Zᵢ is the private gradient.

    It runs in the data's own units, with no rescaling, projection or burn-in, and the estimate
    is the plain average of the iterates. `c` must therefore suit the scale of the data, which
    the default ``step="auto"`` learns by itself.

    Parameters
    ----------
    c : float
        The size of the first step.
    gamma : float
        The rate of decay γ, between 0.5 and 1.

    Examples
    --------
    >>> import ldpsgd as ld
    >>> ld.PolynomialStep()
    PolynomialStep(c=1.0, gamma=0.51)
    """

    c: float = 1.0
    gamma: float = 0.51

    def __post_init__(self) -> None:
        vars(self).update(
            c=_checks.real("c", self.c, "a positive number"),
            gamma=_checks.real("gamma", self.gamma, "a number between 0.5 and 1"),
        )
        # The core knows the valid ranges, and they are the same for every model.
        estimation_settings(Quantile(0.5), epsilon=1, step=self)


Step: TypeAlias = Literal["auto"] | PolynomialStep


def _mechanism(name: str, value: object) -> str:
    if type(value) in _MECHANISM_NAMES:
        return _MECHANISM_NAMES[type(value)]
    if hasattr(value, "privatize") and not isinstance(value, type):
        raise TypeError(
            f"{name} must be a name or one of ldpsgd.mechanisms, got {show(value)}: a mechanism of "
            "your own works only in simulate, because its privacy cannot be checked"
        )
    return _checks.choice(name, value, MECHANISMS)


def _step(name: str, value: object) -> dict[str, float] | None:
    if isinstance(value, PolynomialStep):
        return {"c": value.c, "gamma": value.gamma}
    if isinstance(value, str) and value == "auto":
        return None
    error = ValueError if isinstance(value, str) else TypeError
    raise error(f"{name} must be 'auto' or a PolynomialStep(c, gamma), got {show(value)}")


def _start(name: str, value: object) -> list[float] | None:
    return None if value is None else list(_checks.reals(name, value))


class ServerOptions(TypedDict, total=False):
    """The options of every estimate."""

    mechanism: Annotated[
        Mechanism,
        Option(
            "auto",
            _mechanism,
            'How a report is made private: "randomized_response", "laplace", "one_bit", "cube", '
            '"bins" for the levels of a Quantile, or one of ldpsgd.mechanisms. "auto" takes the '
            "one of least variance.",
        ),
    ]
    step: Annotated[
        Step,
        Option(
            "auto",
            _step,
            '"auto" is a stochastic Newton rule, which learns its steps from the private reports. '
            "PolynomialStep is the paper's SGD.",
        ),
    ]
    start: Annotated[
        float | Reals | None,
        Option(
            None,
            _start,
            "Where the search begins, which must not come from the data. None leaves that to the "
            "bounds, and is zero under PolynomialStep.",
        ),
    ]
    block_length: Annotated[
        int | None,
        Option(
            None,
            _checks.optional_integer,
            "The number of steps in a block of the bootstrap. None chooses it from the number of "
            "steps and, under PolynomialStep, from gamma.",
        ),
    ]


class FitOptions(ServerOptions, total=False):
    """The options of an estimate from rows that are all in one place."""

    batch_size: Annotated[int, Option(1, _checks.integer, "The number of people in each step.")]
    privacy: Annotated[
        Privacy,
        Option(
            "local",
            one_of(Privacy),
            '"central" adds one Laplace draw for each batch, and needs a trusted curator.',
        ),
    ]


class CommonIntervalOptions(TypedDict, total=False):
    """The options of an interval that `Result.conf_int` and `simulate` share."""

    multiplier: Annotated[
        Multiplier,
        Option(
            "uniform",
            one_of(Multiplier),
            'The law of the bootstrap\'s multipliers: "uniform", "rademacher" or "mammen".',
        ),
    ]
    simultaneous: Annotated[
        bool,
        Option(False, _checks.boolean, "Whether the level holds for all the parameters at once."),
    ]
    anytime: Annotated[
        bool,
        Option(
            False,
            _checks.boolean,
            "Whether the level holds at all looks at once, so that you may watch the interval "
            "and stop when you like. It is about twice as long.",
        ),
    ]


class IntervalOptions(CommonIntervalOptions, total=False):
    """The options of `Result.conf_int` other than the level."""

    method: Annotated[
        Method,
        Option(
            "block_bootstrap",
            one_of(Method),
            '"block_bootstrap" works under either step rule. Under step="auto" there is also '
            '"plugin" and, for a Quantile or a Mean, "exact", which is proved for any number of '
            'people and any law. Under PolynomialStep there are "batch_means" and '
            '"self_normalized".',
        ),
    ]
    n_resamples: Annotated[
        int, Option(N_RESAMPLES, _checks.integer, "The number of bootstrap replicates.")
    ]
    block_length: Annotated[
        int | None,
        Option(
            None,
            _checks.optional_integer,
            "Under PolynomialStep, make new blocks of this many steps from Result.path.",
        ),
    ]
    rng: Annotated[
        Rng,
        Option(
            None,
            lambda _, rng: _checks.resampling_seed(rng),
            "Seeds the multipliers. None is a fixed seed, so that two calls agree.",
        ),
    ]


class StudyOptions(FitOptions, CommonIntervalOptions, total=False):
    """The options that `simulate` passes on to its estimates and its intervals."""


def estimation_settings(model: object, *, epsilon: object, **options: object) -> dict[str, Any]:
    """The core's `settings`, fully checked, from any of the `FitOptions`."""
    model = check_model(model)
    settings = model._settings()
    settings["epsilon"] = _checks.epsilon(epsilon)
    settings |= _keywords.checked(FitOptions, options)
    _check_mechanism_agrees(options.get("mechanism"), settings["epsilon"])
    if _checks.is_sequence(start := options.get("start")) and (pairs := _labels.labelled(start)):
        positions = _labels.order("start", [label for label, _ in pairs], model._names())
        settings["start"] = [settings["start"][j] for j in positions]
    _core.check_settings(settings)
    if isinstance(model, Regression) and model.categories and not model.intercept:
        warn(
            "with intercept=False the first level of each category has no parameter, so its "
            "effect is held at zero: keep the intercept, unless X has a constant column",
            UserWarning,
        )
    return settings


def interval_spec(*, confidence_level: object, **options: object) -> dict[str, Any]:
    """The core's `interval`, from any of the `IntervalOptions`. The core takes the seed apart."""
    interval = {"confidence_level": _checks.confidence_level(confidence_level)}
    interval |= _keywords.checked(IntervalOptions, options | {"rng": None})
    del interval["rng"]
    for new in ("anytime", "block_length"):
        if not interval[new]:
            del interval[new]
    return interval


def describe_privacy(settings: dict[str, Any]) -> str:
    """The budget of `settings`, who adds the noise and what it protects, for a summary."""
    epsilon, size = settings["epsilon"], settings["batch_size"]
    facts = ["no privacy" if math.isinf(epsilon) else settings["privacy"]]
    if size > 1:
        facts.append(f"batches of {size:,}")
    if settings.get("public_covariates") and math.isfinite(epsilon):
        facts.append("protects the outcome only")
    return f"{epsilon:g} ({', '.join(facts)})"


def describe_step(settings: dict[str, Any]) -> str:
    """The step rule of `settings`, for a summary."""
    step = settings.get("step")
    return "auto" if step is None else f"polynomial (c={step['c']:g}, gamma={step['gamma']:g})"


def _check_mechanism_agrees(mechanism: Any, epsilon: float) -> None:
    """The core takes only a mechanism's name, so an object must say nothing different."""
    if type(mechanism) not in _MECHANISM_NAMES:
        return
    if mechanism.epsilon != epsilon:
        raise ValueError(
            f"mechanism has epsilon={mechanism.epsilon:g}, but epsilon={epsilon:g} was passed: "
            "make them equal"
        )
    if getattr(mechanism, "bound", 1) != 1:
        raise ValueError(
            f"mechanism must have bound=1, got {mechanism.bound:g}: the model maps each gradient "
            "into [-1, 1]^d"
        )
