"""How `key --compare` prints our length beside the published ones and the ceiling."""

from typing import TYPE_CHECKING

from decoysweep.cli.terminal import say, say_list, say_table

if TYPE_CHECKING:
    from decoysweep.lab.compare.comparison import Comparison


def say_comparison(comparison: "Comparison | None") -> None:
    """None stands for counts that were given no key length."""
    say()
    if comparison is None or not (comparison.entries or comparison.remarks):
        say("There is no key length to compare with the published analyses.")
        return
    header, rows = comparison.table()
    if rows:
        say("Beside the published analyses, with the same leak and ε:")
        say_table(header, rows)
    say_list(comparison.notes)
