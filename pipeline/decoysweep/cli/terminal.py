"""Output. Text is printed as it is, never read as markup or as terminal codes."""

import codecs
import io
import math
import sys
import textwrap
import unicodedata
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Annotated, Any

import typer

from decoysweep.common.text import InputWarning, printable

_WIDTH = 100
_SIGNS = {"−": "-", "≤": "<=", "≥": ">=", "≈": "~", "≠": "!=", "→": "->", "√": "sqrt", "∞": "inf"}
_SIGNS |= {"×": "x", "·": "*", "±": "+/-", "°": " deg", "–": "-", "⟨": "<", "⟩": ">", "Σ": "sum"}
_SIGNS |= {"⌊": "floor(", "⌋": ")", "█": "#", "…": "..."}

Folder = Annotated[
    str, typer.Argument(metavar="DIR", help="A results folder: a path, s3://... or gs://...")
]
SpecFile = Annotated[str, typer.Argument(metavar="SPEC", help="A sweep spec in YAML.")]
Out = Annotated[
    str, typer.Option(metavar="DIR", help="The results folder: a path, s3://... or gs://...")
]
Workers = Annotated[
    int | None,
    typer.Option(metavar="N", help="Cores for a local Ray (default: all that it may use)."),
]
Address = Annotated[
    str | None, typer.Option(metavar="ADDR", help="Join this Ray: HOST:PORT or auto.")
]
NoRay = Annotated[bool, typer.Option("--no-ray", help="Run in this process.")]


def spell_out_missing_characters() -> None:
    """Print `epsilon` for ε where the output's encoding lacks it, as a pipe's does on Windows."""
    codecs.register_error("decoysweep.spell_out", _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="decoysweep.spell_out")


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return "".join(map(_in_ascii, error.object[error.start : error.end])), error.end


def _in_ascii(character: str) -> str:
    if character in _SIGNS:
        return _SIGNS[character]
    name, parts = unicodedata.name(character, ""), unicodedata.normalize("NFKD", character)
    if parts != character:
        mark = {"SUPERSCRIPT": "^", "SUBSCRIPT": "_"}.get(name.partition(" ")[0], "")
        return mark + "".join(_in_ascii(each) for each in parts if not unicodedata.combining(each))
    if name.startswith("GREEK"):
        letter = name.rpartition(" ")[2].replace("LAMDA", "LAMBDA")
        return letter.capitalize() if character.isupper() else letter.lower()
    return character.encode("ascii", "backslashreplace").decode()


def print_file(text: str) -> None:
    """Print what is meant to be saved and read again. It is UTF-8 whatever the code page."""
    if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
        sys.stdout.reconfigure(encoding="utf-8", errors=sys.stdout.errors)
    sys.stdout.write(text)


def say(line: object = "") -> None:
    print(printable(line))


def complain(line: object) -> None:
    print(printable(line), file=sys.stderr)


def a_second(bits: float | None) -> str:
    """To follow a rate or a length, where the clock rate is known."""
    return "" if bits is None else f", or {bits:{',.0f' if bits >= 100 else '.3g'}} bits a second"


@contextmanager
def plain_warnings() -> Iterator[None]:
    """A warning about a user's file is one line, said once, with no place in our code."""
    usual, said = warnings.showwarning, set()

    def show(message: Warning | str, category: type[Warning], *rest: Any, **more: Any) -> None:
        if not issubclass(category, InputWarning):
            usual(message, category, *rest, **more)
        elif str(message) not in said:
            said.add(str(message))
            complain(f"warning: {message}")

    with warnings.catch_warnings(action="always", category=InputWarning):
        warnings.showwarning = show
        yield


def say_table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    lines = [[printable(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        say("  " + "  ".join(cell.rjust(width) for cell, width in zip(line, widths, strict=True)))


def say_list(items: Iterable[str]) -> None:
    for item in items:
        for line in textwrap.wrap(item, _WIDTH, initial_indent="- ", subsequent_indent="  "):
            say(line)


def figure(value: float | None, form: str) -> str:
    return "-" if value is None or math.isnan(value) else format(value, form)


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """A bar with the time left on a terminal, and a line now and then in a log."""
    from rich import console, progress

    screen = console.Console(stderr=True)
    bar = progress.Progress(
        progress.TextColumn(label),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeRemainingColumn(),
        progress.TextColumn("left"),
        console=screen,
        disable=not screen.is_terminal,
    )
    next_line = bar.get_time() + 15

    def update(done: int, total: int) -> None:
        nonlocal next_line
        if not bar.tasks:
            bar.start()
            bar.add_task("", total=total, completed=done)
        task = bar.tasks[0]
        bar.update(task.id, completed=done)
        if bar.disable and bar.get_time() > next_line and task.time_remaining:
            complain(f"{label} {done}/{total}, about {task.time_remaining:.0f} s left")
            next_line = bar.get_time() + 15

    try:
        yield update
    finally:
        if screen.is_terminal and bar.tasks:
            bar.stop()
