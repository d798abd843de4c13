"""The one door to stored results, which tells a sweep's folder from a log's."""

from collections.abc import Sequence

from decoysdp.errors import InputError
from decoysweep.common.store.kinds import is_log_folder
from decoysweep.common.store.location import FolderName
from decoysweep.design.folder.snapshot import read_folder
from decoysweep.results.logs.tables import Logs
from decoysweep.results.sweeps.tables import Sweeps


def open_mixed(folders: Sequence[FolderName]) -> tuple[Sweeps, Logs]:
    """The sweeps and the logs among the folders. One of the two may have no folder."""
    if not folders:
        raise InputError("name at least one results folder")
    logs = [folder for folder in folders if is_log_folder(folder)]
    return Sweeps([folder for folder in folders if folder not in logs]), Logs(logs)


def open_folders(folders: Sequence[FolderName]) -> Sweeps | Logs:
    """Folders that are all of one kind."""
    sweeps, logs = open_mixed(folders)
    if sweeps.folders and logs.folders:
        for folder in sweeps.folders:
            read_folder(folder, lambda _: None)  # one that holds nothing is named as such
        raise InputError("a log's folder and a sweep's have other columns, so give them apart")
    return logs if logs.folders else sweeps
