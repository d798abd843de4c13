"""Check one value against its parameter's declaration."""

import json
import numbers
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, TypeAdapter, ValidationError

from decoysdp.errors import InputError
from decoysweep.common.spec_words import AUTO, OPTIMISE
from decoysweep.common.text import folded, shorten, to_decimal
from decoysweep.inputs.formats.profile import Profile
from decoysweep.inputs.parameters.advice import refuse_by_detector
from decoysweep.inputs.parameters.declarations import PARAMETERS
from decoysweep.inputs.parameters.named_files import DeviceText, device_in, names_a_file, profile_in
from decoysweep.inputs.parameters.plugins import protocol_name

_SPELLINGS = dict.fromkeys(("optimize", "optimized", "optimised"), OPTIMISE)


def checked_setting(name: str, value: Any, folder: Path | None = None) -> Any:
    """The canonical form of all that a spec may give: also a word, or a file to read."""
    parameter = PARAMETERS[name]
    refuse_by_detector(name, value)
    if name == "protocol" and (text := device_in(value, folder)):
        return DeviceText(text)
    if name == "loss_profile_db" and names_a_file(value):
        is_text = isinstance(value, str) and value.startswith("{")
        profile = _profile_from_json(value) if is_text else profile_in(value, folder)
        return profile if profile.dark_count or profile.duration_s else profile.loss_db
    if name == "decoy_intensities":
        places = [value] if is_word(value, OPTIMISE) else value
        if is_list(places) and any(is_word(each, OPTIMISE) for each in places):
            given = checked_value(name, [0 if is_word(x, OPTIMISE) else x for x in places])
            return tuple(
                OPTIMISE if is_word(x, OPTIMISE) else y for x, y in zip(places, given, strict=True)
            )
    if name == "decoy_probabilities" and is_list(value):
        searched = {is_word(each, OPTIMISE) for each in value}
        if len(searched) > 1:
            raise InputError(f"{name}: give a number for every decoy, or optimise for them all")
        if True in searched:
            return (OPTIMISE,) * len(value)
    if parameter.word and is_word(value, parameter.word):
        return None if parameter.word == AUTO else parameter.word
    if is_word(value, OPTIMISE):
        known = ", ".join(key for key, each in PARAMETERS.items() if each.word == OPTIMISE)
        raise InputError(f"{name}: cannot be optimised; that works for {known}")
    try:
        return checked_value(name, value)
    except InputError as error:
        if parameter.word and str(error).endswith("is not a number"):
            raise InputError(f"{error}, nor the word {parameter.word}") from None
        raise


def _profile_from_json(text: str) -> Profile:
    """As a spec's own text holds a file that it named."""
    names = {"loss_db": "loss_profile_db", "dark_count": "dark_count_profile"}
    try:
        given = {key: x for key, x in json.loads(text).items() if x is not None}
        Profile(**given)
    except (ValueError, TypeError, RecursionError):
        raise InputError(f"loss_profile_db: {shorten(text)} is not a profile's JSON text") from None
    return Profile(**{key: checked_value(names.get(key, key), x) for key, x in given.items()})


def is_word(value: Any, word: str) -> bool:
    return isinstance(value, str) and _word(value) == word


def is_list(value: Any) -> bool:
    return isinstance(value, Sequence) and not isinstance(value, str)


def checked_value(name: str, value: Any) -> Any:
    """The canonical form of a value that a column could hold. A list keeps its order."""
    parameter = PARAMETERS[name]
    if value is None or (isinstance(value, str) and not value.strip()):
        raise InputError(f"{name}: has no value; give one, or leave the key out")
    if parameter.is_list and isinstance(value, str | numbers.Number):
        value = [value]
    try:
        return _adapter(name).validate_python(value)
    except ValidationError as error:
        problem = error.errors()[0]
    if problem["type"] == "value_error":
        raise InputError(f"{name}: {problem['ctx']['error']}")
    if problem["type"] == "too_short":
        raise InputError(f"{name}: the list is empty")
    if problem["type"] == "too_long":
        raise InputError(f"{name}: has more values than the limit of {parameter.lengths[1]:,}")
    cause = problem["msg"].replace("Input should", "must").replace("Value should", "must")
    cause = cause.replace(f"{10**18}", "1e18")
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
    return TypeAdapter(Annotated[tuple[number, ...], Field(min_length=least, max_length=most)])


def _number(value: Any) -> float:
    if isinstance(value, str):
        if value.rstrip().endswith("%"):
            raise ValueError(f"{shorten(value)} is not a number; write a share, as 0.02 for 2%")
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
