"""The generalised decoy-state framework, for any states and any detector:

    Y^L, Y^U = min, max of Tr[F_j Φ(σ_i)] over all channels Φ with Tr[Γ_l Φ(ρ_k)] = γ_kl.

This is the paper's InfiniteDecoySDP. Truncated states and detectors widen γ as in its thmFiniteSDP.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.csgraph import connected_components

from decoysdp.decoy.choi_problem import Experiment, extreme_yield
from decoysdp.errors import InfeasibleStatisticsError, InputError, ShapeError
from decoysdp.numerics import checks
from decoysdp.numerics.cvxpy_solvers import require
from decoysdp.numerics.linalg import Array
from decoysdp.source.projection import ProjectedState, checked_state


@dataclass(frozen=True)
class YieldBounds:
    """Certified bounds on the yields, indexed (virtual state, virtual POVM element).

    Attributes:
        lower: The paper's Y^L.
        upper: The paper's Y^U.
        gap: The widest gap that the solver left between a bound and its optimum.
    """

    lower: Array
    upper: Array
    gap: float


def yield_bounds(
    *,
    states: Sequence[ArrayLike | ProjectedState],
    povm: Sequence[ArrayLike],
    statistics: ArrayLike,
    virtual_states: Sequence[ArrayLike | ProjectedState],
    virtual_povm: Sequence[ArrayLike] | None = None,
    outside_weight: ArrayLike | None = None,
    virtual_povm_inside: bool = False,
    solver: str = "clarabel",
) -> YieldBounds:
    """Bound Tr[F_j Φ(σ_i)] over all channels Φ that give the statistics Tr[Γ_l Φ(ρ_k)].

    Args:
        states: The density matrices ρ_k that Alice sends. Pass a truncated one as a
            `ProjectedState`. A bare matrix that lacks a weight w ≤ 1e-12 of its trace is taken as
            truncated, which widens its statistics by √w. `ProjectedState(matrix, 0, 0)` says that
            only rounding is missing.
        povm: Bob's outcomes Γ_l, which need not be complete.
        statistics: An array (states, povm) of values, or (states, povm, 2) of intervals.
        virtual_states: The states σ_i whose yields are wanted.
        virtual_povm: The outcomes F_j whose yields are wanted. The default is `povm`.
        outside_weight: For a truncated measurement space, a bound W, for each state or for all, on
            the output's weight beyond the cut. Give the elements' corners then. Every element must
            commute with the cut.
        virtual_povm_inside: Bound each F_j's corner alone (the paper's thmFiniteSDPFiniteObjPOVM),
            and not the whole F_j (thmFiniteSDP).
        solver: `clarabel` or `mosek`.

    Returns:
        Certified bounds on each yield, which `key_rate_bound` turns into a rate.

    Raises:
        InputError: A matrix or the statistics are malformed.
        InfeasibleStatisticsError: The bounds cross, so no channel gives the statistics.

    The statistics of the two Z states bound those of an X state:

    >>> zero, one, plus = np.diag([1, 0]), np.diag([0, 1]), np.full((2, 2), 0.5)
    >>> found = yield_bounds(
    ...     states=[zero, one], povm=[one], statistics=[[0.01], [0.09]], virtual_states=[plus]
    ... )
    >>> found.lower.round(5), found.upper.round(5)
    (array([[0.02]]), array([[0.08]]))
    """
    require(solver)
    actual = [checked_state(state, f"states[{k}]") for k, state in enumerate(states)]
    virtual = [checked_state(s, f"virtual_states[{i}]") for i, s in enumerate(virtual_states)]
    elements = checked_povm(povm, "povm")
    wanted = elements if virtual_povm is None else checked_povm(virtual_povm, "virtual_povm")
    matrices = checks.same_size([state.matrix for state in actual], "states")
    targets = checks.same_size([state.matrix for state in virtual], "virtual_states")
    checks.same_size([matrices[0], targets[0]], "states and virtual_states")
    checks.same_size([elements[0], wanted[0]], "povm and virtual_povm")
    lower, upper = checked_intervals(statistics, (len(actual), len(elements)), "statistics")

    tails = np.array([[state.weight] for state in actual])
    coherences = np.array([[state.coherence] for state in actual])
    spans = diagonal_blocks(np.concatenate([elements, wanted]))
    measured = [elements[:, span][:, :, span] for span in spans]
    asked = [wanted[:, span][:, :, span] for span in spans]
    scale = float(upper.max()) or 1.0
    lower, upper = lower - tails - coherences, upper + coherences
    if outside_weight is not None:
        # One more block takes what lies beyond the cut, and one more outcome measures it.
        beyond = _outside_weights(outside_weight, len(actual)) + coherences
        lower = np.hstack([lower - beyond, np.zeros_like(beyond)])
        upper = np.hstack([upper, beyond])
        measured = [np.concatenate([block, 0 * block[:1]]) for block in measured]
        measured.append(np.eye(len(elements) + 1)[-1].reshape(-1, 1, 1))
        asked.append(np.zeros((len(wanted), 1, 1)))
    experiment = Experiment(matrices, tuple(measured), lower, upper, scale)

    def extremes(blocks: list[Array], sign: int) -> Array:
        found = [
            [
                extreme_yield(experiment, target, each, sign, solver)
                for each in zip(*blocks, strict=True)
            ]
            for target in targets
        ]
        return np.moveaxis(np.array(found), 2, 0)

    (low, low_gaps), (high, high_gaps) = extremes(asked, 1), extremes(asked, -1)
    if (np.maximum(low, 0) > np.minimum(high, 1)).any():
        raise InfeasibleStatisticsError("no channel gives these statistics for these states")
    tails = np.array([[state.weight] for state in virtual])
    coherences = np.array([[state.coherence] for state in virtual])
    low, high = low - coherences, high + tails + coherences
    if outside_weight is not None and not virtual_povm_inside:
        high = high + extremes([block[-1:] for block in measured], -1)[0]
    gap = float(max(low_gaps.max(), high_gaps.max()))
    return YieldBounds(np.maximum(low, 0), np.minimum(high, 1), gap)


def checked_povm(povm: Sequence[ArrayLike], name: str) -> Array:
    return checks.same_size(
        [checks.povm_element(element, f"{name}[{j}]") for j, element in enumerate(povm)], name
    )


def checked_intervals(
    statistics: ArrayLike, shape: tuple[int, int], name: str
) -> tuple[Array, Array]:
    values = checks.real_numbers(statistics, name)
    if values.shape not in (shape, (*shape, 2)):
        raise ShapeError(f"{name} must have shape {shape} or {(*shape, 2)}, not {values.shape}")
    lower, upper = (values, values) if values.ndim == 2 else (values[..., 0], values[..., 1])
    slack = checks.INPUT_TOLERANCE
    impossible = (lower > upper) | (upper < -slack) | (lower > 1 + slack)
    if impossible.any():
        state, outcome = (int(index) for index in np.argwhere(impossible)[0])
        raise InfeasibleStatisticsError(
            f"{name}[{state}][{outcome}] holds no probability", ((state, outcome),)
        )
    return np.clip(lower, 0, 1) * (1 - slack), np.clip(upper, 0, 1) * (1 + slack)


def _outside_weights(outside_weight: ArrayLike, count: int) -> Array:
    weights = checks.real_numbers(outside_weight, "outside_weight")
    if weights.shape not in ((), (count,)):
        raise ShapeError(f"outside_weight must be one number or {count}, not {weights.shape}")
    if weights.min() < 0 or weights.max() > 1:
        raise InputError("outside_weight must lie between 0 and 1")
    return np.broadcast_to(weights, (count,))[:, None]


def diagonal_blocks(elements: Array) -> list[Array]:
    """The index sets on which all elements are block-diagonal, as the channel's output may be."""
    count, labels = connected_components(elements.any(axis=0), directed=False)
    return [np.flatnonzero(labels == label) for label in range(count)]
