"""Links with no vacuum decoy."""

from dataclasses import replace

import numpy as np
import pytest

from decoysdp.asymptotic.rate import Analysis, rate_steps
from decoysdp.errors import InfeasibleStatisticsError
from decoysdp.protocols.confidence import clopper_pearson
from decoysdp.protocols.observations import simulate
from decoysdp.steps import run_here
from helpers import CONIC_SOLVERS, protocol_of, rate_of


def link(db, signal, decoy, **others):
    fibre = {"distance_km": db, "attenuation_db_per_km": 1, "f_ec": 1.16, "tagging": "fock"}
    return fibre | {"signal_intensity": signal, "decoy_intensities": [decoy]} | others


BB84 = {"protocol": "bb84", "dark_count": 1e-8, "misalignment": 0.01, "z_probability": 0.9}
THREE_STATE = link(20, 0.5, 0.1, q=0.9564, dark_count=1e-7, misalignment=0.01)


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        (link(42.7, 0.49, 0.18, misalignment=0.005), 7.0145e-6),
        (link(42.7, 0.49, 0.18, misalignment=0.005, q=0.9564), 6.1812e-6),
        (THREE_STATE, 9.2348e-4),
        (link(26, 0.5, 0.1, **BB84), 4.4708e-4),
        (link(46, 0.5, 0.1, q=0.9564, **BB84), 3.7767e-6),
    ],
)
def test_one_decoy_meets_the_reference_values(settings, expected):
    rate = rate_of(**settings)
    assert rate.balance == pytest.approx(expected, rel=5e-3, abs=0)
    assert not rate.is_loose


# Boaron et al., arXiv:1807.03222. Their rates are finite-size, so ours must lie above them.
@pytest.mark.parametrize(
    ("db", "signal", "decoy", "errors", "bits_per_second"),
    [
        (42.7, 0.49, 0.18, 0.005, 4900),
        (51.3, 0.48, 0.18, 0.004, 790),
        (60.6, 0.35, 0.15, 0.007, 62),
        (69.3, 0.35, 0.15, 0.010, 6.5),
        (71.9, 0.30, 0.13, 0.021, 0.25),
    ],
)
def test_the_published_links_give_key(db, signal, decoy, errors, bits_per_second):
    rate = rate_of(**link(db, signal, decoy, misalignment=errors))
    assert 2.5e9 * rate.balance > bits_per_second


@pytest.mark.parametrize(
    "change",
    [{"decoy_method": "lp", "q": 1}, *({"solver": name} for name in CONIC_SOLVERS[:1])],
    ids=str,
)
def test_every_solver_shares_the_vacuum(change):
    native = rate_of(**THREE_STATE | {"q": change.get("q", 0.9564)})
    assert rate_of(**THREE_STATE | change).balance == pytest.approx(native.balance, rel=1e-4)


@pytest.mark.parametrize("tagging", ["fock", "eigen"])
def test_the_shared_vacuum_holds_the_dark_count_and_gives_less_than_a_vacuum_decoy(tagging):
    settings = link(10, 0.3, 0.1, q=0.99, tagging=tagging, **BB84 | {"dark_count": 1e-5})
    rate = rate_of(**settings)
    # One detector's dark count, or half of a double click, in a basis chosen with this chance.
    truth = np.array([0.9, 0.9, 0.1, 0.1]) * 1e-5 * (1 - 1e-5 / 2)
    assert (rate.vacuum.lower[:, 1:] <= truth).all() and (truth <= rate.vacuum.upper[:, 1:]).all()
    with_vacuum = rate_of(**settings | {"decoy_intensities": [0, 0.1]})
    assert with_vacuum.vacuum is None
    assert 0.8 * with_vacuum.balance < rate.balance < with_vacuum.balance


def test_measured_counts_share_the_vacuum():
    protocol = protocol_of(**THREE_STATE)
    exact = simulate(protocol, 0.5, (0.1,), 0.01)
    sent = np.full(exact.upper.shape[:2], 1e15)
    seen = clopper_pearson(exact.intensities, np.round(1e15 * exact.lower[..., 1:]), sent, 0.999)
    rate = run_here(rate_steps(protocol, seen, Analysis(q=0.9564, tagging="fock", f_ec=1.16)))
    assert 0.98 * 9.2348e-4 < rate.balance < 9.2348e-4


def test_states_that_disagree_on_the_vacuum_are_infeasible():
    protocol = protocol_of(protocol="bb84")
    quiet = simulate(protocol, 0.5, (0.01,), 1e-3)
    noisy = simulate(protocol_of(protocol="bb84", dark_count=0.01), 0.5, (0.01,), 1e-3)
    is_first = np.arange(4)[:, None] == 0
    mixed = replace(
        quiet,
        lower=np.where(is_first, noisy.lower, quiet.lower),
        upper=np.where(is_first, noisy.upper, quiet.upper),
    )
    with pytest.raises(InfeasibleStatisticsError, match="vacuum") as caught:
        run_here(rate_steps(protocol, mixed, Analysis(q=1, tagging="fock")))
    assert {(0, 2), (0, 3), (0, 4)} <= set(caught.value.conflicts)
