"""The numbers in one row of a table by basis, or of gains."""

import re
from dataclasses import dataclass, replace

from decoysdp.errors import InputError
from decoysdp.protocols import Protocol
from decoysweep.inputs.counts import cells
from decoysweep.inputs.counts.bases import Basis
from decoysweep.inputs.counts.table import (
    Record,
    Sheet,
    checked_pulses,
)

# Gains with no pulses sent stand for this many clicks, whose noise is in their fifth digit.
_CLICKS_WHEN_EXACT = 1e10
_LOWEST_GAIN = 1e-30
_VACUUM_ERROR_RATES = (0.3, 0.7)


@dataclass(frozen=True)
class BasisRow:
    sent: float
    right: float
    wrong: float
    unopened: int | None = None
    multi_clicks: int = 0
    probability: float = 0  # where it is stated


class RowReader:
    def __init__(self, sheet: Sheet, protocol: Protocol) -> None:
        self.protocol = protocol
        self.in_percent = {"gain": False, "qber": _are_percentages(sheet)}
        self.scale = 0.0
        if not sheet.has("sent"):
            gains = []
            for where, row in sheet.rows:
                with cells.naming(where):
                    gains.append(self._share("gain", row))
            self.scale = _CLICKS_WHEN_EXACT / max(*gains, _LOWEST_GAIN)

    def read_level(
        self, records: dict[str, Record], bases: dict[str, Basis]
    ) -> dict[str, BasisRow]:
        rows = {}
        for name, (where, row) in records.items():
            with cells.naming(where):
                chance = float(row.get("probability") or 0)
                rows[name] = replace(self._read(row, bases[name]), probability=chance)
        return rows

    def _read(self, row: dict[str, str], basis: Basis) -> BasisRow:
        if self.scale:
            sent = self.scale * float(self.protocol.probabilities[list(basis.states)].sum())
        else:
            sent = checked_pulses(cells.whole("sent", row["sent"]), "sent")
        if "gain" in row:
            detections = sent * basis.sifting * self._share("gain", row)
        else:
            detections = cells.whole("detections", row["detections"])
        if detections > sent:
            raise InputError(f"has {detections} detections, but sent is {sent}")
        if "errors" not in row:
            rate = self._error_rate(row) if detections else 0
            return BasisRow(sent, detections * (1 - rate), detections * rate)
        errors = cells.whole("errors", row["errors"])
        opened = cells.whole("opened", row["opened"]) if row.get("opened") else None
        compared = detections if opened is None else opened
        if not errors <= compared <= detections:
            also = "" if opened is None else f" and {opened} opened"
            raise InputError(f"has {errors} errors{also}, but {detections} detections")
        unopened = None if opened is None else int(detections - opened)
        is_passive = self.protocol.cross_clicks is not None
        is_given = is_passive or row.get("multi_clicks")
        several = cells.whole("multi_clicks", row["multi_clicks"]) if is_given else 0
        if several and not is_passive:
            raise InputError(
                "multi_clicks: are for a passive receiver, such as bb84-passive; an active "
                "one gives each double click a random bit, and counts it in detections and errors"
            )
        if detections + several > sent:
            raise InputError(f"has more clicks than the {sent} pulses sent")
        return BasisRow(sent, compared - errors, errors, unopened, several)

    def _share(self, column: str, row: dict[str, str]) -> float:
        return cells.share(column, row.get(column, ""), self.in_percent[column])

    def _error_rate(self, row: dict[str, str]) -> float:
        """The vacuum holds no state, so its error rate is ½ but for noise, and often left out."""
        if cells.intensity(row["intensity"]) > 0:
            return self._share("qber", row)
        rate = self._share("qber", row) if row.get("qber", "").strip("-") else 0
        if rate and not self.scale:
            return rate
        if rate and not _VACUUM_ERROR_RATES[0] <= rate <= _VACUUM_ERROR_RATES[1]:
            raise InputError(f"qber: must be near 50% at intensity 0, but reads as {rate:.2%}")
        return 0.5


def _are_percentages(sheet: Sheet) -> bool:
    """Whether none of the error rates could be a chance."""
    values = [row["qber"] for _, row in sheet.rows if row.get("qber", "").strip("-")]
    return all(re.fullmatch(r"[1-9]\d?([.,]\d*)?", each) for each in values)
