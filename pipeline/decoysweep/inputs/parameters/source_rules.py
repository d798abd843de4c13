"""The rules for Alice's light: its kind, its patterning, and the lists that go by decoy.

Whatever "Sources" and "Patterning" in docs/finite.md do not cover is refused, with the reason.
"""

from collections.abc import Mapping
from functools import cache
from typing import Any

from decoysdp.errors import InputError
from decoysdp.source.phase import q_from_visibility, q_given_midpoints
from decoysweep.common.spec_words import OPTIMISE
from decoysweep.inputs.parameters.declarations import PARAMETERS, is_ideal
from decoysweep.inputs.parameters.plugins import OWN_PROTOCOL

RANGES_BY_DECOY = ("decoy_tolerances", "decoy_patterning")
MOST_SUB_POISSONIAN_INTENSITY = 1.0

_SOURCES = ("discrete_phases", "g2")
_PATTERNING = ("patterning", "decoy_patterning")


def resolve_source(values: dict[str, Any], has_levels: bool) -> str | None:
    """Checks the source's keys and finds q. Gives the first key that needs the joint problem."""
    sources = [name for name in _SOURCES if name in values]
    if "g2" in values:
        _single_photons(values)
    if "discrete_phases" in values and "visibility" in values:
        raise InputError(
            "visibility: its models are of a continuous phase; with discrete_phases give q, which "
            "is 1 for even steps"
        )
    _visibility(values)
    _patterning(values, sources)
    if sources and max(values.get("blocks", (1,))) > 1:
        raise InputError(f"blocks: {sources[0]} is proved for 0 and 1 photon only")
    ranges = [x for x in ("decoy_phase_deg", *_PATTERNING) if not is_ideal(x, values.get(x))]
    if (used := sources + ranges) and OWN_PROTOCOL.fullmatch(values.get("protocol", "")):
        raise InputError(f"{used[0]}: is proved for the built-in protocols and device files only")
    if has_levels:
        check_levels({"decoy_intensities": _decoys(values)} | values, "decoy_intensities has")
    return next((x for x in (*sources, "signal_intensity_max") if x in values), None)


def lags_of(values: Mapping[str, Any]) -> int:
    """ξ: how many later pulses an intensity setting may move. It is 0 with no patterning."""
    if all(is_ideal(name, values.get(name)) for name in _PATTERNING):
        return 0
    return max((lag for lag, x in enumerate(_value(values, "patterning_lags"), 1) if x), default=0)


@cache
def q_of(visibility: float, phase_model: str, has_patterning: bool) -> float:
    """Patterning needs independent phases, so Eve is then given the walk between the pulses."""
    if has_patterning and phase_model == "correlated":
        return q_given_midpoints(visibility)
    return q_from_visibility(visibility, phase_model=phase_model)


def check_levels(values: Mapping[str, Any], decoys_are_in: str) -> None:
    """What can be checked only once the intensities are known."""
    signal, decoys = values["signal_intensity"], values["decoy_intensities"]
    for name in RANGES_BY_DECOY:
        if values.get(name) is not None and len(values[name]) != len(decoys):
            raise InputError(
                f"{name}: has {len(values[name])}, but {decoys_are_in} {len(decoys)} "
                f"decoy{'s' * (len(decoys) != 1)}; give one for each decoy, and none for the signal"
            )
    if values.get("g2") is not None:
        brightest = max((x for x in (signal, *decoys) if x != OPTIMISE), default=0)
        if brightest > MOST_SUB_POISSONIAN_INTENSITY:
            raise InputError(
                f"g2: is for a mean photon number of at most 1, and an intensity is {brightest:g}"
            )
    if signal != OPTIMISE and signal > (values.get("signal_intensity_max") or signal):
        raise InputError(f"signal_intensity: {signal:g} is above signal_intensity_max")


def sort_decoys(values: dict[str, Any]) -> None:
    """For an asymptotic rate. A repeated decoy counts once, with the wider of its ranges."""
    typed = _decoys(values)
    if "decoy_patterning" in values and values["signal_intensity"] in typed:
        raise InputError(
            "decoy_patterning: an asymptotic rate leaves out a decoy that equals the signal, and "
            "would lose its patterning; take that decoy out"
        )
    values["decoy_intensities"] = distinct = tuple(sorted(set(typed)))
    for name in values.keys() & {*RANGES_BY_DECOY}:
        if len(values[name]) == len(typed):  # or else a table of counts has the decoys
            pairs = list(zip(typed, values[name], strict=True))
            values[name] = tuple(max(x for at, x in pairs if at == decoy) for decoy in distinct)


def _single_photons(values: dict[str, Any]) -> None:
    of_a_laser: list[str] = [name for name in ("visibility", "discrete_phases") if name in values]
    if of_a_laser := of_a_laser + ["q"] * (values.get("q", 1) < 1):
        raise InputError(
            f"g2: is proved for light with no coherence between photon numbers, so it has no phase "
            f"for {of_a_laser[0]} to describe; leave one of them out"
        )
    values.setdefault("decoy_intensities", ())


def _visibility(values: dict[str, Any]) -> None:
    if ("visibility" in values) != ("phase_model" in values):
        raise InputError(
            "visibility and phase_model (delta, wrapped-normal or correlated) need each other"
        )
    if "visibility" in values:
        if "q" in values:
            raise InputError("q: give either q or visibility, not both")
        values["q"] = q_of(values["visibility"], values["phase_model"], lags_of(values) > 0)


def _patterning(values: Mapping[str, Any], sources: list[str]) -> None:
    strongest = max(_value(values, "patterning_lags"))
    if not strongest:
        raise InputError("patterning_lags: are all 0; for no patterning, give patterning: 0")
    if sources and lags_of(values):
        raise InputError(
            f"patterning: is proved for a laser with continuous phases only, so not with "
            f"{sources[0]}; the proof hides a pulse's intensity behind Poisson's photon numbers"
        )
    share = max((values.get("patterning", 0), *values.get("decoy_patterning", ())))
    if share * strongest >= 1:
        raise InputError(
            f"patterning_lags: {strongest:g} times the share {share:g} would let an earlier pulse "
            "put out a whole pulse; their product must be below 1"
        )


def _decoys(values: Mapping[str, Any]) -> tuple[Any, ...]:
    return _value(values, "decoy_intensities")


def _value(values: Mapping[str, Any], name: str) -> Any:
    return values.get(name, PARAMETERS[name].default)
