"""A stack of key-rate problems at one iterate of the interior-point method, and their residuals:

    primal  r = b − A(J) − Fφ − s,      dual  ∇f − A†(y) − S,      gap  Tr(JS) + x·z.

x lists the scalars, which are the flag states' weights φ and each row's slacks, and z their duals.
"""

from dataclasses import dataclass

import numpy as np

from decoysdp.channels.choi_cone import ChoiCone, block_space
from decoysdp.entropy.curvature import expansion, stacked_terms
from decoysdp.entropy.problem import EntropySdp
from decoysdp.numerics.linalg import Array, diagonal
from decoysdp.numerics.stacks import applied, combined

# Rows that depend on each other and have no width would let the multipliers grow without end.
_PADDING = 1e-9
# The first iterate, in the rows' units. These sizes took the fewest steps over many links.
_FIRST_FLAGS = 0.1
_FIRST_FRAME = 2.0
_FIRST_DUAL = 0.15
_FIRST_SCALAR_GAP = 0.02


@dataclass(frozen=True)
class ScaledProblems:
    """Each row is in its own unit, and each objective in its problem's scale."""

    kraus: Array
    masks: Array
    flags: Array  # (problems, rows, flags)
    targets: Array  # the rows' upper ends, then the partial trace
    tolerances: Array

    def parts(self, scalars: Array) -> tuple[Array, Array, Array]:
        """The flags, each row's room below its upper end, and its room above its lower end."""
        _, rows, flags = self.flags.shape
        return scalars[:, :flags], scalars[:, flags : flags + rows], scalars[:, flags + rows :]


@dataclass(frozen=True)
class Iterate:
    choi: ChoiCone
    scalars: Array
    dual_scalars: Array
    multipliers: Array

    @property
    def degree(self) -> int:
        return len(self.choi.space.identity) + self.scalars.shape[1]


@dataclass(frozen=True)
class Linearisation:
    value: Array
    hessian: Array
    jacobian: Array
    reduced_gradient: Array
    residual: Array
    infeasibility: Array
    gap: Array


def started(problem: EntropySdp) -> tuple[ScaledProblems, Iterate]:
    """A stack of one, at a point that is well inside the cones but not yet feasible."""
    channels = problem.channels
    space = block_space(tuple(len(frame) for frame in channels.frames), channels.is_complex)
    terms, flags = stacked_terms(problem.terms, space), channels.scaled_flags
    targets = np.concatenate([np.full(len(flags), 1 + _PADDING), channels.trace_targets])
    scaled = ScaledProblems(
        kraus=terms.kraus[None] / np.sqrt(channels.scale),
        masks=terms.masks[None],
        flags=flags[None],
        targets=targets[None],
        tolerances=np.array([problem.tolerance]),
    )
    room = np.maximum(channels.widths, 0) / 2 + _PADDING
    scalars = np.concatenate([np.full(flags.shape[1], _FIRST_FLAGS), room, room])[None]
    constraints = [channels.scaled_constraints(block) for block in range(len(channels.rows))]
    choi = ChoiCone(
        space,
        frame=_FIRST_FRAME * space.joined(channels.frames)[None],
        dual=_FIRST_DUAL * space.identity[None],
        constraints=_FIRST_FRAME**2 * space.joined(constraints)[None],
    )
    return scaled, Iterate(choi, scalars, _FIRST_SCALAR_GAP / scalars, np.zeros((1, len(targets))))


def linearised(problems: ScaledProblems, at: Iterate) -> Linearisation:
    space, weights = at.choi.space, np.ones(problems.kraus.shape[1])
    entropy = expansion(problems.kraus @ at.choi.frame[:, None], problems.masks, weights, space)
    jacobian = space.coordinates(at.choi.constraints)
    flags, room_below, _ = problems.parts(at.scalars)
    residual = problems.targets - diagonal(at.choi.constraints).sum(axis=-1)
    residual[:, : room_below.shape[1]] -= applied(problems.flags, flags) + room_below
    return Linearisation(
        value=entropy.value,
        hessian=entropy.hessian,
        jacobian=jacobian,
        reduced_gradient=entropy.gradient - combined(at.multipliers, jacobian),
        residual=residual,
        infeasibility=abs(residual).max(axis=1),
        gap=at.choi.gap + np.vecdot(at.scalars, at.dual_scalars),
    )
