"""One function over many chunks, on any pool, with the results in the chunks' order."""

import sys
from collections import deque
from collections.abc import Callable, Hashable, Iterable, Iterator
from itertools import islice
from typing import Any, TypeVar

from decoysdp.steps import Job
from decoysweep.parallel.pools import Pool

Chunk = TypeVar("Chunk")


def in_order(
    pool: Pool,
    function: Callable[[Chunk], Any],
    chunks: Iterable[Chunk],
    check_stop: Callable[[], None],
    most_at_once: int = sys.maxsize,
) -> Iterator[tuple[Chunk, Any]]:
    """Each chunk with its result or its exception. Only a window of them is held at a time."""
    unsent = iter(chunks)
    sent: deque[tuple[Hashable, Chunk]] = deque()
    results: dict[Hashable, Any] = {}
    while True:
        for chunk in islice(unsent, max(min(pool.window, most_at_once) - len(sent), 0)):
            sent.append((pool.submit(Job(function, (chunk,))), chunk))
        if not sent:
            return
        results.update(pool.collect())
        while sent and sent[0][0] in results:
            handle, chunk = sent.popleft()
            yield chunk, results.pop(handle)
        check_stop()
