"""What can be imperfect, and how a spec reads with one such thing changed."""

import json
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Literal

from scipy.special import expit, logit

from decoysweep.common.spec_words import OPTIMISE
from decoysweep.inputs.parameters.declarations import IMPERFECTIONS, PARAMETERS
from decoysweep.inputs.parameters.named_files import DeviceText
from decoysweep.inputs.parameters.plugins import has_active_receiver
from decoysweep.inputs.parameters.point import Point

Settings = Mapping[str, Any]

# Nearer to perfect than this, no key changes.
_LEAST_EXCESS = 1e-20
_LEAST_Q = 1e-4
_DARK, _LEAST, _MOST = _DARKS = ("dark_count", "dark_count_min", "dark_count_max")
_MOST_DARK = PARAMETERS[_DARK].limits["le"]


@dataclass(frozen=True)
class Scale:
    """An imperfection's two ends. Its *badness* is a logarithm, which grows toward `worst`.

    `usual_end` is where the key tends to end. It only saves time.
    """

    name: str
    perfect: float
    worst: float
    usual_end: float | None = None
    kind: Literal["excess", "odds", "inverse"] = "excess"

    def badness(self, value: float) -> float:
        if self.kind == "odds":
            return -float(logit(min(max(value, _LEAST_Q), 1 - 2**-53)))
        if self.kind == "inverse":
            return -math.log(value)
        return math.log(max(abs(value - self.perfect), _LEAST_EXCESS, math.ulp(self.perfect)))

    def value(self, badness: float) -> float:
        if self.kind == "odds":
            value = float(expit(-badness))
        elif self.kind == "inverse":
            value = math.exp(-badness)
        else:
            value = self.perfect + math.copysign(math.exp(badness), self.worst - self.perfect)
        return sorted((self.perfect, value, self.worst))[1]


# These have a limit even where they are perfect. The others would change the proof.
ALWAYS_LIMITED = ("q", "misalignment", "dark_count")
# The link's loss in all its forms. They share one limit.
LOSSES = {"distance_km": 0.0, "loss_db": 0.0, "detector_efficiency": 1.0}
PHASES = "discrete_phases"
# What costs nothing to buy.
CHOICES = dict.fromkeys(
    ("signal_intensity", "decoy_probabilities", "z_probability", "kept_slots"), OPTIMISE
) | {"key_rounds": "tallied"}


def scales(point: Point) -> Iterator[Scale]:
    """Of each imperfection that the point can have."""
    for name, each in IMPERFECTIONS.items():
        if name == "q" and point.g2 is not None:
            continue  # such light has no phase
        if name in _DARKS or getattr(point, name) not in (None, ()):
            ideal = present(point, _DARK) if each.ideal is None else each.ideal
            end = ideal + each.usual_end * point.transmittance
            usual_end = end if each.is_per_photon else each.usual_end
            yield Scale(name, ideal, each.worst, usual_end, "odds" if name == "q" else "excess")


def block_size(settings: Settings, point: Point) -> Scale | None:
    """The size as it was given. A longer block is a better one."""
    if not point.is_finite:
        return None
    name = next(name for name in ("duration_s", "sifted_bits", "pulses") if name in settings)
    per_pulse = 1 / settings["clock_rate_hz"] if name == "duration_s" else 1
    return Scale(name, 1e17 * per_pulse, 2 * per_pulse, None, "inverse")


def present(point: Point, name: str) -> float:
    """For what goes by slot, the worst. For what goes by detector, the noisiest one's."""
    if name not in _DARKS:
        value = getattr(point, name)
        return max(value or (0.0,)) if PARAMETERS[name].is_list else value
    rows = _dark_counts(point)
    dark = max(row[_DARK] for row in rows)
    return dark + max((row[name] - row[_DARK] for row in rows), key=abs)


def changed(settings: Settings, point: Point, name: str, value: Any) -> dict[str, Any]:
    """The point's settings with one key changed, and all that must move with it."""
    result = {**settings, name: value}
    if name == "q":
        result.pop("visibility", None)
        result.pop("phase_model", None)
        if result.get("decoy_method") == "lp":
            result["decoy_method"] = "povm"
    elif name in _DARKS:
        rows = [_moved(row, point, name, value) for row in _dark_counts(point)]
        if point.device_text is None or has_active_receiver(point.protocol, point.device_text):
            return result | rows[0]
        device = json.loads(point.device_text)
        for key in _DARKS:
            result.pop(key, None)
            device[key] = {x: row[key] for x, row in zip(device["detectors"], rows, strict=True)}
        result["protocol"] = DeviceText(json.dumps(device))
    elif name in IMPERFECTIONS and PARAMETERS[name].is_list:
        result[name] = tuple(value * (each / max(settings[name])) for each in settings[name])
    elif name == PHASES and value is None:
        del result[name]
    elif name == "duration_s":
        result.pop("pulses", None)
    return result


def _dark_counts(point: Point) -> list[dict[str, float]]:
    """Each detector's dark count and the ends of its range. Alike ones are listed once."""
    device, rows = json.loads(point.device_text or "{}"), []
    for detector in device.get("detectors", [None]):
        own = {key: device.get(key, {}).get(detector, getattr(point, key)) for key in _DARKS}
        rows.append({key: own[_DARK] if x is None else x for key, x in own.items()})
    return rows


def _moved(row: dict[str, float], point: Point, name: str, value: float) -> dict[str, float]:
    """Dark counts scale together with their ranges. An end scales its distance from them."""
    dark = present(point, _DARK)
    if name == _DARK:
        row = {key: x / dark * value if dark else x + value for key, x in row.items()}
    else:
        width = (value - dark) / (present(point, name) - dark)
        row = row | {name: row[_DARK] + (row[name] - row[_DARK]) * width}
    return {key: min(max(x, 0.0), _MOST_DARK) for key, x in row.items()}
