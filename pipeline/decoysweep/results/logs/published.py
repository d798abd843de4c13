"""What the published analyses give for a log's blocks, where `key --compare` stored it."""

import pandas as pd

from decoysdp.errors import InputError
from decoysweep.lab.compare.comparison import CEILING, TITLES, Comparison
from decoysweep.lab.log.comparisons import total_comparison


def comparisons_in(blocks: pd.DataFrame) -> list[Comparison | None]:
    return [_comparison(text) for text in blocks.get("compare", [None] * len(blocks))]


def published_lengths(blocks: pd.DataFrame) -> dict[str, pd.Series]:
    """A column of lengths for each closed form and for the ceiling, such as `lim_key_length`."""
    entries = [each.entries if each else {} for each in comparisons_in(blocks)]
    return {
        f"{name}_key_length": pd.Series(
            [each[name].key_length if name in each else None for each in entries],
            blocks.index,
            "Int64",
        )
        for name in TITLES
        if any(name in each for each in entries)
    }


def compared_total(blocks: pd.DataFrame) -> Comparison | None:
    """The sums that `show` prints, unless a block's figures are damaged."""
    is_whole = [each is not None for each in comparisons_in(blocks)]
    return total_comparison(blocks.assign(compare=blocks["compare"].where(is_whole)))


def comparison_table(blocks: pd.DataFrame) -> pd.DataFrame:
    """Those sums, with a row for each analysis, in the order that `show` prints."""
    if "folder" in blocks:
        raise InputError("table: compare is of one folder, since two may hold the same blocks")
    if (total := compared_total(blocks)) is None or not total.entries:
        cause = " ".join(total.notes) if total else "Score the log with `key --compare`."
        raise InputError(f"table: compare has no rows. {cause}")
    rows = [{"analysis": TITLES[name], **vars(entry)} for name, entry in total.entries.items()]
    rows.insert(
        len(rows) - (CEILING in total.entries), {"analysis": "Ours", "key_length": total.ours}
    )
    return pd.DataFrame(rows)


def _comparison(text: object) -> Comparison | None:
    try:
        return Comparison.from_text(text) if isinstance(text, str) else None
    except (ValueError, KeyError, TypeError, AttributeError):
        return None  # `verify` names a block that was edited
