"""A protocol whose points take as long as a test likes, with no load on the machine."""

import os
import time
from dataclasses import replace

from decoysdp.protocols import BUILT_IN


def three_state(device):
    sound = BUILT_IN["three-state"](device)

    def statistics(received):
        # A point of one signal and two decoys asks three times.
        time.sleep(float(os.environ.get("SECONDS_PER_POINT", 0)) / 3)
        return sound.statistics(received)

    return replace(sound, statistics=statistics)


def slow_spec(folder, points):
    """A spec of this protocol, with the module beside it."""
    with open(__file__) as source:
        (folder / "dawdling.py").write_text(source.read())
    (folder / "spec.yaml").write_text(
        "protocol: dawdling:three_state\ntagging: fock\nsignal_intensity: 0.5\n"
        f"distance_km: {{start: 1, stop: {points}, step: 1}}"
    )
    return folder / "spec.yaml"


def taking(seconds, **settings):
    """An environment in which each point takes this long."""
    return os.environ | {"SECONDS_PER_POINT": str(seconds)} | settings
