"""The premises on how a block is chosen, analysed, corrected and hashed."""

from decoysweep.inputs.parameters.assumptions import Assumption
from decoysweep.keyrate.premises.numbering import Premise

PLAN_FIXED = (Assumption.PLAN_FIXED, "The plan was fixed before the block's first pulse.")
START_FIXED = (
    Assumption.BLOCK_START,
    "Which pulse starts the block was fixed before that pulse left Alice. If the start followed "
    "from earlier clicks, as in a log that is cut by sifted bits, score it with --free-start.",
)
START_PAID = (
    Assumption.BLOCK_START,
    "The block may have started at any pulse, and has paid for that choice (--free-start).",
)
END_FIXED = "The number of pulses was fixed beforehand: no outcome could have led to another."
KEY_ROUNDS_SECRET = (
    "Otherwise their bits stay secret at every intensity, the decoys' too, but for the leak."
)
UNREVIEWED = "The proof is partly our own, and no person has reviewed it."


def of_every_length(hash_bits: str) -> tuple[Premise, ...]:
    return (
        (
            Assumption.SETTINGS_GIVEN,
            "The stated settings are true of the devices, and none was read off this block or "
            "tried out on it. The key's basis, and which clicks are recorded, were fixed before.",
        ),
        (
            Assumption.ONE_ANALYSIS,
            "The counts are those of every pulse of the block. None was cut for how the data "
            "looked, and this is the only analysis of it: to keep the best of K, listed "
            "beforehand, divide epsilon_secrecy by K.",
        ),
        (
            Assumption.ERROR_CORRECTION,
            "The leak counts every bit that depends on either raw key, in both directions, and a "
            "dropped frame in full. Earlier bits fixed who spoke next, and for how long.",
        ),
        (
            Assumption.HASHING,
            f"Alice's whole sifted string is checked with one hash of {hash_bits} bits, and then "
            "hashed to the key's length, both two-universally. Messages are authenticated, at a "
            "cost that is not counted here.",
        ),
    )


def of_correlated_phases(phase_model: str | None, is_one_half: bool) -> tuple[Premise, ...]:
    if phase_model != "correlated":
        return ()
    block = (
        "A block is one half of a run: its odd or its even pulses, alone. It has its own "
        "correction and hash and half of each ε. Neither half's results choose the other's plan."
        if is_one_half
        else "A block holds odd and even pulses together, in one table and under one hash."
    )
    return ((Assumption.CORRELATED_PHASES, block),)


def security(secrecy: str, correctness: str, is_tallied: bool) -> str:
    claim = (
        f"The key is then secure against any attack on the channel, with an ε of epsilon_secrecy "
        f"{secrecy} plus epsilon_correctness {correctness}."
    )
    return claim + " With tallied key rounds only this sum is proved." * is_tallied
