"""What any table of counts comes to: pulses sent, and tallies of some of the clicks."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from statistics import fmean

import numpy as np

from decoysdp.errors import InputError
from decoysdp.numerics.linalg import Array
from decoysweep.common.text import folded, shorten
from decoysweep.inputs.counts import cells

MAX_LEVELS = 33
OWN_NAME = "; if it is another block's, give each block its own name in a column block"
BASIS_NAMES = ("Z", "X")

Pair = tuple[int, int]  # a state, and a click outcome


Record = tuple[str, dict[str, str]]  # where a row is, and its cells by column


@dataclass(frozen=True)
class Sheet:
    """A block as a long table, whatever shape its file has."""

    rows: list[Record]
    sent_is: str | None  # None where nothing but no-click rows can give the pulses

    def has(self, column: str) -> bool:
        return any(column in row for _, row in self.rows)

    def leak(self) -> int:
        leaks = set()
        for where, row in self.rows:
            with cells.naming(where):
                leaks |= {cells.whole("leak", row["leak"])} if row["leak"] else set()
        if len(leaks) != 1:
            problem = "differs between its rows" if leaks else "is empty"
            raise InputError(f"{self.rows[0][0]}: leak: must be the whole block's, but {problem}")
        return leaks.pop()


@dataclass(frozen=True)
class Tally:
    """How often any of these pairs occurred. `state` and `outcome` are its labels."""

    pairs: frozenset[Pair]
    count: float
    state: str
    outcome: str


@dataclass(frozen=True)
class Level:
    name: str
    intensities: tuple[float, ...]  # by state
    sent: dict[tuple[int, ...], float]  # for each group of states that the table tells apart
    tallies: tuple[Tally, ...]
    # Key rounds whose bits stayed secret, by announcement. The tallies then hold the opened ones.
    unopened: dict[int, int] = field(default_factory=dict)
    # The chance that a pulse is of this level and group, where the table states it. Keys as `sent`.
    probabilities: dict[tuple[int, ...], float] | None = None

    @property
    def pulses(self) -> float:
        return sum(self.sent.values())

    @property
    def intensity(self) -> float:
        return self.intensities[0] if self.is_even else fmean(self.intensities)

    @property
    def is_even(self) -> bool:
        return len(set(self.intensities)) == 1

    def sent_by_state(self, probabilities: Array) -> Array:
        """Within a group, the states are taken to follow these probabilities."""
        sent = np.zeros(len(probabilities))
        for group, pulses in self.sent.items():
            states = list(group)
            sent[states] = pulses * (probabilities[states] / probabilities[states].sum())
        return sent


@dataclass(frozen=True)
class Table:
    levels: tuple[Level, ...]
    is_counted: bool = True  # False where the tallies were worked out from rates
    has_pulses: bool = True  # False where `sent` is only a scale that makes the rates exact
    leak: int | None = None  # the bits that error correction sent, where the table says

    @property
    def pulses(self) -> float:
        return sum(level.pulses for level in self.levels)

    @property
    def has_unopened(self) -> bool:
        return any(any(level.unopened.values()) for level in self.levels)


class LevelIndex:
    """Sorts rows into levels: by the column `level` if it is filled, and else by intensity."""

    def __init__(self) -> None:
        self.names: dict[Hashable, str] = {}
        self._intensities: dict[tuple[Hashable, int], float] = {}

    def enter(self, row: dict[str, str], states: Iterable[int]) -> Hashable:
        label, states = row.get("level", ""), list(states)
        if len(label) > 60 or not label.isprintable() or label.startswith("#"):
            raise InputError(f"level: {shorten(label)} is no name")
        if label and not states:
            key: Hashable = folded(label)
        else:
            intensity = cells.intensity(row["intensity"])
            key = folded(label) or intensity
        self.names.setdefault(key, label or f"{key:.12g}")
        if len(self.names) > MAX_LEVELS:
            raise InputError(f"more than the limit of {MAX_LEVELS} intensities or levels")
        for state in states:
            if self._intensities.setdefault((key, state), intensity) != intensity:
                raise InputError(f"the level {label} has another intensity in an earlier row")
        return key

    def describe(self, key: Hashable) -> str:
        return f"{'level' if isinstance(key, str) else 'intensity'} {self.names[key]}"

    def has(self, key: Hashable, state: int) -> bool:
        return (key, state) in self._intensities

    def intensities(self, key: Hashable, states: int) -> tuple[float, ...]:
        return tuple(self._intensities[key, state] for state in range(states))

    def advice(self) -> str:
        """For a missing row, where the cause seems to be intensities that differ by state."""
        states = len({state for _, state in self._intensities})
        is_ragged = len(self._intensities) <= (states - 0.5) * len(self.names)
        if is_ragged and not any(isinstance(key, str) for key in self.names):
            return "; if the intensities differ by state, add a column level"
        return ""


def checked_pulses(pulses: int, where: str) -> int:
    if not 0 < pulses <= cells.MAX_COUNT:
        raise InputError(f"{where}: needs between 1 and {cells.MAX_COUNT:.0e} pulses, not {pulses}")
    return pulses


def basis_name(announcement: int) -> str:
    return BASIS_NAMES[announcement] if announcement < 2 else f"basis-{announcement + 1}"
