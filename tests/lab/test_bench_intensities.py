"""The patterning and the ranges that a trace of intensities gives, against known sources."""

import re

import numpy as np
import pytest

import simulated_bench as bench
from decoysdp.errors import InputError
from decoysweep.lab.bench.characterise import characterise
from simulated_bench import CHANCES, LEVELS, PUSH, patterned, stated_shifts

LATE = np.outer([0.01, 0.03, 0.1], [0.3, 1, 0.1])  # strongest two pulses later
CROSSED = np.array([[0.02, 0, 0.001], [0, 0.03, 0], [0.01, 0, 0.1]])  # no product of two lists


@pytest.mark.slow
@pytest.mark.parametrize("truth", [LATE, LATE / 20, CROSSED], ids=["late", "faint", "crossed"])
@pytest.mark.parametrize("scatter", [0, 0.1])
def test_patterning_is_never_below_the_truth(truth, scatter):
    rng = np.random.default_rng(1)
    for pulses in (10_000, 30_000, 100_000):
        found = characterise(patterned(rng, pulses, truth, scatter), confidence=0.9)
        assert (stated_shifts(found)[:, :3] >= truth).all()
        bounds = np.array([found.measured["shift_bounds"][label] for label in "012"])
        stated = stated_shifts(found)
        assert (stated >= bounds[:, : stated.shape[1]]).all()


def test_patterning_closes_in_and_peaks_at_the_second_lag():
    rng = np.random.default_rng(2)
    found = [characterise(patterned(rng, pulses, LATE)) for pulses in (10_000, 100_000, 1_500_000)]
    excess = [(stated_shifts(each)[:, :3] / LATE)[:, 1].max() for each in found]
    assert excess[0] > excess[1] > excess[2] > 1 and excess[2] < 1.25
    assert np.argmax(found[-1].spec["patterning_lags"]) == 1
    assert found[-1].measured["lags_found"] == [1, 2, 3]
    assert found[-1].measured["interacting_lags"] == []


def from_table(rng, pulses, table, scatter=0.01):
    """The energy's factor by the last levels, the latest first."""
    drawn = rng.choice(3, pulses, p=CHANCES)
    factors = table[tuple(np.roll(drawn, lag + 1) for lag in range(table.ndim))]
    return {"level": drawn, "energy": LEVELS[drawn] * factors * rng.normal(1, scatter, pulses)}


def true_shifts(table):
    """By the definition: change one lag's level, with the others at their worst."""
    return [(np.ptp(table, n) / (table.max(n) + table.min(n))).max() for n in range(table.ndim)]


def rare_context(depth):
    table = np.ones((3,) * depth)
    table[(2,) * depth] = 1.1
    return table


def parity():
    """No single lag shows anything."""
    centred = np.array([1, 0, -CHANCES[0] / CHANCES[2]]) / 4
    return 1 + 0.05 * np.outer(centred, centred)


@pytest.mark.parametrize(
    "table, interacting",
    [
        (rare_context(2), [1, 2]),
        (rare_context(3), [1, 2, 3]),
        (parity(), [1, 2]),
        (1 + 0.1 * PUSH[:, None] + 0.1 * PUSH, []),
    ],
    ids=["pair", "triple", "parity", "sum"],
)
def test_lags_that_interact_are_taken_at_their_worst(table, interacting):
    found = characterise(from_table(np.random.default_rng(3), 400_000, table))
    assert found.measured["interacting_lags"] == interacting
    stated, truth = stated_shifts(found)[:, : table.ndim], true_shifts(table)
    assert (stated >= truth).all() and stated[0].max() < 1.5 * max(truth)


@pytest.mark.slow
@pytest.mark.parametrize("means_only", [False, True])
@pytest.mark.parametrize("truth", [LATE, 0 * LATE], ids=["patterned", "plain"])
def test_the_ranges_hold_every_pulse_that_the_source_can_send(truth, means_only):
    trace = patterned(np.random.default_rng(4), 200_000, truth)
    signal = 0.5 * np.prod(1 + truth[0] * (PUSH @ CHANCES))
    spec = characterise(trace, signal_intensity=signal, means_only=means_only).spec
    nominal = np.array([signal, *spec["decoy_intensities"][::-1]])
    assert nominal == pytest.approx([signal, 0.1, 0], rel=0.02)
    tolerances = np.array([spec["intensity_tolerance"], *spec["decoy_tolerances"][::-1]])
    scatter = 0 if means_only else 0.02
    floors = np.array([0, 0, spec["intensity_floor"]])
    assert (nominal * (1 + tolerances) + floors >= LEVELS * (1 + scatter)).all()
    assert (nominal * (1 - tolerances) <= LEVELS * (1 - scatter)).all()
    assert tolerances[0] < scatter + 0.02 and floors[2] < 0.0025


def test_a_drift_counts_even_for_the_means_alone():
    trace = patterned(np.random.default_rng(5), 100_000, LATE / 10)
    trace["energy"] *= np.linspace(0.95, 1.05, 100_000)
    found = characterise(trace, means_only=True)
    assert 0.05 < found.spec["intensity_tolerance"] < 0.07
    assert (stated_shifts(found)[:, :3] >= LATE / 10).all()


@pytest.mark.parametrize("noise, share", [(0, 0), (1e-3, 0.9)])
def test_a_true_vacuum(noise, share):
    trace = patterned(np.random.default_rng(6), 50_000, LATE, 0.02, noise, np.array([0.5, 0.1, 0]))
    found = characterise(trace, signal_intensity=0.5)
    assert found.spec["decoy_patterning"][0] == share
    assert noise * 3 <= found.spec["intensity_floor"] <= noise * 7
    assert ("assumed, not measured" in str(found.assumptions)) == bool(noise)


@pytest.mark.parametrize(
    "offset, names",
    [(x, ["signal", "decoy", "vacuum"]) for x in (0.1, -0.1)]
    + [(0.3, [0.5, 0.1, 0]), (0.015, [0, 1, 2]), (-0.015, [0, 1, 2])],
)
def test_a_photodiodes_offset_hides_no_patterning_and_no_light(offset, names):
    levels, truth = np.array([0.5, 0.1, 0]), np.array([[0.01], [0.03], [0]])
    trace = patterned(np.random.default_rng(12), 100_000, truth, 0, 1e-5, levels)
    trace = {"level": np.array(names)[trace["level"]], "energy": trace["energy"] + 3.5 * offset}
    found = characterise(trace, signal_intensity=None if names[0] == 0.5 else 0.5)
    spec = found.spec
    stated = np.array([spec["patterning"], spec["decoy_patterning"][1]])
    assert (truth[:2, 0] <= stated).all() and (stated < 1.05 * truth[:2, 0]).all()
    vacuum, decoy = spec["decoy_intensities"]
    reading = abs(offset) / (1 + truth[0, 0] * (PUSH @ CHANCES) + max(offset, 0))
    assert vacuum == 0 and spec["intensity_floor"] >= 0.5 * reading
    assert abs(decoy - 0.1) <= decoy * spec["decoy_tolerances"][1] + spec["intensity_floor"]
    assert "photodiode's offset" in str(found.assumptions)


def test_patterning_is_given_where_the_scatter_is_too_wide_for_a_spec():
    trace = patterned(np.random.default_rng(13), 100_000, LATE, 0, 0.15, np.array([0.5, 0.2, 0]))
    found = characterise(trace)
    assert "means_only" in found.withheld and "intensity_floor" not in found.spec
    assert (stated_shifts(found)[:, :3] >= LATE).all()
    assert not characterise(trace, means_only=True).withheld


def test_a_rare_run_of_levels_is_found_or_allowed_for():
    trace = from_table(np.random.default_rng(14), 6000, rare_context(3))
    assert characterise(trace).measured["interacting_lags"] == [1, 2, 3]
    found = characterise(from_table(np.random.default_rng(14), 10_000, rare_context(3), 0.2))
    allowed = re.search(r"shift the signal by up to ([\d.]*\d)", str(found.assumptions))
    assert not found.measured["interacting_lags"]
    assert float(allowed[1]) > max(true_shifts(rare_context(3)))


def test_how_far_back_the_keys_reach():
    rng = np.random.default_rng(7)

    def at(lag, **settings):
        truth = np.outer([0.02] * 3, np.arange(1, lag + 1) == lag)
        return characterise(patterned(rng, 30_000, truth), **settings)

    assert [len(at(lag).spec["patterning_lags"]) for lag in (1, 5, 8)] == [3, 6, 8]
    assert [len(at(lag, lags=1).spec["patterning_lags"]) for lag in (1, 5)] == [1, 5]
    for lag in (9, 24):
        assert f"acts {lag} pulses later" in (found := at(lag)).withheld and not found.spec


def test_a_fixed_pattern_of_levels_gives_no_keys():
    rng = np.random.default_rng(8)
    levels = np.tile(rng.choice(3, 64), 500)
    found = characterise({"level": levels, "energy": LEVELS[levels] * rng.normal(1, 0.01, 32_000)})
    assert not found.spec and "fixed pattern" in found.withheld


def test_levels_that_are_named_by_their_intensities():
    trace = patterned(np.random.default_rng(9), 20_000, LATE)
    for decoy, kept in ((0.1, True), (0.12, False)):
        found = characterise(trace | {"level": np.array([0.5, decoy, 0])[trace["level"]]})
        assert found.spec["signal_intensity"] == 0.5
        assert found.spec["decoy_intensities"] == pytest.approx([0, 0.1], abs=0 if kept else 2e-3)
        assert ("does not bear out" in " ".join(found.notes)) != kept


@pytest.mark.parametrize(
    "change, words",
    [
        (lambda x: x | {"energy": -x["energy"]}, "0 in the dark"),
        (lambda x: x | {"energy": x["energy"] - x["energy"].mean()}, "0 in the dark"),
        (lambda x: x | {"energy": 0 * x["energy"]}, "rise clearly"),
        (lambda x: x | {"level": 0 * x["level"]}, "one level only"),
        (lambda x: x | {"level": x["energy"]}, "limit of 8 levels"),
        (lambda x: x | {"level": np.append(x["level"][1:], 7)}, "'7' has under 100"),
        (lambda x: x | {"level": np.array(["a", "signal", "b"])[x["level"]]}, "brighter than"),
    ],
)
def test_traces_that_cannot_be_used(change, words):
    with pytest.raises(InputError, match=words):
        characterise(change(bench.patterned(np.random.default_rng(10), 5000, LATE)))


def test_energies_that_are_a_row_late_give_no_keys():
    trace = patterned(np.random.default_rng(11), 20_000, LATE)
    assert not characterise(trace | {"energy": np.roll(trace["energy"], 1)}).spec
