"""A block's key length beside the published ones and the ceiling, and the same for a whole log."""

import json
import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

from decoysdp.published.ceiling import likeliest_attack
from decoysdp.published.closed_forms import FORMS, closed_form, why_not
from decoysdp.published.estimate import Estimate
from decoysweep.inputs.parameters.declarations import RANGES, is_ideal
from decoysweep.lab.compare.announced import Announced, NotApplicableError

if TYPE_CHECKING:
    from decoysweep.keyrate.plans.key_plan import KeyPlan

CEILING = "ceiling"
TITLES = {name: form.title for name, form in FORMS.items()} | {CEILING: "Ceiling"}
AS_IF_PERFECT = (
    "The closed forms take the laser as perfect (q = 1) and the devices as exact. Where that is "
    "untrue, their lengths are for comparison alone, and are no secure key."
)
_OF_THE_CEILING = (
    "The ceiling is what an explicit attack that fits these counts leaves, less the leak. Its "
    "events and phase error are that attack's, and the closed forms' are bounds. Ours is one sum "
    "over all the counts, and has no such steps."
)
_HEADER = ("analysis", "key length", "vacuum events", "single-photon events", "phase error")


@dataclass(frozen=True)
class Entry:
    """One analysis's length in bits, and the familiar quantities behind it."""

    key_length: int
    vacuum_events: float
    single_photon_events: float
    phase_error: float


@dataclass(frozen=True)
class Comparison:
    """`entries` has those of `TITLES` that apply, and `remarks` says why any other does not.

    `fault` is empty unless `ours` passes a valid ceiling. No key may then be taken.
    """

    ours: int
    entries: Mapping[str, Entry] = field(default_factory=dict)
    remarks: tuple[str, ...] = ()
    fault: str = ""

    @property
    def notes(self) -> tuple[str, ...]:
        """What must be read with the table."""
        notes = [AS_IF_PERFECT] * any(name in FORMS for name in self.entries)
        return (*notes, *[_OF_THE_CEILING] * (CEILING in self.entries), *self.remarks)

    def row(self) -> dict[str, Any]:
        """What `key --compare --json` adds to a block."""
        entries = {name: asdict(entry) for name, entry in self.entries.items()}
        return {"compare": entries, "compare_notes": list(self.notes)}

    def table(self) -> tuple[tuple[str, ...], list[tuple[str, ...]]]:
        """The header and the rows, as text. There are no rows if nothing applies."""
        rows: list[tuple[str, ...]] = [
            (
                TITLES[name],
                f"{entry.key_length:,}",
                f"{entry.vacuum_events:,.0f}",
                f"{entry.single_photon_events:,.0f}",
                f"{entry.phase_error:.6f}",
            )
            for name, entry in self.entries.items()
        ]
        ours = ("Ours", "withheld" if self.fault else f"{self.ours:,}", "-", "-", "-")
        rows.insert(len(rows) - (CEILING in self.entries), ours)
        return _HEADER, rows if self.entries else []

    def text(self) -> str:
        """As a log's folder stores it."""
        return json.dumps(asdict(self))

    @staticmethod
    def from_text(text: str) -> "Comparison":
        """The inverse of `text`."""
        stored = json.loads(text)
        entries = {name: Entry(**entry) for name, entry in stored["entries"].items()}
        return Comparison(stored["ours"], entries, tuple(stored["remarks"]), stored["fault"])


def compare(
    plan: "KeyPlan", counts: Sequence[float], *, leak: int, key_length: int, pulses: float
) -> Comparison:
    """Score a block again by each published analysis, and find its ceiling.

    Args:
        plan: What scored the block. Only its settings and its classes are read, and no weight.
        counts: The block's count of each class.
        leak: The bits that error correction sent.
        key_length: Our length.
        pulses: Those that were sent.

    Returns:
        The lengths that apply, why the others do not, and a fault if ours passes the ceiling.
    """
    try:
        announced = Announced(plan, counts)
    except NotApplicableError as cause:
        remark = f"The closed forms and the ceiling do not apply, since {cause}."
        return Comparison(key_length, remarks=(remark,))
    entries, remarks = _closed_forms(announced, leak)
    if entries and (stated := _imperfections(plan.settings)):
        remarks.insert(0, f"Ours pays for the stated {', '.join(stated)}, and theirs do not.")
    try:
        ceiling = entries[CEILING] = _ceiling(announced, leak, pulses, plan.settings)
    except NotApplicableError as cause:
        remarks.append(f"There is no ceiling, since {cause}.")
        return Comparison(key_length, entries, tuple(remarks))
    fault = (
        f"our length passes the ceiling of {ceiling.key_length:,} bits that an explicit attack "
        "sets, which is a fault in decoysweep; take no key from this block, and please report it"
    )
    return Comparison(
        key_length, entries, tuple(remarks), fault if key_length > ceiling.key_length else ""
    )


def summed(comparisons: Iterable[Comparison]) -> Comparison:
    """A log's totals. An analysis that some block lacks is left out, as its sum would mislead."""
    blocks = list(comparisons)
    times = Counter(name for block in blocks for name in block.entries)
    remarks = list(dict.fromkeys(remark for block in blocks for remark in block.remarks))
    entries = {}
    for name in TITLES:
        if 0 < times[name] < len(blocks):
            remarks.append(
                f"{TITLES[name]} has no total, since it applies to only {times[name]:,} of the "
                f"{len(blocks):,} blocks. The output of --json has each block's."
            )
        elif times[name]:
            entries[name] = _total([block.entries[name] for block in blocks])
    ours = sum(block.ours for block in blocks if not block.fault)
    return Comparison(ours, entries, tuple(remarks))


def _closed_forms(announced: Announced, leak: int) -> tuple[dict[str, Entry], list[str]]:
    try:
        block = announced.block(leak)
    except NotApplicableError as cause:
        return {}, [f"The closed forms do not apply, since {cause}."]
    entries, remarks = {}, []
    for name, form in FORMS.items():
        if why := why_not(name, block.intensities, block.key.errors is not None):
            remarks.append(f"{form.title}: does not apply, since {why}.")
        else:
            entries[name] = _entry(closed_form(name, block))
    return entries, remarks


def _imperfections(settings: Mapping[str, Any]) -> list[str]:
    names = [name for name in ("q", *RANGES) if not is_ideal(name, settings.get(name))]
    return names + ["discrete_phases"] * bool(settings.get("discrete_phases"))


def _ceiling(announced: Announced, leak: int, pulses: float, settings: Mapping[str, Any]) -> Entry:
    attack = likeliest_attack(announced.record(pulses), leak)
    if not attack.is_a_ceiling(settings["epsilon_secrecy"]):
        raise NotApplicableError(
            "no attack on ideal devices fits these counts closely enough to set one, as when the "
            "bases' detection rates differ or an intensity is off its stated value"
        )
    return _entry(attack)


def _entry(found: Estimate) -> Entry:
    return Entry(
        found.key_length, found.vacuum_events, found.single_photon_events, found.phase_error
    )


def _total(entries: list[Entry]) -> Entry:
    """The phase error is the mean over the single-photon events."""
    single = math.fsum(each.single_photon_events for each in entries)
    wrong = math.fsum(each.single_photon_events * each.phase_error for each in entries)
    return Entry(
        sum(each.key_length for each in entries),
        math.fsum(each.vacuum_events for each in entries),
        single,
        wrong / single if single else 0.5,
    )
