"""What is declared of a parameter. `declarations.py` lists them all."""

from dataclasses import dataclass, field
from types import UnionType
from typing import Any, Literal, Union, get_args, get_origin

from decoysweep.common.spec_words import as_in_a_spec
from decoysweep.inputs.parameters.assumptions import Assumption


@dataclass(frozen=True)
class Imperfection:
    """A way in which a device falls short. The rules, premises, remedies and `explain` read this.

    A *range* bounds an error that Eve may choose, so it changes the proof and not the counts.
    """

    ideal: float | None  # None for an end of the range around `dark_count`
    worst: float
    # Where the key tends to end, which only saves `explain` time.
    usual_end: float = 0.0
    is_per_photon: bool = False  # `usual_end` is then a share of the transmittance
    if_ideal: str = ""  # what is true of an ideal device, in words
    premise: str = ""  # of a range: what its value says of the device
    assumption: Assumption | None = None  # of a range: the one that states it
    widths: tuple[float, ...] = ()  # those to try on counts that do not fit
    fits_anything: bool = False  # once it is wide, so it is tried last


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
    by_decoy: bool = False  # a list in the order of `decoy_intensities`
    needs_size: bool = False  # only a finite-size length uses it
    shown_by_counts: bool = False  # so it is no setting of the command `counts`
    imperfection: Imperfection | None = None

    @property
    def default_text(self) -> str:
        return self.usual or as_in_a_spec(self.default)


def declared(name: str, hint: Any, default: Any, **traits: Any) -> Parameter:
    """From a field of `Settings`, whose type says what kind of value it takes."""
    if get_origin(hint) in (Union, UnionType):
        hint = get_args(hint)[0]
    is_list = get_origin(hint) is tuple
    choices = get_args(hint) if get_origin(hint) is Literal else ()
    kind = get_args(hint)[0] if is_list else str if choices else hint
    return Parameter(
        name=name, kind=kind, is_list=is_list, choices=choices, default=default, **traits
    )
