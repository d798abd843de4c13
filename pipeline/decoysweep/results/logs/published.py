"""What the published analyses give for a log's blocks, where `key --compare` stored it."""

import pandas as pd

from decoysweep.lab.compare.comparison import TITLES, Comparison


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


def _comparison(text: object) -> Comparison | None:
    try:
        return Comparison.from_text(text) if isinstance(text, str) else None
    except (ValueError, KeyError, TypeError, AttributeError):
        return None  # `verify` names a block that was edited
