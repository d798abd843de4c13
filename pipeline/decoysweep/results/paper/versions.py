"""Which version of decoysweep computed a folder, which need not be the one that reads it."""

import json
import re
from collections.abc import Iterable

import pyarrow as pa
import pyarrow.parquet as pq

from decoysweep.common.store.kinds import LOG_TABLES, SWEEP_TABLE
from decoysweep.common.store.location import FolderName, Location
from decoysweep.common.version import __version__
from decoysweep.results.paper.sentences import joined

_UNRECORDED = f"{__version__} or earlier"


def software_of(folders: Iterable[FolderName]) -> str:
    """Our name, with the version that last wrote each folder."""
    return f"decoysweep {joined(sorted(_version(Location(each)) for each in folders))}"


def _version(location: Location) -> str:
    name = SWEEP_TABLE if SWEEP_TABLE in location.listing() else LOG_TABLES[0]
    try:
        with location.files.open_input_file(location.path(name)) as stream:
            versions = json.loads(pq.read_schema(stream).metadata[b"decoysweep.package_versions"])
        return versions["decoysweep"] if re.fullmatch(r"[\w.+]+", versions["decoysweep"]) else "?"
    except (OSError, KeyError, TypeError, ValueError, pa.ArrowException):
        return _UNRECORDED  # an older log, or a run that has merged nothing yet
