"""What the published closed forms hold for: BB84 at a finite size, with ideal devices."""

from importlib.util import find_spec
from typing import Any

from decoysdp.errors import InputError
from decoysweep.common.spec_words import ASYMPTOTIC
from decoysweep.inputs.parameters.declarations import PARAMETERS, SIZES, is_same

# They fix these themselves.
_UNUSED = ("blocks", "alice_cutoff", "solver", "key_bases", "key_rounds", "test_fraction")


def check_closed_form(values: dict[str, Any], imperfection: str | None, has_levels: bool) -> None:
    """`imperfection` is the first key, if any, that says that a device is not exact."""
    method = values["decoy_method"]

    def refusal(reason: str) -> InputError:
        return InputError(f"decoy_method: {method} {reason}")

    if not has_levels:
        raise refusal("is for a simulated link; for a block's counts, use key --compare")
    if values.get("protocol") != "bb84":
        raise refusal("holds for protocol bb84 only; use joint")
    if all(values.get(name, ASYMPTOTIC) == ASYMPTOTIC for name in SIZES):
        raise refusal("gives a finite-size length only; give pulses or sifted_bits")
    if values.get("q", 1) < 1:
        raise refusal(f"assumes fully random phases, and q is {values['q']:g}; use joint")
    if imperfection:
        raise refusal(f"assumes a laser and exact devices, so it has no {imperfection}; use joint")
    for name in _UNUSED:
        if name in values and not is_same(values[name], PARAMETERS[name].default):
            raise refusal(f"fixes {name} itself; leave it out")
    if values.get("tagging") == "eigen":
        raise refusal("counts photons, so it has no tagging eigen; leave it out")
    if not find_spec("decoysweep.keyrate.published"):
        raise refusal("is not built yet")
    values["tagging"] = "fock"
