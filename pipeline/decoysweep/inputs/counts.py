"""A lab's table of counts, checked and laid out by intensity, state and outcome."""

import os
import re
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from decoysdp.errors import InputError
from decoysdp.numerics.linalg import Array
from decoysdp.protocols import Protocol
from decoysweep.inputs.delimited import Record, records
from decoysweep.inputs.parameters import checked_value
from decoysweep.inputs.text import folded, read_text, shorten, suggestion, to_decimal

if TYPE_CHECKING:
    import pandas as pd

MAX_BYTES = 4 * 2**20
MAX_COUNT = 10**18
_COLUMNS = ("intensity", "state", "outcome", "count")


@dataclass(frozen=True)
class Counts:
    intensities: tuple[float, ...]
    clicks: Array  # (intensity, state, click outcome)
    sent: Array  # (intensity, state)


def load_counts(source: "str | os.PathLike[str] | pd.DataFrame", protocol: Protocol) -> Counts:
    if not isinstance(source, str | os.PathLike):
        text = source.to_csv(index=False)
        return _laid_out(records(text, _COLUMNS, ("sent",)), protocol)
    text = read_text(Path(source), MAX_BYTES)
    try:
        return _laid_out(records(text, _COLUMNS, ("sent",)), protocol)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def _laid_out(rows: Iterable[Record], protocol: Protocol) -> Counts:
    counts: dict[tuple[float, str, str], int] = {}
    sent: dict[tuple[float, str], int] = {}
    for where, row in rows:
        try:
            intensity = _intensity(row["intensity"])
            state = _named("state", row["state"], protocol.state_names)
            outcome = _named("outcome", row["outcome"], protocol.outcome_names)
            if (intensity, state, outcome) in counts:
                raise InputError(f"repeats {describe(intensity, state, outcome)}")
            counts[intensity, state, outcome] = _whole("count", row["count"])
            if row.get("sent"):
                pulses = _whole("sent", row["sent"])
                if sent.setdefault((intensity, state), pulses) != pulses:
                    raise InputError(
                        "sent differs from an earlier row's for this intensity and state"
                    )
        except ValueError as error:
            raise InputError(f"{where}: {error}") from None
    if not counts:
        raise InputError("has a header but no rows")

    intensities = tuple(sorted({intensity for intensity, _, _ in counts}))
    groups = list(product(intensities, protocol.state_names))
    totals = [_pulses(counts, sent.get(group), group, protocol.outcome_names) for group in groups]
    clicks = [[counts[*group, name] for name in protocol.outcome_names[1:]] for group in groups]
    shape = (len(intensities), len(protocol.state_names))
    return Counts(intensities, np.reshape(clicks, (*shape, -1)), np.reshape(totals, shape))


def describe(intensity: float, state: str, outcome: str | None = None) -> str:
    return f"intensity {intensity:.12g}, state {state}" + (
        f", outcome {outcome}" if outcome else ""
    )


def _pulses(
    counts: dict[Any, int], sent: int | None, group: tuple[float, str], outcomes: tuple[str, ...]
) -> int:
    for outcome in outcomes[1:]:
        if (*group, outcome) not in counts:
            raise InputError(
                f"no row for {describe(*group, outcome)}; if it never occurred, write 0"
            )
    clicks, silent = (
        sum(counts[*group, name] for name in outcomes[1:]),
        counts.get((*group, outcomes[0])),
    )
    if silent is None and sent is None:
        raise InputError(f"no row for {describe(*group, outcomes[0])}, and no sent column for it")
    total = clicks + (silent or 0)
    if sent is not None and (total > sent or (silent is not None and total != sent)):
        raise InputError(f"{describe(*group)}: the counts add up to {total}, but sent is {sent}")
    pulses = total if sent is None else sent
    if not 0 < pulses <= MAX_COUNT:
        raise InputError(
            f"{describe(*group)}: needs between 1 and {MAX_COUNT:.0e} pulses, not {pulses}"
        )
    return pulses


def _intensity(text: str) -> float:
    try:
        # No intensity reaches a thousand, so a comma can only be a decimal one.
        return checked_value("decoy_intensities", [text.replace(",", ".")])[0]
    except InputError as error:
        raise InputError(str(error).replace("decoy_intensities", "intensity")) from None


def _named(column: str, text: str, names: tuple[str, ...]) -> str:
    # A spreadsheet writes the state 1 as 1.0, and the state + as '+.
    wanted = folded(re.sub(r"^'|(?<=\d)[.,]0+$", "", text))
    for name in names:
        if folded(name) == wanted:
            return name
    raise InputError(f"unknown {column} {shorten(text)}: {suggestion(wanted, names)}")


def _whole(column: str, text: str) -> int:
    """A count, with or without marks between its thousands."""
    if re.fullmatch(r"[1-9]\d{0,2}[.,]000", text):
        raise InputError(f"{column}: {text} is ambiguous; write it with no separator")
    grouped = re.fullmatch(r"([1-9]\d{0,2}([.,' _])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,]0+)?", text)
    try:
        value = to_decimal(grouped[1].replace(grouped[2], "") if grouped else text)
    except ValueError as error:
        raise InputError(f"{column}: {error}") from None
    if not 0 <= value <= MAX_COUNT or value != value.to_integral_value():
        raise InputError(
            f"{column}: must be a whole number from 0 to {MAX_COUNT:.0e}, not {shorten(text)}"
        )
    return int(value)
