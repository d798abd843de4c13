"""A scored block's counts, in the forms that the published analyses and the ceiling take."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from decoysdp.published.ceiling import Array, Record
from decoysdp.published.closed_forms import BasisCounts, Block

if TYPE_CHECKING:
    from decoysweep.keyrate.plans.key_plan import KeyPlan

# (states, outcomes, bases, is wrong): the cell of each sifted pair of BB84's 0, 1, + and −.
_CELL_OF_PAIR = np.zeros((4, 4, 2, 2))
for _basis, _sent, _seen in np.ndindex(2, 2, 2):
    _CELL_OF_PAIR[2 * _basis + _sent, 2 * _basis + _seen, _basis, _sent ^ _seen] = 1
_SAME = 1e-9


class NotApplicableError(Exception):
    """Its message completes "does not apply, since …"."""


class Announced:
    """The classes that a block announced, as parts of the cells (intensity, basis, is wrong).

    Raises:
        NotApplicableError: If neither a closed form nor the ceiling can apply.
    """

    def __init__(self, plan: "KeyPlan", counts: Sequence[float]) -> None:
        settings, round_ = plan.settings, plan.round
        if settings["protocol"] == "bb84-passive":
            raise NotApplicableError(
                "they take a receiver that picks a basis and gives each double click a random "
                "bit, and bb84-passive does neither"
            )
        if settings["protocol"] != "bb84":
            raise NotApplicableError("they are for the protocol bb84 alone")
        if settings.get("g2") is not None:
            raise NotApplicableError("they are for a laser, and g2 describes another source")
        self._settings, self._counts = settings, np.array(counts[1:], float)
        self._security = plan.security
        order = np.argsort(-round_.intensities.sum(axis=1), kind="stable")
        intensities, chances = round_.intensities[order], round_.chances[order]
        if not all(_are_same(x[:, ::2], x[:, 1::2]) for x in (intensities, chances)):
            raise NotApplicableError("they take the two states of a basis to be sent alike")
        self._intensities, self._alice = intensities[:, ::2], chances[:, ::2] + chances[:, 1::2]
        self._is_key = round_.sifted_bits[1:] > 0
        # (classes, intensities, states, outcomes): how much of each click falls in each class
        self._of_pairs = round_.shares[1:, order] / chances[:, :, None]
        self._of_cells = np.einsum("cmij,ijbe->cmbe", self._of_pairs, _CELL_OF_PAIR) / 2

    def record(self, pulses: float) -> Record:
        """For the ceiling."""
        if_by_basis = np.einsum("cmbe,ijbe->cmij", self._of_cells, _CELL_OF_PAIR)
        if not _are_same(self._of_pairs, if_by_basis):
            raise NotApplicableError(
                "it is for a table by basis. A key from each state and outcome can rightly pass "
                "it, because rounds in unlike bases can show that an error is a mere rotation"
            )
        bob = self._settings["bob_z_probability"] or self._settings["z_probability"] or 0.5
        return Record(
            pulses=pulses,
            intensities=self._intensities,
            probabilities=self._alice * [bob, 1 - bob],
            shares=self._of_cells,
            counts=self._counts,
            is_key=self._is_key,
        )

    def block(self, leak: float) -> Block:
        """For the closed forms. The key is the rounds in Z that stayed secret."""
        touched = self._of_cells > 0
        secret, shown = (touched & x[:, None, None, None] for x in (self._is_key, ~self._is_key))
        if secret[:, :, 1].any():
            raise NotApplicableError(
                "they take key from one basis and disclose the other, and here both give key"
            )
        if not (secret[:, :, 0].any(axis=0).all() and shown[:, :, 1].any(axis=0).all()):
            raise NotApplicableError("they need key rounds and test rounds at every intensity")
        if not _are_same(*self._intensities.T):
            raise NotApplicableError("they take the same intensities in both bases")
        return Block(
            intensities=self._intensities[:, 0].tolist(),
            key=self._basis(secret, 0),
            test=self._basis(shown, 1),
            leak=leak,
            epsilon_secrecy=self._security.epsilon_secrecy,
            epsilon_correctness=self._security.epsilon_correctness,
        )

    def _basis(self, touched: Array, basis: int) -> BasisCounts:
        cells = touched[:, :, basis]
        is_apart = not cells.all(axis=2).any()
        return BasisCounts(
            probabilities=(self._alice[:, basis] / self._alice[:, basis].sum()).tolist(),
            detections=(self._counts @ cells.any(axis=2)).tolist(),
            errors=(self._counts @ cells[:, :, 1]).tolist() if is_apart else None,
        )


def _are_same(first: Array, second: Array) -> bool:
    return bool(np.allclose(first, second, rtol=_SAME, atol=0))
