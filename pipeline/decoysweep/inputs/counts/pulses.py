"""The pulses of each level and state, where a table has no `sent` or counts something else."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate, pairwise
from statistics import fmean

from decoysdp.errors import InputError
from decoysdp.protocols import Protocol
from decoysweep.inputs.counts import cells
from decoysweep.inputs.counts.reading import SENT_MEANINGS, Reading
from decoysweep.inputs.counts.survey import SUM_TOLERANCE

GIVEN = "given"  # in place of a meaning of `sent`: the table has none, and `pulses` is given
_SAME_SIZE = 0.01
_CHANCES = ("probability", "level_probability", "basis_probability")


@dataclass(frozen=True)
class Group:
    """The pulses of one level in one basis or state, and the rows that count their clicks."""

    level: Hashable
    intensity: float
    states: tuple[int, ...]
    rows: list[dict[str, str]]
    sifting: float = 1.0  # Bob's chance of this basis

    def cell(self, column: str) -> str:
        found = {row[column] for row in self.rows if row.get(column)}
        if len(found) > 1 and column != "sent":  # whose numbers have been compared
            raise InputError(f"{column} differs between the rows of one level and state")
        return found.pop() if found else ""

    def count(self, column: str) -> int:
        return cells.whole(column, self.cell(column))

    @property
    def sent(self) -> int:
        return self.count("sent")


def fill_in(groups: Sequence[Group], protocol: Protocol, reading: Reading, meaning: str) -> bool:
    """Write Alice's pulses into each row's `sent`, and her stated chance into its `probability`.

    Returns whether the block's pulses are known exactly.
    """
    chances = _stated_chances(groups, protocol, reading, meaning in (GIVEN, "block"))
    for group, chance in zip(groups, chances or (), strict=False):
        for row in group.rows:
            row["probability"] = repr(chance)
    if meaning == "alice":
        return True
    is_exact = True
    if meaning == "sifted":
        sent, is_exact = _before_sifting(groups, reading)
    elif meaning == "level":
        sent = _within_levels(groups, protocol, reading, chances)
    else:
        assert chances is not None
        totals = {int(reading.pulses or 0)} if meaning == GIVEN else {x.sent for x in groups}
        if len(totals) > 1:
            raise InputError(f"sent: is to count {SENT_MEANINGS[meaning]}, but differs by row")
        sent = shared_out(totals.pop(), chances)
    for group, pulses in zip(groups, sent, strict=True):
        for row in group.rows:
            row["sent"] = str(pulses)
    return is_exact


def shared_out(total: int, weights: Sequence[float]) -> list[int]:
    """Whole numbers that sum to the total. Each bound between them is rounded half to even."""
    *sums, whole = _exact_sums(tuple(weights))
    bounds = []
    for part in (*sums, whole):
        low, rest = divmod(total * part, whole or 1)
        bounds.append(low + (2 * rest + low % 2 > (whole or 1)))
    return [b - a for a, b in pairwise(bounds)]


@lru_cache(maxsize=64)
def _exact_sums(weights: tuple[float, ...]) -> list[int]:
    ratios = [weight.as_integer_ratio() for weight in map(float, weights)]
    scale = max(below for _, below in ratios)  # they are all powers of 2
    return list(accumulate((above * (scale // below) for above, below in ratios), initial=0))


def _column(groups: Sequence[Group], name: str) -> list[float | None]:
    return [cells.share(name, text, False) if (text := x.cell(name)) else None for x in groups]


def _stated_chances(
    groups: Sequence[Group], protocol: Protocol, reading: Reading, are_needed: bool
) -> list[float] | None:
    """From the table's own columns, and if need be from the settings."""
    joint, of_levels, of_bases = (_column(groups, name) for name in _CHANCES)
    if any(joint):
        chances = [chance or 0.0 for chance in joint]
    elif are_needed or (any(of_levels) and any(of_bases)):
        levels = _level_chances(groups, of_levels, reading)
        states = _state_chances(groups, of_bases, protocol, reading)
        chances = [levels[x.level] * state for x, state in zip(groups, states, strict=True)]
    else:
        return None
    if min(chances) <= 0 or not math.isclose(sum(chances), 1, abs_tol=SUM_TOLERANCE):
        raise InputError(
            f"probability: each level needs one above 0 for each basis or state, and they must "
            f"sum to 1, not {sum(chances):.6g}"
        )
    return chances


def _level_chances(
    groups: Sequence[Group], stated: list[float | None], reading: Reading
) -> dict[Hashable, float]:
    levels = dict.fromkeys(group.level for group in groups)
    if any(stated):
        return _with_the_rest(levels, [(x.level, p) for x, p in zip(groups, stated, strict=True)])
    intensity = {key: fmean(x.intensity for x in groups if x.level == key) for key in levels}
    order = sorted(levels, key=intensity.__getitem__)
    named = [x.level for x in groups if x.intensity == reading.signal_intensity]
    order.remove(signal := named[0] if named else order[-1])
    decoys = reading.decoy_probabilities or ()
    if len(decoys) != len(order) or sum(decoys) >= 1:
        raise InputError(
            "decoy_probabilities: the table does not give each level's pulses, so it needs "
            f"{len(order)}, from the faintest decoy up, that leave the signal a share"
        )
    if len(set(intensity.values())) < len(levels):
        raise InputError("two levels are equally bright, so give a column probability, or sent")
    return {signal: 1 - math.fsum(decoys), **dict(zip(order, decoys, strict=True))}


def _state_chances(
    groups: Sequence[Group], stated: list[float | None], protocol: Protocol, reading: Reading
) -> list[float]:
    if any(stated):
        pairs = [(x.states, p) for x, p in zip(groups, stated, strict=True)]
        by_basis = _with_the_rest(dict(pairs), pairs)
        return [by_basis[group.states] for group in groups]
    if reading.z_probability is None and len(groups[0].states) < len(protocol.state_names):
        raise InputError(
            "z_probability: the table does not give the pulses in each basis, so give the chance "
            "that Alice sends the key basis"
        )
    return [float(protocol.probabilities[list(group.states)].sum()) for group in groups]


def _with_the_rest(keys: dict, stated: Sequence[tuple[Hashable, float | None]]) -> dict:
    """One chance may be left out, and is then what the others leave."""
    known = {key: chance for key, chance in stated if chance is not None}
    if len(keys) > len(known) + 1 or any(p not in (None, known.get(k)) for k, p in stated):
        raise InputError("probability: needs one value for each level, and one for each basis")
    return {key: known.get(key, 1 - math.fsum(known.values())) for key in keys}


def _within_levels(
    groups: Sequence[Group], protocol: Protocol, reading: Reading, chances: list[float] | None
) -> list[int]:
    weights = chances or _state_chances(
        groups, _column(groups, "basis_probability"), protocol, reading
    )
    sent: dict[int, int] = {}
    for level in dict.fromkeys(group.level for group in groups):
        places = [n for n, group in enumerate(groups) if group.level == level]
        if len(totals := {groups[n].sent for n in places}) > 1:
            raise InputError(f"sent: is to count {SENT_MEANINGS['level']}, but differs within one")
        shares = shared_out(totals.pop(), [weights[n] for n in places])
        sent |= dict(zip(places, shares, strict=True))
    return [sent[n] for n in range(len(groups))]


def _before_sifting(groups: Sequence[Group], reading: Reading) -> tuple[list[int], bool]:
    if all(group.sifting == 1 for group in groups):
        raise InputError("sent_is: sifted is for a table by basis")
    bobs = [group.sifting for group in groups]
    if reading.z_probability is None and reading.bob_follows_alice:
        # Each basis's share of the sifted pulses then goes as the square of its chance.
        roots = {
            states: math.sqrt(sum(x.sent for x in groups if x.states == states)) or 1
            for states in {group.states for group in groups}
        }
        bobs = [roots[x.states] / sum(roots.values()) if len(roots) > 1 else 0.5 for x in groups]
    sent = [group.sent / chance for group, chance in zip(groups, bobs, strict=True)]
    is_given = math.isclose(reading.pulses or 0, sum(sent), rel_tol=_SAME_SIZE)
    return shared_out(round(reading.pulses or 0 if is_given else sum(sent)), sent), is_given
