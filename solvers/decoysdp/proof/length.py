"""From a row's parameters and its plan to a key length, or to the rate of `decoy_method: joint`.

See "The length" and "Rounds that depend on each other" in docs/finite.md.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import count, product

from flint import arb, arb_mat

from decoysdp.proof.balls import Table, demand, numbers, within
from decoysdp.proof.devices import Devices, Row
from decoysdp.proof.link import least_leak, observed, weighted
from decoysdp.proof.plan import Round, demand_plan, is_tallied
from decoysdp.proof.rate import Proved, distinct_intensities, less_leak
from decoysdp.proof.source import Plan

# A leak per pulse under this is stored as 0, since the chances behind it underflow.
NO_LEAK = 1e-280
# `pulses` is derived from `sifted_bits` in floating point, and may be rounded to a whole number.
_SIFTED_ROUNDING = 1e-9


def joint_rate(row: Row, plan: Plan) -> Proved:
    """By Jensen's inequality a plan has Σ P(c) bits_c ≤ Σ P(c) H_c, and H↑ ≤ H(Z|E)."""
    intensities = distinct_intensities(row)
    devices, seen = observed(row, intensities)
    levels = [1 / arb(len(intensities))] * len(intensities)
    bases = devices.announcements[: 1 if row.get("state_tolerance_deg") else None]
    keyed = [(0, a) for a in range(len(bases))]
    round_ = _round(devices, intensities, levels, keyed, arb(0.5), tallied=False)
    demand_plan(_by_distinct_decoy(row), replace(round_, followed_by_signal=True), plan)
    entropy = _mean(_class_chances(round_, seen, plan), plan["bits_per_event"])
    # Key comes only from the unopened half of the signal's share of the rounds.
    return less_leak(
        row, entropy * 2 * len(levels), replace(devices, announcements=bases), seen[0], {}
    )


def key_length(row: Row, plan: Plan) -> Proved:
    """The length at the honest link's expected counts."""
    intensities = [row["signal_intensity"], *row["decoy_intensities"]]
    decoys = numbers(row["decoy_probabilities"], len(intensities) - 1, "decoy_probabilities")
    levels = [1 - sum(decoys, start=arb(0)), *decoys]
    demand(all(level >= 0 for level in levels), "the levels' chances are in range")
    devices, seen = observed(row, intensities, levels)
    bases = {"z": devices.announcements[:1], "both": devices.announcements}[row["key_bases"]]
    keyed = list(product(range(len(levels)), range(len(bases))))
    opened = within(row["test_fraction"], "test_fraction", 0, 1)
    round_ = _round(devices, intensities, levels, keyed, opened, is_tallied(row))
    lags = demand_plan(row, round_, plan).lags

    chances = _class_chances(round_, seen, plan)
    caps = numbers(plan["leak_per_event"], len(chances), "the list of leaks per event")
    demand(all(cap >= 0 for cap in caps), "no leak is negative")
    pooled = sum(
        (arb_mat(table) * level for table, level in zip(seen, levels, strict=True)),
        start=arb_mat(seen[0]) * 0,
    )
    events = weighted(devices.chances, (pooled * (1 - opened)).tolist())
    key_rounds = sifted = arb(0)
    totals = 0
    for a, announcement in enumerate(bases):
        own = [c for m in range(len(levels)) for c in round_.key_classes_in(m, a)]
        totals += len(own) * round_.tallied
        share = sum(chances[c] for c in own)
        allowed = share * min(caps[c] for c in own) + NO_LEAK
        demand(allowed >= least_leak(row, [announcement], events), "a leak's cap is f_ec·h or more")
        key_rounds += share
        sifted += share * arb(len(announcement[0])).log() / arb(2).log()

    pulses = within(row["pulses"], "pulses", 1e-300)
    if row.get("sifted_bits") is not None:
        error = abs(pulses - row["sifted_bits"] / key_rounds)
        demand(error < 1 + pulses * _SIFTED_ROUNDING, "the pulses give sifted_bits")
    if row.get("duration_s") is not None:
        error = abs(pulses - within(row["duration_s"], "duration_s") * row["clock_rate_hz"])
        demand(error < 1 + pulses * _SIFTED_ROUNDING, "the pulses take duration_s")
    entropy, leak = (_mean(chances, plan[name]) for name in ("bits_per_event", "leak_per_event"))

    def length_of(parts: int, groups: int) -> int:
        """Of so many blocks, which share each ε. Each pools so many interleaved groups."""
        size = pulses / parts
        # Each total that Bob announces costs ⌈log₂(key rounds + 1)⌉ bits, for each group.
        tallies = (
            groups * totals * int((size * key_rounds).upper().ceil().unique_fmpz()).bit_length()
        )
        balance = (
            size * (entropy - leak) - tallies - _penalties(row, parts, arb(plan["beta"]) / groups)
        )
        return parts * max(
            int(min(balance.lower(), (size * sifted).lower()).floor().unique_fmpz()), 0
        )

    if lags or row.get("phase_model") != "correlated":
        length = length_of(1, 2 * lags + 1)
    else:  # earlier releases stored the sum for the odd and the even pulses
        length = max(length_of(1, 2), length_of(2, 1))
    return Proved(arb(length / row["pulses"]), entropy, leak, length)


def _by_distinct_decoy(row: Row) -> Row:
    """The lists by decoy, in the order of `distinct_intensities`. Equal decoys take the worst."""
    lists = {}
    for name in ("decoy_tolerances", "decoy_patterning"):
        if row.get(name) is not None:
            pairs = list(zip(row["decoy_intensities"], row[name], strict=True))
            decoys = distinct_intensities(row)[1:]
            lists[name] = [max(x for mean, x in pairs if mean == each) for each in decoys]
    return {**row, **lists}


def _penalties(row: Row, parts: int, beta: arb) -> arb:
    """⌈log₂ 1/ε_cor⌉ + log₂(1/ε_sec)/β − 1."""
    secrecy, correctness = row["epsilon_secrecy"], row["epsilon_correctness"]
    demand(0 < secrecy < 1 and 0 < correctness < 1, "each ε is in range")
    hash_bits = (math.ceil(parts / Fraction(correctness)) - 1).bit_length()
    return hash_bits + (parts / arb(secrecy)).log() / arb(2).log() / beta - 1


def _round(
    devices: Devices,
    intensities: list[float],
    levels: list[arb],
    keyed: list[tuple[int, int]],
    opened: arb,
    tallied: bool,
) -> Round:
    """The classes are 0, then the keyed (level, announcement), unless it is tallied, then every
    click that is seen."""
    number, states = count(1), range(len(devices.modes))
    key_classes = [
        [
            (1 if tallied else next(number)) if (m, a) in keyed else 0
            for a in range(len(devices.announcements))
        ]
        for m in range(len(levels))
    ]
    hidden = {(m, *pair) for m, a in keyed for pair in product(*devices.announcements[a])}
    classes = [
        [
            [
                0 if opened.is_zero() and not tallied and (m, i, j) in hidden else next(number)
                for j in range(len(devices.outcome_names))
            ]
            for i in states
        ]
        for m in range(len(levels))
    ]
    chances = [[level * chance for chance in devices.chances] for level in levels]
    by_state = [[x] * len(states) for x in intensities]
    return Round(devices, by_state, chances, classes, key_classes, opened, tallied)


def _class_chances(round_: Round, seen: list[Table], plan: Plan) -> list[arb]:
    chances = [arb(0)] * len(plan["weights"])
    for i, j in product(range(len(seen[0])), range(len(seen[0][0]))):
        for m, number, chance in round_.ways(i, j):
            chances[number] += chance * seen[m][i][j]
    return [1 - sum(chances[1:]), *chances[1:]]


def _mean(chances: list[arb], per_event: Sequence[float]) -> arb:
    return sum((chance * x for chance, x in zip(chances, per_event, strict=True)), start=arb(0))
