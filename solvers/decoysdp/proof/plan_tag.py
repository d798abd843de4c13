"""One tag of a plan: the entropy that its channel must leave, priced against its yields.

See the lemma in "One round", and "Leakage", in docs/finite.md.
"""

from collections.abc import Mapping
from dataclasses import replace
from itertools import product
from typing import Any

from flint import arb

from decoysdp.proof import balls
from decoysdp.proof.balls import Matrix, Table, dagger, demand, identity, is_positive, numbers
from decoysdp.proof.channel import demand_feasible, key_costs
from decoysdp.proof.devices import Devices
from decoysdp.proof.ranges import Enclosure

Tag = Mapping[str, Any]


def prove_tag(
    tag: Tag, devices: Devices, bob: Enclosure, weights: list[arb], beta: arb
) -> tuple[Table, arb]:
    """The multipliers y and a bound B, once Σ W Tr(σC) + Σ y_ij × yield_ij ≥ −B is shown."""
    photons, clicks = tag["photons"], len(devices.outcome_names)
    y = balls.table(tag["yield_multipliers"], len(devices.modes), clicks, "the yield multipliers")
    trace = balls.hermitian(tag["trace_multiplier"], photons + 1, "the trace multiplier")
    if photons == 0:
        # The vacuum is one pulse for all states, with no mode to be wrong.
        shared = [[sum(each) for each in zip(*y, strict=True)]]
        costs = _vacuum_costs(devices, bob, weights, beta)
        demand_feasible(shared, trace, costs, [[arb(1)]], replace(bob, mode_errors=()), tag)
        return y, trace.trace().real
    if bob.mode_errors:
        in_one_basis = all(term["announcement"] == 0 for term in tag["terms"])
        demand(photons == 1 and in_one_basis, "a state's tolerance has one photon and one basis")
    demand(photons == 1 or bob.leak_error is None or not tag["terms"], "a leak has one photon")
    losses = {}

    def cost(number: int, factor: Matrix, log_state: Matrix, log_pinched: Matrix) -> Matrix:
        """The lemma: Tr σ · 2^(−βH) ≤ Tr σ e^(βM/2) e^(−βL) e^(βM/2) = Tr σ (1 − βC)."""
        half = (log_pinched * (beta / 2)).exp()
        found = (identity(half.nrows()) - half * (log_state * -beta).exp() * half) / beta
        if bob.leak_error is not None:
            found, loss = _with_leakage(tag, number, len(weights), factor, found)
            values = len(devices.announcements[number][0])
            losses[number] = weights[number] * values * bob.leak_error * loss
        return found * weights[number]

    source = [[x * bob.stretch for x in row] for row in devices.photons_in_modes(photons)]
    demand_feasible(y, trace, key_costs(tag["terms"], source, devices, bob, cost), source, bob, tag)
    return y, sum(losses.values(), start=trace.trace().real)


def _vacuum_costs(devices: Devices, bob: Enclosure, weights: list[arb], beta: arb) -> list[Matrix]:
    """It tells Eve nothing, so H = log n for n key values, unless a leak goes beside it."""
    costs = [block[0] * 0 for block in bob.lower]
    for weight, (states, outcomes) in zip(weights, devices.announcements, strict=True):
        worth = -weight * len(states) * (-beta * arb(len(states)).log()).expm1() / beta
        for (place, block), j in product(enumerate(bob.lower), outcomes):
            costs[place] += block[j] * worth * int(bob.leak_error is None)
    return costs


def _with_leakage(
    tag: Tag, number: int, count: int, factor: Matrix, cost: Matrix
) -> tuple[Matrix, arb]:
    """Tr σ′C ≥ Tr σ(C − ρC²) − k(1/ρ + κ) × the added vector's squared length.

    That needs C ≥ −κ and k†k ≤ k on each of Bob's blocks, with κ and k the same for all of them.
    """
    tilt = balls.within(tag["leakage_tilt"], "the leakage's tilt", 1e-300)
    floor, ceiling = (
        numbers(tag[name], count, name)[number] for name in ("cost_floors", "key_ceilings")
    )
    demand(floor >= 0 and is_positive(cost + identity(cost.nrows()) * floor), "C ≥ −κ")
    room = identity(factor.nrows()) * ceiling - dagger(factor) * factor
    demand(is_positive(room), "the key event is under its ceiling")
    return cost - cost * cost * tilt, ceiling * (1 / tilt + floor)
