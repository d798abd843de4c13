"""Spell out a function's `**settings` for `help()` and for editors that ask the running code."""

import inspect
import textwrap
from collections.abc import Callable
from typing import Any, TypeVar, get_args

from decoysweep.inputs.parameters.declarations import PARAMETERS, Parameter

Function = TypeVar("Function", bound=Callable[..., Any])

KEYS_HEADING = "The spec's keys:"


class _Depends:
    """Stands for a default that is no one value."""

    def __repr__(self) -> str:
        return "..."


def shows_keywords(function: Function) -> Function:
    """For a function that ends in `**settings: Unpack[...]`, of a class in `keywords.py`."""
    signature = inspect.signature(function)
    *own, rest = signature.parameters.values()
    [keywords] = get_args(rest.annotation)
    hints = keywords.__annotations__
    shown = [each for each in PARAMETERS.values() if each.name in hints]
    spelt_out = [_keyword(each, hints[each.name]) for each in shown]
    vars(function)["__signature__"] = signature.replace(parameters=[*own, *spelt_out])
    summary = inspect.cleandoc(function.__doc__ or "")
    function.__doc__ = "\n".join([summary, "", KEYS_HEADING, "", *map(_help, shown)])
    return function


def _keyword(parameter: Parameter, hint: Any) -> inspect.Parameter:
    is_plain = parameter.default is not None and not parameter.usual
    default = parameter.default if is_plain else _Depends()
    return inspect.Parameter(
        parameter.name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=hint
    )


def _help(parameter: Parameter) -> str:
    text = textwrap.fill(f"{parameter.meaning} Default: {parameter.default_text}.", 88)
    return f"{parameter.name}\n{textwrap.indent(text, '    ')}"
