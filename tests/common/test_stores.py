"""Object stores, against a mock, and shared disks with poor locks."""

import errno
import fcntl
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import threading

import pyarrow.parquet as pq
import pytest

from dawdling import slow_spec
from decoysweep import FolderBusyError, StorageError, estimate_sweep, read_table, run_sweep, verify
from decoysweep.common.store import lock
from decoysweep.common.store.location import Location
from decoysweep.design.folder import writer as writing
from decoysweep.design.folder.merge import merge_parts
from decoysweep.design.folder.packed import PACKED, pack, part_of
from decoysweep.design.folder.schema import SCHEMAS, make_metadata
from decoysweep.design.folder.snapshot import Snapshot
from decoysweep.design.folder.writer import open_writer
from decoysweep.inputs.specs.spec import load_spec
from decoysweep.keyrate.point.point_graph import solve_points
from helpers import DATA, wait_until, written

FIXED = {"signal_intensity": 0.5, "tagging": "fock"}
SPEC = FIXED | {"distance_km": [0, 50]}
METADATA = make_metadata(["a spec"])


@pytest.fixture(autouse=True)
def quick_heartbeat(monkeypatch):
    monkeypatch.setattr(lock, "HEARTBEAT_SECONDS", 0.2)


@pytest.fixture(scope="module")
def batches():
    spec = load_spec(FIXED | {"distance_km": range(6)})
    return [pack([each]) for each in solve_points(list(spec))]


def put_part(location, number, batches):
    location.create("parts")
    location.put(f"parts/{number}{PACKED}", part_of(batches, METADATA))


@pytest.mark.slow
def test_s3_resumes_and_has_one_writer(bucket, cli, monkeypatch):
    out = bucket("sweep")
    assert run_sweep(SPEC, out=out, use_ray=False).computed == 2
    assert run_sweep(SPEC | {"distance_km": [0, 50, 60]}, out=out, use_ray=False).computed == 1
    assert len(read_table(out, table="yields")) == 3 * 24

    ended = int(subprocess.check_output([sys.executable, "-c", "import os; print(os.getpid())"]))
    for host, pid in ((socket.gethostname(), ended), ("another machine", os.getpid())):
        Location(out).write(lock.LOCK, json.dumps({"host": host, "pid": pid}).encode())
        assert run_sweep(SPEC, out=out, use_ray=False).computed == 0
    with lock.writer_lock(Location(out)), pytest.raises(FolderBusyError, match=lock.LOCK):
        run_sweep(SPEC, out=out, use_ray=False)
    missing = cli("show", bucket("nothing"))
    assert missing.is_one_line_error("s3://results/nothing") and "secret" not in missing.err


@pytest.mark.parametrize("victim", [PACKED, "key_rates.parquet", "yields.parquet"])
@pytest.mark.slow
def test_a_merge_between_a_readers_head_and_get_is_no_damage(s3, bucket, batches, victim):
    location = Location(out := bucket(f"race{victim}"))
    put_part(location, 1, batches[:2])
    merge_parts(location, METADATA, lambda: None)
    put_part(location, 2, batches[2:])

    def merge_once(method, path):
        if method == "GET" and path.endswith(victim):
            s3.before_request = None
            merge_parts(location, METADATA, lambda: None)

    s3.before_request = merge_once
    if victim == PACKED:
        assert estimate_sweep(FIXED | {"distance_km": range(6)}, out=out).to_compute == 0
    else:
        assert len(read_table(out, table="yields")) == 6 * 24
    assert s3.before_request is None


@pytest.mark.slow
def test_a_small_file_that_goes_between_head_and_get_is_absent(s3, bucket):
    location = Location(bucket("lease"))
    location.put(lock.LOCK, b"held")
    s3.before_request = lambda method, _: method == "GET" and location.delete(lock.LOCK)
    assert location.read(lock.LOCK) is None


@pytest.mark.slow
def test_a_part_with_any_byte_changed_is_refused_or_reads_the_same(tmp_path, batches, monkeypatch):
    monkeypatch.setattr("decoysweep.design.folder.snapshot._RETRY_PAUSES", ())
    put_part(Location(tmp_path), 1, batches[:2])
    path = tmp_path / "parts" / f"1{PACKED}"
    whole, expected, refused = path.read_bytes(), read_table(tmp_path), 0
    for place in (*range(0, len(whole), 499), *range(len(whole) - 80, len(whole))):
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 0x55]) + whole[place + 1 :])
        try:
            assert read_table(tmp_path).equals(expected)
        except StorageError as error:
            refused += 1
            assert f"1{PACKED}: is damaged" in str(error)
    assert refused > 20


@pytest.mark.slow
def test_adding_never_waits_for_the_store_until_too_much_is_unsaved(
    s3, bucket, batches, monkeypatch
):
    monkeypatch.setattr(writing, "_MOST_UNSAVED_BYTES", sum(each.size for each in batches))
    released, uploads = threading.Event(), []

    def stall(method, path):
        if path.endswith(PACKED) and method in ("PUT", "POST"):
            uploads.append(path)
            released.wait(60)

    s3.before_request = stall
    with open_writer(Location(out := bucket("stalled")), ["a spec"]) as writer:
        writer.add(batches[:1])
        wait_until(lambda: uploads)
        for each in batches[1:5]:
            writer.add([each])
        assert len(uploads) == 1
        last = threading.Thread(target=writer.add, args=[batches[5:]])
        last.start()
        last.join(0.3)
        assert last.is_alive()
        released.set()
        last.join()
    # What came in meanwhile went as one part, and a part takes at most three requests.
    assert len(set(uploads)) == 2 and len(uploads) <= 6 and len(read_table(out)) == 6


@pytest.mark.slow
def test_points_are_stored_while_a_merge_is_stuck(s3, bucket, batches):
    released, merging = threading.Event(), threading.Event()

    def stall(_, path):
        if path.endswith(".unfinished"):
            merging.set()
            released.wait(60)

    s3.before_request = stall
    location = Location(out := bucket("merging"))
    with open_writer(location, ["a spec"]) as writer:
        writer.add(batches[:1])
        assert merging.wait(60)
        writer.add(batches[1:])
        writer.flush()
        assert len(Snapshot(location).statuses) == 6 and len(location.listing("parts")) == 2
        released.set()
    assert len(read_table(out)) == 6 and not location.listing("parts")


@pytest.mark.parametrize("refusals", [2, 4, 1000])
@pytest.mark.slow
def test_a_refused_write_is_tried_again_and_a_lasting_refusal_stops_the_run(
    s3, bucket, batches, monkeypatch, refusals
):
    monkeypatch.setattr(writing, "_RETRY_PAUSES", (0, 0, 0))
    location = Location(out := bucket(f"refused{refusals}"))
    put_part(location, 1, batches[:1])
    left, errors = iter(range(refusals)), []
    s3.before_request = lambda method, path: (
        method in ("PUT", "POST") and path.endswith(PACKED) and next(left, None) is not None
    )
    try:
        with open_writer(location, ["a spec"]) as writer:
            writer.add(batches[1:])
            writer.flush()
            writer.add([])
    except StorageError as error:
        errors.append(str(error))
    # Four refusals use up the retries, and the last try on leaving still saves the points.
    assert len(errors) == (refusals > 2) and all("cannot write" in each for each in errors)
    assert len(read_table(out)) == (1 if refusals == 1000 else 6)


def test_parts_that_the_first_release_left_unmerged_are_taken_in(tmp_path):
    (tmp_path / "parts").mkdir()
    for name in SCHEMAS:
        shutil.copy(DATA / f"format-1/{name}.parquet", tmp_path / f"parts/01-ab.{name}.parquet")
    assert len(read_table(tmp_path)) == 4
    run_sweep(SPEC, out=tmp_path, use_ray=False)
    assert list(verify(tmp_path)["verdict"]) == ["passed"] * 6
    assert len(pq.read_table(tmp_path / "key_rates.parquet")) == 6
    assert not list((tmp_path / "parts").iterdir())


# What flock does on Lustre by default, on NFS with no lock daemon, and where locks end at the node.
@pytest.mark.parametrize("number", [errno.ENOSYS, errno.ENOLCK, None])
@pytest.mark.slow
def test_with_poor_file_locks_another_nodes_run_blocks_only_while_it_lives(
    tmp_path, cli, monkeypatch, number
):
    def flock(*_):
        if number:
            raise OSError(number, os.strerror(number))

    elsewhere = f"""
import fcntl, socket, sys
from decoysweep.common.store import lock
from decoysweep.common.store import location
def flock(*_):
    if {number}:
        raise OSError({number}, "no locks")
fcntl.flock, socket.gethostname, lock.HEARTBEAT_SECONDS = flock, lambda: "node7", 0.05
with lock.writer_lock(location.Location({str(tmp_path)!r})):
    print(flush=True), sys.stdin.read()
"""
    monkeypatch.setattr(fcntl, "flock", flock)
    run = ("run", written(tmp_path / "spec.yaml", str(SPEC)), "--out", tmp_path, "--no-ray")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", elsewhere], **pipes) as holder:
        holder.stdout.readline()
        assert cli(*run).is_one_line_error(lock.LEASE, f"process {holder.pid} on node7")
        holder.kill()
    resumed = cli(*run)
    assert resumed.status == 0 and "2 computed" in resumed.out
    assert f"{lock.LEASE} is no longer renewed" in resumed.err
    assert not (tmp_path / lock.LEASE).exists()


def test_a_writer_whose_lease_was_taken_over_stores_nothing(tmp_path, batches, monkeypatch):
    monkeypatch.setattr(lock, "HEARTBEAT_SECONDS", 60)
    run_sweep(SPEC | {"distance_km": 50}, out=tmp_path, use_ray=False)
    before = {path: path.read_bytes() for path in tmp_path.glob("*.parquet")}
    theirs = json.dumps({"host": "node7", "pid": 1, "run": "theirs"})
    with (
        pytest.raises(FolderBusyError, match="node7"),
        open_writer(Location(tmp_path), ["a spec"]) as writer,
    ):
        written(tmp_path / lock.LEASE, theirs)
        writer.add(batches)
    assert all(path.read_bytes() == content for path, content in before.items())
    assert (tmp_path / lock.LEASE).read_text() == theirs and len(read_table(tmp_path)) == 1


@pytest.mark.parametrize("is_locked", [True, False])
def test_a_signal_ends_a_wait_for_the_lease_or_a_long_batch(tmp_path, monkeypatch, is_locked):
    spec = slow_spec(tmp_path, 2)
    if is_locked:
        written(tmp_path / lock.LEASE, json.dumps({"host": "node7", "pid": 1}))
    sleeps = []

    def sleep(seconds):
        sleeps.append(seconds)
        signal.raise_signal(signal.SIGTERM)

    load_spec(spec)
    monkeypatch.setattr("time.sleep", sleep)
    with pytest.raises(KeyboardInterrupt):
        run_sweep(spec, out=tmp_path, use_ray=False)
    assert len(sleeps) == 1 and not (tmp_path / "key_rates.parquet").exists()
