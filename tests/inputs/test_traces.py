"""Traces give the same numbers in every format, and a fault is named with its place."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest

from decoysdp.errors import InputError
from decoysweep.inputs.traces import arrays, forms, trace
from decoysweep.inputs.traces.trace import Trace
from decoysweep.lab.bench.characterise import characterise
from simulated_bench import differences, independent, patterned

RNG = np.random.default_rng(1)
NAMES = np.array(["signal", "decoy", "vacuum"])
LEVELS = RNG.integers(3, size=1500)
FRAME = pd.DataFrame({"level": NAMES[LEVELS], "energy": RNG.integers(1, 9000, 1500) / 1000})
LINES = [f"{level},{energy:.3f}" for level, energy in FRAME.itertuples(index=False)]


def read(source):
    opened = Trace(source, lambda *_: None)
    found = pd.concat(map(pd.DataFrame, opened), ignore_index=True)
    if "level" in found:
        found["level"] = np.array(opened.levels)[found["level"]]
    return found


def write_text(path, text, encoding="utf-8"):
    path.write_bytes(text.encode(encoding))
    return path


@pytest.mark.parametrize(
    "write",
    [
        lambda file: FRAME.to_csv(file),
        lambda file: FRAME.to_csv(file, sep=";", decimal=",", index=False, float_format="%.3f"),
        lambda file: FRAME.to_csv(file, sep="\t", encoding="utf-16", lineterminator="\r\n"),
        lambda file: FRAME.to_csv(file, quoting=1, header=["Setting", "Pulse energy (pJ)"]),
        lambda file: file.write(FRAME.to_string(index=False).encode()),
        lambda file: np.savetxt(file, FRAME, fmt="%s", header="level energy"),
        lambda file: FRAME.to_parquet(file, row_group_size=400),
        lambda file: FRAME.astype({"level": "category"}).to_parquet(file),
        lambda file: FRAME.to_json(file, orient="records"),
        lambda file: FRAME.to_excel(file, index=False, engine="openpyxl"),
        lambda file: np.save(
            file, FRAME.to_records(column_dtypes={"level": "S6", "energy": ">f8"})
        ),
        lambda file: np.savez_compressed(file, level=NAMES[LEVELS], energy=FRAME.energy, rate=1e9),
    ],
)
def test_every_format(write, tmp_path):
    with open(tmp_path / "trace", "wb") as file:
        write(file)
    assert read(tmp_path / "trace").to_dict("list") == FRAME.to_dict("list")


@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("axis", [0, 1])
def test_two_columns_with_no_names(order, axis, tmp_path):
    np.save(tmp_path / "a.npy", np.asarray(np.stack([LEVELS, FRAME.energy], axis), order=order))
    found = read(tmp_path / "a.npy")
    assert list(found.level) == list(map(str, LEVELS)) and found.energy.equals(FRAME.energy)


@pytest.mark.slow
def test_a_long_text_with_odd_lines_and_a_late_fault(tmp_path):
    lines = ["A title", "level,energy", *LINES * 120]
    lines[100_000:100_000] = ["# a comment", "", "level,energy"]
    found = read(write_text(tmp_path / "a.csv", "\n".join(lines)))
    assert list(found.energy) == list(FRAME.energy) * 120
    assert list(found.level) == list(FRAME.level) * 120
    lines[170_000] = "signal,nan"
    with pytest.raises(InputError, match="line 170001: energy: 'nan' is not a number"):
        read(write_text(tmp_path / "a.csv", "\n".join(lines)))


@pytest.mark.parametrize(
    "line, words",
    [
        ("signal,", "line 702: energy: is empty"),
        ("signal,1,5", "line 702: has more cells"),
        ("signal,1e999", "pulse 701: energy is missing or is no finite"),
        (",1.5", "pulse 701: level is missing"),
        ('"signal,1.5', "line 702: a quotation mark"),
    ],
)
def test_a_faulty_row_is_never_skipped(line, words, tmp_path):
    text = "\n".join(["level,energy", *LINES[:700], line, *LINES[700:]])
    with pytest.raises(InputError, match=words):
        read(write_text(tmp_path / "a.csv", text))


def test_a_missing_value_in_a_lone_column_is_reported(tmp_path):
    lines = ["phase_difference", *map(str, RNG.uniform(-3, 3, 1500)), "", ""]
    for gaps, words in (([], None), (["", '""'], "skipped: 2 of them")):
        path = write_text(tmp_path / "a.csv", "\n".join([*lines[:700], *gaps, *lines[700:]]))
        notes = " ".join(characterise(path).notes)
        assert words in notes if words else "skipped" not in notes


def test_degrees_are_never_read_as_radians():
    degrees = RNG.uniform(-180, 180, 2000)
    for title in ("Phase difference (deg)", "phase_difference_deg", "Δφ [°]"):
        assert read({title: degrees}).phase_difference.to_numpy() == pytest.approx(
            np.radians(degrees)
        )
    with pytest.raises(InputError, match="too large for radians"):
        read({"phase_difference": degrees})
    with pytest.raises(InputError, match="must be in rad or deg"):
        read({"phase_difference (V)": degrees / 100})


@pytest.mark.parametrize(
    "source, words",
    [
        (FRAME[:999], "has 999 pulses"),
        (FRAME.assign(pulse=np.arange(1500) * 2), "goes from 0 to 2"),
        (FRAME.assign(phase_difference=0.1), "both intensities and phases"),
        (FRAME.assign(energy="high"), "one real number"),
        (FRAME.assign(level=FRAME.level.mask(FRAME.index == 5)), "pulse 6: level is missing"),
        ({"level": LEVELS, "energy": FRAME.energy[1:]}, "1,500 and 1,499 values"),
        ({"phase": FRAME.energy}, "has the columns phase, and a trace needs"),
        (np.zeros((1000, 3)), "one value for each pulse"),
    ],
)
def test_refusals(source, words):
    with pytest.raises(InputError, match=words):
        read(source)


def test_damaged_files_and_pickles(tmp_path):
    np.save(tmp_path / "a.npy", FRAME.energy)
    np.savez(tmp_path / "a.npz", level=LEVELS, energy=FRAME.energy)
    FRAME.to_parquet(tmp_path / "a.parquet")
    for path in list(tmp_path.iterdir()):
        whole = path.read_bytes()
        for end in (0, 7, 40, len(whole) // 2, -9):
            path.write_bytes(whole[:end])
            with pytest.raises(InputError):
                read(path)
    np.save(tmp_path / "a.npy", FRAME.to_records())
    with pytest.raises(InputError, match="Python objects"):
        read(tmp_path / "a.npy")


def test_the_limit_is_met_before_the_trace_is_read(tmp_path, monkeypatch):
    monkeypatch.setattr(forms, "MAX_PULSES", 1200)
    np.save(tmp_path / "a.npy", FRAME.energy)
    FRAME.to_parquet(tmp_path / "a.parquet")
    write_text(tmp_path / "a.csv", "\n".join(["level,energy", *LINES * 120]))
    for path in tmp_path.iterdir():
        with pytest.raises(InputError, match="limit of 1,200 pulses"):
            Trace(path, print)


def test_the_pieces_do_not_change_the_result(monkeypatch):
    rng = np.random.default_rng(2)
    sources = [
        patterned(rng, 20_000, np.outer([0.01, 0.03, 0.1], [0.3, 1])),
        differences(independent(rng, 20_000, 0.1), rng),
    ]
    whole = [characterise(each, means_only=isinstance(each, dict)) for each in sources]
    for module in (arrays, trace):
        monkeypatch.setattr(module, "PIECE_ROWS", 999)
    pieces = [characterise(each, means_only=isinstance(each, dict)) for each in sources]
    assert [each.spec for each in pieces] == [each.spec for each in whole]
    assert pieces[0].measured["shifts"]["0"] == pytest.approx(whole[0].measured["shifts"]["0"])
    name = "two_pulse_visibility"
    assert pieces[1].measured[name] == pytest.approx(whole[1].measured[name], rel=1e-10)


def test_memory_does_not_grow_and_progress_is_shown(tmp_path):
    peaks, calls = [], []
    for pulses in (2**19, 2**21):
        np.save(tmp_path / "a.npy", RNG.uniform(-3, 3, pulses))
        tracemalloc.start()
        characterise(tmp_path / "a.npy", progress=lambda *each: calls.append(each))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.1 * peaks[0]
    assert calls[2:] == [(done * 2**18, 2**21) for done in range(1, 9)]
