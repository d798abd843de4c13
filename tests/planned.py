"""A link's round and the solver's plan for it, with the plain data that describes both."""

from dataclasses import dataclass, fields

import numpy as np

from decoysdp.finite.plan import Plan, Security, interleaved_groups
from decoysdp.finite.planning import best_plan
from decoysdp.finite.rounds import Round, full_record
from decoysdp.protocols import BUILT_IN, Device
from decoysdp.steps import run_here
from decoysweep.inputs.formats.device_file import device_protocol, device_text

# Complex, unequal and not quite orthogonal, as measured ones are.
SKEWED = device_text(
    {
        "states": {"R": [1, "1j"], "L": [1, "0.05-0.98j"], "H": [1, 0.02], "D": [1, "1+0.1j"]},
        "detectors": {
            "R": [0.6, "-0.6j"],
            "L": [0.55, "0.56j"],
            "H": [0.5, "0.01j"],
            "V": [0.02, 0.45],
        },
        "key": {"R": "R", "L": "L"},
        "dark_count": {"V": 3e-6},
    }
)
LINK = {
    "protocol": "bb84",
    "device": None,
    "q": 1.0,
    "dark_count": 1e-6,
    "misalignment": 0.01,
    "x_fraction": 0.3,
    "z_probability": 0.6,
    "bob_z_probability": None,
    "bob_cutoff": 1,
    "test_fraction": 0.0,
    "key_rounds": "hidden",
    "intensity_tolerance": 0.0,
    "intensity_floor": 0.0,
    "detector_tolerance": 0.0,
    "dark_count_min": None,
    "dark_count_max": None,
    "state_tolerance_deg": 0.0,
    "leakage": 0.0,
    "blocks": (0, 1),
    "levels": (0.4, 0.1, 0.0),
    "level_chances": (0.6, 0.3, 0.1),
    "by_state": 1.0,
    "key_bases": 1,
    "transmittance": 0.05,
    "pulses": 1e9,
}
_OF_THE_LINK = ("levels", "level_chances", "by_state", "key_bases", "transmittance", "pulses")
_ROUND = {each.name for each in fields(Round)} - {"protocol"}
_ARRAYS = ("intensities", "chances", "classes", "key_classes")


@dataclass(frozen=True)
class Planned:
    described: dict
    round: Round
    chances: np.ndarray
    plan: Plan
    transmittance: float


def protocol_for(link):
    device = Device(**{each.name: link.get(each.name, each.default) for each in fields(Device)})
    if link["device"]:
        return device_protocol(link["device"], device)
    return BUILT_IN[link["protocol"]](device)


def planned(**changes):
    link = LINK | changes
    protocol = protocol_for(link)
    states = len(protocol.modes)
    intensities = np.outer(link["levels"], np.ones(states) * link["by_state"])
    gives_key = np.zeros((len(intensities), len(protocol.announcements)), int)
    gives_key[:, : link["key_bases"]] = 1
    tallied = link["key_rounds"] == "tallied"
    classes, key_classes = full_record(protocol, gives_key, link["test_fraction"] > 0, tallied)
    round_ = Round(
        protocol=protocol,
        intensities=intensities,
        chances=np.outer(link["level_chances"], protocol.probabilities),
        classes=classes,
        key_classes=key_classes,
        tallied=tallied,
        **{name: link[name] for name in _ROUND & link.keys()},
    )
    received = intensities * link["transmittance"]
    by_level = [protocol.statistics_at(each, round_.g2) for each in received]
    clicks = np.array([[table[i, i, 1:] for i in range(states)] for table in by_level])
    chances, caps = round_.class_chances(clicks), round_.leak_caps(round_.error_rates(clicks), 1.1)
    security = Security(1e-10, 1e-15, groups=interleaved_groups(round_, None))
    plan = run_here(best_plan(round_, chances, caps, link["pulses"], security)).plan
    described = {name: value for name, value in link.items() if name not in _OF_THE_LINK}
    described |= {name: getattr(round_, name).tolist() for name in _ARRAYS}
    return Planned(described, round_, chances, plan, link["transmittance"])
