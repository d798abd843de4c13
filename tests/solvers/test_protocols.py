from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from decoysdp import Announcement, InputError, NotPositiveError, ShapeError
from decoysdp.protocols.observations import error_correction_leak, simulate
from decoysdp.protocols.optics import fock_amplitudes
from decoysdp.protocols.three_state import cross_click_chance
from decoysweep.inputs.parameters.point import make_point
from helpers import binary_entropy, honest_fock_yields, protocol_of, random_settings


@pytest.mark.parametrize("t", [0.1, 0.5, 0.93])
def test_the_povm_gives_c_of_n_for_every_state(t):
    clean, dark = (protocol_of(x_fraction=t, bob_cutoff=5, dark_count=d) for d in (0, 0.01))
    cross = clean.outcome_names.index("cross-click")
    for n in range(1, 6):
        c = 1 - t**n - (1 - t / 4) ** n + (3 * t / 4) ** n
        assert clean.povm[n][cross] == pytest.approx(c * np.eye(n + 1), abs=1e-14)
        assert cross_click_chance(n, t) == pytest.approx(c, abs=1e-13)
        assert np.linalg.eigvalsh(dark.povm[n][cross])[0] > c
    assert (np.diff([cross_click_chance(n, t) for n in range(1, 60)]) > 0).all()


def test_the_povm_agrees_with_following_each_photon():
    settings = {"bob_cutoff": 4, "dark_count": 0.003, "x_fraction": 0.3}
    protocol = protocol_of(**settings)
    followed = honest_fock_yields(make_point(settings | {"distance_km": 0}), 5)
    for n, block in enumerate(protocol.povm):
        states = fock_amplitudes(protocol.modes, n)
        assert np.einsum("ia,jab,ib->ij", states, block, states) == pytest.approx(
            followed[n], abs=1e-14
        )


@pytest.mark.parametrize("seed", range(12))
def test_honest_statistics_agree_with_following_each_photon(seed):
    settings = random_settings(seed)
    point = make_point(settings)
    chances = stats.poisson.pmf(np.arange(40), point.signal_intensity)
    expected = np.tensordot(chances, honest_fock_yields(point, 40), 1)
    found = protocol_of(**settings).statistics(point.transmittance * point.signal_intensity)
    assert found == pytest.approx(expected, rel=1e-10, abs=1e-30)


def test_the_leak_is_f_times_the_key_events_times_h():
    protocol = protocol_of(misalignment=0.02)
    seen = simulate(protocol, 1e-4, (), 1e-4)
    expected = 1.2 * (2 / 3) * 0.9 * 1e-8 * binary_entropy(0.02)
    assert error_correction_leak(protocol, seen, 1.2) == pytest.approx(expected, rel=1e-6, abs=0)


def test_an_underflow_is_an_interval_and_not_a_zero():
    assert (simulate(protocol_of(), 0.5, (0,), 1e-200).upper > 0).all()


def test_a_faulty_protocol_is_refused():
    good = protocol_of(protocol="bb84")
    vacuum, qubit = good.povm
    faults = [
        (InputError, {"modes": 2 * good.modes}),
        (ShapeError, {"modes": good.modes[:3]}),
        (InputError, {"probabilities": [0.5] * 4}),
        (InputError, {"povm": (vacuum, qubit / 2)}),
        (NotPositiveError, {"povm": (vacuum, -qubit)}),
        (InputError, {"announcements": good.announcements[:1] * 2}),
        (InputError, {"announcements": (Announcement(states=(0, 7), outcomes=(1, 2)),)}),
    ]
    for error, change in faults:
        with pytest.raises(error):
            replace(good, **change)
    with pytest.raises(InputError, match="sum to 1"):
        simulate(replace(good, statistics=lambda _: np.ones((4, 5))), 0.5, (), 1)
