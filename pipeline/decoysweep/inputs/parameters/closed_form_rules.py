"""What the published closed forms hold for: BB84 at a finite size, with ideal devices."""

from collections.abc import Mapping
from typing import Any

from decoysdp.errors import InputError
from decoysweep.common.spec_words import OPTIMISE
from decoysweep.inputs.parameters.declarations import (
    CLOSED_FORMS,
    PARAMETERS,
    RANGES,
    SIZES,
    is_ideal,
    is_same,
)

_DECOYS = {"lim": (2,), "rusca": (1,), "wiesemann": (1,), "chernoff": (1, 2)}
_FIXED = ("blocks", "alice_cutoff", "solver", "key_bases", "test_fraction")


def prepare_closed_form(values: dict[str, Any], has_levels: bool) -> None:
    """The forms for one decoy drop the default's vacuum, so that one spec can list them all."""
    method = values["decoy_method"]
    if not has_levels:
        raise _refusal(method, "is for a simulated link; for a block's counts, use key --compare")
    usual = PARAMETERS["decoy_intensities"].default
    values.setdefault("decoy_intensities", usual[-max(_DECOYS[method]) :])


def check_closed_form(values: Mapping[str, Any]) -> None:
    """Refuses all that the form does not hold for. `values` may be a stored row."""
    if reason := _why_not(values):
        raise _refusal(values["decoy_method"], reason)


def refuse_closed_form(method: str, lack: str) -> None:
    if method in CLOSED_FORMS:
        raise _refusal(method, f"is a published closed form, which {lack}; use joint")


def _why_not(values: Mapping[str, Any]) -> str | None:
    if values.get("protocol") != "bb84":
        return "holds for protocol bb84 only; use joint"
    if all(values.get(name) is None for name in SIZES):
        return "gives a finite-size length only; give pulses or sifted_bits"
    if values.get("q", 1) < 1 or values.get("phase_model") == "correlated":
        return "assumes independent and fully random phases, so q must be 1; use joint"
    sources = [name for name in ("discrete_phases", "g2") if values.get(name) is not None]
    if inexact := sources + [name for name in RANGES if not is_ideal(name, values.get(name))]:
        return f"assumes a perfect laser and exact devices, so it has no {inexact[0]}; use joint"
    for name in _FIXED:
        if name in values and not is_same(values[name], PARAMETERS[name].default):
            return f"fixes {name} itself; leave that out"
    if values.get("tagging") == "eigen":
        return "counts photons, so it has no tagging eigen; leave that out"
    if values.get("kept_slots") == OPTIMISE:
        return "cannot optimise kept_slots; list the slots"
    decoys, counts = values["decoy_intensities"], _DECOYS[values["decoy_method"]]
    if len(decoys) not in counts:
        wanted = " or ".join(map(str, counts))
        return f"takes {wanted} of decoy_intensities, but there are {len(decoys)}"
    return "needs a decoy above 0" if all(each == 0 for each in decoys) else None


def _refusal(method: str, reason: str) -> InputError:
    return InputError(f"decoy_method: {method} {reason}")
