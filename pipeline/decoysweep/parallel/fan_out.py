"""Map a function over chunks of work, on Ray or in this process."""

import time
from collections.abc import Callable, Generator, Iterable, Iterator, Sized
from itertools import chain, islice
from typing import Any, TypeVar

from decoysdp.steps import Job
from decoysweep.common.interrupts import Interrupts
from decoysweep.common.threads import one_thread, usable_cores
from decoysweep.parallel.ordered import in_order
from decoysweep.parallel.placement import check_placement, is_free, pool_for
from decoysweep.parallel.pools import SHORT_SECONDS, guarded

Chunk = TypeVar("Chunk")
Result = TypeVar("Result")


def fan_out(
    function: Callable[[Chunk], Result],
    chunks: Iterable[Chunk],
    *,
    count: int | None = None,
    workers: int | None = None,
    address: str | None = None,
    use_ray: bool = True,
    protocols: Iterable[str] = (),
    on_error: Callable[[Chunk, Exception], Result] | None = None,
) -> Generator[Result, None, None]:
    """`function(chunk)` for each chunk, in order. Close the generator if you leave it early.

    The function must be importable, and a chunk should take about a second. Chunks are drawn as
    they are needed, and `count` says how many there are if they have no length. `workers`,
    `address` and `use_ray` are those of `run_sweep`: with none of them, the work stays in this
    process until it proves longer than Ray's start. Modules of one's own among `protocols` are
    shipped to a cluster. A chunk's exception, which is a TaskCrashedError if it kills its workers,
    is raised in its turn, unless `on_error` gives a result in its place.
    """
    check_placement(workers, address, use_ray)
    total = len(chunks) if isinstance(chunks, Sized) else count
    left = iter(chunks)

    def settled(chunk: Chunk, result: Any) -> Result:
        if not isinstance(result, Exception):
            return result
        if on_error is None:
            raise result
        return on_error(chunk, result)

    if is_free(workers, address, use_ray):
        yield from (settled(*each) for each in _while_short(function, left, total))
    if first := list(islice(left, 1)):
        self_test = Job(callable, (function,))  # a worker passes if it can load the function
        with (
            Interrupts() as interrupts,
            pool_for(protocols, workers, address, use_ray, interrupts, self_test) as pool,
        ):
            pool.expect(total or 0)
            for each in in_order(pool, function, chain(first, left), interrupts.check):
                yield settled(*each)


def _while_short(
    function: Callable[[Chunk], Any], chunks: Iterator[Chunk], total: int | None
) -> Iterator[tuple[Chunk, Any]]:
    saved_share = 1 - 1 / usable_cores()
    seconds = 0.0
    for done, chunk in enumerate(chunks, 1):
        with one_thread():
            started = time.thread_time()
            result = guarded(Job(function, (chunk,)))
            seconds += time.thread_time() - started
        yield chunk, result
        # Work of unknown length is taken to be half done.
        to_come = done if total is None else total - done
        if to_come > 1 and seconds / done * to_come * saved_share > SHORT_SECONDS:
            return
