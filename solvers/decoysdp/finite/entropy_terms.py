"""The entropies h of a stack of joint problems, with their derivatives in J's frame.

The gradient is the exact C. The Hessian is that of the relative entropy, which is right to order β.
"""

import numpy as np

from decoysdp.entropy.curvature import divided_logs
from decoysdp.finite.layout import Iterate
from decoysdp.finite.maps import Maps
from decoysdp.finite.renyi import renyi_tangent, vacuum_cost
from decoysdp.numerics.linalg import Array, dagger, from_spectrum, hermitian_part, kron
from decoysdp.numerics.stacks import combined

# Above this the relative entropy's Hessian is too far off, so C is differentiated numerically.
_SMALL_BETA, _NUDGE = 0.02, 1e-4
_SIGNS = np.array([1.0, -1.0])[:, None, None, None]


class Entropies:
    """One h for each row of the `entropy_weights`. `rows` are J's constraints."""

    def __init__(self, maps: Maps, at: Iterate, rows: Array) -> None:
        self._masks, self._betas = maps.masks, at.beta + maps.extra_beta
        kraus = maps.kraus @ at.choi.frame[:, None]
        problems, terms, height, _ = kraus.shape
        states = kraus @ dagger(kraus)
        self._traces = states.trace(axis1=2, axis2=3).real
        self._states = states / self._traces[..., None, None]
        self._tangent = renyi_tangent(self._states, maps.masks[:, 1], self._betas[:, None, None])
        # How each of J's coordinates moves each σ.
        moves = maps.space.images(kraus)
        self._moves = moves.reshape(problems, terms, height**2, moves.shape[-1])

        self._vacuum = np.array(
            [[vacuum_cost(values, beta) for values in maps.key_values] for beta in at.beta.tolist()]
        )
        of_vacuum = self._vacuum[..., None] * (maps.key_pairs @ rows[:, : maps.key_pairs.shape[2]])
        cost = self._tangent.cost
        if maps.leaks:
            # The proof's own C − ρC². That of the larger β is near it, but not under it.
            cost = self._tangent.cost_for(at.beta[:, None, None])
            tilts = 1 / (1 / maps.tilt + 2 * at.beta / maps.extra_beta)
            cost = cost - tilts[:, None, None, None] * cost @ cost
        costs = cost.conj().reshape(problems, terms, height**2)
        self.gradients = np.concatenate([of_vacuum, combined(costs, self._moves).real], axis=1)
        self.values = self.gradients @ maps.space.traces

    @property
    def second_moments(self) -> Array:
        """Tr σC², which is −2 ∂h/∂β to leading order."""
        cost, flat = self._tangent.cost, self._moves.shape[:3]
        squares = np.vecdot(cost.reshape(flat), (cost @ self._states).reshape(flat)).real
        of_vacuum = self._vacuum * self.values[:, : self._vacuum.shape[1]]
        return np.concatenate([of_vacuum, squares * self._traces], axis=1)

    def hessian(self, weights: Array) -> Array:
        """Of Σ weight × h."""
        weights = weights[:, self._vacuum.shape[1] :] / self._traces
        problems, terms, entries, size = self._moves.shape
        both = zip(*self._tangent.first, strict=True)
        logs, vectors = (np.array(each).swapaxes(0, 1).copy() for each in both)
        turns = kron(dagger(vectors), vectors.mT)
        turns *= self._masks.reshape(problems, 2, terms, 1, entries)
        # How σ and Z(σ) move, each in its own eigenbasis.
        moves = (turns @ self._moves[:, None]).reshape(problems, 2 * terms * entries, size)
        divided = divided_logs(np.exp(logs), logs) * (_SIGNS * weights[:, None, :, None, None])
        weighted = moves * divided.reshape(problems, 2 * terms * entries, 1)
        hessians = (dagger(weighted) @ moves).real
        for place in np.flatnonzero(self._betas >= _SMALL_BETA):
            hessians[place] = self._by_differences(int(place), weights[place])
        return hessians

    def _by_differences(self, place: int, weights: Array) -> Array:
        masks, traces, size = self._masks[place, 1], self._traces[place], self._moves.shape[-1]
        moves = self._moves[place].mT.reshape(len(masks), size, *masks.shape[1:])
        terms, axes = np.nonzero(moves.any(axis=(2, 3)))
        nudges = _NUDGE * moves[terms, axes] / traces[terms, None, None]
        nudged = self._states[place, terms] + _SIGNS * nudges
        after, before = renyi_tangent(nudged, masks[terms], self._betas[place]).cost
        changes = np.zeros_like(moves)
        sizes = weights * traces / (2 * _NUDGE)
        changes[terms, axes] = (after - before) * sizes[terms, None, None]
        hessian = np.tensordot(changes, moves.conj(), ([0, 2, 3], [0, 2, 3])).real
        # h is convex, so a negative eigenvalue is the differences' error.
        values, vectors = np.linalg.eigh(hermitian_part(hessian))
        return from_spectrum(np.maximum(values, 0), vectors)
