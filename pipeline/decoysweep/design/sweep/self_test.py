"""A worker's test of itself, before it takes any work."""

from collections.abc import Iterable
from importlib import import_module

from decoysdp.numerics.cvxpy_solvers import require
from decoysweep.common.machine_faults import MachineFaultError
from decoysweep.design.folder.packed import pack
from decoysweep.inputs.parameters.point import make_point
from decoysweep.keyrate.point.point_graph import solve_points

_RATE = {"protocol": "bb84", "loss_db": 10, "signal_intensity": 0.5, "misalignment": 0.01}
_LENGTH = _RATE | {"pulses": 1e10, "decoy_probabilities": [0.1, 0.2]}


def check_worker(solvers: Iterable[str]) -> None:
    """Raise unless these solvers load, and a plain rate and a plain length give key."""
    for solver in set(solvers) - {"native"}:
        require(solver)
        import_module("cvxpy")
        import_module(solver)
    solved = solve_points([make_point(_RATE), make_point(_LENGTH)])
    for row in (each.key_rate for each in solved):
        if row["status"] != "ok":
            raise MachineFaultError(f"it gives no key on a plain link: {row['message']}")
    pack(solved)
