"""The flags that `counts` and `key` share: the device's settings, and how a table is read."""

import inspect
from collections.abc import Callable, Mapping
from typing import Annotated, Any

import typer

from decoysweep.common.spec_words import OPTIMISE
from decoysweep.inputs.parameters.declarations import PARAMETERS

_STATED = "A key needs it stated. A forecast can read it from the pulses sent."
# Where a key means something else here than in a spec.
_HELP = {
    "protocol": "As in a spec. Default: three-state, or bb84 for a table by basis or of gains.",
    "q": f"{PARAMETERS['q'].meaning} Required, unless a visibility, a spec or a plan is given.",
    "signal_intensity": "Which intensity is the signal. Default: the brightest.",
    "pulses": "The block's, for a table with no sent. In a forecast, the size to plan for.",
    "decoy_probabilities": f"How often each decoy is sent, faintest first. {_STATED}",
    "z_probability": f"{PARAMETERS['z_probability'].meaning} {_STATED}",
    "key_rounds": f"{PARAMETERS['key_rounds'].meaning} Default: hidden, but `key` tallies a table "
    "that has the errors of all its key rounds.",
    "test_fraction": f"{PARAMETERS['test_fraction'].meaning} A key needs it if any is opened.",
}
_READING = {
    "spec": ("FILE", "A spec of one point, whose settings serve where no flag is given."),
    "levels": ("NAME=MU,...", "The intensities of named levels, as in mu=0.5,nu=0.1,vac=0."),
    "columns": ("FILE", "What the table's titles mean: a YAML file, or TITLE=OURS,..."),
    "ignore": ("TITLE,...", "Columns that do not bear on the result. * stands for any text."),
    "key_basis": ("Z|X", "The table's name for the key basis. Default: as the table shows."),
    "sent_is": (
        "WORD",
        "What sent counts: alice (her pulses in this basis or state), sifted (those for which Bob "
        "chose it too), level (all at this intensity) or block (all). Default: alice.",
    ),
}


def with_shared_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Typer reads a command's flags from its signature, so spell out its last, `**flags`, there."""
    unrecorded = typer.Option("--unrecorded", help="Absent rows were not recorded, and are not 0.")
    flags = [_flag(name, *words) for name, words in _READING.items()]
    flags.append(_keyword("unrecorded", False, Annotated[bool, unrecorded]))
    for name, each in PARAMETERS.items():
        if name in _HELP or not each.shown_by_counts:
            usual = (
                "" if each.default_text in ("none", OPTIMISE) else f" Default: {each.default_text}."
            )
            flags.append(_flag(name, "VALUE", _HELP.get(name, each.meaning + usual)))
    signature = inspect.signature(command)
    parameters = [*list(signature.parameters.values())[:-1], *flags]
    command.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {each.name: each.annotation for each in parameters}
    return command


def keywords_of(flags: Mapping[str, Any]) -> dict[str, Any]:
    """The flags that were given, as the functions take them."""
    return {name: _value(name, text) for name, text in flags.items() if text is not None}


def _flag(name: str, metavar: str, words: str) -> inspect.Parameter:
    return _keyword(name, None, Annotated[str | None, typer.Option(metavar=metavar, help=words)])


def _keyword(name: str, default: Any, hint: Any) -> inspect.Parameter:
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=hint)


def _value(name: str, text: Any) -> Any:
    """A list's items are parted by spaces or semicolons, or else by commas."""
    if name not in PARAMETERS or not PARAMETERS[name].is_list:
        return text
    text = text.strip("[] ")
    has_decimal_commas = name != "blocks" and "." not in text
    items = text.replace(";", " ").replace(", ", " ")
    return (items if has_decimal_commas else items.replace(",", " ")).split()
