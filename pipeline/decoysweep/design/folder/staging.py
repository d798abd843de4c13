"""Let a worker write the bulk of its rows to the results folder, where it can see that folder.

Such a file is only staged: no reader counts it. Its points' `key_rates` rows go to the driver,
which commits them in a part that names the file, and only while it holds the folder's lock.
"""

import time
import uuid
from dataclasses import dataclass, replace
from functools import lru_cache

from decoysdp.errors import DecoyError
from decoysweep.common.store.location import Location
from decoysweep.common.store.lock import run_holding
from decoysweep.design.folder.packed import BULK_TABLES, STAGED, Packed, part_of
from decoysweep.design.folder.stored_files import PARTS
from decoysweep.errors import StorageError

# Less than this is cheaper to send to the driver than to keep in a file of its own.
_LEAST_STAGED_BYTES = 64 * 2**10
# Failing to reach a store can take seconds, so a worker does not try again with every task.
_PAUSE_SECONDS = 60.0
_next_try: dict[str, float] = {}
_opened = lru_cache(maxsize=4)(Location)


@dataclass(frozen=True)
class SharedFolder:
    """What a worker is told: the folder's address, and the id of the run that holds its lock."""

    address: str
    run: str

    def opened(self) -> Location:
        """Raises unless the lock is seen to be the run's. The same path may be another folder."""
        location = _opened(self.address)
        if run_holding(location) != self.run:
            raise StorageError(f"{location.label}: is not this run's folder on this machine")
        return location

    def stage(self, rows: Packed) -> Packed:
        """Gives what is left for the driver to store, which is all if nothing could be written."""
        if rows.size < _LEAST_STAGED_BYTES or time.monotonic() < _next_try.get(self.run, 0):
            return rows
        name = f"{PARTS}/{uuid.uuid4().hex}{STAGED}"
        bulk = replace(rows, messages={**rows.messages, "key_rates": b""})
        try:
            self.opened().put(name, part_of([bulk], {}))
        except DecoyError:
            _next_try[self.run] = time.monotonic() + _PAUSE_SECONDS
            return rows
        return replace(
            rows, messages={**rows.messages, **dict.fromkeys(BULK_TABLES, b"")}, staged=name
        )
