"""What a sweep says of where it runs and what it waits for. The library only logs these lines."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def notices_to(show: Callable[[str], None]) -> Iterator[None]:
    class Shown(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            show(record.getMessage())

    handler = Shown()
    levels = {logger: logger.level for logger in map(logging.getLogger, ("decoysweep", "decoysdp"))}
    for logger in levels:
        logger.setLevel(logging.INFO)
        logger.addHandler(handler)
    try:
        yield
    finally:
        for logger, level in levels.items():
            logger.removeHandler(handler)
            logger.setLevel(level)
