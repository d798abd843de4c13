"""The parameters as typed keywords. Do not edit: `make keywords` writes it from declarations.py."""

from collections.abc import Iterable, Mapping
from os import PathLike
from typing import Any, Literal, TypedDict

Optimise = Literal["optimise", "optimize"]


class CountsKeywords(TypedDict, total=False):
    """The settings that go with any counts."""

    protocol: str | PathLike[str] | Mapping[str, Any]
    """three-state, bb84, bb84-passive, a device file, or module:function for your own. Default:
    three-state."""
    q: float
    """The degree of phase randomisation: each pulse's phase density is at least q/2π. Default:
    1."""
    visibility: float
    """That of neighbouring laser pulses, in place of q, with a phase_model. Default: none."""
    phase_model: Literal["delta", "wrapped-normal", "correlated"]
    """How a visibility gives q: delta, wrapped-normal or correlated. Default: none."""
    discrete_phases: int
    """The number of even steps that a modulator picks each pulse's phase from. Default: none."""
    g2: float
    """The greatest g²(0) of a single-photon source, in place of a laser. Default: none."""
    tagging: Literal["best", "fock", "eigen"]
    """fock, eigen, or best for the larger of the two. Default: best; fock with joint."""
    signal_intensity: float | Optimise
    """The signal's mean photon number. Default: optimise."""
    dark_count: float
    """The probability of a dark count, per detector and window. Default: 0."""
    f_ec: float
    """The error correction's inefficiency. Default: 1."""
    x_fraction: float | Optimise
    """Three-state only: the share of light sent to the interferometer. Default: 0.1."""
    z_probability: float | Optimise
    """How often Alice sends a state of the key basis Z. Default: the key states' share of all
    states."""
    bob_z_probability: float | Optimise
    """BB84, or an active receiver: how often Bob measures in Z. Default: z_probability."""
    blocks: Iterable[int] | int
    """The photon numbers that give key, or with eigen tagging the eigenvectors. Default: [1]; [0,
    1] with joint."""
    decoy_method: Literal[
        "povm", "choi", "choi-joint", "lp", "joint", "lim", "rusca", "wiesemann", "chernoff"
    ]
    """povm, joint, choi, choi-joint, lp (q = 1 only), or a closed form for BB84: lim, rusca,
    wiesemann or chernoff. Default: povm; joint with a size or a range."""
    bob_cutoff: int
    """Three-state only: the photons that Bob's model keeps. Default: 1."""
    alice_cutoff: int | Literal["auto"]
    """The photons that the laser's model keeps. Too few give a lower rate, never a wrong one.
    Default: auto."""
    solver: Literal["native", "clarabel", "mosek"]
    """native, clarabel or mosek. Default: native; clarabel for the Choi methods."""
    intensity_tolerance: float
    """The share by which any pulse's intensity may be off. Default: 0."""
    intensity_floor: float
    """The photons by which it may be off besides, as in an imperfect vacuum. Default: 0."""
    decoy_tolerances: Iterable[float] | float
    """By decoy: the share by which its intensity may be off. Default: intensity_tolerance for
    each."""
    decoy_phase_deg: float
    """The most by which a decoy's optical phase may differ from the signal's. 180 allows any.
    Default: 0."""
    patterning: float
    """The share by which an earlier pulse's intensity setting may move the signal's intensity.
    Default: 0."""
    decoy_patterning: Iterable[float] | float
    """By decoy: the share by which an earlier pulse's setting may move its intensity. Default:
    patterning for each."""
    patterning_lags: Iterable[float] | float
    """The strength of patterning 1, 2, … pulses later, as a factor on those shares. Default:
    [1]."""
    clock_rate_hz: float
    """Pulses a second. With it, each result also has bits a second. Default: none."""
    detector_tolerance: float
    """The share by which each detector's efficiency may be off. Default: 0."""
    dark_count_min: float
    """The least that any detector's dark_count may be. Default: dark_count."""
    dark_count_max: float
    """The most that any detector's dark_count may be. Default: dark_count."""
    state_tolerance_deg: float
    """The angle by which each state's mode may be off: a polarisation's, or half a phase error.
    Default: 0."""
    leakage: float
    """The photons a pulse that may carry Alice's settings out, as in a Trojan-horse attack.
    Default: 0."""
    pulses: float | Literal["asymptotic"]
    """The pulses in a block, decoys included. It asks for a finite-size key length. Default:
    none."""
    decoy_probabilities: Iterable[float | Optimise] | float | Optimise
    """How often each decoy is sent, in the order typed. The signal takes the rest. Default:
    optimise."""


class BlockKeywords(CountsKeywords, total=False):
    """The settings that go with the counts of a finite block."""

    epsilon_secrecy: float
    """How far the key may be from secret, in trace distance. Default: 1e-10."""
    epsilon_correctness: float
    """The probability that Alice's and Bob's keys differ unnoticed. Default: 1e-15."""
    key_bases: Literal["z", "both"]
    """The bases that give key at a finite size: z or both. Default: z."""
    key_rounds: Literal["hidden", "tallied"]
    """hidden, or tallied: Bob announces the key's error counts after error correction. Default:
    hidden."""
    test_fraction: float | Optimise
    """The share of key rounds that are disclosed for parameter estimation. Default: 0; optimise
    with key_bases both, unless tallied."""


class LinkKeywords(BlockKeywords, total=False):
    """A spec's keys, with one value each."""

    signal_intensity_max: float
    """The upper end for an optimised signal, such as a single-photon source's brightness. Default:
    none."""
    decoy_intensities: Iterable[float | Optimise] | float | Optimise
    """The decoys' mean photon numbers. Default: [0, 0.25]; none with g2."""
    attenuation_db_per_km: float
    """The fibre's loss. Default: 0.16."""
    detector_efficiency: float
    """It multiplies the transmittance, and all loss counts as Eve's. Default: 1."""
    misalignment: float
    """The optical error rate e, as an even mixture of rotations by ±asin √e. Default: 0."""
    test_misalignment: float
    """That of the test basis, if it differs: (1 − V)/2 for an interferometer. Default:
    misalignment."""
    dead_time_ns: float
    """How long all detectors are blind after a click. It needs a clock rate. Default: 0."""
    afterpulse: float
    """The probability that a click causes a later one. Default: 0."""
    sifted_bits: float | Literal["asymptotic"]
    """In place of pulses: the expected number of key rounds in a block. Default: none."""
    duration_s: float | Literal["asymptotic"]
    """In place of pulses, with a clock rate: the seconds that a block takes. Default: none; a
    profile's, with a clock rate."""
    loss_profile_db: Iterable[float] | float | str | PathLike[str]
    """Further loss in each equal time slot of a block: a list, or a CSV file. Default: none."""
    dark_count_profile: Iterable[float] | float
    """Further dark counts in each slot of the loss profile, as from the sky. Default: none; a
    profile's column dark_count."""
    kept_slots: Iterable[int | Optimise] | int | Optimise
    """The profile's slots whose clicks are used, counting from 0. Default: all."""
    loss_db: float
    """Loss that is added to the fibre's. Default: 0."""
    distance_km: float
    """The fibre's length. Default: required; 0 with loss_db or a profile."""
