"""Settle the test of fit by least squares, where the counts plainly pass it or plainly fail.

To pass, one attack's counts must be near enough. Eve counts a pulse's photons. She then passes on
one of them, flipped or filtered, or sends light of her own. Or she passes on the whole pulse,
turned and dimmed. Mixtures of these are linear in their weights.

To fail, the counts must be far from all that the yields y ≥ 0 of each photon number allow. Since
|√μ⟩⟨√μ| ≤ Σ (p_n/w_n)|n⟩⟨n| if Σ w_n ≤ 1, every channel has Ly ≤ ν ≤ Uy + τ. It also has By = 0,
for the linear relations among Alice's states and among Bob's outcomes. The residual gives slopes g
with g·ν ≤ c for all of them, and then for any s > 0

    misfit ≥ Σ n ln(1 + s g) − N ln(1 + s c).
"""

import numpy as np
from scipy.special import xlog1py

from decoysdp.finite.fit import Fit, per_round
from decoysdp.finite.rounds import Round
from decoysdp.numerics.linalg import Array
from decoysdp.protocols.detectors import Vectorised

_FLIPS = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1], [1, 0]], [[1, 0], [0, -1]]])
_POLES = np.array([[1, 0], [0, 1], [1, 1], [1, -1], [1, 1j], [1, -1j]])
_POLES = _POLES / np.linalg.norm(_POLES, axis=1, keepdims=True)
_KRAUS = np.concatenate([_FLIPS, _POLES[:, :, None] * _POLES[:, None].conj()])
_MOST_TOLD = 3  # from this many photons on, Eve treats all pulses alike
_STIFFNESS = 1e6  # of each photon number's weights summing to 1, against one standard deviation
_LACKING = 1e-6
_PASSED = 0.3 ** np.arange(7)
_ANGLES = (0.04, -0.04, 0.12, -0.12, 0.3, -0.3, np.pi / 2)

_SPLIT = np.append([0.4, 0.4], 0.1 * 0.5 ** np.arange(60))  # w_n
# The photon numbers with yields of their own. Only the tail's are held under 1, so try few first.
_KEPT = (4, 8)
_BRIGHTEST = 2.0  # up to this intensity, the tail past _SPLIT is under 1e-40
_MOST_CLASSES = 100
_NOISE_FLOOR, _RELATIONS_WEIGH = 0.03, 1.0
_STEPS = 0.999 * 0.7 ** np.arange(12)


def simple_fit(round_: Round, counts: Array, enough: float) -> Fit | None:
    """One channel whose `misfit` is at most `enough`, if one is found. The least is no more."""
    fits = (_mixture(counts, *attacks) for attacks in _families(round_))
    return next((fit for fit in fits if fit and fit.misfit <= enough), None)


def _mixture(counts: Array, attacks: Array, sums: Array) -> Fit | None:
    from scipy.optimize import nnls

    pulses = counts.sum()
    noise = np.sqrt(np.maximum(counts[1:], 1))
    rows = np.concatenate([attacks[1:] * (pulses / noise[:, None]), _STIFFNESS * sums])
    wanted = np.full(len(rows), _STIFFNESS)
    wanted[: len(noise)] = counts[1:] / noise
    try:
        weights = nnls(rows, wanted, maxiter=1000)[0]
    except RuntimeError:
        return None
    # What one photon number's weights lack is a share of its pulses that Eve blocks.
    if (totals := sums @ weights).min() < totals.max() * (1 - _LACKING) or not totals.all():
        return None
    chances = attacks @ weights / totals.max()
    chances[0] = max(1 - chances[1:].sum(), 0)
    expected = np.maximum(chances * pulses, 1e-200)
    # In this form the misfit keeps its digits at 1e18 pulses.
    excess = counts / expected - 1
    shares = np.maximum(expected * (xlog1py(1 + excess, excess) - excess), 0)
    return Fit(chances, float(shares.sum()), shares)


@per_round
def _families(round_: Round) -> list[tuple[Array, Array]]:
    """The fewer attacks are first. Each family has its (classes, attacks), and its (photon numbers,
    attacks), with 1 where an attack is on those pulses."""
    protocol = round_.protocol
    if protocol.modes.shape[1] != 2 or len(protocol.povm) < 2:
        return []
    groups = [np.unique(each, axis=0) for each in _attacks(round_)]
    sums = np.repeat(np.eye(len(groups)), list(map(len, groups)), axis=1)
    families = [(np.concatenate(groups).T.copy(), sums)]
    # Only multiple clicks, or counts by outcome, show what the larger family adds.
    is_detailed = protocol.cross_clicks or round_.class_count > round_.classes.size / 2
    if is_detailed and isinstance(protocol.statistics, Vectorised):
        whole = _whole_pulses(round_, protocol.statistics)
        sums = np.pad(sums, ((0, 0), (0, len(whole))), constant_values=1)
        families.append((np.concatenate([*groups, whole]).T.copy(), sums))
    return families


def _whole_pulses(round_: Round, receiver: Vectorised) -> Array:
    """(attacks, classes), where Eve passes on every pulse whole, turned and dimmed."""
    paulis = _FLIPS[1:] * np.array([1, 1j, 1])[:, None, None]
    turns = [np.cos(x) * np.eye(2) + 1j * np.sin(x) * axis for x in _ANGLES for axis in paulis]
    modes = round_.protocol.modes @ np.array([np.eye(2), *turns])
    light = abs(modes @ receiver.rows.T)[:, None] ** 2 * round_.intensities[:, :, None]
    light = np.multiply.outer(_PASSED, light).reshape(-1, *light.shape[1:])
    # The receiver takes the mean over the two turns of a misalignment, which here are alike.
    both = np.stack([light] * 2, axis=2).reshape(*light.shape[:2], *receiver.arriving.shape)
    return np.einsum("cmij,amij->ac", round_.shares, receiver.of_light(both, round_.g2)[..., 1:])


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
    single, g2 = round_.source.single_photon_chance(means), round_.source.g2
    pairs = single * means / 2 if g2 is None else g2 * means**2 / 2
    few = np.array([np.exp(-means) if g2 is None else 1 - single - pairs, single, pairs])
    photons = np.concatenate([few, [np.maximum(1 - few.sum(axis=0), 0)]])
    # The vacuum has no photon to pass on.
    of_vacuum = np.concatenate([blind, np.broadcast_to(dark, passed.shape)])
    yields = np.array([of_vacuum, *[np.concatenate([blind, passed])] * _MOST_TOLD])
    return np.einsum("ncij,naij->nac", np.einsum("cmij,nmi->ncij", round_.shares, photons), yields)


def simple_misfit(round_: Round, counts: Array, enough: float) -> Fit | None:
    """A fit whose `misfit` is a lower bound on the least, and over `enough`, if one is found.

    Its `chances` need be no channel's.
    """
    fits = (_bounded(round_, counts, *limits) for limits in _linear_limits(round_))
    return next((fit for fit in fits if fit and fit.misfit > enough), None)


def _bounded(
    round_: Round, counts: Array, lower: Array, upper: Array, tails: Array, relations: Array
) -> Fit | None:
    from scipy.optimize import nnls

    pulses, clicks = counts.sum(), counts[1:]
    # A count that is far too low says little of its own noise.
    lit = np.einsum("cmij,mi->c", round_.shares[1:], round_.intensities)
    floor = _NOISE_FLOOR * lit * (clicks / np.where(lit > 0, lit, np.inf)).max()
    noise, size = np.sqrt(np.maximum(clicks, floor + 1)), len(clicks)
    weights = np.tile(pulses / noise, 2)
    bounds = np.concatenate([upper, -lower]) * weights[:, None]
    bounds = np.concatenate([bounds, _RELATIONS_WEIGH * abs(bounds).max() * relations])
    rows = np.concatenate([bounds, -np.eye(len(bounds), 2 * size)], axis=1)
    rows /= np.maximum(np.linalg.norm(rows, axis=0), 1e-300)
    wanted = np.concatenate([clicks - pulses * tails, -clicks]) / np.tile(noise, 2)
    wanted = np.append(wanted, np.zeros(len(relations)))
    try:
        residual = wanted - rows @ nnls(rows, wanted, maxiter=2000)[0]
    except RuntimeError:
        return None
    residual[: 2 * size] = np.maximum(residual[: 2 * size], 0)
    over, under = (residual[: 2 * size] / np.tile(noise, 2)).reshape(2, size)
    # No yield passes 1, so this holds however well the least squares were solved.
    most = over @ tails + np.maximum(residual @ bounds, 0).sum() / pulses
    slopes = over - under
    steps = _STEPS / max(-slopes.min(), 1)
    misfit = (np.log1p(steps[:, None] * slopes) @ clicks - pulses * np.log1p(steps * most)).max()
    nearest = np.maximum(clicks - slopes * noise**2, 0) / pulses
    shares = np.append(0, (slopes * noise) ** 2 / 2)
    return Fit(np.append(1 - nearest.sum(), nearest), float(misfit), shares)


@per_round
def _linear_limits(round_: Round) -> list[tuple[Array, Array, Array, Array]]:
    is_a_plain_laser = round_.g2 is None and not (round_.discrete_phases or round_.lags)
    is_small = round_.class_count <= _MOST_CLASSES and round_.intensities.max() <= _BRIGHTEST
    if not (is_a_plain_laser and is_small) or round_.protocol.ranges.leakage:
        return []
    return [_limits(round_, kept) for kept in _KEPT]


def _limits(round_: Round, kept: int) -> tuple[Array, Array, Array, Array]:
    """L and U, as (click classes, yields), the tails τ, and the rows of B."""
    from scipy.linalg import block_diag, null_space

    protocol, q = round_.protocol, round_.q
    ends = np.array([[x.extreme_chances(len(_SPLIT) - 1) for x in row] for row in round_.pulses])
    least, most = q * ends[:, :, 0], (q + (1 - q) / _SPLIT) * ends[:, :, 1]
    shares = round_.shares[1:]
    tails = np.einsum("cmij,mi->c", shares, most[..., kept:].sum(axis=-1))
    # (photon numbers, states, clicks, L or U, classes)
    parts = np.einsum("cmij,emin->nijec", shares, np.array([least, most])[..., :kept])
    states, clicks = parts.shape[1:3]
    # From two photons on the yields are free, so those that add to the same classes are one.
    free = [_merged(each.reshape(states * clicks, 2, -1)) for each in parts[2:]]
    columns = np.concatenate([parts[0].sum(axis=0), *parts[1], *free])

    def relations_among(operators: Array) -> Array:
        flat = operators.reshape(len(operators), -1)
        return null_space(np.concatenate([flat.real, flat.imag], axis=1).T, rcond=1e-13).T

    of_alice, of_bob = np.zeros((0, states)), np.zeros((0, clicks))
    if not protocol.ranges.state_tolerance_deg:
        of_alice = relations_among(protocol.modes[:, :, None] * protocol.modes[:, None].conj())
    if not (protocol.cross_clicks or protocol.ranges.povm):
        of_bob = relations_among(np.hstack([x[1:].reshape(clicks, -1) for x in protocol.povm]))
    of_photon = np.concatenate([np.kron(of_alice, np.eye(clicks)), np.kron(np.eye(states), of_bob)])
    relations = block_diag(of_bob, of_photon, np.zeros((0, sum(map(len, free)))))
    return columns[:, 0].T, columns[:, 1].T, tails, relations


def _merged(columns: Array) -> Array:
    distinct, times = np.unique(columns, axis=0, return_counts=True)
    return distinct * times[:, None, None]
