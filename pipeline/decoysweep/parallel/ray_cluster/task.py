"""What a Ray worker runs. It loads no dependency until it can report that one is missing."""

import pickle
from functools import cache

import ray

from decoysweep.common.machine_faults import described
from decoysweep.parallel.nodes import Done, Faulty
from decoysweep.parallel.pools import guarded


def run_task(self_test: bytes, job: bytes | None) -> Done | Faulty:
    """Both are pickled jobs. With no job, the worker only tests itself afresh."""
    node = _node()
    try:
        from decoysweep.common.threads import one_thread

        with one_thread():
            if job is None:
                _check_once.cache_clear()
            _check_once(self_test)
            return Done(node, None if job is None else guarded(pickle.loads(job)))
    except Exception as error:
        return Faulty(node, described(error))


@cache
def _node() -> str:
    return ray.get_runtime_context().get_node_id()


@cache
def _check_once(self_test: bytes) -> None:
    pickle.loads(self_test)()
