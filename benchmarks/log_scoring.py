"""The CPU time and memory that a simulated BB84 log takes on one core, beside the release 301a1ec.

python benchmarks/log_scoring.py [--quick] [--release FOLDER]

Each step runs in a fresh process, so each time includes its start and the solving of its pages.
The release scores the first tenth of the long log. With no folder, it is unpacked from this
repository's history.
"""

import argparse
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path

import numpy as np
import pandas as pd

ROOT = Path(__file__).resolve().parents[1]
RELEASE = "301a1ec"
sys.path.insert(0, str(ROOT / "tests"))
from simulated_log import FLAGS, LEVELS, wide_log  # noqa: E402


@contextmanager
def checkouts(description: str) -> Iterator[tuple[dict[str, dict[str, str]], bool]]:
    """The environment that runs each of the two versions, and whether --quick was given."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--release", type=Path)
    parser.add_argument("--quick", action="store_true")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if given.release is None:
            archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
            with tarfile.open(fileobj=BytesIO(archive)) as files:
                files.extractall(folder, filter="data")
        roots = {RELEASE: given.release or Path(folder), "now": ROOT}
        one_core = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        paths = {name: f"{x / 'pipeline'}{os.pathsep}{x / 'solvers'}" for name, x in roots.items()}
        yield {name: one_core | {"PYTHONPATH": x} for name, x in paths.items()}, given.quick


def measured(environment: dict[str, str], *arguments: object) -> tuple[float, float]:
    """One command's seconds of CPU, and its peak memory in MB."""
    command = [sys.executable, "-m", "decoysweep", *map(str, arguments)]
    child = subprocess.Popen(command, env=environment, stdout=subprocess.DEVNULL)
    _, status, used = os.wait4(child.pid, 0)
    assert status == 0, f"{arguments[0]} failed"
    megabytes = used.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return used.ru_utime + used.ru_stime, megabytes


def with_own_intensities(log: pd.DataFrame) -> pd.DataFrame:
    """As a long table, in which each block's intensities are off by about 0.1%."""
    generator, rows = np.random.default_rng(0), []
    for block in log.to_dict("records"):
        for level, (intensity, share) in LEVELS.items():
            own = round(intensity * (1 + 1e-3 * generator.normal()), 7)
            for basis, chance in (("Z", 0.9), ("X", 0.1)):
                counts = [block[f"{kind}_{basis}_{level}"] for kind in "nm"]
                rows.append(
                    [block["time_s"], own, basis, round(block["N"] * share * chance), *counts]
                )
    return pd.DataFrame(
        rows, columns=["block", "intensity", "basis", "sent", "detections", "errors"]
    )


def score(label: str, environment: dict[str, str], log: pd.DataFrame, more: bool) -> float:
    """Prints each command's figures, and gives the seconds that scoring took for each block."""
    blocks = log.iloc[:, 0].nunique()
    flags = FLAGS if "N" in log else (*FLAGS[:4], *FLAGS[6:])
    with tempfile.TemporaryDirectory() as scratch:
        log.to_csv(path := Path(scratch, "log.csv"), index=False)
        out = Path(scratch, "out")
        key = ("key", path, *flags, "--out", out, "--no-ray")
        commands = {"key --out": key, "verify": ("verify", out)}
        if more:
            commands["key --out again"] = key
            commands["show"] = ("show", out)
            commands["plot"] = ("plot", out, "--out", Path(scratch, "log.png"))
            commands["export"] = ("export", out, "--out", Path(scratch, "blocks.csv"))
        seconds = {}
        for name, arguments in commands.items():
            seconds[name], megabytes = measured(environment, *arguments)
            print(
                f"| {label} | {blocks:,} | {name} | {seconds[name]:.1f} | "
                f"{1e3 * seconds[name] / blocks:.2f} | {megabytes:.0f} |",
                flush=True,
            )
        if more:
            print(f"The folder has {sum(x.stat().st_size for x in out.iterdir()) / 2**20:.1f} MB.")
    return seconds["key --out"] / blocks


def main() -> None:
    with checkouts(__doc__) as (versions, is_quick):
        log = wide_log(500 if is_quick else 100_000)
        own = with_own_intensities(log[: 30 if is_quick else 300])
        for title, tables in (
            ("A drifting link", {RELEASE: log if is_quick else log[:10_000], "now": log}),
            ("Each block with intensities of its own", {RELEASE: own, "now": own}),
        ):
            print(f"\n{title}\n\n| Version | Blocks | Command | s | ms a block | MB |")
            print("|---" * 6 + "|")
            old, new = (
                score(name, versions[name], table, not is_quick and table is log)
                for name, table in tables.items()
            )
            print(f"\n{60 / new:,.0f} blocks a minute, which is {old / new:.1f} times as many.")


if __name__ == "__main__":
    main()
