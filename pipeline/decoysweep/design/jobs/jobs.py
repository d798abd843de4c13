"""Sweeps as Ray jobs: submit one, ask after it, stop it, and fetch its tables.

The results folder on the submitter's side remembers the job, in `job.json`.
"""

import json
import shutil
import tempfile
import time
import uuid
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from decoysdp.errors import InputError
from decoysweep.common.notebook import ShownInNotebooks
from decoysweep.common.store.location import FolderName, Location
from decoysweep.design.jobs import transfer
from decoysweep.design.jobs.jobs_client import jobs_client
from decoysweep.errors import ClusterError, FolderBusyError
from decoysweep.inputs.specs.spec import MAX_BYTES, Spec, SpecSource, load_spec
from decoysweep.parallel.ray_cluster.join import shipped_code

_RECORD = "job.json"
# Users' text travels in files, so this is the only command line that a shell ever sees.
_ENTRYPOINT = "python -m decoysweep.submitted"
_TRANSFER_SECONDS = 1800
_FORMAT_VERSION = 1


@dataclass(frozen=True)
class JobStatus(ShownInNotebooks):
    """`state` is pending, running, succeeded, failed or stopped, and `detail` the latest news."""

    job_id: str
    state: str
    detail: str


def submit_sweep(spec: SpecSource, *, address: str, out: FolderName) -> str:
    """Start a sweep on a Ray cluster, and return at once.

    Args:
        spec: A spec's YAML file, or a mapping of its keys.
        address: The URL of the cluster's dashboard.
        out: The results folder, which remembers the job. Submitting to it again resumes. The job
            writes to an s3:// or gs:// address itself, and `fetch_results` fills a local folder.

    Returns:
        The job's id on the cluster.
    """
    checked, location = load_spec(spec), Location(out)
    if (size := len(checked.text.encode())) > MAX_BYTES:
        raise InputError(
            f"the spec has {size:,} bytes with its files written in, and a job takes "
            f"{MAX_BYTES:,}; submit it in several parts"
        )
    earlier = _record(location) if location.read(_RECORD) else {}
    with jobs_client(address) as client:
        running = {job.submission_id for job in client.list_jobs() if not job.status.is_terminal()}
        if earlier and earlier["job_id"] in running:
            raise FolderBusyError(f"{location.label}: its job {earlier['job_id']} is still running")
        record: dict[str, Any] = {
            "format_version": _FORMAT_VERSION,
            "address": address,
            "job_id": f"decoysweep-{uuid.uuid4().hex[:12]}",
            "name": earlier.get("name") or uuid.uuid4().hex,
        }
        location.create()
        location.write(_RECORD, json.dumps(record, indent=2).encode())
        store = None if location.is_local else location.address
        _start(client, record["job_id"], {"name": record["name"], "store": store}, checked)
    return record["job_id"]


def job_status(folder: FolderName, *, address: str | None = None) -> JobStatus:
    """Ask after the job that was last submitted for a folder.

    Args:
        folder: The folder that was given to `submit_sweep` as `out`.
        address: The dashboard's URL, if it has moved since then.

    Returns:
        The job's state, with the points done or what it waits for.
    """
    record = _record(Location(folder))
    with jobs_client(address or record["address"]) as client:
        return _status(client, record["job_id"])


def stop_job(folder: FolderName, *, address: str | None = None) -> JobStatus:
    """Stop a folder's job. Its finished points stay stored.

    Args:
        folder: The folder that was given to `submit_sweep` as `out`.
        address: The dashboard's URL, if it has moved since then.

    Returns:
        The job's state once it has ended, or after a minute.
    """
    record = _record(Location(folder))
    with jobs_client(address or record["address"]) as client:
        client.stop_job(record["job_id"])
        _wait(client, record["job_id"], 60)
        return _status(client, record["job_id"])


def fetch_results(
    folder: FolderName, *, address: str | None = None, to: FolderName | None = None
) -> int:
    """Merge the points that a folder's job has stored so far into local tables.

    Args:
        folder: The folder that was given to `submit_sweep` as `out`.
        address: The dashboard's URL, if it has moved since then.
        to: Another results folder, to take the points in place of `folder`.

    Returns:
        The number of the job's points. Before its first that is 0, and nothing is written.
    """
    location = Location(folder)
    if not location.is_local:
        if not (points := transfer.merge_folder(location, Location(to) if to else None)):
            _record(location)  # or else the address is wrong
        return points
    record = _record(location)
    with (
        jobs_client(address or record["address"]) as client,
        tempfile.TemporaryDirectory() as scratch,
    ):
        request = {"name": record["name"], "transfer": uuid.uuid4().hex}

        transfer.receive(lambda n: _piece(client, request | {"piece": n}), Path(scratch))
        return transfer.merge_folder(Location(scratch), Location(to) if to else location)


def _piece(client: Any, request: dict[str, Any]) -> str:
    """The log of a job that prints one piece. Stopping that job makes it empty its log."""
    job_id = f"decoysweep-fetch-{uuid.uuid4().hex[:12]}"
    _start(client, job_id, request, None)
    is_reached = True
    try:
        deadline = time.monotonic() + _TRANSFER_SECONDS
        while not transfer.has_piece(log := client.get_job_logs(job_id)):
            if client.get_job_status(job_id).is_terminal() or time.monotonic() > deadline:
                raise ClusterError(f"nothing was fetched: {_status(client, job_id).detail}")
            time.sleep(0.3)
        return log
    except OSError:
        # A job that is not reached gives up by itself, and a silent head is not waited for twice.
        is_reached = False
        raise
    finally:
        if is_reached:
            with suppress(OSError, RuntimeError):
                client.stop_job(job_id)
                _wait(client, job_id, 10)
                client.delete_job(job_id)


def _record(location: Location) -> dict[str, Any]:
    content = location.read(_RECORD)
    if content is None:
        raise InputError(f"{location.label}: no job was submitted for this folder (no {_RECORD})")
    try:
        record = json.loads(content)
        return {key: str(record[key]) for key in ("address", "job_id", "name")}
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{location.label}: {_RECORD} is damaged") from None


def _start(client: Any, job_id: str, request: dict[str, Any], spec: Spec | None) -> None:
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryDirectory() as staging:
        Path(folder, "request.json").write_text(json.dumps(request), encoding="utf-8")
        if spec:
            Path(folder, "spec.yaml").write_text(spec.text, encoding="utf-8")
        code = shipped_code(spec)
        packages = [_as_package(Path(module), Path(staging)) for module in code["py_modules"]]
        runtime_env = code | {"py_modules": packages, "working_dir": folder}
        client.submit_job(entrypoint=_ENTRYPOINT, submission_id=job_id, runtime_env=runtime_env)


def _as_package(module: Path, staging: Path) -> str:
    """The Jobs API ships folders only, so a lone module becomes a package's `__init__`."""
    if module.is_dir():
        return str(module)
    (staging / module.stem).mkdir()
    shutil.copy(module, staging / module.stem / "__init__.py")
    return str(staging / module.stem)


def _wait(client: Any, job_id: str, seconds: float) -> None:
    deadline = time.monotonic() + seconds
    while not client.get_job_status(job_id).is_terminal() and time.monotonic() < deadline:
        time.sleep(0.2)


def _status(client: Any, job_id: str) -> JobStatus:
    info = client.get_job_info(job_id)
    lines = client.get_job_logs(job_id).splitlines()
    ours = [
        line.removeprefix(transfer.REPORT) for line in lines if line.startswith(transfer.REPORT)
    ]
    # A job that could not even import us leaves only Python's own last line.
    fallback = lines[-1:] if info.status == "FAILED" else []
    return JobStatus(
        job_id, str(info.status).lower(), (ours or fallback or [info.message or ""])[-1]
    )
