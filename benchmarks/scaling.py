"""How many cores one driver can feed, the last merge counted, beside the release 301a1ec.

python benchmarks/scaling.py [--quick] [--release FOLDER]

The cores fed are a point's time on a worker over the driver's time for a point. That is a model,
and no run on a large cluster: real rows are replayed, in tasks of the size that they would have on
5,000 cores. While the sweep runs, and again in its last merge, the driver's time is the longer of:

- its CPU time in all threads, on a real Ray with two workers;
- its wall time when only the store keeps it waiting. A merge's tasks are run beforehand, and their
  time is shared among the most that run at once.

Fixed costs are spread over the points replayed, so a larger sweep does a little better. No network
is modelled: the last merge takes each point's 5 kB through the head. The mock S3 is one Python
process, whose throughput is far below S3's. --quick leaves it out, with resuming and the real runs.
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import fmean
from typing import Any

from log_scoring import checkouts
from mock_s3 import mock_s3

REQUEST_SECONDS = 0.03


def step(environment: dict[str, str], name: str, *arguments: Any) -> dict[str, Any]:
    script = Path(__file__).with_name("scaling_steps.py")
    command = [sys.executable, script, name, json.dumps(arguments)]
    return json.loads(subprocess.check_output(command, env=environment).splitlines()[-1])


def two_workers(environment: dict[str, str], disk: str) -> None:
    # The machine's speed drifts, so one worker and two take turns.
    walls: dict[int, list[float]] = {1: [], 2: []}
    for turn, workers in enumerate((1, 2, 2, 1)):
        walls[workers].append(step(environment, "on_ray", 300, workers, f"{disk}/{turn}")["wall"])
    one, two = map(fmean, walls.values())
    print(f"On Ray a point takes {one:.3f} s, and two workers are {one / two:.2f} times as fast.")


def main() -> None:
    with (
        mock_s3() as s3,
        checkouts(__doc__) as (versions, is_quick),
        tempfile.TemporaryDirectory() as disk,
    ):
        points = 20_000 if is_quick else 100_000
        stores = {"Local disk": lambda name: f"{disk}/{name}"}
        if not is_quick:
            two_workers(versions["now"], disk)
            s3.before_request = lambda *_: time.sleep(REQUEST_SECONDS)
            stores[f"Mock S3, {1e3 * REQUEST_SECONDS:.0f} ms a request"] = s3.address
        costs = {name: step(environment, "point_cost") for name, environment in versions.items()}
        for name, cost in costs.items():
            print(f"{name}: a point takes {1e3 * cost['seconds']:.0f} ms, a task {cost['size']}.")
        print(f"\n{points:,} points, and µs for each:\n")
        print("| Store | Version | Running: CPU | wall | Merge: CPU | wall | All | Cores | MiB |")
        print("|---" * 9 + "|")
        for store, address in stores.items():
            for name, environment in versions.items():
                sweep = (points, costs[name]["size"])
                cpu = step(environment, "driver_cpu", *sweep, address(f"ray-{name}"), not is_quick)
                wall = step(environment, "store_waits", *sweep, address(f"alone-{name}"))
                running = cpu["running"], wall["storing"] / points
                merging = cpu["merging"], wall["merging"] / points
                total = max(running) + max(merging)
                times = " | ".join(f"{1e6 * each:.0f}" for each in (*running, *merging, total))
                cores, peak = costs[name]["seconds"] / total, cpu["peak_mib"]
                print(f"| {store} | {name} | {times} | {cores:,.0f} | {peak:.0f} |", flush=True)


if __name__ == "__main__":
    main()
