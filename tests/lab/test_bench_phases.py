"""The q that a trace of phases gives, against lasers whose q is known."""

import re

import numpy as np
import pytest

import simulated_bench as bench
from decoysdp.errors import InputError
from decoysdp.source.phase import q_from_visibility
from decoysweep.lab.bench.characterise import characterise

LASERS = {"wrapped-normal": bench.independent, "correlated": bench.walk}


def of(phases, rng, noise=0.0, **settings):
    offset = rng.uniform(0, 2 * np.pi)
    trace = {"phase_difference": bench.differences(phases, rng, noise, offset)}
    return characterise(trace, **settings)


def suggested_q(found):
    return q_from_visibility(found.spec["visibility"], phase_model=found.spec["phase_model"])


@pytest.mark.parametrize("model", LASERS)
@pytest.mark.parametrize("visibility", [1e-6, 0.01, 0.06, 0.2, 0.7])
def test_q_is_never_above_the_truth(model, visibility):
    rng = np.random.default_rng(1)
    for pulses in (1000, 5000, 30_000) * 4:
        found = of(LASERS[model](rng, pulses, visibility), rng)
        assert found.spec["visibility"] >= visibility
        assert suggested_q(found) == found.measured["q"]
        assert suggested_q(found) <= q_from_visibility(visibility, phase_model=model)
        assert model in found.measured["models"]


def test_the_bound_fails_no_more_often_than_the_confidence_allows():
    # Shared pulses raise the variance most near this visibility.
    rng = np.random.default_rng(2)
    bounds = [
        of(bench.independent(rng, 4000, 0.2), rng, confidence=0.5).measured["visibility_bound"]
        for _ in range(100)
    ]
    assert np.mean(np.less(bounds, 0.2)) < 0.1 and np.mean(bounds) < 0.24


@pytest.mark.parametrize("model", LASERS)
def test_q_closes_in(model):
    rng, truth = np.random.default_rng(3), q_from_visibility(0.04, phase_model=model)
    found = [of(LASERS[model](rng, pulses, 0.04), rng) for pulses in (3000, 60_000, 1_200_000)]
    gaps = [truth - suggested_q(each) for each in found]
    assert gaps[0] > gaps[1] > gaps[2] > 0 and gaps[2] < 0.03
    assert found[-1].measured["models"] == [model]
    assert found[0].spec["phase_model"] == "wrapped-normal"  # both fit, and it is the lower


def test_a_cosine_density_is_not_flattered_by_its_differences():
    rng = np.random.default_rng(4)
    found = of(bench.cosine(rng, 500_000), rng)
    assert found.spec["phase_model"] == "wrapped-normal" and 0.65 < suggested_q(found) < 0.70


@pytest.mark.parametrize("count, noise", [(8, 0.1), (8, 0), (2, 0.3), (3, 0), (6, 0), (64, 0.005)])
def test_steps_are_counted_and_get_no_q(count, noise):
    rng = np.random.default_rng(5)
    found = of(bench.steps(rng, 50_000, count, noise), rng)
    assert found.spec == {"discrete_phases": count} and "q" not in found.measured
    assert f"{count} discrete steps" in found.withheld


def test_uneven_steps_get_no_key_at_all():
    rng = np.random.default_rng(6)
    found = of(bench.steps(rng, 50_000, 4, 0.05, [0.35, 0.15, 0.35, 0.15]), rng)
    assert found.spec == {} and "4 uneven" in found.withheld


@pytest.mark.parametrize("pulses, noise", [(10_000, 0), (200_000, 0.2)])
@pytest.mark.parametrize("places", [[0, 1.4, 3.2, 4.9], 0.97 * np.pi / 4 * np.arange(8)])
def test_steps_that_are_out_of_place_are_counted_and_get_no_key(places, pulses, noise):
    rng = np.random.default_rng(16)
    found = of(rng.choice(places, pulses), rng, noise)
    assert found.spec == {} and found.measured["steps"] == len(places)


def test_even_steps_say_what_ripple_could_go_unseen():
    rng, chances = np.random.default_rng(17), (1 + 0.1 * np.cos(np.pi / 4 * np.arange(8))) / 8
    (assumed,) = of(bench.steps(rng, 50_000, chances=chances), rng).assumptions.values()
    assert 10 < int(re.search(r"takes q = 1. A ripple of (\d+)%", assumed[1])[1]) < 35


def test_lasers_that_obey_neither_model_get_nothing():
    rng, pulses = np.random.default_rng(7), 200_000
    spike = np.where(rng.random(pulses) < 0.3, 0, rng.uniform(0, 2 * np.pi, pulses))
    assert "harmonic" in (found := of(spike, rng)).withheld and not found.spec
    mixed = bench.independent(rng, pulses, 0.4) + bench.walk(rng, pulses, 0.5)
    assert "Over two pulses" in (found := of(mixed, rng)).withheld and not found.spec
    # Each pulse repeats the phase of the last but one, which neighbours do not show.
    echo = np.column_stack([bench.walk(rng, pulses, 0.1), bench.walk(rng, pulses, 0.1)]).ravel()
    assert not of(echo, rng).spec


@pytest.mark.parametrize("turns", [1, 30])
def test_a_drifting_offset_does_not_hide_the_visibility(turns):
    rng, pulses = np.random.default_rng(8), 200_000
    drift = np.linspace(0, 2 * np.pi * turns, pulses)
    differences = bench.differences(bench.independent(rng, pulses, 0.05), rng, offset=drift)
    found = characterise({"phase_difference": differences})
    assert found.measured["visibility_bound"] < 0.05 and not found.spec
    assert "drift" in found.withheld


@pytest.mark.parametrize("model", LASERS)
def test_the_instruments_noise_is_taken_out(model):
    rng = np.random.default_rng(9)
    phases, noise = LASERS[model](rng, 300_000, 0.15), np.sqrt(-2 * np.log(0.8))
    for stated in (0.8, 0.7):
        found = of(phases, rng, noise, instrument_visibility=stated)
        assert 0.15 < found.spec["visibility"] < 0.13 / stated
        assert found.spec["phase_model"] == model
    assert "No instrument visibility" not in " ".join(found.notes)
    assert "No instrument visibility" in " ".join(of(phases, rng, noise).notes)


def test_the_pulses_that_a_q_needs_are_enough_and_not_far_too_many():
    rng = np.random.default_rng(10)
    short = of(bench.independent(rng, 5000, 1e-9), rng, wanted_q=0.8)
    needed = short.measured["pulses_needed"][0.8]
    assert suggested_q(of(bench.independent(rng, needed, 1e-9), rng)) > 0.8
    assert suggested_q(of(bench.independent(rng, needed // 4, 1e-9), rng)) < 0.8
    poor = of(bench.independent(rng, 50_000, 0.1), rng, wanted_q=0.8)
    assert poor.measured["pulses_needed"] == {0.8: None}


def test_quadratures_give_what_their_angles_do():
    rng = np.random.default_rng(11)
    differences = bench.differences(bench.independent(rng, 20_000, 0.1), rng)
    fields = rng.uniform(2, 3, len(differences)) * np.exp(1j * differences)
    assert characterise({"I": fields.real, "Q": fields.imag}).spec == characterise(differences).spec
    with pytest.raises(InputError, match="mean of exactly 0"):
        characterise(fields - fields.mean())


def port(phases, biases, rng, contrast=0.9):
    light = 1 + contrast * np.cos(bench.differences(phases, rng) + biases)
    return {"port": 3 * (light + 0.02 * rng.normal(size=len(light))), "bias": biases}


@pytest.mark.parametrize("model", LASERS)
@pytest.mark.parametrize("visibility", [1e-6, 0.1, 0.4])
@pytest.mark.parametrize("turns", [1, 3.3])
def test_a_port_with_a_swept_bias(model, visibility, turns):
    rng, biases = np.random.default_rng(12), np.linspace(0, 2 * np.pi * turns, 100_000)
    # The contrast is not stated, and the readings' own swing shows it.
    found = characterise(port(LASERS[model](rng, len(biases), visibility), biases, rng))
    assert visibility < found.spec["visibility"] < visibility + 0.06
    assert suggested_q(found) <= q_from_visibility(visibility, phase_model=model)


def test_a_port_shows_steps_or_says_that_it_cannot():
    rng, biases = np.random.default_rng(13), np.linspace(0, 4 * np.pi, 100_000)
    phases = bench.steps(rng, len(biases))
    assert characterise(port(phases, biases, rng)).measured["steps"] == 8
    found = characterise(port(phases, np.round(biases / (np.pi / 2)) * np.pi / 2, rng))
    assert not found.spec and "so few settings of the bias" in found.withheld


def test_a_port_shows_a_drift():
    rng, biases = np.random.default_rng(15), np.linspace(0, 40 * np.pi, 100_000)
    trace = port(bench.independent(rng, len(biases), 0.1), biases * 1.05, rng)
    assert "drift" in characterise({"port": trace["port"], "bias (rad)": biases}).withheld


def test_one_port_at_one_bias_is_refused():
    rng = np.random.default_rng(14)
    trace = port(bench.independent(rng, 2000, 0.3), np.full(2000, 0.4), rng)
    for columns in (trace, {"intensity": trace["port"]}):
        with pytest.raises(InputError, match="other quadrature"):
            characterise(columns)
