"""The stable `code` of each way in which a block can end. Messages may change, and codes do not."""

from decoysdp.errors import InputError

# Each code, and the status that it comes with.
STATUS_OF = {
    "ok": "ok",
    "no_key_rounds": "no_key",
    "leak_exceeds_sifted": "no_key",
    "cross_clicks_missing": "no_key",
    "bases_pooled": "no_key",
    "error_correction": "no_key",
    "finite_size": "no_key",
    "forecast": "forecast",
    "misfit": "infeasible",
    "multi_clicks_missing": "infeasible",
    "unreadable": "refused",
    "contradicts_settings": "refused",
    "copy": "refused",
    "leak_missing": "refused",
    "leak_too_small": "refused",
    "above_ceiling": "failed",
    "solver_failed": "failed",
}


class RefusedError(InputError):
    """A block that can be read, and may not be given a key."""

    def __init__(self, message: str, code: str = "contradicts_settings") -> None:
        super().__init__(message)
        self.code = code


def code_of(error: Exception) -> str:
    """The code of a block whose scoring raised `error`."""
    if isinstance(error, RefusedError):
        return error.code
    return "unreadable" if isinstance(error, InputError) else "solver_failed"
