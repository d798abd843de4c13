"""Stored tables of every format open whole, verify, and take new points."""

import json
import shutil

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import decoysweep
from decoysweep import read_table, run_sweep
from decoysweep.design.folder.order import in_order
from decoysweep.design.folder.schema import SCHEMAS, in_current_format, to_tables
from decoysweep.inputs.parameters.declarations import FIRST_NAMES, PARAMETERS
from decoysweep.inputs.parameters.point import make_point
from decoysweep.keyrate.point.records import PointRows
from decoysweep.keyrate.point.seal import seal
from helpers import DATA

OLD = DATA / "format-1"


def without_nulls(value):
    """A later format's fields are null in an earlier one's certificates."""
    if isinstance(value, dict):
        return {name: without_nulls(x) for name, x in value.items() if x is not None}
    return [without_nulls(x) for x in value] if isinstance(value, list) else value


def old_rows(table):
    return in_current_format(pq.read_table(OLD / f"{table}.parquet"), table).to_pylist()


@pytest.mark.parametrize("table", SCHEMAS)
def test_format_1_opens_whole(table):
    stored = pq.read_table(OLD / f"{table}.parquet").to_pylist()
    for old, new in zip(stored, old_rows(table), strict=True):
        assert all(entry.pop("vacuum_multipliers") is None for entry in new.get("dual", ()))
        assert {name: new[name] for name in old} == old
        assert (new["loss_db"], new["pulses"], new["optimised_settings"]) == (0, None, [])


def test_a_searched_signal_of_format_1_is_named():
    rows = pq.read_table(OLD / "key_rates.parquet")
    place = rows.column_names.index("optimised")
    rows = rows.set_column(place, "optimised", pa.array([True, False] * 2))
    found = in_current_format(rows, "key_rates")["optimised_settings"].to_pylist()
    assert found == [["signal_intensity"], []] * 2


@pytest.mark.parametrize("as_a_part", [False, True])
def test_old_seals_hold_once_merged_into_todays_format(tmp_path, as_a_part):
    (tmp_path / "parts").mkdir()
    for file in OLD.iterdir():
        shutil.copy(file, tmp_path / (f"parts/0-a.{file.name}" if as_a_part else file.name))
    assert len(read_table(tmp_path)) == 4
    run_sweep({"loss_db": 3, "signal_intensity": 0.5}, out=tmp_path, use_ray=False)
    for name, schema in SCHEMAS.items():
        assert pq.read_schema(tmp_path / f"{name}.parquet").equals(schema)
    assert list(decoysweep.verify(tmp_path)["verdict"]) == ["passed"] * 5


@pytest.mark.parametrize("name", sorted({*PARAMETERS, "device"} - FIRST_NAMES))
def test_a_later_parameter_off_its_default_breaks_an_old_seal(name):
    row = old_rows("certificates")[0]
    assert seal(row, row["dual"]) == row["seal"]
    edited = {pa.float64(): 0.5, pa.string(): "both"}.get(SCHEMAS["yields"].field(name).type, [0.5])
    assert seal(row | {name: edited}, row["dual"]) != row["seal"]


def test_a_plans_seal_survives_storage_and_covers_every_parameter():
    settings = {"loss_db": 3, "pulses": 1e9, "signal_intensity": 0.5}
    row = make_point(settings | {"decoy_probabilities": [0.1, 0.2]}).columns()
    plan = {"beta": 0.01, "weights": [0, 1], "cutoff": 5, "tags": [{"photons": 0}]}
    certificate = {"plan": plan, "seal": seal(row, plan)}
    [stored] = to_tables([PointRows(row, [], [], [certificate])])["certificates"].to_pylist()
    assert seal(stored, stored["plan"]) == stored["seal"]
    assert seal(stored, stored["plan"] | {"beta": 0.02}) != stored["seal"]
    assert [
        x for x in PARAMETERS if seal(stored | {x: 0.37}, stored["plan"]) == stored["seal"]
    ] == []


def test_found_values_do_not_order_the_rows():
    asked = {"sifted_bits": 1e6, "z_probability": "optimise", "decoy_intensities": [0, "optimise"]}
    rows = []
    for loss in (2, 3, 1):
        point = make_point(asked | {"loss_db": loss})
        found = dict.fromkeys(
            ("signal_intensity", "z_probability", "decoy_intensities[1]"), 0.9 / loss
        )
        found |= {"decoy_probabilities": (0.1 / loss, 0.1), "pulses": 1e9 / loss}
        rows.append(PointRows(point.with_values(found).columns(), [], [], []))
    assert in_order(to_tables(rows)["key_rates"])["loss_db"].to_pylist() == [1, 2, 3]


def test_analysis_takes_a_format_1_file_that_pandas_read():
    table = pd.read_parquet(OLD / "key_rates.parquet")
    twice = decoysweep.annotate(decoysweep.annotate(table))
    assert list(twice["loss_db"]) == list(0.16 * table["distance_km"])
    pd.testing.assert_frame_equal(
        decoysweep.summarise(twice), decoysweep.summarise(read_table(OLD))
    )


# Points with active BB84 or inexact intensities have a newer method, and both rows must verify.
@pytest.mark.parametrize(("version", "computed", "rows"), [(2, 5, 10), (3, 3, 6), (4, 1, 8)])
def test_a_stored_folder_opens_whole_verifies_and_takes_new_points(
    tmp_path, version, computed, rows
):
    folder = shutil.copytree(DATA / f"format-{version}", tmp_path / "old")
    for name in SCHEMAS:
        stored = pq.read_table(folder / f"{name}.parquet")
        opened = in_current_format(stored, name).select(stored.column_names)
        assert without_nulls(opened.to_pylist()) == without_nulls(stored.to_pylist())
        assert len(read_table(folder, table=name))
    spec = json.loads(stored.schema.metadata[b"decoysweep.spec"])
    spec["cases"].append({"distance_km": 3})
    assert run_sweep(spec, out=folder, use_ray=False).computed == computed
    closed_forms = ["recomputed"] * (version >= 4)
    verdicts = sorted(decoysweep.verify(folder)["verdict"])
    assert verdicts == ["passed"] * (rows - len(closed_forms)) + closed_forms


def test_a_stored_plan_for_a_fast_transmitter_opens_and_is_proved():
    plan = decoysweep.load_plan(DATA / "plan-1-patterning" / "plan.json")
    assert (plan.security.groups, plan.is_for_one_half) == (5, False)
    assert plan.settings["decoy_patterning"] == [0.03] and plan.forecast > 1e9


def test_a_stored_plan_with_tallies_and_ranges_opens_and_is_proved():
    plan = decoysweep.load_plan(DATA / "plan-1-ranges" / "plan.json")
    assert plan.round.tallied and plan.settings["leakage"] == 1e-9 and plan.forecast > 3e7
