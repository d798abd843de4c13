"""The honest link's optical errors. They enter the expected counts alone, and no proof.

The link applies one of the two rotations √(1 − e) ± G to Alice's mode, each half of the time. So it
is a true channel, whatever the states. With `misalignment` e alone, G = √e·J for the real rotation
J by 90°. With the error rates e_z in the key basis and e_x in the test basis, e is the greater, and

    G = √m·XZ + i√(e_x − m)·Z + i√(e_z − m)·X,    m = min(e_z, e_x),

where Z and X are the Pauli matrices of the two bases. The Z term is phase noise.
"""

import math

import numpy as np

from decoysdp.numerics.linalg import Array


def overlaps(states: Array, outputs: Array) -> Array:
    """Each output's amplitude for each state under 1, XZ, Z and X: (4, states, outputs).

    Both are given in the key basis. Pass whole-number vectors and normalise afterwards, so that a
    dark output is exactly dark.
    """
    swapped = states[:, ::-1]
    return np.array([states, swapped * [-1, 1], states * [1, -1], swapped]) @ outputs.T


def misaligned(amplitudes: Array, key_error: float, test_error: float | None = None) -> Array:
    """From `overlaps`, the share of the light at each output: (rotations, states, outputs)."""
    test_error = key_error if test_error is None else test_error
    shared = min(key_error, test_error)
    straight = math.sqrt(1 - max(key_error, test_error)) * amplitudes[0]
    turned = math.sqrt(shared) * amplitudes[1]
    if test_error != key_error:
        about = amplitudes[2 if test_error > key_error else 3]
        turned = turned + 1j * math.sqrt(abs(test_error - key_error)) * about
    return abs(np.array([straight + turned, straight - turned])) ** 2
