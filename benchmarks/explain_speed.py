"""The CPU time that `explain` takes on optimised specs, beside that of an earlier checkout.

python benchmarks/explain_speed.py [--base CHECKOUT] [--quick]
"""

import argparse
import json
import os
import subprocess
import sys
from pathlib import Path

import yaml

import decoysweep

_TIMED = """
import json, sys, time, decoysweep
spec = json.loads(sys.argv[1])
decoysweep.key_rate(**spec)
started = time.process_time()
decoysweep.explain(spec)
print(time.process_time() - started)
"""


def seconds(spec: dict, checkout: Path) -> float | None:
    """None where that checkout does not know the spec's keys."""
    paths = os.pathsep.join(str(checkout / part) for part in ("pipeline", "solvers"))
    command = [sys.executable, "-c", _TIMED, json.dumps(spec)]
    ran = subprocess.run(command, env=os.environ | {"PYTHONPATH": paths}, capture_output=True)
    if ran.returncode and b"unknown key" in ran.stderr:
        return None
    ran.check_returncode()
    return float(ran.stdout)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--base", type=Path, help="a checkout to compare with")
    parser.add_argument("--quick", action="store_true", help="time the first spec alone")
    options = parser.parse_args()
    names = ("ingaas", "superconducting", "fast-transmitter")
    specs = {name: yaml.safe_load(decoysweep.example(name)) for name in names}
    specs["asymptotic"] = {"q": 0.9564, "distance_km": 100, "dark_count": 1e-7}
    for name in list(specs)[: 1 if options.quick else None]:
        ours = seconds(specs[name], Path(__file__).parents[1])
        theirs = options.base and seconds(specs[name], options.base)
        print(f"{name}: {ours:.1f} s" + (f", against {theirs:.1f} s" if theirs else ""), flush=True)


if __name__ == "__main__":
    main()
