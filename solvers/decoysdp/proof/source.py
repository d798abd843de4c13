"""The source: operators that enclose each pulse that it may send ("Sources" in docs/finite.md).

Write a pure part of a pulse as |a⟩ + |d⟩. For r in (0, 1],

    (1 − r)|a⟩⟨a| − (1/r − 1)|d⟩⟨d| ≤ |a + d⟩⟨a + d| ≤ (1 + r)|a⟩⟨a| + (1/r + 1)|d⟩⟨d|.

For |d_n| ≤ δ_n, and shares w_n that sum to at most 1 with the tail's, Cauchy-Schwarz gives
|d⟩⟨d| ≤ Δ = diag(δ_n²/w_n) ⊕ the tail's own projector over its share. Any r and w are sound.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from flint import arb, arb_mat

from decoysdp.proof.balls import Table, demand, diagonal, outer, within
from decoysdp.proof.devices import Row
from decoysdp.proof.laser import poisson, proved_q, tail_past

Plan = Mapping[str, Any]

TAIL_SHARE = 2.0**-12


@dataclass(frozen=True)
class Span:
    """A pulse's stated intensity, its range, and how far its phase may be from the signal's."""

    mean: arb
    low: arb
    high: arb
    phase: arb

    def extremes(self, cutoff: int) -> tuple[list[arb], list[arb]]:
        """The least and the greatest p_n, which rises until μ = n, and then falls."""
        ends = list(zip(poisson(self.low, cutoff), poisson(self.high, cutoff), strict=True))
        least = [min(each.lower() for each in pair) for pair in ends]
        return least, [
            poisson(arb(n), cutoff)[n].upper()
            if self.low < n < self.high
            else max(x.upper() for x in pair)
            for n, pair in enumerate(ends)
        ]

    def disc(self, least: arb, most: arb, photons: int) -> tuple[arb, arb]:
        """a and δ of an amplitude with a square in this range, turned by `photons` × the phase."""
        x, y, angle = least.sqrt(), most.sqrt(), (photons * self.phase).min(arb.pi() / 2)
        return (x + y) / 2 * angle.cos(), ((y - x) / 2 + (x + y) / 2 * angle.sin()).upper()


@dataclass(frozen=True)
class Bracket:
    """lower ⊕ (−T⁻) ≤ ρ ≤ upper ⊕ T⁺ for each allowed pulse, with T ≥ 0 past the cutoff."""

    lower: arb_mat
    upper: arb_mat
    lower_tail: arb  # at least Tr T⁻
    upper_tail: arb


@dataclass(frozen=True)
class Source:
    """A laser, unless it has a `g2`. Level 0 is the signal."""

    q: arb
    phases: int | None
    g2: arb | None
    tolerances: list[arb]  # by level
    floor: arb
    shifts: Table  # [level][lag]: how far an earlier round's level may move the intensity
    decoy_phase: arb

    @property
    def lags(self) -> int:
        return len(self.shifts[0])

    def span(self, level: int, intensity: float) -> Span:
        mean = within(intensity, "an intensity", 0, 100 if self.g2 is None else 1)
        spread = self.tolerances[level] * mean + self.floor
        low = (mean - spread) * math.prod(1 - x for x in self.shifts[level])
        high = (mean + spread) * math.prod(1 + x for x in self.shifts[level])
        return Span(mean, max(low.lower(), arb(0)), high.upper(), self.decoy_phase * min(level, 1))

    def tag_weight(self, span: Span, photons: int) -> arb:
        """A w with ρ ≥ Σ w_k |ψ_k⟩⟨ψ_k|. Each ψ_k is |k⟩, or within `tag_error` of it."""
        if self.g2 is not None:
            return [*self._emitted(span)[0], arb(0)][min(photons, 2)]
        if self.phases and photons != 1:
            return arb(0)
        return self.q * span.extremes(max(photons, 1))[0][photons]

    def tag_error(self, intensity: arb) -> arb | None:
        """With discrete phases, ‖ψ₁ − |1⟩‖² up to this intensity."""
        if not self.phases:
            return None
        *terms, beyond = _class_chances(intensity, 1, self.phases, 101)
        return sum(terms[1:], start=beyond * intensity.exp())

    def bracket(self, span: Span, plan: Plan) -> Bracket:
        least, most = span.extremes(plan["cutoff"])
        if self.g2 is not None:
            least, most = (diagonal(x + [arb(0)] * (len(most) - 2)) for x in self._emitted(span))
            return Bracket(least, most, arb(0), self.g2 * span.high * span.high / 2)
        mixed = Bracket(
            diagonal(least), diagonal(most), arb(0), tail_past(span.high, len(most) - 1)
        )
        if span.high.is_zero():
            return mixed
        if self.phases:
            mixed = _residue_classes(span, self.phases, least, most, plan)
        parts = zip(
            vars(mixed).values(), vars(_coherent(span, least, most, plan)).values(), strict=True
        )
        return Bracket(*(x * self.q + y * (1 - self.q) for x, y in parts))

    def _emitted(self, span: Span) -> tuple[list[arb], list[arb]]:
        """The least and the greatest p₀ and p₁. Each bound is convex or concave in μ."""
        (x, y), (a, b) = (span.low, span.high), (self.g2 * x * x for x in (span.low, span.high))
        least = [(1 - y).max(0), (x - a).min(y - b).max(0)]
        return least, [(1 - x + a / 2).max(1 - y + b / 2), y]


def source_of(row: Row, levels: int) -> Source:
    """Lists by decoy follow the order of the levels after the signal."""

    def by_level(of_signal: str, of_decoys: str) -> list[arb]:
        common, own = row.get(of_signal) or 0, row.get(of_decoys)
        demand(own is None or len(own) == levels - 1, f"{of_decoys} has a value for each decoy")
        values = [common, *([common] * (levels - 1) if own is None else own)]
        return [within(x, f"{of_signal} or {of_decoys}") for x in values]

    lags = [within(x, "a lag's strength") for x in row.get("patterning_lags") or [1]]
    shifts = [[x * lag for lag in lags] for x in by_level("patterning", "decoy_patterning")]
    while shifts[0] and all(level[-1].is_zero() for level in shifts):
        shifts = [level[:-1] for level in shifts]
    demand(len(lags) <= 8 and all(x < 1 for each in shifts for x in each), "patterning is in range")
    q, phases, g2 = proved_q(row, bool(shifts[0])), row.get("discrete_phases"), row.get("g2")
    if phases is not None or g2 is not None:
        demand(not shifts[0] and row.get("phase_model") is None, "the pulses are independent")
        demand(g2 is None or (phases is None and q == 1), "a g2 goes with no coherence")
        demand(phases is None or (phases == int(phases) >= 2), "discrete_phases is in range")
    return Source(
        q=q,
        phases=phases and int(phases),
        g2=None if g2 is None else within(g2, "g2", 0, 1),
        tolerances=by_level("intensity_tolerance", "decoy_tolerances"),
        floor=within(row.get("intensity_floor") or 0, "intensity_floor"),
        shifts=shifts,
        decoy_phase=within(row.get("decoy_phase_deg") or 0, "decoy_phase_deg") * arb.pi() / 180,
    )


def _coherent(span: Span, least: list[arb], most: list[arb], plan: Plan) -> Bracket:
    """|√μ⟩, at any intensity and phase in the span. The certificate's rule chooses w and r."""
    discs = [span.disc(x, y, n) for n, (x, y) in enumerate(zip(least, most, strict=True))]
    is_all_error = plan.get("any_phase") and not span.phase.is_zero()
    errors = [y.sqrt() for y in most] if is_all_error else [error for _, error in discs]
    if (plan.get("intensity_rule") or 1) == 1:
        delta = [error * error * 2 ** (n + 1) for n, error in enumerate(errors)]
        share, r = (
            0.5 ** len(errors),
            (span.high - span.low) / (2 * span.mean) if span.mean > 0 else arb(1),
        )
    else:  # w_n is in proportion to δ_n/u_n
        u = [
            ((x.sqrt() + y.sqrt()) ** 2 / 4 + 1e-6).sqrt() for x, y in zip(least, most, strict=True)
        ]
        total, share = sum(error / x for error, x in zip(errors, u, strict=True)), TAIL_SHARE
        delta = [total * error * x / (1 - share) for error, x in zip(errors, u, strict=True)]
        r = total / 4
    is_exact = span.low == span.high and span.phase.is_zero()
    beyond = tail_past(span.high, len(most) - 1) / (1 if is_exact else share)
    if is_all_error:
        return Bracket(diagonal(delta) * 0, diagonal(delta), arb(0), beyond)
    return _vector([a for a, _ in discs], delta, beyond, r, plan)


def _residue_classes(
    span: Span, step: int, least: list[arb], most: list[arb], plan: Plan
) -> Bracket:
    """Σ_k p_k |ψ_k⟩⟨ψ_k|, with ψ_k = Σ_l √(p_(k+lN)/p_k) |k + lN⟩ up to a phase."""
    size, seen = len(most), within(plan["photon_yield"], "photon_yield", 1e-300).sqrt()
    lower, upper = arb_mat(size, size), arb_mat(size, size)
    under, over = arb(0), tail_past(span.high, size - 1)  # for the residues past the cutoff
    for k in range(min(step, size)):
        lows, highs = (_class_chances(x, k, step, size) for x in (span.low, span.high))
        discs = [(arb(0), arb(0))] * size
        for n, x, y in zip(range(k, size, step), lows, highs, strict=False):
            discs[n] = span.disc(x, y, n - k)
        total = sum(error for _, error in discs)
        delta = [total * error / (1 - TAIL_SHARE) for _, error in discs]
        beyond = highs[-1] * span.high.exp() / TAIL_SHARE
        part = _vector([a for a, _ in discs], delta, beyond, total / seen, plan)
        lower, upper = lower + part.lower * least[k], upper + part.upper * most[k]
        under, over = under + part.lower_tail * least[k], over + part.upper_tail * most[k]
    return Bracket(lower, upper, under, over)


def _vector(a: Sequence[arb], delta: Sequence[arb], beyond: arb, r: arb, plan: Plan) -> Bracket:
    r = max(within(plan["cut_share"], "cut_share"), min(arb(0.5), r.mid()))
    demand(0 < r <= 1, "cut_share is in range")
    centre, errors = outer(a), diagonal(delta)
    lower, upper = centre * (1 - r) - errors * (1 / r - 1), centre * (1 + r) + errors * (1 / r + 1)
    return Bracket(lower, upper, (1 / r - 1) * beyond, (1 / r + 1) * beyond)


def _class_chances(mean: arb, first: int, step: int, size: int) -> list[arb]:
    """p_n/p_first for n = first, first + step, …, up to the first n ≥ size. Each grows with μ.

    That last one times e^μ bounds the sum of itself and all later ones.
    """
    demand(step <= 65_536, "discrete_phases is in range")
    photons = range(first, size + step, step)
    return [arb(1), *(mean ** (n - first) * arb.fac_ui(first) / arb.fac_ui(n) for n in photons[1:])]
