"""The published closed-form key lengths for BB84, with a perfect laser and exact devices.

Each takes key from one basis and tests with the other:

    ℓ = s_0 + s_1 (1 − h(φ)) − leak − penalties.

s_0 and s_1 are the fewest key events from no photon and from one, and φ is the greatest phase
error of the latter. The intensities are μ_1 > μ_2 (> μ_3), with the probabilities p_k, and
τ_n = Σ_k p_k e^(−μ_k) μ_kⁿ/n!. n^±_k and m^±_k bound the expected detections and errors at μ_k,
times e^(μ_k)/p_k.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from decoysdp.errors import InputError
from decoysdp.published import fluctuations
from decoysdp.published.estimate import Estimate, binary_entropy


@dataclass(frozen=True, kw_only=True)
class Form:
    """One analysis. The defaults are those of Lim et al."""

    title: str
    citation: str
    decoys: tuple[int, ...]  # the numbers of decoys that it is for
    failures: int | None = None  # the shares of ε_sec, if not 21 with two decoys and 19 with one
    has_chernoff: bool = False
    # The vacuum's upper bound takes the lesser of both intensities' errors, and not the decoy's.
    takes_fewer_errors: bool = False
    is_wiesemanns: bool = False


FORMS = {
    "lim": Form(title="Lim et al.", citation="Phys. Rev. A 89, 022307", decoys=(2,)),
    "rusca": Form(title="Rusca et al.", citation="arXiv:1801.03443", decoys=(1,)),
    "wiesemann": Form(
        title="Wiesemann et al.",
        citation="arXiv:2405.16578",
        decoys=(1,),
        failures=15,
        takes_fewer_errors=True,
        is_wiesemanns=True,
    ),
    "chernoff": Form(
        title="With Chernoff's bound",
        citation="Lim et al. or Rusca et al., with Chernoff's bound in place of Hoeffding's",
        decoys=(1, 2),
        has_chernoff=True,
        takes_fewer_errors=True,
    ),
}


@dataclass(frozen=True, kw_only=True)
class BasisCounts:
    """One basis's sifted events, by falling intensity. `errors` is None if they are not known."""

    probabilities: Sequence[float]  # of each intensity, given this basis
    detections: Sequence[float]
    errors: Sequence[float] | None


@dataclass(frozen=True, kw_only=True)
class Block:
    """All that a closed form needs. `leak` is the bits that error correction sent."""

    intensities: Sequence[float]  # falling
    key: BasisCounts
    test: BasisCounts
    leak: float
    epsilon_secrecy: float
    epsilon_correctness: float


def why_not(name: str, intensities: Sequence[float], has_key_errors: bool = True) -> str | None:
    """Why the form `name` does not apply to these falling intensities, or None if it does."""
    wanted, decoys = FORMS[name].decoys, len(intensities) - 1
    if decoys not in wanted:
        needed = " or ".join(("one decoy", "two decoys")[each - 1] for each in wanted)
        return f"it is for {needed}, and here there {'is' if decoys == 1 else 'are'} {decoys}"
    signal, decoy, faintest = (*intensities, 0.0)[:3]
    if decoys == 2 and not (decoy > faintest and signal > decoy + faintest):
        return "it needs two unequal decoys whose sum is below the signal's intensity"
    if decoys == 1 and not signal > decoy > 0:
        return "it needs a decoy above 0 and below the signal's intensity"
    if decoys == 1 and not has_key_errors:
        return "with one decoy it needs the errors of all key rounds, and they were not announced"
    return None


def closed_form(name: str, block: Block) -> Estimate:
    """One block's length by a published analysis.

    Args:
        name: A key of `FORMS`.
        block: The counts, and what was fixed before them.

    Returns:
        The bounds on the way to the length, and the length.

    Raises:
        InputError: If the form does not apply to this block.
    """
    if cause := why_not(name, block.intensities, block.key.errors is not None):
        raise InputError(f"decoy_method: {name} does not apply, since {cause}")
    form = FORMS[name]
    failures = form.failures or (21 if len(block.intensities) == 3 else 19)
    log_odds = math.log(failures) - math.log(block.epsilon_secrecy)
    key, test = (_Bounds(form, block.intensities, x, log_odds) for x in (block.key, block.test))
    vacuum, kept, tested = key.fewest_vacuum(), key.fewest_single(), test.fewest_single()

    phase_error = 0.5
    if min(kept, tested) > 1:
        errors = test.most_single_errors()
        if form.is_wiesemanns:
            phase_error = errors / tested + fluctuations.serfling_gap(kept, tested, log_odds)
        else:
            # The published γ has no value at an error rate of 0, so one error is the least.
            rate = min(max(errors, 1) / tested, 0.5)
            phase_error = rate + fluctuations.sampling_gap(rate, kept, tested, log_odds)
        phase_error = min(phase_error, 0.5)

    bits = log_odds / math.log(2)
    secrecy = 4 * (bits - 1 / 4) if form.is_wiesemanns else 6 * bits
    return Estimate(
        vacuum_events=vacuum,
        single_photon_events=kept,
        phase_error=phase_error,
        entropy=vacuum * (not form.is_wiesemanns) + kept * (1 - binary_entropy(phase_error)),
        costs=block.leak + secrecy + 1 - math.log2(block.epsilon_correctness),
    )


@dataclass(frozen=True)
class _Bounds:
    """The decoy-state bounds on one basis's events."""

    form: Form
    intensities: Sequence[float]
    counts: BasisCounts
    log_odds: float

    def fewest_vacuum(self) -> float:
        """s_0, from the two faintest intensities."""
        (*_, brighter, fainter), (low, high) = self.intensities, self._ends(self.counts.detections)
        bound = (brighter * low[-1] - fainter * high[-2]) / (brighter - fainter)
        return self._possible(self._tau(0) * bound)

    def fewest_single(self) -> float:
        """s_1."""
        low, high = self._ends(self.counts.detections)
        if len(self.intensities) == 3:
            mu1, mu2, mu3 = self.intensities
            bright = high[0] - self.fewest_vacuum() / self._tau(0)
            bound = low[1] - high[2] - (mu2**2 - mu3**2) / mu1**2 * bright
        else:
            (mu1, mu2), mu3 = self.intensities, 0.0
            ratio = (mu2 / mu1) ** 2
            bound = low[1] - ratio * high[0] - (1 - ratio) * self._most_vacuum() / self._tau(0)
        return self._possible(self._tau(1) * mu1 * bound / ((mu2 - mu3) * (mu1 - mu2 - mu3)))

    def most_single_errors(self) -> float:
        """v_1, from the two faintest intensities."""
        assert self.counts.errors is not None
        (*_, brighter, fainter), (low, high) = self.intensities, self._ends(self.counts.errors)
        most = self._possible(self._tau(1) * (high[-2] - low[-1]) / (brighter - fainter))
        # Nor can single photons make more errors than were seen in all.
        return min(most, sum(self.counts.errors)) if self.form.has_chernoff else most

    def _most_vacuum(self) -> float:
        """Half of the vacuum's detections are errors, which bounds them from above."""
        assert self.counts.errors is not None
        high = self._ends(self.counts.errors)[1]
        errors = self._tau(0) * (min(high) if self.form.takes_fewer_errors else high[1])
        if self.form.has_chernoff:
            errors += fluctuations.chernoff_excess(errors, self.log_odds)
        else:
            errors += fluctuations.hoeffding_width(sum(self.counts.detections), self.log_odds)
        return self._possible(2 * errors)

    def _ends(self, counts: Sequence[float]) -> tuple[list[float], list[float]]:
        """n^−_k and n^+_k, or the same for errors."""
        if self.form.has_chernoff:
            ends = [fluctuations.chernoff_ends(count, self.log_odds) for count in counts]
        else:
            width = fluctuations.hoeffding_width(sum(counts), self.log_odds)
            # As printed, a lower end may be negative. Only Wiesemann et al. cut it off.
            least, most = (0, sum(counts)) if self.form.is_wiesemanns else (-math.inf, math.inf)
            ends = [(max(count - width, least), min(count + width, most)) for count in counts]
        scales = [math.exp(mu) / p for mu, p in self._levels()]
        low, high = ([x * y[end] for x, y in zip(scales, ends, strict=True)] for end in (0, 1))
        return low, high

    def _tau(self, photons: int) -> float:
        """τ_0 or τ_1."""
        return sum(p * math.exp(-mu) * mu**photons for mu, p in self._levels())

    def _levels(self) -> list[tuple[float, float]]:
        return list(zip(self.intensities, self.counts.probabilities, strict=True))

    def _possible(self, events: float) -> float:
        return min(max(events, 0.0), sum(self.counts.detections))
