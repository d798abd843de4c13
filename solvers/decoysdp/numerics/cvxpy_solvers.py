"""Clarabel and MOSEK through CVXPY: whether they can run, and one way to call them."""

import os
import warnings
from copy import deepcopy
from pathlib import Path
from typing import Any

from decoysdp.errors import SolverError, SolverUnavailableError

_SECONDS = 1800.0
# One thread each, because the sweep around them already fills the cores.
_CLARABEL = {"max_threads": 1, "time_limit": _SECONDS, "accept_unknown": True}
_MOSEK = {"MSK_IPAR_NUM_THREADS": 1, "MSK_DPAR_OPTIMIZER_MAX_TIME": _SECONDS}
# The settings to try, in turn. Our problems come scaled, and Clarabel's own scaling can undo that.
_OPTIONS: dict[str, list[dict[str, Any]]] = {
    "clarabel": [
        _CLARABEL | {"equilibrate_enable": False},
        _CLARABEL | {"static_regularization_constant": 1e-7},
    ],
    "mosek": [{"accept_unknown": True, "mosek_params": _MOSEK}],
}


def mosek_licence() -> str:
    return os.environ.get("MOSEKLM_LICENSE_FILE") or str(Path.home() / "mosek" / "mosek.lic")


def require(solver: str) -> None:
    """Raise unless this solver can run here."""
    if solver not in _OPTIONS:
        raise SolverUnavailableError(f"solver must be clarabel or mosek, not {solver!r}")
    if solver != "mosek":
        return
    try:
        import mosek
    except ImportError:
        raise SolverUnavailableError(
            "solver: MOSEK is not installed; install decoysweep with its mosek extra, and put "
            "the licence in ~/mosek/mosek.lic"
        ) from None
    try:
        with mosek.Env() as environment:
            environment.checkoutlicense(mosek.feature.pts)
    except mosek.Error as error:
        raise SolverUnavailableError(
            f"solver: MOSEK has no usable licence ({error.errno}); put it in ~/mosek/mosek.lic "
            "or set MOSEKLM_LICENSE_FILE, or choose solver: clarabel"
        ) from None


def attempt(problem: Any, solver: str) -> bool:
    """Solve a CVXPY problem, and say whether a point came back. Its quality is judged later."""
    return any(_attempt(problem, solver, options) for options in _OPTIONS[solver])


def _attempt(problem: Any, solver: str, options: dict[str, Any]) -> bool:
    import cvxpy

    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            problem.solve(solver=solver.upper(), warm_start=False, **deepcopy(options))
    except cvxpy.SolverError:
        return False
    except BaseException as error:
        # A Rust panic is no Exception, and its class cannot be imported.
        if type(error).__name__ != "PanicException":
            raise
        raise SolverError(f"{solver} panicked: {error}") from None
    return all(variable.value is not None for variable in problem.variables())
