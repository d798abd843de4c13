"""A protocol of one's own: three polarisation states, and an active BB84 receiver.

Alice sends horizontal, vertical or right-circular light. Bob measures in the linear or the
circular basis, and gives a double click a random bit, so he squashes to a qubit or nothing.
Name it in a spec as `protocol: own_protocol:three_polarisations`.
"""

import numpy as np

from decoysdp import Announcement, Device, Protocol

DETECTORS = np.array([[1, 0], [0, 1], [1, 1j], [1, -1j]]) / np.sqrt([[1], [1], [2], [2]])


def three_polarisations(device: Device) -> Protocol:
    z = device.z_probability or 0.5
    bases = np.array([z, z, 1 - z, 1 - z])
    sent = DETECTORS[:3]
    overlaps = abs(sent @ DETECTORS.conj().T) ** 2
    # Misalignment sends a share of the light to the other detector of the basis.
    test = device.misalignment if device.test_misalignment is None else device.test_misalignment
    errors = np.repeat([device.misalignment, test], 2)
    arriving = (1 - errors) * overlaps + errors * (1 - overlaps)

    def statistics(received: float) -> np.ndarray:
        fires = -np.expm1(np.log1p(-device.dark_count) - received * arriving)
        clicks = bases * fires * (1 - fires[:, [1, 0, 3, 2]] / 2)
        return np.column_stack([1 - clicks.sum(axis=1), clicks])

    vacuum = np.eye(5)[0].reshape(5, 1, 1)
    projectors = np.einsum("j,ja,jb->jab", bases, DETECTORS, DETECTORS.conj())
    return Protocol(
        state_names=("H", "V", "R"),
        outcome_names=("no-click", "H", "V", "R", "L"),
        modes=sent,
        probabilities=np.array([z / 2, z / 2, 1 - z]),
        povm=(vacuum, np.concatenate([np.zeros((1, 2, 2)), projectors])),
        cross_clicks=None,
        announcements=(Announcement(states=(0, 1), outcomes=(1, 2)),),
        statistics=statistics,
    )


if __name__ == "__main__":
    import decoysweep

    result = decoysweep.key_rate(
        protocol="own_protocol:three_polarisations", q=0.9564, distance_km=100
    )
    print(f"{result.key_rate:.3e} bits per pulse at intensity {result.signal_intensity:.2f}")
