"""The proof: yields from the decoy multipliers, entropy from the key-rate dual, less leak."""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

from flint import arb, arb_mat, ctx

from decoysdp.proof import balls
from decoysdp.proof.balls import demand, identity, is_positive, kron, numbers, outer
from decoysdp.proof.devices import PROTOCOLS, Devices, honest_statistics
from decoysdp.proof.source import Tag, eigen_tag, fock_tag, pulse
from decoysdp.proof.yields import Table, proved_yields


def proved_rate(row: Mapping[str, Any], certificate: Sequence[Mapping[str, Any]]) -> arb:
    """An exact number that the key rate at the row's parameters is proved to reach."""
    signal, q = row["signal_intensity"], arb(row["q"])
    intensities = [signal, *sorted(set(row["decoy_intensities"]) - {signal})]
    # Cross-clicks are small differences of numbers near 1, so they need the most digits.
    with ctx.workprec(1100):
        devices = PROTOCOLS[row["protocol"]](row)
        seen = [honest_statistics(devices, row, intensity) for intensity in intensities]

    is_fock = {entry["photons"] is not None for entry in certificate}
    names = {entry["photons" if True in is_fock else "block"] for entry in certificate}
    demand(len(is_fock) < 2 and len(names) == len(certificate), "the tags are of one ensemble")
    with ctx.workprec(256):
        rate = -_leak(devices, seen[0]) * row["f_ec"]
        for entry in certificate:
            demand(1 <= entry["cutoff"] <= 100, "the cutoff is in range")
            pulses = [pulse(intensity, q, entry["cutoff"]) for intensity in intensities]
            tag = (fock_tag if True in is_fock else eigen_tag)(entry, pulses[0], q, devices)
            lower, upper = proved_yields(entry, tag, pulses, seen, q)
            rate += tag.weight * _entropy(entry, tag, devices, lower, upper).max(0)
        demand(rate.is_finite(), "the bound is finite")
        return rate.lower().max(0).lower()


def _leak(devices: Devices, seen: Table) -> arb:
    """(key events) × h(error rate), which grows with the right and the wrong events alike."""
    events = [arb(0), arb(0)]
    for states, outcomes in devices.announcements:
        for sent, received in product(range(2), repeat=2):
            state = states[sent]
            events[sent != received] += devices.chances[state] * seen[state][outcomes[received]]
    right, wrong = (abs(each).upper() for each in events)
    if right.is_zero() or wrong.is_zero():
        return arb(0)
    return (right * (wrong / right).log1p() + wrong * (right / wrong).log1p()) / arb(2).log()


def _entropy(
    entry: Mapping[str, Any], tag: Tag, devices: Devices, lower: Table, upper: Table
) -> arb:
    """Alice and Bob's block b is (V ⊗ 1) J_b (V ⊗ 1)ᵀ, with J_b ≥ 0 and Σ Tr_B J_b ≤ 1.

    The entropy is at least Σ Tr(C_b J_b). Given Y ≤ 0, C_b ≥ Σ y_ij A_ijb + Y ⊗ 1, and that no
    light beyond Bob's blocks gains from y, it is at least Tr Y + Σ y_ij × (the yield's worse end).
    """
    source, inputs, outcomes = tag.source.tolist(), tag.source.ncols(), len(lower[0])
    flat = numbers(entry["yield_multipliers"], len(source) * outcomes, "the yield multipliers")
    y = [flat[i * outcomes : (i + 1) * outcomes] for i in range(len(source))]
    trace = balls.symmetric(entry["trace_multiplier"], inputs, "the trace multiplier")
    demand(is_positive(-trace), "the trace multiplier is negative")

    for block, cost in zip(devices.povm, _costs(entry, tag, devices), strict=True):
        slack = cost - kron(trace, identity(block[0].nrows()))
        for i, j in product(range(len(source)), range(outcomes)):
            slack -= kron(outer(source[i]), block[j]) * y[i][j]
        demand(is_positive(slack), "the key-rate dual is feasible")
    if devices.cross_click:
        # Such light gives a cross-click with a chance between c and 1. Otherwise it gives any
        # outcome, or no click, whose multiplier is 0.
        cross, c = devices.cross_click
        loads = (c * row[cross] + (1 - c) * other for row in y for other in (*row, 0))
        demand(all(load <= 0 for load in loads), "the flags' dual is feasible")

    bound = trace.trace()
    for i, j in product(range(len(source)), range(outcomes)):
        bound += y[i][j] * devices.chances[i] * (lower if y[i][j] > 0 else upper)[i][j]
    return bound / arb(2).log()


def _costs(entry: Mapping[str, Any], tag: Tag, devices: Devices) -> list[arb_mat]:
    """C_b = Σ Kᵀ(L − M)K, in nats. K = (V's key rows) ⊗ k is built here, so it cannot mix keys."""
    source = tag.source.tolist()
    costs = [identity(tag.source.ncols() * block[0].nrows()) * 0 for block in devices.povm]
    unused = set(product(range(len(devices.announcements)), range(len(devices.povm))))
    for term in entry["terms"]:
        place = (term["announcement"], term["bob_block"])
        demand(place in unused, "each announcement and block is counted once")
        unused.remove(place)
        (states, outcomes), block = devices.announcements[place[0]], devices.povm[place[1]]
        size = block[0].nrows()
        factor = balls.square(term["bob_factor"], size, "Bob's factor")
        kept = block[outcomes[0]] + block[outcomes[1]]
        demand(is_positive(kept - factor.transpose() * factor), "K is within the key events")

        log_state = balls.symmetric(term["log_state"], 2 * size, "L")
        log_pinched = _pinched(balls.symmetric(term["log_pinched"], 2 * size, "M"))
        demand(is_positive(log_pinched.exp() - _pinched(log_state.exp())), "Z(e^L) ≤ e^M")
        kraus = kron(arb_mat([source[state] for state in states]), factor)
        costs[place[1]] += kraus.transpose() * (log_state - log_pinched) * kraus
    return costs


def _pinched(matrix: arb_mat) -> arb_mat:
    half = matrix.nrows() // 2
    rows = enumerate(matrix.tolist())
    return arb_mat([[x * int((i < half) == (j < half)) for j, x in enumerate(r)] for i, r in rows])
