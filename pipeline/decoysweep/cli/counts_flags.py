"""The flags that `counts` and `key` share: the device's settings, and how a table is read."""

import inspect
from collections.abc import Callable, Collection, Mapping
from typing import Annotated, Any

import typer

from decoysweep.common.spec_words import OPTIMISE
from decoysweep.inputs.parameters.declarations import PARAMETERS, Parameter

_STATED = "A key needs it stated. A forecast can read it from the pulses sent."
# Where a key means something else here than in a spec.
_HELP = {
    "protocol": "As in a spec. Default: three-state, or bb84 for a table by basis or of gains.",
    "q": f"{PARAMETERS['q'].meaning} Required, unless a visibility, g2, a spec or a plan is given.",
    "signal_intensity": "Which intensity is the signal. Default: the brightest.",
    "pulses": "The block's, for a table with no sent. In a forecast, the size to plan for.",
    "decoy_probabilities": f"How often each decoy is sent, faintest first. {_STATED}",
    "z_probability": f"{PARAMETERS['z_probability'].meaning} {_STATED}",
    "key_rounds": "tallied if Bob announces the key's error counts after error correction, or else "
    "hidden. Default: hidden, but `key` takes tallied for a table that has all those errors.",
    "test_fraction": "The probability that a key round is disclosed for parameter estimation. A "
    "key needs it if any is.",
    "blocks": "The photon numbers that give key. Default: 0,1 for a length.",
    "decoy_method": "For an asymptotic rate: povm, joint, choi, choi-joint, or lp (q = 1 only).",
}
_READING = {
    "spec": ("FILE", "A spec of one point, whose settings serve where no flag is given."),
    "levels": ("NAME=MU,...", "The intensities of named levels, as in mu=0.5,nu=0.1,vac=0."),
    "columns": ("FILE", "What the table's titles mean: a YAML file, or TITLE=OURS,..."),
    "ignore": ("TITLE,...", "Columns that do not bear on the result. * stands for any text."),
    "key_basis": ("Z|X", "The table's name for the key basis. Default: as the table shows."),
    "hidden_rows": (
        "count|skip",
        "Whether a workbook's hidden rows count. Without it they are refused.",
    ),
    "sent_is": (
        "WORD",
        "What sent counts: alice (her pulses in this basis or state), sifted (those for which Bob "
        "chose it too), level (all at this intensity) or block (all). Default: alice.",
    ),
}
_SWITCHES = {
    "unrecorded": ("--unrecorded", "Absent rows were not recorded, and are not 0."),
    "running_totals": (
        "--running-totals/--no-running-totals",
        "The counters run on from block to block, so take their differences; or they do not, "
        "though they look it.",
    ),
    "ignore_text": (
        "--ignore-text",
        "The text around the table does not change what its numbers mean.",
    ),
}
Command = Callable[..., None]
Verbose = Annotated[bool, typer.Option("--verbose", help="Also print the plan behind the length.")]


def with_shared_flags(hidden: Collection[str]) -> Callable[[Command], Command]:
    """Typer reads a command's flags from its signature, so spell out its last, `**flags`, there.

    The `hidden` settings do not apply to the command. They still parse, and `--help` omits them.
    """
    flags = [_flag(name, *words) for name, words in _READING.items()]
    for name, (spelling, words) in _SWITCHES.items():
        option = typer.Option(spelling, help=words, show_default=False)
        flags.append(_keyword(name, Annotated[bool | None, option]))
    for name, each in PARAMETERS.items():
        if name in _HELP or not each.shown_by_counts:
            flags.append(
                _flag(name, "LIST" if each.is_list else "VALUE", _help(each), name in hidden)
            )

    def with_flags(command: Command) -> Command:
        signature = inspect.signature(command)
        parameters = [*list(signature.parameters.values())[:-1], *flags]
        vars(command)["__signature__"] = signature.replace(parameters=parameters)
        command.__annotations__ = {each.name: each.annotation for each in parameters}
        return command

    return with_flags


def keywords_of(flags: Mapping[str, Any]) -> dict[str, Any]:
    """The flags that were given, as the functions take them."""
    return {name: _value(name, text) for name, text in flags.items() if text is not None}


def _help(each: Parameter) -> str:
    order = " The faintest decoy's comes first." * each.by_decoy
    usual = "" if each.default_text in ("none", OPTIMISE) else f" Default: {each.default_text}."
    return _HELP.get(each.name, each.meaning + order + usual)


def _flag(name: str, metavar: str, words: str, is_hidden: bool = False) -> inspect.Parameter:
    option = typer.Option(metavar=metavar, help=words, hidden=is_hidden)
    return _keyword(name, Annotated[str | None, option])


def _keyword(name: str, hint: Any) -> inspect.Parameter:
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=hint)


def _value(name: str, text: Any) -> Any:
    """A list's items are parted by spaces or semicolons, or else by commas."""
    if name not in PARAMETERS or not PARAMETERS[name].is_list:
        return text
    text = text.strip("[] ")
    items = text.replace(";", " ").replace(", ", " ").split()
    is_whole = name in ("blocks", "patterning_lags") or not text.strip("0,")
    has_decimal_commas = "." not in text and name != "blocks" and (len(items) > 1 or not is_whole)
    return items if has_decimal_commas else " ".join(items).replace(",", " ").split()
