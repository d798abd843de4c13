"""One key rate in one call, in this process."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Unpack

from decoysdp.numerics.cvxpy_solvers import require
from decoysdp.protocols.observations import Observations
from decoysdp.steps import run_here
from decoysweep.common.notebook import ShownInNotebooks
from decoysweep.common.threads import one_thread
from decoysweep.inputs.parameters.declarations import CLOSED_FORMS
from decoysweep.inputs.parameters.keywords import LinkKeywords
from decoysweep.inputs.parameters.point import NAMES, Point, make_point
from decoysweep.inputs.parameters.signatures import shows_keywords
from decoysweep.keyrate.point import rows
from decoysweep.keyrate.point.best_rate import best_rate
from decoysweep.keyrate.point.joint_rows import joint_rows, rows_of_each
from decoysweep.keyrate.point.records import PointRows
from decoysweep.keyrate.published.rows import closed_form_rows

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, kw_only=True)
class KeyRate(ShownInNotebooks):
    """One result. The fields are columns of `key_rates.parquet`.

    An asymptotic `key_rate` is in bits per signal pulse. At a finite size it is `key_length` over
    all pulses sent, decoys included. `settings` holds every parameter as it was used, with the
    values that a search found. `bits_per_second` needs a `clock_rate_hz`.

    When `status` is `infeasible` the numbers are None, and `conflicts` lists the counts' rows, as
    (intensity, state, outcome), that no channel gives together.
    """

    key_rate: float | None = None
    bits_per_second: float | None = None
    key_length: int | None = None
    beta: float | None = None
    status: str
    message: str
    signal_intensity: float
    tagging_used: str | None = None
    entropy: float | None = None
    leak: float | None = None
    gap: float | None = None
    conflicts: tuple[tuple[float, str, str], ...] = ()
    settings: dict[str, Any] = field(default_factory=dict, repr=False, compare=False)
    _yields: tuple[dict[str, Any], ...] = field(default=(), repr=False)

    @property
    def yields(self) -> "pd.DataFrame":
        """The interval for each block, state and outcome. The joint problem has none."""
        import pandas as pd

        return pd.DataFrame(self._yields, columns=["block", "state", "outcome", "lower", "upper"])

    def _shown(self) -> dict[str, Any]:
        return super()._shown() | {"settings": self.settings}

    def _caption(self) -> str:
        if self.key_length is None:
            return "An asymptotic key rate, in bits per signal pulse"
        return "A key length at the expected counts, with its rate per pulse sent"


@shows_keywords
def key_rate(**parameters: Unpack[LinkKeywords]) -> KeyRate:
    """The secret key for one simulated link.

    Args:
        **parameters: A spec's keys, with one value each.

    Returns:
        The rate, a length if a size is given, and every setting as it was used. A link with no key
        has the status `no_key`, and its `message` names the likely cause.

    Raises:
        InputError: For an unknown key, a value out of range, or settings that no proof covers.

    >>> result = key_rate(distance_km=100, q=0.9564, signal_intensity=0.5)
    >>> f"{result.key_rate:.3e}", result.tagging_used
    ('3.859e-03', 'fock')

    `pulses` or `sifted_bits` asks for a key length, and `optimise` for a setting's best value:

    >>> result = key_rate(protocol="bb84", loss_db=40, pulses=1e10, z_probability="optimise")
    >>> f"{result.key_length:.1e}", round(result.settings["z_probability"], 2)
    ('2.2e+05', 0.93)
    """
    return solve(make_point(parameters))


def solve(point: Point, measured: Observations | None = None) -> KeyRate:
    if point.solver != "native":
        require(point.solver)
    with one_thread():
        if point.decoy_method == "joint":
            assert measured is None, "measured counts reach the joint problem by their classes"
            found = joint_rows(point)
        elif point.decoy_method in CLOSED_FORMS:
            found = closed_form_rows(point)
        else:
            rate = run_here(best_rate(point, measured=measured))
            found = rows.solved(point, rate, [], 0.0, measured=measured is not None)
    return _result(found)


def solve_each(points: list[Point]) -> list[KeyRate]:
    """What `solve` gives for each. Joint problems are quicker side by side."""
    if any(point.decoy_method != "joint" for point in points):
        return [solve(point) for point in points]
    results = []
    with one_thread():
        for found in rows_of_each(points):
            if isinstance(found, Exception):
                raise found
            results.append(_result(found))
    return results


def _result(found: PointRows) -> KeyRate:
    row = found.key_rate
    shared = {name: value for name, value in row.items() if name in KeyRate.__annotations__}
    settings = {name: row[name] for name in NAMES}
    return KeyRate(**shared, settings=settings, _yields=tuple(found.yields))
