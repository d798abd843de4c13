"""The mathematics of the verifier alone, with no seal to help it."""

import copy
import math
import subprocess
import sys

import numpy as np
import pytest
from flint import arb_mat

from decoysdp.asymptotic.certificate import certificate_of
from decoysdp.proof import RejectedError, balls, proved_rate
from decoysweep.inputs.parameters.point import make_point
from helpers import NOISY, rate_of


@pytest.fixture(
    scope="module", params=["three-state fock", "three-state eigen", "bb84 fock", "bb84 eigen"]
)
def case(request):
    protocol, tagging = request.param.split()
    settings = NOISY | {
        "protocol": protocol,
        "tagging": tagging,
        "q": 0.9564,
        "signal_intensity": 0.4,
        "distance_km": 60,
    }
    rate = rate_of(**settings)
    return make_point(settings).parameters(), certificate_of(rate), rate.balance


def proved(row, certificate):
    try:
        return float(proved_rate(row, certificate))
    except RejectedError:
        return 0


def test_the_proved_rate_is_barely_above_the_reported_one(case):
    row, certificate, rate = case
    assert 0 < rate <= proved(row, certificate) < rate * (1 + 1e-6)


@pytest.mark.parametrize("tagging", ["fock", "eigen"])
def test_the_rounding_margin_is_under_a_millionth_at_60_db(tagging):
    settings = {"q": 0.9564, "distance_km": 375, "tagging": tagging}
    rate = rate_of(**settings)
    row = make_point(settings | {"signal_intensity": rate.intensities[0]}).parameters()
    assert 0 < rate.balance <= proved(row, certificate_of(rate)) < rate.balance * (1 + 1e-6)


@pytest.mark.parametrize(
    "change",
    [
        {"q": 0.955},
        {"distance_km": 60.1},
        {"misalignment": 0.0051},
        {"f_ec": 1.17},
        {"signal_intensity": 0.39},
    ],
    ids=str,
)
def test_a_worse_link_is_not_proved_by_the_same_certificate(case, change):
    row, certificate, rate = case
    assert proved(row | change, certificate) < rate


def test_no_forgery_proves_more_than_the_optimum(case):
    row, certificate, rate = case
    generator = np.random.default_rng(0)
    for _ in range(25):
        forged = copy.deepcopy(certificate)
        holders = [forged[0], *forged[0]["terms"]]
        fields = [
            (each, key)
            for each in holders
            for key, value in each.items()
            if isinstance(value, list) and key != "terms"
        ]
        holder, key = fields[generator.integers(len(fields))]
        holder[key] = [x * (1 + generator.normal() * 1e-3) for x in holder[key]]
        assert proved(row, forged) < rate * (1 + 1e-5)


def test_each_way_to_inflate_the_bound_is_rejected(case):
    row, [entry], _ = case
    last = entry["terms"][-1]
    size = round(len(last["log_state"]) ** 0.5)

    def with_term(**change):
        return [entry | {"terms": [*entry["terms"][:-1], last | change]}]

    def shifted(values, amount):
        side = round(len(values) ** 0.5)
        return list(np.add(values, amount * np.eye(side).ravel()))

    mixing = (
        np.array(last["log_pinched"]) - 5 * np.kron([[0, 1], [1, 0]], np.eye(size // 2)).ravel()
    )
    forgeries = {
        "one ensemble": [entry, entry],
        "counted once": [entry | {"terms": [*entry["terms"], last]}],
        "within the key events": with_term(bob_factor=[1.01 * x for x in last["bob_factor"]]),
        r"Z\(e\^L\)": with_term(log_state=shifted(last["log_state"], 0.01)),
        "has its sign": [entry | {"trace_multiplier": shifted(entry["trace_multiplier"], 1e3)}],
        "dual is feasible": [
            entry | {"yield_multipliers": [y + 0.01 for y in entry["yield_multipliers"]]}
        ],
        "is whole": [entry | {"decoy_multipliers": [np.nan, *entry["decoy_multipliers"][1:]]}],
    }
    if entry["photons"] is None:
        forgeries["stands alone"] = [entry | {"block": 0}]
        forgeries["covers Alice"] = [entry | {"source": [0.999 * x for x in entry["source"]]}]
    for claim, forged in forgeries.items():
        with pytest.raises(RejectedError, match=claim):
            proved_rate(row, forged)
    # The part of M that would mix key values is never read.
    assert proved(row, with_term(log_pinched=list(mixing))) == proved(row, [entry])


def test_light_beyond_bobs_cutoff_cannot_be_ignored():
    settings = NOISY | {"q": 1, "signal_intensity": 0.4, "distance_km": 20}
    [entry] = certificate_of(rate_of(**settings))

    row = make_point(settings).parameters()
    rows = np.reshape(entry["yield_multipliers"], (3, 7))
    rows[:, 5] *= 0.5
    lowered = np.array(entry["trace_multiplier"]) - 1e-3 * np.eye(2).ravel()
    forged = entry | {"yield_multipliers": list(rows.ravel()), "trace_multiplier": list(lowered)}
    with pytest.raises(RejectedError, match="flags"):
        proved_rate(row, [forged])


@pytest.mark.parametrize("seed", range(5))
def test_the_positive_trace_holds_even_with_bad_eigenvectors(monkeypatch, seed):
    generator = np.random.default_rng(seed)
    matrix = generator.normal(size=(6, 6))
    matrix += matrix.T
    values, vectors = np.linalg.eigh(matrix)
    exact = values[values > 0].sum()
    assert float(balls.positive_trace(arb_mat(matrix.tolist()))) == pytest.approx(exact, rel=1e-12)
    poor = 0.99 * np.linalg.qr(vectors + 0.1 * generator.normal(size=(6, 6)))[0]
    monkeypatch.setattr(balls, "_approximate_eigenvectors", lambda _: poor.tolist())
    assert balls.positive_trace(arb_mat(matrix.tolist())) > exact


def test_the_verifier_imports_no_solver_and_the_mathematics_no_pipeline():
    script = """
import sys, decoysweep
decoysweep.verify
print(*sys.modules)
"""
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    solvers = {"cvxpy", "clarabel", "mosek", "qics", "scipy.optimize", "ray"}
    solvers |= {"decoysdp.decoy", "decoysdp.entropy", "decoysdp.finite"}
    assert "decoysdp.proof" in loaded and not loaded & solvers
    modules = "decoysdp.asymptotic.rate, decoysdp.decoy.any_states, decoysdp.decoy.choi_yields"
    script = f"import sys, {modules}; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert not loaded & {"ray", "pandas", "pyarrow", "decoysweep"}


def test_a_rate_at_q_0_is_proved_although_its_operators_have_a_large_kernel():
    settings = {"q": 0, "tagging": "eigen", "blocks": [0], "distance_km": 10}
    settings |= {"signal_intensity": 0.05, "decoy_intensities": [0, 0.1], "z_probability": 0.5}
    rate = rate_of(**settings)
    assert 0 < rate.balance <= proved(make_point(settings).parameters(), certificate_of(rate))


def test_the_positive_trace_of_a_negative_operator_with_a_kernel_is_next_to_nothing():
    vector = arb_mat([[(0.05**n / math.factorial(n)) ** 0.5 for n in range(14)]])
    with balls.proving():
        assert balls.positive_trace(-vector.transpose() * vector) < 1e-25
