"""Options that are declared once look and act like ordinary keyword parameters."""

import inspect
import typing

import numpy as np
import pytest

import ldpsgd as ld

MEAN = ld.Mean(bounds=(0, 1))
OF_OPTIONAL_PACKAGES = dict.fromkeys(["Axes", "Request", "Starlette"], object)
X = np.linspace(0, 1, 20_000)


@pytest.mark.parametrize(
    ("function", "option", "default"),
    [
        (ld.fit, "batch_size", 1),
        (ld.Stream, "mechanism", "auto"),
        (ld.Server, "step", "auto"),
        (ld.simulate, "privacy", "local"),
        (ld.Result.conf_int, "n_resamples", 9999),
        (ld.Result.summary, "anytime", False),
    ],
)
def test_help_shows_each_option(function, option, default):
    parameter = inspect.signature(function).parameters[option]
    assert (parameter.kind, parameter.default) == (parameter.KEYWORD_ONLY, default)
    assert option in (function.__doc__ or "") + (function.__init__.__doc__ or "")


def test_an_unknown_option_is_refused():
    with pytest.raises(TypeError, match=r"fit\(\) got an unexpected keyword argument 'batchsize'"):
        ld.fit(MEAN, X, epsilon=1, batchsize=2)
    with pytest.raises(TypeError, match="unexpected keyword argument 'batch_size'"):
        ld.Server(MEAN, epsilon=1, batch_size=2)


def test_a_mechanism_may_be_given_as_an_object():
    by_object, by_name = (
        ld.fit(MEAN, X, epsilon=2, mechanism=each, rng=0)
        for each in (ld.mechanisms.Laplace(2), "laplace")
    )
    assert (by_object.mechanism, by_object.params) == ("laplace", by_name.params)
    with pytest.raises(ValueError, match="mechanism has epsilon=1, but epsilon=2"):
        ld.fit(MEAN, X, epsilon=2, mechanism=ld.mechanisms.Laplace(1))
    with pytest.raises(ValueError, match="bound=1, got 3"):
        ld.fit(MEAN, X, epsilon=2, mechanism=ld.mechanisms.Laplace(2, bound=3))

    class Quiet(ld.mechanisms.Laplace):
        pass

    with pytest.raises(TypeError, match="works only in simulate"):
        ld.Stream(MEAN, epsilon=2, mechanism=Quiet(2))


def public_objects(module):
    for name in module.__all__:
        member = getattr(module, name)
        yield from public_objects(member) if inspect.ismodule(member) else [member]


def classes_in(annotation):
    if inspect.isclass(annotation) and annotation.__module__.startswith("ldpsgd"):
        yield annotation
    for part in annotation if isinstance(annotation, list) else typing.get_args(annotation):
        yield from classes_in(part)


def test_every_type_in_a_public_signature_can_be_imported():
    public = list(public_objects(ld))
    functions = [item for item in public if inspect.isfunction(item)]
    for owner in filter(inspect.isclass, public):
        members = [
            m for name, m in inspect.getmembers(owner) if name[0] != "_" or name == "__init__"
        ]
        functions += filter(inspect.isfunction, (getattr(m, "fget", m) for m in members))
    hidden = set()
    for function in functions:
        for annotation in typing.get_type_hints(function, localns=OF_OPTIONAL_PACKAGES).values():
            hidden |= {kind for kind in classes_in(annotation) if kind not in public}
    assert hidden == set()
