"""A plan: that Σ_c t_c P(c) 2^(−β H_c) ≤ 1 for every attack on one round, with t_c = 2^(β bits_c).

The certificate gives weights 1 + β g_c, and multipliers which bound that sum for them by some Λ.
See "One round" in docs/finite.md.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product

from flint import arb

from decoysdp.proof import balls
from decoysdp.proof.balls import Table, demand, numbers, proving, within
from decoysdp.proof.devices import PROTOCOLS, Devices, Row
from decoysdp.proof.patterning import side_bounds
from decoysdp.proof.plan_tag import prove_tag
from decoysdp.proof.ranges import Enclosure, enclosure, worst_case
from decoysdp.proof.scope import demand_known
from decoysdp.proof.source import Bracket, Plan, Source, Span, source_of

Sent = tuple[int, float]  # a level, and its stated intensity in some state


@dataclass(frozen=True)
class Round:
    """Alice draws a level m and a state i, Bob gets a click j, and they announce a class."""

    devices: Devices
    intensities: Sequence[Sequence[float]]  # [m][i]
    chances: Table  # [m][i]
    classes: Sequence[Sequence[Sequence[int]]]  # [m][i][j], unless it is an unopened key round
    key_classes: Sequence[Sequence[int]]  # [m][announcement], or 0 where it gives no key
    test_fraction: arb
    tallied: bool = False  # then key rounds have `classes` too, and `key_classes` is only a mask
    followed_by_signal: bool = False  # as in the limit, where next to every pulse is a signal

    def key_classes_in(self, m: int, a: int) -> set[int]:
        """The classes of a level's unopened rounds in one announcement, if they give key."""
        if not self.key_classes[m][a]:
            return set()
        pairs = product(*self.devices.announcements[a])
        return {self.classes[m][i][j] if self.tallied else self.key_classes[m][a] for i, j in pairs}

    def ways(self, i: int, j: int) -> Iterator[tuple[int, int, arb]]:
        """Each (level, class, chance) with which state i is sent and click j is then announced."""
        pairs = [i in states and j in clicks for states, clicks in self.devices.announcements]
        for m, (chances, classes) in enumerate(zip(self.chances, self.classes, strict=True)):
            key_class = self.key_classes[m][pairs.index(True)] if any(pairs) else 0
            if key_class:
                unopened = classes[i][j] if self.tallied else key_class
                yield m, unopened, chances[i] * (1 - self.test_fraction)
            yield m, classes[i][j], chances[i] * (self.test_fraction if key_class else 1)


@proving()
def prove_plan(described: Row, certificate: Plan) -> None:
    """Prove a plan's `bits_per_event` for a round given as plain data, or raise `RejectedError`.

    `described` has the spec's keys for the devices, `q`, `blocks`, `test_fraction`, `key_rounds`
    and the ranges. It also has `intensities` and `chances` by level and state,
    `classes` by level, state and click, and `key_classes` by level and announcement. The chances
    are normalised here, so counts will do. Level 0 is the signal. Any other name is refused.
    """
    demand_known(described)
    defaults = {} if described.get("z_probability") else {"z_probability": 0.5}
    devices = PROTOCOLS[described["protocol"]]({**described, **defaults})
    sent = [[within(x, "a chance") for x in level] for level in described["chances"]]
    total = sum(x for level in sent for x in level)
    intensities, classes = described["intensities"], described["classes"]
    key_classes, states = described["key_classes"], len(devices.modes)
    shapes = (
        len(sent) == len(intensities) == len(classes) == len(key_classes),
        all(len(level) == states for level in (*sent, *intensities, *classes)),
        all(len(row) == len(devices.outcome_names) for level in classes for row in level),
        all(len(level) == len(devices.announcements) for level in key_classes),
    )
    demand(all(shapes) and total > 0, "the round fits its devices")
    chances = [[x / total for x in level] for level in sent]
    opened = within(described["test_fraction"], "test_fraction", 0, 1)
    tallied = is_tallied(described)
    round_ = Round(devices, intensities, chances, classes, key_classes, opened, tallied)
    demand_plan(described, round_, certificate)


def is_tallied(row: Row) -> bool:
    return {None: False, "hidden": False, "tallied": True}[row.get("key_rounds")]


def demand_plan(row: Row, round_: Round, plan: Plan) -> Source:
    """Prove the plan, and give the source for which it holds."""
    count = _class_count(round_)
    beta, g = within(plan["beta"], "β"), numbers(plan["weights"], count, "the list of weights")
    demand(0 < beta < 0.5, "β is in range")
    demand(g[0].is_zero() and all(1 + beta * x > 0 for x in g), "the weights are allowed")

    source, cutoff = source_of(row, len(round_.chances)), plan["cutoff"]
    spans = {(m, x): source.span(m, x) for m, xs in enumerate(round_.intensities) for x in set(xs)}
    bob, excess, multipliers = enclosure(row, round_.devices), arb(0), {}
    if bob.leak_error is not None:  # a round answers for the leaks of its side too
        bob = replace(bob, leak_error=bob.leak_error * (2 * source.lags + 1))
    for tag in plan["tags"]:
        k = tag["photons"]
        demand(0 <= k <= cutoff and k not in multipliers, "each tag is counted once")
        # The channel is defined with a signal's side, so under patterning no decoy gives key.
        sure = {
            (m, x): source.tag_weight(span, k) * int(k in row["blocks"] and not (m and source.lags))
            for (m, x), span in spans.items()
        }
        weights = _key_weights(round_, sure, beta, g)
        multipliers[k], trace = prove_tag(
            tag, round_.devices, _with_tag_error(bob, source, spans.values()), weights, beta
        )
        excess += trace
    pulses = {key: source.bracket(span, plan) for key, span in spans.items()}
    widenings = _leaks(round_, bob, plan), _sides(round_, source, plan)
    excess += _decoys(round_, pulses, g, multipliers, cutoff, *widenings)

    bits = numbers(plan["bits_per_event"], count, "the list of bits per event")
    for claimed, weight in zip(bits, g, strict=True):
        proved = ((beta * weight).log1p() - (beta * excess).log1p()) / beta / arb(2).log()
        demand(claimed <= proved, "each event is worth the bits that the plan gives it")
    # A block that ends early is scored with its unsent pulses among the rest.
    demand(bits[0] <= 0, "a round with no detection is worth no key")
    return source


def _class_count(round_: Round) -> int:
    demand(not round_.tallied or round_.test_fraction.is_zero(), "no tallied round is opened")
    keyed: set[int] = set()
    others = {0}
    for m, level in enumerate(round_.classes):
        apart = set()
        for a, announcement in enumerate(round_.devices.announcements):
            keyed |= round_.key_classes_in(m, a)
            if round_.tallied and round_.key_classes[m][a]:
                apart |= set(product(*announcement))
        others |= {
            c for i, row in enumerate(level) for j, c in enumerate(row) if (i, j) not in apart
        }
    demand(min(keyed | others) >= 0 and not keyed & others, "key classes hold key rounds only")
    return max(keyed | others) + 1


def _key_weights(round_: Round, sure: Mapping[Sent, arb], beta: arb, g: list[arb]) -> list[arb]:
    """W for each announcement. `sure` is the least chance of the tag in each pulse."""
    weights = [arb(0)] * len(round_.devices.announcements)
    for m, (a, (states, _)) in product(
        range(len(round_.chances)), enumerate(round_.devices.announcements)
    ):
        if own := round_.key_classes_in(m, a):
            tagged = (round_.chances[m][i] * sure[m, round_.intensities[m][i]] for i in states)
            common = min(each.lower() for each in tagged) * (1 - round_.test_fraction)
            weights[a] += (1 + beta * min(g[c] for c in own)) * common
    return weights


def _with_tag_error(bob: Enclosure, source: Source, spans: Iterable[Span]) -> Enclosure:
    """A tag's own distance from |1⟩ has more photons than a leak's, so their squares add."""
    error = source.tag_error(max(span.high for span in spans))
    if error is None:
        return bob
    return replace(bob, leak_error=error if bob.leak_error is None else error + bob.leak_error)


def _sides(round_: Round, source: Source, plan: Plan) -> list[list[tuple[arb, arb]]]:
    """For each state and click, and each level, the (F, τ) that ties its side to the signal's."""
    if not source.lags:
        return []
    later, levels = round_.chances, len(round_.chances)
    if round_.followed_by_signal:
        later = [[x * int(m == 0) for x in level] for m, level in enumerate(later)]
    bounds = side_bounds(source, round_.intensities, later, plan)
    picked = [bounds[int(each)] for each in plan["side_picks"]]
    pairs = len(round_.devices.modes) * len(round_.devices.outcome_names)
    demand(len(picked) == pairs * levels, "each click has a side's bound")
    return [[(arb(1), arb(0)), *picked[n * levels + 1 : (n + 1) * levels]] for n in range(pairs)]


def _leaks(round_: Round, bob: Enclosure, plan: Plan) -> list[tuple[arb, list[arb]]]:
    """For each state and click, the most that leakage alone gives it, and x for each level."""
    if bob.leak_error is None:
        return []
    strays = [bob.leak_error * x for x in round_.devices.click_ceilings] * len(round_.devices.modes)
    shares = balls.table(
        plan["leakage_shares"], len(strays), len(round_.chances), "the leakage's shares"
    )
    return list(zip(strays, shares, strict=True))


def _decoys(
    round_: Round,
    pulses: Mapping[Sent, Bracket],
    g: list[arb],
    y: dict[int, Table],
    cutoff: int,
    leaks: list[tuple[arb, list[arb]]],
    sides: list[list[tuple[arb, arb]]],
) -> arb:
    """Σ_c g_c P(c) + Σ y_ijk × yield_ijk = Σ Tr(X_ij E_ij), and 0 ≤ E_ij ≤ p_b bounds that."""
    total, traces = arb(0), {}
    pairs = product(range(len(round_.devices.modes)), range(len(round_.devices.outcome_names)))
    for pair, (i, j) in enumerate(pairs):
        by_level = [arb(0)] * len(round_.chances)
        for m, number, chance in round_.ways(i, j):
            by_level[m] += chance * g[number]
        for m, share in enumerate(leaks[pair][1] if leaks else ()):
            described, stray = worst_case(-by_level[m].upper(), share)
            by_level[m], total = -described, total + stray * leaks[pair][0]
        ceiling = round_.devices.click_ceilings[j]
        for m, (factor, slack) in enumerate(sides[pair] if sides else ()):
            x = by_level[m].upper()
            by_level[m] = x * factor if x > 0 else x / factor
            total += (x if x > 0 else -by_level[m]) * slack * ceiling
        # ρ ≥ 0, so any number at or above a coefficient may stand for it.
        terms = [((m, round_.intensities[m][i]), x.upper()) for m, x in enumerate(by_level)]
        tagged = [y[k][i][j] if k in y else arb(0) for k in range(cutoff + 1)]
        key = (*((sent, x.man_exp()) for sent, x in terms), *map(float, tagged))
        if key not in traces:
            operator, tails = balls.diagonal(tagged), arb(0)
            for sent, x in terms:
                operator += (pulses[sent].upper if x > 0 else pulses[sent].lower) * x
                tails += (pulses[sent].upper_tail if x > 0 else pulses[sent].lower_tail) * abs(x)
            traces[key] = balls.positive_trace(operator) + tails
        total += traces[key] * ceiling
    return total
