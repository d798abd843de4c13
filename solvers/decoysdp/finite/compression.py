"""A reduced problem, with fewer dimensions for the laser's mode, in which to find multipliers.

The full matrices keep some 15 photon numbers, to make the cut's error negligible. But X is diagonal
apart from one vector a for each level, so its eigenvectors are close to a_n/(p_n + s), where s is
about the pair's probability of a click. The reduced problem keeps the likely photon numbers, and
then the leading directions of such vectors. No bound rests on it: a plan is proved in full.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from decoysdp.finite.layout import Layout, click_limits
from decoysdp.finite.problem import JointProblem
from decoysdp.finite.rounds import Round
from decoysdp.finite.warm_start import Waypoint
from decoysdp.numerics.linalg import Array, diagonal, identity

# s, in chances to click.
_SHIFTS = np.logspace(-3, 3, 7)[:, None]
_LEAST_HEAD, _LEAST_TAIL = 3, 3
# Photon numbers that are rarer than this many tolerances of a click add no dimension.
_RAREST = 0.02
# The dimensions that a reduced problem gains after it fell short.
_GROWTH = 3
# Under this chance, and this share of the pulses with several photons, Tr E ≤ 1 mostly suffices.
_RARE_CLICKS, _RARE_SHARE = 0.03, 0.15
_TINY = 1e-300


def reduced_problems(
    round_: Round, problem: JointProblem, tolerance: float, trail: Sequence[Waypoint]
) -> Iterator[tuple[Layout, Array | None]]:
    """The layouts to try before the full one, each with its axes if it has fewer dimensions."""
    if round_.q == 1:  # diagonal cones are quick as they are
        return
    small, last = Compression(problem, tolerance), trail[-1].layout if trail else None
    # A trail that had to leave the trace's bound says that this problem will have to.
    if small.clicks_are_rare and (last is None or last.by_trace):
        yield Layout(problem, by_trace=True), None
        return
    # Inexact intensities need every photon number.
    if round_.discrete_phases or "intensity_rule" in problem.witness:
        return
    least = small.usual_size
    if last:
        # The trail is of use only at its own size, so keep that if it is about right.
        known = last.pair_rows.shape[-1]
        least = known if least - 1 <= known <= least + _GROWTH else least
    for size in (least, least + _GROWTH):
        if size < small.full_size - 1:
            axes = small.axes(size)
            yield Layout(compressed(problem, axes)), axes


class Compression:
    def __init__(self, problem: JointProblem, tolerance: float) -> None:
        self._problem = problem
        self._chances = diagonal(problem.pulses.centre)  # (pairs, levels, photons)
        self._clicks = click_limits(problem, problem.chances + _TINY).max(axis=1)
        self.full_size = self._chances.shape[-1]
        shares = self._chances.max(axis=(0, 1)) / self._clicks.max()
        self._head = max(_count_above(shares, 1), _LEAST_HEAD, problem.tags[-1].photons + 1)
        self.usual_size = max(_count_above(shares, _RAREST * tolerance), self._head + _LEAST_TAIL)

    @property
    def clicks_are_rare(self) -> bool:
        several = self._chances[..., 2:].sum(axis=2).max()
        return bool(self._clicks.max() < min(_RARE_CLICKS, _RARE_SHARE * several))

    def axes(self, size: int) -> Array:
        """(pairs, photons, size), with orthonormal columns."""
        head = min(self._head, size - 1)
        chances, clicks = self._chances[..., head:], self._clicks[:, None, None]
        most = chances.max(axis=1, keepdims=True) + _TINY
        # E is of order 1 in these units.
        units = np.sqrt(most + clicks)
        shapes = np.sqrt(most) * units / (most + clicks * _SHIFTS)
        shapes /= np.linalg.norm(shapes, axis=2, keepdims=True)
        amplitudes = np.sqrt(chances / most)
        spread = (shapes.mT @ shapes) * (amplitudes.mT @ amplitudes)
        leading = np.linalg.eigh(spread)[1][..., head - size :] / units.mT
        tail = np.linalg.qr(leading)[0]
        # The solver starts from a diagonal E, and one solve may start from another's E.
        tail = tail @ np.linalg.svd(np.sqrt(most).mT * tail, full_matrices=False)[2].mT
        tail *= np.where(np.sqrt(most) @ tail < 0, -1, 1)
        axes = np.tile(identity(self.full_size)[:, :size], (len(tail), 1, 1))
        axes[:, head:, head:] = tail
        return axes


def compressed(problem: JointProblem, axes: Array) -> JointProblem:
    pulses, each = problem.pulses, axes[:, None]
    centre, spread = each.mT @ pulses.centre @ each, each.mT @ pulses.spread @ each
    return replace(problem, pulses=replace(pulses, centre=centre, spread=spread))


def _count_above(shares: Array, least: float) -> int:
    return int(np.flatnonzero(shares > least).max(initial=0)) + 1
