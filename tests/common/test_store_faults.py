"""Stores that throttle or limit, full disks, twin containers, and readers beside a merge."""

import errno
import json
import logging
import os
import shutil
import subprocess
import sys
import threading
import time
import uuid
from collections import Counter
from functools import partial

import pyarrow as pa
import pytest
from pyarrow import fs

from decoysweep import FolderBusyError, StorageError, read_table, run_sweep, verify
from decoysweep.common.store import buckets, disk, lock, retry
from decoysweep.common.store.location import Location
from decoysweep.design.folder import merge, stored_files
from decoysweep.design.folder.merge import merge_parts
from decoysweep.design.folder.packed import PACKED, pack, part_of
from decoysweep.design.folder.schema import make_metadata
from decoysweep.design.folder.snapshot import read_folder
from decoysweep.design.folder.writer import open_writer
from decoysweep.design.jobs.transfer import merge_folder
from decoysweep.inputs.specs.spec import load_spec
from decoysweep.keyrate.point.point_graph import solve_points
from decoysweep.keyrate.point.rows import unsolved
from helpers import wait_until, written
from mock_s3 import DENIED, SLOW_DOWN

SPEC = {"signal_intensity": 0.5, "tagging": "fock", "distance_km": range(40)}
METADATA = make_metadata(["a spec"])


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    monkeypatch.setattr(lock, "HEARTBEAT_SECONDS", 0.2)
    monkeypatch.setattr(retry, "_FIRST_PAUSE", 0.01)


@pytest.fixture(scope="module")
def batches():
    return [pack([each]) for each in solve_points(list(load_spec(SPEC)))]


def put_parts(location, batches):
    location.create("parts")
    for each in batches:
        location.put(f"parts/{time.time_ns()}{PACKED}", part_of([each], METADATA))


def merge_now(location):
    merge_parts(location, METADATA, lambda: None)


@pytest.fixture
def throttled(s3, bucket, monkeypatch):
    """Makes locations whose client gives up at once, and not after pyarrow's own tries."""
    monkeypatch.setattr(s3, "refusal", SLOW_DOWN)
    hasty = partial(fs.S3FileSystem, retry_strategy=fs.AwsStandardS3RetryStrategy(1))
    monkeypatch.setattr(fs, "S3FileSystem", hasty)
    return lambda name: Location(bucket(name))


@pytest.mark.slow
def test_a_run_and_its_readers_outlast_a_slow_down_of_every_kind_of_request(s3, throttled, batches):
    location, seen = throttled("slow"), Counter()

    def refuse_the_first_of_its_kind(method, path):
        kind = (method, path.rpartition(".")[2])
        seen[kind] += 1
        return seen[kind] == 1

    s3.before_request = refuse_the_first_of_its_kind
    with open_writer(location, ["a spec"]) as writer:
        writer.add(batches[:3])
    assert {("POST", "packed"), ("PUT", "unfinished"), ("PUT", "parquet")} <= set(seen)
    assert not [name for name in location.listing() if name.endswith(".unfinished")]

    def yields_in(found):
        seen.clear()
        return len(found.table("yields"))

    seen.clear()
    assert read_folder(location.address, yields_in) == 3 * 24 and seen["GET", "parquet"] > 1


@pytest.mark.parametrize("refusal", [SLOW_DOWN, DENIED])
@pytest.mark.slow
def test_a_sweep_goes_on_without_an_optional_merge(
    s3, throttled, batches, monkeypatch, caplog, refusal
):
    monkeypatch.setattr(s3, "refusal", refusal)
    monkeypatch.setattr(retry, "RETRY_SECONDS", 0.1)
    caplog.set_level(logging.INFO, "decoysweep")
    location = throttled(f"optional{refusal[1]}")
    with open_writer(location, ["a spec"]) as writer:
        s3.before_request = lambda _, path: path.endswith(".unfinished")
        writer.add(batches[:1])
        wait_until(lambda: "a merge is put off" in caplog.text, 30)
        writer.add(batches[1:3])
        s3.before_request = None
    assert len(read_table(location.address)) == 3 and not location.listing("parts")


@pytest.mark.slow
def test_a_store_that_stays_busy_is_a_storage_failure_and_no_bad_input(
    s3, throttled, cli, monkeypatch
):
    monkeypatch.setattr(retry, "RETRY_SECONDS", 0.1)
    s3.before_request = lambda *_: True
    outcome = cli("show", throttled("busy").address)
    assert outcome.status == 1 and "SLOW_DOWN" in outcome.err and outcome.err.count("\n") == 1


@pytest.mark.slow
def test_a_table_too_large_for_one_copy_is_renamed_in_pieces(s3, bucket, monkeypatch):
    monkeypatch.setattr(s3, "most_copied_bytes", 2**20)
    monkeypatch.setattr(buckets, "_PIECE_BYTES", 5 * 2**20)
    location, content = Location(bucket("large+one")), os.urandom(6 * 2**20)
    location.write("table", b"earlier")
    with pytest.raises(StorageError, match="CopyObject"):
        location.write("table", content)

    monkeypatch.setattr(buckets, "MOST_COPIED_AT_ONCE", 2**20)
    location, pieces = Location(location.address), []

    def refuse_the_second_piece(method, path):
        pieces.extend([path] * (method == "PUT" and path.endswith("/table")))
        return method == "PUT" and len(pieces) == 2

    s3.before_request = refuse_the_second_piece
    with pytest.raises(StorageError, match="AccessDenied"):
        location.write("table", content)
    assert location.read("table") == b"earlier"
    s3.before_request = None
    location.write("table", content)
    assert location.read("table") == content and list(location.listing()) == ["table"]


@pytest.mark.parametrize("is_full", [False, True])
def test_what_a_killed_merge_left_goes_before_anything_needs_its_room(
    tmp_path, batches, monkeypatch, is_full
):
    put_parts(Location(tmp_path), batches[:2])
    left = [
        written(tmp_path / name, "half a table")
        for name in (
            "certificates.parquet.0123abcd.unfinished",
            f"{lock.LEASE}.0123abcd.unfinished",
            f"parts/1-ab{PACKED}.0123abcd.unfinished",
        )
    ]
    fetched = written(tmp_path / "parts/1-ab.yields.parquet", "of a fetch that was killed")
    theirs, sync = written(tmp_path / "thesis.unfinished", "a user's own file"), disk.sync

    def with_no_room(path):
        if any(each.exists() for each in left) and (is_full or lock.LEASE not in path):
            raise OSError(errno.ENOSPC, "full")
        sync(path)

    monkeypatch.setattr(disk, "sync", with_no_room)
    with open_writer(Location(tmp_path), ["a spec"]) as writer:
        assert not any(each.exists() for each in (*left, fetched)) and theirs.exists()
        writer.add(batches[2:3])
    assert len(read_table(tmp_path)) == 3


def test_a_disk_with_no_room_to_merge_keeps_every_point(tmp_path, batches, monkeypatch, caplog):
    def full(*_):
        raise OSError(errno.ENOSPC, "full")

    caplog.set_level(logging.INFO, "decoysweep")
    monkeypatch.setattr(merge, "_encode", full)
    with (
        pytest.raises(StorageError, match="No space"),
        open_writer(Location(tmp_path), ["a spec"]) as writer,
    ):
        writer.add(batches[:1])
        wait_until(lambda: "a merge is put off" in caplog.text, 30)
        writer.add(batches[1:3])
    assert len(read_table(tmp_path)) == 3 and not list(tmp_path.glob("*.unfinished"))


@pytest.mark.parametrize(
    ("place", "differs"), [("s3", "pid_namespace"), ("s3", "boot"), ("disk", "boot")]
)
@pytest.mark.slow
def test_a_twin_with_the_same_host_name_keeps_its_lease_while_it_lives(
    bucket, tmp_path, monkeypatch, place, differs
):
    monkeypatch.setattr(lock, "HEARTBEAT_SECONDS", 1.0)
    location = Location(bucket(f"twin-{differs}") if place == "s3" else tmp_path)
    name = lock.LEASE if location.is_local else lock.LOCK
    with lock.writer_lock(location):
        ours = json.loads(location.read(name))
    ended = int(subprocess.check_output([sys.executable, "-c", "import os; print(os.getpid())"]))
    twin, died = ours | {"pid": ended, "run": "theirs", differs: "another"}, threading.Event()

    def renew():
        while not died.wait(0.05):
            location.put(name, json.dumps(twin | {"beat": uuid.uuid4().hex}).encode())

    location.put(name, json.dumps(twin).encode())
    renewing = threading.Thread(target=renew)
    renewing.start()
    try:
        with pytest.raises(FolderBusyError, match=f"process {ended}"), lock.writer_lock(location):
            pass
    finally:
        died.set()
        renewing.join()
    # The same process in our own container is seen to be dead, with no wait.
    monkeypatch.setattr(lock._Lease, "_outwait", lambda *_: pytest.fail("it waited"))
    location.put(name, json.dumps(twin | {differs: ours[differs]}).encode())
    with lock.writer_lock(location) as confirm:
        confirm()


@pytest.mark.parametrize("place", ["disk", "s3"])
@pytest.mark.slow
def test_a_reader_goes_on_through_more_merges_than_it_has_retries(
    bucket, tmp_path, batches, monkeypatch, place
):
    location = Location(bucket("overtaken") if place == "s3" else tmp_path)
    monkeypatch.setattr(stored_files, "REQUESTS_AT_ONCE", 1)
    monkeypatch.setattr("decoysweep.design.folder.snapshot._RETRY_PAUSES", (0,))
    put_parts(location, batches[:4])
    later, calls = iter(batches[4:7]), []

    def slowly(found):
        calls.append(found.table("yields"))
        rows = []
        for batch in found.batches("yields"):
            rows.append(batch)
            put_parts(location, [next(later)] if len(rows) < 3 else [])
            merge_now(location)
        return pa.concat_tables(rows)

    rows = read_folder(location.address, slowly)
    assert len(calls) == 1 and len(rows) == 4 * 24 and rows.equals(calls[0])


def test_a_point_that_is_cut_between_two_batches_is_resumed_at_its_next_row(
    tmp_path, batches, monkeypatch
):
    location = Location(tmp_path)
    put_parts(location, batches[:3])
    whole, rows_in = read_table(tmp_path, table="yields"), stored_files.StoredFiles._rows_in

    def broken_off(self, *arguments):
        for rows in rows_in(self, *arguments):
            yield rows[:5]
            monkeypatch.setattr(stored_files.StoredFiles, "_rows_in", rows_in)
            merge_now(location)
            raise OSError(errno.ESTALE, "stale handle")

    monkeypatch.setattr(stored_files.StoredFiles, "_rows_in", broken_off)
    assert read_table(tmp_path, table="yields").equals(whole)


@pytest.mark.slow
def test_verify_proves_each_row_once_while_merges_remove_its_parts(tmp_path, batches):
    location, reported = Location(tmp_path), []
    put_parts(location, batches[:36])

    def progress(done, total):
        reported.append(done)
        merge_now(location)
        put_parts(location, batches[36:])

    assert list(verify(tmp_path, progress=progress)["verdict"]) == ["passed"] * 36
    assert reported == sorted(set(reported)) and reported[-1] == 36


def test_a_failed_point_that_is_retried_under_a_copy_arrives_whole(tmp_path, batches, monkeypatch):
    source, [point] = Location(tmp_path / "source"), load_spec(SPEC | {"distance_km": 0})
    put_parts(source, [pack([unsolved(point, "failed", "no luck", 0.0)]), batches[1]])
    merge_now(source)
    rows_in, retried = stored_files.StoredFiles._rows_in, []

    def after_a_retry(self, *arguments):
        if not retried:
            retried.append(True)
            run_sweep(SPEC | {"distance_km": 0}, out=source.address, use_ray=False)
        return rows_in(self, *arguments)

    monkeypatch.setattr(stored_files.StoredFiles, "_rows_in", after_a_retry)
    assert merge_folder(source, Location(tmp_path / "copy")) == 2
    assert list(verify(tmp_path / "copy")["verdict"]) == ["passed"] * 2


def test_points_that_are_gone_for_good_are_not_passed_over(tmp_path, batches):
    put_parts(Location(tmp_path), batches[:2])

    def after_a_loss(found):
        shutil.rmtree(tmp_path / "parts")
        return found.table("yields")

    with pytest.raises(StorageError, match="is missing"):
        read_folder(tmp_path, after_a_loss)
