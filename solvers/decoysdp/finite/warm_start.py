"""Start one solve from the path of another, whose settings are near. That only saves time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from decoysdp.channels.choi_cone import ChoiCone
from decoysdp.finite.layout import Iterate, Layout
from decoysdp.finite.problem import JointProblem
from decoysdp.finite.starts import with_central_effects
from decoysdp.finite.trace_cone import TraceCones
from decoysdp.numerics.linalg import Array, congruent, diagonal
from decoysdp.numerics.stacks import combined

# A change of problem needs room inside the cones: this gap, in scales, for each unit of distance.
_ROOM = 3e-3
# Only such iterates are kept, and a moved one counts as that far from feasible.
NEARLY_FEASIBLE = 0.05
# The attack rests on many photons, whose chances change far more than the signal's intensity does.
_SIGNAL_WEIGHT = 25.0
_DARK, _TINY = 1e-9, 1e-300


@dataclass(frozen=True)
class Waypoint:
    layout: Layout
    at: Iterate
    gap: float


def usable(trail: Sequence[Waypoint], layout: Layout) -> list[Waypoint]:
    """The trail, as far as it leaves room for the change to this layout."""
    least_gaps = {
        old: _ROOM * _distance(old, layout) * old.problem.scale
        for old in {each.layout for each in trail}
    }
    return [each for each in trail if each.gap > least_gaps[each.layout]]


def moved(point: Waypoint, layout: Layout) -> Iterate:
    """Scale the dual side as the entropy grows, and keep what each class adds to X."""
    at, old, new, classes = point.at, point.layout.problem, layout.problem, layout.classes
    growth = (layout.entropy_weights.sum() + _TINY) / (point.layout.entropy_weights.sum() + _TINY)
    multipliers, duals = growth * at.multipliers, growth * at.dual_scalars
    weights, scalars = at.dual_scalars[:classes], at.scalars.copy()
    before, after = _single_photons(old), _single_photons(new)
    changes = np.where(after > 0, growth * before / (after + _TINY), 1)
    # A weight near 0 must not cross it.
    multipliers[:classes] = at.multipliers[:classes] * changes ** np.minimum(weights, 1)
    duals[:classes] = weights
    scalars[:classes] *= (new.chances + _TINY) / (old.chances + _TINY)
    effects, frame = at.effects.with_duals_times(growth), at.choi.frame
    if isinstance(effects, TraceCones) and layout.by_trace:
        sizes = _diagonals(point.layout, growth * at.multipliers), _diagonals(layout, multipliers)
        effects = effects.moved(*sizes)
    result = Iterate(
        beta=at.beta,
        multipliers=multipliers,
        effects=effects,
        choi=ChoiCone(
            layout.space, frame, growth * at.choi.dual, congruent(layout.constraints, frame)
        ),
        scalars=scalars,
        dual_scalars=duals,
        infeasibility=max(at.infeasibility, NEARLY_FEASIBLE),
    )
    is_resized = _cones(point.layout) != _cones(layout)
    return with_central_effects(layout, result) if is_resized else result


def _single_photons(problem: JointProblem) -> Array:
    """What a unit of each class's weight adds to X: for one photon, unless it has none."""
    chances = diagonal(problem.pulses.centre)[..., 1]
    return (problem.shares * np.where(chances > _DARK, chances, 1)).sum(axis=(1, 2))


def _diagonals(layout: Layout, multipliers: Array) -> Array:
    """The size of the pulses' part of each X, by photon number."""
    chances = diagonal(layout.problem.pulses.centre)
    return combined(abs(layout.to_pairs @ multipliers)[:, : chances.shape[1]], chances)


def _cones(layout: Layout) -> int | None:
    """Layouts that agree in this can share their effects."""
    return None if layout.by_trace else int(layout.pair_rows.shape[-1])


def _distance(old: Layout, new: Layout) -> float:
    """The greatest change of a class's chance, and that of the signal, as logarithms."""
    before, after = ((x.to_pairs.shape, x.to_scalars.shape, x.classes, x.space) for x in (old, new))
    if before != after or new.by_trace > old.by_trace:
        return math.inf
    changes = np.log((new.problem.chances + _TINY) / (old.problem.chances + _TINY))
    signals = [diagonal(x.problem.pulses.centre[0, 0])[:2] + _TINY for x in (old, new)]
    brightening = math.log(signals[1][1] / signals[1][0] / (signals[0][1] / signals[0][0]))
    distance = float(abs(changes).max() + _SIGNAL_WEIGHT * abs(brightening))
    # Cones of another size are made anew from X, which only the very same problem leaves as it was.
    return math.inf if distance and _cones(old) != _cones(new) else distance
