"""Step many problems along their paths in one array, which spreads NumPy's overhead per call."""

from functools import partial

import numpy as np

from decoysdp.finite.interior_point import SolverState
from decoysdp.finite.layout import Iterate
from decoysdp.finite.linearisation import Linearisation, Residuals
from decoysdp.finite.maps import Maps
from decoysdp.finite.newton_step import NewtonStep, StepTarget
from decoysdp.numerics.stacks import even_spans, like_with_like, selected, stacked
from decoysdp.steps import Job, Steps

# Of the pairs' rows in a stack. Larger ones leave the cache, and are slower for each problem.
_MOST_ENTRIES = 150_000


def iterated(state: SolverState) -> Steps[SolverState]:
    """Up to its next converged iterate, or until it is over."""
    [result] = yield [Job(_one, (state,), many=_many)]
    return result


def _one(state: SolverState) -> SolverState:
    return _many([state])[0]


def _many(states: list[SolverState]) -> list[SolverState]:
    mapped = [(state, Maps.of(state.layout)) for state in states]
    return like_with_like(mapped, lambda each: each[1].shape(), _in_stacks)


def _in_stacks(alike: list[tuple[SolverState, Maps]]) -> list[SolverState]:
    entries = sum(maps.pair_rows.size for _, maps in alike)
    spans = even_spans(len(alike), entries, _MOST_ENTRIES)
    return [state for span in spans for state in _Stack(alike[span]).iterated()]


class _Stack:
    """`_going` has the places of the states whose iterates the arrays hold."""

    def __init__(self, members: list[tuple[SolverState, Maps]]) -> None:
        self._states, self._maps = [state for state, _ in members], [maps for _, maps in members]
        self._going = list(range(len(members)))

    # A wild step may overflow. It is then refused for not being finite.
    @np.errstate(all="ignore")
    def iterated(self) -> list[SolverState]:
        states = self._states
        maps, at = stacked(self._maps), stacked([state.at for state in states])
        try:
            while True:
                here = Linearisation(maps, at)
                residuals = here.residuals()
                if not (rows := self._note(residuals)):
                    return states
                at = self._step(here, residuals, rows)
                if len(rows) < len(at.beta):
                    maps, at = selected(maps, np.array(rows)), selected(at, np.array(rows))
        except np.linalg.LinAlgError:
            if len(states) == 1:
                return [states[0]._replace(is_over=True)]
        # One at a time, a fault stays with the state that has it.
        for place in self._going:
            [states[place]] = _Stack([(states[place], self._maps[place])]).iterated()
        return states

    def _note(self, residuals: list[Residuals]) -> list[int]:
        """The rows of the states that go on."""
        rows = []
        for row, (place, its_residuals) in enumerate(zip(self._going, residuals, strict=True)):
            state = self._states[place]
            if not state.is_noted:
                self._states[place] = state = state.noting(its_residuals)
                if state.is_over or state.path[-1].is_converged:
                    continue
            rows.append(row)
        self._going = [self._going[row] for row in rows]
        return rows

    def _step(self, here: Linearisation, residuals: list[Residuals], rows: list[int]) -> Iterate:
        """The other rows step too, for nothing, which is quicker than to take them out."""
        step, searches = NewtonStep(here), {}
        aims = [StepTarget(each.gap / each.degree) for each in residuals]
        for row, place in zip(rows, self._going, strict=True):
            aims[row], searches[row] = self._states[place].aim(partial(step.divergence_slope, row))
        at, lengths = step.advanced(aims)
        for row, place in zip(rows, self._going, strict=True):
            self._states[place] = self._states[place]._replace(
                at=selected(at, row), search=searches[row], last_length=lengths[row]
            )
        return at
