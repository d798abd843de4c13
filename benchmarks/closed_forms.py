"""The closed-form key lengths that labs use for BB84 with a perfect laser.

They are those of Lim, Curty, Walenta, Xu and Zbinden (Phys. Rev. A 89, 022307) for a vacuum and a
weak decoy, and of Rusca, Boaron, Grünenfelder, Martin and Zbinden (arXiv:1801.03443) for one decoy.
Both were published with Hoeffding's bound. Their strongest form that we know of has Chernoff's,
inverted exactly, and caps the single photons' errors at all those seen.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import differential_evolution
from scipy.special import lambertw

from decoysdp.numerics.linalg import Array


@dataclass(frozen=True)
class Sums:
    entropy: float
    costs: float
    pulses: float

    @property
    def length(self) -> float:
        return self.entropy - self.costs


@dataclass(frozen=True)
class _Analysis:
    intensities: Array  # falling
    chances: Array
    log_odds: float  # ln(1/ε) for each use of a bound
    chernoff: bool

    def share(self, photons: int) -> float:
        return float(self.chances @ (np.exp(-self.intensities) * self.intensities**photons))

    def ends(self, counts: Array) -> tuple[Array, Array]:
        """Bounds on each intensity's expected count, times e^μ/p."""
        if self.chernoff:
            low, high = _chernoff_ends(counts, self.log_odds)
        else:
            width = math.sqrt(counts.sum() * self.log_odds / 2)
            low, high = np.maximum(counts - width, 0), counts + width
        scaling = np.exp(self.intensities) / self.chances
        return scaling * low, scaling * high

    def detections(self, counts: Array, errors: Array) -> tuple[float, float]:
        """The fewest detections from no photon, and from one."""
        (mu, nu, *_), (low, high) = self.intensities, self.ends(counts)
        if len(self.intensities) == 3:
            vacuum = low[2]
            single = low[1] - high[2] - (nu / mu) ** 2 * (high[0] - vacuum)
        else:
            vacuum = max((mu * low[1] - nu * high[0]) / (mu - nu), 0)
            # Half of the vacuum's detections are errors, which bounds them from above.
            wrong = self.share(0) * self.ends(errors)[1].min()
            if self.chernoff:
                wrong += self.log_odds / 2 + math.sqrt(
                    2 * self.log_odds * wrong + self.log_odds**2 / 4
                )
            else:
                wrong += math.sqrt(counts.sum() * self.log_odds / 2)
            most_vacuum = 2 * wrong / self.share(0)
            single = low[1] - (nu / mu) ** 2 * high[0] - (1 - (nu / mu) ** 2) * most_vacuum
        return self.share(0) * vacuum, self.share(1) * mu * single / (nu * (mu - nu))

    def single_photon_errors(self, errors: Array) -> float:
        low, high = self.ends(errors)
        step = self.intensities[-2] - self.intensities[-1]
        most = self.share(1) * (high[-2] - low[-1]) / step
        # Nor can single photons make more errors than were seen in all.
        return min(most, errors.sum()) if self.chernoff else most


def _chernoff_ends(counts: Array, log_odds: float) -> tuple[Array, Array]:
    """The two means m with m − n + n ln(n/m) = ln(1/ε): Chernoff's bound, inverted exactly."""
    argument = -np.exp(-1 - log_odds / np.maximum(counts, log_odds / 600))
    low, high = (-counts * lambertw(argument, branch).real for branch in (0, -1))
    return low, np.maximum(high, log_odds)


def closed_form(settings: Mapping[str, Any], chernoff: bool) -> Sums:
    """The decoys are [0, ν] or [ν]."""
    decoys, shares = settings["decoy_intensities"][::-1], settings["decoy_probabilities"][::-1]
    intensities = np.array([settings["signal_intensity"], *decoys])
    chances, z = np.array([1 - sum(shares), *shares]), settings["z_probability"]
    clicks, errors = _link(intensities, settings)
    pulses = settings.get("pulses") or settings["sifted_bits"] / (z * z * chances @ clicks)
    clicks, errors = pulses * chances * clicks, pulses * chances * errors

    uses = (21 if len(decoys) == 2 else 19) / settings["epsilon_secrecy"]
    analysis = _Analysis(intensities, chances, math.log(uses), chernoff)
    vacuum, kept = analysis.detections(z * z * clicks, z * z * errors)
    _, tested = analysis.detections((1 - z) ** 2 * clicks, (1 - z) ** 2 * errors)
    phase_errors = 0.5
    if min(kept, tested) > 1:
        seen = min(analysis.single_photon_errors((1 - z) ** 2 * errors) / tested, 0.5)
        spread, inverse = (1 - seen) * seen, 1 / kept + 1 / tested
        logarithm = max(math.log2(inverse / spread * uses**2), 0)
        phase_errors = min(seen + math.sqrt(inverse * spread / math.log(2) * logarithm), 0.5)
    leak = settings["f_ec"] * z * z * clicks.sum() * _entropy(errors.sum() / clicks.sum())
    penalties = 6 * math.log2(uses) + math.log2(2 / settings.get("epsilon_correctness", 1e-15))
    return Sums(vacuum + kept * (1 - _entropy(phase_errors)), leak + penalties, pulses)


def best_closed_form(settings: Mapping[str, Any], chernoff: bool) -> float:
    """Bits per pulse, with the signal, the decoy, their probabilities and the basis optimised."""
    has_vacuum = len(settings["decoy_intensities"]) == 2

    def loss(x: Array) -> float:
        signal, ratio, decoy_share, vacuum_share, z = x
        decoys = [0.0] * has_vacuum + [signal * ratio]
        shares = [decoy_share * vacuum_share, decoy_share * (1 - vacuum_share)]
        found = {
            "signal_intensity": signal,
            "decoy_intensities": decoys,
            "decoy_probabilities": shares if has_vacuum else [decoy_share],
            "z_probability": z,
        }
        sums = closed_form({**settings, **found}, chernoff)
        if sums.length > 0:
            return -sums.length / sums.pulses
        # Where there is no entropy either, lead to the settings with the most test rounds.
        return 1 - sums.entropy / sums.costs + 0.01 * (abs(z - 0.6) + abs(decoy_share - 0.6))

    limits = [(0.05, 1), (0.01, 0.7), (0.005, 0.9), (0.01, 0.9), (0.5, 0.999)]
    return max(
        -differential_evolution(loss, limits, seed=0, tol=1e-5, popsize=30, polish=False).fun, 0
    )


def _link(intensities: Array, settings: Mapping[str, Any]) -> tuple[Array, Array]:
    """The chance of a click, and of a wrong one, when the bases agree."""
    received, e = intensities * 10 ** (-settings["loss_db"] / 10), settings["misalignment"]
    silent = math.log1p(-settings["dark_count"])
    right, wrong = (-np.expm1(silent - share * received) for share in (1 - e, e))
    return right + wrong - right * wrong, wrong * (1 - right / 2)


def _entropy(p: float) -> float:
    return -sum(x * math.log2(x) for x in (p, 1 - p) if x > 0)
