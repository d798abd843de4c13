"""Shared by the tests: running the chain, the command line, and independent truths."""

import csv
import math
import subprocess
import sys
import time
from itertools import product
from pathlib import Path

import numpy as np
import pytest

from decoysdp.errors import SolverUnavailableError
from decoysdp.numerics.cvxpy_solvers import require
from decoysdp.steps import run_here
from decoysweep.inputs.counts import open_log
from decoysweep.inputs.parameters.plugins import build_protocol
from decoysweep.inputs.parameters.point import make_point
from decoysweep.keyrate.point.best_rate import best_rate

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests" / "data"
COMMAND = [sys.executable, "-m", "decoysweep"]
NOISY = {"dark_count": 1e-8, "misalignment": 0.005, "f_ec": 1.16, "decoy_intensities": [0, 0.1]}
FINITE = NOISY | {
    "protocol": "bb84",
    "loss_db": 30,
    "pulses": 1e10,
    "signal_intensity": 0.5,
    "decoy_probabilities": [0.1, 0.2],
    "z_probability": 0.9,
    "misalignment": 0.01,
    "epsilon_secrecy": 1e-9,
}


def has_mosek():
    try:
        require("mosek")
    except SolverUnavailableError:
        return False
    return True


MOSEK = pytest.param("mosek", marks=pytest.mark.skipif(not has_mosek(), reason="no MOSEK licence"))
CONIC_SOLVERS = ["clarabel", MOSEK]
SOLVERS = ["native", *CONIC_SOLVERS]


def rate_of(**settings):
    return run_here(best_rate(make_point(settings)))


def protocol_of(**settings):
    point = make_point({"distance_km": 0} | settings)
    return build_protocol(point.protocol, point.device)


def reference_rows(name):
    with (DATA / name).open() as file:
        return list(csv.DictReader(file))


def binary_entropy(p):
    return -sum(x * math.log2(x) for x in (p, 1 - p) if x > 0)


def random_settings(seed):
    """q in [0, 1], intensities up to 2, one to four decoys, noise, and loss up to 80 dB."""
    generator = np.random.default_rng(seed)

    def either(*options):
        return options[generator.integers(len(options))]

    uniform = generator.uniform
    return {
        "protocol": either("three-state", "three-state", "bb84"),
        "q": either(uniform(0, 1), uniform(0.9, 1), uniform(0.9, 1), either(0, 1, 1)),
        "tagging": either("fock", "eigen"),
        "signal_intensity": either(uniform(0.01, 2), uniform(0.1, 0.9), 10 ** uniform(-4, 0)),
        "decoy_intensities": [
            either(0, 0, uniform(0, 0.3), uniform(0, 2)) for _ in range(generator.integers(1, 5))
        ],
        "distance_km": either(uniform(0, 500), uniform(0, 150)),
        "dark_count": either(0, 10 ** uniform(-10, -4)),
        "misalignment": either(0, 10 ** uniform(-4, -1.3)),
        "x_fraction": either(0.1, uniform(0.05, 0.9)),
        "z_probability": uniform(0.2, 0.9),
        "blocks": either([1], [1], [1], [0, 1, 2]),
        "bob_cutoff": either(1, 1, 1, 2),
    }


def honest_fock_yields(point, photons):
    """[n, state, outcome] for n < photons, by following each photon to a window on its own."""
    angle = math.asin(math.sqrt(point.misalignment))
    modes, receivers = _receivers(point)
    outcomes = 8 if point.protocol == "three-state" else 5
    table = np.zeros((photons, len(modes), outcomes))
    for (i, mode), turn, (chance, windows, sort) in product(
        enumerate(modes), (angle, -angle), receivers
    ):
        c, s = math.cos(turn), math.sin(turn)
        hits = point.transmittance * (windows @ np.array([[c, -s], [s, c]]) @ mode) ** 2
        patterns = np.arange(2 ** len(windows))
        lit = (patterns[:, None] >> np.arange(len(windows))) & 1
        chances = np.where(lit, point.dark_count, 1 - point.dark_count).prod(axis=1)
        sorting = np.array([sort(pattern) for pattern in lit])
        for n in range(photons):
            table[n, i] += chance / 2 * chances @ sorting
            after = chances * max(1 - hits.sum(), 0)
            for window, hit in enumerate(hits):
                np.add.at(after, patterns | 1 << window, chances * hit)
            chances = after
    return table


def _receivers(point):
    half, z = math.sqrt(0.5), point.z_probability
    if point.protocol == "bb84":
        modes = np.array([[1, 0], [0, 1], [half, half], [half, -half]])

        def squash(first):
            return lambda lit: (
                np.eye(5)[first : first + 2].T @ lit / sum(lit) if any(lit) else np.eye(5)[0]
            )

        return modes, [(z, modes[:2], squash(1)), (1 - z, modes[2:], squash(3))]

    def sort(lit):
        if sum(lit) < 2:
            return np.append(1 - sum(lit), [*lit, 0, 0])
        return np.eye(8)[6 if (lit[0] or lit[1]) and (lit[2] or lit[4]) else 7]

    a, b = math.sqrt(1 - point.x_fraction), math.sqrt(point.x_fraction) / 2
    windows = np.array([[a, 0], [0, a], [b, 0], [b, -b], [0, b]])
    return np.array([[0, 1], [1, 0], [half, half]]), [(1, windows, sort)]


def random_density(generator, size, is_complex=False):
    root = generator.normal(size=(size, size))
    if is_complex:
        root = root + 1j * generator.normal(size=(size, size))
    return root @ root.conj().T / np.linalg.norm(root) ** 2


def random_channel(generator, inputs, outputs, is_complex=False):
    """A function on density matrices, from a random isometry. It mixes every basis vector."""
    shape = (outputs * inputs, inputs)
    matrix = generator.normal(size=shape) + (1j * generator.normal(size=shape) if is_complex else 0)
    kraus = np.linalg.qr(matrix)[0].reshape(inputs, outputs, inputs)
    return lambda state: np.einsum("kab,bc,kdc->ad", kraus, state, kraus.conj())


def command(*arguments, **options):
    """Run the command line in a process of its own."""
    return subprocess.run(
        [*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=300, **options
    )


def started(*arguments, **options):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen([*COMMAND, *map(str, arguments)], text=True, **pipes, **options)


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)
    return result


def written(path, text):
    path.write_text(text, encoding="utf-8")
    return path


def open_counts(source):
    [block] = open_log(source)
    return block
