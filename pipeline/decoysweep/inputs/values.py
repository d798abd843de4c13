"""Check one value against its parameter's declaration."""

import numbers
from functools import cache
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, TypeAdapter, ValidationError

from decoysdp.errors import InputError
from decoysweep.inputs.declarations import PARAMETERS
from decoysweep.inputs.plugins import protocol_name
from decoysweep.inputs.text import folded, shorten, to_decimal

_SPELLINGS = dict.fromkeys(("optimize", "optimized", "optimised"), "optimise")


def checked_value(name: str, value: Any) -> Any:
    """The value in its canonical form."""
    parameter = PARAMETERS[name]
    if value is None or (isinstance(value, str) and not value.strip()):
        raise InputError(f"{name}: has no value; give one, or leave the key out")
    if isinstance(value, str) and _word(value) == parameter.word:
        return None
    if parameter.is_list and isinstance(value, str | numbers.Number):
        value = [value]
    try:
        return _adapter(name).validate_python(value)
    except ValidationError as error:
        problem = error.errors()[0]
    if problem["type"] == "value_error":
        raise InputError(f"{name}: {problem['ctx']['error']}")
    cause = problem["msg"].replace("Input should", "must").replace("Value should", "must")
    raise InputError(f"{name}: {cause}, but is {shorten(problem['input'])}")


@cache
def _adapter(name: str) -> TypeAdapter[Any]:
    parameter = PARAMETERS[name]
    if name == "protocol":
        return TypeAdapter(Annotated[str, AfterValidator(protocol_name)])
    if parameter.choices:
        choice: Any = Annotated[Literal[parameter.choices], BeforeValidator(_word)]
        return TypeAdapter(choice)
    number: Any = Annotated[parameter.kind, BeforeValidator(_number), Field(**parameter.limits)]
    if not parameter.is_list:
        return TypeAdapter(number)
    least, most = parameter.lengths
    as_set = AfterValidator(lambda values: tuple(sorted(set(values))))
    return TypeAdapter(
        Annotated[tuple[number, ...], Field(min_length=least, max_length=most), as_set]
    )


def _number(value: Any) -> float:
    if isinstance(value, str):
        value = to_decimal(value)
    if isinstance(value, bool) or not isinstance(value, numbers.Number) or value != value:
        raise ValueError(f"{shorten(value)} is not a number")
    try:
        return float(value) + 0.0  # type: ignore[arg-type]
    except (TypeError, OverflowError):
        raise ValueError(f"{shorten(value)} is not a real number of usable size") from None


def _word(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    word = folded(value).replace("_", "-")
    return _SPELLINGS.get(word, word)
