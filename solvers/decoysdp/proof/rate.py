"""An asymptotic rate: yields from the decoy multipliers, then entropy from the key-rate dual."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import Any

from flint import arb

from decoysdp.proof import balls
from decoysdp.proof.balls import Matrix, Table, demand, proving
from decoysdp.proof.channel import demand_feasible, key_costs
from decoysdp.proof.devices import Devices, Row
from decoysdp.proof.laser import proved_q, pulse
from decoysdp.proof.link import least_leak, observed, weighted
from decoysdp.proof.ranges import Enclosure, exact
from decoysdp.proof.tags import eigen_tag, fock_tag
from decoysdp.proof.yields import proved_yields

Entry = Mapping[str, Any]


@dataclass(frozen=True)
class Proved:
    """Per pulse: at least this `rate` and `entropy`, and at most this `leak`."""

    rate: arb
    entropy: arb
    leak: arb
    length: int | None = None
    # The ends of each interval, by (block, state, outcome).
    yields: dict[tuple[int, str, str], tuple[arb, arb]] = field(default_factory=dict)


@proving()
def proved_rate(row: Row, certificate: Sequence[Entry]) -> arb:
    """An exact number that the key rate at the row's parameters is proved to reach."""
    return from_dual(row, certificate).rate


def from_dual(row: Row, certificate: Sequence[Entry]) -> Proved:
    q, intensities = proved_q(row), distinct_intensities(row)
    devices, seen = observed(row, intensities)
    bob = exact(row, devices)
    is_fock = {entry["photons"] is not None for entry in certificate}
    names = {entry["photons" if True in is_fock else "block"] for entry in certificate}
    demand(len(is_fock) < 2 and len(names) == len(certificate), "the tags are of one ensemble")
    if False in is_fock or row["q"] == 1:
        # An eigenvector is that of the stored q to its last bit, and so is a yield of 0 at q = 1.
        q = arb(row["q"])

    entropy, yields = arb(0), {}
    for entry in certificate:
        pulses = [pulse(intensity, q, entry["cutoff"]) for intensity in intensities]
        tag = (fock_tag if True in is_fock else eigen_tag)(entry, pulses[0], q, devices)
        lower, upper = proved_yields(entry, tag, pulses, seen, q, devices.click_ceilings)
        entropy += tag.weight * proved_entropy(entry, tag.source, devices, bob, lower, upper).max(0)
        for state, lows, highs in zip(devices.state_names, lower, upper, strict=True):
            yields[entry["block"], state, "no-click"] = 1 - sum(highs), 1 - sum(lows)
            for outcome, low, high in zip(devices.outcome_names, lows, highs, strict=True):
                yields[entry["block"], state, outcome] = low, high
    return less_leak(row, entropy, devices, seen[0], yields)


def distinct_intensities(row: Row) -> list[float]:
    signal = row["signal_intensity"]
    return [signal, *sorted(set(row["decoy_intensities"]) - {signal})]


def less_leak(row: Row, entropy: arb, devices: Devices, signal: Table, yields: Any) -> Proved:
    leak = least_leak(row, devices.announcements, weighted(devices.chances, signal))
    demand((entropy - leak).is_finite(), "the bound is finite")
    return Proved(max((entropy - leak).lower(), arb(0)), entropy, leak, yields=yields)


def proved_entropy(
    entry: Entry, factor: Matrix, devices: Devices, bob: Enclosure, lower: Table, upper: Table
) -> arb:
    """Each announcement gives at least Tr KρK†(L − M) nats. `factor` is V.

    A rate's multipliers are stored with the sign opposite to a plan's. So their sum is at least
    Tr Y + Σ y_ij × (the yield's worse end).
    """
    source, inputs = factor.tolist(), factor.ncols()
    y = balls.table(entry["yield_multipliers"], len(source), len(lower[0]), "the yield multipliers")
    trace = balls.hermitian(entry["trace_multiplier"], inputs, "the trace multiplier")
    costs = key_costs(entry["terms"], source, devices, bob, lambda *each: each[2] - each[3])
    demand_feasible([[-x for x in row] for row in y], -trace, costs, source, bob, {})
    bound = trace.trace().real
    for i, j in product(range(len(source)), range(len(lower[0]))):
        bound += y[i][j] * devices.chances[i] * (lower if y[i][j] > 0 else upper)[i][j]
    return bound / arb(2).log()
