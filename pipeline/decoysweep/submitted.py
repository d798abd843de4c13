"""What a submitted job runs on the head node. Its request lies in the working directory."""

import json
import os
import sys
import time
from pathlib import Path

from decoysdp.errors import DecoyError
from decoysweep.cluster import transfer
from decoysweep.errors import SweepInterrupted
from decoysweep.sweep import run_sweep

_REPORT_SECONDS = 5.0


def main() -> int:
    request = json.loads(Path("request.json").read_text())
    # The working directory is a temporary copy, so results live elsewhere.
    home = Path(os.environ.get("DECOYSWEEP_RESULTS") or Path.home() / "decoysweep-results")
    folder = home / Path(request["name"]).name
    next_report = 0.0

    def progress(done: int, total: int) -> None:
        nonlocal next_report
        if time.monotonic() > next_report:
            _report(f"{done} of {total} points")
            next_report = time.monotonic() + _REPORT_SECONDS

    try:
        if "piece" in request:
            archive = home / f"transfer-{request['transfer']}.zip"
            print(transfer.printed_piece(folder, archive, request["piece"]))
            return 0
        report = run_sweep(
            "spec.yaml", out=request["store"] or folder, address="auto", progress=progress
        )
    except (DecoyError, SweepInterrupted) as error:
        _report(error)
        return 1
    _report(report)
    return int(report.failed > 0)


def _report(message: object) -> None:
    print(transfer.REPORT + " ".join(str(message).split()), flush=True)


if __name__ == "__main__":
    sys.exit(main())
