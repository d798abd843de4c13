"""Patterning, shifted decoys, discrete phases and single photons, from a spec to `verify`."""

import math
from itertools import pairwise

import pytest

from decoysdp.finite.plan import interleaved_groups
from decoysdp.proof import RejectedError
from decoysdp.proof.claims import demand_results, prove_row
from decoysweep import InputError, key_from_counts, key_rate, load_plan, make_plan, simulate_counts
from decoysweep.inputs.parameters.point import make_point
from decoysweep.inputs.specs.spec import load_spec
from decoysweep.keyrate.point.joint_rows import joint_rows
from decoysweep.keyrate.point.search_space import SearchSpace
from helpers import FINITE, binary_entropy, reference_rows

LINK = FINITE | {"loss_db": 20, "q": 0.9564}
NO_Q = {name: value for name, value in LINK.items() if name != "q"}
WALK = {"visibility": 0.0019, "phase_model": "correlated"}
DOT = {k: v for k, v in NO_Q.items() if "decoy" not in k} | {"g2": 0.02, "signal_intensity": 0.1}
PATTERNED = LINK | {"patterning": 0.005, "decoy_patterning": [0.3, 0.05]}
PATTERNED |= {"patterning_lags": [1, 0.3], "decoy_phase_deg": 3, "decoy_tolerances": [0, 0.03]}
VACUUM_LAST = {"decoy_intensities": [0.1, 0], "decoy_probabilities": [0.2, 0.1]}
VACUUM_LAST |= {"decoy_patterning": [0.05, 0.3], "decoy_tolerances": [0.03, 0]}
# The reference encloses discrete phases more widely, and has one bound for all patterned clicks.
ABOVE_THE_REFERENCE = {"7780996": 1.13, "9978613": 1.08, "6457258": 1.07}


def solved(settings):
    found = joint_rows(make_point(settings))
    return found.key_rate, found.certificates[0]["plan"]


def verified(row, plan):
    demand_results(row, prove_row(row, None, plan), [])


@pytest.mark.parametrize("row", reference_rows("sources.csv"), ids=lambda row: row["key_length"])
def test_the_reference_lengths_are_met_and_proved(row):
    given = {name: x for name, x in row.items() if x and name != "key_length"}
    found, plan = solved({k: x.strip("[]").split() if "[" in x else x for k, x in given.items()})
    ratio = found["key_length"] / int(row["key_length"])
    assert 0.97 <= ratio <= ABOVE_THE_REFERENCE.get(row["key_length"], 1.051)
    verified(found, plan)


@pytest.mark.slow
@pytest.mark.parametrize("q", [1, 0.9564])
@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("patterning", [0, 1e-6, 1e-3, 0.01, 0.03]),
        ("decoy_patterning", [[0, 0], [0, 0.01], [0, 0.1], [0.5, 0.2]]),
        ("patterning_lags", [[0.5], [1], [1, 1e-3], [1, 1], [1, 1, 0, 1], [1] * 8]),
        ("decoy_phase_deg", [0, 0.1, 2, 10, 25, 60, 180]),
        ("decoy_tolerances", [[0, 0], [0, 0.02], [0, 0.1]]),
    ],
)
def test_a_wider_range_never_gives_more_key(q, name, values):
    link = LINK | {"q": q, "patterning": 0.003 * (name == "patterning_lags")}
    lengths = [key_rate(**link | {name: value}).key_length for value in values]
    # The solver stops within 1e-5 of its optimum.
    assert all(b <= a * (1 + 1e-5) for a, b in pairwise(lengths)), lengths
    has_no_effect = q == 1 and name == "decoy_phase_deg"
    assert lengths[-1] == lengths[0] if has_no_effect else 0 < lengths[-1] < 0.97 * lengths[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "name", "wider"),
    [
        (PATTERNED, "patterning", 0.006),
        (PATTERNED, "decoy_patterning", [0.3, 0.06]),
        (PATTERNED, "decoy_patterning", [0.05, 0.3]),
        (PATTERNED, "patterning_lags", [1, 0.4]),
        (PATTERNED, "patterning_lags", [1, 0.3, 0.01]),
        (PATTERNED, "decoy_phase_deg", 4),
        (PATTERNED, "decoy_tolerances", [0, 0.04]),
        (LINK, "patterning", 1e-4),
        (LINK, "decoy_phase_deg", 0.5),
        (LINK, "discrete_phases", 8),
        (NO_Q | {"discrete_phases": 8}, "discrete_phases", 6),
        (DOT, "g2", 0.021),
    ],
    ids=lambda value: str(value)[-20:],
)
def test_a_row_that_was_solved_for_a_narrower_range_than_it_states_fails(settings, name, wider):
    row, plan = solved(settings)
    verified(row, plan)
    with pytest.raises(RejectedError):
        verified(row | {name: wider}, plan)


@pytest.mark.slow
@pytest.mark.parametrize("size", [1e10, "asymptotic"])
def test_lists_by_decoy_follow_the_typed_order(size):
    def rate(*decoys):
        names = ("decoy_intensities", "decoy_probabilities", "decoy_tolerances", "decoy_patterning")
        lists = dict(zip(names, zip(*decoys, strict=True), strict=True))
        row, plan = solved(LINK | lists | {"pulses": size})
        verified(row, plan)
        return row["key_rate"]

    vacuum, weak = (0, 0.1, 0.5, 0.3), (0.1, 0.2, 0.02, 0.01)
    assert rate(vacuum, weak) == pytest.approx(rate(weak, vacuum), rel=1e-3)
    assert rate((0, *weak[1:]), (0.1, *vacuum[1:])) < 0.5 * rate(vacuum, weak)
    if size == "asymptotic":
        assert rate(vacuum, (0.1, 0.1, 0, 0), weak) == rate(vacuum, weak)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "groups"),
    [
        (PATTERNED | VACUUM_LAST, 5),
        (LINK | {"patterning": 0.005, "patterning_lags": [1, 0], "key_rounds": "tallied"}, 3),
        (NO_Q | WALK, 2),
        (NO_Q | WALK | {"patterning": 0.005}, 3),
        (LINK | {"discrete_phases": 8, "decoy_phase_deg": 1}, 1),
        (DOT, 1),
    ],
    ids=lambda value: str(value)[-30:],
)
def test_a_sweep_a_saved_plan_and_the_book_agree(tmp_path, settings, groups):
    make_plan(settings, out=tmp_path / "plan.json")
    plan, expected = load_plan(tmp_path / "plan.json"), key_rate(**settings).key_length
    assert plan.security.groups == groups
    assert groups == interleaved_groups(plan.round, settings.get("phase_model"))
    assert plan.forecast == pytest.approx(expected, abs=2)
    counts = simulate_counts(settings, seed=1)
    by_plan = key_from_counts(counts, plan=plan, spec=settings)["key_length"][0]
    by_book = key_from_counts(counts, spec=settings)["key_length"][0]
    assert by_plan == pytest.approx(expected, rel=0.03)
    assert 0.85 * by_plan < by_book < 1.005 * by_plan


def test_in_the_limit_a_decoy_at_the_signal_leaves_with_its_tolerance():
    link = LINK | {"pulses": "asymptotic", "decoy_tolerances": [0.02, 0.1]}
    row, plan = solved(link | {"decoy_intensities": [0.1, 0.6]})
    more = {"decoy_intensities": [0.6, 0.5, 0.1], "decoy_tolerances": [0.1, 0.9, 0.02]}
    same, plan = solved(link | more)
    verified(same, plan)
    assert same["key_rate"] == row["key_rate"] > 0


def test_many_phases_are_as_good_as_continuous_ones():
    few, many, continuous = (
        key_rate(**NO_Q | phases).key_length
        for phases in ({"discrete_phases": 5}, {"discrete_phases": 32}, {})
    )
    assert few < 0.985 * continuous < many <= continuous


@pytest.mark.parametrize(("g2", "signal"), [(None, 0.05), (0.02, 0.3), (0, 1)])
def test_with_no_decoy_a_long_block_nears_gllp(g2, signal):
    link = {"protocol": "bb84", "loss_db": 8, "misalignment": 0.01, "signal_intensity": signal}
    link |= {"pulses": 1e18, "z_probability": 0.999, "decoy_intensities": []}
    found = key_rate(**link | ({} if g2 is None else {"g2": g2})).key_rate
    received = signal * 10**-0.8
    if g2 is None:
        gain, several = -math.expm1(-received), 1 - (1 + signal) * math.exp(-signal)
    else:
        gain, several = received - g2 * received**2 / 2, g2 * signal**2 / 2
    single = 1 - several / gain
    gllp = gain * (single * (1 - binary_entropy(0.01 / single)) - binary_entropy(0.01))
    assert found == pytest.approx(gllp, rel=0.02)


def test_a_searched_decoy_does_not_take_the_signals_part_to_escape_its_range():
    link = NO_Q | {"signal_intensity": 0.02, "decoy_intensities": [0, "optimise"]}

    def brightest(settings):
        space = SearchSpace(make_point(settings))
        return space.point_at(space.limits[:, 1]).decoy_intensities[1]

    assert (
        brightest(link | {"patterning": 0.1, "decoy_patterning": [0, 0]}) < 0.02 < brightest(link)
    )


def test_the_search_attenuates_a_source_and_never_brightens_it():
    link = DOT | {"signal_intensity": "optimise", "signal_intensity_max": 0.1236, "pulses": 1e12}
    near, far = (key_rate(**link | {"loss_db": loss}) for loss in (10, 33))
    assert near.signal_intensity == 0.1236 and "limit of signal_intensity" in near.message
    assert make_plan(link | {"loss_db": 10}).round.intensities.max() == 0.1236
    fixed = link | {"loss_db": 33}
    scan = [key_rate(**fixed | {"signal_intensity": 0.12 / 1.3**k}).key_length for k in range(9)]
    assert scan[0] == 0 < max(scan) <= far.key_length * (1 + 1e-4)
    assert "give signal_intensity_max" in key_rate(**DOT | {"signal_intensity": "optimise"}).message


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (DOT | {"q": 0.99}, "no phase for q"),
        (DOT | WALK, "no phase for visibility"),
        (DOT | {"discrete_phases": 8}, "no phase for discrete_phases"),
        (DOT | {"patterning": 0.01}, "not with g2"),
        (DOT | {"signal_intensity": [0.1, 1.5]}, "at most 1, and an intensity is 1.5"),
        (DOT | {"signal_intensity_max": 0.05}, "above signal_intensity_max"),
        (DOT | {"blocks": [1, 2]}, "0 and 1 photon"),
        (NO_Q | WALK | {"discrete_phases": 8}, "with discrete_phases give q"),
        (LINK | {"discrete_phases": 8, "decoy_patterning": [0, 0.1]}, "not with discrete_phases"),
        (LINK | {"discrete_phases": 1}, "greater than or equal to 2"),
        (LINK | {"discrete_phases": 8.5}, "integer"),
        (LINK | {"decoy_tolerances": [0.1]}, "has 1, but decoy_intensities has 2"),
        (LINK | {"patterning_lags": [1] * 9}, "limit of 8"),
        (LINK | {"patterning": 0.01, "patterning_lags": [0]}, "are all 0"),
        (LINK | {"patterning": 0.5, "patterning_lags": [1, 2]}, "below 1"),
        (
            LINK | {"patterning": 0.01, "protocol": "own_protocol:three_polarisations"},
            "built-in protocols",
        ),
        ({"loss_db": 1, "patterning": 0.01, "decoy_method": "povm"}, "with patterning, use joint"),
        (
            {"loss_db": 1, "signal_intensity": [0.5, 0.25], "decoy_patterning": [0, 0.01]},
            "equals the signal",
        ),
        ({"loss_db": 1, "g2": 0, "decoy_method": "lp"}, "with g2, use joint"),
        ({"loss_db": 1, "dark_count": [0, 1e-3], "dark_count_max": 1e-6}, "leaves out"),
        (LINK | {"decoy_method": "lim"}, "q must be 1"),
        (NO_Q | {"decoy_method": "lim", "patterning": 0.01}, "has no patterning"),
        (NO_Q | {"decoy_method": "lim", "pulses": "asymptotic"}, "finite-size length only"),
        (NO_Q | {"decoy_method": "lim", "protocol": "three-state"}, "bb84 only"),
        (NO_Q | {"decoy_method": "rusca"}, "takes 1 of decoy_intensities"),
    ],
    ids=lambda value: str(value)[-25:],
)
def test_what_no_proof_covers_is_refused_before_any_work(settings, words):
    with pytest.raises(InputError, match=words):
        load_spec(settings)
