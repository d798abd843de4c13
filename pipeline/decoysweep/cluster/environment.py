"""The user's process keeps its own environment, whatever Ray needs or sets."""

import os
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def kept_environment(**settings: str) -> Iterator[None]:
    """Set these variables for a moment. On leaving, undo them and whatever else was set meanwhile.

    The others are never touched, since other threads may be reading them.
    """
    before = dict(os.environ)
    os.environ.update(settings)
    try:
        yield
    finally:
        for name in os.environ.keys() - before.keys():
            del os.environ[name]
        os.environ.update({n: value for n, value in before.items() if os.environ.get(n) != value})
