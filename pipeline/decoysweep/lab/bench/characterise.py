"""From a bench trace to spec keys, in one call."""

import os
from collections.abc import Callable
from dataclasses import replace
from numbers import Integral, Real

from decoysdp.errors import InputError
from decoysweep.common.text import naming, shorten
from decoysweep.common.threads import one_thread
from decoysweep.inputs.specs.spec import SpecSource, load_spec
from decoysweep.inputs.traces.forms import INTENSITIES
from decoysweep.inputs.traces.trace import Trace, TraceSource
from decoysweep.lab.bench.costs import (
    clashes_in_spec,
    costs_of,
    is_stated,
    stated_in,
    wider_in_spec,
)
from decoysweep.lab.bench.intensities import of_intensities
from decoysweep.lab.bench.intensity_tally import MAX_LAGS
from decoysweep.lab.bench.level_ranges import Stated
from decoysweep.lab.bench.phases import of_phases
from decoysweep.lab.bench.result import Characterisation

_USUAL_WANTED = (0.9, 0.95, 0.99)


def characterise(
    trace: TraceSource,
    spec: SpecSource | None = None,
    *,
    confidence: float = 0.999,
    instrument_visibility: float | None = None,
    wanted_q: float | None = None,
    signal_intensity: float | None = None,
    lags: int | None = None,
    means_only: bool = False,
    progress: Callable[[int, int], None] | None = None,
) -> Characterisation:
    """Spec keys that err on the safe side, from a trace of a source's phases or intensities.

    Args:
        trace: A CSV, Parquet or NumPy file, a DataFrame or a mapping of arrays, with a row for each
            pulse. Its columns are `level` and `energy`; `phase_difference`, in radians; the
            quadratures `i` and `q`; or an interferometer's `port` and its swept `bias`.
        spec: A spec with one point, for what the keys cost. It also gives the intensities.
        confidence: The least probability with which all the bounds hold together.
        instrument_visibility: For phases, what the instrument shows for coherent light.
        wanted_q: For phases, a q for which to say how many pulses it needs.
        signal_intensity: For intensities, the signal's mean photon number.
        lags: For intensities, how many lags the keys cover. Those found to act are always covered.
        means_only: For intensities, take all scatter between pulses as the photodiode's.
        progress: Called with the pulses read and their total, which is an estimate for text.

    Returns:
        The keys in `spec`, what they assume, and the figures behind them.

    Raises:
        InputError: If the trace, the spec or a setting cannot be used.

    >>> import numpy as np
    >>> phases = np.random.default_rng(1).normal(0, 2, 100_000)
    >>> found = characterise({"phase_difference": np.diff(phases)}, instrument_visibility=0.98)
    >>> found.spec["phase_model"], round(found.spec["visibility"], 2)
    ('wrapped-normal', 0.03)
    """
    _check("confidence", confidence, "from 0.5 to under 1", lambda x: 0.5 <= x < 1)
    _check("instrument_visibility", instrument_visibility, "over 0, up to 1", lambda x: 0 < x <= 1)
    _check("wanted_q", wanted_q, "between 0 and 1", lambda x: 0 < x < 1)
    _check("signal_intensity", signal_intensity, "over 0, up to 10", lambda x: 0 < x <= 10)
    whole = f"that is whole, from 1 to {MAX_LAGS}"
    _check("lags", lags, whole, lambda x: isinstance(x, Integral) and 1 <= x <= MAX_LAGS)
    settings = None if spec is None else load_spec(spec).only_settings("characterise")
    name = trace if isinstance(trace, str | os.PathLike) else None
    with one_thread():
        with naming(name):
            opened = Trace(trace, progress or (lambda *_: None))
        if opened.form is INTENSITIES:
            _refuse("intensities", instrument_visibility=instrument_visibility, wanted_q=wanted_q)
            stated = stated_in(settings, signal_intensity) if settings else Stated(signal_intensity)
            with naming(name):
                found = of_intensities(opened, confidence, stated, lags, means_only)
        else:
            _refuse("phases", signal_intensity=signal_intensity, lags=lags, means_only=means_only)
            wanted = (wanted_q,) if wanted_q else _USUAL_WANTED
            with naming(name):
                found = of_phases(opened, confidence, instrument_visibility, wanted)
    if settings is None:
        return found
    # So that the keys can be appended to the spec, in which none may be repeated.
    keys = {name: x for name, x in found.spec.items() if not is_stated(name, x, settings)}
    notes = (*found.notes, *wider_in_spec(found.spec, settings), *clashes_in_spec(keys, settings))
    return replace(found, spec=keys, notes=notes, costs=costs_of(found.spec, settings))


def _check(name: str, value: float | None, words: str, is_good: Callable[[float], bool]) -> None:
    if value is None and name != "confidence":
        return
    if isinstance(value, bool) or not isinstance(value, Real) or not is_good(value):
        raise InputError(f"{name}: must be a number {words}, not {shorten(value)}")


def _refuse(kind: str, **settings: float | None) -> None:
    for name, value in settings.items():
        if value:
            raise InputError(f"{name}: does not apply to a trace of {kind}")
