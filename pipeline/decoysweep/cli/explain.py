"""The command that says what limits a point's key."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import decoysweep
from decoysweep.cli.figure_file import check_figure_path, save_figure
from decoysweep.cli.terminal import a_second, complain, progress_bar, say

if TYPE_CHECKING:
    from decoysweep.design.explain.result import Explanation

_BAR = 20


def explain(
    spec: Annotated[str, typer.Argument(metavar="SPEC", help="A spec with one point.")],
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the bar chart: .png, .pdf or .svg.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Say what to fix first, and how far each imperfection may go."""
    check_figure_path("plot", plot)
    with progress_bar("limits") as progress:
        found = decoysweep.explain(spec, progress=progress)
    if as_json:
        print(json.dumps({name: x for name, x in asdict(found).items() if x is not None}))
    else:
        _say_explanation(found)
    if plot:
        _save_plot(found, plot)
        complain(f"wrote {plot}")


def _say_explanation(found: "Explanation") -> None:
    is_length = found.key_length is not None
    key, form = (found.key_length or 0, ",") if is_length else (found.key_rate, ".3e")
    unit = "bits" if is_length else "bits per signal pulse"
    say(f"key: {key:{form}} {unit}{a_second(found.bits_per_second)}" if key else "no key")
    if found.message:
        say(found.message)
    say()
    best = max(found.if_perfect.values(), default=0)
    rows = [["", "now", "key ends at" if key else "key from", "if perfect", "gain", ""]]
    for name in dict.fromkeys((*found.if_perfect, *found.present)):
        limit = _number(found.limits[name]) if name in found.limits else "never"
        row = [name, _number(found.present[name]), limit, "", "", ""]
        if (perfect := found.if_perfect.get(name)) is not None:
            length = round(_BAR * max(perfect - key, 0) / (best - key)) if best > key else 0
            row[3:] = format(perfect, form), _gain(perfect, key), "█" * length
        rows.append(row)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for name, *numbers, bar in rows:
        cells = (cell.rjust(width) for cell, width in zip(numbers, widths[1:], strict=False))
        say("  ".join([name.ljust(widths[0]), *cells, bar]).rstrip())
    unknown = found.if_any_decoy_phase if key else None
    if found.if_chosen or not key or unknown is not None or found.enough_phases:
        say()
    if unknown is not None:
        say(
            f"if nothing is known of the decoys' optical phase (decoy_phase_deg: 180), the key is "
            f"{unknown:{form}} {unit} ({_gain(unknown, key)})"
        )
    if found.enough_phases:
        say(f"{found.enough_phases} discrete phases are enough: they give 99% of the key")
    for name, result in found.if_chosen.items():
        say(f"{name}: {_chosen(name)} gives {result:{form}} {unit}, with the same hardware")
    if not key:
        changes = [f"{name} at {_number(value)} or better" for name, value in found.limits.items()]
        changes += [f"{name}: {_chosen(name)}" for name in found.if_chosen]
        if changes:
            say(f"each of these alone brings a key: {'; '.join(changes)}")
        else:
            say("no single change of these brings a key")


def _chosen(name: str) -> str:
    from decoysweep.design.explain.imperfections import CHOICES

    return CHOICES[name]


def _number(value: float) -> str:
    """Three digits, or three of its distance from 1."""
    if 0.9 < value < 1:
        return f"{1 - float(f'{1 - value:.3g}'):.15g}"
    return f"{value:.0f}" if 100 <= value < 1e5 else f"{value:.3g}"


def _gain(result: float, key: float) -> str:
    if not key:
        return "key" if result else "none"
    return f"{result / key - 1:+.1%}" if result < 2 * key else f"×{_number(result / key)}"


def _save_plot(found: "Explanation", out: Path) -> None:
    from matplotlib.figure import Figure

    from decoysweep.common.plot_style import SIZE_INCHES

    picture = Figure(figsize=SIZE_INCHES)
    found.plot(picture.subplots())
    save_figure(picture, out)
