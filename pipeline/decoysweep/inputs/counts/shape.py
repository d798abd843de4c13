"""What the blocks of a log have in common, and what the user is told of it."""

from dataclasses import dataclass

from decoysdp.errors import InputError
from decoysweep.inputs.counts import pulses
from decoysweep.inputs.counts.key_basis import Commoner, key_basis_of
from decoysweep.inputs.counts.layout import Layout
from decoysweep.inputs.counts.reading import SENT_MEANINGS, Reading
from decoysweep.inputs.formats.titles import listed

_IN_TURN = (
    "the time or the run changes from row to row. A key needs levels and bases that were drawn at "
    "random for each pulse, and not measured in turn."
)


@dataclass(frozen=True)
class Shape:
    path: str | None
    place: str  # what a message calls a row
    layout: Layout
    label: str | None  # the column that names a block
    commoner: Commoner | None
    ignored: tuple[str, ...]
    notes: tuple[str, ...]
    has_levels_in_turn: bool = False  # its rows have their own times or runs
    cautions: tuple[str, ...] = ()  # what bears on the total of the whole file

    def notes_for(self, reading: Reading, sent_is: str | None) -> tuple[str, ...]:
        notes = list(self.notes)
        if self.layout.has("basis"):
            notes.append(key_basis_of(self.commoner, reading)[1])
        if sent_is == pulses.GIVEN:
            notes.append(f"A block is taken to have {reading.pulses:.12g} pulses (pulses).")
        elif sent_is:
            notes.append(f"The column of pulses counts {SENT_MEANINGS[sent_is]} (sent_is).")
        if sent_is == "sifted":
            notes.append("Their total is then an estimate, so a key needs the block's own pulses.")
        elif sent_is not in (None, "alice"):
            notes.append("The pulses are shared out by the stated probabilities.")
        if self.has_levels_in_turn:
            notes.append(_IN_TURN[0].upper() + _IN_TURN[1:])
        if self.ignored:
            notes.append(f"Numbers not used: {listed(self.ignored, 50)}.")
        return (*notes, *self.cautions, *reading.notes)

    def refuse_ignored(self) -> None:
        if self.has_levels_in_turn:
            raise InputError(f"{_IN_TURN} If they were, list that column in --ignore")
        if self.ignored:
            raise InputError(
                f"has numbers that would not be used: {listed(self.ignored)}. Say what they "
                "are with --columns, or list them in --ignore if they do not bear on the key"
            )
