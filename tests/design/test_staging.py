"""Workers write their rows and do the last merge, but only the lock's holder commits a point."""

import json
import logging
import shutil
from collections import Counter
from contextlib import nullcontext
from itertools import count

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from decoysweep import FolderBusyError, StorageError, read_table, run_sweep, verify
from decoysweep.common.store import disk, lock
from decoysweep.common.store.location import Location
from decoysweep.design.folder import merger, staging, task_merge
from decoysweep.design.folder.packed import PACKED, STAGED, pack, part_of
from decoysweep.design.folder.schema import SCHEMAS, make_metadata
from decoysweep.design.folder.snapshot import Snapshot, read_folder
from decoysweep.design.folder.splice import SplicedFile, fragment_of
from decoysweep.design.folder.writer import open_writer
from decoysweep.design.sweep import run as sweep
from decoysweep.errors import ClusterError
from decoysweep.inputs.specs.spec import load_spec
from decoysweep.keyrate.point.point_graph import solve_points
from decoysweep.parallel.pools import InProcessPool
from helpers import DATA, written

SPEC = {"signal_intensity": 0.5, "tagging": "fock", "distance_km": range(6)}
METADATA = make_metadata(["a spec"])
THEIRS = json.dumps({"host": "node7", "pid": 1, "run": "theirs"})


@pytest.fixture(autouse=True)
def as_if_large(monkeypatch):
    """Every batch is staged, every file is a share, and no merge comes before the last."""
    monkeypatch.setattr(staging, "_LEAST_STAGED_BYTES", 0)
    monkeypatch.setattr(task_merge, "_SHARE_BYTES", 0)
    monkeypatch.setattr(merger, "_LEAST_POINTS_FOR_TASKS", 0)
    monkeypatch.setattr(merger, "_MOST_POINTS_PER_SECOND", 0)


@pytest.fixture(scope="module")
def batches():
    points = solve_points(list(load_spec(SPEC)))
    return [pack(points[at : at + 2]) for at in (0, 2, 4)]


@pytest.fixture(scope="module")
def expected(batches, tmp_path_factory):
    """The tables that the driver makes of the batches by itself."""
    folder = tmp_path_factory.mktemp("plain")
    with open_writer(Location(folder), ["a spec"]) as writer:
        writer.add(batches)
    return tables_in(folder)


def tables_in(folder):
    return read_folder(folder, lambda found: [found.table(name) for name in SCHEMAS])


def add_staged(writer, batches):
    staged = [writer.share().stage(each) for each in batches]
    assert all(each.staged and not each.messages["certificates"] for each in staged)
    writer.add(staged)
    writer.flush()


def go_on():
    pass


@pytest.mark.parametrize("sizes", [(), (0, 1), (3, 40_000, 0, 17)])
def test_spliced_files_read_as_their_rows_one_after_another(sizes):
    def file_of(rows):
        stream = pa.BufferOutputStream()
        pq.write_table(rows, stream, row_group_size=2000, write_page_checksum=True)
        return fragment_of(stream.getvalue())

    schema = pa.schema({"n": pa.int64(), "label": pa.string(), "lists": pa.list_(pa.float64())})
    tables = [
        pa.table(
            [range(size), ["ab"[n % 2] for n in range(size)], [[size / 7, None]] * size], schema
        )
        for size in sizes
    ]
    stream = pa.BufferOutputStream()
    spliced = SplicedFile(stream, file_of(schema.with_metadata({"a": "b"}).empty_table()))
    for each in tables:
        spliced.add(file_of(each))
    spliced.finish()
    file = pq.ParquetFile(stream.getvalue(), page_checksum_verification=True)
    assert file.read().equals(pa.concat_tables([schema.empty_table(), *tables]))
    assert file.metadata.num_rows == sum(sizes) and file.schema_arrow.metadata == {b"a": b"b"}


@pytest.mark.parametrize("place", ["disk", pytest.param("s3", marks=pytest.mark.slow)])
def test_staged_rows_and_a_merge_in_tasks_give_the_drivers_own_tables(
    request, tmp_path, batches, expected, place
):
    location = Location(request.getfixturevalue("bucket")("staged") if place == "s3" else tmp_path)
    with open_writer(location, ["a spec"]) as writer:
        writer.add(batches[:1])
        writer.share().stage(batches[1])  # a task whose answer was lost, and which runs again
        add_staged(writer, batches[1:])
        assert tables_in(location.address) == expected
        writer.merge_on(InProcessPool(), go_on)
        assert len(location.listing("parts")) == 1
    assert tables_in(location.address) == expected and not location.listing("parts")
    for name in SCHEMAS:
        stored = pq.read_schema(location.path(f"{name}.parquet"), filesystem=location.files)
        assert stored.metadata[b"decoysweep.spec"] == b"a spec"


@pytest.mark.slow
@pytest.mark.parametrize("release", sorted(each.name for each in DATA.glob("format-*")))
def test_a_sweep_on_a_pool_merges_an_older_folder_in_tasks(tmp_path, monkeypatch, release):
    folder = shutil.copytree(DATA / release, tmp_path / "out")
    before, verdicts = read_table(folder), Counter(verify(folder)["verdict"])
    monkeypatch.setattr(sweep, "pool_for", lambda *_: nullcontext(InProcessPool()))
    monkeypatch.setattr("decoysweep.design.folder.merge.write_tables", None)
    run_sweep(SPEC | {"distance_km": [1, 2]}, out=folder, workers=1)
    assert len(before.merge(read_table(folder), on=["point_id", "key_rate"])) == len(before)
    assert Counter(verify(folder)["verdict"]) == verdicts + Counter(passed=2)


def test_a_worker_with_another_folder_at_that_path_writes_nothing(tmp_path, batches):
    (tmp_path / "parts").mkdir()
    written(tmp_path / lock.LEASE, THEIRS)
    for run, folder in enumerate((tmp_path, tmp_path / "absent")):
        assert staging.SharedFolder(str(folder), f"ours{run}").stage(batches[0]) is batches[0]
    assert {path.name for path in tmp_path.rglob("*")} == {"parts", lock.LEASE}


@pytest.mark.parametrize("is_staged_in_time", [True, False])
def test_a_worker_whose_driver_lost_the_lock_commits_no_point(tmp_path, batches, is_staged_in_time):
    with pytest.raises(FolderBusyError), open_writer(Location(tmp_path), ["a spec"]) as writer:
        add_staged(writer, batches[:1])
        late = writer.share().stage(batches[1]) if is_staged_in_time else None
        written(tmp_path / lock.LEASE, THEIRS)
        writer.add([late or writer.share().stage(batches[1])])
    assert len(read_table(tmp_path)) == 2 and len(read_table(tmp_path, table="yields")) == 2 * 24
    assert len(list(tmp_path.glob(f"parts/*{STAGED}"))) == 1 + is_staged_in_time
    (tmp_path / lock.LEASE).unlink()
    with open_writer(Location(tmp_path), ["a spec"]) as writer:
        assert len(writer.stored) == 2 and len(list(tmp_path.glob(f"parts/*{STAGED}"))) == 1


def test_a_lock_that_is_lost_during_the_merge_replaces_no_table(tmp_path, batches, expected):
    with pytest.raises(FolderBusyError), open_writer(Location(tmp_path), ["a spec"]) as writer:
        add_staged(writer, batches)
        writer.merge_on(InProcessPool(), lambda: written(tmp_path / lock.LEASE, THEIRS))
    assert not list(tmp_path.glob("*.parquet*")) and tables_in(tmp_path) == expected


def test_a_commit_that_comes_after_the_next_writer_cleared_its_files_is_void(tmp_path, batches):
    with open_writer(location := Location(tmp_path), ["a spec"]) as writer:
        add_staged(writer, batches[:1])
        late = writer.share().stage(batches[1])
    location.put(f"parts/1{PACKED}", part_of([late], METADATA))
    assert len(Snapshot(location).statuses) == 2
    assert run_sweep(SPEC, out=tmp_path, use_ray=False).computed == 4
    assert not location.listing("parts")


def test_a_run_whose_staged_file_is_gone_does_not_end_as_done(tmp_path, batches):
    with pytest.raises(StorageError, match="are gone"), open_writer(Location(tmp_path), []) as each:
        add_staged(each, batches)
        next(tmp_path.glob(f"parts/*{STAGED}")).unlink()


@pytest.mark.parametrize("fault", ["tasks", "cluster"])
def test_the_driver_merges_what_the_workers_cannot(tmp_path, batches, expected, caplog, fault):
    class Faulty(InProcessPool):
        def collect(self):
            if fault == "cluster":
                raise ClusterError("no node can do the work")
            return [(self._queue.popleft()[0], OSError("lost"))]

    caplog.set_level(logging.INFO, "decoysweep")
    with open_writer(Location(tmp_path), ["a spec"]) as writer:
        add_staged(writer, batches)
        writer.merge_on(Faulty(), go_on)
    assert tables_in(tmp_path) == expected and not list(tmp_path.glob("parts/*"))
    assert ("without the workers" in caplog.text) == (fault == "cluster")


def test_a_reader_of_staged_rows_goes_on_through_a_merge(tmp_path, batches, expected, monkeypatch):
    monkeypatch.setattr("decoysweep.design.folder.stored_files.REQUESTS_AT_ONCE", 1)
    with open_writer(Location(tmp_path), ["a spec"]) as writer:
        add_staged(writer, batches)
        rows = Snapshot(Location(tmp_path)).batches("yields")
        first = next(rows)
        writer.merge_on(InProcessPool(), go_on)
        assert pa.concat_tables([first, *rows]) == expected[1]


@pytest.mark.slow
def test_dying_at_any_step_of_a_merge_in_tasks_loses_and_doubles_nothing(
    tmp_path, batches, expected, monkeypatch
):
    class Death(BaseException):
        pass

    for moment in count():
        location, steps = Location(tmp_path / str(moment)), count()

        def mortal(method, moment=moment, steps=steps):
            def call(*arguments):
                if next(steps) >= moment:
                    raise Death
                return method(*arguments)

            return call

        with open_writer(location, ["a spec"]) as writer:
            writer.add(batches[:1])
        with open_writer(location, ["a spec"]) as writer:
            add_staged(writer, batches[1:])
            merge = (location, writer.share(), METADATA, go_on, InProcessPool(), go_on)
            with monkeypatch.context() as patched:
                patched.setattr(disk, "sync", mortal(disk.sync))
                patched.setattr(Location, "delete", mortal(Location.delete))
                try:
                    task_merge.merge_in_tasks(*merge)
                    has_died = False
                except Death:
                    has_died = True
            assert tables_in(location.address) == expected
            task_merge.merge_in_tasks(*merge)
            writer._merger._staging_parts.clear()
        assert tables_in(location.address) == expected and not location.listing("parts")
        if not has_died:
            break
    assert moment > 8
