"""Whether a column `sent` can count what it is taken to count."""

import math
from collections.abc import Iterable, Sequence

from decoysdp.errors import InputError
from decoysweep.inputs.counts.pulses import Group
from decoysweep.inputs.counts.reading import SENT_MEANINGS, Reading

MOST_CLICKS = 0.4  # of the pulses, above which those may be clicks themselves


def check_not_clicks(groups: Sequence[Group], clicks: int, reading: Reading) -> None:
    """Refuse pulses of which about half give a sifted click, if such faint light cannot."""
    sent = [group.sent if group.cell("sent") else 0 for group in groups]
    if not all(sent) or not max(MOST_CLICKS * sum(sent), 100) <= clicks <= sum(sent):
        return
    # With no loss at all, a pulse gives a click if it has a photon.
    most = sum(
        -pulses * math.expm1(-group.intensity) * (group.sifting if reading.z_probability else 1)
        for group, pulses in zip(groups, sent, strict=True)
    )
    if clicks > 1.15 * most:
        raise InputError(
            f"has {clicks:,} detections from {sum(sent):,} pulses, which is more than these "
            "intensities give with no loss at all. The pulses look like Bob's clicks; give the "
            "number of pulses that Alice sent"
        )


def check_meaning(rows: Iterable[tuple[bool, int, int]], bob: float, reading: Reading) -> None:
    """Refuse a `sent` by basis that cannot be Alice's, and plainly is something else.

    Args:
        rows: For each level and basis: whether that gives the key, its pulses and its detections.
        bob: His chance of the key basis, over that of the other.
        reading: What the user said.
    """
    z, x, clicks = list[int](), list[int](), [0, 0]
    for is_key, pulses, detections in rows:
        (z if is_key else x).append(pulses)
        clicks[not is_key] += detections
    sent, alice = (sum(z), sum(x)), reading.z_probability
    if min(*clicks, *sent) < 100 or (alice is None and not reading.bob_follows_alice):
        return
    odds = alice / (1 - alice) if alice else sent[0] / sent[1]
    bob = bob if alice else odds

    def near(one: float, other: float, factor: float = 1.2) -> bool:
        return 1 / factor < one / other < factor

    is_even = sorted(z) == sorted(x)
    if is_even and not (near(odds, 1) if alice else near(clicks[0], clicks[1], 4)):
        meaning, sign = "level", "is the same in both bases, and their detections are not"
        if near(clicks[0], clicks[1] * bob):
            return
    elif not near(bob, 1, 2) and near(sent[0] / sent[1], odds * bob) and alice:
        meaning, sign = "sifted", "goes as Alice's probability of a basis times Bob's"
    else:
        return
    raise InputError(
        f"sent: must count {SENT_MEANINGS['alice']}, but it {sign}. If it counts "
        f"{SENT_MEANINGS[meaning]}, give --sent-is {meaning} with --z-probability. If it is "
        "Alice's, give --sent-is alice, and her and Bob's probabilities of the key basis"
    )
