"""Wait out an object store that is throttling or briefly away. pyarrow gives up in seconds."""

import logging
import random
import re
import time
from collections.abc import Callable
from typing import TypeVar

from decoysweep.errors import StorageError

RETRY_SECONDS = 120.0
_FIRST_PAUSE, _LONGEST_PAUSE = 0.5, 10.0
# Only an error's text tells its kind. These are the words of pyarrow for S3 and GCS, and of boto3.
_THROTTLED = re.compile(
    r"AWS Error (SLOW_DOWN|THROTTLING|SERVICE_UNAVAILABLE|INTERNAL_FAILURE|REQUEST_TIMEOUT)"
    r"|HTTP status (429|50[0234])|Status\((UNAVAILABLE|RESOURCE_EXHAUSTED)"
    r"|occurred \((SlowDown|ServiceUnavailable|InternalError|50[0234])\)"
)
_CUT_OFF = re.compile(
    r"AWS Error NETWORK_CONNECTION|Could not connect to the endpoint|Read timeout on"
)
_log = logging.getLogger(__name__)
Result = TypeVar("Result")


class StoreBusyError(StorageError):
    """The store failed in a way that passes."""


def may_pass(error: BaseException, *, was_reached: bool) -> bool:
    """A store that has never answered is more likely to have a wrong address."""
    return bool(_THROTTLED.search(str(error)) or (was_reached and _CUT_OFF.search(str(error))))


class Backoff:
    """Exponential backoff through one spell of failures."""

    # Many requests meet the same spell, and one notice will do for all.
    _next_notice = 0.0

    def __init__(self) -> None:
        self._deadline: float | None = None
        self._pause = _FIRST_PAUSE

    def wait_after(self, error: StoreBusyError) -> None:
        if self._deadline is None:
            self._deadline = time.monotonic() + RETRY_SECONDS
            if time.monotonic() >= Backoff._next_notice:
                Backoff._next_notice = self._deadline
                _log.info(f"waiting up to {RETRY_SECONDS:.0f} s for a busy store: {error}")
        if time.monotonic() >= self._deadline:
            # No longer a StoreBusyError, so that no caller waits all over again.
            raise StorageError(str(error)) from None
        time.sleep(self._pause * random.uniform(0.5, 1))
        self._pause = min(2 * self._pause, _LONGEST_PAUSE)


def with_backoff(request: Callable[[], Result]) -> Result:
    """The request must be safe to repeat."""
    backoff = Backoff()
    while True:
        try:
            return request()
        except StoreBusyError as error:
            backoff.wait_after(error)
