"""Tables as labs keep them: by basis, as gains, with levels, and with rows left out."""

import io
import json

import numpy as np
import pandas as pd
import pytest

from decoysweep import InputError, key_length_from_counts, key_rate, key_rate_from_counts
from helpers import binary_entropy, open_counts, protocol_of, written
from simulated_lab import DEVICE, as_gains, block, by_basis

BB84 = protocol_of(protocol="bb84")
BASES = by_basis(block(1)).to_csv(index=False)
GAINS = "intensity,gain,qber\n0.5,0.0125,0.0125\n0.1,0.0025,0.025\n0,0.000002,0.5\n"


def levels_of(path):
    return sorted(open_counts(path).table(BB84).levels, key=repr)


def test_gains_give_the_rate_of_ma_qi_zhao_and_lo():
    eta, y0, mu, nu = 0.045 * 10 ** (-0.21 * 5), 1.7e-6, 0.48, 0.05
    gain = {x: y0 - np.expm1(-eta * x) for x in (mu, nu, 0)}
    qber = {x: (y0 / 2 - 0.033 * np.expm1(-eta * x)) / gain[x] for x in gain}
    y1 = gain[nu] * np.exp(nu) - gain[mu] * np.exp(mu) * nu**2 / mu**2 - y0 * (1 - nu**2 / mu**2)
    y1 *= mu / (mu * nu - nu**2)
    e1 = (qber[nu] * gain[nu] * np.exp(nu) - y0 / 2) / (y1 * nu)
    formula = mu * np.exp(-mu) * y1 * (1 - binary_entropy(e1))
    formula = (formula - 1.22 * gain[mu] * binary_entropy(qber[mu])) / 2
    table = pd.DataFrame({"intensity": list(gain), "gain": gain.values(), "qber": qber.values()})
    rate = key_rate_from_counts(table, q=1, f_ec=1.22).key_rate
    assert formula == pytest.approx(2.096e-4, rel=1e-3)
    # The formula takes the worst yield and the worst error rate apart, and no key from the vacuum.
    assert formula < rate < 1.02 * formula


def test_each_kind_of_table_approaches_the_simulated_rate_from_below():
    link = {"protocol": "bb84", "q": 0.95, "z_probability": 0.5, "f_ec": 1.16}
    limit = key_rate(
        distance_km=0,
        loss_db=15,
        signal_intensity=0.5,
        decoy_intensities=[0, 0.1],
        dark_count=1e-7,
        misalignment=0.01,
        **link,
    ).key_rate
    small, large = (block(2, size, z_probability=0.5) for size in (10**8, 10**12))
    for form in (by_basis, as_gains):
        rates = [key_rate_from_counts(form(table), **link).key_rate for table in (small, large)]
        assert 0.7 * limit < rates[0] < 0.99 * limit < rates[1] < limit


@pytest.mark.parametrize(("q", "expected"), [(1, 11_129_510), (0.9564, 9_886_143)])
def test_the_forecast_for_a_table_by_basis_is_that_of_a_separate_program(q, expected):
    table = block(None, 10**11, 30, z_probability=0.9, misalignment=0.015)
    result = key_length_from_counts(by_basis(table), q=q, f_ec=1.16, epsilon_secrecy=1e-9)
    assert result.is_forecast and result.key_length == pytest.approx(expected, rel=2e-3)


def test_gains_give_a_length_only_with_the_pulses_sent():
    table = block(1, 10**10, z_probability=0.5)
    whole = key_length_from_counts(table, protocol="bb84", q=1, key_bases="both")
    assert whole.key_length > 1.8 * key_length_from_counts(by_basis(table), q=1).key_length
    from_gains = key_length_from_counts(as_gains(table), q=1)
    assert from_gains.key_length == pytest.approx(whole.key_length, rel=0.01)
    later = as_gains(block(2, 10**10, z_probability=0.5))
    assert key_length_from_counts(later, plan=from_gains.plan).is_forecast
    with pytest.raises(InputError, match="column sent"):
        key_length_from_counts(as_gains(table).drop(columns="sent"), q=1)


def test_rows_that_were_not_recorded_join_the_rest(cli, tmp_path):
    table = block(1)
    is_sifted = table["state"].isin(["0", "1"]) == table["outcome"].isin(["0", "1"])
    path = written(tmp_path / "sifted.csv", table[is_sifted].to_csv(index=False))
    command = ("counts", path, "--q", 1, "--protocol", "bb84", "--json")
    assert cli(*command).is_one_line_error("no row for", "--unrecorded")
    merged = key_length_from_counts(by_basis(table), q=1).key_length
    found = json.loads(cli(*command, "--unrecorded", "--finite").out)
    assert found["key_length"] == pytest.approx(merged, rel=0.01)
    assert json.loads(cli(*command, "--unrecorded").out)["key_rate"] > 0

    zeros = table.assign(count=table["count"].where(is_sifted, 0))
    result = key_length_from_counts(zeros, q=1, protocol="bb84")
    assert result.status == "infeasible" and result.suspects[0].startswith("unrecorded")


@pytest.mark.slow
def test_a_level_that_is_not_as_stated_is_named_and_a_floor_explains_it(cli, tmp_path):
    weak = (0.001, 0.0008, 0.0002)
    levels = {0.45: 0.8, (0.09, 0.05, 0.06): 0.1, weak: 0.1}
    table = block(1, 10**9, 8, levels, {weak: 0.0006}, protocol=DEVICE, dark_count=1e-5)
    path = written(tmp_path / "counts.csv", table.replace("L2", "weak").to_csv(index=False))
    command = ("counts", path, "--q", 1, "--protocol", json.dumps(DEVICE, default=str))
    for more in ((), ("--finite", "--save-plan", tmp_path / "plan.json")):
        outcome = cli(*command, *more, "--plot", tmp_path / "fit.svg")
        assert outcome.status == 1 and "infeasible" in outcome.out and "bits" not in outcome.out
        assert "the level weak" in outcome.out and "expected" in outcome.out
        assert "\n  intensity_floor: " in outcome.out and "None was applied" in outcome.out
    assert not (tmp_path / "plan.json").exists()
    assert "Test of fit failed" in (tmp_path / "fit.svg").read_text()
    found = json.loads(cli(*command, "--finite", "--json").out)
    assert (found["key_length"], found["key_rate"]) == (None, None)
    assert found["misfit"] > found["misfit_limit"]
    found = json.loads(cli(*command, "--finite", "--json", "--intensity-floor", 0.001).out)
    assert 0 < found["key_length"] < found["sifted_bits"] and found["is_forecast"]
    written(path, table.drop(columns="level").to_csv(index=False))
    assert cli(*command).is_one_line_error("add a column level")


def test_a_device_file_with_two_bases_takes_a_table_by_basis():
    settings = {"protocol": "mismatched-bb84-device.yaml"}
    table = block(1, 10**10, **settings)
    several = table[table["outcome"] == "multi-click"]
    sums = several.groupby(["intensity", several["state"].isin(["D", "A"])])["count"].sum()
    full, merged = (
        key_length_from_counts(each, q=1, **settings).key_length
        for each in (table, by_basis(table, ("HV", "DA")).assign(multi_clicks=sums.to_numpy()))
    )
    assert 0.5 * full < merged <= full
    blind = key_length_from_counts(table.drop(several.index), q=1, unrecorded=True, **settings)
    assert blind.status == "no_key" and "multi-click" in blind.message


def saved_forms(text):
    yield text.encode("utf-8-sig")
    yield text.replace(",", "\t").replace("\n", "\r\n").encode("utf-16")
    yield text.upper().replace(",", " , ").replace("\n", " \n\n,,\n ").encode()
    yield text.replace(",", "   ").encode()
    yield ("Messung für Tag 3\n\n" + text.replace(",", ";").replace(".", ",")).encode("cp1252")
    yield pd.read_csv(io.StringIO(text), dtype=str).iloc[::-1, ::-1].to_csv().encode()


@pytest.mark.parametrize(
    ("text", "content"),
    [
        *((text, content) for text in (BASES, GAINS) for content in saved_forms(text)),
        (
            BASES,
            BASES.replace("intensity,basis,sent,detections", "mu,Basis,pulses,clicks").encode(),
        ),
        (BASES, BASES.replace(",Z,", ",Z basis,").replace(",X,", ",xx,").encode()),
        (GAINS, GAINS.replace("intensity,gain,qber", "μ (photons),Yield,Error rate").encode()),
        (GAINS, GAINS.replace(",0.5\n", ",\n").encode()),
        (GAINS, b"mu,gain,QBER in %\n0.5,1.25e-2,1.25\n0.1,2.5e-3,2.5\n0,2e-6,49.7"),
        (GAINS, b"mu,gain,QBER\n0.5,1.25e-2,1.25\n0.1,2.5e-3,2.5\n0,2e-6,50"),
        (GAINS, b"mu;gain [%];QBER\n0,5;1,25;1,25 %\n0,1;0,25;2,5%\n0;0,0002;-"),
    ],
    ids=lambda value: str(value[:24]),
)
def test_the_new_tables_as_people_save_them(tmp_path, text, content):
    (tmp_path / "saved.csv").write_bytes(content)
    assert levels_of(tmp_path / "saved.csv") == levels_of(written(tmp_path / "clean.csv", text))


@pytest.mark.parametrize(
    ("text", "flags", "words"),
    [
        (BASES + "0.7,Z,100,10,1\n", (), ["no row for intensity 0.7, basis X"]),
        (BASES + "0.7,Y,100,10,1\n", (), ["line 8", "unknown basis"]),
        (BASES + "0.5,Z,100,10,1\n", (), ["line 8", "repeats"]),
        (BASES + "0.7,Z,100,10,11\n", (), ["line 8", "11 errors"]),
        (BASES + "0.7,Z,100,101,1\n", (), ["line 8", "sent is 100"]),
        (BASES + "0.7,Z,0,0,0\n", (), ["line 8", "pulses"]),
        (BASES + "#N/A,Z,100,10,1\n", (), ["line 8", "#N/A"]),
        (BASES.replace("errors", "faults"), (), ["missing: errors"]),
        (BASES, ("--protocol", "three-state"), ["two bases"]),
        (BASES, ("--protocol", "bb84-passive"), ["multi_clicks"]),
        (BASES, ("--tagging", "eigen"), ["tagging"]),
        (BASES, ("--epsilon-secrecy", 1e-9), ["--finite"]),
        (BASES, ("--finite", "--z-probability", "optimise"), ["must be a number"]),
        (BASES, ("--finite", "--decoy-probabilities", "0.2 0.1"), ["contradict", "faintest"]),
        (BASES, ("--save-plan", "counts.csv"), [".json"]),
        (GAINS.replace("0.025\n", "2.5\n"), (), ["line 3", "put %"]),
        (GAINS.replace("qber", "qber (%)"), (), ["line 4", "near 50%"]),
        (GAINS.replace("0.0025", "-1"), (), ["line 3", "gain"]),
    ],
    ids=lambda value: str(value)[-30:],
)
def test_bad_tables_name_the_cause(cli, tmp_path, text, flags, words):
    outcome = cli("counts", written(tmp_path / "counts.csv", text), "--q", 1, *flags)
    assert outcome.is_one_line_error(*words), outcome
