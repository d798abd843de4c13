"""The job commands against a stand-in for the dashboard, which can fall silent."""

import json
import os
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from decoysweep import fetch_results
from decoysweep.common.store.location import Location
from decoysweep.design.jobs import jobs_client, transfer
from helpers import written


@pytest.fixture
def dashboard(tmp_path, monkeypatch):
    """It gives `answers` answers and then none. Its head's folder holds no point."""
    import ray
    from ray._raylet import AuthenticationTokenLoader

    released, head = threading.Event(), tmp_path / "head"
    head.mkdir()

    class Handler(BaseHTTPRequestHandler):
        def answer(self):
            self.rfile.read(int(self.headers.get("Content-Length", 0)))
            server.answers -= 1
            if server.answers < 0:
                released.wait(60)
                return
            content = json.dumps(self.content()).encode()
            self.send_response(200)
            self.send_header("Content-Length", str(len(content)))
            self.end_headers()
            self.wfile.write(content)

        def content(self):
            if self.path == "/api/jobs/":
                return [] if self.command == "GET" else {"job_id": "a", "submission_id": "a"}
            if self.path.endswith("/logs"):
                return {"logs": transfer.printed_piece(head / "name", head / "a.zip", 0) + "\n"}
            if self.path.endswith("/stop") or self.command == "DELETE":
                return {"deleted" if self.command == "DELETE" else "stopped": True}
            job = {"type": "SUBMISSION", "status": "STOPPED", "entrypoint": ""}
            return job | {"ray_version": ray.__version__}

        do_GET = do_POST = do_PUT = do_DELETE = answer

        def log_message(self, *_):
            pass

    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    server.answers, server.url = 1000, f"http://127.0.0.1:{server.server_port}"
    threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
    record = {"address": server.url, "job_id": "decoysweep-0", "name": "name"}
    written(tmp_path / "job.json", json.dumps(record))
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    monkeypatch.setenv("RAY_AUTH_TOKEN", "any will do")
    AuthenticationTokenLoader.instance().reset_cache()
    yield server
    AuthenticationTokenLoader.instance().reset_cache()
    released.set()
    server.shutdown()
    server.server_close()


@pytest.mark.parametrize("answers", [0, 2, 3])
@pytest.mark.parametrize("verb", ["status", "stop", "fetch", "submit"])
@pytest.mark.slow
def test_a_dashboard_that_falls_silent_gets_one_line(
    cli, dashboard, tmp_path, monkeypatch, verb, answers
):
    monkeypatch.setattr(jobs_client, "_ANSWER_SECONDS", 0.2)
    monkeypatch.setattr(jobs_client, "_FIRST_ANSWER_SECONDS", 15 if answers else 0.2)
    dashboard.answers, spec = answers, written(tmp_path / "spec.yaml", "distance_km: 0")
    arguments = (spec, "--address", dashboard.url, "--out") if verb == "submit" else ()
    outcome = cli(verb, *arguments, tmp_path)
    assert outcome.is_one_line_error(dashboard.url, "gives no answer in 0.2 s"), outcome


def test_a_fetch_before_the_first_point_says_so_and_writes_nothing(cli, dashboard, tmp_path):
    outcome = cli("fetch", tmp_path)
    assert (outcome.status, outcome.err) == (0, "") and "no point so far" in outcome.out
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["head", "job.json"]


@pytest.mark.slow
def test_in_a_bucket_a_job_with_no_point_differs_from_a_wrong_address(cli, bucket, tmp_path):
    assert cli("fetch", bucket("early")).is_one_line_error("no job was submitted")
    record = {"address": "http://127.0.0.1:1", "job_id": "decoysweep-0", "name": "name"}
    Location(bucket("early")).write("job.json", json.dumps(record).encode())
    assert fetch_results(bucket("early"), to=tmp_path) == 0 and not list(tmp_path.iterdir())


def test_what_old_fetches_left_on_the_head_is_removed(tmp_path):
    old, recent = (tmp_path / f"transfer-{digit * 32}" for digit in "01")
    for folder in (old, recent):
        folder.mkdir()
        written(folder / "yields.parquet.0123abcd.unfinished", "half a table")
    for path in (old, written(old.with_suffix(".zip"), "an archive")):
        os.utime(path, (0, 0))
    transfer._drop_abandoned(tmp_path)
    assert list(tmp_path.iterdir()) == [recent]
