"""A key rate from measured counts."""

import os
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from decoysdp.errors import InfeasibleStatisticsError, InputError
from decoysdp.protocols.confidence import clopper_pearson
from decoysweep.inputs.counts import load_counts
from decoysweep.inputs.parameters import checked_value, known_name, make_point
from decoysweep.inputs.plugins import build_protocol
from decoysweep.single import KeyRate, solve

if TYPE_CHECKING:
    import pandas as pd

_IN_THE_COUNTS = (
    "distance_km",
    "attenuation_db_per_km",
    "detector_efficiency",
    "misalignment",
    "decoy_intensities",
)


def key_rate_from_counts(
    counts: "str | os.PathLike[str] | pd.DataFrame",
    *,
    confidence: float = 0.999999,
    **settings: Any,
) -> KeyRate:
    """The asymptotic rate that these counts support. It is no finite-size security proof.

    `counts` is a file or a DataFrame with the columns intensity, state, outcome and count, and
    either no-click rows or a column `sent`. They enter as Clopper-Pearson intervals that hold
    together with the given confidence. `settings` are a spec's keys, and must include q or a
    visibility. The signal is the brightest intensity, unless `signal_intensity` names another.
    """
    names = {known_name(key) for key in settings}
    if not names & {"q", "visibility"}:
        raise InputError("q: is required (or visibility and phase_model); counts cannot show it")
    if surplus := sorted(names.intersection(_IN_THE_COUNTS)):
        raise InputError(f"{surplus[0]}: is not a setting here, since the counts show it")
    if not 0.5 <= confidence < 1:
        raise InputError(f"confidence: must be at least 0.5 and below 1, but is {confidence}")
    point = make_point(settings | {"distance_km": 0})
    protocol = build_protocol(point.protocol, point.device)
    table = load_counts(counts, protocol)

    signal = point.signal_intensity or checked_value("signal_intensity", max(table.intensities))
    if signal not in table.intensities:
        raise InputError(
            f"signal_intensity: the counts have {list(table.intensities)}, not {signal}"
        )
    decoys = checked_value("decoy_intensities", [x for x in table.intensities if x != signal])
    intensities = (signal, *decoys)
    order = [table.intensities.index(intensity) for intensity in intensities]
    observed = clopper_pearson(intensities, table.clicks[order], table.sent[order], confidence)
    try:
        return solve(replace(point, signal_intensity=signal, decoy_intensities=decoys), observed)
    except InfeasibleStatisticsError as error:
        conflicts = tuple(
            (intensity, protocol.state_names[state], protocol.outcome_names[outcome])
            for state, outcome in error.conflicts
            for intensity in table.intensities
        )
        return KeyRate(
            status="infeasible", message=str(error), signal_intensity=signal, conflicts=conflicts
        )
