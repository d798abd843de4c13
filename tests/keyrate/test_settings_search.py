import numpy as np
import pytest
from scipy.optimize import minimize

from decoysdp.finite import interior_point
from decoysweep import key_rate, read_table, run_sweep, verify
from decoysweep.inputs.parameters.point import make_point
from decoysweep.keyrate.point.design import Design
from decoysweep.keyrate.point.search_space import SearchSpace
from helpers import FINITE
from lengths import CASES, LINK, random_link

NEAR_PEAKS = {"protocol": "bb84", "loss_db": 15.7, "pulses": 1e12, "misalignment": 0.03}
NEAR_PEAKS |= {"f_ec": 1.1, "decoy_intensities": [0, "optimise"]}

EVERYTHING = LINK | CASES[2] | {"q": 0.9564}


@pytest.mark.slow
@pytest.mark.parametrize(
    "change",
    [
        {"protocol": "three-state", "x_fraction": "optimise", "test_fraction": "optimise"},
        {"bob_z_probability": "optimise", "key_bases": "both", "intensity_tolerance": 0.01},
        {"protocol": "bb84-passive", "bob_z_probability": "optimise", "pulses": None},
    ],
    ids=lambda change: str(change)[:30],
)
def test_a_solution_gives_the_gradient_of_the_optimum(change, monkeypatch):
    settings = {name: x for name, x in (EVERYTHING | change).items() if x is not None}
    space = SearchSpace(
        make_point(settings | ({} if "pulses" in settings else {"sifted_bits": 1e6}))
    )
    planned = Design(space.point_at(space.guess)).planned()
    # β is only found to 2%, and so would add its own noise to the differences.
    monkeypatch.setattr(interior_point, "_MAX_BETA_STEPS", 0)
    for nudge in 0.003 * np.eye(len(space.guess)):
        ends = [Design(space.point_at(space.guess + sign * nudge)) for sign in (1, -1)]
        solved = [each.budget(each.planned(beta=planned.plan.beta)).balance for each in ends]
        foreseen = [each.budget_near(planned).balance for each in ends]
        assert np.diff(foreseen) == pytest.approx(np.diff(solved), rel=0.02, abs=3e-6 * solved[0])


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_a_search_with_no_gradient_from_elsewhere_finds_no_more(seed):
    settings = random_link(seed + 2)
    space = SearchSpace(make_point(settings))

    def loss(position):
        design = Design(space.point_at(position))
        return -design.budget(design.planned(1e-4)).balance

    start = space.guess - 0.2
    simplex = np.vstack([start, start + 0.3 * np.eye(len(start))])
    options = {"maxfev": 90, "initial_simplex": simplex, "xatol": 0, "fatol": 0}
    theirs = -minimize(loss, start, method="Nelder-Mead", options=options).fun
    assert 0.999 * theirs < key_rate(**settings).key_rate < 1.03 * theirs


@pytest.mark.parametrize("change", [{"pulses": 7e6}, {"loss_db": 68, "pulses": 1e13}], ids=str)
def test_key_is_found_where_the_first_guess_and_most_others_have_none(change):
    settings = LINK | CASES[2] | change
    space = SearchSpace(make_point(settings))
    nudges = np.random.default_rng(0).normal(size=(6, len(space.guess)))
    designs = [Design(space.point_at(x)) for x in [space.guess, *(space.guess + 0.5 * nudges)]]
    has_key = [each.budget(each.planned(1e-4)).balance > 0 for each in designs]
    assert not has_key[0] and sum(has_key) <= 1
    assert key_rate(**settings).key_length > 0


@pytest.mark.parametrize(
    "name",
    [
        "signal_intensity",
        "decoy_probabilities",
        "z_probability",
        "bob_z_probability",
        "test_fraction",
    ],
)
def test_one_setting_alone_is_searched_and_the_rest_stay(name):
    fixed = FINITE | {"test_fraction": 0.2}
    before, after = key_rate(**fixed), key_rate(**fixed | {name: "optimise"})
    assert after.key_length > before.key_length
    assert [each for each, x in after.settings.items() if x != before.settings[each]] == [name]
    again = key_rate(**fixed | {name: after.settings[name]})
    assert again.key_length == pytest.approx(after.key_length, rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "lower", "higher"),
    [
        (random_link(7), [0.037], [0.06]),
        (LINK | CASES[3] | {"loss_db": 18}, [0, 0.04], [0, 0.0067]),
        (LINK | CASES[3] | {"loss_db": 0, "pulses": 1e14}, [0, 0.0018], [0, 0.02]),
        (LINK | NEAR_PEAKS, [0, 0.006], [0, 0.037]),
    ],
    ids=["one decoy", "a faint decoy wins", "a brighter one wins", "a step would leap over it"],
)
def test_the_higher_of_two_peaks_is_found(settings, lower, higher):
    low, high = (key_rate(**settings | {"decoy_intensities": x}).key_rate for x in (lower, higher))
    assert key_rate(**settings).key_rate > 0.9995 * high > 1.005 * low


def test_a_steep_start_does_not_throw_the_vacuum_decoy_away():
    settings = random_link(133) | {"pulses": 3.4e14, "intensity_tolerance": 0.01}
    result = key_rate(**settings, test_fraction="optimise")
    names = (
        "signal_intensity",
        "decoy_intensities",
        "z_probability",
        "x_fraction",
        "test_fraction",
    )
    found = settings | {name: result.settings[name] for name in names}
    vacuum, weak = result.settings["decoy_probabilities"]
    scan = [key_rate(**found, decoy_probabilities=[x, weak]).key_rate for x in (1e-5, 1e-3, 1e-2)]
    assert vacuum > 1e-5 and result.key_rate > max(*scan, 3.4e-7)


def test_the_joint_limit_finds_the_signal_that_the_povm_search_does():
    link = {"q": 0.9564, "distance_km": 200, "tagging": "fock"}
    povm, joint = (key_rate(**link, decoy_method=name) for name in ("povm", "joint"))
    assert joint.key_rate == pytest.approx(povm.key_rate, rel=2e-3)
    assert joint.signal_intensity == pytest.approx(povm.signal_intensity, rel=0.03)


def test_a_search_that_ends_on_a_limit_says_so():
    """A decoy that is a better signal than the signal is sent as often as the search allows."""
    link = {"protocol": "bb84", "loss_db": 10, "pulses": 1e14, "signal_intensity": 0.05}
    result = key_rate(**link, decoy_intensities=[0, 0.6])
    assert result.settings["decoy_probabilities"][1] == pytest.approx(0.99, abs=1e-3)
    assert result.message == "the search ended on the limit of decoy_probabilities"


@pytest.mark.slow
def test_found_values_are_columns_that_verify_and_resume(tmp_path):
    spec = EVERYTHING | {"pulses": [1e9, "asymptotic"], "z_probability": 0.9}
    spec |= {"decoy_intensities": [0, 0.1]}
    run_sweep(spec, out=tmp_path, use_ray=False)
    run_sweep(EVERYTHING, out=tmp_path, use_ray=False)
    assert run_sweep(EVERYTHING, out=tmp_path, use_ray=False).computed == 0
    assert list(verify(tmp_path)["verdict"]) == ["passed"] * 3
    row = read_table(tmp_path).query("pulses == 1e10").iloc[0]
    result = key_rate(**EVERYTHING)
    assert (row.key_length, row.z_probability) == (
        result.key_length,
        result.settings["z_probability"],
    )
    assert tuple(row.decoy_intensities) == result.settings["decoy_intensities"]
