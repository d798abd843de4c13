"""The time and memory that a simulated BB84 log takes, at 1e3 and 1e5 blocks, on one core.

Each step runs in a fresh process. The long log repeats the short one's counts at later times. It
is scored in full only with --full, which takes about half an hour. Otherwise each of its thousand
keys is found once, and all else is done for every block.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from simulated_log import FLAGS, wide_log

DISTINCT = 1000
PLAIN = "from decoysweep.cli import main; main()"
WITH_KEYS_KEPT = f"""
from decoysweep.lab.log import identity
from decoysweep.lab.log import rows
real, kept = rows.key_of_block, dict()
def once(file, *rest):
    if (same := identity._digest(file)) not in kept:
        kept[same] = real(file, *rest)
    return kept[same]
rows.key_of_block = once
{PLAIN}
"""


def measure(label: str, program: str, *arguments: object) -> None:
    command = [sys.executable, "-c", program, *map(str, arguments)]
    child = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, used = os.wait4(child.pid, 0)
    assert status == 0, f"{label} failed"
    megabytes = used.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    print(
        f"  {label:24} {used.ru_utime + used.ru_stime:7.1f} s of CPU {megabytes:6.0f} MB",
        flush=True,
    )


def main() -> None:
    distinct = wide_log(DISTINCT)
    for blocks in (DISTINCT, 100_000):
        log = distinct.iloc[np.arange(blocks + 1) % DISTINCT].assign(time_s=range(blocks + 1))
        is_full = blocks == DISTINCT or "--full" in sys.argv
        print(f"{blocks:,} blocks")
        with tempfile.TemporaryDirectory() as scratch:
            path, out = Path(scratch, "log.csv"), Path(scratch, "out")
            key = ("key", path, *FLAGS, "--out", out, "--no-ray")
            log[:-1].to_csv(path, index=False)
            if is_full:
                measure("key --out", PLAIN, *key)
            else:
                measure("key --out, keys kept", WITH_KEYS_KEPT, *key)
            log.to_csv(path, index=False)
            measure("one block more", PLAIN, *key)
            measure("verify", PLAIN, "verify", out)
            measure("show", PLAIN, "show", out)
            measure("plot", PLAIN, "plot", out, "--out", Path(scratch, "log.png"))
            measure("export", PLAIN, "export", out, "--out", Path(scratch, "blocks.csv"))
            size = sum(each.stat().st_size for each in out.glob("*.parquet"))
            print(f"  the folder has {size / 2**20:.2f} MB")


if __name__ == "__main__":
    main()
