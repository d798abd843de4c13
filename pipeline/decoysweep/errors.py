"""The exceptions this package adds to those of `decoysdp`."""

from decoysdp.errors import DecoyError, InputError


class ClusterError(InputError):
    """A cluster cannot be reached or used."""


class FolderBusyError(InputError):
    """Another run is writing to this results folder."""


class StorageError(DecoyError):
    """Results could not be written or read."""


class TaskCrashedError(DecoyError):
    """The process that ran a task died, on every try."""


class SweepInterrupted(KeyboardInterrupt):
    """A signal stopped a sweep. What had finished is stored."""

    def __init__(self, signal_number: int) -> None:
        super().__init__("stopped; finished points are stored, and running again resumes")
        self.signal_number = signal_number
