import io
import json
import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import decoysweep
from decoysdp.protocols.confidence import clopper_pearson
from decoysweep import InputError, key_rate, key_rate_from_counts
from helpers import NOISY, open_counts, protocol_of, written
from simulated_lab import block

CLEAN = "".join(
    line for line in decoysweep.example("simulated-counts").splitlines(True) if line[0] != "#"
)
SETTINGS = {"q": 0.9564, "dark_count": 1e-8}
TABLE = pd.read_csv(io.StringIO(CLEAN), dtype={"state": str})
WITH_SENT = TABLE[TABLE["outcome"] != "no-click"].assign(sent=10**11)


def drawn(protocol_name, pulses, seed):
    protocol, generator = protocol_of(protocol=protocol_name, **NOISY), np.random.default_rng(seed)
    rows = []
    for intensity in (0, 0.1, 0.5):
        for state, chances in zip(
            protocol.state_names, protocol.statistics(10**-0.8 * intensity), strict=True
        ):
            counts = generator.multinomial(pulses, chances[::-1])[::-1]
            rows += [
                (intensity, state, *each)
                for each in zip(protocol.outcome_names, counts, strict=True)
            ]
    return pd.DataFrame(rows, columns=TABLE.columns)


@pytest.mark.slow
@pytest.mark.parametrize("protocol", ["three-state", "bb84"])
def test_the_rate_approaches_the_simulated_one_from_below(protocol):
    limit = key_rate(
        protocol=protocol, q=0.9564, distance_km=50, signal_intensity=0.5, **NOISY
    ).key_rate
    rates = [
        key_rate_from_counts(
            drawn(protocol, 10**power, power), protocol=protocol, f_ec=1.16, **SETTINGS
        ).key_rate
        for power in (3, 7, 9, 11, 13, 15)
    ]
    assert rates[0] == 0 and (np.diff([*rates, limit]) > 0).all()
    assert rates[-1] > 0.999 * limit


def test_the_intervals_are_clopper_and_pearsons():
    seen = clopper_pearson((0.5,), np.array([[[0, 7, 100]]]), np.array([[100]]), 0.97)
    for place, hits in enumerate((0, 7, 100), start=1):
        exact = stats.binomtest(hits, 100).proportion_ci(0.99, method="exact")
        assert (seen.lower[0, 0, place], seen.upper[0, 0, place]) == pytest.approx(exact, rel=1e-9)
    rare = clopper_pearson((0.5,), np.array([[[0, 1000]]]), np.array([[10**15]]), 0.98)
    poisson = stats.gamma.isf(0.005, [1, 1001]) / 1e15
    assert rare.upper[0, 0, 1:] == pytest.approx(poisson, rel=1e-6, abs=0)


def grouped(text, mark):
    return re.sub(
        r"\d{5,}$", lambda found: f"{int(found[0]):,}".replace(",", mark), text, flags=re.M
    )


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        CLEAN.upper().replace("-", " ").encode(),
        CLEAN.replace(",", " , ").replace("\n", " \n\n,,,\n ").encode(),
        CLEAN.replace(",", "   ").encode(),
        ("# " + CLEAN + '#0.7,0,z-late,1\n# a 2" lens, "new\n######\n').encode(),
        CLEAN.replace("intensity,state,outcome,count", "μ,Alice,Detector,Clicks").encode(),
        TABLE.assign(pulses=9e11, clicks="many").to_csv(index=False).encode(),
        TABLE.set_index(pd.Index(["#N/A"] * len(TABLE), name="note")).to_csv().encode(),
        grouped(CLEAN.replace(",", ";").replace(".", ","), ".").encode(),
        ("Messung für Tag 3,,,\n\n" + CLEAN.replace("0.1,", "1e-1,")).encode("cp1252"),
        TABLE.sample(frac=1, random_state=0).iloc[:, ::-1].to_csv().encode(),
        WITH_SENT.to_csv(index=False).replace("100000000000", "1e11").encode(),
    ],
    ids=lambda content: str(content[:40]),
)
def test_counts_as_people_save_them(tmp_path, content):
    (tmp_path / "saved.csv").write_bytes(content)
    expected, found = (
        open_counts(source).table(protocol_of()) for source in (TABLE, tmp_path / "saved.csv")
    )
    assert sorted(found.levels, key=repr) == sorted(expected.levels, key=repr)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (TABLE.drop(5).to_csv(index=False), ["no row for intensity 0.5, state 0, outcome x-late"]),
        (TABLE.drop(8).to_csv(index=False), ["no-click", "sent"]),
        (TABLE[TABLE["state"] != "+"].to_csv(index=False), ["no row for", "state +"]),
        (CLEAN + "0.5,0,z-late,4\n", ["line 74", "repeats"]),
        (CLEAN + "0.7,0,z-late,-4\n", ["line 74", "whole number"]),
        (CLEAN + "0.7,0,z-late,0.5\n", ["line 74", "whole number"]),
        (CLEAN + "0.7,0,z-late,1.000\n", ["line 74", "ambiguous"]),
        (CLEAN + "0.7,0,z-late,\n", ["line 74", "not a number"]),
        (CLEAN + "0,7,0,z-late,1\n", ["line 74", "more cells"]),
        (CLEAN + "0.7,0,z-lat,1\n", ["did you mean z-late"]),
        (CLEAN + "-1,0,z-late,1\n", ["line 74", "intensity"]),
        (CLEAN.replace("count", "tally"), ["missing: count"]),
        (WITH_SENT.assign(sent=5).to_csv(index=False), ["but sent is 5"]),
        (TABLE.assign(sent=10**12).to_csv(index=False), ["add up to"]),
        (TABLE.assign(count=0).to_csv(index=False), ["pulses"]),
        (CLEAN + "#N/A,0,z-late,1\n", ["line 74", "intensity", "#N/A"]),
        (CLEAN + "#DIV/0!,,,\n", ["line 74", "#DIV/0!"]),
        (CLEAN + "#BEZUG!,0,z-late,1\n", ["line 74", "#BEZUG!"]),
        (CLEAN + "#####,0,z-late,1\n", ["line 74", "#####"]),
        (CLEAN + '0.7,0,"z-late,1\n0.7,1,z-late,1\n', ["line 74", "never closed"]),
        (CLEAN.splitlines()[0], ["no rows"]),
        ("x" * 5_000_000, ["larger than"]),
    ],
    ids=lambda value: str(value)[-30:],
)
def test_bad_counts_name_the_cause(cli, tmp_path, text, words):
    outcome = cli("counts", written(tmp_path / "counts.csv", text), "--q", 0.9)
    assert outcome.is_one_line_error(*words), outcome


def test_the_command_gives_rate_yields_and_the_caveat(cli, tmp_path):
    assert "SIMULATED" in decoysweep.example("simulated-counts")
    path = written(tmp_path / "counts.csv", CLEAN)
    outcome = cli("counts", path, "--q", "0,9564", "--dark-count", "1e-8", "--blocks", "1")
    assert f"{key_rate_from_counts(path, **SETTINGS).key_rate:.6g} bits" in outcome.out
    assert "not a finite-size" in outcome.out and "x-middle" in outcome.out and outcome.status == 0
    assert cli("counts", path).is_one_line_error("q: is required")
    assert cli("counts", path, "--q", 1, "--confidence", 95).is_one_line_error("confidence")
    assert cli("counts", path, "--q", 1, "--signal-intensity", 0.3).is_one_line_error(
        "signal_intensity"
    )
    assert key_rate_from_counts(path, signal_intensity=0.1, **SETTINGS).signal_intensity == 0.1


def scaled(rows, factor):
    return WITH_SENT.assign(
        count=WITH_SENT["count"].where(~WITH_SENT.eval(rows), (WITH_SENT["count"] * factor).round())
    )


@pytest.mark.slow
def test_intensities_that_conflict_are_infeasible(cli, tmp_path):
    table = scaled("intensity == 0.1 and state == '1' and outcome == 'z-early'", 10)
    result = key_rate_from_counts(table, **SETTINGS)
    assert (result.status, result.key_rate) == ("infeasible", None)
    assert result.conflicts == tuple((intensity, "1", "z-early") for intensity in (0, 0.1, 0.5))
    outcome = cli(
        "counts", written(tmp_path / "counts.csv", table.to_csv(index=False)), "--q", 0.9564
    )
    assert outcome.status == 1 and "infeasible" in outcome.out and "z-early" in outcome.out
    assert "key rate" not in outcome.out


@pytest.mark.slow
@pytest.mark.parametrize("factor", [0.2, 3])
def test_windows_that_conflict_are_infeasible(factor):
    """The outer X windows must see a fixed share of what the Z windows see."""
    result = key_rate_from_counts(
        scaled("state == '0' and outcome == 'x-late'", factor), **SETTINGS
    )
    assert result.status == "infeasible"
    assert {(0.5, "0", "x-late"), (0.5, "0", "z-late")} <= set(result.conflicts)


def with_z(probability):
    return block(1, 10**11, protocol="three-state", z_probability=probability, dark_count=0)


def test_a_default_z_probability_that_the_counts_contradict_is_refused(cli, tmp_path):
    path = written(tmp_path / "counts.csv", with_z(0.1).to_csv(index=False))
    assert cli("counts", path, "--q", 1).is_one_line_error("z_probability", "show 0.1, not 0.6667")
    right = json.loads(cli("counts", path, "--q", 1, "--z-probability", 0.1, "--json").out)
    sifted = 0.1 * 0.9 * 0.5 * 10**-1.5
    assert 0.2 * sifted < right["key_rate"] < sifted and right["warnings"] == []
    wrong = cli("counts", path, "--q", 1, "--z-probability", 0.5)
    assert wrong.status == 0 and "warning: z_probability: the pulses sent show 0.1" in wrong.err


def test_states_of_one_basis_that_are_sent_unequally_are_refused_too():
    table = with_z(2 / 3)
    for state, factor in (("0", 1.5), ("1", 0.5)):
        chosen = table["state"] == state
        table.loc[chosen, ["count", "sent"]] = (table[chosen][["count", "sent"]] * factor).round()
    with pytest.raises(InputError, match="not sent equally often"):
        key_rate_from_counts(table, q=1)
