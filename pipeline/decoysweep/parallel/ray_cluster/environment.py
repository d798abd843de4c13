"""The user's process keeps its own environment, whatever Ray needs or sets."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_ONE_AT_A_TIME = threading.RLock()


@contextmanager
def kept_environment(**settings: str) -> Iterator[None]:
    """Set these variables for a moment. On leaving, undo them and whatever else was set meanwhile.

    The others are never touched, since other threads may be reading them.
    """
    with _ONE_AT_A_TIME:
        before = dict(os.environ)
        os.environ.update(settings)
        try:
            yield
        finally:
            for name in os.environ.keys() - before.keys():
                del os.environ[name]
            os.environ.update({n: x for n, x in before.items() if os.environ.get(n) != x})
