"""What the honest link gives: the chance of each click, and the cost of correcting its errors."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from itertools import product

from flint import arb, arb_mat, arb_poly, ctx

from decoysdp.proof.balls import Table, conjugate, demand, within
from decoysdp.proof.devices import PROTOCOLS, Announcement, Devices, Row
from decoysdp.proof.devices_misalignment import misaligned_modes

# Cross-clicks are small differences of numbers near 1, so they need the most digits.
_PRECISION = 1100
# From this many slots on, one series is quicker than an exponential for each.
_MANY_SLOTS = 16


@ctx.workprec(_PRECISION)
def observed(
    row: Row, intensities: Sequence[float], levels: Sequence[arb] = (arb(1),)
) -> tuple[Devices, list[Table]]:
    """Each intensity's statistics, after loss and an even mixture of two misaligning rotations.

    `levels` says how often the first intensities are sent. A click that is lost to the dead time
    or to a dropped slot joins the rest. Eve may void any round, so that asks nothing of the proof.
    """
    devices = PROTOCOLS[row["protocol"]](row)
    means = [within(intensity, "an intensity", 0, 100) for intensity in intensities]
    seen_in, slots = _statistics(row, devices, means), row.get("loss_profile_db") or [0]
    kept = set(row.get("kept_slots") or range(len(slots)))
    demand(kept <= set(range(len(slots))), "each kept slot is the profile's")
    afterpulse, blind = (within(row.get(x) or 0, x) for x in ("afterpulse", "dead_time_ns"))
    blind *= within(row["clock_rate_hz"], "clock_rate_hz") / 10**9 if row.get("dead_time_ns") else 0
    darks = row.get("dark_count_profile") or [0] * len(slots)
    demand(len(darks) == len(slots), "each slot has its dark counts")
    # An active receiver lists its two detectors once for each basis.
    detectors = len(devices.receiver.detectors) if devices.cross_click else 2

    def click_chance(seen: list[Table]) -> arb:
        by_level = (sum(map(sum, weighted(devices.chances, table))) for table in seen)
        return sum((level * x for level, x in zip(levels, by_level, strict=False)), start=arb(0))

    parts, most = [], arb(0)
    if afterpulse.is_zero() and blind.is_zero() and not any(darks):
        parts.append((seen_in([slots[s] for s in kept], arb(0)), arb(len(kept))))
    else:
        for (loss, dark), count in Counter((slots[s], darks[s]) for s in kept).items():
            added = within(dark, "a slot's dark count", 0, 1)
            if afterpulse > 0:
                added += afterpulse * click_chance(seen_in([loss], added)) / detectors
            seen, most = seen_in([loss], added), most.max(added)
            parts.append((seen, count / (1 + blind * click_chance(seen))))
    devices = replace(devices, added_dark=None if most.is_zero() else most)
    tables = ([arb_mat(table) * (share / len(slots)) for table in seen] for seen, share in parts)
    return devices, [sum(each[1:], start=each[0]).tolist() for each in zip(*tables, strict=True)]


def _statistics(
    row: Row, devices: Devices, means: list[arb]
) -> Callable[[Sequence[float], arb], list[Table]]:
    """From some slots' losses, and what is added to each dark count, to their mean statistics."""
    arriving = misaligned_modes(row, devices)

    @cache
    def light(state: int, which: frozenset[int]) -> list[arb]:
        rows = [devices.receiver.detectors[d] for d in which]
        amplitudes = [[g * x + h * y for g, h in rows] for x, y in arriving[state]]
        return [sum(((conjugate(x) * x).real for x in each), start=arb(0)) for each in amplitudes]

    def seen_in(losses: Sequence[float], added: arb) -> list[Table]:
        all_lost = _mean_over_slots(_transmittances(row, losses), max(means), row.get("g2"))
        darks = [dark + added for dark in devices.receiver.dark_counts]
        demand(all(dark <= 1 for dark in darks), "the dark counts are in range")
        no_dark_count = cache(replace(devices.receiver, dark_counts=darks).no_dark_count)

        def clicks(state: int, mean: arb) -> list[arb]:
            @cache
            def silent(which: frozenset[int]) -> arb:
                dim = sum(all_lost(x * mean) for x in light(state, which))
                return no_dark_count(which) * dim / 2

            return devices.receiver.outcomes(silent)

        return [[clicks(state, mean) for state in range(len(devices.modes))] for mean in means]

    return seen_in


def least_leak(row: Row, announcements: Sequence[Announcement], events: Table) -> arb:
    """f_ec × (key events) × h(error rate), with Fano's term for keys of more than two values.

    `events` has the chance of each state and click. The leak grows with the right and with the
    wrong events alike, so their upper ends bound it.
    """
    totals = [arb(0), arb(0)]
    for states, outcomes in announcements:
        for sent, received in product(range(len(states)), repeat=2):
            totals[sent != received] += events[states[sent]][outcomes[received]]
    right, wrong = (abs(each).upper() for each in totals)
    nats = wrong * arb(max(len(states) for states, _ in announcements) - 1).log()
    if not (right.is_zero() or wrong.is_zero()):
        nats += right * (wrong / right).log1p() + wrong * (right / wrong).log1p()
    return within(row["f_ec"], "f_ec", 1) * nats / arb(2).log()


def weighted(chances: Sequence[arb], seen: Table) -> Table:
    return [[chance * x for x in clicks] for chance, clicks in zip(chances, seen, strict=True)]


def _transmittances(row: Row, slots: Sequence[float]) -> list[arb]:
    fibre = within(row["attenuation_db_per_km"], "the attenuation")
    loss = fibre * within(row["distance_km"], "distance_km")
    loss += within(row.get("loss_db") or 0, "loss_db")
    efficiency, per_db = (
        within(row["detector_efficiency"], "the efficiency", 0, 1),
        arb(10).log() / 10,
    )
    return [efficiency * (-(loss + within(x, "a slot's loss")) * per_db).exp() for x in slots]


def _mean_over_slots(
    transmittances: list[arb], brightest: arb, g2: float | None
) -> Callable[[arb], arb]:
    """The chance that no photon of a pulse of intensity x arrives. For a laser it is e^(−ηx)."""
    slots = len(transmittances)
    if g2 is not None:  # two photons with the chance g²x²/2, and never more
        first, second = sum(transmittances), sum(eta * eta for eta in transmittances)
        return lambda x: 1 - (first * x - within(g2, "g2") * second * x * x / 2) / slots
    if slots < _MANY_SLOTS:
        return lambda x: sum((-eta * x).exp() for eta in transmittances) / slots
    # For t ≥ 0, the series of e^(−t) errs by less than its first missing term.
    most = max(eta.upper() for eta in transmittances) * brightest
    coefficients: list[arb] = []
    powers, missing = [arb(1)] * slots, arb(1)
    while missing > arb(2) ** -_PRECISION:
        coefficients.append(sum(powers) / slots / arb.fac_ui(len(coefficients)))
        powers = [power * eta for power, eta in zip(powers, transmittances, strict=True)]
        missing = (missing * most / len(coefficients)).upper()
    series = arb_poly(coefficients)
    return lambda x: series(-x) + arb(0, missing)
