"""What a submitted job runs on the head node. Its request lies in the working directory."""

import json
import os
import sys
import time
from pathlib import Path

from decoysdp.errors import DecoyError
from decoysweep.common.notices import notices_to
from decoysweep.design.jobs import transfer
from decoysweep.design.sweep.run import run_sweep
from decoysweep.errors import SweepInterrupted

_REPORT_SECONDS = 5.0


class _Progress:
    """`status` shows the last line. So what the sweep waits for stands until a point is done."""

    def __init__(self) -> None:
        self._count = self._reported = ""
        self._next_report = 0.0

    def __call__(self, done: int, total: int) -> None:
        self._count = f"{done} of {total} points"
        if self._count != self._reported and time.monotonic() > self._next_report:
            _report(self._count)
            self._reported, self._next_report = self._count, time.monotonic() + _REPORT_SECONDS

    def explain(self, notice: str) -> None:
        _report(f"{self._count}; {notice}" if self._count else notice)
        self._reported = self._count


def main() -> int:
    request = json.loads(Path("request.json").read_text(encoding="utf-8"))
    # The working directory is a temporary copy, so results live elsewhere.
    home = Path(os.environ.get("DECOYSWEEP_RESULTS") or Path.home() / "decoysweep-results")
    folder = home / Path(request["name"]).name
    progress = _Progress()
    try:
        if "piece" in request:
            transfer.offer_piece(folder, request["transfer"], request["piece"])
            return 0
        with notices_to(progress.explain):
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
