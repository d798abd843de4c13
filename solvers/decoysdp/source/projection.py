"""A state cut down to finitely many dimensions, with what the cut costs."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from decoysdp.errors import InputError, ShapeError
from decoysdp.numerics import checks
from decoysdp.numerics.linalg import ROUNDOFF, Array, diagonal


@dataclass(frozen=True)
class ProjectedState:
    """The corner ΠρΠ of a density operator ρ, which may be infinite-dimensional.

    `weight` bounds w = Tr ρ(1 − Π) from above. `coherence` bounds ε = ‖Πρ(1 − Π)‖₁; √w always
    does, and 0 does if ρ commutes with Π. For any 0 ≤ E ≤ 1,

        Tr(ρE) − w − ε  ≤  Tr(ΠρΠ E)  ≤  Tr(ρE) + ε.
    """

    matrix: Array
    weight: float
    coherence: float


def checked_state(state: ArrayLike | ProjectedState, name: str) -> ProjectedState:
    """Whatever trace is missing is taken to have been cut off, however little it is."""
    if isinstance(state, ProjectedState):
        matrix, weight, coherence = state.matrix, state.weight, state.coherence
    else:
        matrix, weight, coherence = checks.numbers(state, name), 0.0, 0.0
    matrix = checks.positive_matrix(matrix, name)
    if not (0 <= weight <= 1 and 0 <= coherence <= 1):
        raise InputError(f"{name}: weight and coherence must lie between 0 and 1")
    trace = math.fsum(diagonal(matrix))
    if not 1 - weight - checks.INPUT_TOLERANCE <= trace <= 1 + checks.INPUT_TOLERANCE:
        raise InputError(
            f"{name} has trace {trace:.12g}, with weight {weight:.3g} outside; a state has "
            "trace 1, so pass a truncated one as a ProjectedState with the missing weight"
        )
    # A stated weight is believed within the rounding of a long product, and a bare matrix is whole
    # only within the last bit. Beyond that a weight of 1e-12 moves a chance by its root, 1e-6.
    rounding = ROUNDOFF * (2 * len(matrix) if isinstance(state, ProjectedState) else 1)
    missing = 1 - weight - trace
    if missing > rounding:
        missing += len(matrix) * ROUNDOFF
        weight, coherence = min(weight + missing, 1), min(coherence + math.sqrt(missing), 1)
    return ProjectedState(matrix, weight, coherence)


def project(state: ArrayLike | ProjectedState, *, dimension: int) -> ProjectedState:
    """Keep the first `dimension` basis vectors of a density matrix.

    What the state already lacks adds to the weight and the coherence.

    >>> cut = project([[0.75, 0.25], [0.25, 0.25]], dimension=1)
    >>> cut.weight, cut.coherence
    (0.25, 0.25)
    """
    outer = checked_state(state, "state")
    matrix = outer.matrix
    if not 1 <= dimension <= len(matrix):
        raise ShapeError(f"dimension must lie between 1 and {len(matrix)}, not {dimension}")
    # The trace norm itself is never above the paper's estimate of it, λ√w.
    coherence = np.linalg.svd(matrix[:dimension, dimension:], compute_uv=False).sum()
    weight = max(matrix[dimension:, dimension:].trace().real, 0)
    return ProjectedState(
        matrix[:dimension, :dimension],
        float(min(weight + outer.weight, 1)),
        float(min(coherence + outer.coherence, 1)),
    )
