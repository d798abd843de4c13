"""Tables whose own words say that their numbers would give too long a key."""

from dataclasses import replace

import pandas as pd
import pytest

from decoysweep import InputError
from decoysweep.inputs.counts import open_log
from decoysweep.inputs.counts.options import checked_reading
from helpers import written
from lab_shapes import FRAME, LEVELS, TABLES


def opened(table, **options):
    return open_log(table, checked_reading(options))


@pytest.mark.parametrize(
    ("name", "wrong", "right"),
    [
        ("leak", "bytes", "bits"),
        ("leak", "kB", "bits/block"),
        ("leak", "frames", "bit"),
        ("errors", "sampled", "bits"),
        ("errors", "1 in 10", "counts"),
        ("errors", "after correction", "before correction"),
        ("detections", "dark subtracted", "dark counts included"),
        ("detections", "before sifting", "sifted"),
        ("detections", "cumulative", "counts"),
        ("sent", "sifted", "before sifting"),
        ("sent", "Mpulses", "pulses"),
        ("intensity", "at Bob", "mean photons/pulse"),
        ("intensity", "nW", "photons"),
    ],
)
def test_brackets_that_change_a_meaning_are_refused(name, wrong, right):
    table = FRAME.assign(leak=300_000)
    assert not opened(table.rename(columns={name: f"{name} ({right})"}))[0].ignored
    with pytest.raises(InputError, match=wrong):
        opened(table.rename(columns={name: f"{name} ({wrong})"}))


@pytest.mark.parametrize(
    ("title", "cell"),
    [("sampled_fraction", "1/10"), ("leaked", "300 kbit"), ("leak_bytes", 9), ("parities", 9)],
)
def test_a_weighty_column_is_refused_however_its_numbers_are_written(title, cell):
    table = FRAME.assign(**{title: cell})
    with pytest.raises(InputError, match="would change the result"):
        opened(table)
    assert not opened(table, ignore=title)[0].ignored


@pytest.mark.parametrize("title", ["run", "time"])
def test_levels_that_were_measured_in_turn_give_no_key(title):
    table = FRAME.assign(**{title: [f"2026-01-01T10:0{n // 2}" for n in range(6)]})
    with pytest.raises(InputError, match="measured in turn"):
        opened(table)[0].refuse_ignored()
    opened(table, ignore=title)[0].refuse_ignored()
    opened(FRAME.assign(**{title: "2026-01-01T10:00"}))[0].refuse_ignored()


@pytest.mark.parametrize("title", ["time_s", "remark"])
def test_a_row_of_totals_is_no_block(title):
    rows = pd.read_csv(TABLES / "wide-log.csv").drop(columns="time_s")
    table = pd.concat([rows, rows.sum().to_frame().T]).assign(**{title: ["a", "b", "Total:"]})
    faults = [block.fault for block in opened(table, **LEVELS)]
    assert faults[:2] == ["", ""] and "sums up blocks" in faults[2]
    assert not opened(table[2:], **LEVELS)[0].fault


def test_rounded_counts_and_a_telling_heading_are_named(tmp_path):
    def notes(heading, form):
        table = FRAME.assign(detections=FRAME["detections"].map(form.format))
        path = written(tmp_path / "table.csv", heading + table.to_csv(index=False))
        return " ".join(opened(path)[0].notes)

    found = notes("# f_ec 1.3\n", "{:.2E}")
    assert "2.83E+06 may be rounded" in found and "give it as f_ec" in found
    assert notes("", "{:.18e}") == notes("", "{}")


@pytest.mark.parametrize("noise", [-1000, 1000])
def test_stated_chances_tell_the_key_basis_whatever_the_noise(noise):
    chances = [level * basis for level in (0.7, 0.2, 0.1) for basis in (0.4, 0.6)]
    sent = [round(1e9 * chance) + noise * (n % 2) for n, chance in enumerate(chances)]
    notes = opened(FRAME.assign(probability=chances, sent=sent))[0].notes
    assert any("key basis is the table's X" in note for note in notes)


def test_detections_are_held_against_both_sides_chances():
    table = FRAME.drop(columns="sent").assign(detections=[1200, 3200] * 3)
    reading = replace(checked_reading({}), z_probability=0.6, bob_z_probability=0.2)
    assert any("key basis is the table's Z" in note for note in open_log(table, reading)[0].notes)
