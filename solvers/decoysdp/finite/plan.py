"""A plan: the bits of key that each event is worth, and the length that it gives a block.

With t_c = 2^(β × bits_c), every attack on one round must obey Σ t_c P(c) 2^(−β H_c) ≤ 1. Entropy
accumulation then proves the length below for any counts (Arqand and Tan, arXiv:2502.02563).
See "The length" and "Rounds that depend on each other" in docs/finite.md.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from operator import mul
from typing import Any

import numpy as np

from decoysdp.finite.rounds import Round
from decoysdp.numerics.linalg import Array

# A logarithm and a division, each right to an ulp or two.
_PENALTY_MARGIN = 1e-14


@dataclass(frozen=True)
class Security:
    epsilon_secrecy: float
    epsilon_correctness: float
    weight: Fraction = Fraction(1)  # this plan's share of ε_sec, where a block chooses among plans
    groups: int = 1  # of interleaved rounds, which depend on each other

    def shared_by(self, blocks: int) -> "Security":
        shares = (self.epsilon_secrecy / blocks, self.epsilon_correctness / blocks)
        return Security(*shares, self.weight, self.groups)

    def secrecy_bits(self, beta: float) -> float:
        """What privacy amplification costs. The theorem gives 2 bits back, and we take 1."""
        bits = -math.log2(self.epsilon_secrecy) - math.log2(self.weight)
        return self.groups * bits / beta * (1 + _PENALTY_MARGIN) - 1

    @property
    def correctness_bits(self) -> int:
        """⌈log₂ 1/ε_cor⌉, exactly: the hash that confirms that the two keys agree."""
        return 1 - math.frexp(self.epsilon_correctness)[1]


def interleaved_groups(round_: Round, phase_model: str | None) -> int:
    """G: rounds this far apart are independent once Eve is given those between them."""
    return 2 * round_.lags + 1 if round_.lags else 2 if phase_model == "correlated" else 1


@dataclass(frozen=True)
class Plan:
    """`witness` is the dual point that proves `bits_per_event`, as plain data for the verifier."""

    beta: float
    bits_per_event: Array  # by class, rounded down
    leak_per_event: Array  # by class: the cap on what error correction may send
    witness: dict[str, Any]

    def certificate(self) -> dict[str, Any]:
        return {
            "beta": self.beta,
            "bits_per_event": self.bits_per_event.tolist(),
            "leak_per_event": self.leak_per_event.tolist(),
        } | self.witness


@dataclass(frozen=True)
class Length:
    """`bits` is ⌊entropy − leak − tallies − secrecy − correctness⌋, between 0 and `sifted`."""

    bits: int
    entropy: float
    leak: float
    secrecy: float
    correctness: int
    sifted: float
    shares: Array  # each class's part of the entropy
    tallies: int = 0  # what the totals of tallied key rounds cost


def block_length(
    plan: Plan,
    counts: Sequence[float] | Array,
    sifted_per_event: Array,
    security: Security,
    count_error: float = 0.0,
    *,
    totals: int = 0,
    leak: float | None = None,
) -> Length:
    """The key's length for these counts, each of which may be wrong by the share `count_error`.

    `totals` is the round's. `leak` is charged in place of the plan's cap, and must include the
    bits that tell its own length.
    """
    exact = counts if isinstance(counts, list) else np.asarray(counts, object).tolist()
    is_whole = set(map(type, exact)) == {int}
    events, per_count = (exact, 1) if is_whole else _over_one_denominator(exact)

    def total(per_event: Array, direction: int) -> Fraction:
        weights, per_weight = _remembered(tuple(per_event.tolist()))
        terms, below = list(map(mul, events, weights)), per_count * per_weight
        if len(events) != len(weights):
            raise ValueError(f"{len(events)} counts are given for {len(weights)} classes")
        if not count_error:
            return Fraction(sum(terms), below)
        return (sum(terms) + direction * Fraction(count_error) * sum(map(abs, terms))) / below

    entropy = total(plan.bits_per_event, -1)
    sent = total(plan.leak_per_event, 1) if leak is None else Fraction(leak)
    tallies = security.groups * totals * bits_to_tell(total(np.sign(sifted_per_event), 1))
    sifted, secrecy = total(sifted_per_event, -1), security.secrecy_bits(plan.beta)
    balance = math.floor(entropy - sent - Fraction(secrecy)) - tallies - security.correctness_bits
    return Length(
        bits=max(min(balance, math.floor(sifted)), 0),
        entropy=float(entropy),
        leak=float(sent),
        secrecy=secrecy,
        correctness=security.correctness_bits,
        sifted=float(sifted),
        shares=np.array(exact, float) * plan.bits_per_event,
        tallies=tallies,
    )


def _over_one_denominator(values: Sequence[Any]) -> tuple[list[int], int]:
    """Exact, and far quicker to add than fractions."""
    ratios = [(x if isinstance(x, float | int) else Fraction(x)).as_integer_ratio() for x in values]
    common = math.lcm(*(int(below) for _, below in ratios))
    return [int(above) * (common // int(below)) for above, below in ratios], common


_remembered = lru_cache(maxsize=2048)(_over_one_denominator)  # a log's blocks share their plans


def bits_to_tell(most: float | Fraction) -> int:
    """⌈log₂(most + 1)⌉: what it takes to announce a whole number from 0 to `most`."""
    return math.ceil(most).bit_length()
