"""Each shape of a table comes to the same numbers, and what is ambiguous is refused."""

import json
from itertools import permutations

import pandas as pd
import pytest

from decoysweep import InputError
from decoysweep.inputs.parameters.point import make_point
from helpers import written
from lab_shapes import (
    BB84,
    CHANCES,
    CONTROL,
    FRAME,
    LEVELS,
    REFERENCE,
    TABLES,
    WIDE,
    log_of,
    numbers,
    wide_row,
)

SYMBOLS = {"sent": "N", "detections": "n", "errors": "m"}
GREEK = {"signal": "μ", "decoy": "ν", "vacuum": "ω"}
BY_LEVEL = FRAME.pivot(index="intensity", columns="basis")
CLICKS_BY_LEVEL = BY_LEVEL.drop(columns="sent").set_axis(["n_X", "n_Z", "m_X", "m_Z"], axis=1)
NO_SENT = FRAME.drop(columns="sent")


def source_of(table, tmp_path):
    return written(tmp_path / "table.csv", table) if isinstance(table, str) else table


@pytest.mark.parametrize(
    ("name", "options"),
    [
        *((f"reference.{ending}", {}) for ending in ("csv", "xlsx", "json")),
        ("key-basis-is-x.csv", {}),
        ("key-basis-is-x.csv", CHANCES),
        ("key-basis-is-x.csv", {"key_basis": "x"}),
        ("no-sent.csv", {"pulses": 1e9} | CHANCES),
        ("sent-after-sifting.csv", {"sent_is": "sifted"}),
        ("sent-after-sifting.csv", {"sent_is": "sifted"} | CHANCES),
        ("sent-per-intensity.csv", {"sent_is": "level", "z_probability": 0.9}),
        ("short-names.csv", {}),
        ("transposed.csv", {}),
        ("named-levels.csv", LEVELS),
        ("named-levels.csv", {"levels": {"Signal": 0.5, "decoy": "0,1", "vacuum": 0}}),
        ("two-blocks.csv", {}),
        ("wide-log.csv", LEVELS | CHANCES),
    ],
)
def test_the_tables_of_other_labs_hold_the_controls_numbers(name, options):
    log = log_of(TABLES / name, **options)
    assert numbers(log[0]) == CONTROL and not log[0].ignored
    assert len(log) == (2 if name in ("two-blocks.csv", "wide-log.csv") else 1)


@pytest.mark.parametrize(
    "title",
    [
        *(
            lambda *parts, o=order: " ".join(parts[n] for n in o)
            for order in permutations(range(3))
        ),
        lambda kind, basis, level: f"${SYMBOLS[kind]}_{{{basis},{GREEK[level]}}}$",
        lambda kind, basis, level: f"{SYMBOLS[kind]}{basis}{level[:3].title()}",
        lambda kind, basis, level: f"{SYMBOLS[kind]}({basis}, {level})",
        lambda kind, basis, level: f"{level}_{basis}_basis_{kind}".upper(),
    ],
)
def test_a_wide_title_has_its_parts_in_any_order(title):
    assert numbers(log_of(wide_row(title), **LEVELS)[0]) == CONTROL


@pytest.mark.parametrize(
    ("table", "options"),
    [
        (BY_LEVEL, {}),
        (CLICKS_BY_LEVEL.assign(N=[1e8, 2e8, 7e8]), {"z_probability": 0.9}),
        (CLICKS_BY_LEVEL.assign(N=1e9), {"sent_is": "block"} | CHANCES),
        (FRAME.pivot(index="basis", columns="intensity"), {}),
        (wide_row(lambda *parts: "_".join(parts), signal=0.5, decoy=0.1, vacuum=0), {}),
        (pd.read_csv(TABLES / "wide-log.csv").assign(p_mu=0.7, p_nu=0.2, p_Z=0.9), LEVELS),
        (NO_SENT.assign(probability=FRAME["sent"] / 1e9), {"pulses": 1e9}),
        (FRAME.set_index(["intensity", "basis"]), {}),
        (REFERENCE.replace("errors\n", "errors\nphotons/pulse,-,pulses,counts,counts\n"), {}),
        (wide_row(lambda *parts: " ".join(parts)).T.to_csv(header=False), LEVELS),
        (FRAME.assign(time=range(6), run=[1, 1, 2, 2, 3, 3]), {}),
        (FRAME.replace({"intensity": {0.0: 0.001}}), {"levels": "0.001=0"}),
        (FRAME.set_axis(list("abcde"), axis=1), {"columns": "a=mu,b=basis,c=N,d=n,e=errors"}),
        (FRAME.assign(compared=5), {"ignore": "comp*"}),
    ],
)
def test_further_shapes(tmp_path, table, options):
    assert numbers(log_of(source_of(table, tmp_path), **options)[0]) == CONTROL


def test_a_mapping_in_a_file_can_name_wide_titles_and_columns_to_ignore(tmp_path):
    text = WIDE.replace("n_Z_mu", "Klicks A").replace("time_s", "Temp")
    mapping = written(tmp_path / "ours.yaml", "Klicks A: n_Z_mu\nTemp: ignore\nAbsent: sent\n")
    log = log_of(source_of(text, tmp_path), columns=mapping, **LEVELS, **CHANCES)
    assert numbers(log[0]) == CONTROL and [file.name for file in log] == ["1", "2"]
    assert "detections from Klicks A, n_X_mu" in log[0].notes[0] and not log[0].ignored


def test_a_column_for_each_detector():
    device = {"protocol": TABLES / "three-pol.yaml", "distance_km": 0}
    protocol = make_point(device).build_protocol()
    long = pd.read_csv(TABLES / "three-pol-by-outcome.csv", comment="#")
    wide = long.pivot(index=["level", "intensity", "state", "sent"], columns="outcome")["count"]
    expected = numbers(log_of(long)[0], protocol)
    for table in (wide, wide.add_prefix("det_"), wide.rename(columns={"multi-click": "multi"})):
        assert numbers(log_of(table)[0], protocol) == expected
    with pytest.raises(InputError, match=r"--ignore .* unknown outcome 'kelvin'"):
        log_of(wide.assign(kelvin=290))[0].table(protocol)
    chances = {"decoy_probabilities": [0.1, 0.2], "z_probability": 0.8, "pulses": 1e10}
    protocol = make_point(device | {"z_probability": 0.8}).build_protocol()
    assert numbers(log_of(wide.droplevel("sent"), **chances)[0], protocol) == expected


def test_gains_as_a_paper_prints_them(tmp_path):
    text = "km,25,50\nQ_mu,7.9e-3,2.5e-3\nQ_nu,1.585e-3,5.02e-4\nY0,2e-6,2e-6\n"
    text += "E_mu (%),1.1,1.2\nE_nu,0.012,0.013\nmu,0.5,0.5\nnu,0.1,0.1\n"
    printed, long = log_of(source_of(text, tmp_path)), log_of(TABLES / "gains-two-distances.csv")
    assert [file.name for file in printed] == [file.name for file in long] == ["25", "50"]
    assert list(map(numbers, printed)) == list(map(numbers, long))


def test_a_row_of_units_is_read_and_not_just_skipped(tmp_path):
    with_units = source_of("mu,gain,qber\n-,%,%\n0.5,0.79,0.9\n0.1,0.16,0.95\n", tmp_path)
    plain = pd.DataFrame({"mu": [0.5, 0.1], "gain": [0.0079, 0.0016], "qber": [0.009, 0.0095]})
    assert numbers(log_of(with_units)[0]) == numbers(log_of(plain)[0])


@pytest.mark.parametrize(
    ("z_share", "options", "key_basis"),
    [
        (0.1, {}, "X, since"),
        (0.1, {"z_probability": 0.1}, "Z, since"),
        (0.1, {"key_basis": "Z"}, "Z, as given"),
        (0.45, {}, "Z, by default, though X"),
        (0.45, {"z_probability": 0.55}, "X, since"),
        (0.49, {}, "Z, by default"),
    ],
)
def test_the_key_basis_is_told_only_where_that_is_plain(z_share, options, key_basis):
    table = FRAME.assign(sent=[round(1e9 * z_share), round(1e9 * (1 - z_share))] * 3)
    file = log_of(table, sent_is="alice", **options)[0]
    assert any(f"The key basis is the table's {key_basis}" in note for note in file.notes)
    assert numbers(file)[2][2][1] == (351 if key_basis.startswith("X") else 28_400)


def test_a_key_basis_that_is_named_for_its_role_is_never_swapped():
    table = FRAME.replace({"basis": {"Z": "test", "X": "key"}})
    assert numbers(log_of(table, sent_is="alice")[0])[2][2][1] == 351


def test_sifted_pulses_count_as_exact_only_with_the_blocks_own_total():
    path, options = TABLES / "sent-after-sifting.csv", {"sent_is": "sifted"} | CHANCES
    assert not log_of(path, **options)[0].table(BB84).is_counted
    table = log_of(path, pulses=10**9 + 7, **options)[0].table(BB84)
    assert table.is_counted and table.pulses == 10**9 + 7


@pytest.mark.parametrize(
    ("table", "options", "words"),
    [
        (TABLES / "no-sent.csv", {}, "missing: sent.*--pulses"),
        (TABLES / "no-sent.csv", {"pulses": 1e9, "z_probability": 0.9}, "decoy_probabilities"),
        (TABLES / "no-sent.csv", {"pulses": 1e9, "decoy_probabilities": [0.1, 0.2]}, "z_prob"),
        (TABLES / "sent-after-sifting.csv", CHANCES, "sent: must count Alice's.*sent-is sifted"),
        (TABLES / "sent-per-intensity.csv", {}, "sent: must count Alice's.*sent-is level"),
        (TABLES / "sent-per-intensity.csv", CHANCES, "sent-is level"),
        (TABLES / "named-levels.csv", {}, "'signal' has none.*--levels"),
        (TABLES / "named-levels.csv", {"levels": "mu=0.5,nu=0.1"}, "'vacuum' has none"),
        (FRAME, {"levels": "weak=0"}, "'weak' names none"),
        (FRAME, {"levels": "mu=0.5,MU=1"}, "repeated"),
        (FRAME, {"levels": "mu=bright"}, "levels: 'mu'"),
        (FRAME, {"sent_is": "level"} | CHANCES, "differs within"),
        (FRAME, {"sent_is": "bob"}, "must be one of"),
        (FRAME.assign(a=1), {"columns": "a=colour"}, "no column of such a table"),
        (FRAME.assign(dark_counts=1e-6), {}, "'dark_counts' would change the result"),
        (FRAME.assign(test_bits=100), {}, "'test_bits' would change the result"),
        (FRAME.assign(leak=range(6)), {}, "leak: must be the whole block's"),
        (FRAME.assign(detections=1.234), {}, "whole number"),
        (FRAME.rename(columns={"errors": "errors (%)"}), {}, "whole counts"),
        (FRAME.rename(columns={"detections": "detections [kHz]"}), {}, "whole counts"),
        (REFERENCE.replace("errors\n", "errors\n,,×10^6,,\n"), {}, "whole counts"),
        (REFERENCE.replace("sent,detections,errors", "N,N,M"), {}, "missing"),
        (REFERENCE + REFERENCE, {}, "repeats .* a column block"),
        (CLICKS_BY_LEVEL.assign(N=1e9), CHANCES, "level or --sent-is block"),
        (WIDE.upper(), LEVELS, "no column of detections; in a title, N is"),
        ("mu,0.5,0.1\ngain,0,008,0.002\nqber,0.01,0.01\n", {}, "more cells"),
        (WIDE.replace("m_X_nu", "other"), LEVELS, "no column for the errors of 'nu X'"),
        (WIDE.replace("time_s", "clicks Z mu"), LEVELS, "mean the same"),
        (WIDE.replace("\n20,", "\n10,"), LEVELS | CHANCES, "repeats"),
        (WIDE.replace("_mu", "_1").replace("_nu", "_2").replace("_vac", "_0"), {}, "--levels"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 50 else "",
)
def test_what_is_ambiguous_is_refused_with_the_cause(tmp_path, table, options, words):
    with pytest.raises(InputError, match=words):
        numbers(log_of(source_of(table, tmp_path), **options)[0])


def test_every_numeric_column_that_is_not_used_is_named(cli, tmp_path):
    table = FRAME.assign(kelvin=["", "", "", "", "", 290], qber=0.01, who="me", probability=0.3)
    path = written(tmp_path / "table.csv", table.to_csv())
    assert log_of(path)[0].ignored == ("column 1", "kelvin", "qber", "probability")
    found = json.loads(cli("counts", path, "--q", 1, "--finite", "--json").out)
    assert "kelvin" in found["warnings"][0] and "Text not used: who." in found["notes"]
    flags = ("--q", 1, "--ignore", "column 1,qber,probability")
    assert cli("key", path, *flags).is_one_line_error("would not be used: kelvin.", "--ignore")
