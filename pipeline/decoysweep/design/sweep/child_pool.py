"""Jobs in one child process, so that a job which kills its process leaves this one alive."""

import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Hashable
from contextlib import suppress
from typing import IO, Any

from decoysweep.common.machine_faults import MachineFaultError, described
from decoysweep.errors import TaskCrashedError
from decoysweep.parallel.pools import InProcessPool, guarded


class ChildPool(InProcessPool):
    """`seconds` is the processor time that the jobs have taken. Close the pool after use."""

    seconds = 0.0
    _child: subprocess.Popen[bytes] | None = None

    def collect(self) -> list[tuple[Hashable, Any]]:
        number, job = self._queue.popleft()
        with self._around():
            child = self._child or self._start()
            assert child.stdin and child.stdout
            try:
                pickle.dump(job, child.stdin)
                child.stdin.flush()
                result, seconds = pickle.load(child.stdout)
            except (OSError, EOFError, pickle.UnpicklingError):
                return [(number, TaskCrashedError(f"its process {self._ending()}"))]
        if isinstance(result, MachineFaultError):
            raise result
        self.seconds += seconds
        return [(number, result)]

    def close(self) -> None:
        if child := self._child:
            self._child = None
            with suppress(OSError), child:
                child.kill()

    def _start(self) -> subprocess.Popen[bytes]:
        path = os.pathsep.join(os.path.abspath(entry) for entry in sys.path)
        self._child = child = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": path, "OPENBLAS_NUM_THREADS": "1"},
            start_new_session=True,  # Ctrl-C is for the parent, and must not look like a crash
        )
        assert child.stdout
        if not child.stdout.read(1):
            raise MachineFaultError(f"a new process of {sys.executable} {self._ending()}")
        return child

    def _ending(self) -> str:
        assert self._child
        with suppress(subprocess.TimeoutExpired):
            self._child.wait(5)
        child = self._child
        self.close()
        if child.returncode >= 0:
            return f"crashed, with exit status {child.returncode}"
        number = -child.returncode
        hint = ", as for lack of memory" if number == signal.SIGKILL else ""
        return f"crashed, by signal {number} ({signal.strsignal(number)}){hint}"


def _serve() -> None:
    # What a job prints or reads must not meet the parent's pipes.
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    from decoysweep.common.threads import one_thread
    from decoysweep.design.folder.packed import pack

    pack([])  # so that its imports are not timed
    jobs: queue.Queue[Any] = queue.Queue()
    threading.Thread(target=_listen, args=(requests, jobs), daemon=True).start()
    with one_thread():
        replies.write(b".")
        while True:
            replies.flush()
            job, started = jobs.get(), time.thread_time()
            try:
                result = guarded(job)
            except MachineFaultError as fault:
                result = fault
            if isinstance(result, Exception) and not isinstance(result, MachineFaultError):
                result = TaskCrashedError(described(result))  # not every error can be pickled
            pickle.dump((result, time.thread_time() - started), replies)


def _listen(requests: IO[bytes], jobs: queue.Queue[Any]) -> None:
    """The pipe closes when the parent dies, however it dies, and then the child ends at once."""
    try:
        while True:
            jobs.put(pickle.load(requests))
    finally:
        os._exit(1)


if __name__ == "__main__":
    _serve()
