"""The detectors of a device file's active receiver, which the proof covers only if they are ideal.

The squashing map needs two mutually unbiased bases, and efficiencies that are alike. A rotation in
front of the whole receiver is part of the channel, so two of the three Stokes axes will do.
"""

from collections.abc import Mapping

import numpy as np

from decoysdp.errors import InputError
from decoysweep.inputs.formats.device_vectors import Amplitudes

IDEAL_DETECTORS = {"H": [1, 0, 0], "V": [-1, 0, 0], "D": [0, 1, 0], "A": [0, -1, 0]}
# Rows 2k and 2k + 1 are the basis along axis k.
_AXES = np.array([[1, 0], [0, 1], [1, 1], [1, -1], [1, -1j], [1, 1j]])
# Lets 0.707 stand for the root of a half.
_ROUNDING = 2e-4


def ideal_rows(
    detectors: Mapping[str, Amplitudes], keys: Mapping[str, Mapping[str, str]]
) -> dict[str, Amplitudes]:
    """The exact rows that `detectors` stand for, basis by basis, with the key's first."""
    rows = np.array([[complex(*x) for x in row] for row in detectors.values()])
    lengths = np.linalg.norm(rows, axis=1)
    sines = abs(rows[:, ::-1] * [1, -1] @ _AXES.T) / np.outer(
        lengths, np.linalg.norm(_AXES, axis=1)
    )
    places = dict(zip(detectors, sines.argmin(axis=1).tolist(), strict=True))
    is_two_bases = (
        len(set(places.values())) == len(rows) == 2 * len({x // 2 for x in places.values()}) == 4
    )
    if sines.min(axis=1).max() > _ROUNDING or not is_two_bases:
        raise InputError(
            "detectors: an active receiver is proved only for two mutually unbiased bases, so its "
            "four detectors must be two of the pairs H and V, D and A, R and L; leave the section "
            "out for the first two"
        )
    if lengths.max() > lengths.min() * (1 + _ROUNDING):
        raise InputError(
            "detectors: an active receiver's rows must be equally long; give its efficiencies' "
            "spread as detector_tolerance, and Bob's choice as bob_z_probability, in the spec"
        )
    for name, key in keys.items():
        if len({places[detector] // 2 for detector in key.values()}) > 1:
            raise InputError(f"{name}: an active receiver's key needs the two detectors of a basis")
    first = places[next(iter(keys["key"].values()))] // 2
    order = sorted(places, key=lambda name: (places[name] // 2 != first, places[name]))
    units = _AXES * np.array([1, 1, *[0.5**0.5] * 4])[:, None]
    return {
        name: [[x.real + 0.0, x.imag + 0.0] for x in units[places[name]].tolist()] for name in order
    }
