"""What a plan is proved for, in words. Each figure is the one that the verifier was given."""

from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from decoysweep.common.spec_words import as_in_a_spec
from decoysweep.inputs.parameters.declarations import PARAMETERS
from decoysweep.keyrate.plans.settings import ADDED_SETTINGS, with_the_rounds_z, z_share

if TYPE_CHECKING:
    from decoysweep.keyrate.plans.key_plan import KeyPlan

_INEXACT = ("intensity_tolerance", "intensity_floor")
# What a range asks besides, and the ranges that ask it.
_CONDITIONS = {
    "Alice's errors depend neither on the phase, nor on other rounds, nor on Eve.": {
        *_INEXACT,
        "state_tolerance_deg",
    },
    "Each state stays within the two modes, alike at all intensities.": {"state_tolerance_deg"},
    "The detectors' tolerance holds at any time and colour that can click.": {"detector_tolerance"},
    "What leaks is independent from round to round, and does not tell the phase.": {"leakage"},
}


def device_scope(settings: Mapping[str, Any]) -> tuple[str, ...]:
    """The laser, Bob, and the room for error, from a plan's settings or a sweep's."""
    return (_laser(settings), _receiver(settings), *_ranges(settings))


def plan_scope(plan: "KeyPlan") -> tuple[str, ...]:
    laser, *others = device_scope(plan.settings)
    return (laser, *_levels(plan), *others, _key_rounds(plan))


def unproved(plan: "KeyPlan") -> Iterator[str]:
    """What a plan's file says besides."""
    settings, security = plan.settings, plan.security
    caps = np.unique(plan.plan.leak_per_event[plan.round.sifted_bits > 0])
    yield (
        f"Error correction sends at most {' or '.join(f'{cap:.6g}' for cap in caps)} bits a key "
        f"round (f_ec {settings['f_ec']:g} at the expected errors), or is charged what it sent."
    )
    yield (
        f"The hashes follow the plan's rule, for epsilon_secrecy {security.epsilon_secrecy:g} and "
        f"epsilon_correctness {security.epsilon_correctness:g}."
    )
    yield f"It was made for blocks of {plan.pulses:.6g} pulses."
    if plan.is_for_one_half:
        yield (
            "The phases are correlated, so a block is one half of a run, its odd or its even "
            "pulses, with half of each ε. Score, correct and hash each half on its own."
        )
    if with_the_rounds_z(settings, plan.round) != settings:
        yield "The z_probability in the file's settings is not Alice's. Take hers from the levels."


def _laser(settings: Mapping[str, Any]) -> str:
    model = settings.get("phase_model")
    seen = f" (visibility {settings['visibility']}, {model})" if model else ""
    given = "given its neighbours'" if model == "correlated" else "whatever the others' are"
    return (
        f"Laser: q {as_in_a_spec(settings['q'])}{seen}. Each pulse's phase has a density of at "
        f"least q/2π, {given}."
    )


def _levels(plan: "KeyPlan") -> Iterator[str]:
    round_, z = plan.round, z_share(plan.round)
    names, chances = round_.protocol.state_names, round_.chances / round_.chances.sum()
    in_z = np.isin(range(len(names)), round_.protocol.announcements[0].states)
    usual = np.outer(chances.sum(axis=1), np.where(in_z, z / in_z.sum(), (1 - z) / (~in_z).sum()))
    is_plain = np.allclose(chances, usual, rtol=1e-9, atol=0)
    how = "at each level, and a basis's states equally often" if is_plain else "over all levels"
    yield f"Alice: draws each pulse anew, with z_probability {as_in_a_spec(z)} {how}."
    for name, means, sent in zip(plan.level_names, round_.intensities, chances, strict=True):
        intensity = as_in_a_spec(means[0]) if len(set(means)) == 1 else _by_state(names, means)
        chance = as_in_a_spec(sent.sum()) if is_plain else _by_state(names, sent)
        yield f"Level {name}: intensity {intensity}, probability {chance}."


def _by_state(names: Iterable[str], values: Iterable[float]) -> str:
    pairs = zip(names, values, strict=True)
    return f"({', '.join(f'{name}: {as_in_a_spec(value)}' for name, value in pairs)})"


def _receiver(settings: Mapping[str, Any]) -> str:
    protocol, dark = settings["protocol"], f"dark_count {as_in_a_spec(settings['dark_count'])}"
    bob = settings.get("bob_z_probability") or settings["z_probability"] or 0.5
    details = {
        "bb84": f"bob_z_probability {as_in_a_spec(bob)}. His two detectors are alike, and a double "
        "click gets a random bit",
        "bb84-passive": f"bob_z_probability {as_in_a_spec(bob)}, {dark}. His detectors are alike",
        "three-state": f"x_fraction {as_in_a_spec(settings['x_fraction'])}, {dark}. His detectors "
        "are alike",
        "device": f"with the file's states, detectors and dark counts, or else {dark}",
    }
    return f"Bob: protocol {protocol}, {details.get(protocol, 'as its code describes him')}."


def _ranges(settings: Mapping[str, Any]) -> Iterator[str]:
    names = [name for name in (*_INEXACT, *ADDED_SETTINGS) if PARAMETERS[name].kind is float]
    allowed = [x for x in names if settings.get(x) not in (None, PARAMETERS[x].default)]
    if allowed:
        listed = ", ".join(f"{name} {as_in_a_spec(settings[name])}" for name in allowed)
        asked = [text for text, askers in _CONDITIONS.items() if askers.intersection(allowed)]
        yield " ".join([f"The devices may differ from that by: {listed}.", *asked])
    if any(f"dark_count_{end}" in (settings.get("device") or "") for end in ("min", "max")):
        yield "Each detector's dark counts stay within the range in the device file."
    if exact := [x for x in names if x not in allowed and PARAMETERS[x].default == 0]:
        yield f"No room is left for: {', '.join(exact)}."


def _key_rounds(plan: "KeyPlan") -> str:
    round_ = plan.round
    bases = "both bases" if round_.key_classes[:, 1:].any() else "Z"
    if round_.tallied:
        return (
            f"Key rounds: those of {bases}, tallied. None is opened, and after correction Bob "
            "announces only their totals."
        )
    if round_.test_fraction:
        return (
            f"Key rounds: those of {bases}. Each is opened at random, with test_fraction "
            f"{as_in_a_spec(round_.test_fraction)}, and then gives no key."
        )
    return f"Key rounds: those of {bases}. None is opened."
