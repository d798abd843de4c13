"""How a table's columns were read, in words."""

from collections.abc import Mapping, Sequence

from decoysweep.inputs.counts.layout import Layout
from decoysweep.inputs.counts.mapping import IGNORE, title_at
from decoysweep.inputs.formats.titles import listed, readings

_MOST = 100


def layout_notes(
    header: Sequence[str], layout: Layout, spoken_of: Mapping[int, str], words: Sequence[int]
) -> list[str]:
    """`words` are the places of unused columns that hold no numbers."""
    places: dict[str, dict[int, None]] = {}
    for part in layout.parts:
        for name, place in part.columns.items():
            places.setdefault(name, {})[place] = None
    columns = []
    for name, found in places.items():
        titles = [title_at(header, place) for place in found]
        is_plain = len(titles) == 1 and readings(titles[0])[0] == name
        columns.append(name if is_plain else f"{name} from {listed(titles, _MOST)}")
    kind = "by outcome" if layout.has("outcome") else "by basis"
    kind = "of pooled bases" if kind == "by basis" and not layout.has("basis") else kind
    kind = "of gains" if layout.has("gain") else kind
    notes = [f"Read as a table {kind}: {'; '.join(columns)}."]
    if layout.has("detections") and not layout.has("basis"):
        notes.append(
            "The counts are taken to be the sifted clicks of both bases together. Pooled bases "
            "prove a key only at even probabilities of the bases."
        )
    if passed := [title_at(header, place) for place, x in spoken_of.items() if x == IGNORE]:
        notes.append(f"Ignored, as asked: {listed(passed, _MOST)}.")
    if words:
        notes.append(f"Text not used: {listed((header[place] for place in words), _MOST)}.")
    return notes
