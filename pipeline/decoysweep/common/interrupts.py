"""Turn Ctrl-C and SIGTERM into a request to stop, so that no write is cut short."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any

from decoysweep.errors import SweepInterrupted

_SIGNALS = (signal.SIGINT, signal.SIGTERM)


class Interrupts:
    def __init__(self) -> None:
        self._received: int | None = None
        self._previous: dict[int, Any] = {}
        self._is_at_once = False

    def __enter__(self) -> "Interrupts":
        self.listen()
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._previous.items():
            signal.signal(number, handler or signal.SIG_DFL)

    def listen(self) -> None:
        """Call it again after starting Ray, which installs a handler of its own."""
        if threading.current_thread() is threading.main_thread():
            for number in _SIGNALS:
                self._previous.setdefault(number, signal.signal(number, self._note))

    def check(self) -> None:
        if self._received is not None:
            raise SweepInterrupted(self._received)

    @contextmanager
    def at_once(self) -> Iterator[None]:
        """In here a signal raises straight away: for work that writes nothing."""
        try:
            self._is_at_once = True
            self.check()
            yield
        finally:
            self._is_at_once = False

    def _note(self, number: int, _: FrameType | None) -> None:
        self._received = number
        if self._is_at_once:
            self._is_at_once = False
            self.check()
