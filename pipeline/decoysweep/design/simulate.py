"""Counts drawn from the link that a spec describes, to try an analysis before a lab has any."""

import math
import warnings
from collections.abc import Iterator
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from decoysdp.errors import InputError
from decoysdp.steps import run_here
from decoysweep.common.text import InputWarning, shorten
from decoysweep.common.threads import one_thread
from decoysweep.design.make_plan import rounded_settings
from decoysweep.design.simulated_tables import Draws, drawn, table_by_basis, table_by_outcome
from decoysweep.inputs.parameters.declarations import CLOSED_FORMS
from decoysweep.inputs.parameters.point import Point
from decoysweep.inputs.specs.spec import Spec, SpecSource, load_spec
from decoysweep.keyrate.point.design import Design
from decoysweep.keyrate.point.window_search import best_design
from decoysweep.keyrate.published.search import best_for_closed_form

# A table can say at which of these each block was taken.
_PLACES = ("distance_km", "loss_db")
_NOT_IN_A_TABLE = ("x_fraction", "bob_z_probability", "test_fraction")
_MOST_BLOCKS = 100_000
_MOST_PULSES = 1e18
# A table is refused if some state was never sent, so a searched probability expects this many.
_FEWEST_SENT = 30


def simulate_counts(
    spec: SpecSource, *, blocks: int | None = None, seed: int = 0, by_basis: bool = False
) -> pd.DataFrame:
    """Draw the counts that a spec's link would give with no eavesdropper.

    Settings that the spec leaves to `optimise` are found first, and rounded to three digits.

    Args:
        spec: A YAML file or a mapping, with a block size. It has one point, or sweeps only
            `distance_km` or `loss_db`, which then becomes a column.
        blocks: How many blocks to draw at each point. With it the table is a log, with a column
            `block`, and with `time_s` if the spec has a clock rate.
        seed: The same seed gives the same counts, with the same release of NumPy.
        by_basis: Give each basis's detections and errors, in place of each state and outcome.

    Returns:
        A table that `key_from_counts` reads as it is, with the same `spec`.

    >>> link = {"protocol": "bb84", "loss_db": 20, "pulses": 1e9, "signal_intensity": 0.5}
    >>> table = simulate_counts(link | {"decoy_probabilities": [0.1, 0.2]}, by_basis=True)
    >>> len(table), int(table["sent"].sum())
    (6, 1000000000)
    """
    _check_whole("seed", seed, 0)
    each = 1 if blocks is None else _check_whole("blocks", blocks, 1)
    checked = load_spec(spec)
    places = _swept_places(checked)
    if each * len(checked) > _MOST_BLOCKS:
        raise InputError(f"blocks: {each * len(checked):,} are over the limit of {_MOST_BLOCKS:,}")
    tables, seconds = [], 0.0
    for number, (point, draws) in enumerate(_draws(checked, each, seed)):
        table = (table_by_basis if by_basis else table_by_outcome)(draws)
        within = np.repeat(np.arange(each), len(table) // each)
        labels: dict[str, Any] = {"block": number * each + within + 1}
        if point.clock_rate_hz:
            duration = draws.pulses / point.clock_rate_hz
            labels["time_s"], seconds = seconds + within * duration, seconds + each * duration
        labels |= {name: getattr(point, name) for name in places}
        is_a_log = blocks is not None or places
        tables.append(pd.concat([pd.DataFrame(labels), table], axis=1) if is_a_log else table)
    return pd.concat(tables, ignore_index=True)


def _check_whole(name: str, value: Any, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name}: must be a whole number from {least} up, not {shorten(value)}")
    return int(value)


def _swept_places(spec: Spec) -> list[str]:
    places = [name for name in _PLACES if len(spec.axes.get(name, ())) > 1]
    others = [x for x, values in spec.axes.items() if len(values) > 1 and x not in places]
    if others:
        raise InputError(
            f"a simulation may sweep distance_km or loss_db alone; give one value of "
            f"{' and '.join(others)}"
        )
    if len(spec) > math.prod(len(spec.axes[name]) for name in places):
        spec.require_one_point("a simulation")
    return places


def _draws(spec: Spec, blocks: int, seed: int) -> Iterator[tuple[Point, Draws]]:
    generator = np.random.default_rng(seed)
    for point in spec:
        if not point.is_finite:
            raise InputError("counts are of a block: give pulses, sifted_bits or duration_s")
        design = Design(_settled(point))
        if len(set(design.round.intensities[:, 0])) < len(design.round.intensities):
            raise InputError(
                "decoy_intensities: two settings have the same intensity, so no table of counts "
                "could tell them apart"
            )
        if design.pulses > _MOST_PULSES:
            raise InputError(f"sifted_bits: would take over {_MOST_PULSES:.0e} pulses at this loss")
        draws = drawn(design, blocks, generator)
        if not draws.sent.all():
            message = "some state is never sent at some intensity, so `key` may refuse the table"
            warnings.warn(f"{message}; raise the pulses", InputWarning, stacklevel=2)
        yield point, draws


def _settled(point: Point) -> Point:
    if not point.optimised_settings:
        return point
    with one_thread():
        if point.decoy_method in CLOSED_FORMS:
            found = best_for_closed_form(point)[0]
        else:
            found = run_here(best_design(point))[0].point
    if "decoy_probabilities" in point.optimised_settings:
        found = _with_each_decoy_sent(found)
    found = rounded_settings(found)
    for name in _NOT_IN_A_TABLE:
        if name in point.optimised_settings:
            message = (
                f"{name}: the search chose {getattr(found, name):g}, which no table can show; put "
                f"that in the spec, or give it to `key` as --{name.replace('_', '-')}"
            )
            warnings.warn(message, InputWarning, stacklevel=2)
    return found


def _with_each_decoy_sent(point: Point) -> Point:
    """The search all but drops a decoy that is of no use, such as a vacuum with no dark counts."""
    design, probabilities = Design(point), point.decoy_probabilities or ()
    least = _FEWEST_SENT / design.pulses / design.round.protocol.probabilities.min()
    raised = tuple(max(each, float(least)) for each in probabilities)
    return point.with_values({"decoy_probabilities": raised}) if sum(raised) < 1 else point
