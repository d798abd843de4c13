"""From a folder to its report."""

import os
from pathlib import Path

from decoysdp.errors import InputError
from decoysweep.common.store.kinds import is_log_folder
from decoysweep.common.store.location import FolderName, Location
from decoysweep.common.store.one_file import save
from decoysweep.results.report.log_content import log_content
from decoysweep.results.report.page import page_of
from decoysweep.results.report.sweep_content import sweep_content
from decoysweep.results.report.verdict import Progress, Verdict


def report(
    folder: FolderName,
    out: str | os.PathLike[str],
    *,
    verify_all: bool = False,
    progress: Progress | None = None,
) -> Path:
    """Write one HTML file that opens offline, for a sweep or a log of blocks, and give its path.

    The page has the curves, the reach and the best settings or the total, the spec, the premises,
    and `verify`'s verdict. Of more than 500 rows a sample is verified, and the page says so, unless
    `verify_all` is set. `progress` is called with the rows verified and their total.
    """
    write_report(folder, Path(out), verify_all, progress)
    return Path(out)


def write_report(
    folder: FolderName, out: Path, verify_all: bool, progress: Progress | None
) -> Verdict:
    if out.suffix.lower() not in (".html", ".htm") or out.is_dir():
        raise InputError(f"out: {out} must be a file whose name ends in .html")
    content_of = log_content if is_log_folder(folder) else sweep_content
    content = content_of(Location(folder), verify_all, progress)
    save(out, page_of(content).encode(errors="backslashreplace"))
    return content.verdict
