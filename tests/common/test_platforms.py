"""Slow and unusual object stores, and Windows' rules for files, each as a mock."""

import errno
import fcntl
import os
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from decoysweep import StorageError
from decoysweep.common.store import buckets, disk, retry
from decoysweep.common.store.location import Location


@pytest.mark.slow
@pytest.mark.parametrize("options", ["", "&tls_verify_certificates=true"])
def test_a_copy_may_be_silent_for_longer_than_pyarrow_would_wait(s3, bucket, options):
    location, copies = Location(bucket("silent")), []
    try:
        location = Location(location.address + options)
    except ValueError:
        pytest.skip("this pyarrow lacks the option")

    def copy_slowly(method, path):
        if method == "PUT" and path.endswith("/table"):
            copies.append(path)
            # pyarrow's limit is on the mean speed, and so takes some seconds more to act.
            time.sleep(10 * (len(copies) == 1))

    s3.before_request = copy_slowly
    location.write("table", b"rows")
    assert len(copies) == 1 and location.read("table") == b"rows"
    assert list(location.listing()) == ["table"]


@pytest.mark.slow
def test_both_clients_take_keys_from_the_address_and_the_endpoint_from_the_environment(
    s3, monkeypatch
):
    monkeypatch.setenv("AWS_ENDPOINT_URL_S3", f"http://127.0.0.1:{s3.port}")
    monkeypatch.setattr(buckets, "MOST_COPIED_AT_ONCE", 0)
    address = "s3://key:se%2Fcret@results/environment?region=us-east-1"
    options = buckets._s3_options(address)
    assert options["secret_key"] == "se/cret" and "127.0.0.1" in options["endpoint_override"]
    Location(address).write("table", b"rows")
    assert Location(s3.address("environment")).read("table") == b"rows"


@pytest.mark.slow
def test_a_busy_gcs_is_given_up_when_our_own_time_is_over(monkeypatch):
    class Busy(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_error(503)

    monkeypatch.setattr(buckets, "_GCS_RETRY_SECONDS", 1)
    monkeypatch.setattr(retry, "RETRY_SECONDS", 0)
    with HTTPServer(("127.0.0.1", 0), Busy) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        endpoint = f"scheme=http&endpoint_override=127.0.0.1:{server.server_port}"
        with pytest.raises(StorageError, match="UNAVAILABLE"):
            Location(f"gs://anonymous@results/busy?{endpoint}").listing()
        server.shutdown()


@pytest.fixture
def windows(monkeypatch):
    """Gives a list with an entry for each rename that a reader's open file is still to fail."""
    refusals, replace = [], os.replace

    def unless_open(source, target):
        if refusals and refusals.pop():
            raise PermissionError(errno.EACCES, "Access is denied")
        replace(source, target)

    monkeypatch.setattr(disk, "IS_WINDOWS", True)
    monkeypatch.setattr(os, "replace", unless_open)
    return refusals


def test_on_windows_a_rename_waits_for_a_reader_but_not_for_ever(tmp_path, windows, monkeypatch):
    windows += [True] * 3
    Location(tmp_path).write("table", b"earlier")
    assert not windows
    windows += [True] * 3
    monkeypatch.setattr(disk, "_READER_WAIT_SECONDS", -1)
    with pytest.raises(StorageError, match="open in another program"):
        Location(tmp_path).write("table", b"later")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"earlier"]


def test_on_windows_a_file_is_synced_through_a_writable_handle(tmp_path, windows, monkeypatch):
    modes = []
    monkeypatch.setattr(os, "fsync", lambda file: modes.append(fcntl.fcntl(file, fcntl.F_GETFL)))
    Location(tmp_path).write("table", b"rows")
    assert [mode & os.O_ACCMODE for mode in modes] == [os.O_RDWR]
