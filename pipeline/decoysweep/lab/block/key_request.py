"""What is said of all the blocks of a log, checked once."""

import os
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

from decoysdp.errors import InputError
from decoysweep.inputs.counts import CountsFile, Source, open_log
from decoysweep.inputs.counts.reading import Reading
from decoysweep.keyrate.plans.key_plan import KeyPlan
from decoysweep.keyrate.plans.reader import plan_once_proved
from decoysweep.keyrate.plans.settings import POOLED, check_halves
from decoysweep.lab.block.cautions import held_warnings, warn
from decoysweep.lab.block.given_settings import settings_and_reading
from decoysweep.lab.block.leak import checked_leak

_MOST_KEPT = 64
Kept = TypeVar("Kept")
PlanSource = KeyPlan | str | os.PathLike[str] | None


@dataclass(frozen=True, kw_only=True)
class KeyRequest:
    """`given` is checked, and `plan` is proved. `warnings` bear on every block.

    `by_the_plans_rule` scores a block as a device would from the plan's file: its size is taken to
    have been fixed beforehand, and error correction is charged the plan's cap.
    """

    given: Mapping[str, Any]
    confidence: float
    reading: Reading = field(default_factory=Reading)
    plan: KeyPlan | None = None
    leak: int | None = None
    is_one_half: bool = False
    free_start: bool = False
    compare: bool = False
    by_the_plans_rule: bool = False
    warnings: tuple[str, ...] = ()
    _kept: dict[Hashable, Any] = field(default_factory=dict, init=False, repr=False, compare=False)

    def kept(self, name: Hashable, make: Callable[[], Kept]) -> Kept:
        """What `make` gave the last time. It may depend on this request and `name` alone."""
        if (found := self._kept.get(name)) is None:
            if len(self._kept) >= _MOST_KEPT:
                self._kept.clear()
            found = self._kept[name] = make()
        return found

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_kept": {}}


def key_request(
    keywords: Mapping[str, Any],
    plan: PlanSource,
    leak: int | str | None,
    is_one_half: bool,
    confidence: float,
    free_start: bool = False,
    compare: bool = False,
) -> KeyRequest:
    """`keywords` are settings, a `spec` and the options of a reading. No warning is issued."""
    for name, value in dict(one_half=is_one_half, free_start=free_start, compare=compare).items():
        if value not in (True, False, None):
            raise InputError(f"{name}: must be True or False")
    plan = plan_once_proved(plan)
    with held_warnings() as warnings:
        given, reading = settings_and_reading(keywords, confidence, True, plan)
    if is_one_half and (plan.settings if plan else given).get("phase_model") != "correlated":
        raise InputError(
            "one_half: is for phase_model correlated, which also halves each ε; give that with a "
            "visibility, or leave it out"
        )
    if is_one_half and plan and not plan.is_for_one_half:
        plan = _for_one_half(plan)
    return KeyRequest(
        given=given,
        confidence=confidence,
        reading=reading,
        plan=plan,
        leak=checked_leak(leak),
        is_one_half=bool(is_one_half),
        free_start=bool(free_start),
        compare=bool(compare),
        warnings=tuple(warnings),
    )


def _for_one_half(plan: KeyPlan) -> KeyPlan:
    """A plan bounds one round, so it serves either half of its run, with half of each ε."""
    check_halves(settings := {k: v for k, v in plan.settings.items() if k != POOLED})
    return replace(plan, settings=settings, pulses=plan.pulses / 2, forecast=plan.forecast // 2)


def opened_log(
    counts: Source,
    keywords: Mapping[str, Any],
    plan: PlanSource,
    leak: int | str | None,
    is_one_half: bool,
    confidence: float,
    free_start: bool = False,
    compare: bool = False,
) -> tuple[Sequence[CountsFile], KeyRequest]:
    """The blocks of `counts`, and their `key_request`, whose warnings are issued here."""
    request = key_request(keywords, plan, leak, is_one_half, confidence, free_start, compare)
    log = open_log(counts, request.reading)
    for warning in request.warnings:
        warn(warning)
    return log, request
