"""The native solver for the key-rate problem: a dense primal-dual interior-point method for

    minimise f(J) = Σ D(KJK† ‖ Z(KJK†))   with   A(J) + Fφ + s = b,   J ≥ 0,   φ ≥ 0,

where the rows' slacks s lie between 0 and their intervals' widths, and φ holds the flag states'
weights. It follows the path J·S = μ·1 for the dual slack S = ∇f − A†(y), as μ falls to 0. Each
bound is `problem.certify` of an iterate. Problems of one shape step together, and each stops alone.
"""

from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from decoysdp.channels.choi_cone import BlockSpace
from decoysdp.entropy.iterate import Iterate, linearised, started
from decoysdp.entropy.mehrotra_step import advanced
from decoysdp.entropy.problem import EntropyBound, EntropySdp, Tangent, certify, is_solved, tangent
from decoysdp.errors import DecoyError, SolverError
from decoysdp.numerics.linalg import Array, dagger
from decoysdp.numerics.stacks import joined, like_with_like, selected

MAX_ITERATIONS = 80
_MAX_TRIES = 10
# Outside this range of the gap, the method has reached rounding or has diverged.
_GAPS = (1e-14, 1e12)
_SHORTEST_STEP = 1e-8
# Repairing the dual point costs a few times the solver's own gap.
_REPAIR_COST = 4
# After a stall, a bound of 0 is believed only if the last iterate is this near feasible and 0.
_NEARLY_ZERO = 1e-4
# Problems step together only while their arrays of the basis's size stay under this many entries.
_MOST_ENTRIES = 2**18


def solve_entropy(problem: EntropySdp) -> EntropyBound:
    """A bound within the tolerance. After a stall, the best that any iterate proves."""
    [result] = solve_many([problem])
    if isinstance(result, DecoyError):
        raise result
    return result


def solve_many(problems: list[EntropySdp]) -> list[EntropyBound | DecoyError]:
    """Each problem's bound, or the error that it alone would raise."""
    return like_with_like(problems, _shape, _solve_alike)


def _shape(problem: EntropySdp) -> Hashable:
    channels = problem.channels
    terms = tuple(len(term.alice) * len(term.bob) for term in problem.terms)
    blocks = tuple(rows.shape for rows in channels.rows)
    return blocks, channels.inputs, channels.flags.shape, channels.is_complex, terms


@dataclass
class _SolverState:
    """One problem's iterates so far, and at the end its result."""

    problem: EntropySdp
    space: BlockSpace
    iterates: list[tuple[Array, Array]] = field(default_factory=list)  # frame and multipliers
    tries: int = 0
    result: EntropyBound | DecoyError | None = None

    def try_to_finish(self, value: float) -> None:
        self.tries += 1
        try:
            found = self._certified(*self.iterates[-1])
        except DecoyError as error:
            self.result = error
            return
        gap = found.gap / self.problem.channels.scale / _REPAIR_COST
        if is_solved(value, gap, self.problem.tolerance):
            self.result = found

    def give_up(self, is_nearly_zero: bool) -> None:
        try:
            self.result = self._best_so_far(is_nearly_zero)
        except DecoyError as error:
            self.result = error

    def _best_so_far(self, is_nearly_zero: bool) -> EntropyBound:
        # Only the last iterate is near enough to feasible to judge the others, or prove a conflict.
        frame, multipliers = self.iterates[-1]
        last = self._tangent_at(frame)
        bounds = [certify(self.problem, last, multipliers)]
        for iterate in self.iterates[:-1]:
            with suppress(SolverError):
                bounds.append(self._certified(*iterate))
        best = max(bounds, key=lambda found: found.bound).with_value(last.value)
        if best.bound == 0 and not is_nearly_zero:
            raise SolverError("the key-rate solver stalled before it proved anything")
        return best

    def _certified(self, frame: Array, multipliers: Array) -> EntropyBound:
        return certify(self.problem, self._tangent_at(frame), multipliers)

    def _tangent_at(self, frame: Array) -> Tangent:
        choi = frame @ dagger(frame)
        return tangent(self.problem, [choi[span, span] for span in self.space.spans])


def _solve_alike(problems: list[EntropySdp]) -> list[EntropyBound | DecoyError]:
    size = sum(rows.shape[-1] for rows in problems[0].channels.rows)
    most = max(_MOST_ENTRIES // size**4, 1)
    parts = [problems[first : first + most] for first in range(0, len(problems), most)]
    return [state.result for part in parts for state in _follow_path(part) if state.result]


# A problem that breaks down fills its own part of the arrays with NaN, and is then given up.
@np.errstate(all="ignore")
def _follow_path(problems: list[EntropySdp]) -> list[_SolverState]:
    starts = [started(problem) for problem in problems]
    scaled, at = joined([each[0] for each in starts]), joined([each[1] for each in starts])
    active = states = [_SolverState(problem, at.choi.space) for problem in problems]
    for iteration in range(MAX_ITERATIONS + 1):
        local = linearised(scaled, at)
        is_close = local.infeasibility < scaled.tolerances
        is_close &= is_solved(local.value, local.gap, scaled.tolerances)
        for place, state in enumerate(active):
            state.iterates.append((at.choi.frame[place], at.multipliers[place]))
            if is_close[place]:
                state.try_to_finish(local.value[place])
        if all(state.result for state in active):
            break

        at, length = advanced(scaled, at, local, hold_gap=is_close)
        is_progressing = _is_usable(at, length) & (_GAPS[0] < local.gap) & (local.gap < _GAPS[1])
        for place, state in enumerate(active):
            may_go_on = (
                is_progressing[place] and iteration < MAX_ITERATIONS and state.tries <= _MAX_TRIES
            )
            if not (state.result or may_go_on):
                state.give_up(max(local.infeasibility[place], local.value[place]) < _NEARLY_ZERO)
        going = [place for place, state in enumerate(active) if not state.result]
        if not going:
            break
        if len(going) < len(active):
            active = [active[place] for place in going]
            scaled, at = selected(scaled, np.array(going)), selected(at, np.array(going))
    return states


def _is_usable(at: Iterate, length: Array) -> Array:
    return (length > _SHORTEST_STEP) & np.isfinite(at.choi.gap)
