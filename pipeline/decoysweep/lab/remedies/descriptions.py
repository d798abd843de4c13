"""Other descriptions of the table and the device, which the counts themselves suggest.

Each function yields variants of one change, the simplest first.
"""

import json
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from statistics import fmean

from decoysweep.inputs.counts.reading import SENT_MEANINGS
from decoysweep.inputs.counts.table import Level, Table
from decoysweep.inputs.parameters.named_files import DeviceText
from decoysweep.inputs.parameters.plugins import has_active_receiver
from decoysweep.keyrate.plans.classes import is_pooled, pairs_of
from decoysweep.lab.block.measured_link import Setup
from decoysweep.lab.remedies.case import Case, Change, flag_change, rounded

_FAINT = 0.1  # of the signal's intensity
_DIGITS = (2, 3, 4)
_SEVERAL = ("multi-click", "cross-click")
_PULSES_BEHIND_GAINS = (1e12, 1e10, 1e8)
_SPLITS = {
    "three-state": ("x_fraction", "that share of the light goes to the interferometer"),
    "bb84": ("bob_z_probability", "Bob measures in Z that often"),
    "bb84-passive": ("bob_z_probability", "that share of the light goes to Z"),
}


def other_sent(case: Case, setup: Setup) -> Iterator[Change]:
    if not setup.table.has_pulses or case.file.works_out_sent:
        return
    for meaning, words in SENT_MEANINGS.items():
        if meaning != (case.file.reading.sent_is or "alice"):
            advice = f"if the column sent counts {words}, give --sent-is {meaning}"
            yield Change("sent", advice, replace(case, file=case.file.reread(sent_is=meaning)))


def zeros_as_unrecorded(case: Case, setup: Setup) -> Iterator[Change]:
    signal = setup.table.levels[0]
    never = {tally.pairs for tally in signal.tallies}
    for level in setup.table.levels:
        never -= {tally.pairs for tally in level.tallies if tally.count}

    def edit(table: Table) -> tuple[Level, ...]:
        return tuple(
            replace(level, tallies=tuple(x for x in level.tallies if x.pairs not in never))
            for level in table.levels
        )

    if never and case.file.lists_outcomes:
        advice = (
            "if the clicks that are 0 at every level were not recorded, delete their rows and "
            "give --unrecorded"
        )
        yield Change("unrecorded", advice, case.with_levels(edit))


def gains_as_noisy(case: Case, setup: Setup) -> Iterator[Change]:
    def scaled(level: Level, scale: float) -> Level:
        return replace(
            level,
            sent={states: sent * scale for states, sent in level.sent.items()},
            tallies=tuple(replace(x, count=x.count * scale) for x in level.tallies),
        )

    def from_pulses(pulses: float) -> Case:
        return case.with_levels(lambda t: tuple(scaled(x, pulses / t.pulses) for x in t.levels))

    for pulses in () if setup.table.has_pulses else _PULSES_BEHIND_GAINS:
        advice = (
            f"gains with no pulses count as exact; if they come from {pulses:.0e} pulses in all, "
            "or fewer, add a column sent"
        )
        yield Change("sent", advice, from_pulses(pulses))


def faintest_as_vacuum(case: Case, setup: Setup) -> Iterator[Change]:
    faintest = _faintest(setup)

    def edit(table: Table) -> tuple[Level, ...]:
        dark = (0.0,) * len(faintest.intensities)
        return tuple(
            replace(x, intensities=dark) if x.name == faintest.name else x for x in table.levels
        )

    if 0 < faintest.intensity <= _FAINT * setup.table.levels[0].intensity:
        advice = (
            f"the faintest level, {faintest.name}, fits a vacuum; if it sends no light, write 0 "
            f"as its intensity, or say {faintest.name}=0 in --levels"
        )
        yield Change("intensity", advice, case.with_levels(edit))


def dark_counts(case: Case, setup: Setup) -> Iterator[Change]:
    """Those that the faintest level shows. An active receiver's are no part of its model."""
    rates = _click_rates(setup) if setup.protocol.cross_clicks else {}
    if not rates:
        return
    for value in dict.fromkeys(rounded(fmean(rates.values()), n) for n in _DIGITS[:2]):
        yield flag_change(case, "dark_count", value, "each detector has that many dark counts")
    for digits in _DIGITS if setup.point.device_text else ():
        device = json.loads(setup.point.device_text or "")
        device["dark_count"] = {name: rounded(rate, digits) for name, rate in rates.items()}
        listed = ", ".join(f"{name}: {x:g}" for name, x in device["dark_count"].items())
        advice = (
            "the counts need dark counts by detector; if these are the detectors' own, put the "
            f"line `dark_count: {{{listed}}}` in the device file"
        )
        changed = case.with_settings({"protocol": DeviceText(json.dumps(device))})
        yield Change("dark_count", advice, changed)
    if not setup.point.device_text:
        low, high = rounded(0.9 * min(rates.values()), 2), rounded(1.1 * max(rates.values()), 2)
        mean = rounded(fmean(rates.values()), 2)
        ends = {"dark_count": mean, "dark_count_min": low, "dark_count_max": high}
        flags = " ".join(f"--{name.replace('_', '-')} {x:g}" for name, x in ends.items())
        advice = f"the dark counts differ by detector; if all stay in this range, give {flags}"
        yield Change("dark_count", advice, case.with_settings(ends))


def bobs_split(case: Case, setup: Setup) -> Iterator[Change]:
    """The share of the light that the signal's clicks show in each of Bob's arms."""
    point = setup.point
    kind = "bb84" if has_active_receiver(point.protocol, point.device_text) else point.protocol
    if kind not in _SPLITS or is_pooled(setup.table, setup.protocol):
        return
    key, condition = _SPLITS[kind]
    in_z = {click for _, click in pairs_of(setup.protocol, 0)}
    rates = _rates_by_outcome(setup, setup.table.levels[0])
    z = sum(rate for click, rate in rates.items() if click in in_z)
    x = sum(rates.values()) - z
    if not (z and x):
        return
    if key == "bob_z_probability":
        share = z / (z + x)
    else:
        # Only the outer windows get a share, a quarter in all, that no phase changes.
        names = setup.protocol.outcome_names
        outer = sum(rates.get(names.index(name) - 1, 0) for name in ("x-early", "x-late"))
        share = 4 * outer / (4 * outer + z)
    lesser = min(share, 1 - share)
    for each in dict.fromkeys(rounded(lesser, digits) for digits in (1, *_DIGITS)):
        yield flag_change(case, key, each if share == lesser else round(1 - each, 12), condition)


def _faintest(setup: Setup) -> Level:
    return min(setup.table.levels, key=lambda level: level.intensity)


def _click_rates(setup: Setup) -> dict[str, float]:
    """Each detector's chance to fire at the faintest level, if that is faint."""
    level = _faintest(setup)
    if level.intensity > _FAINT * setup.table.levels[0].intensity:
        return {}
    rates = _rates_by_outcome(setup, level)
    silent = 1 - sum(rates.values())
    names = setup.protocol.outcome_names
    return {names[click + 1]: rate / (silent + rate) for click, rate in sorted(rates.items())}


def _rates_by_outcome(setup: Setup, level: Level) -> dict[int, float]:
    """Each single click's chance. A tally that merges clicks is shared evenly among them."""
    sent = level.sent_by_state(setup.protocol.probabilities)
    counts, pulses = defaultdict[int, float](float), defaultdict[int, float](float)
    secret = {pair for a, n in level.unopened.items() if n for pair in pairs_of(setup.protocol, a)}
    for tally in level.tallies:
        for state, click in tally.pairs - secret:
            if setup.protocol.outcome_names[click + 1] not in _SEVERAL:
                counts[click] += tally.count / len(tally.pairs)
                pulses[click] += float(sent[state])
    return {click: counts[click] / pulses[click] for click in pulses if pulses[click]}
