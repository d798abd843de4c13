"""The dual constraints on one tag's channel, which rates and plans share.

On Bob's block b the state is (V ⊗ 1) J_b (V ⊗ 1)†, with J_b ≥ 0 and Σ Tr_B J_b ≤ 1.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import product
from typing import Any

from flint import arb_mat

from decoysdp.proof import balls
from decoysdp.proof.balls import Matrix, Number, Table, dagger, demand, is_positive, kron, outer
from decoysdp.proof.devices import Devices

Source = Sequence[Sequence[Number]]  # the rows of V, one for each state


def key_costs(
    terms: Iterable[Mapping[str, Any]],
    source: Source,
    devices: Devices,
    cost: Callable[[int, Matrix, Matrix], Matrix],
) -> list[Matrix]:
    """Σ K†CK on each of Bob's blocks, with C = cost(announcement, L, M) and Z(e^L) ≤ e^M.

    K = (V's key rows) ⊗ k is built here, so it cannot mix key values.
    """
    costs = [balls.identity(len(source[0]) * block[0].nrows()) * 0 for block in devices.povm]
    unused = set(product(range(len(devices.announcements)), range(len(devices.povm))))
    for term in terms:
        number, place = term["announcement"], term["bob_block"]
        demand((number, place) in unused, "each announcement and block is counted once")
        unused.remove((number, place))
        (states, outcomes), block = devices.announcements[number], devices.povm[place]
        size = block[0].nrows()
        factor = balls.square(term["bob_factor"], size, "Bob's factor")
        room = sum((block[j] for j in outcomes), start=-dagger(factor) * factor)
        demand(is_positive(room), "K is within the key events")

        log_state = balls.hermitian(term["log_state"], len(states) * size, "L")
        log_pinched = _pinched(balls.hermitian(term["log_pinched"], len(states) * size, "M"), size)
        demand(is_positive(log_pinched.exp() - _pinched(log_state.exp(), size)), "Z(e^L) ≤ e^M")
        kraus = kron(balls.matrix([source[state] for state in states]), factor)
        costs[place] += dagger(kraus) * cost(number, log_state, log_pinched) * kraus
    return costs


def demand_feasible(
    y: Table, trace: Matrix, costs: list[Matrix], source: Source, devices: Devices
) -> None:
    """Show that Σ_b Tr(C_b J_b) + Σ y_ij × yield_ij ≥ −Tr Y for every channel. Y is `trace`."""
    demand(is_positive(trace), "the trace multiplier has its sign")
    for block, cost in zip(devices.povm, costs, strict=True):
        size = block[0].nrows()
        slack = cost + kron(trace, balls.identity(size))
        for vector, row in zip(source, y, strict=True):
            loads = (effect * x for effect, x in zip(block, row, strict=True))
            slack += kron(outer(vector), sum(loads, start=arb_mat(size, size)))
        demand(is_positive(slack), "the key-rate dual is feasible")
    if devices.cross_click:
        # Light beyond Bob's blocks gives a cross-click with a chance between c and 1. Otherwise it
        # gives any outcome, or no click, whose multiplier is 0.
        cross, c = devices.cross_click
        flags = (c * row[cross] + (1 - c) * other for row in y for other in (*row, 0))
        demand(all(flag >= 0 for flag in flags), "the flags' dual is feasible")


def _pinched(operator: Matrix, size: int) -> Matrix:
    rows = enumerate(operator.tolist())
    return balls.matrix(
        [[x * int(i // size == j // size) for j, x in enumerate(row)] for i, row in rows]
    )
