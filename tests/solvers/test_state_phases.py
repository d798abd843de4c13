"""`fock` does not depend on the overall phase of any of Alice's vectors, and `eigen` does."""

from dataclasses import replace

import numpy as np
import pytest

from decoysdp.asymptotic.rate import Analysis, rate_steps
from decoysdp.finite.planning import best_plan
from decoysdp.protocols.observations import simulate
from decoysdp.steps import run_here
from decoysweep.inputs.parameters.point import make_point
from decoysweep.keyrate.point.design import Design
from helpers import FINITE, protocol_of


def with_phases(protocol, phases):
    return replace(protocol, modes=protocol.modes * np.array(phases)[: len(protocol.modes), None])


def rate(protocol, signal, decoys, transmittance, **analysis):
    seen = simulate(protocol, signal, decoys, transmittance)
    return run_here(rate_steps(protocol, seen, Analysis(**analysis))).balance


PHASES = [[1, 1, -1, 1], np.exp(1j * np.array([0.3, 2, 4, 5]))]


@pytest.mark.parametrize("name", ["bb84", "three-state"])
@pytest.mark.parametrize("phases", PHASES, ids=["sign", "complex"])
def test_fock_gives_one_rate_whatever_the_phases(name, phases):
    protocol = protocol_of(protocol=name, misalignment=0.01, dark_count=1e-5, bob_cutoff=2)
    usual, turned = (
        rate(each, 0.5, (0, 0.1), 0.5, q=0.9, tagging="fock", blocks=(0, 1, 2, 4))
        for each in (protocol, with_phases(protocol, phases))
    )
    assert turned == pytest.approx(usual, rel=1e-5) and usual > 0


@pytest.mark.parametrize("phases", PHASES, ids=["sign", "complex"])
def test_so_does_a_length(phases):
    design = Design(make_point(FINITE | {"q": 0.9}))
    turned = replace(design.round, protocol=with_phases(design.round.protocol, phases))
    plan = run_here(best_plan(turned, design.chances, design.leak_per_event, 1e10, design.security))
    usual, found = (design.length(each, 1e10).bits for each in (design.planned(), plan))
    assert found == pytest.approx(usual, rel=1e-4)


def test_eigen_needs_the_vectors_as_they_are_listed():
    protocol = protocol_of(protocol="bb84", misalignment=0.01, dark_count=1e-5)
    listed, flipped = (
        rate(each, 0.06, (), 10**-0.16, q=0, tagging="eigen", blocks=(0, 1))
        for each in (protocol, with_phases(protocol, [1, 1, -1, 1]))
    )
    half = np.sqrt(0.5)
    assert protocol.modes == pytest.approx(np.array([[1, 0], [0, 1], [half, half], [half, -half]]))
    # With the sign of "+" flipped, an explicit channel leaves 2.4e-3.
    assert flipped < 2.45e-3 < listed
