"""A ceiling on any proof's key length for BB84, from an explicit attack that explains the counts.

Eve randomises each pulse's phase, counts its photons, and keeps one if there are several. For n
photons she lets Bob click with a yield y_n, alike in both bases, and flips the two bases' bits
independently, so that the share w_nb ≤ y_n of the pulses is wrong in the basis b. The vacuum has
w = y/2. A key event then holds one secret bit if it had no photon, 1 − h(φ) if it had one, with φ
the other basis's w_1/y_1, and else none.

Let D be the relative entropy, in bits, of the block's frequencies from the attack's. By Jensen's
inequality, no tradeoff function (docs/finite.md, "The length") gives N pulses more than

    Σ_c n_c H_c − leak + (N·D − log₂(1/ε_sec))/β,

where H_c is the mean secret of the class c under the attack. So if N·D ≤ log₂(1/ε_sec), the entropy
less the leak is a ceiling. That holds for any attack, so the solver below can only make the
ceiling lower, and never wrong.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cho_solve
from scipy.special import gammainc, gammaln, xlogy

from decoysdp.published.estimate import Estimate, binary_entropy

Array = NDArray[Any]

_MOST_PHOTONS = 40
# Photon numbers share one yield once they can make no more than this share of the clicks, and of
# their standard deviation.
_TAIL, _TAIL_IN_NOISE = 1e-5, 0.1
# The weight of the entropy beside the misfit, times √events. It is small enough to move the fit by
# a tiny share of a standard deviation, so it only chooses among the likeliest attacks.
_TIE_BREAK = 1e-5
_ACCURACY = 1e-5  # of the entropy, as a share of the key events
_BARRIER_STEP, _NEWTON_STEPS, _HALVINGS = 40.0, 30, 40


@dataclass(frozen=True, kw_only=True)
class Record:
    """A block as it was announced. A cell is an intensity, a basis, and whether Bob was wrong."""

    pulses: float
    intensities: Array  # (intensities, bases)
    probabilities: Array  # (intensities, bases): that Alice sends it, and Bob picks that basis too
    shares: Array  # (classes, intensities, bases, 2): how much of each cell falls in each class
    counts: Array  # by class. All other pulses are one more class.
    is_key: Array  # by class


@dataclass(frozen=True, kw_only=True)
class Attack(Estimate):
    """`misfit` is N·D. The events, and the phase error, are those of all bases that give key."""

    misfit: float

    def is_a_ceiling(self, epsilon_secrecy: float) -> bool:
        return self.misfit <= -math.log2(epsilon_secrecy)


def likeliest_attack(record: Record, leak: float) -> Attack:
    """Among the attacks that make the counts likeliest, the one that leaves the least entropy.

    Args:
        record: The block.
        leak: The bits that error correction sent.

    Returns:
        What the attack leaves. Its `key_length` is a ceiling only if `is_a_ceiling` says so.
    """
    program = _Program(record)
    x = program.solution()
    # Each class's events are shared out among the photon numbers as the attack would have them.
    shared = record.is_key * record.counts / program.expected(x)[:-1]
    events = np.einsum("c,cnbv,v->nb", shared, program.by_origin[:, :2], x)
    phase_errors = x[[3, 2]] / x[1]
    single = float(events[1].sum())
    return Attack(
        vacuum_events=float(events[0].sum()),
        single_photon_events=single,
        phase_error=float(events[1] @ phase_errors / single) if single else 0.5,
        entropy=float(events[0].sum() + events[1] @ [1 - binary_entropy(p) for p in phase_errors]),
        costs=leak,
        misfit=program.misfit(x) / math.log(2),
    )


class _Program:
    """A convex program, solved by a barrier method, in x = (y_0, y_1, w_1Z, w_1X, y_2, …)."""

    def __init__(self, record: Record) -> None:
        self._pulses, clicks = record.pulses, float(record.counts.sum())
        photons = _photon_probabilities(record, max(clicks, 1))
        numbers = len(photons)
        unit = np.eye(3 * numbers - 2)
        yields = unit[[0, *range(1, len(unit), 3)]]
        wrong = np.stack([np.vstack([unit[0] / 2, unit[2 + b :: 3]]) for b in (0, 1)], axis=1)
        cells = np.stack([yields[:, None] - wrong, wrong], axis=2)  # (n, bases, 2, x)
        sent = record.pulses * record.probabilities * photons
        self.by_origin = np.einsum("cmbe,nmb,nbev->cnbv", record.shares, sent, cells)
        counts_of = self.by_origin.sum(axis=(1, 2))
        # The last row is for all other pulses, and gives their number less `pulses`.
        self._rows = np.vstack([counts_of, -counts_of.sum(axis=0)])
        self._seen = np.append(record.counts, record.pulses - clicks)
        self._seen_rows = np.append(record.counts, -clicks)
        self._limits = np.vstack([unit[0], cells[1:].reshape(-1, len(unit)), -yields])
        self._room = np.repeat([0.0, 1.0], [len(self._limits) - numbers, numbers])
        # Key events for each unit of y_0 and of y_1, by basis.
        self._key = self.by_origin[record.is_key][:, [0, 1], :, [0, 1]].sum(axis=1)
        self._key_events = max(float(record.counts @ record.is_key), 1)
        start = min(max(clicks, 1) / sent.sum(), 0.5)
        self._start = start * (yields.sum(axis=0) + wrong[1:].sum(axis=(0, 1)) / 4)

    def misfit(self, x: Array) -> float:
        """N·D in nats, summed so that it keeps its digits in a block of any size."""
        excess = self._rows @ x - self._seen_rows
        relative = excess / np.maximum(self._seen, 1e-100)
        return float((excess - self._seen * np.log1p(np.maximum(relative, 1e-16 - 1))).sum())

    def solution(self) -> Array:
        tie_break = _TIE_BREAK / math.sqrt(self._key_events)
        last = len(self._limits) / (tie_break * _ACCURACY * self._key_events)
        x, weight = self._start, 1 / max(self._seen[:-1].sum(), 1)
        while weight < last:
            weight = min(weight * _BARRIER_STEP, last)
            x = self._centred(x, weight, weight * tie_break)
        return x

    def _centred(self, x: Array, of_misfit: float, of_entropy: float) -> Array:
        """Newton's method on the weighted sum of the misfit, the entropy and the barrier."""

        def value(x: Array) -> float:
            room = self._limits @ x + self._room
            if min(room.min(), self.expected(x).min()) <= 0:
                return math.inf
            single = [x[1] * (1 - binary_entropy(w / x[1])) for w in x[[3, 2]].tolist()]
            entropy = self._key[0].sum() * x[0] + self._key[1] @ single
            return float(of_misfit * self.misfit(x) + of_entropy * entropy - np.log(room).sum())

        here = value(x)
        for _ in range(_NEWTON_STEPS):
            slope, root = self._derivatives(x, of_misfit, of_entropy)
            # The Hessian itself has too wide a range to factorise, but its square root has not.
            step = -x * cho_solve((np.linalg.qr(root * x, mode="r"), False), slope * x)
            if (promised := -slope @ step) < 0.1:
                break
            for size in 0.5 ** np.arange(_HALVINGS):
                if (there := value(x + size * step)) < here - size * promised / 10:
                    break
            else:
                break
            x, here = x + size * step, there
        return x

    def expected(self, x: Array) -> Array:
        """The attack's count of each class, and last of all other pulses."""
        expected = self._rows @ x
        expected[-1] += self._pulses
        return expected

    def _derivatives(self, x: Array, of_misfit: float, of_entropy: float) -> tuple[Array, Array]:
        """The gradient, and a matrix J for which JᵀJ is the Hessian."""
        excess, expected = self._rows @ x - self._seen_rows, self.expected(x)
        barrier = self._limits / (self._limits @ x + self._room)[:, None]
        slope = of_misfit * (excess / expected) @ self._rows - barrier.sum(axis=0)
        slope[0] += of_entropy * self._key[0].sum()
        curved = np.zeros((2, len(x)))
        for row, events, place in zip(curved, of_entropy * self._key[1], (3, 2), strict=True):
            y, w = x[1], x[place]
            slope[[1, place]] += events * np.log2([2 * (y - w) / y, w / (y - w)])
            row[[1, place]] = np.array([w, -y]) * math.sqrt(events / math.log(2) / w / (y - w) / y)
        fitted = self._rows * (np.sqrt(of_misfit * self._seen) / expected)[:, None]
        return slope, np.vstack([fitted, curved, barrier])


def _photon_probabilities(record: Record, clicks: float) -> Array:
    """(photon numbers, intensities, bases): Poisson's, with the whole tail in the last number."""
    intensities, numbers = record.intensities, np.arange(3, _MOST_PHOTONS)
    negligible = min(_TAIL * clicks, _TAIL_IN_NOISE * math.sqrt(clicks))
    is_enough = record.pulses * gammainc(numbers, intensities.max()) < negligible
    last = int(numbers[is_enough].min(initial=_MOST_PHOTONS))
    n = np.arange(last)[:, None, None]
    below = np.exp(xlogy(n, intensities) - intensities - gammaln(n + 1))
    return np.concatenate([below, gammainc(last, intensities)[None]])
