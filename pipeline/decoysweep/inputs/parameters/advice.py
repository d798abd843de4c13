"""What to say of a wrong key. A false hint is worse than none, so words come before spelling."""

import difflib
import re
from collections.abc import Mapping

from decoysdp.errors import InputError
from decoysweep.common.text import folded
from decoysweep.inputs.parameters.declarations import PARAMETERS

# A looser match finds keys that merely share letters, as clock_rate does with blocks.
_TYPO = 0.8
_SIZE = "pulses (sent) or sifted_bits (key rounds)"
_DARK_RANGE = "use dark_count_min and dark_count_max"
NOT_COVERED = (
    "measurement-device-independent, twin-field and continuous-variable QKD are not covered; "
    "decoysweep is for one sender and a receiver with threshold detectors"
)
_END = "(min|max|minimum|maximum|low|high|lower|upper)"

# Each pattern must match a whole key. The first that does is used.
_FIELD_WORDS = {
    r"(.*_)?(mdi|twin_?field|tf|sns|cv|charlie|relay|bsm|hom|homodyne|heterodyne)(_.*)?"
    r"|.*(excess|electronic)_noise.*|modulation_variance|v_?(a|mod|el)": NOT_COVERED,
    r"g_?\(?[2²]\)?_?(\(?0\)?|zero)?|.*(antibunch|autocorrel|second_order).*|.*purity": (
        "use g2, the greatest g²(0); the source's mean photon number is signal_intensity"
    ),
    r"brightness|(max|maximum)_(signal_)?intensity": (
        "the mean photon number is signal_intensity, and signal_intensity_max bounds its search"
    ),
    r"((n|num|number_of)_)?phases|phase_(steps|levels|slices)|discrete_phase.+": (
        "use discrete_phases, the number of even steps"
    ),
    r"(correlation|memory|pattern\w*)_(length|range|order|depth)|lags?|xi|ξ": (
        "use patterning_lags, a list of the effect's strength 1, 2, … pulses later"
    ),
    r"pattern(ing)?_eff\w*|(intensity|pulse)_correlation\w*|isi": (
        "use patterning, the share by which an earlier setting may move an intensity"
    ),
    r"chirp|decoy_phase(_shift|_rad)?": "use decoy_phase_deg, in degrees",
    r"(x|test|phase)_(basis_)?(qber|error_rate)|(qber|misalignment|e)_x|x_misalignment": (
        "use test_misalignment, the optical error rate of the test basis"
    ),
    r"cases?": "cases is a list of mappings, at the top level of a spec only",
    r"states|detectors|key": "that belongs in a device file; a spec names one as protocol: FILE",
    r"device(_file)?|receiver": "give a device file's path as protocol",
    r".*(afterpuls|after_puls).*|p_?(ap|after)|ap_prob\w*|app": (
        "use afterpulse, the probability that a click causes another"
    ),
    r".*(dead|hold_?off|recovery_time).*": "use dead_time_ns, in nanoseconds, with clock_rate_hz",
    r".*(extinction|vacuum_leak).*|er(_db)?": (
        "a modulator's leaves light in the vacuum: use intensity_floor, the signal's intensity "
        "over the ratio; a polariser's makes errors: use misalignment, 1/(1 + ratio)"
    ),
    r"dark(_?counts?)?_(range|tolerance|uncert\w*|drift|error|spread|mismatch)": _DARK_RANGE,
    rf"{_END}_dark(_?counts?)?|dark(_?counts?)?_{_END}": _DARK_RANGE,
    r"dark(_?counts?)?(_min|_max)?_((by|per|of)_det\w*|(d|det|detector)?_?(\d+|[adhlrv]))": (
        "dark_count, dark_count_min and dark_count_max go by detector in a device file"
    ),
    r"(basis|mode|polari[sz]ation|phase|angle)_(mismatch|error|offset)": (
        "the channel's goes in misalignment, and a bound on Alice's in state_tolerance_deg"
    ),
    rf"intensity_((error|fluct|uncert).*|mismatch|range|{_END})": (
        "use intensity_tolerance (a share) or intensity_floor (photons)"
    ),
    rf".*mismatch.*|detector_efficiencies|(detector_)?efficiency_(tolerance|range|{_END})"
    r"|(detector|(detector_)?efficiency)_(imbalance|spread|uncert\w*|error)": (
        "use detector_tolerance, the share by which each efficiency may be off; one that is known "
        "goes in a device file's rows"
    ),
    r".*(trojan|back_?reflect|isolation|side_?channel).*|(mu|μ|µ)_(out|tha|leak)|tha|leakage_.*": (
        "use leakage, the photons a pulse that may carry Alice's settings out"
    ),
    r"state_prep.*|spf|(encoding|modulation|modulator|source|state)_(flaw|error).*": (
        "use state_tolerance_deg: a polarisation's angle, or half a phase error, in degrees"
    ),
    r"tall(y|ied|ies)": "use key_rounds: tallied",
    r"leak(_?ec|_bits)?|(ec|lambda)_(leak\w*|ec)": (
        "a design's follows from f_ec, and a block's own is --leak of the command key"
    ),
    r".*jitter.*": "this is not modelled, and no proof covers it",
    r"(time_)?window|slots": "use kept_slots, with a loss_profile_db",
    r".*(dark|background|noise).*(rate|hz|cps|per_second)|dcr": (
        "dark_count is a probability per window: the rate in Hz times the window in seconds"
    ),
    r"y_?0|background(_yield)?": "use dark_count, which is per detector: about half of BB84's Y0",
    r"p_?(d|dc|dark)|dark(_?counts?_prob\w*)?": (
        "use dark_count, the probability per detector and window"
    ),
    r"clock.*|(rep|repetition|pulse|source|laser)_(rate|freq).*|frequency.*|[fr]_?(rep|clk|clock|s)"
    r"(_[kmg]?hz)?|rep_?rate.*|prf|rate_[kmg]?hz": ("use clock_rate_hz, in pulses a second"),
    r"(acquisition_|integration_|block_)?(time|duration)(_s)?": (
        "use duration_s, with clock_rate_hz"
    ),
    r"block(_?(size|length|len))?s?(?<!^blocks)|n|size|finite.*|(n|num|number_of|total)_"
    r"(pulses|signals|rounds|sent)|rounds": (
        f"a block's size is {_SIZE}; blocks lists the photon numbers that give key"
    ),
    r"n_?[zx]|sifted.*|raw_key.*": "use sifted_bits, the expected number of key rounds",
    r"(channel_)?transmi\w+|t|eta_(ch|channel|ab)": "give it as loss_db, −10·log10(transmittance)",
    r"eta": "a channel's goes in loss_db, as −10·log10(η), and a detector's in detector_efficiency",
    r"(ec|error_correction|reconciliation)_(in)?efficiency|f|f_?e|fec": (
        "use f_ec, the leak as a multiple of h(e), which is at least 1"
    ),
    r"(det|detection|bob|quantum)_eff\w*|(detector_)?eff|eta_(d|det|bob|b)": (
        "use detector_efficiency"
    ),
    r"efficiency": "a detector's is detector_efficiency, and the error correction's is f_ec",
    r"(fib(er|re)_)?(alpha|attenuation|loss_coefficient)|(loss|db)(_db)?_per_km": (
        "a fibre's loss per km is attenuation_db_per_km, and a fixed loss is loss_db"
    ),
    r"((channel|total|link|extra|insertion)_)?(loss|losses|attenuation)(_db)?|db": (
        "use loss_db, in dB"
    ),
    r"(loss_)?profile|pass": "use loss_profile_db",
    r"(fib(er|re)_|link_)?(distance|length)(_km|_m)?|l|km": "use distance_km, in km",
    r".*qber.*|(bit_)?error(_rate)?|e_?(d|det|mis|opt)|(optical|intrinsic)_error.*": (
        "the optical error rate is misalignment; errors from dark_count are added to it"
    ),
    r"(channel|interferometer|fringe)_visibility": (
        "a channel's visibility V goes in misalignment or test_misalignment, as (1 − V)/2; "
        "visibility is the laser's"
    ),
    r"(mu|μ|µ)(_?(s|signal))?|signal|intensity|mean_photon.*": "use signal_intensity",
    r"(mu|μ|µ)_?\d|mus|intensities": (
        "the signal's is signal_intensity, and the rest are decoy_intensities"
    ),
    r"(nu|ν)_?\d?|omega|decoys?(_?(\d|states?))?|mu_(d|decoy)|vacuum(_intensity)?": (
        "use decoy_intensities, a list in which 0 is the vacuum"
    ),
    r"(signal|decoy|vacuum|intensity)_prob(s|ability)?|p_?(mu|nu|sig|dec|vac).*|probabilities": (
        "use decoy_probabilities, one for each decoy; the signal takes the rest"
    ),
    r"p_?x|q_?x|x_(basis_)?prob\w*": (
        "use z_probability, the probability of the key basis, whatever its name"
    ),
    r"p_?z|q_?z|basis_(prob\w*|bias)|(alice_z|z_basis)_prob\w*": (
        "use z_probability, and bob_z_probability if Bob's differs"
    ),
    r"(eps|epsilon|ε)_?(s|sec|secret)": "use epsilon_secrecy",
    r"(eps|epsilon|ε)_?(c|cor|corr|correct)": "use epsilon_correctness",
    r"(eps|epsilon|ε)(_?\w{1,5})?|security(_parameter)?": (
        "security is epsilon_secrecy plus epsilon_correctness; there is no other ε to set"
    ),
    r"(photon_)?(cutoff|n_?max)": "the laser's is alice_cutoff, and the receiver's is bob_cutoff",
    r"method": "use decoy_method",
    r"key_(rate|length)|(secret_)?key_rate|skr|rate|gain|yield|beta": (
        "that is a result, not a setting"
    ),
    r"wavelength.*": "it enters through attenuation_db_per_km only",
}
_BY_DETECTOR = dict.fromkeys(
    ("dark_count", "dark_count_min", "dark_count_max"),
    "each one's own goes under this key in a device file, which protocol names",
) | {"detector_efficiency": "unequal ones go in a device file's rows, or in detector_tolerance"}


def advice(name: str) -> str:
    """
    >>> advice("dark_cont")
    'did you mean dark_count?'
    """
    name = name[:100]
    for pattern, hint in _FIELD_WORDS.items():
        if re.fullmatch(pattern, name):
            return hint
    if nearest := difflib.get_close_matches(name, PARAMETERS, n=1, cutoff=_TYPO):
        return f"did you mean {nearest[0]}?"
    return f"choose from {', '.join(PARAMETERS)}"


def refuse_by_detector(name: str, value: object) -> None:
    """A mapping with none of a range's keys most likely gives each detector its own value."""
    if name in _BY_DETECTOR and isinstance(value, Mapping):
        is_a_range = {folded(str(key)) for key in value} & {"start", "stop", "step"}
        if not is_a_range:
            raise InputError(f"{name}: is one value for all detectors; {_BY_DETECTOR[name]}")
