"""Write a single file that a user named: a plot, a report, a plan or a CSV table."""

from pathlib import Path

from decoysdp.errors import InputError
from decoysweep.common.store.location import Location


def save(path: Path, content: bytes) -> None:
    """Replace a file only once the new content is whole."""
    if path.suffix.lower() == ".parquet" or path.is_dir():
        raise InputError(f"{path}: is a folder or a Parquet table; give another file name")
    folder = Location(path.parent)
    folder.create()
    folder.write(path.name, content)
