"""What the first rows of a log show of it: which columns serve, and what parts its blocks."""

import math
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from decoysdp.errors import InputError
from decoysweep.common.text import folded, shorten
from decoysweep.inputs.counts import cells
from decoysweep.inputs.counts.forms import BLOCK_LABELS
from decoysweep.inputs.counts.layout import Layout
from decoysweep.inputs.counts.levels import level_of
from decoysweep.inputs.counts.reading import Reading

Rows = Sequence[dict[str, str]]

# Chances that were typed with few digits, as 0.333 three times, still sum to this near 1.
SUM_TOLERANCE = 0.011


def holds_whole_blocks(layout: Layout) -> bool:
    """Whether each row is a block, since its titles name every level and basis."""
    return "level" in layout.parts[0].labels and "basis" not in layout.columns


def block_label(layout: Layout, rows: Rows) -> str | None:
    """The column that tells blocks apart. A time or a run that goes with each level does not."""

    def repeats(label: str) -> int:
        names = (label, "basis", "state", "outcome")
        return len(rows) - len({(level_of(row), *map(row.get, names)) for row in rows})

    labels = [label for label in BLOCK_LABELS if layout.has(label)]
    if not labels:
        return None
    if folded(layout.header[layout.columns[labels[0]]]) == "block":
        return "block"
    label = min(labels, key=repeats)
    levels = defaultdict(set)
    for row in rows:
        levels[row[label]].add(level_of(row))
    has_blocks = label == "distance_km" or repeats("") or max(map(len, levels.values())) > 1
    return label if has_blocks else None


def trimmed(layout: Layout, rows: Rows, label: str | None, reading: Reading) -> Layout:
    """Less the columns that do not hold what their titles suggest."""
    unused = [name for name in ("block", "time_s") if name != label]
    if label or holds_whole_blocks(layout):
        unused = [name for name in unused if name != "time_s"]
    for name in ("distance_km", "loss_db"):  # the levels of one block share their link
        pairs = {(row.get(label or ""), row[name]) for row in rows if row.get(name)}
        if len(pairs) > len(dict(pairs)) and not holds_whole_blocks(layout):
            unused.append(name)
    if not reading.uses_leak:
        unused.append("leak")
    # Beside no-click rows, a column such as `pulses` may well hold the whole run's.
    has_silences = any(folded(row.get("outcome", "")) == "no_click" for row in rows)
    is_called_sent = layout.has("sent") and folded(layout.header[layout.columns["sent"]]) == "sent"
    if has_silences and not (is_called_sent or reading.unrecorded or reading.sent_is):
        unused.append("sent")
    if layout.has("probability") and not _are_alices(rows, label):
        unused.append("probability")
    if layout.has("detections"):
        used = layout.header[layout.columns["detections"]]
        others = [x for n, x in enumerate(layout.header) if n not in layout.places]
        for title in others if len(layout.parts) == 1 else ():
            if "sifted" in title.lower():
                raise InputError(
                    f"has the columns {shorten(used)} and {shorten(title)}; keep only the one "
                    "with the clicks for which Bob's basis was Alice's"
                )
    return replace(layout.without(*unused), has_silences=has_silences)


def _are_alices(rows: Rows, label: str | None) -> bool:
    """Whether `probability` has one value for each level and state, and those sum to 1."""
    blocks = defaultdict[str, dict[tuple[str, ...], set[float]]](lambda: defaultdict(set))
    for row in rows:
        with suppress(InputError):
            group = (level_of(row), row.get("basis", ""), row.get("state", ""))
            chance = cells.share("probability", row["probability"], False)
            blocks[row.get(label or "", "")][group].add(chance)
    return any(
        max(map(len, block.values())) == 1
        and math.isclose(sum(map(min, block.values())), 1, abs_tol=SUM_TOLERANCE)
        for block in blocks.values()
    )
