"""Patterning: pairs (F, τ) with Tr E side(a) ≤ F · Tr E side(b) + τ, for any 0 ≤ E ≤ 1.

A round's *side* is the pulses after it, and a and b are any two levels that the round may have
had. The steps are those of "Patterning" in docs/finite.md. The certificate only chooses among them.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

from flint import arb

from decoysdp.proof import balls
from decoysdp.proof.balls import Table, demand, within
from decoysdp.proof.laser import tail_past
from decoysdp.proof.source import TAIL_SHARE, Plan, Source, Span

# Each symbol's (weight, odds), and weight × odds for the photon numbers past the cutoff.
Symbols = tuple[list[tuple[arb, arb]], arb]

_GRID = 64


class ChangingPulse:
    """ρ^(xμ) ≤ Σ weight × odds × (a pure state) + a tail, and ρ^μ ≥ Σ weight × (the same).

    That holds if μ and xμ are in the span, and 1/r ≤ x ≤ r. Each symbol gets its greatest odds, and
    the weight that gives its greatest weight × odds. That is the worst case for every convex
    function of the odds that is 0 at 0.
    """

    def __init__(self, span: Span, shift: arb, q: arb, cutoff: int) -> None:
        self.least, self._most = span.extremes(cutoff)
        self.log_ratio = arb(0) if span.high.is_zero() else 2 * shift.atanh()
        # ln p_n(xμ)/p_n(μ) = (n − μ) ln x − μ(x − 1 − ln x), and the last bracket is not negative.
        logs = [(n - span.low).max(span.high - n) * self.log_ratio for n in range(cutoff + 1)]
        bend = span.high * (self.log_ratio.expm1() - self.log_ratio)
        self._odds, self._growths = [x.exp() for x in logs], [(x + bend).exp() for x in logs]
        # An amplitude moves by at most this share of its greater value.
        errors = [-(-(x + bend) / 2).expm1() for x in logs]
        sizes = [(1 + 1e-7 / (p + 1e-100)).sqrt() for p in self._most]
        total = sum(x / g for x, g in zip(errors, sizes, strict=True)) / (1 - TAIL_SHARE)
        self._coherent = [x * g * total * (1 - q) / q for x, g in zip(errors, sizes, strict=True)]
        self._q, self._tail = q, tail_past(span.high, cutoff)

    def symbols(self, share: arb) -> Symbols:
        """Each photon number, and last the coherent part, whose odds are 1 + `share`."""
        if self.log_ratio.is_zero():
            return [(arb(1), arb(1))], arb(0)
        demand(share > 0, "each share of a side's bound is positive")
        q, loss, found = self._q, 1 + 1 / share, []
        for p, plain, growth, error in zip(
            self._most, self._odds, self._growths, self._coherent, strict=True
        ):
            odds = plain + loss * error * growth
            found.append((q * p * (1 + loss * error) / odds, odds))
        return [*found, (1 - q, 1 + share)], self._tail * (q + (1 - q) * loss * 2 / TAIL_SHARE)


@dataclass(frozen=True)
class State:
    """One state that a pulse of the side may have. Eve is told which."""

    pulses: list[list[ChangingPulse]]  # [level][lag]
    chances: list[arb]  # of each level


def side_bounds(
    source: Source, intensities: Sequence[Sequence[float]], chances: Table, plan: Plan
) -> list[tuple[arb, arb]]:
    """(F, τ) for each of the certificate's choices. The tables are by level and state."""
    lags, listed = range(source.lags), plan["side_bounds"]
    choices = balls.table(listed, len(listed) // (4 + len(lags)), 4 + len(lags), "a side's bound")
    if source.q.is_zero():
        return [(arb(1), arb(1))] * len(choices)
    states = _states(source, intensities, chances, plan["side_cutoff"])
    first, second = (within(x, "a grid's spacing", 1e-12, 1) for x in plan["side_spacings"])

    def known(pulse: ChangingPulse, share: float) -> Symbols:
        return pulse.symbols(share * pulse.log_ratio)

    def if_a_signal(state: State, lag: int, share: float) -> Symbols:
        (symbols, tail), (p, *others) = known(state.pulses[0][lag], share), state.chances
        return [*((p * w, odds) for w, odds in symbols), (sum(others, arb(0)), arb(1))], p * tail

    @cache
    def signals(share: float) -> list[tuple[arb, arb]]:
        """The signals change, and each pulse's level is drawn."""
        return _slacks([[if_a_signal(each, lag, share) for each in states] for lag in lags], first)

    @cache
    def followers(share: float) -> list[tuple[arb, arb]]:
        """Every pulse changes, and has the worst level."""
        levels = [level for each in states for level in each.pulses]
        return _slacks([[known(level[lag], share) for level in levels] for lag in lags], second)

    bounds = []
    for choice in choices:
        (share, place, later_share, later_place), shares = map(float, choice[:4]), choice[4:]
        factor, slack = signals(share)[int(place)]
        later = followers(later_share)[int(later_place)]
        for lag, r in enumerate(shares):
            demand(r > 0, "each share of a side's bound is positive")
            worst = max(_hidden(each, lag, source.q, r, *later).upper() for each in states)
            factor, slack = factor * (1 + r), slack + factor * worst
        bounds.append((factor, slack.min(1)))
    return bounds


def _states(
    source: Source, intensities: Sequence[Sequence[float]], chances: Table, cutoff: int
) -> list[State]:
    """States that are alike in all that matters here count once."""
    kinds: dict[tuple[Any, ...], list[arb]] = {}
    for means, sent in zip(zip(*intensities, strict=True), zip(*chances, strict=True), strict=True):
        if not (total := sum(sent, arb(0))).is_zero():
            given = [each / total for each in sent]
            key = (means, *map(float, given))
            known = kinds.setdefault(key, given)
            kinds[key] = [x.union(y) for x, y in zip(known, given, strict=True)]

    @cache
    def by_lag(level: int, mean: float) -> list[ChangingPulse]:
        span = source.span(level, mean)
        return [ChangingPulse(span, shift, source.q, cutoff) for shift in source.shifts[level]]

    return [State([by_lag(*x) for x in enumerate(key[0])], each) for key, each in kinds.items()]


def _hidden(state: State, lag: int, q: arb, r: arb, factor: arb, slack: arb) -> arb:
    """τ at F = 1 + r, for the decoys at one lag. The pulses after them obey (factor, slack)."""
    signal, *decoys = (level[lag] for level in state.pulses)
    surplus, total = [arb(0)] * len(signal.least), arb(0)
    for pulse, p in zip(decoys, state.chances[1:], strict=True):
        symbols, tail = pulse.symbols(r)
        for n, (weight, odds) in enumerate(symbols[:-1]):
            surplus[n] += p * weight * (odds - 1 - r).max(0)
        total += p * tail
    for f, least in zip(surplus, signal.least, strict=True):
        total += (factor * f - r * state.chances[0] * q * least).max(0) + slack * f
    demand(total.is_finite(), "a side's bound is finite")
    return total


def _slacks(by_lag: list[list[Symbols]], spacing: arb) -> list[tuple[arb, arb]]:
    """(F, F·V(1/F)) on a grid, from V(y) = (y − 1)₊ by V(y) ← max Σ weight · V(y · odds).

    V is convex and rising, with V(0) = 0 and V′ ≤ `slope`. `values[k]` bounds V(e^(−k × spacing)).
    """
    grid = [(-k * spacing).exp() for k in range(_GRID + 1)]
    values, slope = [arb(0)] * len(grid), arb(1)
    for cases in by_lag:
        sums, growths = [], []
        for symbols, tail in cases:
            found = [tail * slope * y for y in grid]
            for steps, weight in _on_the_grid(symbols, spacing).items():
                rise = (steps * spacing).exp()
                for k, y in enumerate(grid):
                    later = values[k - steps] if k >= steps else values[0] + slope * (y * rise - 1)
                    found[k] += weight * later
            sums.append(found)
            growths.append(sum((weight * odds for weight, odds in symbols), tail))
        demand(all(x.is_finite() for x in growths), "a side's bound is finite")
        values = [max(x.upper() for x in each) for each in zip(*sums, strict=True)]
        slope *= max(x.upper() for x in growths)
    return [(1 / y, value / y) for y, value in zip(grid, values, strict=True)]


def _on_the_grid(symbols: list[tuple[arb, arb]], spacing: arb) -> dict[int, arb]:
    """Split each symbol between the two nearest odds e^(k × spacing), at no lower mean."""
    weights: dict[int, arb] = {}
    for weight, odds in symbols:
        k = max(int((odds.log() / spacing).upper().ceil().unique_fmpz()) - 1, 0)
        part = ((odds * (-k * spacing).exp() - 1) / spacing.expm1()).max(0).min(1)
        weights[k] = weights.get(k, 0) + weight * (1 - part)
        weights[k + 1] = weights.get(k + 1, 0) + weight * part
    return weights
