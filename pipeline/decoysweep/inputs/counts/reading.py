"""What a user says of how a table is to be read."""

from collections.abc import Mapping
from dataclasses import dataclass, field

# What the column `sent` may count, in the words of a report.
SENT_MEANINGS = {
    "alice": "Alice's pulses at this level, in this basis or state",
    "sifted": "the pulses at this level for which both Alice and Bob chose this basis",
    "level": "all pulses at this level, whatever their basis or state",
    "block": "all pulses of the block, whatever their level",
}
HIDDEN_ROWS = ("count", "skip")


@dataclass(frozen=True, kw_only=True)
class Reading:
    levels: Mapping[str, float] = field(default_factory=dict)  # named levels' intensities
    columns: Mapping[str, str] = field(default_factory=dict)  # a title, and ours for it
    ignore: tuple[str, ...] = ()  # titles, or patterns with *
    key_basis: str | None = None  # the table's name for it, Z or X
    sent_is: str | None = None  # one of SENT_MEANINGS
    unrecorded: bool = False  # absent rows were not recorded, and are no mistake
    running_totals: bool | None = None  # whether the counters run on. None: refuse if they seem to.
    hidden_rows: str | None = None  # one of HIDDEN_ROWS
    ignore_text: bool = False  # the text around the table does not change what its numbers mean
    uses_leak: bool = True  # False for a rate or a forecast, whose leak comes from f_ec

    # The design, from the settings, a spec or a plan. It serves where the table is silent.
    pulses: float | None = None
    intensities: tuple[float, ...] = ()  # the signal's, and then the decoys' from the faintest up
    ranged_decoys: tuple[float, ...] = ()  # a spec's, faintest first, if it has ranges by decoy
    signal_intensity: float | None = None
    decoy_probabilities: tuple[float, ...] | None = None  # from the faintest up
    z_probability: float | None = None
    bob_z_probability: float | None = None
    notes: tuple[str, ...] = ()  # on where the design comes from
    bob_follows_alice: bool = True  # his chance of Z is taken to be hers
