"""What `key` is asked: a log, and what is said of all its blocks."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from decoysdp.errors import InputError
from decoysweep.inputs.counts import CountsFile, Source, open_log
from decoysweep.keyrate.plans.key_plan import KeyPlan
from decoysweep.keyrate.plans.reader import plan_once_proved
from decoysweep.lab.block.given_settings import settings_and_reading
from decoysweep.lab.block.leak import checked_leak


@dataclass(frozen=True, kw_only=True)
class KeyRequest:
    """What is said of every block of a log. `given` is checked, and `plan` is proved."""

    given: Mapping[str, Any]
    confidence: float
    plan: KeyPlan | None = None
    leak: int | None = None
    is_one_half: bool = False


def opened_log(
    counts: Source,
    keywords: Mapping[str, Any],
    plan: KeyPlan | str | os.PathLike[str] | None,
    leak: int | str | None,
    is_one_half: bool,
    confidence: float,
) -> tuple[Sequence[CountsFile], KeyRequest]:
    plan = plan_once_proved(plan)
    given, reading = settings_and_reading(keywords, confidence, True, plan)
    if is_one_half and (plan.settings if plan else given).get("phase_model") != "correlated":
        raise InputError(
            "one_half: is for phase_model correlated, which also halves each ε; give that with a "
            "visibility, or leave it out"
        )
    request = KeyRequest(
        given=given,
        confidence=confidence,
        plan=plan,
        leak=checked_leak(leak),
        is_one_half=is_one_half,
    )
    return open_log(counts, reading), request
