"""The round that a block was sent with, from what was stated of it and from no count."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np

from decoysdp.errors import InputError
from decoysdp.numerics.linalg import Array
from decoysdp.proof import PROTOCOLS
from decoysdp.protocols import Protocol
from decoysweep.inputs.counts import CountsFile
from decoysweep.inputs.counts.table import Level, Table
from decoysweep.inputs.parameters.point import Point
from decoysweep.keyrate.plans import classes
from decoysweep.keyrate.plans.settings import plan_settings, round_of
from decoysweep.lab.block import sent_probabilities
from decoysweep.lab.block.by_decoy import in_the_order
from decoysweep.lab.block.measured_link import device_point, key_levels, signal_first
from decoysweep.lab.block.scheme import Scheme, places_of
from decoysweep.lab.block.shares import layout_share

_POOLED = (
    "a column basis, or else --key-bases both to say that both bases give key; a table that adds "
    "them together proves a full key only at even probabilities"
)


@dataclass(frozen=True)
class Unstated:
    """What a key needs besides, and whether the table has the errors of all key rounds."""

    needs: tuple[str, ...]
    is_tallied: bool


def reading_protocol(file: CountsFile, given: Mapping[str, Any]) -> Protocol:
    """The protocol that gives the table's names their meaning."""
    return device_point(file, _of_the_device(given)).build_protocol()


def stated_scheme(
    file: CountsFile, as_read: Table, given: Mapping[str, Any], is_one_half: bool
) -> Scheme | Unstated:
    """Of the table, this may use only what `layout_of` has."""
    device = _of_the_device(given)
    point = device_point(file, device)
    protocol = point.build_protocol()
    table = signal_first(as_read, given.get("signal_intensity"), file.reading)
    pooled = classes.is_pooled(table, protocol)
    listed = sent_probabilities.listed_chances(table, protocol)
    if listed is not None and not pooled:
        point = _with_z(sent_probabilities.z_in(listed, protocol), point, file, device)
        protocol = point.build_protocol()
    if pooled and given.get("key_bases") == "z":
        raise InputError("key_bases: z needs each basis's own errors, so add a column basis")
    if pooled:
        point = device_point(file, device | {"key_bases": "both"})
    gives_key = key_levels(table, protocol)
    gives_key[:, 1:] &= pooled or given.get("key_bases") == "both"
    is_tallied = _is_tallied(table, gives_key, given)
    if needs := _needs(table, point, given, listed is not None):
        return Unstated(needs, is_tallied)

    decoys = given.get("decoy_probabilities", () if len(table.levels) == 1 else None)
    chances = sent_probabilities.given_chances(table, protocol, decoys)
    assert chances is not None
    point = point.with_levels(table.levels[0].intensity, [x.intensity for x in table.levels[1:]])
    # The signal is first, and then the decoys from the brightest down, as in every stored plan.
    downwards = sorted(
        range(1, len(chances)),
        key=lambda m: (*table.levels[m].intensities, *chances[m], table.levels[m].name),
        reverse=True,
    )
    order = [0, *downwards]
    table = replace(table, levels=tuple(table.levels[m] for m in order))
    places = places_of(table, as_read)
    table = replace(table, levels=tuple(map(_in_order, table.levels)))
    opened = given.get("test_fraction") or 0.0
    numbers = classes.numbered(table, protocol, gives_key[order], opened > 0, is_tallied)
    round_ = round_of(
        point.parameters()
        | in_the_order(point.parameters(), [m - 1 for m in downwards])
        | {"test_fraction": opened, "key_rounds": "tallied" if is_tallied else "hidden"},
        protocol,
        intensities=np.array([level.intensities for level in table.levels]),
        chances=chances[order],
        classes=numbers[0],
        key_classes=numbers[1],
    )
    settings = plan_settings(point, round_, is_one_half=is_one_half)
    may_lack_rows = file.reading.unrecorded and file.lists_outcomes
    share = layout_share(round_) if may_lack_rows else Fraction(1)
    return Scheme(round_, settings, tuple(level.name for level in table.levels), places, share)


def _of_the_device(given: Mapping[str, Any]) -> dict[str, Any]:
    # A point takes both bases with no round opened only if it is told that they are tallied.
    return {k: v for k, v in given.items() if (k, v) != ("test_fraction", 0)}


def _is_tallied(table: Table, gives_key: Array, given: Mapping[str, Any]) -> bool:
    """The table's columns decide, and not the numbers in them."""
    pairs = zip(table.levels, gives_key, strict=True)
    lists_unopened = any(keyed[number] for level, keyed in pairs for number in level.unopened)
    if given.get("key_rounds") == "tallied" and lists_unopened:
        raise InputError(
            "key_rounds: tallied needs the errors of all key rounds, with none disclosed"
        )
    return not (lists_unopened or given.get("test_fraction") or given.get("key_rounds") == "hidden")


def _needs(
    table: Table, point: Point, given: Mapping[str, Any], has_column: bool
) -> tuple[str, ...]:
    protocol = point.build_protocol()
    is_pooled = classes.is_pooled(table, protocol)
    flags = ["decoy_probabilities"] * (len(table.levels) > 1 and not has_column)
    flags += ["z_probability"] * (not has_column or is_pooled)
    absent = [f"--{name.replace('_', '-')}" for name in flags if name not in given]
    has_opened = table.has_unopened and any(
        any(classes.key_tallies([level], protocol, number))
        for level in table.levels
        for number, count in level.unopened.items()
        if count
    )
    has_secret_x = any(count and a for x in table.levels for a, count in x.unopened.items())
    needs = {
        f"the probabilities that Alice draws with, in {' and '.join(absent)} or a column "
        "probability": absent,
        "the probability that a key round is disclosed, in --test-fraction": has_opened
        and given.get("test_fraction") is None,
        "--key-bases both, since some rounds in X were not disclosed": has_secret_x
        and not is_pooled
        and "key_bases" not in given,
        _POOLED: table.is_counted and is_pooled and "key_bases" not in given,
        "a protocol that the verifier knows: a built-in one, or a device file": point.protocol
        not in PROTOCOLS,
        "the block's own counts of detections and errors, in place of rates, and its exact "
        "--pulses if sent is after sifting": not table.is_counted,
    }
    return tuple(need for need, is_unmet in needs.items() if is_unmet)


def _with_z(z: float, point: Point, file: CountsFile, given: Mapping[str, Any]) -> Point:
    """`z` is the column's. Bob follows it, unless his own is given."""
    if "z_probability" not in given:
        return device_point(file, {**given, "z_probability": z})
    if not math.isclose(z, given["z_probability"], rel_tol=sent_probabilities.AS_PRINTED):
        raise InputError(
            f"z_probability: is {given['z_probability']:g}, but the column probability has {z:g}"
        )
    return point


def _in_order(level: Level) -> Level:
    """So that the order of a file's rows does not number the classes."""
    return replace(level, tallies=tuple(sorted(level.tallies, key=lambda each: min(each.pairs))))
