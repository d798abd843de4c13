"""Errors that are the machine's, such as a missing package. They must not become a point's row."""

from traceback import walk_tb

from decoysdp.errors import DecoyError, SolverUnavailableError


class MachineFaultError(DecoyError):
    """This machine cannot do the work, though another might."""

    def __str__(self) -> str:
        return f"this machine cannot do the work: {self.args[0]}"


def raise_if_machines(error: BaseException) -> None:
    if isinstance(error, MachineFaultError):
        raise error
    link: BaseException | None = error
    while link is not None:
        if _is_machines(link):
            raise MachineFaultError(described(error)) from error
        link = link.__cause__


def described(error: BaseException) -> str:
    if isinstance(error, MachineFaultError):
        return str(error.args[0])
    return f"{type(error).__name__}: {' '.join(str(error).split())}"


def _is_machines(error: BaseException) -> bool:
    # A damaged package can raise anything while it is imported.
    in_import = any(each.f_code.co_name == "<module>" for each, _ in walk_tb(error.__traceback__))
    lacks_licence = type(error).__module__.startswith("mosek") and "license" in str(error).lower()
    return in_import or lacks_licence or isinstance(error, ImportError | SolverUnavailableError)
