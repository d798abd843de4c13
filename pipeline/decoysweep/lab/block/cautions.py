"""Warnings about a block's counts, which a caller may hold back and keep."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class CountsWarning(UserWarning):
    """The result stands, but the counts say something that its reader should know."""


_held: ContextVar[list[str] | None] = ContextVar("held", default=None)


def warn(message: str) -> None:
    """Issue a `CountsWarning`, or add it to the list of the nearest `held_warnings`."""
    if (held := _held.get()) is None:
        warnings.warn(message, CountsWarning, stacklevel=2)
    else:
        held.append(message)


@contextmanager
def held_warnings() -> Iterator[list[str]]:
    """Unlike the standard library's filters, this leaves other threads alone."""
    token = _held.set(held := list[str]())
    try:
        yield held
    finally:
        _held.reset(token)
