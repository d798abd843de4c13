"""The command that turns a bench trace into spec keys."""

import json
import textwrap
from dataclasses import asdict, fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from decoysweep.cli.figure_file import check_figure_path, save_figure
from decoysweep.cli.terminal import complain, progress_bar, say

if TYPE_CHECKING:
    from decoysweep.lab.bench.result import Characterisation, Cost

_WIDTH = 100


def characterise(
    trace: Annotated[
        str,
        typer.Argument(
            metavar="TRACE",
            help="CSV, Parquet or NumPy, a row a pulse, up to 1e9. The columns are level and "
            "energy; phase_difference, in radians; i and q; or port and bias.",
        ),
    ],
    spec: Annotated[
        str | None,
        typer.Option("--spec", metavar="SPEC", help="Say what the keys cost this one-point spec."),
    ] = None,
    confidence: Annotated[
        float, typer.Option(metavar="P", help="With which all the bounds hold together.")
    ] = 0.999,
    instrument_visibility: Annotated[
        float | None,
        typer.Option(metavar="V", help="Phases: what the instrument shows for coherent light."),
    ] = None,
    wanted_q: Annotated[
        float | None, typer.Option(metavar="Q", help="Phases: say how many pulses this q needs.")
    ] = None,
    signal_intensity: Annotated[
        float | None,
        typer.Option(metavar="MU", help="Intensities: the signal's mean photon number."),
    ] = None,
    lags: Annotated[
        int | None,
        typer.Option(metavar="N", help="Intensities: cover N lags, and any that are found to act."),
    ] = None,
    means_only: Annotated[
        bool,
        typer.Option("--means-only", help="Intensities: take all scatter as the photodiode's."),
    ] = False,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the evidence: .png, .pdf or .svg.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Turn a trace of phases or intensities into spec keys that err on the safe side.

    What it prints is YAML, with its findings and assumptions as comments.
    """
    from decoysweep.lab.bench.characterise import characterise as characterised

    check_figure_path("plot", plot)
    with progress_bar("pulses") as progress:
        found = characterised(
            trace,
            spec,
            confidence=confidence,
            instrument_visibility=instrument_visibility,
            wanted_q=wanted_q,
            signal_intensity=signal_intensity,
            lags=lags,
            means_only=means_only,
            progress=progress,
        )
    if as_json:
        shown = {x.name: getattr(found, x.name) for x in fields(found) if x.name[0] != "_"}
        print(json.dumps(shown, default=asdict))
    else:
        _say_result(found)
    if found.withheld:
        which = "some keys are withheld" if found.spec else "no keys are suggested"
        complain(f"warning: {which}, and a spec without them takes the source as perfect")
    if plot:
        from matplotlib.figure import Figure

        save_figure(found.plot(Figure()), plot)
        complain(f"wrote {plot}")


def _say_result(found: "Characterisation") -> None:
    from decoysweep.common.spec_words import as_in_a_spec

    say(f"# The {found.kind} of {found.pulses:,} pulses, at a confidence of {found.confidence}")
    for note in filter(None, (*found.notes, found.withheld)):
        _comment(note)
    if found.spec:
        say()
    for name, value in found.spec.items():
        say(f"{name}: {as_in_a_spec(value)}")
    for keys, assumptions in found.assumptions.items():
        say()
        say(f"# Assumed for {keys}:")
        for each in assumptions:
            _comment(each)
    if found.costs:
        say()
        say("# The spec's key:")
    for cost in found.costs:
        is_all = cost is found.costs[-1] and len(found.costs) > 2
        which = "all" if is_all else ", ".join(cost.keys) or "none of these keys"
        _comment(f"with {which}: {_outcome(cost)}")


def _outcome(cost: "Cost") -> str:
    if not cost.key:
        return f"{'not computed' if cost.key is None else 'no key'}, since {cost.message}"
    is_length = isinstance(cost.key, int)
    key = f"{cost.key:,} bits" if is_length else f"{cost.key:.3e} bits per signal pulse"
    return f"{key} ({-cost.share_lost:+.1%})" if cost.keys and cost.share_lost is not None else key


def _comment(text: str) -> None:
    indents = {"initial_indent": "# - ", "subsequent_indent": "#   "}
    for line in textwrap.wrap(text, _WIDTH, break_on_hyphens=False, **indents):  # type: ignore[arg-type]
        say(line)
