"""Every premise of a block's key length."""

from fractions import Fraction

from decoysweep.keyrate.plans.key_plan import KeyPlan
from decoysweep.keyrate.plans.scope import plan_scope
from decoysweep.lab.block.leak import Leak

_BY_THE_BOOK = (
    "Those settings are true of the devices, and none was read off this block or tried out on it. "
    "The key's basis, the table's kind and the clicks that it records were fixed beforehand."
)
_BY_A_PLAN = "The plan is true of the devices, and was fixed before the block's first pulse."
_CHANCES_SEEN = (
    "Alice draws with exactly these probabilities, though the plan read them off earlier counts."
)
ONE_HALF = (
    "The block is the odd or the even pulses of a run, alone. It has its own correction and hash, "
    "and half of each ε."
)
_COUNTED = (
    "The counts are those of every pulse of the block. None was cut for how the data looked, and "
    "this is the only analysis of it: to keep the best of K, listed beforehand, divide "
    "epsilon_secrecy by K."
)
MESSAGES = (
    "The leak counts every bit that depends on either raw key, in both directions, and a dropped "
    "frame in full. Earlier bits fixed who spoke next, and for how long."
)
DETECTORS = (
    "Detectors have no afterpulses, and no dead time unless every click blinds them all for the "
    "same whole rounds. Eve cannot blind or steer them."
)
UNREVIEWED = "The proof is partly our own, and no person has reviewed it."


def premises_of(
    plan: KeyPlan, leak: Leak, pulses: float, weight: Fraction, is_a_page: bool
) -> tuple[str, ...]:
    """`pulses` are those that the block was scored as."""
    stated = plan.security
    end = (
        f"The block may have ended at any point that the announcements decide, and had at most "
        f"the pulses stated. It is scored as {pulses:,.0f}."
        if weight < 1
        else f"The block had the plan's {pulses:,.0f} pulses, or that bound on them. This number "
        "was fixed beforehand: no outcome could have led to another."
    )
    return (
        *plan_scope(plan),
        _BY_THE_BOOK if is_a_page else _BY_A_PLAN,
        *[_CHANCES_SEEN] * bool(plan.chances_seen_in),
        *[ONE_HALF] * plan.is_for_one_half,
        DETECTORS,
        _COUNTED,
        end,
        leak.premise,
        MESSAGES,
        hashing(str(stated.correctness_bits)),
        security(f"{stated.epsilon_secrecy:g}", f"{stated.epsilon_correctness:g}"),
        UNREVIEWED,
    )


def hashing(bits: str) -> str:
    return (
        f"Alice's whole sifted string is checked with one hash of {bits} bits, and then hashed to "
        "this length, both two-universally. Messages are authenticated, at a cost that is not "
        "counted here."
    )


def security(secrecy: str, correctness: str) -> str:
    return (
        f"The key then has epsilon_secrecy {secrecy} and epsilon_correctness {correctness}, "
        "against any attack on the channel."
    )
