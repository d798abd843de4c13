"""What the reports of a length and of a rate share: the status, warnings, the fit and remedies."""

import os
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

from decoysweep.cli.terminal import complain, say, say_table
from decoysweep.common.text import InputWarning

if TYPE_CHECKING:
    from decoysweep.lab.block.results import KeyLength, MeasuredRate


@contextmanager
def cautions() -> Iterator[list[str]]:
    """Has listed the warnings about the user's files once it ends."""
    from decoysweep.lab.block.cautions import CountsWarning

    found: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        for kind in (kinds := (CountsWarning, InputWarning)):
            warnings.simplefilter("always", kind)
        yield found
    found += dict.fromkeys(str(each.message) for each in caught if each.category in kinds)


def complain_of(found: Iterable[str], prefix: str = "") -> None:
    for caution in found:
        complain(f"warning: {prefix}{caution}")


def say_status(result: "KeyLength | MeasuredRate") -> None:
    """A warning is part of the report. If that goes to a file, the user is told as well."""
    is_a_doubt = result.status == "ok" or not result.message
    say(f"status: {result.status}" + ("" if is_a_doubt else f" ({result.message})"))
    for caution in dict.fromkeys(filter(None, (result.message * is_a_doubt, *result.warnings))):
        say(f"warning: {caution}")
    if not _is_one_stream():
        complain_of(result.warnings)


def _is_one_stream() -> bool:
    with suppress(OSError, ValueError):
        return os.path.sameopenfile(sys.stdout.fileno(), sys.stderr.fileno())
    return False


def say_conflicts(result: "KeyLength | MeasuredRate") -> None:
    if result.fit and not result.fit.passed:
        say("These rows conflict, given the settings:")
        header = ("level", "state", "outcome", "observed", "expected", "misfit")
        rows = [
            (
                each.label.level,
                each.label.state,
                each.label.outcome,
                f"{each.observed:,.0f}",
                f"{each.expected:,.1f}",
                f"{each.misfit:,.1f}",
            )
            for each in result.fit.conflicting
        ]
        say_table(header, rows)
    if result.conflicts != (result.fit.conflicts if result.fit else ()):
        say("The intervals of these rows conflict, given the settings:")
        say_table(("intensity", "state", "outcome"), result.conflicts)


def say_remedies(result: "KeyLength | MeasuredRate") -> None:
    if result.suspects:
        say("What might explain it:")
    for suspect in result.suspects:
        say(f"  {suspect}")


def say_fit(result: "KeyLength | MeasuredRate") -> None:
    if fit := result.fit:
        say(
            f"test of fit: passed, misfit {fit.misfit:.1f} over {len(fit.counts)} classes "
            f"(limit {fit.limit:.1f})"
        )
