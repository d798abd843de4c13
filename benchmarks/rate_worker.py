"""Times asymptotic rates for `speed.py`, with whichever checkout is first on Python's path.

Each line of its input lists the points of one task. It answers with their CPU seconds and rates.
"""

import json
import sys
import time

try:
    from decoysweep.inputs.parameters.point import make_point
    from decoysweep.keyrate.point.point_graph import solve_points
except ImportError:  # the release's layout
    from importlib import import_module

    make_point = import_module("decoysweep.parameters.point").make_point
    solve_points = import_module("decoysweep.evaluation.point_graph").solve_points

if __name__ == "__main__":
    for task in map(json.loads, sys.stdin):
        points, started = list(map(make_point, task)), time.process_time()
        rates = [rows.key_rate["key_rate"] for rows in solve_points(points)]
        print(json.dumps([time.process_time() - started, rates]), flush=True)
