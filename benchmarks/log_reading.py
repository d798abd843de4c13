"""The CPU time that reading takes for each block, against another checkout's in the same run.

python benchmarks/log_reading.py [--quick] [--base CHECKOUT]
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

try:
    from decoysweep.inputs.counts import open_log
    from decoysweep.inputs.parameters.point import make_point
    from decoysweep.lab.block.given_settings import settings_and_reading
except ImportError:  # a checkout from before the package was regrouped
    from importlib import import_module

    def _found(name: str) -> Callable:
        root = Path(import_module("decoysweep").__path__[0])
        path = next(x for x in root.rglob("*.py") if f"\ndef {name}(" in x.read_text())
        module = ".".join(path.relative_to(root.parent).with_suffix("").parts)
        return getattr(import_module(module), name)

    open_log, make_point, settings_and_reading = map(
        _found, ("open_log", "make_point", "settings_and_reading")
    )

OPTIONS = {"levels": "mu=0.5,nu=0.1,vac=0", "decoy_probabilities": [0.1, 0.2], "z_probability": 0.9}
TITLES = [f"{x}_{basis}_{level}" for level in ("mu", "nu", "vac") for basis in "ZX" for x in "nm"]
MEANS = [2828000, 28400, 34900, 351, 162000, 1634, 2000, 21, 60, 8, 20, 0]


def milliseconds(blocks: int) -> dict[str, float]:
    """For each block, from the source to its table."""
    reading = settings_and_reading(OPTIONS, 0.999999, is_finite=True)[1]
    bb84 = make_point({"protocol": "bb84", "z_probability": 0.9, "distance_km": 0}).build_protocol()
    frame = pd.DataFrame(np.random.default_rng(1).poisson(MEANS, (blocks, 12)), columns=TITLES)
    frame = frame.assign(time_s=range(blocks), N=10**9)

    def timed(sources: list) -> float:
        start = time.process_time()
        tables = sum(bool(x.table(bb84)) for each in sources for x in open_log(each, reading))
        return 1e3 * (time.process_time() - start) / tables

    with tempfile.TemporaryDirectory() as folder:
        frame.to_csv(path := Path(folder) / "log.csv", index=False)
        timed([frame[:20]])
        found = {"a wide log": timed([path])}
    found["one DataFrame a block"] = timed([frame[n : n + 1] for n in range(500)])
    if "moulds" in dir(sys.modules[open_log.__module__.rpartition(".")[0]]):
        found["one dict a block"] = timed([[row] for row in frame[:500].to_dict("records")])
    return found


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--base", type=Path)
    parser.add_argument("--json", action="store_true")
    given = parser.parse_args()
    ours, theirs = milliseconds(3000 if given.quick else 100_000), {}
    if given.json:
        print(json.dumps(ours))
        return
    if given.base:
        paths = os.pathsep.join(str(given.base / part) for part in ("pipeline", "solvers"))
        command = [sys.executable, __file__, "--json", *["--quick"] * given.quick]
        theirs = json.loads(
            subprocess.check_output(command, env=os.environ | {"PYTHONPATH": paths})
        )
    for name, value in ours.items():
        ratio = f", {theirs[name] / value:.1f} times as quick" if name in theirs else ""
        print(f"{name}: {value:.3f} ms a block{ratio}")


if __name__ == "__main__":
    main()
