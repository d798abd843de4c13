"""Which points `--where` picks, found without loading any table whole.

Rows that agree on all that a condition can see share its answer. So one row of each such kind is
put to `select`, and the others follow it.
"""

from collections.abc import Sequence

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from decoysweep.design.folder.order import comparable, in_order
from decoysweep.design.folder.schema import POINT_COLUMNS, SCHEMAS
from decoysweep.design.folder.snapshot import Snapshot
from decoysweep.inputs.parameters.declarations import SIZES
from decoysweep.results.conditions import meeting, name_in
from decoysweep.results.sweeps.settings import settings_of

KIND = "kind of row"
_LASER = ("q", "visibility", "phase_model")
_RESULTS = ("status", "key_rate", "key_length", "bits_per_second")


def select(key_rates: pd.DataFrame, conditions: Sequence[str]) -> pd.DataFrame:
    """The rows whose settings, as the spec gave them, and whose results meet the conditions."""
    results = {name: key_rates[name] for name in _RESULTS if name in key_rates}
    return key_rates[meeting(settings_of(key_rates).assign(**results), conditions)]


class Selection:
    def __init__(self, conditions: Sequence[str]) -> None:
        names = list(map(name_in, conditions))
        self._conditions = list(conditions)
        self._besides_laser = [
            each for each in conditions if name_in(each) not in (*_LASER, *_RESULTS)
        ]
        seen = {*names, "optimised", "optimised_settings"}
        seen |= {"q"} if seen.intersection(_LASER) else set()
        self._columns = [name for name in (*POINT_COLUMNS, *_RESULTS) if name in seen]

    def samples(self, found: Snapshot) -> pa.Table:
        """One row of `key_rates` for each kind, which a further column names."""
        samples = [SCHEMAS["key_rates"].empty_table()]
        known: set[str] = set()
        for batch in found.batches("key_rates"):
            kinds = self._kinds(batch)
            if new := set(pc.unique(kinds).to_pylist()) - known:
                samples.append(batch.take(pc.index_in(pa.array(new, kinds.type), kinds)))
                known |= new
        table = in_order(pa.concat_tables(samples))
        return table.append_column(KIND, self._kinds(table))

    def picked(self, samples: pd.DataFrame) -> pd.DataFrame:
        return select(samples, self._conditions)

    def with_ideal_laser(self, samples: pd.DataFrame) -> pd.DataFrame:
        """Those at q = 1 that a picked row may be compared with."""
        alike = select(samples, self._besides_laser)
        return alike[alike["q"] == 1]

    def points(self, found: Snapshot, kinds: Sequence[str]) -> dict[str, str]:
        """The ids of the points of these kinds, each with its kind."""
        points: dict[str, str] = {}
        wanted = pa.array(kinds, pa.string())
        for batch in found.batches("key_rates"):
            rows = pa.table({"id": batch["point_id"], KIND: self._kinds(batch)})
            rows = rows.filter(pc.is_in(rows[KIND], wanted))
            points.update(zip(rows["id"].to_pylist(), rows[KIND].to_pylist(), strict=True))
        return points

    def _kinds(self, rows: pa.Table) -> pa.Array:
        # Which size is given decides what the others are called, as in `pulses=asymptotic`.
        columns = [pc.is_valid(rows[name]) for name in (*SIZES, "duration_s")]
        columns += [comparable(rows[name]) for name in self._columns]
        texts = [column.cast(pa.string()).fill_null("\0") for column in columns]
        return pc.binary_join_element_wise(*texts, "\n").combine_chunks()
