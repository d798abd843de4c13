"""`verify` in chunks and `where` before loading, against the same work on whole tables."""

import pickle
import shutil
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from decoysweep import InputError, annotate, read_table, run_sweep, verify
from decoysweep.design.folder import stored_files
from decoysweep.design.folder.snapshot import read_folder
from decoysweep.errors import TaskCrashedError
from decoysweep.parallel import fan_out
from decoysweep.parallel.pools import InProcessPool
from decoysweep.results import verification
from decoysweep.results.sweeps import evidence
from decoysweep.results.sweeps.selection import select
from decoysweep.results.sweeps.tables import Sweeps


@pytest.fixture
def folder(small_sweep, tmp_path, monkeypatch):
    monkeypatch.setattr(evidence, "CHUNK_ROWS", 3)
    return shutil.copytree(small_sweep, tmp_path / "copy")


def rewrite(folder, name, change=lambda table: table, rows_in_a_group=10):
    path = folder / f"{name}.parquet"
    pq.write_table(change(pq.read_table(path)), path, row_group_size=rows_in_a_group)


def test_chunks_travel_to_a_pool_and_a_crash_passes_no_row(cli, folder, monkeypatch):
    sizes = []

    class Far(InProcessPool):
        window = 2

        def submit(self, job):
            sizes.append(len(sent := pickle.dumps(job)))
            return super().submit(pickle.loads(sent))

        def collect(self):
            [(number, result)] = super().collect()
            return [(number, TaskCrashedError("out of memory") if number == 1 else result)]

    monkeypatch.setattr(fan_out, "pool_for", lambda *_: nullcontext(Far()))
    outcome = cli("verify", folder, "--workers", 2)
    assert outcome.status == 1 and outcome.out.endswith("13 passed, 0 failed, 3 unchecked\n")
    assert outcome.out.count("worker died: out of memory") == 3 and len(sizes) == 6
    assert sizes[-1] < 0.9 * min(sizes[:-1])  # one row, and nothing of the others
    assert cli("verify", folder, "--workers", 2, "--no-ray").is_one_line_error("exclude")


@pytest.mark.slow
def test_a_false_yield_is_found_wherever_it_lies_in_its_table(folder):
    yields = pq.read_table(folder / "yields.parquet")
    first = pq.read_table(folder / "certificates.parquet")["point_id"][0].as_py()
    false = next(row for row in yields.to_pylist() if row["point_id"] == first) | {"lower": 1.5}
    order = np.random.default_rng(0).permutation(len(yields))
    last = pa.Table.from_pylist([false], yields.schema)
    rewrite(folder, "yields", lambda table: pa.concat_tables([table.take(order), last]))
    table = verify(folder)
    [failed] = table[table["verdict"] != "passed"].itertuples()
    assert failed.point_id == first and "stored yield" in failed.reason


def test_a_second_certificate_fails_its_row(folder):
    rewrite(folder, "certificates", lambda table: pa.concat_tables([table, table[:1]]))
    assert sorted(verify(folder)["reason"]) == [""] * 15 + ["it has more than one certificate"]


def test_yields_are_read_little_ahead_of_their_certificates(folder, monkeypatch):
    rewrite(folder, "yields")
    read_on, held = evidence._Yields._read_on, []

    def watched(self):
        read_on(self)
        held.append(len(self._waiting))

    def chunks_of(found):
        rates = found.table("key_rates")
        return list(evidence.Evidence(found, rates).chunks(np.ones(len(rates), bool)))

    monkeypatch.setattr(evidence._Yields, "_read_on", watched)
    assert [len(each.yields) for each in read_folder(folder, chunks_of)] == [72] * 5 + [24]
    assert max(held) <= evidence.CHUNK_ROWS + 1


def test_some_points_are_verified_alone(folder):
    some = list(read_table(folder)["point_id"][[2, 9]])
    table = verification.verify_points(folder, some, None)
    assert list(table["point_id"]) == some and set(table["verdict"]) == {"passed"}


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("mixed")
    spec = {"protocol": "bb84", "signal_intensity": 0.5, "tagging": "fock", "loss_db": 3}
    run_sweep(spec | {"q": [0.9, 1], "decoy_intensities": [0, 0.1]}, out=folder, use_ray=False)
    sized = {"sifted_bits": 1e7, "decoy_intensities": [0.1], "decoy_probabilities": [0.3]}
    run_sweep(spec | sized | {"q": 1, "z_probability": 0.8}, out=folder, use_ray=False)
    return folder


@pytest.mark.slow
@pytest.mark.parametrize(
    "where",
    [
        ["q=0.9"],
        ["Q=0.9", "distance_km=100", "tagging=eigen"],
        ["signal_intensity=optimise", "distance_km=0"],
        ["signal_intensity=0.5"],
        ["sifted_bits=asymptotic", "loss_db=3", "q=0.9"],
        ["decoy_intensities=0 0.1", "visibility=none"],
        ["folder={mixed}", "q=1"],
        ["q=0.9", "sifted_bits=1e7"],
        ["distance_km=50..250", "status=ok", "q=..0.95"],
        ["key_rate=1e-3.."],
        ["distanse_km=0"],
    ],
    ids=" ".join,
)
def test_where_picks_what_a_filter_on_the_whole_table_would(small_sweep, mixed, where):
    folders, where = (small_sweep, mixed), [each.format(mixed=mixed) for each in where]
    try:
        expected = select(annotate(read_table(*folders)), where)
    except InputError as error:
        with pytest.raises(InputError) as raised:
            read_table(*folders, table="yields", where=where)
        assert str(raised.value).startswith(str(error)[:60])
        return
    pairs = [(Sweeps(folders).annotated(None, where), expected)]
    for name in ("yields", "evaluations"):
        whole = read_table(*folders, table=name)
        wanted = whole[whole["point_id"].isin(expected["point_id"])]
        pairs.append((read_table(*folders, table=name, where=where), wanted))
    for found, wanted in pairs:
        assert len(found) and found.to_csv(index=False) == wanted.to_csv(index=False)


def test_where_decodes_only_the_row_groups_of_its_points(cli, folder, monkeypatch):
    rewrite(folder, "yields", rows_in_a_group=24)
    rows_in, decoded = stored_files.StoredFiles._rows_in, []

    def counted(self, source, content, table, *others):
        for rows in rows_in(self, source, content, table, *others):
            decoded.append(len(rows) * (table == "yields"))
            yield rows

    monkeypatch.setattr(stored_files.StoredFiles, "_rows_in", counted)
    curve, out = ("--where", "q=0.9", "--where", "tagging=fock"), folder / "curve.csv"
    assert cli("export", folder, "--table", "yields", *curve, "--out", out).status == 0
    assert len(pd.read_csv(out)) == sum(decoded) == 4 * 24
