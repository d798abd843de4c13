"""Whether a folder holds a sweep or a lab's log, told by the names of its files."""

from decoysdp.errors import InputError
from decoysweep.common.store.location import FolderName, Location

SWEEP_TABLE, SWEEP_PARTS = "key_rates.parquet", "parts"
LOG_TABLES, LOG_PARTS = ("blocks.parquet", "pages.parquet"), "log-parts"


def holds_sweep(location: Location) -> bool:
    return SWEEP_TABLE in location.listing() or bool(location.listing(SWEEP_PARTS))


def holds_log(location: Location) -> bool:
    return not set(LOG_TABLES).isdisjoint(location.listing()) or bool(location.listing(LOG_PARTS))


def is_log_folder(folder: FolderName) -> bool:
    location = Location(folder)
    try:
        return holds_log(location)
    except InputError:
        return False  # the reader of a sweep's folder says why
