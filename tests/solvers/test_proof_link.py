"""The verifier's own lasers, receivers and links, against closed forms."""

import math

import numpy as np
import pytest
from flint import ctx

from decoysdp.proof import PROTOCOLS, balls
from decoysdp.proof.laser import proved_q
from decoysdp.proof.link import observed
from decoysdp.source.phase import q_from_visibility
from planned import LINK, SKEWED, protocol_for

ROW = LINK | {"attenuation_db_per_km": 0.2, "distance_km": 10, "detector_efficiency": 0.8}


@pytest.mark.parametrize("model", ["delta", "wrapped-normal", "correlated"])
def test_every_stored_q_fits_its_model_and_none_above_the_model_is_used(model):
    for visibility in [0, 1e-40, *np.logspace(-17, 0, 150), *np.linspace(0.01, 0.999, 100)]:
        q = q_from_visibility(visibility, phase_model=model)
        with balls.proving():
            used = proved_q({"q": q, "visibility": visibility, "phase_model": model})
        with ctx.workprec(1000):
            assert q - 2e-15 < used <= q
            assert model != "delta" or (1 - used) * (1 - used) >= float(visibility)


@pytest.mark.parametrize("bob", [0.5, 0.9, 1e-6])
def test_the_passive_bb84_receivers_bound_is_twice_the_product_of_its_shares(bob):
    with balls.proving():
        _, c = PROTOCOLS["bb84-passive"](ROW | {"bob_z_probability": bob}).cross_click
    assert 1 - 1e-11 < c / (2 * bob * (1 - bob)) < 1


@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize("slots", [1, 3, 40])
def test_the_statistics_are_the_mean_of_the_solvers_over_the_slots(protocol, slots):
    profile = np.linspace(0, 30, slots)
    row = ROW | {"protocol": protocol, "loss_db": 1.5, "loss_profile_db": profile.tolist()}
    row |= {"device": SKEWED if protocol == "device" else None, "bob_z_probability": 0.3}
    _, seen = observed(row, [10, 0.1, 0])
    for intensity, table in zip([10, 0.1, 0], seen, strict=True):
        received = intensity * 0.8 * 10 ** (-(3.5 + profile) / 10)
        expected = protocol_for(row).statistics_at(received).mean(axis=0)[:, 1:]
        assert np.array(table, float) == pytest.approx(expected, rel=1e-12, abs=0)
        assert max(x.rad() for clicks in table for x in clicks) < math.ulp(0)
