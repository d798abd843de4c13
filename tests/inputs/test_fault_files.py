"""Tables that once gave too much key, or were lost, with the result that each must give."""

import json

import pytest

from decoysweep import InputError, key_rate_from_counts
from helpers import DATA, protocol_of
from lab_shapes import CHANCES, CONTROL, LEVELS, log_of, numbers

FAULTS = DATA / "faults"
WIDE = LEVELS | CHANCES
EVEN = CHANCES | {"z_probability": 0.5}
NAMED = {"levels": "signal=0.5,decoy=0.1,vacuum=0"}
EVEN_BB84 = protocol_of(protocol="bb84", z_probability=0.5)


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("running-totals.csv", WIDE, "running totals"),
        ("running-totals-titled.csv", WIDE, "running totals"),
        ("top-sampled.xlsx", {}, "Disclosed sample only"),
        ("below-sampled.csv", {}, "errors in Z counted in a 10% sample"),
        ("top-dark.csv", {}, "dark counts subtracted"),
        ("top-bytes.xlsx", WIDE, "'bytes' speaks of a unit"),
        ("fmt-bytes.xlsx", WIDE, "'kbit' speaks of a unit"),
        ("hiddenrow.xlsx", WIDE, "hidden rows: row 3"),
        ("pulses-are-clicks.csv", EVEN | NAMED, "look like Bob's clicks"),
    ],
)
def test_what_is_refused(name, options, words):
    with pytest.raises(InputError, match=words):
        log_of(FAULTS / name, **options)[0].table(EVEN_BB84)


@pytest.mark.parametrize(
    ("name", "refused"),
    [
        ("total-first.csv", ["Day total"]),
        ("average-last.csv", ["Avg."]),
        ("hash.csv", []),
        ("date-time.csv", []),
    ],
)
def test_what_holds_the_controls_log(name, refused):
    log = log_of(FAULTS / name, **WIDE)
    assert [numbers(file) for file in log if not file.fault] == control_log()
    assert [file.name for file in log if file.fault] == refused


def control_log():
    return [numbers(file) for file in log_of(FAULTS / "log.csv", **WIDE)]


def test_a_total_is_known_though_one_of_its_blocks_has_a_gap():
    *blocks, total = log_of(FAULTS / "total-after-gap.csv", **WIDE)
    assert "the total of blocks from 1 to 5" in total.fault
    assert [numbers(blocks[n]) for n in (0, 1, 3, 4)] == control_log()[:2] + control_log()[3:]


@pytest.mark.parametrize(("name", "count"), [("running-totals", 8), ("running-totals-titled", 3)])
def test_the_differences_of_running_totals_are_the_controls_blocks(name, count):
    log = log_of(FAULTS / f"{name}.csv", running_totals=True, **WIDE)
    assert len(log) == count and [numbers(file) for file in log][:5] == control_log()[:count]


@pytest.mark.slow
def test_key_takes_the_differences_when_it_is_told_to(cli):
    flags = ["--q", 1, "--levels", LEVELS["levels"], "--no-ray", "--json"]
    flags += ["--decoy-probabilities", "0.1,0.2", "--z-probability", 0.9]

    def lengths(*given):
        rows = map(json.loads, cli("key", *given, *flags).out.splitlines())
        return [row["key_length"] for row in rows if "block" in row]

    path = FAULTS / "running-totals-titled.csv"
    assert cli("key", path, *flags).is_one_line_error("--running-totals")
    found = lengths(path, "--running-totals")
    assert found == lengths(FAULTS / "log.csv")[:3] and min(found) > 10**6


@pytest.mark.parametrize(
    "name",
    [f"{x}.xlsx" for x in ("mergedlevel", "mergedblock", "merged2", "last-row-height")]
    + ["th-comma.csv"],
)
def test_what_holds_the_controls_block(name):
    assert numbers(log_of(FAULTS / name)[0]) == CONTROL


@pytest.mark.parametrize("name", ["ridx.parquet", "filtered.parquet", "emptyformula.xlsx"])
def test_what_holds_three_blocks(name):
    log = log_of(FAULTS / name, **WIDE)
    assert sorted(file.time for file in log) == [10, 20, 30] and numbers(log[0]) == CONTROL
    assert not any(file.fault or file.ignored for file in log)


def test_a_torn_number_waits():
    *whole, torn = log_of(FAULTS / "grow-torn.csv", **WIDE)
    assert "cut off" in torn.fault and not any(file.fault for file in whole)


def test_titles_in_cp1252_and_by_role():
    assert [level[0] for level in numbers(log_of(FAULTS / "windows-mu.csv")[0])] == [0, 0.1, 0.5]
    by_role = log_of(FAULTS / "key-test-titles.csv", **EVEN, **NAMED)[0]
    by_name = log_of(FAULTS / "even-bases.csv", **EVEN)[0]
    assert numbers(by_role, EVEN_BB84) == numbers(by_name, EVEN_BB84)


def test_pooled_counts_are_read_only_if_they_are_called_sifted(tmp_path):
    file = log_of(FAULTS / "pooled-bases.csv", **EVEN)[0]
    assert numbers(file, EVEN_BB84)[2] == (0.5, [700_000_000], [1_727_874, 17_508])
    assert "only at even probabilities" in " ".join(file.notes)
    text = (FAULTS / "pooled-bases.csv").read_text().replace("sifted", "clicks")
    (tmp_path / "a").write_text(text)
    with pytest.raises(InputError, match="only at even probabilities"):
        log_of(tmp_path / "a")


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_sifted_counts_come_before_a_gain():
    rate = key_rate_from_counts(FAULTS / "pooled-with-sifted-gain.csv", q=1, f_ec=1.16).key_rate
    assert rate == pytest.approx(1.05e-3, rel=0.03)
