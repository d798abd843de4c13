"""`key --out`: growing, dying, and being checked."""

import json
import math
import shutil
import warnings
from fractions import Fraction
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import decoysweep
from decoysweep import FolderBusyError, InputError, StorageError, key_from_counts, read_table
from decoysweep.common.store.location import Location
from decoysweep.keyrate.plans.key_plan import checksum
from decoysweep.lab.block.lengths import length_at
from decoysweep.lab.book import grid
from decoysweep.lab.log import identity, rows, scoring, writer
from decoysweep.lab.log.folder import read_log
from decoysweep.lab.log.pages import Pages
from decoysweep.lab.log.schema import PAGES, digest_of, sealed, with_metadata
from decoysweep.lab.log.total import cautions_of
from simulated_log import FLAGS, SETTINGS, wide_log

SAMPLE = Path(__file__).parents[1] / "data" / "log-format-1"


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("log")
    key_from_counts(wide_log(3), out=folder, **SETTINGS)
    return folder


@pytest.fixture
def folder(stored, tmp_path):
    return shutil.copytree(stored, tmp_path / "log")


@pytest.fixture
def scored(monkeypatch):
    """The names of the blocks that get scored."""
    names, real = [], rows.key_of_block
    monkeypatch.setattr(rows, "key_of_block", lambda *x: names.append(x[0].name) or real(*x))
    return names


@pytest.mark.slow
def test_a_grown_log_adds_only_its_new_blocks_and_a_mended_row(folder, scored):
    torn = wide_log(5).astype(object)
    torn.loc[4, "n_X_vac":] = ""
    assert key_from_counts(torn, out=folder, **SETTINGS)["status"][4] == "refused"
    grown = key_from_counts(wide_log(6), out=folder, **SETTINGS)
    assert scored == ["40", "50", "50", "60"]
    pd.testing.assert_frame_equal(grown, key_from_counts(wide_log(6), **SETTINGS))
    assert list(read_table(folder)["key_length"]) == list(grown["key_length"])


def test_a_further_file_is_added_and_its_repeats_are_seen(folder):
    further = wide_log(1).assign(time_s=99)
    with pytest.warns(UserWarning, match="very counts of block 10"):
        assert len(key_from_counts(further, out=folder, **SETTINGS)) == 1
    (total,) = decoysweep.summarise(decoysweep.verify(folder)).itertuples()
    assert (total.blocks, total.blocks_with_key, total.repeated_blocks) == (4, 3, 1)


def test_nothing_is_mixed_into_a_folder(folder, monkeypatch):
    before = (folder / "blocks.parquet").read_bytes()
    changed = wide_log(4)
    changed.loc[1, "m_Z_mu"] -= 1
    with pytest.raises(InputError, match="block '20' is stored with other counts"):
        key_from_counts(changed, out=folder, **SETTINGS)
    for name, value in {"q": 0.9, "leak": 5, "levels": "mu=0.51,nu=0.1,vac=0"}.items():
        with pytest.raises(InputError, match=f"was scored with .*{name}"):
            key_from_counts(wide_log(4), out=folder, **SETTINGS | {name: value})
    with pytest.raises(InputError, match="holds a log"):
        decoysweep.run_sweep({"distance_km": 0, "signal_intensity": 0.5}, out=folder, use_ray=False)
    settings = read_log(Location(folder)).settings
    with writer.open_log_writer(folder, settings), pytest.raises(FolderBusyError):
        key_from_counts(wide_log(4), out=folder, **SETTINGS)
    monkeypatch.setattr(identity, "MAX_BLOCKS", 3)
    with pytest.raises(InputError, match="limit is 3"):
        key_from_counts(wide_log(4), out=folder, **SETTINGS)
    assert (folder / "blocks.parquet").read_bytes() == before
    sweep = shutil.copytree(SAMPLE.with_name("format-2"), folder.with_name("sweep"))
    with pytest.raises(InputError, match="holds a sweep"):
        key_from_counts(wide_log(1), out=sweep, **SETTINGS)


def test_whenever_the_writer_dies_the_folder_is_whole_and_resumes(tmp_path, monkeypatch):
    """The folder is copied before each write and each removal, as a kill would leave it."""
    live, states = tmp_path / "live", []

    def copying(real):
        def step(location, name, *rest):
            if name.endswith(".parquet"):
                ignore = shutil.ignore_patterns(".writer*")
                states.append(shutil.copytree(live, tmp_path / str(len(states)), ignore=ignore))
            return real(location, name, *rest)

        return step

    with monkeypatch.context() as patch:
        patch.setattr(scoring, "_CHUNK", 1)
        patch.setattr(writer, "_FLUSH_SECONDS", 0)
        patch.setattr(writer, "_MOST_PARTS", 2)
        for name in ("write", "delete"):
            patch.setattr(Location, name, copying(getattr(Location, name)))
        key_from_counts(wide_log(4), out=live, use_ray=False, **SETTINGS)
    whole, sizes = read_log(Location(live)).blocks, []
    for state in states:
        found = read_log(Location(state))
        sizes.append(len(found.blocks))
        assert set(found.blocks["plan_id"].to_pylist()) <= set(found.pages["plan_id"].to_pylist())
        assert found.blocks.equals(whole[: sizes[-1]])
    assert sizes == sorted(sizes) and set(sizes) == {0, 1, 2, 3, 4}
    key_from_counts(wide_log(4), out=states[sizes.index(2)], **SETTINGS)
    assert read_log(Location(states[sizes.index(2)])).blocks.equals(whole)


@pytest.mark.slow
def test_a_folder_in_an_object_store_grows_and_verifies(bucket, stored):
    address = bucket("log")
    key_from_counts(wide_log(2), out=address, **SETTINGS)
    key_from_counts(wide_log(3), out=address, **SETTINGS)
    assert list(decoysweep.verify(address)["proved_length"]) == list(
        read_table(stored)["key_length"]
    )


def rewritten(folder, edit, is_sealed=True, more=None):
    """`edit` changes the blocks and the pages in place, and the seals follow it."""
    log = read_log(Location(folder))
    blocks, pages = log.blocks.to_pylist(), log.pages.to_pylist()
    edit(blocks, pages)
    settings = json.dumps(json.loads(log.settings) | more) if more else log.settings
    table = pa.Table.from_pylist(blocks, log.blocks.schema)
    tables = {"blocks": sealed(blocks, settings) if is_sealed else table}
    for kind, table in (tables | {"pages": pa.Table.from_pylist(pages, PAGES)}).items():
        pq.write_table(with_metadata(table, settings), folder / f"{kind}.parquet")
    return decoysweep.verify(folder)


def greedier_page(blocks, pages):
    (page,) = (each for each in pages if each["plan_id"] == blocks[1]["plan_id"])
    content = json.loads(page["content"])
    del content["checksum"]
    content["classes"][1]["bits_per_event"] += 0.01
    text = json.dumps(content | {"checksum": checksum(content)})
    pages.append({"plan_id": digest_of(text), "content": text})
    blocks[1]["plan_id"] = digest_of(text)


def cell(name, change):
    return lambda blocks, _: blocks[1].update({name: change(blocks[1][name])})


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (cell("key_length", lambda bits: bits + 1), "its counts give"),
        (cell("leak", lambda bits: bits + 9), "its counts give"),
        (cell("counts", lambda n: [n[0] + 9, n[1] - 9, *n[2:]]), "its counts give"),
        (cell("counts", lambda n: [n[0] - 9, *n[1:]]), "size that the book does not have"),
        (cell("counts", lambda _: None), "makes no sense"),
        (cell("weight", lambda _: "1/2"), "the book gives its page the weight"),
        (cell("page", lambda _: None), "the book gives its page the weight"),
        (cell("page", lambda steps: "40" + steps[2:]), "the book's β"),
        (cell("epsilon", lambda x: x / 2), "epsilon"),
        (cell("plan_id", lambda _: None), "no page"),
        (cell("plan_id", lambda _: "absent"), "is not stored"),
        (greedier_page, "the plan is refused"),
        (lambda blocks, _: blocks.pop(1), "taken out"),
        (lambda blocks, _: blocks[1].update(blocks[0] | {"number": 1}), "repeats block 10"),
    ],
)
def test_verify_fails_the_block_that_was_changed(folder, edit, words):
    found = rewritten(folder, edit)
    assert list(found["verdict"][:2]) == ["passed", "failed"] and words in found["reason"][1]
    assert found["proved_length"].isna()[1]


def test_verify_sees_a_proved_plan_that_is_not_the_page_that_it_says(folder):
    """Its sum is right, and its weight is that of a page which would give far less."""

    def misnamed(blocks, pages):
        row, pulses = blocks[1], sum(blocks[1]["counts"])
        page = grid.Page(*map(int, row["page"].split()))._replace(errors=0)
        weight = grid.weight(page, grid.first_step_over(pulses))
        plan = Pages(pa.Table.from_pylist(pages, PAGES)).proved(row["plan_id"])
        bits = length_at(plan, row["counts"], row["leak"], pulses, weight).bits
        row.update(page=str(page), weight=str(weight), key_length=bits)

    assert "more than the book's" in rewritten(folder, misnamed)["reason"][1]


@pytest.mark.parametrize(
    ("changes", "words"),
    [({"page": None, "weight": "1"}, "names no page"), ({"leak": 250_000}, "its leak is under")],
)
def test_verify_sees_a_longer_key_whose_sum_is_right(folder, changes, words):
    def longer(blocks, pages):
        row = blocks[1] | changes
        plan = Pages(pa.Table.from_pylist(pages, PAGES)).proved(row["plan_id"])
        terms = length_at(plan, row["counts"], row["leak"], plan.pulses, Fraction(row["weight"]))
        assert terms.bits > row["key_length"]
        blocks[1] = row | {"key_length": terms.bits}

    assert words in rewritten(folder, longer)["reason"][1]


@pytest.mark.parametrize(
    "more",
    [
        {"leakage": 1e-6},
        {"dark_count_max": 1e-5},
        {"phase_model": "correlated"},
        {"protocol": "bb84-passive"},
        {"leak": 400_000},
        {"plan": "0" * 32},
    ],
)
def test_verify_holds_each_page_to_all_the_folders_settings(folder, more):
    (name,) = more
    assert all(name in reason for reason in rewritten(folder, lambda *_: 0, more=more)["reason"])


def test_an_edited_length_is_not_reported_again(folder):
    rewritten(folder, cell("key_length", lambda bits: 2 * bits), is_sealed=False)
    with pytest.raises(InputError, match="block '20' was edited"):
        key_from_counts(wide_log(3), out=folder, **SETTINGS)


def test_an_edit_that_no_proof_covers_damage_and_a_later_format_are_told(cli, folder):
    rewritten(folder, cell("time_s", lambda _: 0.0), is_sealed=False)
    outcome = cli("verify", folder)
    assert outcome.status == 1 and "failed: block 20: it or the settings were edited" in outcome.out
    assert "from 2 blocks" in outcome.out
    table = pq.read_table(path := folder / "blocks.parquet")
    later = table.schema.metadata | {b"decoysweep.log_format": b"3"}
    pq.write_table(table.replace_schema_metadata(later), path)
    assert cli("show", folder).is_one_line_error("log format 3")
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(StorageError):
        read_table(folder)


def test_show_export_and_plot(cli, tmp_path):
    log = wide_log(3).assign(block=["=1+1", "b", "c"])
    found = key_from_counts(log, out=(out := tmp_path / "out"), **SETTINGS)
    shown = cli("show", out, "--where", "time_s=15..25").out
    assert f"{found['key_length'][1]:,}" in shown and f"{found['key_length'][2]:,}" not in shown
    assert f"total: {found['key_length'].sum():,} bits" in shown and "Laser: q 1" in shown
    assert "n_Z_mu" in found["notes"][0][0] and found["notes"][0][0] in shown
    assert cli("export", out, "--out", tmp_path / "blocks.csv").status == 0
    exported = pd.read_csv(tmp_path / "blocks.csv")
    assert exported["block"][0] == "'=1+1"
    assert list(exported["key_length"]) == list(found["key_length"])
    panels = decoysweep.plot(read_table(out)).figure.axes
    drawn = (found["key_length"], found["loss_db"], 100 * found["error_rate"], found["misfit"])
    for panel, values in zip(panels, drawn, strict=True):
        assert panel.lines[0].get_xydata().T.tolist() == [[10, 20, 30], list(values)]
    assert cli("plot", out, "--out", tmp_path / "loss.svg", "--kind", "loss").status == 0
    outcome = cli("plot", out, "--out", tmp_path / "a.svg", "--kind", "yields")
    assert outcome.is_one_line_error("for a log")


def test_format_1_opens_verifies_and_grows(tmp_path, scored):
    found = decoysweep.verify(SAMPLE)
    assert list(found["status"]) == ["ok", "refused", "no_key", "ok"]
    assert set(found["verdict"]) == {"passed"} and found["proved_length"].sum() == 2_200_907
    folder = shutil.copytree(SAMPLE, tmp_path / "log")
    log = pd.read_csv(SAMPLE / "log.csv", dtype=str, keep_default_na=False)
    key_from_counts(pd.concat([log, wide_log(5)[4:]]), out=folder, **SETTINGS)
    assert scored == ["20", "50"]
    grown = decoysweep.verify(folder)
    assert set(grown["verdict"]) == {"passed"} and list(grown["book"].dropna()) == [1, 1, 1, 2]
    assert list(grown["seal"][[0, 2, 3]]) == list(found["seal"][[0, 2, 3]])


def test_format_2_opens_verifies_and_grows(tmp_path, scored, cli):
    sample = SAMPLE.with_name("log-format-2")
    found = decoysweep.verify(sample)
    assert list(found["code"]) == ["ok", "unreadable", "error_correction", "ok"]
    assert set(found["verdict"]) == {"passed"} and found["proved_length"].sum() == 2_185_339
    assert list(found["distance_km"]) == [95, 100, 105, 110]
    shown = cli("show", sample).out
    assert "at f_ec 1" in shown and "no line end" in shown and "Lim et al." in shown
    folder = shutil.copytree(sample, tmp_path / "log")
    (path := folder / "log.csv").write_text(path.read_text() + "\n")
    settings = {name: value for name, value in SETTINGS.items() if name != "f_ec"}
    with pytest.warns(UserWarning, match="f_ec 1"):
        key_from_counts(path, out=folder, free_start=True, **settings)
    assert scored == ["20", "40"] and "no line end" not in cli("show", folder).out


@pytest.mark.slow
def test_a_last_line_that_was_cut_off_is_scored_again(tmp_path, cli):
    whole = wide_log(3).assign(leak=[290_000, 290_001, 2_900_000]).to_csv(index=False)
    path, out = tmp_path / "log.csv", tmp_path / "out"
    path.write_text(whole.rstrip()[:-1])
    torn = cli("key", path, *FLAGS, "--out", out)
    assert "no line end" in torn.out and "no line end" in cli("show", out).out
    path.write_text(whole)
    grown = key_from_counts(path, out=out, **SETTINGS)
    assert list(grown["status"]) == ["ok", "ok", "no_key"] and grown["repeats"].isna().all()
    assert list(decoysweep.verify(out)["proved_length"]) == list(grown["key_length"])


def test_a_provisional_block_does_not_give_way_to_another_of_its_name(tmp_path):
    path, out = tmp_path / "log.csv", tmp_path / "out"
    path.write_text(wide_log(1).to_csv(index=False).rstrip())
    with pytest.warns(UserWarning, match="no line end"):
        key_from_counts(path, out=out, **SETTINGS)
    with pytest.raises(InputError, match="stored with other counts"):
        key_from_counts(wide_log(1, seed=1), out=out, **SETTINGS)


def test_each_block_keeps_its_distance_and_growing_ones_are_no_running_totals(tmp_path):
    sizes = [2 * 10**9, 14 * 10**8, 11 * 10**8, 10**9]
    log = pd.concat(wide_log(1, n, size) for n, size in enumerate(sizes)).drop(columns="time_s")
    log = log.assign(block=list("abcd"), distance_km=[80, 90, 100, 110])
    key_from_counts(log, out=tmp_path, **SETTINGS)
    stored = read_table(tmp_path)
    assert list(stored["distance_km"]) == [80, 90, 100, 110] and not cautions_of(stored)
    assert cautions_of(stored.drop(columns="distance_km"))
    with pytest.raises(InputError, match="block 'd' is stored with another distance"):
        key_from_counts(log.assign(distance_km=[80, 90, 100, 120]), out=tmp_path, **SETTINGS)


def test_a_stored_row_of_totals_loses_its_key_once_its_blocks_have_come(tmp_path):
    log = wide_log(4).drop(columns="time_s")
    log = pd.concat([log.sum().to_frame().T, log]).assign(block=list("abcde"))
    assert key_from_counts(log[:1], out=tmp_path, **SETTINGS)["status"][0] == "ok"
    with warnings.catch_warnings(action="ignore"):
        key_from_counts(log, out=tmp_path, **SETTINGS)
    found = decoysweep.verify(tmp_path)
    assert list(found["status"]) == ["refused"] + ["ok"] * 4 and set(found["verdict"]) == {"passed"}


def test_a_folder_of_format_1_that_lost_its_times_still_grows(folder):
    def as_format_1(blocks, _):
        for row in blocks:
            row.update(time_s=None, code=None)

    rewritten(folder, as_format_1)
    assert len(key_from_counts(wide_log(4), out=folder, **SETTINGS)) == 4
    assert list(read_table(folder)["time_s"].isna()) == [True, True, True, False]


def test_a_warning_stays_with_the_folder(tmp_path, cli):
    spec = {"protocol": "bb84", "distance_km": 0, "signal_intensity": 0.5}
    settings = {name: value for name, value in SETTINGS.items() if name != "q"}
    with pytest.warns(UserWarning, match="perfect") as caught:
        key_from_counts(wide_log(2), spec=spec, out=tmp_path, **settings)
    assert len(caught) == 1 and f"warning: {caught[0].message}" in cli("show", tmp_path).out


def test_compare_fills_in_the_blocks_that_were_stored_without_it(folder, scored, cli):
    grown = key_from_counts(wide_log(4), out=folder, compare=True, **SETTINGS)
    assert scored == ["40"] and set(decoysweep.verify(folder)["verdict"]) == {"passed"}
    fresh = key_from_counts(wide_log(4), compare=True, **SETTINGS)
    assert list(grown["compare"]) == list(fresh["compare"])
    total = sum(each["chernoff"]["key_length"] for each in fresh["compare"])
    assert total > 0 and f"{total:,}" in cli("show", folder).out


def test_a_free_start_is_paid_for_and_verify_holds_each_block_to_it(tmp_path, stored):
    found = key_from_counts(wide_log(3), out=tmp_path, free_start=True, **SETTINGS)
    assert (found["key_length"] < read_table(stored)["key_length"]).all()
    assert set(decoysweep.verify(tmp_path)["verdict"]) == {"passed"}
    with pytest.raises(InputError, match="was scored with free_start"):
        key_from_counts(wide_log(3), out=tmp_path, **SETTINGS)
    unpaid = read_log(Location(stored)).blocks.to_pylist()[1]
    assert "free_start" in rewritten(tmp_path, cell("free_start", lambda _: False))["reason"][1]
    changes = {"free_start": True, "weight": unpaid["weight"]}
    assert "weight" in rewritten(tmp_path, lambda x, _: x[1].update(changes))["reason"][1]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("more", "groups"),
    [
        ({"patterning": 0.005, "decoy_patterning": [0.0, 0.02], "patterning_lags": [1, 0.5]}, 5),
        ({"visibility": 0.01, "phase_model": "correlated", "q": None}, 2),
        ({"discrete_phases": 8, "decoy_tolerances": [0.0, 0.01]}, 1),
    ],
)
def test_other_transmitters_logs_verify_and_pay_for_each_group(tmp_path, more, groups):
    settings = {name: x for name, x in (SETTINGS | more).items() if x is not None}
    key_from_counts(wide_log(1), out=tmp_path, **settings)
    (row,) = decoysweep.verify(tmp_path).itertuples()
    plan = Pages(read_log(Location(tmp_path)).pages).proved(row.plan_id).plan
    told = math.ceil(math.log2(row.sifted_bits + 1))
    secrecy = math.log2(1e10 / Fraction(row.weight)) / plan.beta
    length = row.counts @ plan.bits_per_event - row.leak - told - groups * (secrecy + 6 * told) - 49
    assert row.verdict == "passed" and 0 < row.key_length == pytest.approx(length, abs=2)


@pytest.mark.parametrize("flag", [("--workers", 1), ("--address", "127.0.0.1:1")])
def test_verify_refuses_a_ray_that_it_would_not_use(cli, stored, tmp_path, flag):
    (plan := tmp_path / "plan.json").write_text(read_table(stored, table="pages")["content"][0])
    for target in (stored, plan):
        refused = cli("verify", target, *flag)
        assert refused.status == 2 and f"{flag[0][2:]}: applies to a sweep" in refused.err
        assert cli("verify", target, "--no-ray").status == 0
