"""The memory and the time that `--where` and `verify` take on a large folder.

python benchmarks/large_folders.py [ROWS] [--skip-proofs]
"""

import os
import pickle
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from decoysweep import run_sweep
from decoysweep.common.store.location import Location
from decoysweep.design.folder.merge import write_tables
from decoysweep.design.folder.schema import make_metadata
from decoysweep.design.folder.snapshot import Snapshot
from decoysweep.results.sweeps.evidence import Evidence

CURVES = 100
SPEC = {"q": [1 - n / 1000 for n in range(CURVES)], "distance_km": 50, "signal_intensity": 0.5}
# A child inherits the peak memory of what starts it, so a small process stands between.
MEASURED = """
import os, sys
print(os.wait4(os.spawnv(os.P_NOWAIT, sys.executable, sys.argv[1:]), 0)[2].ru_maxrss)
"""


def fill(folder: str, rows: int) -> None:
    """With copies of real points under new ids, which `verify` proves one by one all the same."""
    with tempfile.TemporaryDirectory() as small:
        run_sweep(SPEC, out=small, use_ray=False)
        found = Snapshot(Location(small))

        def copies(name: str) -> Iterator[pa.Table]:
            table = found.table(name)
            for copy in range(rows // CURVES):
                ids = pc.binary_join_element_wise(table["point_id"], str(copy), "-")
                yield table.set_column(0, "point_id", ids)

        write_tables(Location(folder), "", copies, make_metadata(found.specs), lambda: None)


def measure(label: str, *arguments: str) -> None:
    command = [sys.executable, "-c", MEASURED, sys.executable, "-m", "decoysweep", *arguments]
    started = time.perf_counter()
    *said, peak = subprocess.check_output(command, text=True).splitlines()
    cells = f"{time.perf_counter() - started:.1f} s | {int(peak) / 1024:.0f} MiB | {said[-1][:40]}"
    print(f"| {label} | {cells} |", flush=True)


def drivers_share(folder: str) -> float:
    """The processor's seconds that making and sending the chunks takes."""
    started = time.process_time()
    found = Snapshot(Location(folder))
    rates = found.table("key_rates").combine_chunks()
    for chunk in Evidence(found, rates).chunks(np.ones(len(rates), bool)):
        pickle.dumps(chunk)
    return time.process_time() - started


def main() -> None:
    rows = next((int(float(each)) for each in sys.argv[1:] if not each.startswith("-")), 10_000)
    with tempfile.TemporaryDirectory() as folder:
        fill(folder, rows)
        print(f"| On {rows:,} rows | Time | Peak memory | It said |\n|---|---|---|---|")
        curve = ("--where", "q=0.95", "--out", os.path.join(folder, "curve.csv"))
        measure("one curve's yields", "export", folder, "--table", "yields", *curve)
        measure("one curve's rates", "export", folder, *curve)
        if "--skip-proofs" not in sys.argv:
            measure("verify --no-ray", "verify", folder, "--no-ray")
            measure("verify --workers 2", "verify", folder, "--workers", "2")
        print(f"\nverify's driver spends {drivers_share(folder) / rows * 1e6:.0f} µs a row")


if __name__ == "__main__":
    main()
