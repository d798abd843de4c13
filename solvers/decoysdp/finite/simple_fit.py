"""A quick way to pass the test of fit: find one attack whose counts are near enough.

Eve counts a pulse's photons. She then passes on one of them, flipped or filtered, or sends light of
her own. Mixtures of these are linear in their weights, so least squares finds a good one.
"""

import numpy as np
from scipy.special import xlog1py

from decoysdp.finite.fit import Fit, per_round
from decoysdp.finite.rounds import Round
from decoysdp.numerics.linalg import Array

_FLIPS = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1], [1, 0]], [[1, 0], [0, -1]]])
_POLES = np.array([[1, 0], [0, 1], [1, 1], [1, -1], [1, 1j], [1, -1j]])
_POLES = _POLES / np.linalg.norm(_POLES, axis=1, keepdims=True)
_KRAUS = np.concatenate([_FLIPS, _POLES[:, :, None] * _POLES[:, None].conj()])
_MOST_TOLD = 3  # from this many photons on, Eve treats all pulses alike
_STIFFNESS = 1e6  # of each photon number's weights summing to 1, against one standard deviation


def simple_fit(round_: Round, counts: Array) -> Fit | None:
    """Here `misfit` is that of one channel, so it is an upper bound on the least."""
    from scipy.optimize import nnls

    if round_.protocol.modes.shape[1] != 2 or len(round_.protocol.povm) < 2:
        return None
    pulses, (attacks, sums) = counts.sum(), _distinct_attacks(round_)
    noise = np.sqrt(np.maximum(counts[1:], 1))
    rows = np.concatenate([attacks[1:] * (pulses / noise[:, None]), _STIFFNESS * sums])
    wanted = np.full(len(rows), _STIFFNESS)
    wanted[: len(noise)] = counts[1:] / noise
    try:
        weights = nnls(rows, wanted, maxiter=1000)[0]
    except RuntimeError:
        return None
    if not (totals := sums @ weights).all():
        return None
    chances = attacks @ (weights / (totals @ sums))
    chances[0] = max(1 - chances[1:].sum(), 0)
    expected = np.maximum(chances * pulses, 1e-200)
    # In this form the misfit keeps its digits at 1e18 pulses.
    excess = counts / expected - 1
    shares = np.maximum(expected * (xlog1py(1 + excess, excess) - excess), 0)
    return Fit(chances, float(shares.sum()), shares)


@per_round
def _distinct_attacks(round_: Round) -> tuple[Array, Array]:
    """(classes, attacks), and (photon numbers, attacks): 1 where an attack is on those pulses."""
    groups = [np.unique(each, axis=0) for each in _attacks(round_)]
    sums = np.repeat(np.eye(len(groups)), list(map(len, groups)), axis=1)
    return np.concatenate(groups).T.copy(), sums


def _attacks(round_: Round) -> Array:
    """(photon numbers, attacks, classes): what each attack on those pulses adds to each chance."""
    protocol, means = round_.protocol, round_.intensities
    dark, effects = protocol.povm[0][1:, 0, 0].real, protocol.povm[1][1:]

    def clicks(sent: Array) -> Array:
        """From unnormalised modes, with the vacuum for the rest."""
        lost = np.maximum(1 - (abs(sent) ** 2).sum(axis=-1, keepdims=True), 0)
        seen = np.einsum("...a,jab,...b->...j", sent.conj(), effects, sent).real
        return np.maximum(seen, 0) + lost * dark

    own = [dark, *clicks(_POLES)]
    if cross := protocol.cross_clicks:
        own.append(np.eye(len(dark))[cross.outcome - 1])
    passed = clicks(protocol.modes @ _KRAUS.swapaxes(1, 2))
    blind = np.broadcast_to(np.array(own)[:, None], (len(own), *passed.shape[1:]))
    few = np.exp(-means) * np.cumprod([means**0, *(means / n for n in range(1, _MOST_TOLD))], 0)
    photons = np.concatenate([few, [np.maximum(1 - few.sum(axis=0), 0)]])
    # The vacuum has no photon to pass on.
    of_vacuum = np.concatenate([blind, np.broadcast_to(dark, passed.shape)])
    yields = np.array([of_vacuum, *[np.concatenate([blind, passed])] * _MOST_TOLD])
    return np.einsum("ncij,naij->nac", np.einsum("cmij,nmi->ncij", round_.shares, photons), yields)
