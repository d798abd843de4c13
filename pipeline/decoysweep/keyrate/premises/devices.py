"""The premises on Alice's and Bob's devices.

The settings are a plan's or a sweep's. A key that is swept holds its values in words, and counts
as imperfect.
"""

from collections.abc import Iterator, Mapping
from typing import Any

from decoysweep.common.spec_words import as_in_a_spec
from decoysweep.inputs.parameters.assumptions import Assumption
from decoysweep.inputs.parameters.declarations import PARAMETERS, RANGES, is_ideal
from decoysweep.inputs.parameters.plugins import has_active_receiver
from decoysweep.inputs.parameters.source_rules import lags_of
from decoysweep.keyrate.premises.numbering import Premise

Settings = Mapping[str, Any]


def device_premises(settings: Settings) -> Iterator[Premise]:
    yield from _light(settings)
    yield from _preparation(settings)
    yield from _receiver(settings)


def _light(settings: Settings) -> Iterator[Premise]:
    if settings.get("g2") is not None:
        yield (
            Assumption.SUB_POISSONIAN,
            f"Source: {_stated(settings, 'g2')}. Each pulse has at most that g²(0), and its "
            "intensity is its mean photon number. It has no coherence between photon numbers, and "
            "is independent of the other pulses.",
        )
        return
    model = settings.get("phase_model")
    seen = f" ({_stated(settings, 'visibility')}, {model})" if model else ""
    laser = f"Laser: {_stated(settings, 'q')}{seen}."
    independent = "independently of the other pulses and of Alice's choices"
    if settings.get("discrete_phases") is not None:
        yield (
            Assumption.DISCRETE_PHASES,
            f"{laser} With N for {_stated(settings, 'discrete_phases')}, each phase's distribution "
            f"is at least q times its own mean over the N turns by 2π/N, {independent}. Uneven "
            "steps with no noise do not meet this.",
        )
    elif model == "correlated":
        yield (
            Assumption.CORRELATED_PHASES,
            f"{laser} The phases are a Markov chain: each is the one before it plus a "
            "wrapped-normal step, independently of all earlier ones and of Alice's choices.",
        )
    else:
        yield (
            Assumption.PHASE,
            f"{laser} Each pulse's phase has a density of at least q/2π, {independent}.",
        )


def _preparation(settings: Settings) -> Iterator[Premise]:
    has_patterning = not all(is_ideal(x, settings.get(x)) for x in _of(Assumption.PATTERNING))
    has_coherence = settings["q"] != 1 or settings.get("discrete_phases") is not None
    errors = (
        f"{_ranges(settings, Assumption.PREPARATION)} Any errors are fixed before the block, and "
        "depend neither on the phase nor on other rounds' settings."
    )
    if has_patterning:
        errors = f"Apart from patterning: {errors[0].lower()}{errors[1:]}"
    yield Assumption.PREPARATION, errors
    modes = "Each state lies within the two stated modes, and is alike at all intensities."
    if has_coherence:
        modes += " " + _ranges(settings, Assumption.MODES)
    yield Assumption.MODES, modes
    leaks = _ranges(settings, Assumption.LEAKAGE)
    if not is_ideal("leakage", settings.get("leakage")):
        leaks += " What leaks is independent from round to round, and does not tell the phase."
    yield Assumption.LEAKAGE, leaks
    if has_patterning:
        yield from _patterning(settings, has_coherence)


def _patterning(settings: Settings, has_coherence: bool) -> Iterator[Premise]:
    lags = settings.get("patterning_lags", PARAMETERS["patterning_lags"].default)
    count = "ξ" if isinstance(lags, str) else lags_of(settings)
    after = "2ξ" if isinstance(count, str) else 2 * count
    yield (
        Assumption.PATTERNING,
        f"{_ranges(settings, Assumption.PATTERNING)} Only the intensity settings of the last "
        f"{count} pulse{'s' * (count != 1)} act, with patterning_lags {as_in_a_spec(lags)}, and "
        "no earlier state or phase does. This bounds every pulse, the faintest too, and not just "
        f"their mean. No mode{' and no phase' * has_coherence} depends on an earlier setting.",
    )
    yield (
        Assumption.PATTERNING_SECRECY,
        "A round's intensity setting is announced only after Bob has measured that round. The "
        f"{after} pulses after each round, even past a frame's or the block's end, are unsent, or "
        "are drawn with the same probabilities and kept as secret. So rounds just before a sync "
        "pulse are left out, by a rule fixed beforehand. The ranges hold after a gap or a sync "
        "pulse too.",
    )


def _receiver(settings: Settings) -> Iterator[Premise]:
    protocol, dark = settings["protocol"], _stated(settings, "dark_count")
    z = as_in_a_spec(settings.get("bob_z_probability") or settings["z_probability"] or 0.5)
    device = settings.get("device")
    active = (
        f"bob_z_probability {z}. His two detectors are alike, his bases are mutually unbiased, and "
        "a double click gets a random bit"
    )
    details = {
        "bb84": active,
        "bb84-passive": f"bob_z_probability {z}, {dark}. His detectors are alike",
        "three-state": f"{_stated(settings, 'x_fraction')}, {dark}. His detectors are alike",
        "device": f"with the file's states, and {active}"
        if has_active_receiver(protocol, device)
        else f"with the file's states, detectors and dark counts, or else {dark}",
    }
    sentences = [
        f"Bob: protocol {protocol}, {details.get(protocol, 'as its code describes him')}.",
        _ranges(settings, Assumption.DETECTORS),
        "That holds at any time and colour that can click, and they see the stated modes.",
    ]
    if any(f"dark_count_{end}" in (device or "") for end in ("min", "max")):
        sentences.append("Each detector's dark counts stay within the range in the device file.")
    if protocol == "three-state" and settings["bob_cutoff"] != 1:
        sentences.append(
            f"With {_stated(settings, 'bob_cutoff')}, no light of another time or colour reaches "
            "his detectors."
        )
    yield Assumption.DETECTORS, " ".join(sentences)
    if not is_ideal("detector_tolerance", settings.get("detector_tolerance")):
        yield (
            Assumption.UNEQUAL_DETECTORS,
            "If the detectors' stated efficiencies are unequal, the greatest times 1 + "
            "detector_tolerance does not pass 1.",
        )
    yield (
        Assumption.CLICKS,
        "Bob records every multiple click, across bases too. His detectors have no afterpulses, "
        "and no dead time unless every click blinds them all for the same whole rounds. Eve cannot "
        "blind or steer them.",
    )


def _ranges(settings: Settings, assumption: Assumption) -> str:
    """A sentence for each range that the assumption states, be it wide or not."""
    values = {name: settings.get(name, PARAMETERS[name].default) for name in _of(assumption)}
    wide = [name for name, value in values.items() if not is_ideal(name, value)]
    # A list by decoy takes the decoys out of the key that it follows, even if it is all 0.
    wide += [x for x in values if wide and x not in wide and PARAMETERS[x].by_decoy and values[x]]
    exact = [x for x, value in values.items() if x not in wide and value is not None]
    if any(PARAMETERS[name].by_decoy for name in wide):  # the signal's is then no longer everyone's
        followed = next(iter(values))
        wide, exact = [*dict.fromkeys((followed, *wide))], [x for x in exact if x != followed]
    sentences = [f"With {_stated(values, name)}, {RANGES[name].premise}." for name in wide]
    if exact:
        ideals = "; ".join(f"{RANGES[name].if_ideal} ({name} 0)" for name in exact)
        sentences.append(f"{ideals[0].upper()}{ideals[1:]}.")
    return " ".join(sentences)


def _of(assumption: Assumption) -> list[str]:
    return [name for name, each in RANGES.items() if each.assumption == assumption]


def _stated(settings: Settings, name: str) -> str:
    return f"{name} {as_in_a_spec(settings[name])}"
