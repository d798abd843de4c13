"""A table of counts together with the settings that say which device it came from."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from decoysdp.errors import InputError
from decoysdp.finite.rounds import Round
from decoysdp.numerics.linalg import Array
from decoysdp.protocols import Protocol
from decoysweep.inputs.counts import CountsFile
from decoysweep.inputs.counts.reading import Reading
from decoysweep.inputs.counts.table import Table
from decoysweep.inputs.parameters.point import Point, checked_value, resolved_point
from decoysweep.keyrate.plans import classes
from decoysweep.keyrate.plans.settings import round_of
from decoysweep.keyrate.point.no_key import evident_cause
from decoysweep.lab.block import sent_probabilities
from decoysweep.lab.block.by_decoy import check_same_decoys
from decoysweep.lab.block.cautions import warn
from decoysweep.lab.block.given_settings import has_bobs_z
from decoysweep.lab.block.multi_clicks import lacks_cross_clicks
from decoysweep.lab.block.verdicts import UNEVEN_POOLING, Cause

_ANY_SIZE = 1e10  # makes a point finite; the size itself is the table's


@dataclass(frozen=True)
class Setup:
    given: Mapping[str, Any]
    point: Point
    protocol: Protocol
    table: Table  # the signal first, and then the decoys from the faintest up
    confidence: float
    notes: tuple[str, ...]

    @property
    def is_joint(self) -> bool:
        return self.point.decoy_method == "joint"

    def recorded(self) -> Array:
        return key_levels(self.table, self.protocol)

    def round(self, gives_key: Array, test_fraction: float) -> Round:
        table, protocol = self.table, self.protocol
        is_tallied = self.given.get("key_rounds") == "tallied"
        numbers = classes.numbered(table, protocol, gives_key, test_fraction > 0, is_tallied)
        stated = sent_probabilities.given_chances(
            table, protocol, self.given.get("decoy_probabilities")
        )
        found = round_of(
            self.point.parameters() | {"test_fraction": test_fraction},
            protocol,
            intensities=np.array([level.intensities for level in table.levels]),
            chances=sent_probabilities.shown_chances(table, protocol, self.confidence)
            if stated is None
            else stated,
            classes=numbers[0],
            key_classes=numbers[1],
        )
        if stated is not None:
            sent_probabilities.check_given_chances(table, found, self.confidence)
        return found

    def why_no_key(self, covers_the_leak: bool = False) -> Cause:
        """What the counts plainly show. Causes that need a solve are left to `remedies`."""
        if lacking := lacks_cross_clicks(self.table, self.protocol):
            return "cross_clicks_missing", lacking
        if classes.is_pooled(self.table, self.protocol) and self.point.z_probability != 0.5:
            return "bases_pooled", UNEVEN_POOLING
        right, wrong = classes.key_tallies(self.table.levels[:1], self.protocol, 0)
        signal, rate = self.table.levels[0].intensity, wrong / (right + wrong or 1)
        unpaid = "the penalties of a finite block" if covers_the_leak else "error correction"
        code = "finite_size" if covers_the_leak else "error_correction"
        return code, evident_cause(self.point, rate, signal, measured=True) or (
            f"at an error rate of {rate:.2%}, the entropy that is proved does not pay for {unpaid}"
        )


def set_up(
    file: CountsFile, given: Mapping[str, Any], confidence: float, unrecorded: bool, is_finite: bool
) -> Setup:
    values = _point_values(file, given, is_finite)
    point = resolved_point(values, has_levels=False)
    protocol = point.build_protocol()
    table = signal_first(
        file.table(protocol, unrecorded), given.get("signal_intensity"), file.reading
    )

    notes: tuple[str, ...] = ()
    if point.decoy_method == "joint" or not _fits_intervals(table, protocol):
        values["decoy_method"] = _joint(values)
        if "z_probability" not in given and table.has_pulses:
            notes = _take_z_from_the_table(values, table, point)
        point = resolved_point(values, has_levels=False)
        protocol = point.build_protocol()
        table = signal_first(
            file.table(protocol, unrecorded), given.get("signal_intensity"), file.reading
        )
        if "z_probability" in given and (
            found := sent_probabilities.disagreement(table.levels, protocol, confidence)
        ):
            warn(f"z_probability: {found}; Alice's probabilities are taken from the counts")
    elif found := sent_probabilities.disagreement(table.levels[:1], protocol, confidence):
        _object_to_z(found, given)
    signal, *decoys = (level.intensity for level in table.levels)
    return Setup(given, point.with_levels(signal, decoys), protocol, table, confidence, notes)


def device_point(file: CountsFile, given: Mapping[str, Any]) -> Point:
    """The settings alone, at a finite size."""
    return resolved_point(_point_values(file, given, is_finite=True), has_levels=False)


def _point_values(file: CountsFile, given: Mapping[str, Any], is_finite: bool) -> dict[str, Any]:
    if not given.keys() & {"q", "visibility", "g2"}:
        raise InputError("q: is required (or visibility and phase_model); counts cannot show it")
    not_of_the_point = ("signal_intensity", "decoy_probabilities")
    values = {k: v for k, v in given.items() if v is not None and k not in not_of_the_point}
    values |= {"distance_km": 0.0} | ({"pulses": _ANY_SIZE} if is_finite else {})
    if not file.lists_outcomes:
        values.setdefault("protocol", "bb84")
    return values


def key_levels(table: Table, protocol: Protocol) -> Array:
    """(levels, announcements): where the table holds every round that could give key."""
    found = classes.recorded_announcements(table, protocol)
    if not found[0, 0]:
        raise InputError(
            "the signal's key rounds are not all recorded: each key state needs a row for "
            "its right outcome, and one for its errors"
        )
    return found


def signal_first(table: Table, signal: float | None, reading: Reading) -> Table:
    levels = sorted(table.levels, key=lambda level: (level.intensity, level.pulses, level.name))
    named = [level for level in levels if signal is None or signal in level.intensities]
    if not named:
        listed = sorted({x for level in levels for x in level.intensities})
        raise InputError(f"signal_intensity: the counts have {listed}, not {signal}")
    checked_value("signal_intensity", named[-1].intensity)
    levels.remove(named[-1])
    check_same_decoys(reading.ranged_decoys, [each.intensity for each in (named[-1], *levels)])
    return replace(table, levels=(named[-1], *levels))


def _fits_intervals(table: Table, protocol: Protocol) -> bool:
    """Whether every click has its own count, at intensities that all states share."""
    pairs = len(protocol.state_names) * (len(protocol.outcome_names) - 1)
    are_distinct = len({level.intensity for level in table.levels}) == len(table.levels)
    return are_distinct and all(x.is_even and len(x.tallies) == pairs for x in table.levels)


def _joint(values: Mapping[str, Any]) -> str:
    for name, allowed in (("decoy_method", ("joint",)), ("tagging", ("fock", "best"))):
        if values.get(name, allowed[0]) not in allowed:
            raise InputError(
                f"{name}: {values[name]} needs a count for every state and outcome, at intensities "
                "that all states share; leave it out"
            )
    return "joint"


def _take_z_from_the_table(values: dict[str, Any], table: Table, point: Point) -> tuple[str, ...]:
    """The joint problem reads Alice's chances from the table. Bob's may follow hers."""
    protocol = point.build_protocol()
    shown = sent_probabilities.shown_z_probability(table.levels, protocol)
    if shown and (listed := sent_probabilities.listed_chances(table, protocol)) is not None:
        shown = sent_probabilities.z_in(listed, protocol)
    is_bb84 = has_bobs_z(point.protocol, point.device_text)
    if shown is None:
        return ("The table hides how often each basis was sent. It is taken to be half the time.",)
    if ":" not in point.protocol:
        values["z_probability"] = shown
    if is_bb84 and "bob_z_probability" not in values:
        return (f"Bob is taken to choose Z as often as Alice did, {shown:g} (bob_z_probability).",)
    return ()


def _object_to_z(found: str, given: Mapping[str, Any]) -> None:
    """The intervals say nothing of how often a state is sent, so the rate takes that on trust."""
    if "z_probability" not in given:
        raise InputError(
            f"z_probability: its default contradicts the signal's counts: {found}; give the value "
            "that the link runs with"
        )
    warn(
        f"z_probability: {found}; the rate is for a link that keeps to the value given, and not "
        "for the pulses in these counts"
    )
