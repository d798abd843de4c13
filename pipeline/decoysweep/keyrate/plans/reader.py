"""Open a plan's file. Nothing in it is trusted until it is proved."""

import json
import math
import os
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from decoysdp.errors import InputError
from decoysdp.finite.plan import Plan
from decoysdp.numerics.linalg import Array
from decoysdp.proof import RejectedError
from decoysdp.protocols import BUILT_IN, Protocol
from decoysweep.common.text import read_text, shorten
from decoysweep.inputs.formats.device_file import device_text
from decoysweep.inputs.parameters.point import checked_value
from decoysweep.keyrate.plans.classes import pairs_of
from decoysweep.keyrate.plans.file_parts import ListedClass, PlanFile
from decoysweep.keyrate.plans.json_text import checksum
from decoysweep.keyrate.plans.key_plan import FORMAT, KIND, KeyPlan
from decoysweep.keyrate.plans.settings import (
    ADDED_SETTINGS,
    FIRST_SETTINGS,
    POOLED,
    check_halves,
    protocol_of,
    round_of,
)

MAX_BYTES = 4 * 2**20
_MAY_BE_NULL = ("device", "visibility", "phase_model", "z_probability", "bob_z_probability")
# Another system's logarithm may differ in its last bits.
_LOGARITHM_ERROR = 4e-15


class RefusedPlanError(InputError):
    """A plan's file can be read, but is not proved, or was edited."""


def load_plan(path: str | os.PathLike[str]) -> KeyPlan:
    """Open a plan's file.

    Args:
        path: The JSON file that `make_plan` or `KeyPlan.save` wrote.

    Returns:
        The plan, proved in ball arithmetic and checked for edits.

    Raises:
        InputError: If the file cannot be read, is not proved, or was edited.
    """
    return plan_in(read_text(Path(path), MAX_BYTES), str(path))


def plan_once_proved(plan: KeyPlan | str | os.PathLike[str] | None) -> KeyPlan | None:
    """The plan that a caller gave, if any, as an object or as a file."""
    if isinstance(plan, KeyPlan):
        plan.prove()
        return plan
    return None if plan is None else load_plan(plan)


def plan_in(text: str, where: str) -> KeyPlan:
    """As `load_plan`, from what `KeyPlan.text` gave."""
    plan = unproved_plan_in(text, where)
    try:
        plan.prove()
        _check_unedited(plan, _content(text))
    except (RejectedError, InputError) as error:
        raise RefusedPlanError(f"{where}: the plan is refused: {error}") from None
    return plan


def unproved_plan_in(text: str, where: str) -> KeyPlan:
    """Good for wording a plan's premises, and never for a length."""
    try:
        return _plan(PlanFile.model_validate(_content(text)))
    except ValidationError as error:
        problem = error.errors()[0]
        place = ".".join(map(str, problem["loc"]))
        raise InputError(f"{where}: {place[:100]}: {problem['msg']}") from None
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


def _content(text: str) -> dict[str, Any]:
    def mapping(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        # Another reader of the same file might take the other value.
        if len(dict(pairs)) < len(pairs):
            raise ValueError("a name is repeated")
        return dict(pairs)

    try:
        content = json.loads(text, object_pairs_hook=mapping)
    except (ValueError, RecursionError) as error:
        raise InputError(f"is not a plan's JSON: {str(error)[:100]}") from None
    if not isinstance(content, dict) or content.get("kind") != KIND:
        raise InputError("is not a plan; make one with `decoysweep plan` or `counts --save-plan`")
    if content.get("format") != FORMAT:
        raise InputError(
            f"has the format {shorten(content.get('format'))}, and this release reads {FORMAT}"
        )
    return content


def _plan(file: PlanFile) -> KeyPlan:
    settings = _settings(file.settings)
    protocol = protocol_of(settings)
    names = tuple(level.name for level in file.levels)
    if len(set(names)) < len(names):
        raise InputError("levels: a name is repeated")
    chances = np.array([_by_state(level.chance, protocol) for level in file.levels])
    if not math.isclose(chances.sum(), 1):
        raise InputError(f"levels: the probabilities add up to {chances.sum():.12g}, not to 1")
    is_tallied = settings.get("key_rounds") == "tallied"
    classes, key_classes = _classes(file.classes, names, protocol, is_tallied)
    return KeyPlan(
        settings=settings,
        level_names=names,
        round=round_of(
            settings,
            protocol,
            intensities=np.array([_by_state(level.intensity, protocol) for level in file.levels]),
            chances=chances,
            classes=classes,
            key_classes=key_classes,
        ),
        plan=Plan(
            file.block.beta,
            np.array([each.bits_per_event for each in file.classes], float),
            np.array([each.leak_per_event for each in file.classes], float),
            file.proof.model_dump(exclude_unset=True),
        ),
        pulses=file.block.pulses,
        forecast=int(file.block.forecast_bits),
        chances_seen_in=file.block.chances_seen_in,
        fitted_to=file.block.fitted_to,
    )


def _settings(given: dict[str, Any]) -> dict[str, Any]:
    if odd := sorted((set(given) - {*ADDED_SETTINGS, POOLED}) ^ set(FIRST_SETTINGS)):
        raise InputError(f"settings: {shorten(odd[0])} is missing or unknown")
    settings = dict(given)
    # A plan is data: it may name neither code to import nor a file to read.
    if isinstance(given["device"], dict) and given["protocol"] == "device":
        settings["device"] = device_text(given["device"])
    elif given["device"] is not None or given["protocol"] not in tuple(BUILT_IN):
        raise InputError("settings: protocol must be a built-in one, or device with its content")
    for name in set(given) - {"protocol", "device", POOLED}:
        if given[name] is not None or name not in _MAY_BE_NULL:
            value = checked_value(name, given[name])
            settings[name] = list(value) if isinstance(value, tuple) else value
            if settings[name] != given[name]:
                raise InputError(f"settings: {name} cannot be {shorten(given[name])}")
    check_halves(settings)
    return settings


def _by_state(values: dict[str, float], protocol: Protocol) -> list[float]:
    if set(values) != set(protocol.state_names):
        raise InputError(f"levels: each needs the states {', '.join(protocol.state_names)}")
    return [float(values[name]) for name in protocol.state_names]


def _classes(
    listed: list[ListedClass], levels: tuple[str, ...], protocol: Protocol, is_tallied: bool
) -> tuple[Array, Array]:
    states, clicks = protocol.state_names, protocol.outcome_names[1:]
    classes = np.zeros((len(levels), len(states), len(clicks)), int)
    key_classes = np.zeros((len(levels), len(protocol.announcements)), int)
    for number, each in enumerate(listed[1:], start=1):
        try:
            level = levels.index(each.level)
            pairs = {(states.index(state), clicks.index(click)) for state, click in each.clicks}
        except ValueError:
            raise InputError(f"classes.{number}: names an unknown level, state or click") from None
        if each.is_key:
            kept = (pairs_of(protocol, a) for a in range(len(protocol.announcements)))
            bases = [bool(own & pairs) if is_tallied else own <= pairs for own in kept]
            key_classes[level, bases] = 1 if is_tallied else number
        for pair in () if each.is_key and not is_tallied else pairs:
            classes[level][pair] = number
    numbers = {0, *classes.ravel(), *(() if is_tallied else key_classes.ravel())}
    if numbers != set(range(len(listed))):
        raise InputError("classes: one of them is empty, or repeats another")
    return classes, key_classes


def _check_unedited(plan: KeyPlan, content: dict[str, Any]) -> None:
    """A device's firmware takes its figures from the file, so they must be those proved."""
    stated, derived = dict(content), plan.content()
    secrecy = stated["block"]["secrecy_bits"]
    if math.isclose(secrecy, derived["block"]["secrecy_bits"], rel_tol=_LOGARITHM_ERROR):
        derived["block"]["secrecy_bits"] = secrecy
    for part in ("rule", "block", "classes"):
        if stated[part] != derived[part]:
            raise InputError(f"its part `{part}` does not follow from the rest, so it was edited")
    if stated.pop("checksum") != checksum(derived):
        raise InputError("its checksum does not match, so it was edited")
