"""All that a passed row states is proved: each forgery here is consistent, and freshly sealed."""

import math
import shutil

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from decoysweep import run_sweep, verify
from decoysweep.design.folder.schema import POINT_COLUMNS
from decoysweep.keyrate.point.seal import seal
from helpers import NOISY

LINK = NOISY | {"distance_km": 30, "signal_intensity": 0.4}
SIZED = LINK | {"protocol": "bb84", "pulses": 1e10, "decoy_probabilities": [0.1, 0.2]}
MEASURED = {"visibility": 0.0019}
THREE_VALUES = {
    "states": {"a": [1, 0], "b": [-0.5, 0.866], "c": [-0.5, -0.866], "d": [1, "1j"]},
    "detectors": {"x": [1, 0], "y": [-0.5, 0.866], "z": [-0.5, -0.866], "w": [0.1, "-0.1j"]},
    "key": {"b": "y", "a": "x", "c": "z"},
}
SPECS = {
    "fock": LINK | MEASURED | {"tagging": "fock", "phase_model": "delta"},
    "eigen": LINK | MEASURED | {"tagging": "eigen", "phase_model": "wrapped-normal"},
    "bright": LINK
    | {"protocol": "bb84", "tagging": "eigen", "signal_intensity": 1.5, "blocks": [0]},
    "one decoy": LINK | {"protocol": "bb84", "tagging": "fock", "decoy_intensities": [0.1]},
    "six-state": LINK | {"protocol": "six-state-device.yaml", "q": 0.99, "blocks": [0, 1, 2]},
    "profile": LINK
    | {"protocol": "bb84-passive", "loss_profile_db": list(range(20)), "loss_db": 1},
    "joint": LINK | {"protocol": "bb84", "decoy_method": "joint", "intensity_tolerance": 0.01},
    "length": SIZED | {"epsilon_correctness": 2.0**-50, "bob_z_probability": 0.6},
    "correlated": SIZED | MEASURED | {"phase_model": "correlated"},
    "both": SIZED | {"key_bases": "both", "test_fraction": 0.1, "pulses": None, "sifted_bits": 1e8},
    "device": SIZED | {"protocol": "six-state-device.yaml", "loss_profile_db": [0, 3]},
    "three values": SIZED | {"protocol": THREE_VALUES},
    "timed": SIZED
    | {"pulses": None, "clock_rate_hz": 1e9, "duration_s": 10, "dead_time_ns": 100}
    | {"afterpulse": 0.01, "loss_profile_db": [0, 3, 6], "kept_slots": [0, 1]}
    | {"dark_count_profile": [1e-6, 2e-6, 1e-3]},
    "no key": SIZED | {"pulses": 1e4},
}
TABLES = ("key_rates", "certificates", "yields", "evaluations")


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """The folder of one of the specs, each of which has one point."""
    root = tmp_path_factory.mktemp("claims")

    def folder(kind):
        if not (root / kind).exists():
            spec = {key: value for key, value in SPECS[kind].items() if value is not None}
            run_sweep(spec, out=root / kind, use_ray=False)
        return root / kind

    return folder


@pytest.fixture
def forged(stored, tmp_path):
    """Verify's row, after `change(row, certificate, tables)` edits them or returns columns."""

    def run(kind, change):
        folder = shutil.copytree(stored(kind), tmp_path / "copy", dirs_exist_ok=True)
        files = {name: pq.read_table(folder / f"{name}.parquet") for name in TABLES}
        tables = {name: table.to_pylist() for name, table in files.items()}
        [row], [holder] = tables["key_rates"], tables["certificates"]
        certificate = holder["plan"] or holder["dual"]
        columns = change if isinstance(change, dict) else change(row, certificate, tables) or {}
        row.update(columns)
        for each in (each for rows in tables.values() for each in rows):
            each.update({name: value for name, value in columns.items() if name in POINT_COLUMNS})
        holder["seal"] = seal(row, certificate)
        for name, rows in tables.items():
            pq.write_table(
                pa.Table.from_pylist(rows, files[name].schema), folder / f"{name}.parquet"
            )
        return verify(folder).iloc[0]

    return run


def scaled(**factors):
    return lambda row, *_: {name: row[name] * factor for name, factor in factors.items()}


def lengthened(extra):
    def change(row, *_):
        length = row["key_length"] + extra(row["key_length"])
        return {"key_length": length, "key_rate": length / row["pulses"], "status": "ok"}

    return change


def reweighted(field, factor):
    def change(_row, plan, _tables):
        plan[field][1] *= factor

    return change


def in_table(name, index=0, **columns):
    return lambda _row, _certificate, tables: tables[name][index].update(columns)


@pytest.mark.slow
@pytest.mark.parametrize("kind", SPECS)
def test_each_kind_of_row_passes_with_next_to_nothing_to_spare(forged, kind):
    row = forged(kind, {})
    assert (row.verdict, row.reason) == ("passed", "")
    assert (row.key_rate > 0) == (kind not in ("no key", "three values"))
    assert row.key_rate <= row.proved_rate <= row.key_rate * (1 + 1e-6)
    if not math.isnan(row.pulses):
        assert 0 <= row.proved_length - row.key_length <= 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "change", "reason"),
    [
        ("fock", {"visibility": 1.0}, "q follows from"),
        ("fock", {"visibility": 0.0019 + 1e-14}, "q follows from"),
        ("fock", {"visibility": 0.0018}, "q follows from"),
        ("fock", {"phase_model": "wrapped-normal"}, "q follows from"),
        ("fock", {"phase_model": None}, "phase model"),
        ("fock", {"visibility": None}, "visibility"),
        ("eigen", {"visibility": 0.00191}, "q follows from"),
        ("correlated", {"visibility": 0.00191}, "q follows from"),
        ("fock", {"tagging": "eigen", "tagging_used": "eigen"}, "those of tagging_used"),
        ("eigen", {"tagging": "fock", "tagging_used": "fock"}, "those of tagging_used"),
        ("bright", {"tagging": "fock", "tagging_used": "fock"}, "those of tagging_used"),
        ("length", {"tagging": "eigen", "tagging_used": "eigen"}, "those of tagging_used"),
        ("fock", {"tagging": "eigen"}, "tagging asked for"),
        ("fock", {"blocks": [0, 2]}, "one of the blocks"),
        ("length", {"blocks": [0]}, "dual is feasible"),
        ("fock", {"alice_cutoff_used": 3}, "alice_cutoff_used"),
        ("length", {"alice_cutoff_used": 3}, "alice_cutoff_used"),
        ("fock", {"decoy_method": "lp"}, "suits q"),
        ("fock", {"decoy_method": "joint"}, "no plan"),
        ("joint", {"decoy_method": "povm"}, "not of its decoy_method"),
        ("fock", {"entropy": 0.9}, "entropy"),
        ("fock", scaled(entropy=0.999), "entropy − leak"),
        ("fock", scaled(leak=1 - 1e-9), "leak is no more"),
        ("fock", {"status": "no_key"}, "status"),
        ("no key", {"status": "ok"}, "status"),
        ("fock", {"intensity_tolerance": 0.01}, "devices are exact"),
        ("fock", {"intensity_floor": 1e-6}, "devices are exact"),
        ("fock", {"detector_tolerance": 0.01}, "devices are exact"),
        ("fock", {"state_tolerance_deg": 0.1}, "devices are exact"),
        ("fock", {"leakage": 1e-9}, "devices are exact"),
        ("fock", {"dark_count_max": 0.1}, "dark counts are exact"),
        ("fock", {"key_length": 10}, "states no length"),
        ("fock", {"pulses": 1e10}, "not of its decoy_method"),
        ("fock", {"device": "{}"}, "device"),
        ("fock", {"loss_db": 0.01}, "is proved"),
        ("profile", {"loss_profile_db": [*range(19), 19.1]}, "is proved"),
        ("profile", {"bob_z_probability": 0.49}, "cannot show"),
        ("six-state", lambda row, *_: {"device": row["device"].replace("2.828427", "2.8")}, "show"),
        ("one decoy", lambda _, dual, __: dual[0].update(vacuum_multipliers=None), "is whole"),
        ("fock", in_table("yields", 0, lower=0.99, upper=1.0), "stored yield"),
        ("fock", in_table("yields", 1, upper=0.0), "stored yield"),
        ("fock", in_table("yields", 2, lower=math.nan), "stored yield"),
        ("fock", in_table("yields", 2, block=2), "stored yield"),
        ("fock", in_table("yields", 2, state="1"), "stored yield"),
        ("fock", in_table("yields", -1, distance_km=90.0), "distance_km in yields"),
        ("fock", in_table("evaluations", decoy_intensities=[0.2]), "in evaluations"),
        ("length", in_table("certificates", pulses=1e3), "pulses in certificates"),
        ("joint", scaled(key_rate=1.001, entropy=1.001), "is proved"),
        ("joint", {"intensity_tolerance": 0.011}, "cannot show"),
        ("length", lengthened(lambda bits: bits // 1000), "bits are proved"),
        ("length", lengthened(lambda _: 2), "bits are proved"),
        ("correlated", lengthened(lambda _: 3), "bits are proved"),
        ("no key", lengthened(lambda _: 1), "only 0 bits"),
        ("length", scaled(key_rate=1.001), "is proved"),
        ("length", scaled(key_rate=0.999), "the length's"),
        ("length", scaled(epsilon_secrecy=0.99), "bits are proved"),
        ("length", scaled(epsilon_correctness=0.999999), "bits are proved"),
        ("length", {"epsilon_secrecy": 2.0}, "ε is in range"),
        ("length", scaled(pulses=0.9999), "bits are proved"),
        ("length", scaled(beta=1.01), "beta is the plan's"),
        ("length", scaled(entropy=1.000001), "entropy"),
        ("length", scaled(leak=0.999999), "leak is no more"),
        ("length", scaled(f_ec=1.000001), "leak's cap"),
        ("length", {"bits_per_second": 1e6}, "bits_per_second"),
        ("timed", scaled(bits_per_second=1.000001), "bits_per_second"),
        ("timed", scaled(duration_s=0.999), "take duration_s"),
        ("timed", scaled(dead_time_ns=1.001), "cannot show"),
        ("timed", scaled(afterpulse=1.001), "leak's cap"),
        ("timed", {"kept_slots": [0]}, "bits are proved"),
        ("timed", {"kept_slots": [0, 1, -1]}, "kept slot"),
        ("timed", {"dark_count_profile": [1e-6, 3e-6, 1e-3]}, "leak's cap"),
        ("length", {"decoy_probabilities": [0.2, 0.1]}, "cannot show"),
        ("length", {"decoy_probabilities": [0.9, 0.2]}, "in range"),
        ("length", {"visibility": 0.0, "phase_model": "correlated"}, "bits are proved"),
        ("length", reweighted("weights", 1.001), "cannot show"),
        ("length", reweighted("weights", 0.999), "cannot show"),
        ("length", reweighted("leak_per_event", 0.999), "leak's cap"),
        ("three values", reweighted("leak_per_event", 0.999), "leak's cap"),
        ("both", scaled(sifted_bits=0.9999), "give sifted_bits"),
        ("both", {"test_fraction": 0.11}, "cannot show"),
        ("both", {"key_bases": "z"}, "is whole"),
    ],
)
def test_a_false_statement_fails(forged, kind, change, reason):
    row = forged(kind, change)
    assert row.verdict == "failed" and reason in row.reason


def test_at_q_1_a_single_photon_is_the_second_eigenvector_of_a_dim_pulse(forged):
    assert forged("one decoy", {"tagging": "eigen", "tagging_used": "eigen"}).verdict == "passed"

    def as_second(_row, dual, tables):
        for each in (*dual, *tables["yields"]):
            each["block"] = 1
        return {"blocks": [1]}

    assert "those of tagging_used" in forged("bright", as_second).reason


@pytest.mark.slow
def test_no_stored_yield_interval_can_be_narrowed(forged):
    def narrowed(index, end):
        def change(_row, _dual, tables):
            each = tables["yields"][index]
            each[end] += (each["upper"] + each["lower"] - 2 * each[end]) / 100

        return change

    for index in range(5):
        for end in ("lower", "upper"):
            assert "stored yield" in forged("one decoy", narrowed(index, end)).reason
