"""From a folder to its report."""

import os
from pathlib import Path

from decoysdp.errors import InputError
from decoysweep.common.store.location import FolderName, Location
from decoysweep.common.store.one_file import save
from decoysweep.results.folders import open_folders
from decoysweep.results.logs.tables import Logs
from decoysweep.results.report.html import html_of
from decoysweep.results.report.log_content import log_content
from decoysweep.results.report.sweep_content import sweep_content
from decoysweep.results.report.verdict import Progress, Verdict


def report(
    folder: FolderName,
    out: str | os.PathLike[str],
    *,
    verify_all: bool = False,
    progress: Progress | None = None,
) -> Path:
    """Write one HTML file that opens offline, for a sweep or a log.

    It has the curves, the reach or the total, every row, a Methods paragraph, the settings, the
    premises, and `verify`'s verdict.

    Args:
        folder: A results folder of either kind.
        out: The .html file to write.
        verify_all: Prove every row. Otherwise 500 are drawn at random, and the page says so.
        progress: Called with the rows verified and their total.

    Returns:
        The file's path.
    """
    write_report(folder, Path(out), verify_all, progress)
    return Path(out)


def write_report(
    folder: FolderName, out: Path, verify_all: bool, progress: Progress | None
) -> Verdict:
    if out.suffix.lower() not in (".html", ".htm") or out.is_dir():
        raise InputError(f"out: {out} must be a file whose name ends in .html")
    content_of = log_content if isinstance(open_folders([folder]), Logs) else sweep_content
    content = content_of(Location(folder), verify_all, progress)
    save(out, html_of(content).encode(errors="backslashreplace"))
    return content.verdict
