"""When and where a run's parts are merged: now and then beside it, and at its end."""

import logging
import time
from collections.abc import Callable, Mapping

from decoysdp.errors import DecoyError
from decoysweep.common.store.location import Location
from decoysweep.design.folder.merge import merge_parts
from decoysweep.design.folder.staging import SharedFolder
from decoysweep.design.folder.stored_files import PARTS
from decoysweep.design.folder.task_merge import merge_in_tasks
from decoysweep.errors import FolderBusyError, StorageError
from decoysweep.parallel.pools import Pool

_MERGE_SECONDS = 15.0
# Fifty times what merging a stored point takes, so that a resumed run does not start with it.
_PAUSE_PER_POINT = 0.005
# Points that come faster than this leave the driver no time for a merge before the last one.
_MOST_POINTS_PER_SECOND = 1000
# Below this the driver merges as quickly alone.
_LEAST_POINTS_FOR_TASKS = 5000
_log = logging.getLogger(__name__)


class Merger:
    """`stored` is the number of points that the folder held at the start."""

    def __init__(
        self,
        location: Location,
        metadata: Mapping[str, str],
        confirm_lock: Callable[[], None],
        stored: int,
    ) -> None:
        self._location, self._metadata, self._confirm_lock = location, metadata, confirm_lock
        self._stored, self._added = stored, 0
        self._began = time.monotonic()
        self._next_merge = self._began + _PAUSE_PER_POINT * stored
        self._staging_parts: set[str] = set()
        self._merged_parts: set[str] = set()

    def note_part(self, name: str, points: int, has_staged_files: bool) -> None:
        self._added += points
        if has_staged_files:
            self._staging_parts.add(name)

    def is_due(self) -> bool:
        now = time.monotonic()
        most = _MOST_POINTS_PER_SECOND * max(now - self._began, _MERGE_SECONDS)
        return now > self._next_merge and self._added <= most

    def try_merge(self, is_last_near: Callable[[], bool]) -> None:
        """The parts hold every point, so the sweep goes on without this merge if need be."""
        started = time.monotonic()
        try:
            self.merge()
        except FolderBusyError:
            raise
        except DecoyError as error:
            # The last merge is about to say so itself.
            if not is_last_near():
                _log.info(f"a merge is put off: {error}")
        # Merging copies everything, so it is kept to a fiftieth of the time.
        now = time.monotonic()
        self._next_merge = now + max(_MERGE_SECONDS, 50 * (now - started))

    def try_in_tasks(
        self, shared: SharedFolder, pool: Pool, check_stop: Callable[[], None]
    ) -> None:
        """Merge on the pool, if the folder is large and workers have shown that they see it."""
        if not self._staging_parts or self._stored + self._added < _LEAST_POINTS_FOR_TASKS:
            return
        try:
            merged = merge_in_tasks(
                self._location, shared, self._metadata, self._confirm_lock, pool, check_stop
            )
            self._merged_parts.update(merged)
        except FolderBusyError:
            raise
        except DecoyError as error:
            _log.info(f"the last merge goes on without the workers: {error}")

    def merge(self) -> None:
        self._merged_parts.update(merge_parts(self._location, self._metadata, self._confirm_lock))

    def require_all_merged(self) -> None:
        """A merge passes over a part that lacks a staged file. This run's own must not."""
        if self._staging_parts - self._merged_parts:
            raise StorageError(
                f"{self._location.label}: files that workers wrote are gone from {PARTS}/; "
                "running again computes their points"
            )
