"""What only the blocks of a log together can show: summaries among them, and running totals."""

from collections.abc import Mapping

import numpy as np

from decoysdp.errors import InputError
from decoysweep.inputs.counts import cells, forms
from decoysweep.inputs.counts.asides import has_words
from decoysweep.inputs.counts.block_counts import BlockCounts, block_counts
from decoysweep.inputs.counts.differences import take_differences
from decoysweep.inputs.counts.layout import Layout
from decoysweep.inputs.counts.overlaps import rows_overlap
from decoysweep.inputs.counts.packing import HIDDEN, Blocks
from decoysweep.inputs.counts.running import are_shuffled_totals, counters_in_turn, running_stretch
from decoysweep.inputs.counts.summaries import summaries_in

_OR_ELSE = "If each row was counted by itself, give --no-running-totals"


def compare_blocks(
    blocks: Blocks, layout: Layout, times: Mapping[str, float], place: str, run_on: bool | None
) -> tuple[set[str], list[str]]:
    """Give each summary a fault, and refuse running totals or take their differences.

    Args:
        blocks: They are changed in place.
        layout: Of their rows.
        times: By name, for the blocks that have one.
        place: What a message calls a row.
        run_on: Whether the user says that the counters run on, or None.

    Returns:
        The names of the summaries, and warnings.
    """
    if len(names := list(blocks.packed)) == 1:
        return set(), take_differences(blocks, layout, names, place) if run_on else []
    counts = block_counts(blocks, layout)
    are_words = np.array([has_words(name) and name not in times for name in names])
    are_words &= [not name.endswith(HIDDEN) for name in names]
    is_odd = are_words & (are_words.sum() <= min(4, len(names) / 3))

    def shown(row: int) -> str:
        return names[row].removesuffix(HIDDEN)

    # A column in which every row is called a total is about something else.
    called = blocks.called_summaries if len(blocks.called_summaries) < len(names) else {}
    summaries = {name: f"{where} sums up blocks, and is none" for name, where in called.items()}
    for row, (what, ends) in summaries_in(counts.of(*forms.CLICK_COUNTS), is_odd).items():
        summaries[names[row]] = (
            f"{place} {blocks.rows(names[row])[0][0]}: its counts are the {what} of blocks from "
            f"{shown(ends[0])} to {shown(ends[1])}, so it sums up blocks, and is none"
        )
    blocks.faults |= summaries

    rows = [n for n, name in enumerate(names) if name not in summaries]
    if all(names[n] in times or names[n] in blocks.faults for n in rows):
        timed = iter(sorted((n for n in rows if names[n] in times), key=lambda n: times[names[n]]))
        rows = [next(timed) if names[n] in times else n for n in rows]
    elif all(names[n].isdecimal() for n in rows):
        rows.sort(key=lambda n: int(names[n]))
    if run_on is not False and (links := counters_in_turn(counts, np.array(rows, int))):
        raise InputError(
            f"its rows look like the running totals of {links} links, in turn. Give each link its "
            f"own file, and --running-totals. {_OR_ELSE}"
        )
    if run_on:
        return set(summaries), take_differences(blocks, layout, [names[n] for n in rows], place)
    rows = [n for n in rows if names[n] not in blocks.faults]
    is_open = run_on is None and len(rows) > 1 and not _are_other_links(blocks, layout, counts)
    if is_open and (stretch := running_stretch(counts, np.array(rows))):
        raise InputError(
            f"the counts of blocks {shown(stretch[0])} to {shown(stretch[1])} look like running "
            "totals, in which each row holds the rows before it. Scored as blocks, they would "
            "give the same key many times. If the counters run on, give --running-totals to "
            f"take their differences. {_OR_ELSE}"
        )
    if is_open and are_shuffled_totals(counts, np.array(rows)):
        raise InputError(
            "its rows look like running totals that are out of order. Sort them by time, and "
            f"give --running-totals. {_OR_ELSE}"
        )
    if is_open and rows_overlap(counts.of(*forms.CLICK_COUNTS)[rows]):
        raise InputError(
            "its rows differ by less than the noise of counting, as moving sums and running means "
            "do. Rows that share clicks would give the same key many times, so give each block's "
            f"own counts. {_OR_ELSE}"
        )
    return set(summaries), []


def _are_other_links(blocks: Blocks, layout: Layout, counts: BlockCounts) -> bool:
    """Whether the blocks have no times, and their clicks fall as the distance or loss grows."""
    if layout.has("time_s") or len(blocks.packed) > 100:
        return False
    clicks = np.nansum(counts.of(*forms.CLICK_COUNTS), axis=1)
    for column in layout.columns.keys() & {"distance_km", "loss_db"}:
        index = 1 + layout.places.index(layout.columns[column])
        texts = ({blocks.rows(name)[0][index]} for name in counts.names)
        links = np.array([cells.of_the_link(column, text, "") for text in texts], float)
        if (np.diff(links[np.argsort(clicks)]) < 0).all():
            return True
    return False
