"""From folders to a file with their Methods."""

import os
from pathlib import Path

from decoysdp.errors import InputError
from decoysweep.common.store.location import FolderName
from decoysweep.common.store.one_file import save
from decoysweep.results.conditions import Where, listed
from decoysweep.results.folders import open_mixed
from decoysweep.results.paper.log_methods import log_methods
from decoysweep.results.paper.methods import Methods
from decoysweep.results.paper.sweep_methods import sweep_methods
from decoysweep.results.paper.versions import software_of
from decoysweep.results.sweeps.settings import settings_of

_FORMATS = {".tex": Methods.latex, ".md": Methods.markdown, ".bib": Methods.bibtex}


def export_methods(*folders: FolderName, out: str | os.PathLike[str], where: Where = ()) -> None:
    """Write a Methods text from the settings used. It says which steps are ours and unreviewed.

    Args:
        *folders: Sweeps, which share one paragraph, and logs, which get one each.
        out: A .tex file gets the text, and a .bib file the entries that it cites. A .md file gets
            the text and its references.
        where: Conditions that pick the sweeps' rows. A log's total is always that of all blocks.
    """
    if (ending := Path(out).suffix.lower()) not in _FORMATS:
        raise InputError(f"out: {out} must end in .tex, .md or .bib, for the Methods")
    sweeps, logs = open_mixed(folders)
    found = []
    if sweeps.folders:
        table = sweeps.table(where=listed(where))
        if table.empty:
            raise InputError("the sweep holds no points yet")
        found.append(sweep_methods(table, settings_of(table), software_of(sweeps.folders)))
    elif where:
        raise InputError("where: picks a sweep's rows; a log's Methods are of all its blocks")
    found += map(log_methods, logs.stored(), (software_of([each]) for each in logs.folders))
    methods = Methods([paragraph for each in found for paragraph in each.paragraphs])
    save(Path(out), _FORMATS[ending](methods).encode())
