"""One key rate in one call, in this process."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from decoysdp.numerics.cvxpy_solvers import require
from decoysdp.protocols.observations import Observations
from decoysdp.steps import run_here
from decoysweep.engine import rows
from decoysweep.engine.best_rate import best_rate
from decoysweep.engine.threads import one_thread
from decoysweep.inputs.parameters import Point, make_point

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, kw_only=True)
class KeyRate:
    """The fields are the columns of `key_rates.parquet`. Rates are in bits per signal pulse.

    When `status` is `infeasible` the numbers are None, and `conflicts` lists the counts' rows, as
    (intensity, state, outcome), that no channel gives together.
    """

    key_rate: float | None = None
    status: str
    message: str
    signal_intensity: float
    tagging_used: str | None = None
    entropy: float | None = None
    leak: float | None = None
    gap: float | None = None
    conflicts: tuple[tuple[float, str, str], ...] = ()
    _yields: tuple[dict[str, Any], ...] = field(default=(), repr=False)

    @property
    def yields(self) -> "pd.DataFrame":
        """The interval for each block, state and outcome."""
        import pandas as pd

        return pd.DataFrame(self._yields, columns=["block", "state", "outcome", "lower", "upper"])


def key_rate(*, distance_km: float, **parameters: Any) -> KeyRate:
    """The secret key rate for one setting. The keywords are a spec's keys, with one value each.

    >>> result = key_rate(distance_km=100, q=0.9564, signal_intensity=0.5)
    >>> f"{result.key_rate:.3e}", result.tagging_used
    ('3.859e-03', 'fock')
    """
    return solve(make_point(parameters | {"distance_km": distance_km}))


def solve(point: Point, measured: Observations | None = None) -> KeyRate:
    if point.solver != "native":
        require(point.solver)
    with one_thread():
        rate = run_here(best_rate(point, measured=measured))
    found = rows.solved(point, rate, [], 0.0)
    shared = {
        name: value for name, value in found.key_rate.items() if name in KeyRate.__annotations__
    }
    return KeyRate(**shared, _yields=tuple(found.yields))
