"""What must hold of any ranges, on seeded devices."""

import json
from dataclasses import replace

import numpy as np
import pytest

from attacks import detuned, real_povm
from decoysdp.finite.plan import Security
from decoysdp.finite.planning import best_plan
from decoysdp.proof import PROTOCOLS, RejectedError, prove_plan
from decoysdp.proof.balls import proving
from decoysdp.proof.ranges import enclosure
from decoysdp.steps import run_here
from decoysweep.inputs.formats.device_file import device_text
from planned import LINK, SKEWED, planned, protocol_for

PASSIVE = [
    {"protocol": "three-state"},
    {"protocol": "three-state", "bob_cutoff": 2, "detector_tolerance": 0.0},
    {"protocol": "bb84-passive"},
    {"protocol": "device", "device": SKEWED},
]
RANGES = {
    "detector_tolerance": 0.03,
    "dark_count_max": 1e-4,
    "state_tolerance_deg": 1.0,
    "leakage": 1e-6,
    "intensity_tolerance": 0.03,
}


def least_eigenvalue(matrices):
    return np.linalg.eigvalsh(matrices).min()


@pytest.mark.parametrize("receiver", PASSIVE, ids=lambda x: x["protocol"])
def test_every_receiver_in_the_ranges_lies_between_the_solvers_and_the_verifiers_ends(receiver):
    link = (
        LINK | {"detector_tolerance": 0.2, "dark_count_min": 1e-6, "dark_count_max": 0.1} | receiver
    )
    protocol, generator = protocol_for(link), np.random.default_rng(0)
    s = (1 - link["detector_tolerance"]) / (1 + link["detector_tolerance"])
    with proving():
        devices = PROTOCOLS[link["protocol"]](link)
        proved = enclosure(link, devices)
    for ours, theirs in zip(
        protocol.ranges.povm.lower + protocol.ranges.povm.upper,
        proved.lower + proved.upper,
        strict=True,
    ):
        assert ours == pytest.approx(np.array([x.tolist() for x in theirs], complex), abs=1e-14)
    cross, c = protocol.cross_clicks.outcome - 1, protocol.cross_clicks.probability
    assert c <= float(proved.cross_click[1]) < c * (1 + 1e-8)
    for _ in range(30):
        shares = generator.choice([0, 0, 1, 1, 0.4], (2, len(devices.receiver.detectors)))
        real = detuned(devices.receiver, s + (1 - s) * shares[0], 1e-6 + (0.1 - 1e-6) * shares[1])
        for n, (lower, upper) in enumerate(
            zip(protocol.ranges.povm.lower, protocol.ranges.povm.upper, strict=True)
        ):
            povm = real_povm(real, n)
            assert min(least_eigenvalue(povm - lower), least_eigenvalue(upper - povm)) > -1e-14
        assert all(least_eigenvalue(real_povm(real, n + more)[cross]) >= c for more in (1, 2))


@pytest.mark.parametrize(("least", "most"), [(0.01, 0.01), (0.008, 0.01), (0, 0.05)])
def test_active_bb84s_ends_hold_for_any_number_of_photons(least, most):
    """A click's chance depends only on the photons at each detector, so these are numbers."""
    link = LINK | {"dark_count": least, "dark_count_min": least, "dark_count_max": most}
    ends, s = protocol_for(link | {"detector_tolerance": 0.2}).ranges.povm, 0.8 / 1.2
    stray = ends.upper[0][0, 0, 0] / link["z_probability"]
    # What each end makes of a photon that surely gives the outcome 0.
    low, high, both = (
        x[1][j, 0, 0] / link["z_probability"]
        for x, j in ((ends.lower, 0), (ends.upper, 0), (ends.upper, 4))
    )
    generator, photons = np.random.default_rng(1), np.indices((4, 4)).reshape(2, -1)

    def outcomes(factors, darks):
        fire = 1 - (1 - darks[:, None]) * (1 - factors[:, None]) ** photons
        return fire * (1 - fire[::-1] / 2)

    stated = outcomes(np.ones(2), np.full(2, min(most, least / s)))
    for _ in range(100):
        real = outcomes(generator.choice([s, 0.8, 1], 2), generator.choice([least, most], 2))
        assert (real >= low * stated - 1e-15).all()
        assert (real <= (high - stray) * stated + stray + 1e-15).all()
        assert (
            real.sum(axis=0) <= (both - 2 * stray) * stated.sum(axis=0) + 2 * stray + 1e-15
        ).all()


def worth(case, pulses=LINK["pulses"]):
    """The length, before the leak and any rounding."""
    penalty = Security(1e-10, 1e-15).secrecy_bits(case.plan.beta)
    return pulses * case.chances @ case.plan.bits_per_event - penalty


def random_link(seed):
    generator = np.random.default_rng(seed)
    receiver = [{}, PASSIVE[0], *PASSIVE[2:]][seed % 4]
    return generator, receiver | {
        "q": generator.choice([1, generator.uniform(0.9, 1)]),
        "dark_count": 3e-6,
        "misalignment": generator.uniform(0, 0.02),
        "transmittance": 10 ** generator.uniform(-2, -0.5),
        "key_rounds": generator.choice(["hidden", "tallied"]),
    }


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(10))
def test_a_wider_range_never_gives_more_key_and_a_vanishing_one_gives_the_exact_devices(seed):
    _, link = random_link(seed)
    name = list(RANGES)[seed % len(RANGES)]
    link["blocks"] = (1,) if name == "leakage" else (0, 1)  # any leak takes the vacuum's key
    start, power = link["dark_count"] * (name == "dark_count_max"), 1 + (name == "leakage")
    cases = [planned(**link, **{name: start + RANGES[name] * x**power}) for x in (0, 1e-5, 0.5, 1)]
    for case in cases:
        prove_plan(case.described, case.plan.certificate())
    exact, vanishing, narrow, wide = map(worth, cases)
    assert exact * (1 + 1e-5) > vanishing > narrow > wide > 0
    assert vanishing == pytest.approx(exact, rel=1e-4)


@pytest.mark.parametrize("seed", range(6))
def test_a_ranged_length_never_passes_that_of_an_exact_device_inside_on_the_same_counts(seed):
    generator, link = random_link(4 * seed + 3)
    link["transmittance"] = 0.2
    file = json.loads(SKEWED)
    for name, pairs in file["states"].items():
        mode, angle = np.array(pairs) @ [1, 1j], np.radians(RANGES["state_tolerance_deg"])
        across = mode[::-1].conj() * [-1, 1] * np.exp(2j * np.pi * generator.random())
        file["states"][name] = list(np.cos(angle) * mode + np.sin(angle) * across)
    for name, pairs in file["detectors"].items():
        factor = 1 + RANGES["detector_tolerance"] * generator.choice([-1, 1])
        file["detectors"][name] = list(np.array(pairs) @ [1, 1j] * factor**0.5)
        file["dark_count"][name] = generator.uniform(3e-6, RANGES["dark_count_max"])
    inside = planned(**link | {"device": device_text(file)})
    wide = replace(inside.round, protocol=protocol_for(LINK | link | RANGES))
    security, leaks = Security(1e-10, 1e-15), inside.plan.leak_per_event
    plan = run_here(best_plan(wide, inside.chances, leaks, LINK["pulses"], security)).plan
    assert 0.3 * worth(inside) < worth(replace(inside, plan=plan)) < worth(inside)


@pytest.mark.parametrize("receiver", [{}, PASSIVE[0], PASSIVE[3]], ids=["bb84", "three", "device"])
def test_a_plan_is_refused_for_ranges_wider_than_its_own(receiver):
    case = planned(**receiver, **RANGES, q=0.97, dark_count_min=5e-7)
    certificate = case.plan.certificate()
    prove_plan(case.described, certificate)
    for wider in [*({name: 1.05 * x} for name, x in RANGES.items()), {"dark_count_min": 0.0}]:
        with pytest.raises(RejectedError):
            prove_plan(case.described | wider, certificate)
