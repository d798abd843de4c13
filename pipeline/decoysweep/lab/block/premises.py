"""Every premise of a block's key length."""

from fractions import Fraction

from decoysweep.inputs.parameters.assumptions import Assumption
from decoysweep.keyrate.plans.key_plan import KeyPlan
from decoysweep.keyrate.plans.scope import plan_premises, security_claim
from decoysweep.keyrate.premises import conduct
from decoysweep.keyrate.premises.numbering import numbered
from decoysweep.lab.block.leak import Leak

_STARTS = 2**64
_BY_THE_BOOK = (
    Assumption.PLAN_FIXED,
    "The plan is one of a family that the settings alone fix, and the length pays for the choice.",
)
_PROBABILITIES_SEEN = (
    Assumption.SETTINGS_GIVEN,
    "Alice draws with exactly these probabilities, though the plan read them off earlier counts.",
)


def premises_of(
    plan: KeyPlan,
    leak: Leak,
    pulses: float,
    weight: Fraction,
    is_a_page: bool,
    *,
    free_start: bool = False,
    is_own_size: bool | None = None,
) -> tuple[str, ...]:
    """The premises of one block, each under its number in docs/finite.md.

    Args:
        plan: The plan that scored it.
        leak: What error correction was charged.
        pulses: Those that the block was scored as.
        weight: The plan's share of ε_sec.
        is_a_page: Whether the plan was chosen from the book.
        free_start: Whether the block paid for its start.
        is_own_size: Whether it had the plan's own fixed size. By default `weight` tells.

    Returns:
        The premises in order, and last the security that they give.
    """
    if is_own_size is None:
        is_own_size = weight * _STARTS**free_start >= 1
    end = (
        f"The block had the plan's {pulses:,.0f} pulses, or that bound on them. {conduct.END_FIXED}"
        if is_own_size
        else f"The block may have ended at any point that the announcements decide, and had at "
        f"most the pulses stated. It is scored as {pulses:,.0f}."
    )
    premises = [
        (Assumption.ERROR_CORRECTION, leak.premise),
        *conduct.of_every_length(str(plan.security.correctness_bits)),
        *plan_premises(plan),
        *[_PROBABILITIES_SEEN] * bool(plan.chances_seen_in),
        _BY_THE_BOOK if is_a_page else conduct.PLAN_FIXED,
        (Assumption.BLOCK_END, end),
        conduct.START_PAID if free_start else conduct.START_FIXED,
        *conduct.of_correlated_phases(plan.settings["phase_model"], plan.is_for_one_half),
    ]
    return (*numbered(premises), security_claim(plan), conduct.UNREVIEWED)
