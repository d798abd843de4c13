"""The exceptions this package raises on purpose."""


class DecoyError(Exception):
    """Base of every error raised on purpose."""


class InputError(DecoyError, ValueError):
    """An argument cannot be used; the message names it and the cause."""


class ShapeError(InputError):
    """Arrays have the wrong shape, or shapes that do not fit each other."""


class NotHermitianError(InputError):
    """A matrix differs from its conjugate transpose."""


class NotPositiveError(InputError):
    """A state or a POVM element has a negative eigenvalue."""


class InfeasibleStatisticsError(InputError):
    """No channel produces these statistics.

    `conflicts` holds (state, outcome) index pairs that a dual certificate blames, where known.
    """

    def __init__(self, message: str, conflicts: tuple[tuple[int, int], ...] = ()) -> None:
        super().__init__(message)
        self.conflicts = conflicts


class SolverError(DecoyError):
    """A solver gave nothing from which a bound follows."""


class SolverUnavailableError(InputError):
    """The named solver is unknown, not installed or not licensed."""
