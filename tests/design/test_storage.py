"""Nothing that was stored is lost, whatever happens to the writer."""

import errno
import os
import resource
import shutil
import signal
import time
from itertools import count

import pandas as pd
import pyarrow.parquet as pq
import pytest

import decoysweep
from dawdling import slow_spec, taking
from decoysweep import read_table, run_sweep
from decoysweep.common.store import disk
from decoysweep.common.store.location import Location
from decoysweep.design.folder.packed import pack
from decoysweep.design.folder.schema import SCHEMAS
from decoysweep.design.folder.writer import Writer, open_writer
from decoysweep.inputs.specs.spec import load_spec
from decoysweep.keyrate.point.point_graph import solve_points
from helpers import command, started, wait_until, written

SPEC = {"q": 0.9564, "signal_intensity": 0.5, "tagging": "fock"}


def comparable(folder):
    tables = [read_table(folder, table=name) for name in SCHEMAS]
    return [
        table.drop(columns=["seconds", "dual"], errors="ignore").astype(str).to_csv()
        for table in tables
    ]


def stored(folder):
    try:
        return read_table(folder)
    except decoysweep.InputError:
        return pd.DataFrame()


class Death(BaseException):
    pass


@pytest.mark.slow
def test_dying_between_any_two_file_operations_loses_nothing(tmp_path, monkeypatch):
    spec = SPEC | {"distance_km": [0, 10, 20]}
    points = solve_points(list(load_spec(spec)))
    run_sweep(spec, out=tmp_path / "whole", use_ray=False)
    for moment in count():
        folder, operations = tmp_path / str(moment), count()
        with open_writer(Location(folder), ["first"]) as writer:
            writer.add([pack(points[:1])])

        def mortal(method, moment=moment, operations=operations):
            def call(*arguments):
                if next(operations) >= moment:
                    raise Death
                return method(*arguments)

            return call

        with monkeypatch.context() as patched:
            patched.setattr(disk, "sync", mortal(disk.sync))
            patched.setattr(Location, "delete", mortal(Location.delete))
            try:
                writer = Writer(Location(folder), ["second"], lambda: None)
                try:
                    writer.add([pack(points[1:])])
                finally:
                    writer.close()
                break
            except Death:
                pass
        kept = len(read_table(folder))
        assert kept in (1, 3) and len(read_table(folder, table="yields")) == 24 * kept
        assert run_sweep(spec, out=folder, use_ray=False).computed == 3 - kept
        assert comparable(folder) == comparable(tmp_path / "whole")
        assert len(pd.read_parquet(folder / "yields.parquet")) == 3 * 24
        assert not list(folder.glob("parts/*")) and not list(folder.glob("*.unfinished"))
    assert moment > 10


@pytest.mark.slow
def test_sigkill_at_several_moments_then_the_same_table(tmp_path):
    spec = slow_spec(tmp_path, 30)
    out, earlier = tmp_path / "out", pd.DataFrame(columns=["point_id", "seconds"])
    for delay in (0, 0.3, 1.1):
        driver = started("run", spec, "--out", out, "--no-ray", env=taking(0.3))
        wait_until(lambda known=earlier: len(stored(out)) > len(known))
        if not delay:
            with pytest.raises(decoysweep.FolderBusyError, match=f"held by process {driver.pid}"):
                run_sweep(spec, out=out, use_ray=False)
        time.sleep(delay)
        driver.kill()
        driver.communicate()
        now = read_table(out)[["point_id", "seconds"]]
        # A point that was computed again would have another time.
        assert len(earlier.merge(now)) == len(earlier)
        earlier = now
    assert len(earlier) < 30
    assert run_sweep(spec, out=out, use_ray=False).computed == 30 - len(earlier)
    assert len(earlier.merge(read_table(out))) == len(earlier)
    run_sweep(spec, out=tmp_path / "whole", use_ray=False)
    assert comparable(out) == comparable(tmp_path / "whole")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stores_what_has_finished(tmp_path, number):
    counts = []

    def progress(done, _):
        counts.append(done)
        if done >= 3:
            os.kill(os.getpid(), number)

    handler = signal.getsignal(number)
    with pytest.raises(KeyboardInterrupt):
        run_sweep(SPEC | {"distance_km": range(30)}, out=tmp_path, use_ray=False, progress=progress)
    assert len(pd.read_parquet(tmp_path / "key_rates.parquet")) == counts[-1] < 30
    assert signal.getsignal(number) == handler


@pytest.mark.slow
def test_a_write_that_the_system_refuses_leaves_earlier_results_whole(tmp_path, small_sweep):
    folder = shutil.copytree(small_sweep, tmp_path / "out")
    before = pd.read_parquet(folder / "key_rates.parquet")
    spec = written(tmp_path / "spec.yaml", "distance_km: [1, 2]\nsignal_intensity: 0.5")
    for most_bytes in (2000, (folder / "certificates.parquet").stat().st_size - 2000):
        limit = (most_bytes, most_bytes)
        result = command(
            "run",
            spec,
            "--out",
            folder,
            "--no-ray",
            preexec_fn=lambda limit=limit: resource.setrlimit(resource.RLIMIT_FSIZE, limit),
        )
        *notices, error = result.stderr.splitlines()
        assert result.returncode == 1 and all("a merge is put off" in each for each in notices)
        assert "cannot write" in error and os.strerror(errno.EFBIG) in error
        pd.testing.assert_frame_equal(pd.read_parquet(folder / "key_rates.parquet"), before)
    run_sweep(spec, out=folder, use_ray=False)
    assert list(decoysweep.verify(folder)["verdict"]) == ["passed"] * 18


def test_foreign_newer_and_damaged_tables_are_refused_and_left_alone(cli, tmp_path, small_sweep):
    spec = written(tmp_path / "spec.yaml", "distance_km: 1\nsignal_intensity: 0.5")
    folder = shutil.copytree(small_sweep, tmp_path / "out")
    path = folder / "key_rates.parquet"
    table = pq.read_table(path)
    newer = table.schema.metadata | {b"decoysweep.format_version": b"99"}
    spoilers = {
        "not written by decoysweep": lambda: pq.write_table(
            table.replace_schema_metadata(None), path
        ),
        "upgrade decoysweep": lambda: pq.write_table(table.replace_schema_metadata(newer), path),
        "damaged": lambda: path.write_bytes(path.read_bytes()[:500]),
    }
    for words, spoil in spoilers.items():
        spoil()
        content = path.read_bytes()
        for outcome in (cli("show", folder), cli("run", spec, "--out", folder, "--no-ray")):
            assert outcome.status > 0 and words in outcome.err
        assert path.read_bytes() == content


def test_tables_whose_key_rates_file_is_gone_are_not_overwritten(cli, tmp_path, small_sweep):
    folder = shutil.copytree(small_sweep, tmp_path / "out")
    (folder / "key_rates.parquet").unlink()
    spec = written(tmp_path / "spec.yaml", "distance_km: 1\nsignal_intensity: 0.5")
    assert cli("run", spec, "--out", folder, "--no-ray").is_one_line_error("key_rates.parquet")
    assert len(pd.read_parquet(folder / "certificates.parquet")) == 16
