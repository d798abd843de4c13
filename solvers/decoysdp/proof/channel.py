"""The dual constraints on one tag's channel, which rates and plans share.

On Bob's block b the state is (V ⊗ 1) J_b (V ⊗ 1)†, with J_b ≥ 0 and Σ Tr_B J_b ≤ 1.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import product
from typing import Any

from flint import arb

from decoysdp.proof import balls
from decoysdp.proof.balls import Matrix, Number, Table, dagger, demand, is_positive, kron, outer
from decoysdp.proof.devices import Devices
from decoysdp.proof.ranges import Enclosure, worst_case

Source = Sequence[Sequence[Number]]  # the rows of V, one for each state


def key_costs(
    terms: Iterable[Mapping[str, Any]],
    source: Source,
    devices: Devices,
    bob: Enclosure,
    cost: Callable[[int, Matrix, Matrix, Matrix], Matrix],
) -> list[Matrix]:
    """Σ K†CK on each of Bob's subspaces, with C = cost(announcement, k, L, M) and Z(e^L) ≤ e^M.

    K = (V's key rows) ⊗ k is built here, so it cannot mix key values.
    """
    costs = [balls.identity(len(source[0]) * block[0].nrows()) * 0 for block in devices.povm]
    unused = set(product(range(len(devices.announcements)), range(len(devices.povm))))
    for term in terms:
        number, place = term["announcement"], term["bob_block"]
        demand((number, place) in unused, "each announcement and block is counted once")
        unused.remove((number, place))
        (states, outcomes), block = devices.announcements[number], bob.lower[place]
        size = block[0].nrows()
        factor = balls.square(term["bob_factor"], size, "Bob's factor")
        room = sum((block[j] for j in outcomes), start=-dagger(factor) * factor)
        demand(is_positive(room), "K is within the key events")

        log_state = balls.hermitian(term["log_state"], len(states) * size, "L")
        log_pinched = _pinched(balls.hermitian(term["log_pinched"], len(states) * size, "M"), size)
        demand(is_positive(log_pinched.exp() - _pinched(log_state.exp(), size)), "Z(e^L) ≤ e^M")
        kraus = kron(balls.matrix([source[state] for state in states]), factor)
        costs[place] += dagger(kraus) * cost(number, factor, log_state, log_pinched) * kraus
    return costs


def demand_feasible(
    y: Table,
    trace: Matrix,
    costs: list[Matrix],
    source: Source,
    bob: Enclosure,
    tag: Mapping[str, Any],
) -> None:
    """Show that Σ_b Tr(C_b J_b) + Σ y_ij × yield_ij ≥ −Tr Y for every channel. Y is `trace`."""
    demand(is_positive(trace), "the trace multiplier has its sign")
    slacks = [
        cost + kron(trace, balls.identity(x[0].nrows()))
        for cost, x in zip(costs, bob.lower, strict=True)
    ]
    for vector, loads in zip(source, _loads(y, bob, tag), strict=True):
        for b, (lower, upper) in enumerate(zip(bob.lower, bob.upper, strict=True)):
            along, across = lower[0] * 0, lower[0] * 0
            for j, (load, stray) in enumerate(loads):
                along += (lower if load > 0 else upper)[j] * load
                if stray is not None:
                    across += upper[j] * stray
            slacks[b] += kron(outer(vector), along)
            if loads[0][1] is not None:
                slacks[b] -= kron(balls.identity(len(vector)), across)
    demand(all(map(is_positive, slacks)), "the key-rate dual is feasible")
    if bob.cross_click:
        # Light beyond Bob's subspaces gives a cross-click with probability c or more. Otherwise
        # it gives any outcome, or no click, whose multiplier is 0.
        cross, c = bob.cross_click
        flags = (c * row[cross] + (1 - c) * other for row in y for other in (*row, 0))
        demand(all(flag >= 0 for flag in flags), "the flags' dual is feasible")


def _loads(
    y: Table, bob: Enclosure, tag: Mapping[str, Any]
) -> Iterator[list[tuple[arb, arb | None]]]:
    """For each state, the weight of its mode on each click and sum, and that taken from any mode.

    Adding z to some clicks' multipliers and giving their sum −z changes nothing. A yield is not
    negative, so any number under its multiplier may stand for that.
    """
    width = len(bob.upper[0])
    z = balls.numbers(tag.get("sum_multipliers") or (), len(y) * len(bob.sums), "the list of sums")
    demand(all(each >= 0 for each in z), "each sum's multiplier has its sign")
    for i, row in enumerate(y):
        own = z[i * len(bob.sums) : (i + 1) * len(bob.sums)]
        added = [
            sum(x for x, clicks in zip(own, bob.sums, strict=True) if j in clicks)
            for j in range(len(row))
        ]
        loads = [(x + more).lower() for x, more in zip(row, added, strict=True)] + [-x for x in own]
        if not bob.mode_errors or bob.mode_errors[i].is_zero():
            yield [(load, None) for load in loads]
            continue
        shares = balls.table(tag["mode_shares"], len(y), width, "the list of mode shares")[i]
        length = bob.mode_errors[i] * bob.stretch
        yield [(p.lower(), s * length * length) for p, s in map(worst_case, loads, shares)]


def _pinched(operator: Matrix, size: int) -> Matrix:
    rows = enumerate(operator.tolist())
    return balls.matrix(
        [[x * int(i // size == j // size) for j, x in enumerate(row)] for i, row in rows]
    )
