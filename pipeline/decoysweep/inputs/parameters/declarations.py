"""Each parameter, declared once.

The checks of its values, its column, its part in a point's id and seal, and its flag all follow
from here. The command line imports this module, so it needs the standard library alone.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Literal

from decoysweep.common.spec_words import ASYMPTOTIC, AUTO, OPTIMISE
from decoysweep.inputs.parameters.assumptions import Assumption
from decoysweep.inputs.parameters.parameter import Imperfection, declared
from decoysweep.inputs.parameters.parameter import Parameter as Parameter

SIZES = ("pulses", "sifted_bits")
CLOSED_FORMS = ("lim", "rusca", "wiesemann", "chernoff")

_SHARE = {"ge": 0, "le": 1}
_PATTERNING = {"ge": 0, "le": 0.9}
_DARK = {"ge": 0, "le": 0.5}
_EPSILON = {"gt": 0, "lt": 1}
_SIZE = {"ge": 1, "le": 1e18}
_LOSS = {"ge": 0, "le": 1000}
_STRICT_SHARE = {"ge": 1e-6, "le": 1 - 1e-6}


def _key(default: Any, meaning: str, **traits: Any) -> Any:
    return field(default=default, metadata={"meaning": meaning} | traits)


@dataclass(frozen=True, kw_only=True)
class Settings:
    """A value for each parameter. The keywords of `_key` are the fields of `Parameter`."""

    protocol: str = _key(
        "three-state",
        "three-state, bb84, bb84-passive, a device file, or module:function for your own.",
    )
    q: float = _key(
        1.0,
        "The degree of phase randomisation: each pulse's phase density is at least q/2π.",
        limits=_SHARE,
        imperfection=Imperfection(1, 0, 0.5, if_ideal="the phases are fully random"),
    )
    visibility: float | None = _key(
        None, "That of neighbouring laser pulses, in place of q, with a phase_model.", limits=_SHARE
    )
    phase_model: Literal["delta", "wrapped-normal", "correlated"] | None = _key(
        None, "How a visibility gives q: delta, wrapped-normal or correlated."
    )
    discrete_phases: int | None = _key(
        None,
        "The number of even steps that a modulator picks each pulse's phase from.",
        limits={"ge": 2, "le": 65_536},
    )
    g2: float | None = _key(
        None,
        "The greatest g²(0) of a single-photon source, in place of a laser.",
        limits=_SHARE,
        imperfection=Imperfection(0, 1, 0.5, if_ideal="no pulse holds more than one photon"),
    )
    tagging: Literal["best", "fock", "eigen"] = _key(
        "best", "fock, eigen, or best for the larger of the two.", usual="best; fock with joint"
    )
    signal_intensity: float | None = _key(
        None,
        "The signal's mean photon number.",
        limits={"ge": 1e-9, "le": 10},
        word=OPTIMISE,
        usual=OPTIMISE,
    )
    signal_intensity_max: float | None = _key(
        None,
        "The upper end for an optimised signal, such as a single-photon source's brightness.",
        limits={"ge": 1e-5, "le": 10},
        shown_by_counts=True,
    )
    decoy_intensities: tuple[float, ...] = _key(
        (0.0, 0.25),
        "The decoys' mean photon numbers.",
        limits={"ge": 0, "le": 10},
        lengths=(0, 32),
        word=OPTIMISE,
        usual="[0, 0.25]; none with g2",
        shown_by_counts=True,
    )
    attenuation_db_per_km: float = _key(
        0.16, "The fibre's loss.", limits={"ge": 0, "le": 1000}, shown_by_counts=True
    )
    detector_efficiency: float = _key(
        1.0,
        "It multiplies the transmittance, and all loss counts as Eve's.",
        limits={"gt": 0, "le": 1},
        shown_by_counts=True,
    )
    dark_count: float = _key(
        0.0,
        "The probability of a dark count, per detector and window.",
        limits=_DARK,
        imperfection=Imperfection(0, 0.5, 0.01, is_per_photon=True),
    )
    misalignment: float = _key(
        0.0,
        "The optical error rate e, as an even mixture of rotations by ±asin √e.",
        limits=_SHARE,
        shown_by_counts=True,
        imperfection=Imperfection(0, 0.5, 0.06),
    )
    test_misalignment: float | None = _key(
        None,
        "That of the test basis, if it differs: (1 − V)/2 for an interferometer.",
        limits=_SHARE,
        usual="misalignment",
        shown_by_counts=True,
        imperfection=Imperfection(0, 0.5, 0.2),
    )
    f_ec: float = _key(
        1.0,
        "The error correction's inefficiency.",
        limits={"ge": 1, "le": 100},
        imperfection=Imperfection(1, 100, 4, if_ideal="error correction reaches Shannon's limit"),
    )
    x_fraction: float = _key(
        0.1,
        "Three-state only: the share of light sent to the interferometer.",
        limits=_STRICT_SHARE,
        word=OPTIMISE,
    )
    z_probability: float | None = _key(
        None,
        "How often Alice sends a state of the key basis Z.",
        limits=_STRICT_SHARE,
        word=OPTIMISE,
        usual="the key states' share of all states",
    )
    bob_z_probability: float | None = _key(
        None,
        "BB84, or an active receiver: how often Bob measures in Z.",
        limits=_STRICT_SHARE,
        word=OPTIMISE,
        usual="z_probability",
    )
    blocks: tuple[int, ...] = _key(
        (1,),
        "The photon numbers that give key, or with eigen tagging the eigenvectors.",
        limits={"ge": 0, "le": 30},
        lengths=(1, None),
        usual="[1]; [0, 1] with joint",
    )
    decoy_method: Literal[
        "povm", "choi", "choi-joint", "lp", "joint", "lim", "rusca", "wiesemann", "chernoff"
    ] = _key(
        "povm",
        "povm, joint, choi, choi-joint, lp (q = 1 only), or a closed form for BB84: lim, rusca, "
        "wiesemann or chernoff.",
        usual="povm; joint with a size or a range",
    )
    bob_cutoff: int = _key(
        1, "Three-state only: the photons that Bob's model keeps.", limits={"ge": 1, "le": 8}
    )
    alice_cutoff: int | None = _key(
        None,
        "The photons that the laser's model keeps. Too few give a lower rate, never a wrong one.",
        limits={"ge": 1, "le": 100},
        word=AUTO,
        usual=AUTO,
    )
    solver: Literal["native", "clarabel", "mosek"] = _key(
        "native", "native, clarabel or mosek.", usual="native; clarabel for the Choi methods"
    )
    intensity_tolerance: float = _key(
        0.0,
        "The share by which any pulse's intensity may be off.",
        limits=_SHARE,
        imperfection=Imperfection(
            0,
            1,
            0.3,
            if_ideal="the intensities are exact",
            premise="no intensity is off by more than that share",
            assumption=Assumption.PREPARATION,
            widths=(0.01, 0.02, 0.05, 0.1, 0.2, 0.5),
        ),
    )
    intensity_floor: float = _key(
        0.0,
        "The photons by which it may be off besides, as in an imperfect vacuum.",
        limits=_SHARE,
        imperfection=Imperfection(
            0,
            1,
            0.05,
            if_ideal="the faint intensities have no stray light",
            premise="no intensity is off by more photons than that, besides its share",
            assumption=Assumption.PREPARATION,
            widths=(1e-4, 3e-4, 1e-3, 3e-3, 0.01, 0.03),
        ),
    )
    decoy_tolerances: tuple[float, ...] | None = _key(
        None,
        "By decoy: the share by which its intensity may be off.",
        limits=_SHARE,
        lengths=(0, 32),
        usual="intensity_tolerance for each",
        by_decoy=True,
        imperfection=Imperfection(
            0,
            1,
            0.5,
            if_ideal="the decoys' intensities are exact",
            premise="the decoys have these shares in place of intensity_tolerance",
            assumption=Assumption.PREPARATION,
        ),
    )
    decoy_phase_deg: float = _key(
        0.0,
        "The most by which a decoy's optical phase may differ from the signal's. 180 allows any.",
        limits={"ge": 0, "le": 180},
        imperfection=Imperfection(
            0,
            180,
            180,
            if_ideal="no modulator shifts the phase by intensity setting",
            premise="no decoy's optical phase is off the signal's by more degrees than that",
            assumption=Assumption.MODES,
        ),
    )
    patterning: float = _key(
        0.0,
        "The share by which an earlier pulse's intensity setting may move the signal's intensity.",
        limits=_PATTERNING,
        imperfection=Imperfection(
            0,
            0.9,
            0.1,
            if_ideal="no intensity depends on an earlier pulse's setting",
            premise="an earlier pulse's setting moves an intensity by no more than that share",
            assumption=Assumption.PATTERNING,
        ),
    )
    decoy_patterning: tuple[float, ...] | None = _key(
        None,
        "By decoy: the share by which an earlier pulse's setting may move its intensity.",
        limits=_PATTERNING,
        lengths=(0, 32),
        usual="patterning for each",
        by_decoy=True,
        imperfection=Imperfection(
            0,
            0.9,
            0.5,
            if_ideal="no decoy's intensity depends on an earlier pulse's setting",
            premise="the decoys have these shares in place of patterning",
            assumption=Assumption.PATTERNING,
        ),
    )
    patterning_lags: tuple[float, ...] = _key(
        (1.0,),
        "The strength of patterning 1, 2, … pulses later, as a factor on those shares.",
        limits={"ge": 0, "le": 100},
        lengths=(1, 8),
    )
    clock_rate_hz: float | None = _key(
        None,
        "Pulses a second. With it, each result also has bits a second.",
        limits={"gt": 0, "le": 1e15},
    )
    dead_time_ns: float = _key(
        0.0,
        "How long all detectors are blind after a click. It needs a clock rate.",
        limits={"ge": 0, "le": 1e9},
        shown_by_counts=True,
        imperfection=Imperfection(0, 1e9, 1e6),
    )
    afterpulse: float = _key(
        0.0,
        "The probability that a click causes a later one.",
        limits={"ge": 0, "le": 0.5},
        shown_by_counts=True,
        imperfection=Imperfection(0, 0.5, 0.2),
    )
    detector_tolerance: float = _key(
        0.0,
        "The share by which each detector's efficiency may be off.",
        limits={"ge": 0, "le": 0.99},
        imperfection=Imperfection(
            0,
            0.99,
            0.3,
            if_ideal="the detectors' efficiencies are exact",
            premise="no detector's efficiency is off by more than that share",
            assumption=Assumption.DETECTORS,
            widths=(0.02, 0.05, 0.1, 0.2),
            fits_anything=True,
        ),
    )
    dark_count_min: float | None = _key(
        None,
        "The least that any detector's dark_count may be.",
        limits=_DARK,
        usual="dark_count",
        imperfection=Imperfection(
            None,
            0,
            premise="no detector has fewer dark counts",
            assumption=Assumption.DETECTORS,
        ),
    )
    dark_count_max: float | None = _key(
        None,
        "The most that any detector's dark_count may be.",
        limits=_DARK,
        usual="dark_count",
        imperfection=Imperfection(
            None,
            0.5,
            0.01,
            is_per_photon=True,
            premise="no detector has more dark counts",
            assumption=Assumption.DETECTORS,
        ),
    )
    state_tolerance_deg: float = _key(
        0.0,
        "The angle by which each state's mode may be off: a polarisation's, or half a phase error.",
        limits={"ge": 0, "le": 40},
        imperfection=Imperfection(
            0,
            40,
            5,
            if_ideal="the states are exact",
            premise="no state is off by more degrees than that",
            assumption=Assumption.PREPARATION,
            widths=(0.5, 1.0, 2.0, 5.0),
            fits_anything=True,
        ),
    )
    leakage: float = _key(
        0.0,
        "The photons a pulse that may carry Alice's settings out, as in a Trojan-horse attack.",
        limits=_SHARE,
        imperfection=Imperfection(
            0,
            1,
            0.01,
            is_per_photon=True,
            if_ideal="nothing else leaves Alice",
            premise="no more photons a pulse carry Alice's settings out",
            assumption=Assumption.LEAKAGE,
        ),
    )
    pulses: float | None = _key(
        None,
        "The pulses in a block, decoys included. It asks for a finite-size key length.",
        limits=_SIZE,
        word=ASYMPTOTIC,
        shown_by_counts=True,
    )
    sifted_bits: float | None = _key(
        None,
        "In place of pulses: the expected number of key rounds in a block.",
        limits=_SIZE,
        word=ASYMPTOTIC,
        shown_by_counts=True,
    )
    duration_s: float | None = _key(
        None,
        "In place of pulses, with a clock rate: the seconds that a block takes.",
        limits={"gt": 0, "le": 1e12},
        word=ASYMPTOTIC,
        usual="none; a profile's, with a clock rate",
        shown_by_counts=True,
    )
    decoy_probabilities: tuple[float, ...] | None = _key(
        None,
        "How often each decoy is sent, in the order typed. The signal takes the rest.",
        limits=_STRICT_SHARE,
        lengths=(0, 32),
        word=OPTIMISE,
        usual=OPTIMISE,
        by_decoy=True,
        needs_size=True,
        shown_by_counts=True,
    )
    epsilon_secrecy: float | None = _key(
        None,
        "How far the key may be from secret, in trace distance.",
        limits=_EPSILON,
        usual="1e-10",
        needs_size=True,
    )
    epsilon_correctness: float | None = _key(
        None,
        "The probability that Alice's and Bob's keys differ unnoticed.",
        limits=_EPSILON,
        usual="1e-15",
        needs_size=True,
    )
    key_bases: Literal["z", "both"] = _key(
        "z", "The bases that give key at a finite size: z or both.", needs_size=True
    )
    key_rounds: Literal["hidden", "tallied"] = _key(
        "hidden",
        "hidden, or tallied: Bob announces the key's error counts after error correction.",
        needs_size=True,
    )
    test_fraction: float = _key(
        0.0,
        "The share of key rounds that are disclosed for parameter estimation.",
        limits=_STRICT_SHARE | {"ge": 0},
        word=OPTIMISE,
        usual="0; optimise with key_bases both, unless tallied",
        needs_size=True,
    )
    loss_profile_db: tuple[float, ...] | None = _key(
        None,
        "Further loss in each equal time slot of a block: a list, or a CSV file.",
        limits=_LOSS,
        lengths=(1, 10_000),
        shown_by_counts=True,
    )
    dark_count_profile: tuple[float, ...] | None = _key(
        None,
        "Further dark counts in each slot of the loss profile, as from the sky.",
        limits={"ge": 0, "le": 0.2},
        lengths=(1, 10_000),
        usual="none; a profile's column dark_count",
        shown_by_counts=True,
        imperfection=Imperfection(0, 0.2, 0.01, is_per_photon=True),
    )
    kept_slots: tuple[int, ...] | None = _key(
        None,
        "The profile's slots whose clicks are used, counting from 0.",
        limits={"ge": 0, "le": 10_000},
        lengths=(1, 10_000),
        word=OPTIMISE,
        usual="all",
        shown_by_counts=True,
    )
    loss_db: float = _key(
        0.0, "Loss that is added to the fibre's.", limits=_LOSS, shown_by_counts=True
    )
    distance_km: float = _key(
        0.0,
        "The fibre's length.",
        limits={"ge": 0, "le": 100_000},
        usual="required; 0 with loss_db or a profile",
        shown_by_counts=True,
    )


PARAMETERS = {
    each.name: declared(each.name, each.type, each.default, **each.metadata)
    for each in fields(Settings)
}
IMPERFECTIONS = {name: each.imperfection for name, each in PARAMETERS.items() if each.imperfection}
RANGES = {name: each for name, each in IMPERFECTIONS.items() if each.assumption}
# Those of format 1. Any other enters an id or a seal only when it is off its default, so that
# adding a parameter changes neither.
FIRST_NAMES = frozenset(
    """protocol q visibility phase_model tagging signal_intensity decoy_intensities
    attenuation_db_per_km detector_efficiency dark_count misalignment f_ec x_fraction z_probability
    blocks decoy_method bob_cutoff alice_cutoff solver distance_km""".split()  # noqa: SIM905
)


def added_values(row: Mapping[str, Any]) -> dict[str, Any]:
    """What a row says that format 1 could not."""
    defaults = {name: each.default for name, each in PARAMETERS.items() if name not in FIRST_NAMES}
    return {
        name: row[name]
        for name, default in (defaults | {"device": None}).items()
        if not is_same(row.get(name, default), default)
    }


def is_same(one: Any, other: Any) -> bool:
    """A stored list equals the tuple that it was written from."""
    first, second = (tuple(x) if isinstance(x, list) else x for x in (one, other))
    return bool(first == second)


def is_ideal(name: str, value: Any) -> bool:
    """Whether an imperfection is absent. A value of None leaves it to another key."""
    values = value if isinstance(value, tuple | list) else [value]
    return all(each in (None, IMPERFECTIONS[name].ideal) for each in values)


def made_ideal(name: str, value: Any) -> Any:
    """The ideal value, in the shape of the given one."""
    ideal = IMPERFECTIONS[name].ideal
    ideal = None if ideal is None else float(ideal)
    return (ideal,) * len(value) if isinstance(value, tuple | list) else ideal
