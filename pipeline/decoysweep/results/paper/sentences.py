"""The sentences that a sweep's Methods and a log's share. `settings` is as from `settings_of`."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any

import pandas as pd

from decoysdp.protocols import BUILT_IN
from decoysweep.common.spec_words import OPTIMISE
from decoysweep.inputs.parameters.declarations import PARAMETERS, RANGES, is_ideal
from decoysweep.inputs.parameters.source_rules import lags_of
from decoysweep.results.sweeps.settings import written

_MOST_LISTED = 3
_PROTOCOLS = {
    "three-state": "the three-state protocol",
    "bb84": "BB84",
    "bb84-passive": "BB84 with a passive receiver",
}
_RANGES = {
    "intensity_tolerance": "a relative intensity error of {}",
    "decoy_tolerances": "relative errors of {} in the decoys' intensities",
    "intensity_floor": "a further intensity error of {} photons",
    "decoy_phase_deg": "a phase shift of {}° between a decoy and the signal",
    "patterning": "a relative shift of {} in the signal's intensity by an earlier pulse's setting",
    "decoy_patterning": "relative shifts of {} in the decoys' intensities by an earlier setting",
    "patterning_lags": "factors of {} on such shifts 1, 2 and more pulses later",
    "state_tolerance_deg": "an error of {}° in each state",
    "leakage": "a leak of {} photons per pulse from the transmitter",
    "detector_tolerance": "a relative error of {} in each detector's efficiency",
    "dark_count_min": "dark-count probabilities down to {}",
    "dark_count_max": "dark-count probabilities up to {}",
}
# Each of these keys brings in an argument of our own.
_OWN_ARGUMENTS = dict.fromkeys(_RANGES, "the bounds for devices within tolerances") | {
    "decoy_phase_deg": "the bound for a decoy's phase shift",
    "patterning": "the bound for patterning",
    "decoy_patterning": "the bound for patterning",
    "patterning_lags": "the bound for patterning",
    "discrete_phases": "the bound for discrete phases",
    "g2": "the bound for a sub-Poissonian source",
}
_CLOSED_FORMS = {
    "lim": "Lim et al. @lim",
    "rusca": "Rusca et al. @rusca",
    "wiesemann": "Wiesemann et al. @wiesemann",
}
SECURITY = {
    "epsilon_secrecy": "a secrecy parameter of {}",
    "epsilon_correctness": "a correctness parameter of {}",
}
ONE_ROUND = "the bound on one round, which uses an inequality of Sutter et al. @sutter"
FOCK_TAGGING = "the tagging of photon numbers for a partly coherent pulse"
ENTROPY_ACCUMULATION = (
    "rest on the marginal-constrained entropy accumulation theorem of Arqand and Tan @arqand, in "
    "the variable-length form of Kamin et al. @kamin, and hold against general attacks on the "
    "channel"
)


def joined(items: Iterable[str], is_distinct: bool = True) -> str:
    """
    >>> joined("ab"), joined(["a, too", "b"])
    ('a and b', 'a, too; and b')
    """
    *first, last = items = list(dict.fromkeys(items) if is_distinct else items)
    if first and any(", " in each or " and " in each for each in items):
        return f"{'; '.join(first)}; and {last}"
    return f"{', '.join(first)} and {last}" if first else last


def is_set(settings: pd.DataFrame, name: str) -> bool:
    """Whether any row has this key off its default, and if it is a range, of some width."""
    values = {*settings[name]} - {"", PARAMETERS[name].default}
    return any(name not in RANGES or not is_ideal(name, each) for each in values)


def in_words(values: Iterable[Any]) -> str:
    """
    >>> in_words([0.0, 5.0, 9.0, 7.0]), in_words([(0.0, "optimise"), ()])
    ('0 to 9', '0 and an optimised value, or none')
    """
    distinct = list(dict.fromkeys(values))
    if all(isinstance(each, float) for each in distinct):
        texts = list(map(written, sorted(distinct)))
        if len(texts) > _MOST_LISTED:
            return f"{texts[0]} to {texts[-1]}"
        return joined(texts).replace(" and ", " or ")
    lists = (
        joined(map(written, x), is_distinct=False) if x else "none" for x in distinct[:_MOST_LISTED]
    )
    others = ["others"] * (len(distinct) > _MOST_LISTED)
    return ", or ".join([*lists, *others]).replace(OPTIMISE, "an optimised value")


def phrases(settings: pd.DataFrame, forms: Mapping[str, str]) -> list[str]:
    """Each key that was given a number or a list, in its form."""
    given = {name: [x for x in settings[name] if not isinstance(x, str)] for name in forms}
    return [form.format(in_words(given[name])) for name, form in forms.items() if given[name]]


def protocols(settings: pd.DataFrame) -> str:
    return joined(
        _PROTOCOLS.get(name, name) if name in BUILT_IN else "a protocol that we described ourselves"
        for name in settings["protocol"]
    )


def transmitter(settings: pd.DataFrame, pools_halves: bool) -> Iterator[str]:
    """`pools_halves` says that correlated phases' odd and even pulses make one key."""
    lasers = settings[settings["g2"] == ""]
    if (lasers["q"] != 1).any():
        yield (
            "The laser follows the model of Nahar et al. @nahar, in which a pulse's phase is "
            f"random to a degree q, with q = {in_words(lasers['q'].map(_to_six_digits))}."
        )
    elif (lasers["discrete_phases"] == "").any():
        yield "The laser's phase was taken as uniformly random (q = 1)."
    for model, rows in lasers[lasers["visibility"] != ""].groupby("phase_model"):
        yield (
            f"A visibility of {in_words(rows['visibility'])} between neighbouring pulses gives "
            f"q = {in_words(rows['q'].map(_to_six_digits))}, in the {model} model of phases."
        )
    for phrase in phrases(lasers, {"discrete_phases": "{} even steps"}):
        opening = "In some cases the" if (settings["discrete_phases"] == "").any() else "The"
        yield f"{opening} phase is drawn from {phrase}."
    for phrase in phrases(settings, {"g2": "a g²(0) of at most {}"}):
        opening = "In some cases the" if len(lasers) else "The"
        yield f"{opening} source is sub-Poissonian, with {phrase}."
    if not _is_patterned(lasers[lasers["phase_model"] == "correlated"]).all():
        yield "Correlations between neighbouring phases follow Currás-Lorenzo et al. @curras."
    ranges = phrases(settings, {name: x for name, x in _RANGES.items() if is_set(settings, name)})
    yield (
        f"The analysis allows for {joined(ranges)}. Otherwise it takes the devices as exact."
        if ranges
        else "Intensities, states and detectors were taken as exactly those stated."
    )
    if _has_groups(settings, pools_halves):
        yield "Rounds that depend on each other are joined by the chain rule of Dupuis @dupuis."


def own_arguments(settings: pd.DataFrame, pools_halves: bool) -> Iterator[str]:
    """Those that the devices and the protocol bring in."""
    yield from (words for name, words in _OWN_ARGUMENTS.items() if is_set(settings, name))
    if _has_groups(settings, pools_halves):
        yield "the pooling of dependent rounds into one key"
    if _is_patterned(settings[settings["phase_model"] == "correlated"]).any():
        yield "the treatment of correlated phases under patterning"
    if (settings["key_rounds"] == "tallied").any():
        yield "the use of error counts that are announced after error correction"


def unreviewed(arguments: Iterable[str]) -> str:
    own = joined(arguments)
    return f"Part of the argument is decoysweep's own, and is unreviewed by any person: {own}."


def closed_forms(names: Collection[str], decoys: Collection[int]) -> Iterator[str]:
    """`decoys` are the numbers of decoys that `chernoff` was used with."""
    forms = [words for name, words in _CLOSED_FORMS.items() if name in names]
    if "chernoff" in names:
        bases = joined(_CLOSED_FORMS["rusca" if n == 1 else "lim"] for n in sorted(decoys))
        forms.append(f"decoysweep's variant of {bases} with Chernoff's bound for Hoeffding's")
    if forms:
        yield (
            f"Closed-form lengths follow {joined(forms)}. They take the laser as perfect and the "
            "devices as exact, and decoysweep computes them but does not prove them."
        )


def _has_groups(settings: pd.DataFrame, pools_halves: bool) -> bool:
    has_halves = pools_halves and (settings["phase_model"] == "correlated").any()
    return bool(has_halves or _is_patterned(settings).any())


def _is_patterned(settings: pd.DataFrame) -> pd.Series:
    """For each kind of row."""
    kinds = settings[["patterning", "decoy_patterning", "patterning_lags"]].drop_duplicates()
    given = ({name: x for name, x in row.items() if x != ""} for row in kinds.to_dict("records"))
    return pd.Series([lags_of(each) > 0 for each in given], dtype=bool)


def _to_six_digits(value: float) -> float:
    return float(f"{value:.6g}")
