"""The honest link's two rotations, √(1 − e) ± G. They enter the expected counts alone.

With `misalignment` e alone, G is √e times the real rotation by 90°. With `test_misalignment` too,
G = √m·XZ + i√(e_x − m)·Z + i√(e_z − m)·X, where m and e are the lesser and the greater error rate.
"""

from flint import acb, arb, arb_mat

from decoysdp.proof import balls
from decoysdp.proof.balls import Matrix, conjugate, identity, outer, within
from decoysdp.proof.devices import Devices, Row, Vector


def misaligned_modes(row: Row, devices: Devices) -> list[list[Vector]]:
    """For each state, its mode after each rotation."""
    key = test = within(row["misalignment"], "misalignment", 0, 1)
    turn = arb_mat([[0, -1], [1, 0]]) * key.sqrt()
    if row.get("test_misalignment") is not None:
        test = within(row["test_misalignment"], "test_misalignment", 0, 1)
        z, x = _pauli_matrices(devices)
        about = (z if test > key else x) * acb(0, abs(test - key).sqrt())
        turn = x * z * min(key, test).sqrt() + about
    straight = identity(2) * (1 - max(key, test)).sqrt()
    return [
        [
            ((straight + turn * sign) * balls.matrix([mode]).transpose()).entries()
            for sign in (1, -1)
        ]
        for mode in devices.modes
    ]


def _pauli_matrices(devices: Devices) -> tuple[Matrix, Matrix]:
    """Z is along the first key state, and X towards the first test state that is well off Z."""
    key = devices.announcements[0][0]
    tests = [mode for i, mode in enumerate(devices.modes) if i not in key]
    z = _projector(devices.modes[key[0]]) * 2 - identity(2)
    for mode in (*tests, (arb(1), arb(0)), (arb(0.5).sqrt(),) * 2):
        across = (_projector(mode) - z * _projector(mode) * z) / 2
        if (square := (across * across).trace().real / 2) > 0.01:
            break
    return z, across / square.sqrt()


def _projector(mode: Vector) -> Matrix:
    return outer([conjugate(x) for x in mode])
