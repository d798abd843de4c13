"""A sweep's Methods paragraph."""

from collections.abc import Iterator

import pandas as pd

from decoysweep.inputs.parameters.declarations import CLOSED_FORMS
from decoysweep.inputs.parameters.revisions import is_pooled
from decoysweep.results.paper import sentences
from decoysweep.results.paper.methods import Methods
from decoysweep.results.paper.sentences import is_set, joined, phrases
from decoysweep.results.sweeps.settings import is_finite, searched_in

_LINK = {
    "distance_km": "{} km of fibre",
    "attenuation_db_per_km": "an attenuation of {} dB/km",
    "loss_db": "an added loss of {} dB",
    "detector_efficiency": "a detector efficiency of {}",
    "dark_count": "a dark-count probability of {} per detector and window",
    "misalignment": "an optical error rate of {}",
    "test_misalignment": "an optical error rate of {} in the test basis",
    "clock_rate_hz": "a clock rate of {} Hz",
    "dead_time_ns": "a dead time of {} ns",
    "afterpulse": "an afterpulse probability of {}",
}
_ALWAYS_SAID = ("attenuation_db_per_km", "detector_efficiency", "dark_count", "misalignment")
_CHOICES = {
    "signal_intensity": "a signal intensity of {}",
    "decoy_intensities": "decoy intensities of {}",
    "decoy_probabilities": "decoy probabilities of {}",
    "z_probability": "a probability of {} for the key basis",
    "bob_z_probability": "a probability of {} for Bob's key basis",
    "f_ec": "an error-correction inefficiency of {}",
}
_SEARCHED = {
    "signal_intensity": "the signal's intensity",
    "decoy_intensities": "a decoy's intensity",
    "decoy_probabilities": "the decoys' probabilities",
    "z_probability": "the bases' probabilities",
    "bob_z_probability": "the bases' probabilities",
    "x_fraction": "the receiver's splitting ratio",
    "test_fraction": "the share of key rounds disclosed",
    "kept_slots": "the time slots kept",
}
_SIZES = {"pulses": "{} pulses", "sifted_bits": "{} sifted bits"}
_ASYMPTOTIC = {
    "povm": "the generalised decoy-state method of Nahar et al. @nahar",
    "choi": "the generalised decoy-state method of Nahar et al. @nahar",
    "choi-joint": "the generalised decoy-state method of Nahar et al. @nahar",
    "lp": "the standard linear program for decoy states, with the entropy's bound of Nahar et al. "
    "@nahar",
    "joint": "one optimisation over the yields and the entropy together",
}


def sweep_methods(
    table: pd.DataFrame, settings: pd.DataFrame, software: str = "decoysweep"
) -> Methods:
    """Of rows of `key_rates`, and their `settings_of`."""
    is_closed = table["decoy_method"].isin(CLOSED_FORMS)
    said = list(_simulation(table, settings, software))
    if not is_closed.all():
        said += _own_analysis(table[~is_closed], settings[~is_closed])
    decoys = table["decoy_intensities"][table["decoy_method"] == "chernoff"].map(len)
    said += sentences.closed_forms({*table["decoy_method"]}, {*decoys})
    return Methods([" ".join(said)])


def _simulation(table: pd.DataFrame, settings: pd.DataFrame, software: str) -> Iterator[str]:
    finite = is_finite(table)
    results = ["key lengths"] * bool(finite.any()) + ["asymptotic key rates"] * (not finite.all())
    yield (
        f"We simulated {sentences.protocols(settings)} with {software}, and computed "
        f"{joined(results)} at exactly the expected counts."
    )
    link = {name: x for name, x in _LINK.items() if name in _ALWAYS_SAID or is_set(settings, name)}
    if not is_set(settings, "distance_km"):
        del link["attenuation_db_per_km"]
    fading = ["a loss that varies over the block"] * is_set(settings, "loss_profile_db")
    yield f"The link has {joined([*phrases(settings, link), *fading])}."
    has_decoys = any(len(each) for each in table["decoy_intensities"])
    choices = {name: form for name, form in _CHOICES.items() if has_decoys or "decoy" not in name}
    others = ["no decoy"] * (not has_decoys)
    others += ["key from both bases"] * is_set(settings, "key_bases")
    if is_set(settings, "test_fraction"):
        choices["test_fraction"] = "a share of {} of the key rounds disclosed"
    yield f"We used {joined([*phrases(settings, choices), *others])}."
    searches = dict.fromkeys(searched_in(table))
    if searched := {name.partition("[")[0]: 0 for row in searches for name in row}:
        words = (_SEARCHED.get(name, name) for name in searched)
        scope = "At each point" if len(searches) == 1 else "In some cases"
        yield f"{scope} we optimised {joined(words)}."
    if finite.any():
        sizes = " or ".join(phrases(settings[finite], _SIZES))
        yield f"A block has {sizes}, with {joined(phrases(settings[finite], sentences.SECURITY))}."


def _own_analysis(table: pd.DataFrame, settings: pd.DataFrame) -> Iterator[str]:
    finite, methods = is_finite(table), table["decoy_method"]
    versions = table["method_version"][finite & (table["phase_model"] == "correlated")]
    pools_halves = any(map(is_pooled, versions.unique()))
    yield from sentences.transmitter(settings, pools_halves)
    if finite.any():
        yield f"The lengths that decoysweep proves {sentences.ENTROPY_ACCUMULATION}."
    if not finite.all():
        yield (
            "Asymptotic rates are per signal pulse, hold against collective attacks, and come from "
            f"{joined(_ASYMPTOTIC[name] for name in methods[~finite].unique())}."
        )
    is_fock = (table["q"] < 1) & (table["tagging_used"].fillna(table["tagging"]) != "eigen")
    yield sentences.unreviewed(
        [
            *[sentences.FOCK_TAGGING] * bool(is_fock.any()),
            *[sentences.ONE_ROUND] * bool((methods == "joint").any()),
            *["its changes to the bounds of Nahar et al."] * bool((methods != "joint").any()),
            *sentences.own_arguments(settings, pools_halves),
        ]
    )
