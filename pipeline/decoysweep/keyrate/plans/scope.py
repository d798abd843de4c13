"""What a plan is proved for, in words. Each figure is the one that the verifier was given."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from decoysweep.common.spec_words import as_in_a_spec
from decoysweep.inputs.parameters.assumptions import Assumption
from decoysweep.keyrate.plans.settings import with_the_rounds_z, z_share
from decoysweep.keyrate.premises import conduct
from decoysweep.keyrate.premises.devices import device_premises
from decoysweep.keyrate.premises.numbering import Premise, numbered

if TYPE_CHECKING:
    from decoysweep.keyrate.plans.key_plan import KeyPlan


def plan_premises(plan: "KeyPlan") -> tuple[Premise, ...]:
    """All that the plan alone decides: the devices, Alice's pulses, and the key rounds."""
    levels = ((Assumption.PREPARATION, text) for text in _levels(plan))
    key_rounds = Assumption.KEY_ROUNDS, f"{_key_rounds(plan)} {conduct.KEY_ROUNDS_SECRET}"
    return (*levels, *device_premises(plan.settings), key_rounds)


def plan_scope(plan: "KeyPlan") -> tuple[str, ...]:
    return numbered(plan_premises(plan))


def unproved(plan: "KeyPlan") -> Iterator[str]:
    """What a plan's file says besides, and what a block must keep to."""
    settings, security = plan.settings, plan.security
    caps = np.unique(plan.plan.leak_per_event[plan.round.sifted_bits > 0])
    leak = (
        f"Error correction sends at most {' or '.join(f'{cap:.6g}' for cap in caps)} bits a key "
        f"round (f_ec {settings['f_ec']:g} at the expected errors), or is charged what it sent."
    )
    end = f"It was made for blocks of {plan.pulses:.6g} pulses. {conduct.END_FIXED}"
    yield from numbered(
        [
            *conduct.of_every_length(str(security.correctness_bits)),
            conduct.PLAN_FIXED,
            conduct.START_FIXED,
            (Assumption.BLOCK_END, end),
            (Assumption.ERROR_CORRECTION, leak),
            *conduct.of_correlated_phases(settings["phase_model"], plan.is_for_one_half),
        ]
    )
    yield security_claim(plan)
    if with_the_rounds_z(settings, plan.round) != settings:
        yield "The z_probability in the file's settings is not Alice's. Take hers from the levels."


def security_claim(plan: "KeyPlan") -> str:
    secrecy, correctness = plan.security.epsilon_secrecy, plan.security.epsilon_correctness
    return conduct.security(f"{secrecy:g}", f"{correctness:g}", plan.round.tallied)


def _levels(plan: "KeyPlan") -> Iterator[str]:
    round_, z = plan.round, z_share(plan.round)
    names, chances = round_.protocol.state_names, round_.chances / round_.chances.sum()
    in_z = np.isin(range(len(names)), round_.protocol.announcements[0].states)
    usual = np.outer(chances.sum(axis=1), np.where(in_z, z / in_z.sum(), (1 - z) / (~in_z).sum()))
    is_plain = np.allclose(chances, usual, rtol=1e-9, atol=0)
    how = "at each intensity, and a basis's states equally often" if is_plain else "over all pulses"
    yield f"Alice: draws each pulse anew, with z_probability {as_in_a_spec(z)} {how}."
    for name, means, sent in zip(plan.level_names, round_.intensities, chances, strict=True):
        intensity = as_in_a_spec(means[0]) if len(set(means)) == 1 else _by_state(names, means)
        chance = as_in_a_spec(sent.sum()) if is_plain else _by_state(names, sent)
        yield f"Level {name}: intensity {intensity}, probability {chance}."


def _by_state(names: Iterable[str], values: Iterable[float]) -> str:
    pairs = zip(names, values, strict=True)
    return f"({', '.join(f'{name}: {as_in_a_spec(value)}' for name, value in pairs)})"


def _key_rounds(plan: "KeyPlan") -> str:
    round_ = plan.round
    bases = "both bases" if round_.key_classes[:, 1:].any() else "Z"
    if round_.tallied:
        return (
            f"Key rounds: those of {bases}, tallied. After error correction Bob announces how many "
            "were right and wrong."
        )
    if round_.test_fraction:
        return (
            f"Key rounds: those of {bases}. Each is disclosed at random, with test_fraction "
            f"{as_in_a_spec(round_.test_fraction)}, and then gives no key."
        )
    return f"Key rounds: those of {bases}. None is disclosed."
