"""Times lengths for `length_speed.py`, with whichever checkout is first on Python's path.

Each line of its input lists some points. It answers with their CPU seconds and their lengths.
"""

import json
import sys
import time
from importlib import import_module
from importlib.util import find_spec

if __name__ == "__main__":
    is_release = find_spec("decoysweep.evaluation") is not None
    graph = import_module(
        f"decoysweep.{'evaluation' if is_release else 'keyrate.point'}.point_graph"
    )
    points = import_module(f"decoysweep.{'' if is_release else 'inputs.'}parameters.point")
    for line in sys.stdin:
        batch = [points.make_point(each) for each in json.loads(line)]
        started = time.process_time()
        rows = graph.solve_points(batch)
        seconds = time.process_time() - started
        print(json.dumps([seconds, [each.key_rate["key_length"] for each in rows]]), flush=True)
