"""What a point's link is expected to give, and what the proof says of its detectors."""

import json
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby

import numpy as np

from decoysdp.protocols import BUILT_IN, Protocol
from decoysdp.protocols.link import Expected, expected
from decoysdp.protocols.observations import (
    Observations,
    distinct_intensities,
    enclosing,
)
from decoysweep.inputs.parameters.hardware_rules import trusts_dark_counts
from decoysweep.inputs.parameters.plugins import DEVICE
from decoysweep.inputs.parameters.point import Point

# Covers the rounding of the chance of a click, so that the range holds the exact dark counts.
_MARGIN = 1e-11
_RUNS_WRITTEN = 6
_AFTERPULSES = "afterpulses are a forecast only, and no proof covers them"
_INSIDE = "the dead time is inside the proof if every click blinds all detectors for that long"
_TIME_BINS = "the dead time is outside the proof where one detector serves both time bins"
_OWN = f"{_INSIDE}, and no detector serves two windows of one round"


def expected_chances(
    point: Point, intensities: Sequence[float], shares: Sequence[float] | None = None
) -> Expected:
    """With no `shares`, as in the limit, next to all pulses have the first intensity."""
    shares = np.eye(len(intensities))[0].tolist() if shares is None else shares
    noisier = partial(_noisier, point)
    return expected(point.build_protocol(), point.link, intensities, shares, noisier, g2=point.g2)


def observations(point: Point, signal: float, decoys: tuple[float, ...]) -> Observations:
    """In the limit. A repeated intensity counts once."""
    intensities = distinct_intensities(signal, decoys)
    return enclosing(intensities, expected_chances(point, intensities).chances)


def with_dark_range(point: Point, added: float) -> Point:
    """As it is proved. Dark counts that are part of Bob's POVM get a range that holds `added`."""
    if not (added and trusts_dark_counts(point.protocol, point.device_text)):
        return point

    def top(dark: float, stated: float | None) -> float:
        return max(math.nextafter(dark + added * (1 + _MARGIN), 1), stated or 0)

    if point.device_text is None:
        return replace(point, dark_count_max=top(point.dark_count, point.dark_count_max))
    device = json.loads(point.device_text)
    device["dark_count_max"] = {
        name: top(
            device["dark_count"].get(name, point.dark_count),
            device.get("dark_count_max", {}).get(name, point.dark_count_max),
        )
        for name in device["detectors"]
    }
    return replace(point, device_text=json.dumps(device))


def caveats(point: Point) -> list[str]:
    notes = []
    if point.dead_time_ns:
        is_known = point.protocol in (*BUILT_IN, DEVICE)
        notes.append(
            _TIME_BINS if point.protocol == "three-state" else _INSIDE if is_known else _OWN
        )
    return notes + [_AFTERPULSES] * (point.afterpulse > 0)


def window_note(point: Point) -> str:
    assert point.kept_slots and point.loss_profile_db
    kept, slots = point.kept_slots, len(point.loss_profile_db)
    if len(kept) == slots:
        return f"the window keeps all {slots:,} slots"
    runs = [[slot for _, slot in run] for _, run in groupby(enumerate(kept), lambda x: x[1] - x[0])]
    written = [" to ".join(dict.fromkeys(map(str, (run[0], run[-1])))) for run in runs]
    more = ", and more" * (len(runs) > _RUNS_WRITTEN)
    listed = ", ".join(written[:_RUNS_WRITTEN])
    return f"the window keeps {len(kept):,} of {slots:,} slots ({listed}{more}, counting from 0)"


def bits_per_second(point: Point, key_rate: float) -> float | None:
    return None if point.clock_rate_hz is None else key_rate * point.clock_rate_hz


def _noisier(point: Point, added: float) -> Protocol:
    return replace(point, dark_count=point.dark_count + added).build_protocol()
