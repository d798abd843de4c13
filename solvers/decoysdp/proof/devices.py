"""The two protocols, rebuilt from the optics. Outcomes are the clicks, in the tables' order."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from math import comb
from typing import Any

from flint import arb, arb_mat, arb_poly

from decoysdp.proof.balls import identity, outer

Vector = tuple[arb, arb]


@dataclass(frozen=True)
class Devices:
    modes: list[Vector]
    chances: list[arb]
    povm: list[list[arb_mat]]  # [Bob's block][outcome]
    announcements: list[tuple[tuple[int, int], tuple[int, int]]]  # (states, outcomes) by key value
    cross_click: tuple[int, arb] | None  # the outcome, and its least chance beyond Bob's blocks
    clicks: Callable[[Vector, arb], list[arb]]  # for coherent light of this mode and intensity


def three_state(row: Mapping[str, Any]) -> Devices:
    t, dark, z = arb(row["x_fraction"]), arb(row["dark_count"]), arb(row["z_probability"])
    direct, split = (1 - t).sqrt(), t.sqrt() / 2
    # Z early, Z late, X early, X middle, X late.
    windows = [(direct, 0), (0, direct), (split, 0), (split, -split), (0, split)]

    def outcomes(silent: Callable[[set[int]], Any]) -> list[Any]:
        """From the chance, or the operator, for a set of windows to stay silent."""
        every = set(range(5))
        singles = [silent(every - {window}) - silent(every) for window in range(5)]
        cross = silent(set()) - silent({0, 1}) - silent({2, 4}) + silent({0, 1, 2, 4})
        return [*singles, cross, silent(set()) - silent(every) - sum(singles, start=cross)]

    def povm(photons: int) -> list[arb_mat]:
        def silent(which: set[int]) -> arb_mat:
            missed = sum((-outer(windows[window]) for window in which), start=identity(2))
            return _on_each_photon(missed, photons) * (1 - dark) ** len(which)

        return outcomes(silent)

    def clicks(mode: Vector, intensity: arb) -> list[arb]:
        quiet = [_quiet(window, mode, intensity, dark) for window in windows]
        return outcomes(lambda which: _product([quiet[window] for window in which]))

    n, half = row["bob_cutoff"] + 1, arb(0.5).sqrt()
    return Devices(
        modes=[(arb(0), arb(1)), (arb(1), arb(0)), (half, half)],
        chances=[z / 2, z / 2, 1 - z],
        povm=[povm(photons) for photons in range(n)],
        announcements=[((0, 1), (1, 0))],
        cross_click=(5, 1 - t**n - (1 - t / 4) ** n + (3 * t / 4) ** n),
        clicks=clicks,
    )


def bb84(row: Mapping[str, Any]) -> Devices:
    dark, z, half = arb(row["dark_count"]), arb(row["z_probability"]), arb(0.5).sqrt()
    modes = [(arb(1), arb(0)), (arb(0), arb(1)), (half, half), (half, -half)]
    bases = [z, z, 1 - z, 1 - z]

    def clicks(mode: Vector, intensity: arb) -> list[arb]:
        quiet = [_quiet(detector, mode, intensity, dark) for detector in modes]
        # Detector j ^ 1 is the other one of the basis; a double click counts half.
        return [bases[j] * (1 - quiet[j]) * (1 + quiet[j ^ 1]) / 2 for j in range(4)]

    return Devices(
        modes=modes,
        chances=[basis / 2 for basis in bases],
        povm=[[arb_mat(1, 1)] * 4, [outer(modes[j]) * bases[j] for j in range(4)]],
        announcements=[((0, 1), (0, 1)), ((2, 3), (2, 3))],
        cross_click=None,
        clicks=clicks,
    )


PROTOCOLS = {"three-state": three_state, "bb84": bb84}


def honest_statistics(
    devices: Devices, row: Mapping[str, Any], intensity: float
) -> list[list[arb]]:
    """[state][outcome], after loss and an even mixture of the two misaligning rotations."""
    loss = arb(row["attenuation_db_per_km"]) * row["distance_km"] / 10
    received = arb(intensity) * row["detector_efficiency"] * arb(10) ** -loss
    cos, sin = (1 - arb(row["misalignment"])).sqrt(), arb(row["misalignment"]).sqrt()
    table = []
    for a, b in devices.modes:
        turned = [devices.clicks((cos * a - s * b, s * a + cos * b), received) for s in (sin, -sin)]
        table.append([(one + other) / 2 for one, other in zip(*turned, strict=True)])
    return table


def _quiet(output: tuple[Any, Any], mode: Vector, intensity: arb, dark: arb) -> arb:
    amplitude = output[0] * mode[0] + output[1] * mode[1]
    return (1 - dark) * (-intensity * amplitude * amplitude).exp()


def _product(factors: list[arb]) -> arb:
    return factors[0] * _product(factors[1:]) if factors else arb(1)


def _on_each_photon(a: arb_mat, n: int) -> arb_mat:
    """A ⊗ … ⊗ A on n photons in two modes. Basis vector k has k photons in the second."""
    first, second = arb_poly([a[0, 0], a[1, 0]]), arb_poly([a[0, 1], a[1, 1]])
    images = [first ** (n - k) * second**k for k in range(n + 1)]
    norms = [arb(comb(n, k)).sqrt() for k in range(n + 1)]
    return arb_mat(
        [[images[k][j] * norms[k] / norms[j] for k in range(n + 1)] for j in range(n + 1)]
    )
