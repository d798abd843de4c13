"""The verifier fails closed: it reads each declared parameter, or says that it need not."""

import pytest

from decoysdp.proof import RejectedError, prove_plan, scope
from decoysdp.proof.claims import demand_results, prove_row
from decoysweep.inputs.parameters.declarations import PARAMETERS
from decoysweep.inputs.parameters.point import make_point
from decoysweep.keyrate.point.point_graph import solve_points
from planned import planned

LINK = {"q": 0.95, "distance_km": 20, "signal_intensity": 0.5, "misalignment": 0.01}
BLOCK = LINK | {"pulses": 1e10, "decoy_probabilities": [0.1, 0.2], "z_probability": 0.8}
DEFAULTS = {name: each.default for name, each in PARAMETERS.items()}


@pytest.fixture(scope="module")
def stored():
    """Rows with their certificates: a rate first, and then lengths."""
    specs = [LINK, BLOCK | {"clock_rate_hz": 1e9}, BLOCK | {"protocol": "bb84", "patterning": 0.01}]
    return [
        (each.key_rate, each.certificates[0].get("dual"), each.certificates[0].get("plan"))
        for each in solve_points([make_point(spec) for spec in specs])
    ]


def outcome(row, dual, plan, defaults=None):
    try:
        proved = prove_row(row, dual, plan, defaults)
        demand_results(row, proved, [])
    except RejectedError as error:
        return str(error)
    return proved.rate, proved.entropy.mid(), proved.leak.mid()


def other_values(parameter, value):
    if parameter.choices:
        return [each for each in parameter.choices if each != value]
    if parameter.kind is str:
        return ["bb84-passive"]
    one = 2 if parameter.kind is int else 0.03
    return [[one], [one, one]] if parameter.is_list else [0, one]


@pytest.mark.slow
@pytest.mark.parametrize("name", PARAMETERS)
def test_a_parameter_changes_what_is_proved_unless_it_is_listed_as_irrelevant(name, stored):
    assert (name in scope.MODELLED) != (name in scope.IRRELEVANT)
    changes = (
        outcome(row | {name: value}, *certificate) != outcome(row, *certificate)
        for row, *certificate in stored[::-1]
        for value in other_values(PARAMETERS[name], row[name])
    )
    assert any(changes) == (name in scope.MODELLED)


@pytest.mark.parametrize("name", [*scope.OF_PLANS_ALONE.split(), "g2"])
def test_a_rate_by_yields_is_not_proved_with_what_only_a_plan_allows_for(name, stored):
    row, *certificate = stored[0]
    value = other_values(PARAMETERS[name], None)[-1]
    assert "the devices are exact" in outcome(row | {name: value}, *certificate)


@pytest.mark.slow
@pytest.mark.parametrize(("default", "value"), [(0.0, 0.1), (1.0, 0.0), ((1.0,), [0.5]), (None, 0)])
def test_a_key_that_is_declared_and_wired_to_nothing_is_refused_off_its_default(
    default, value, stored
):
    defaults = DEFAULTS | {"jitter": default}
    for row, *certificate in stored:
        assert outcome(row | {"jitter": default}, *certificate, defaults) == outcome(
            row, *certificate
        )
        assert "does not model the setting jitter" in outcome(
            row | {"jitter": value}, *certificate, defaults
        )
    case = planned()
    with pytest.raises(RejectedError, match="jitter"):
        prove_plan(case.described | {"jitter": value}, case.plan.certificate())
