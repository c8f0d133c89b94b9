"""Keyword options that are declared once, and taken by several functions.

A `TypedDict` gives a set of options their types, for mypy. Each entry is annotated with an
`Option`, which holds the rest. A function takes the set as ``**options: Unpack[TheSet]``, and
`spell_out` puts each option into its signature and docstring, for `help`.
"""

import functools
import inspect
import textwrap
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, ParamSpec, TypeVar, get_args, get_type_hints

Parameters = ParamSpec("Parameters")
Returned = TypeVar("Returned")

# The parts of a docstring that follow its parameters.
_LATER_SECTIONS = ("Returns\n---", "Raises\n---", "Warns\n---", "Examples\n---")
_WIDTH = 88


class Option(NamedTuple):
    default: object
    # Takes the option's name and the user's value, and returns a plain value or raises.
    check: Callable[[str, Any], object]
    meaning: str


def checked(option_set: type, given: Mapping[str, object]) -> dict[str, Any]:
    """Every option of the set as a plain value, with defaults for those not given."""
    return {
        name: option.check(name, given.get(name, option.default))
        for name, (_, option) in _declared(option_set).items()
    }


def only(option_set: type, given: Mapping[str, object]) -> dict[str, Any]:
    """The part of `given` that belongs to the set."""
    return {name: value for name, value in given.items() if name in _declared(option_set)}


def spell_out(function: Callable[Parameters, Returned]) -> Callable[Parameters, Returned]:
    """Make ``**options: Unpack[TheSet]`` look and act like that many keyword parameters."""
    signature = inspect.signature(function)
    *own, options = signature.parameters.values()
    (option_set,) = get_args(options.annotation)
    declared = _declared(option_set)
    keywords = [
        inspect.Parameter(name, options.KEYWORD_ONLY, default=option.default, annotation=kind)
        for name, (kind, option) in declared.items()
    ]
    signature = signature.replace(parameters=[*own, *keywords])

    @functools.wraps(function)
    def spelled(*args: Parameters.args, **kwargs: Parameters.kwargs) -> Returned:
        for name in kwargs:
            if name not in signature.parameters:
                raise TypeError(
                    f"{function.__qualname__}() got an unexpected keyword argument {name!r}"
                )
        return function(*args, **kwargs)

    vars(spelled)["__signature__"] = signature
    spelled.__doc__ = _with_options(function.__doc__ or "", declared)
    return spelled


@functools.cache
def _declared(option_set: type) -> dict[str, tuple[Any, Option]]:
    hints = get_type_hints(option_set, include_extras=True)
    return {name: get_args(hint) for name, hint in hints.items()}


def _with_options(docstring: str, declared: Mapping[str, tuple[Any, Option]]) -> str:
    text = inspect.cleandoc(docstring) + "\n\n"
    lines = ["Other Parameters", "----------------"]
    for name, (_, option) in declared.items():
        lines.append(f"{name} : default {option.default!r}")
        lines.append(textwrap.indent(textwrap.fill(option.meaning, _WIDTH), "    "))
    end = min((text.index(part) for part in _LATER_SECTIONS if part in text), default=len(text))
    return (text[:end] + "\n".join(lines) + "\n\n" + text[end:]).strip()
