"""Each parameter, declared once.

The checks of its values, its column, its part in a point's id and seal, and its flag all follow
from here. The command line imports this module, so it needs the standard library alone.
"""

from dataclasses import dataclass, field, fields
from types import UnionType
from typing import Any, Literal, Union, get_args, get_origin

_SHARE = {"ge": 0, "le": 1}
_STRICT_SHARE = {"ge": 1e-6, "le": 1 - 1e-6}


def _key(default: Any, meaning: str, **traits: Any) -> Any:
    return field(default=default, metadata={"meaning": meaning} | traits)


@dataclass(frozen=True, kw_only=True)
class Settings:
    """A value for each parameter. The keywords of `_key` are the fields of `Parameter`."""

    protocol: str = _key("three-state", "three-state, bb84, or module:function for your own.")
    q: float = _key(
        1.0,
        "The degree of phase randomisation: each pulse's phase density is at least q/2π.",
        limits=_SHARE,
    )
    visibility: float | None = _key(
        None, "That of neighbouring laser pulses, in place of q, with a phase_model.", limits=_SHARE
    )
    phase_model: Literal["delta", "wrapped-normal"] | None = _key(
        None, "How a visibility gives q: delta or wrapped-normal."
    )
    tagging: Literal["best", "fock", "eigen"] = _key(
        "best", "fock, eigen, or best for the larger of the two."
    )
    signal_intensity: float | None = _key(
        None,
        "The signal's mean photon number.",
        limits={"ge": 1e-9, "le": 10},
        word="optimise",
        usual="optimise",
    )
    decoy_intensities: tuple[float, ...] = _key(
        (0.0, 0.25),
        "The decoys' mean photon numbers.",
        limits={"ge": 0, "le": 10},
        lengths=(0, 32),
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
        0.0, "The chance of a dark count, per detector and window.", limits={"ge": 0, "le": 0.5}
    )
    misalignment: float = _key(
        0.0,
        "The optical error rate e, as an even mixture of rotations by ±asin √e.",
        limits=_SHARE,
        shown_by_counts=True,
    )
    f_ec: float = _key(1.0, "The error correction's inefficiency.", limits={"ge": 1, "le": 100})
    x_fraction: float = _key(
        0.1,
        "Three-state only: the share of light sent to the interferometer.",
        limits=_STRICT_SHARE,
    )
    z_probability: float | None = _key(
        None, "How often Alice chooses Z.", limits=_STRICT_SHARE, usual="2/3, BB84 1/2"
    )
    blocks: tuple[int, ...] = _key(
        (1,),
        "The tags that give key: photon numbers, or eigenvectors by falling eigenvalue.",
        limits={"ge": 0, "le": 30},
        lengths=(1, None),
    )
    decoy_method: Literal["povm", "choi", "choi-joint", "lp"] = _key(
        "povm", "povm, choi, choi-joint, or lp (q = 1 only)."
    )
    bob_cutoff: int = _key(
        1, "Three-state only: the photons that Bob's model keeps.", limits={"ge": 1, "le": 8}
    )
    alice_cutoff: int | None = _key(
        None,
        "The photons that the laser's model keeps. Too few give a lower rate, never a wrong one.",
        limits={"ge": 1, "le": 100},
        word="auto",
        usual="auto",
    )
    solver: Literal["native", "clarabel", "mosek"] = _key(
        "native", "native, clarabel or mosek.", usual="native; clarabel for the Choi methods"
    )
    distance_km: float = _key(
        0.0,
        "The fibre's length.",
        limits={"ge": 0, "le": 100_000},
        usual="required",
        shown_by_counts=True,
    )


@dataclass(frozen=True, kw_only=True)
class Parameter:
    name: str
    meaning: str  # one line of help
    kind: type  # float, int or str; of a list, that of its items
    is_list: bool
    choices: tuple[str, ...]
    default: Any
    usual: str = ""  # the default in words, where `default` does not say it
    limits: dict[str, Any] = field(default_factory=dict)  # ge, gt, le and lt
    lengths: tuple[int, int | None] = (0, None)
    word: str | None = None  # may stand in place of a number
    shown_by_counts: bool = False  # so it is no setting of the command `counts`

    @property
    def default_text(self) -> str:
        return self.usual or _written(self.default)


def _written(value: Any) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join(map(_written, value))}]"
    return "none" if value is None else f"{value:g}" if isinstance(value, float) else str(value)


def _parameter(name: str, hint: Any, default: Any, **traits: Any) -> Parameter:
    if get_origin(hint) in (Union, UnionType):
        hint = get_args(hint)[0]
    is_list = get_origin(hint) is tuple
    choices = get_args(hint) if get_origin(hint) is Literal else ()
    kind = get_args(hint)[0] if is_list else str if choices else hint
    return Parameter(
        name=name, kind=kind, is_list=is_list, choices=choices, default=default, **traits
    )


PARAMETERS = {
    each.name: _parameter(each.name, each.type, each.default, **each.metadata)
    for each in fields(Settings)
}
